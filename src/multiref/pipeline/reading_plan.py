"""Which files are read together in a job.

A group of files has a manifest, which says what is read of them, and a file of skims once its job
has finished. Finished groups are kept for as long as all their files are wanted, and only the files
that none of them holds form new ones. So one more file, or one changed, rereads no other group.
"""

import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from io import StringIO
from pathlib import Path
from typing import Any, TypeVar

from multiref.errors import InputError
from multiref.events.lumi_mask import read_lumi_mask
from multiref.events.skims.request import Columns, Request, digest
from multiref.io.files import sha256, write_json
from multiref.io.reading.addresses import Address, is_address
from multiref.io.reading.sources import File
from multiref.io.reading.stamps import Stamp, stamps
from multiref.search.config.needs import Need

Planned = TypeVar("Planned")

FOLDER = Path("results/reading")
SUFFIX = ".skims"

# Without `files_per_job`, a job takes a few minutes at most.
_MOST_FILES, _MOST_BYTES = 20, 1e9


@dataclass
class Group:
    """As its manifest holds it."""

    name: str
    files: list[str]
    # As plain data. Every column is optional in it, since a later search may want only some.
    request: dict[str, Any]
    columns: list[str]
    # When it was first planned. Of several groups with one file, the oldest supplies it.
    planned: int
    # For each stage, the columns that any of today's searches needs, and those that all need.
    # Only the lack of one of the latter stops its job. Any other stops the search that needs it.
    required: list[list[str]] = field(default_factory=list)
    required_by_all: list[list[str]] = field(default_factory=list)
    # What the servers last said of its remote files, and how often that has changed.
    versions: dict[str, str] = field(default_factory=dict)
    n_changes: int = 0
    n_bytes: int = 0
    # The stored columns that its request can read.
    sources: list[str] = field(default_factory=list)

    @property
    def output(self) -> str:
        return f"{FOLDER / self.name}{SUFFIX}"


