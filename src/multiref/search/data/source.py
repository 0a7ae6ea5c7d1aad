"""One source of events, read through a search's definitions, selection and vetoes."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from multiref.events.loading import read
from multiref.events.skims.merging import Reading
from multiref.events.skims.skim import Skim, load_skims
from multiref.io.reading.loaded import NO_ROWS, LoadedEvents
from multiref.search.config.needs import Need
from multiref.search.config.settings import Settings
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Account, fingerprint

logger = logging.getLogger(__name__)

_CHECK = "input_files"


def read_need(need: Need, settings: Settings) -> Reading:
    if settings.sources.access.skimmed is None:
        return read(need.source.files, need.request, settings.sources.access.cores)
    stored, by_file = settings.sources.access.skimmed[need.key], dict[str, list[Skim]]()
    names = {name for stage in need.request.stages for name in stage.names}
    for path in stored["skims"]:
        found = defaultdict(list)
        for skim in load_skims(path, names):
            found[skim.file].append(skim)
        # A file may be in several groups, and counts once.
        by_file = found | by_file
    return Reading(need.request, (skim for file in stored["files"] for skim in by_file[file]))


def searched_events(
    reading: Reading, settings: Settings, identifiers: Sequence[str] = (), weight: str | None = None
) -> LoadedEvents:
    """The search's columns, without what the other windows veto."""
    columns = [*settings.columns, *filter(None, [weight])]
    # A method that uses only the first mass still heeds the other windows' vetoes.
    only_vetoed = sorted({veto.feature for veto in settings.scan.vetoes} - set(columns))
    loaded = reading.events([*columns, *only_vetoed], identifiers)
    logger.log(logging.WARNING if loaded.non_finite else logging.INFO, "%s", loaded.describe())
    for veto in settings.scan.vetoes:
        if veto.feature != settings.scan.ranges[0].feature:
            kept = ~veto.contains(loaded.events[veto.feature].to_numpy())
            loaded = replace(
                loaded,
                events=loaded.events[kept],
                ids=None if loaded.ids is None else loaded.ids[kept],
                cut_flow=(*loaded.cut_flow, (f"not {veto}", int(kept.sum()))),
            )
    return replace(loaded, events=loaded.events.drop(columns=only_vetoed))


def account_of(role: str, loaded: LoadedEvents) -> Account:
    columns = [column for _, column in loaded.events.items()]
    digest = fingerprint(columns if loaded.ids is None else [*columns, loaded.ids])
    return Account(
        role,
        list(loaded.files),
        loaded.n_rows,
        loaded.n_unusable,
        loaded.describe(),
        loaded.cut_flow,
        digest,
        passed_over=dict(loaded.passed_over),
        absent_columns={each.name: each.n_lacking for each in loaded.absent},
    )


def checks_of_files(loaded: LoadedEvents) -> list[Check]:
    """What was tolerated in reading, but may be a mistake."""
    checks = []
    if doubtful := [why for why in loaded.passed_over.values() if why != NO_ROWS]:
        finding = f"No table of events was found in {len(doubtful):,} of the {loaded.source}."
        advice = f"Make sure that those had no events to write. The first: {doubtful[0]}"
        checks.append(Check(_CHECK, "warn", finding, advice))
    for each in (each for each in loaded.absent if each.n_lacking == each.n_files):
        finding = f"The column {each.name} is nowhere in {loaded.source}, and counts as missing."
        advice = f"Check its spelling. {each.nearest}".strip()
        checks.append(Check(_CHECK, "warn", finding, advice))
    return checks
