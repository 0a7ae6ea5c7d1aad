"""The jobs that cluster files of particles.

A clustering has a manifest and a folder of parts. One that has all the columns that a reader wants
is kept, so a search with fewer features clusters nothing again.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from multiref.errors import InputError
from multiref.events.feature_names import columns_to_cluster
from multiref.events.skims.request import digest
from multiref.io.files import write_json
from multiref.io.reading.particle_parts import Clustering
from multiref.pipeline.reading_plan import load_manifest
from multiref.pipeline.searches import own_fingerprints

FOLDER = Path("results/clustering")


class ClusteringPlan:
    def __init__(
        self, wanted: Callable[[], Iterable[Clustering]], writes: Callable[[], bool]
    ) -> None:
        """`wanted` gives what today's config needs, and `writes` whether manifests are saved."""
        self._wanted, self._writes = wanted, writes
        self._by_name: dict[str, Clustering] = {}

    def parts(
        self, files: Iterable[str | Path], key: str | None, names: Sequence[str]
    ) -> dict[str, list[str]]:
        """Return the parts from which these names are read, for those files that hold particles."""
        columns = set(columns_to_cluster(names))
        parts = {}
        for file in map(str, files) if columns else ():
            if wanted := self._todays.get((file, key)):
                usable = (
                    each
                    for each in self._earlier
                    if (each.file, each.key, each.n_parts) == (file, key, wanted.n_parts)
                    and columns <= set(each.columns)
                )
                parts[file] = self._planned(next(usable, wanted))
        return parts

    def clustering(self, wildcards: Any) -> dict[str, Any]:
        """Return a job's `Clustering` as plain data."""
        name = wildcards.clustering
        if found := self._by_name.get(name) or load_manifest(Clustering, FOLDER / f"{name}.json"):
            return asdict(found)
        raise InputError(f"Nothing reads {FOLDER / name}. Ask for a search's result.")

    def file(self, wildcards: Any) -> str:
        return self.clustering(wildcards)["file"]

    def fingerprint(self, wildcards: Any) -> list[str]:
        return own_fingerprints([self.file(wildcards)])

    @cached_property
    def _todays(self) -> dict[tuple[str, str | None], Clustering]:
        return {(each.file, each.key): each for each in self._wanted()}

    @cached_property
    def _earlier(self) -> list[Clustering]:
        """The clusterings of earlier runs. The oldest comes first, so no reader changes its own."""
        manifests = sorted(FOLDER.glob("[!.]*.json"), key=lambda path: path.stat().st_mtime_ns)
        return list(filter(None, (load_manifest(Clustering, path) for path in manifests)))

    def _planned(self, clustering: Clustering) -> list[str]:
        name = digest(asdict(clustering))
        self._by_name[name] = clustering
        if self._writes() and not (FOLDER / f"{name}.json").exists():
            write_json(asdict(clustering), FOLDER / f"{name}.json")
        return [f"{FOLDER / name}/{part}.parquet" for part in range(clustering.n_parts)]


def all_parts(parts: dict[str, list[str]]) -> list[str]:
    """Return what `ClusteringPlan.parts` gave as one list, for a rule's input."""
    return [path for paths in parts.values() for path in paths]
