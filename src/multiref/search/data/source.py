"""One source of events, read through a search's definitions, selection and vetoes."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from multiref.arrays import Bools
from multiref.events.loading import read
from multiref.events.skims.merging import Reading
from multiref.events.skims.skim import Skim, load_skims
from multiref.io.histograms.objects import is_histogram_object
from multiref.io.histograms.reader import is_histogram
from multiref.io.reading.loaded import NO_ROWS, LoadedEvents
from multiref.search.config.needs import SPARE_COLUMNS, Need, need_of_data
from multiref.search.config.settings import Settings
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Account, fingerprint
from multiref.search.data.resolution_classes import is_in_class
from multiref.search.data.rows_of_bins import hinting_at_bins

logger = logging.getLogger(__name__)

# The name of the checks of files in a result.
_CHECK = "input_files"


def read_need(need: Need, settings: Settings) -> Reading:
    """Return the rows and columns that a need asks for, from all files of its source.

    In the workflow, other jobs have skimmed those files, and their skims are loaded instead.
    """
    access = settings.sources.access
    if access.skimmed is None:
        parts = access.clustered.get(need.request.key)
        return read(need.source.files, need.request, access.cores, parts)
    stored = access.skimmed[need.key]
    names = {name for stage in need.request.stages for name in stage.names}
    by_file: dict[str, list[Skim]] = {}
    for path in stored["skims"]:
        in_group = defaultdict(list)
        for skim in load_skims(path, names):
            in_group[skim.file].append(skim)
        # A file may be in several groups, and counts once.
        by_file = in_group | by_file
    return Reading(need.request, (skim for file in stored["files"] for skim in by_file[file]))


def read_unless_histogram(need: Need, settings: Settings) -> Reading | None:
    """Return what `read_need` does, or None if the source is a histogram and has no events."""
    source = need.source
    if source.histogram is not None or is_histogram_object(source.files):
        return None
    with hinting_at_bins():
        reading = read_need(need, settings)
    return None if reading.has_no_table and is_histogram(source.files, source.key) else reading


def read_data(settings: Settings) -> Reading | None:
    """Return the data's selected rows, or None if the data are a histogram."""
    if "histogram" in settings.entry:
        return None
    return read_unless_histogram(need_of_data(settings), settings)


def searched_events(
    reading: Reading,
    settings: Settings,
    identifiers: Sequence[str] = (),
    weight: str | None = None,
    *,
    is_a_variation: bool = False,
) -> LoadedEvents:
    """Return the search's columns of the selected, finite rows that no further window vetoes.

    `identifiers` are the columns that give the rows their `ids`, and `weight` names a column of
    event weights to add. Rows in a veto of the first window stay: `Sample` leaves those ranges out.
    A channel that `resolution` has made gets only the rows of its class. A variation of a signal
    may leave no rows, and is not logged.
    """
    columns = list(dict.fromkeys([*settings.columns, *filter(None, [weight])]))
    resolution_class = settings.sources.resolution_class
    # A method that uses only the first mass still heeds the other windows' vetoes.
    selecting = {veto.feature for veto in settings.scan.vetoes}
    selecting |= {resolution_class.column} if resolution_class else set()
    only_selecting = sorted(selecting - set(columns))
    loaded = reading.events([*columns, *only_selecting], identifiers, may_be_empty=is_a_variation)
    if not is_a_variation:
        logger.log(logging.WARNING if loaded.non_finite else logging.INFO, "%s", loaded.describe())
    for veto in settings.scan.vetoes:
        if veto.feature != settings.scan.ranges[0].feature:
            kept = ~veto.contains(loaded.events[veto.feature].to_numpy())
            loaded = _keeping(loaded, kept, f"not {veto}")
    if resolution_class and len(loaded.events):
        kept = is_in_class(loaded, resolution_class, settings)
        loaded = _keeping(loaded, kept, f"{settings.name} {resolution_class.column}")
    return replace(loaded, events=loaded.events.drop(columns=only_selecting))


def _keeping(loaded: LoadedEvents, kept: Bools, condition: str) -> LoadedEvents:
    """Return the rows that are `kept`, with this condition added to their cut flow."""
    return replace(
        loaded,
        events=loaded.events[kept],
        ids=None if loaded.ids is None else loaded.ids[kept],
        cut_flow=(*loaded.cut_flow, (condition, int(kept.sum()))),
    )


def spare_columns_of(reading: Reading, settings: Settings) -> pd.DataFrame:
    """Return a few columns of a source that the search does not use."""
    table = reading.others(sorted(set(settings.named_columns) - set(settings.columns)))
    used = *settings.columns, *settings.sources.data.weight_columns
    searched = {name.casefold() for name in used}
    unused = [name for name in table if str(name).casefold() not in searched]
    return table[unused[:SPARE_COLUMNS]]


def account_of(role: str, loaded: LoadedEvents) -> Account:
    """Return the record of what was read from one source. `role` is as in `Account`."""
    columns = [column for _, column in loaded.events.items()]
    digest = fingerprint(columns if loaded.ids is None else [*columns, loaded.ids])
    return Account(
        role=role,
        files=list(loaded.files),
        rows=loaded.n_rows,
        rows_not_finite=loaded.n_unusable,
        summary=loaded.describe(),
        cut_flow=loaded.cut_flow,
        fingerprint=digest,
        passed_over=dict(loaded.passed_over),
        absent_columns={column.name: column.n_lacking for column in loaded.absent},
    )


def checks_of_files(loaded: LoadedEvents) -> list[Check]:
    """Return warnings of what was tolerated in reading, but may be a mistake.

    Those are files without a table of events, and columns that no file has.
    """
    checks = []
    doubtful = [why for why in loaded.passed_over.values() if why != NO_ROWS]
    if doubtful:
        finding = f"No table of events was found in {len(doubtful):,} of the {loaded.source}."
        advice = f"Make sure that those had no events to write. The first: {doubtful[0]}"
        checks.append(Check(_CHECK, "warn", finding, advice))
    nowhere = [column for column in loaded.absent if column.n_lacking == column.n_files]
    for column in nowhere:
        finding = f"The column {column.name} is nowhere in {loaded.source}, and counts as missing."
        advice = f"Check its spelling. {column.nearest}".strip()
        checks.append(Check(_CHECK, "warn", finding, advice))
    return checks
