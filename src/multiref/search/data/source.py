"""One source of events, read through a search's definitions, selection and vetoes."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from multiref.events.loading import read_columns
from multiref.io.reading.reader import LoadedEvents
from multiref.search.config.requests import EventSource
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Account, fingerprint

logger = logging.getLogger(__name__)


def read_source(
    source: EventSource,
    settings: Settings,
    identifiers: Sequence[str] = (),
    among: LoadedEvents | None = None,
) -> LoadedEvents:
    """The search's columns, with its definitions, its selection and the other windows' vetoes."""
    loaded = read_columns(
        source.path,
        [*settings.columns, *filter(None, [source.weight])],
        source.key,
        source.names,
        preparation=settings.preparation,
        identifiers=identifiers,
        among=among,
    )
    logger.log(logging.WARNING if loaded.non_finite else logging.INFO, "%s", loaded.describe())
    for veto in settings.vetoes:
        if veto.feature != settings.ranges[0].feature:
            kept = ~veto.contains(loaded.events[veto.feature].to_numpy())
            loaded = replace(
                loaded,
                events=loaded.events[kept],
                ids=None if loaded.ids is None else loaded.ids[kept],
                cut_flow=(*loaded.cut_flow, (f"not {veto}", int(kept.sum()))),
            )
    return loaded


def account_of(role: str, loaded: LoadedEvents) -> Account:
    columns = [column for _, column in loaded.events.items()]
    digest = fingerprint(columns if loaded.ids is None else [*columns, loaded.ids])
    files, rows = list(map(str, loaded.files)), (loaded.n_rows, loaded.n_unusable)
    return Account(role, files, *rows, loaded.describe(), loaded.cut_flow, digest)
