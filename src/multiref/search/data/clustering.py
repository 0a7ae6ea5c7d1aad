"""A search in one process clusters its files of particles once, however often it reads them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from multiref.errors import InputError
from multiref.events.loading import processes
from multiref.events.skims.clusterings import Wanted, clusterings_for
from multiref.io.reading.particle_parts import cluster_part
from multiref.io.reading.sources import FileList, expand_sources
from multiref.search.config.needs import all_needs
from multiref.search.config.settings import Settings
from multiref.search.config.sources import Access


@contextmanager
def clustered_once(settings: Settings, cores: int) -> Iterator[Access]:
    """Yield an access to the search's files, whose jets are kept in a folder until the end."""
    clusterings = clusterings_for(_wanted(settings), cores)
    if not clusterings:
        yield Access(cores)
        return
    with TemporaryDirectory(prefix="multiref-jets-") as folder:
        parts: dict[str | None, dict[str, list[str]]] = {}
        jobs = []
        for number, each in enumerate(clusterings):
            paths = [str(Path(folder, f"{number}_{at}.parquet")) for at in range(each.n_parts)]
            parts.setdefault(each.key, {})[each.file] = paths
            jobs += [(each, at, path) for at, path in enumerate(paths)]
        if min(cores, len(jobs)) == 1:
            for job in jobs:
                cluster_part(*job)
        else:
            with processes(min(cores, len(jobs))) as workers:
                list(workers.map(cluster_part, *zip(*jobs, strict=True)))
        yield Access(cores, clustered=parts)


def _wanted(settings: Settings) -> Iterator[Wanted]:
    """Yield what the search reads of files. A faulty source is left for the reading to report."""
    for need in all_needs(settings):
        if isinstance(need.source.files, str | list | tuple | FileList):
            with suppress(InputError):
                yield expand_sources(need.source.files), need.request.key, need.request.sources()
