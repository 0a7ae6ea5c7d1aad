"""The jobs that read the searches' files, and what each later job takes of them.

Each public method takes a rule's wildcards.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

from multiref.errors import InputError
from multiref.events.skims.clusterings import Wanted
from multiref.io.reading.addresses import is_address
from multiref.io.reading.sources import File
from multiref.pipeline.datasets import input_files
from multiref.pipeline.reading_plan import Group, ReadingPlan, mask_fingerprint, untracked
from multiref.pipeline.searches import SearchPlan, is_made, own_fingerprints
from multiref.search.config.entries import searches_of_events
from multiref.search.config.needs import (
    Need,
    all_needs,
    need_of_signal,
    needs_of_data,
    needs_of_signals,
    needs_to_prepare,
)
from multiref.search.config.requests import SignalSample
from multiref.search.config.settings import Settings

# Calls a function, and stops the run if that refuses its input.
Checked = Callable[..., Any]


@dataclass(frozen=True)
class Skims:
    """For one rule: its `input`, and the `params` that say which skims serve which need."""

    files: Callable[[Any], list[str]]
    index: Callable[[Any], dict[str, Any]]


class SearchReading:
    def __init__(
        self, searches: SearchPlan, checked: Checked, *, leads: bool, runs: Callable[[], bool]
    ) -> None:
        """`leads` says that this is no job on a cluster, and `runs` that it is no dry run."""
        self._searches, self._checked = searches, checked
        self._plan = ReadingPlan(
            self._all_needs, _files, asks_servers=leads, writes=lambda: leads and runs()
        )
        self.to_prepare = self._skims(lambda settings, _: needs_to_prepare(settings))
        self.of_data = self._skims(lambda each, _: needs_of_data(each, with_spectators=False))
        self.to_describe = self._skims(lambda each, _: needs_of_data(each) + needs_of_signals(each))
        self.of_limit = self._skims(self._limit_needs)
        self.of_injection = self._skims(_injection_needs)

    def local_files(self, wildcards: Any) -> list[str]:
        return [name for name in self._group(wildcards).files if not is_address(name)]

    def wanted(self) -> Iterator[Wanted]:
        """Yield what the searches read of the user's own files. It takes no wildcards."""
        for need in self._all_needs():
            # Another search's missing file is no reason to stop this one.
            with suppress(InputError):
                if not is_made(need.source.files):
                    files = self._plan.files(need.source.files)
                    yield files, need.request.key, need.request.sources()

    def of_group(self, wildcards: Any) -> Wanted:
        """What the job's own group reads of its local files."""
        group = self._group(wildcards)
        return list(map(Path, self.local_files(wildcards))), group.request["key"], group.sources

    def request(self, wildcards: Any) -> dict[str, Any]:
        return self._group(wildcards).request

    def fingerprints(self, wildcards: Any) -> list[Any]:
        group = self._group(wildcards)
        mask = self._checked(mask_fingerprint, group.request["lumi_mask"])
        return [*own_fingerprints(self.local_files(wildcards)), group.n_changes, mask]

    def secrets(self, wildcards: Any) -> StringIO:
        return self._plan.secrets(self._group(wildcards))

    def minutes(self, wildcards: Any, attempt: int) -> int:
        """For a slow disk or a distant server, and doubled on each retry."""
        group = self._group(wildcards)
        per_file = 3 if any(map(is_address, group.files)) else 0.1
        return int((10 + per_file * len(group.files) + group.n_bytes / 50e6) * 2 ** (attempt - 1))

    def tables_of_bins(self, wildcards: Any) -> list[Path]:
        return [file for file in self._bins(wildcards) if isinstance(file, Path)]

    def bins_fingerprints(self, wildcards: Any) -> list[Any]:
        versions = self._plan.last_versions(self._bins(wildcards))
        return [*own_fingerprints(self.tables_of_bins(wildcards)), *versions]

    def data_with_tokens(self, wildcards: Any) -> StringIO:
        """A histogram is not skimmed, but read where it is needed."""
        return untracked(self._searches.settings(wildcards).entry["data"])

    def _bins(self, wildcards: Any) -> Sequence[File]:
        settings = self._searches.settings(wildcards)
        is_binned = "histogram" in settings.entry
        return self._checked(self._plan.files, settings.sources.data.files) if is_binned else []

    def _group(self, wildcards: Any) -> Group:
        return self._checked(self._plan.group, wildcards.files)

    def _skims(self, needs_of: Callable[[Settings, Any], list[Need]]) -> Skims:
        def index(wildcards: Any) -> dict[str, Any]:
            settings = self._searches.settings(wildcards)
            readers = searches_of_events(settings)
            needs = [need for each in readers for need in needs_of(each, wildcards)]
            return {need.key: self._checked(self._entry, need, settings) for need in needs}

        def files(wildcards: Any) -> list[str]:
            entries = index(wildcards).values()
            paths = (path for entry in entries for path in entry.get("bins", entry["skims"]))
            return list(dict.fromkeys(paths))

        return Skims(files, index)

    def _entry(self, need: Need, settings: Settings) -> dict[str, list[Any]]:
        files = self._plan.files(need.source.files)
        if need.source.histogram is not None:
            # A histogram is not skimmed, so the job that needs it depends on its files.
            local = [str(file) for file in files if isinstance(file, Path)]
            versions = [*own_fingerprints(local), *self._plan.last_versions(files)]
            return {"skims": [], "bins": local, "versions": versions}
        groups = self._plan.groups_for(need, settings.entry.get("files_per_job"))
        return {"files": list(map(str, files)), "skims": [group.output for group in groups]}

    def _limit_needs(self, settings: Settings, wildcards: Any) -> list[Need]:
        task = self._searches.limit_task(wildcards)
        return [need_of_signal(settings, task.source)] if isinstance(task, SignalSample) else []

    def _all_needs(self) -> Iterator[Need]:
        for settings in self._searches.searches.values():
            yield from all_needs(settings)


def _injection_needs(settings: Settings, _: Any) -> list[Need]:
    return [need_of_signal(settings, settings.injection.signal)] if settings.injection else []


def _files(source: Any) -> Sequence[File]:
    return [Path(source)] if is_made(source) else input_files(source)
