"""Named columns of a user's events: stored, derived from the jet columns, or defined."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path

import pandas as pd

from multiref.events.lumi_mask import LumiMask, read_lumi_mask
from multiref.events.preparation import UNPREPARED, Preparation
from multiref.events.skims.merging import Reading
from multiref.events.skims.request import Columns, Request
from multiref.events.skims.skim import Skim
from multiref.events.skims.skimming import skims_of
from multiref.io.reading.addresses import Address
from multiref.io.reading.loaded import LoadedEvents, Origin
from multiref.io.reading.particle_parts import Parts
from multiref.io.reading.reader import listed, origins_of
from multiref.io.reading.sources import Source

# Starting processes takes about a second. One core needs twice that for either of these.
_BYTES_WORTH_SHARING, _FILES_WORTH_SHARING = 200e6, 100
# A tree with thousands of branches takes a second to open, however few its rows.
_ROOT_FILES_WORTH_SHARING = 8
_BATCHES_A_CORE = 16


def read_columns(
    source: Source | pd.DataFrame,
    columns: Sequence[str],
    key: str | None = None,
    names: Sequence[str] | None = None,
    *,
    mix_layouts: bool = True,
    preparation: Preparation = UNPREPARED,
    identifiers: Sequence[str] = (),
    parts: Parts | None = None,
) -> LoadedEvents:
    """The rows in which all `columns` are finite. The caller reports `describe()`."""
    preparation.check()
    wanted, given = Columns((*columns, *identifiers)), listed(names)
    labels = None if given is None else tuple(given)
    request = Request(wanted, preparation, key, labels, mix_layouts=mix_layouts)
    return read(source, request, parts=parts).events(columns, identifiers)


def read(
    source: Source | pd.DataFrame, request: Request, cores: int = 1, parts: Parts | None = None
) -> Reading:
    return Reading(request, skim_files(origins_of(source, parts), request, cores))


def skim_files(origins: Sequence[Origin], request: Request, cores: int = 1) -> Iterator[Skim]:
    """In the files' order, however many cores read them."""
    mask = read_lumi_mask(request.lumi_mask) if request.lumi_mask else None
    if (n_workers := min(cores, len(origins))) < 2 or not _is_worth_sharing(origins):
        for origin in origins:
            yield from skims_of(origin, request, mask)
        return
    batch = 1 + len(origins) // (n_workers * _BATCHES_A_CORE)
    with processes(n_workers) as workers:
        skim = partial(_all_skims, request=request, mask=mask)
        yield from chain.from_iterable(workers.map(skim, origins, chunksize=batch))


@contextmanager
def processes(n_workers: int) -> Iterator[Executor]:
    """Yield workers for reading, where threads would wait for each other."""
    # Unlike Python's own, loky's processes do not run the user's script again.
    from loky import ProcessPoolExecutor

    workers = ProcessPoolExecutor(n_workers, initializer=os.chdir, initargs=(Path.cwd(),))
    try:
        yield workers
    finally:
        workers.shutdown(kill_workers=True)


def _all_skims(origin: Origin, request: Request, mask: LumiMask | None) -> list[Skim]:
    return list(skims_of(origin, request, mask))


def _is_worth_sharing(origins: Sequence[Origin]) -> bool:
    paths = [origin for origin in origins if isinstance(origin, Path)]
    return (
        any(isinstance(origin, Address) for origin in origins)
        or len(paths) >= _FILES_WORTH_SHARING
        or sum(path.suffix == ".root" for path in paths) >= _ROOT_FILES_WORTH_SHARING
        or sum(path.stat().st_size for path in paths) >= _BYTES_WORTH_SHARING
    )
