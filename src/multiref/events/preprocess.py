"""The paper's events are selected here, from a labelled file in any layout."""

import logging
from collections.abc import Sequence

import pandas as pd

from multiref.errors import InputError
from multiref.events.features import FEATURES, LABEL
from multiref.events.loading import read_columns
from multiref.events.windows import Window
from multiref.io.files import StrPath
from multiref.io.reading.header import ColumnError
from multiref.io.reading.names import fold
from multiref.io.reading.particle_parts import Parts

logger = logging.getLogger(__name__)

MJJ_RANGE = Window("mjj", 3.0, 4.0)


def select_events(
    files: Sequence[StrPath],
    *,
    key: str | None = None,
    names: Sequence[str] | None = None,
    parts: Parts | None = None,
) -> pd.DataFrame:
    """The five features and `label` of the events within MJJ_RANGE, in the files' order."""
    try:
        # A column called mjj beside the jets may well be in GeV.
        loaded = read_columns(files, [*FEATURES, LABEL], key, names, mix_layouts=False, parts=parts)
    except ColumnError as error:
        if not error.stored or LABEL in map(fold, error.stored):
            raise
        raise InputError(
            f"{error} The paper's benchmark needs {LABEL!r} to build its samples and measure "
            "AUCs. For unlabelled events, use 'searches' in the config."
        ) from None
    events, source = loaded.events, loaded.source
    strange = events[LABEL][~events[LABEL].isin((0, 1))]
    if len(strange):
        raise InputError(
            f"{source}: {LABEL!r} is {strange.iloc[0]} in row {strange.index[0]} (counted from 0). "
            "Use 0 for background and 1 for signal."
        )
    selected = events[MJJ_RANGE.contains(events["mjj"])]
    if selected.empty:
        raise InputError(
            f"{source}: no event has {MJJ_RANGE} TeV; mjj runs from "
            f"{events['mjj'].min():.4g} to {events['mjj'].max():.4g}. Check the unit: the five "
            "features are in TeV, and the 14 jet columns in GeV."
        )
    selected = selected.astype({**dict.fromkeys(FEATURES, "float64"), LABEL: "int64"})
    n_signal = selected[LABEL].sum()
    account = (
        f"{loaded.describe()} Within {MJJ_RANGE} TeV: "
        f"{len(selected) - n_signal} background and {n_signal} signal events."
    )
    logger.log(logging.WARNING if loaded.non_finite else logging.INFO, account)
    return selected
