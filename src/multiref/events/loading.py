"""Named columns of a user's events: stored, derived from the jet columns, or defined."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from multiref.events.binding import Binding
from multiref.events.features import DERIVED_FEATURES, FEATURES, JET_COLUMNS, jet_features
from multiref.events.preparation import UNPREPARED, Preparation
from multiref.events.selection import Selection
from multiref.io.reading.names import fold
from multiref.io.reading.reader import (
    ColumnError,
    LoadedEvents,
    files_of,
    list_columns,
    load_events,
    read_pieces,
)
from multiref.io.reading.sources import Source


def read_columns(
    source: Source | pd.DataFrame,
    columns: Sequence[str],
    key: str | None = None,
    names: Sequence[str] | None = None,
    *,
    optional: Sequence[str] = (),
    mix_layouts: bool = True,
    preparation: Preparation = UNPREPARED,
    identifiers: Sequence[str] = (),
    among: LoadedEvents | None = None,
) -> LoadedEvents:
    """Read `columns`, deriving features where a table has the LHCO jet columns instead.

    A table with the jets and some features supplies those itself, unless `mix_layouts` is off.
    `identifiers` give the `ids`, and are among the events only if `columns` has them.
    `among` is an earlier reading of the same table, whose rows and cut flow this one starts from.
    """
    preparation.check()
    stored = list_columns(source, key=key, names=names)
    derivable = _derivable({fold(name) for name in stored}, mix_layouts)
    if not preparation and not identifiers and among is None:
        return _read_whole(source, columns, key, names, optional, derivable)
    identifiers = [identifiers] if isinstance(identifiers, str) else identifiers
    defined = [name for name in optional if preparation.defines_called(name)]
    binding = Binding(preparation, stored, derivable, [*columns, *defined, *identifiers])
    if_stored = [name for name in optional if name not in binding.columns]
    selection = Selection(binding, preparation.missing_values, among)
    ends: list[int] = []
    try:
        for piece in read_pieces(
            source, binding.to_read(), optional=if_stored, key=key, names=names, file_ends=ends
        ):
            selection.add(piece, if_stored)
    except ColumnError as error:
        raise binding.explain(error) from None
    blank = LoadedEvents(pd.DataFrame(), 0, {}, files_of(source))
    blank = replace(blank, prepared=bool(preparation), file_ends=tuple(ends))
    loaded = selection.result(blank, [*columns, *optional], identifiers)
    loaded.require_rows()
    return loaded


def _read_whole(
    source: Source | pd.DataFrame,
    columns: Sequence[str],
    key: str | None,
    names: Sequence[str] | None,
    optional: Sequence[str],
    derivable: set[str],
) -> LoadedEvents:
    """With nothing to select, pieces would only be copied together again."""
    derived = [name for name in columns if fold(name) in derivable]
    if not derived:
        return load_events(source, columns, optional=optional, key=key, names=names)
    plain = [name for name in columns if name not in derived]
    loaded = load_events(source, [*JET_COLUMNS, *plain], optional=optional, key=key, names=names)
    features = jet_features(loaded.events, map(fold, derived))
    wanted = [*columns, *(name for name in optional if name in loaded.events)]
    events = {
        name: features[fold(name)] if name in derived else loaded.events[name] for name in wanted
    }
    return replace(loaded, events=pd.DataFrame(events, copy=False))


def _derivable(stored: set[str], mix_layouts: bool) -> set[str]:
    """Most of the jet columns are enough, so that a missing one is the one that is named."""
    jets, features = (len(stored & {*layout}) / len(layout) for layout in (JET_COLUMNS, FEATURES))
    if jets > max(features, 0.5):
        return {*DERIVED_FEATURES} - (stored if mix_layouts else set())
    return {*DERIVED_FEATURES} - {*FEATURES} - stored if jets > 0.5 else set()