class ReadingPlan:
    """`needs` are those of all searches. `find_files` gives the files of one need's source.

    Only the process that leads the run asks servers, and only one that runs jobs writes manifests.
    Jobs on a cluster plan for themselves once more, and find their groups there.
    """

    def __init__(
        self,
        needs: Callable[[], Iterable[Need]],
        find_files: Callable[[Any], Sequence[File]],
        *,
        asks_servers: bool,
        writes: Callable[[], bool],
    ) -> None:
        self._needs, self._find_files = needs, find_files
        self._asks_servers, self._writes = asks_servers, writes
        self._groups: dict[str, Group] = {}
        self._files: dict[str, Sequence[File]] = {}
        self._planned: dict[str, list[Group]] = {}
        self._finished: dict[str, list[Group]] = {}
        self._stamps: dict[str, Stamp | None] = {}

    def files(self, files: Any) -> Sequence[File]:
        if (spelling := repr(files)) not in self._files:
            self._files[spelling] = self._find_files(files)
        return self._files[spelling]

    def groups_for(self, need: Need, files_per_job: int | None) -> list[Group]:
        """The same throughout a run, however many of them finish."""
        if need.key not in self._planned:
            self._planned[need.key] = self._plan(need, files_per_job)
        return self._planned[need.key]

    def group(self, name: str) -> Group:
        if group := self._groups.get(name) or load_manifest(Group, FOLDER / f"{name}.json"):
            return group
        raise InputError(f"No search reads {FOLDER / name}{SUFFIX}. Ask for a search's result.")

    def versions(self, files: Iterable[File]) -> dict[str, str]:
        """Of the remote ones whose servers answer."""
        remote = [file for file in files if isinstance(file, Address)]
        if self._asks_servers and (new := [a for a in remote if a.name not in self._stamps]):
            self._stamps |= dict.fromkeys(address.name for address in new) | stamps(new)
        return {a.name: stamp.version for a in remote if (stamp := self._stamps.get(a.name))}

    def last_versions(self, files: Sequence[File]) -> list[str]:
        """For files that are in no group. A server that does not answer has what it last had."""
        record, stored = FOLDER / f"{digest(list(map(str, files)))}.versions.json", {}
        with suppress(OSError, ValueError):
            stored = json.loads(record.read_bytes())
        known = stored | self.versions(files)
        if self._writes() and known != stored:
            write_json(known, record)
        return [known[name] for name in map(str, files) if name in known]

    def secrets(self, group: Group) -> StringIO:
        """Its files with their tokens, and what else its job needs but must not be rerun for."""
        urls: dict[str, str] = {}
        is_remote = any(map(is_address, group.files))
        for need in self._alike[group.name.partition("/")[0]] if is_remote else ():
            # Another search's missing file is no reason to stop this one.
            with suppress(InputError):
                files = self.files(need.source.files)
                urls |= {file.name: file.url for file in files if isinstance(file, Address)}
        required = {"required": group.required, "required_by_all": group.required_by_all}
        return untracked({"files": [urls.get(name, name) for name in group.files], **required})

    def _plan(self, need: Need, files_per_job: int | None) -> list[Group]:
        files, request = self.files(need.source.files), need.request
        left, columns = {str(file): file for file in files}, request.column_digests()
        wanted, groups, versions = set(left), [], self.versions(files)
        for group in self._finished_with(request.rows_digest()):
            is_usable = wanted.issuperset(group.files) and columns.issubset(group.columns)
            if is_usable and not left.keys().isdisjoint(group.files):
                groups.append(group)
                for name in group.files:
                    left.pop(name, None)
        if left:
            shared = _all_optional(self._shared(need))
            groups += [
                self._new(part, shared) for part in self._dealt(left.values(), files_per_job)
            ]
        return [self._updated(group, request, versions) for group in groups]

    def _finished_with(self, rows: str) -> list[Group]:
        if rows not in self._finished:
            outputs = (FOLDER / rows).glob(f"[!.]*{SUFFIX}")
            groups = filter(
                None, (load_manifest(Group, path.with_suffix(".json")) for path in outputs)
            )
            self._finished[rows] = sorted(groups, key=lambda group: (group.planned, group.name))
        return self._finished[rows]

    @cached_property
    def _alike(self) -> dict[str, list[Need]]:
        """By the rows that they keep."""
        alike = defaultdict(list)
        for need in self._needs():
            alike[need.request.rows_digest()].append(need)
        return alike

    def _shared(self, need: Need) -> Request:
        """With the columns of the other searches that read the same rows of the same files."""
        requests: list[Request] = []
        for other in self._alike[need.request.rows_digest()]:
            with suppress(InputError):
                if self.files(other.source.files) == self.files(need.source.files):
                    _include(other.request, requests)
        own = need.request.column_digests()
        return next((each for each in requests if own <= each.column_digests()), need.request)

    def _dealt(self, files: Iterable[File], files_per_job: int | None) -> Iterator[list[File]]:
        part: list[File] = []
        n_bytes = 0
        for file in files:
            n_bytes += (size := self._size(file))
            is_large = n_bytes > _MOST_BYTES and not files_per_job
            if part and (is_large or len(part) == (files_per_job or _MOST_FILES)):
                yield part
                part, n_bytes = [], size
            part.append(file)
        yield part

    def _size(self, file: File) -> int:
        if isinstance(file, Address):
            return (self._stamps.get(file.name) or Stamp(0, "")).size or 0
        # The workflow's examples need not exist yet.
        return file.stat().st_size if file.exists() else 0

    def _new(self, files: Sequence[File], request: Request) -> Group:
        names, columns = list(map(str, files)), sorted(request.column_digests())
        name = f"{request.rows_digest()}/{digest([names, columns])}"
        plain, n_bytes = json.loads(json.dumps(asdict(request))), sum(map(self._size, files))
        sources = sorted(request.sources())
        return Group(name, names, plain, columns, time.time_ns(), n_bytes=n_bytes, sources=sources)

    def _updated(self, group: Group, request: Request, versions: dict[str, str]) -> Group:
        needed = [set(stage.required) for stage in request.stages]
        if group.name not in self._groups:
            own = [sorted(names) for names in needed]
            self._groups[group.name] = replace(group, required=own, required_by_all=own)
        group, stored = (
            self._groups[group.name],
            load_manifest(Group, FOLDER / f"{group.name}.json"),
        )
        # A server that does not answer is taken to have the file that it had.
        known = {name: versions[name] for name in group.files if name in versions}
        group.n_changes += any(group.versions.get(name, new) != new for name, new in known.items())
        group.versions = group.versions | known
        of_any, of_all = (
            zip(x, needed, strict=True) for x in (group.required, group.required_by_all)
        )
        group.required = [sorted(own.union(names)) for names, own in of_any]
        group.required_by_all = [sorted(own.intersection(names)) for names, own in of_all]
        if self._writes() and group != stored:
            write_json(asdict(group), FOLDER / f"{group.name}.json")
        return group


def mask_fingerprint(lumi_mask: str | None) -> str | None:
    return lumi_mask and sha256(read_lumi_mask(lumi_mask).path)


def untracked(content: Any) -> StringIO:
    """For a job's `params`. Snakemake neither stores nor shows what such an object holds."""
    return StringIO(json.dumps(content))


def _include(request: Request, requests: list[Request]) -> None:
    for at, other in enumerate(requests):
        if both := other.joined(request):
            requests[at] = both
            return
    requests.append(request)


def _all_optional(request: Request) -> Request:
    return request.with_stages(
        [Columns((), (*sorted(s.names),), s.further) for s in request.stages]
    )


def load_manifest(kind: Callable[..., Planned], manifest: Path) -> Planned | None:
    """Return what a manifest records, or None if it is lost. That work is then done again."""
    try:
        return kind(**json.loads(manifest.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
