"""Mass windows and the votes they cast."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats
from multiref.errors import InputError, suggest

Windows = Mapping[str, tuple[float, float]]


def windows_from_config(entries: Iterable[Mapping[str, Any]]) -> dict[str, tuple[float, float]]:
    """The config's list of `{feature, low, high}` as the estimators' mapping."""
    return {entry["feature"]: (entry["low"], entry["high"]) for entry in entries}


def feature_matrix(events: pd.DataFrame, features: Sequence[str]) -> Floats:
    """The named columns as an n × d array of finite numbers."""
    if not isinstance(events, pd.DataFrame):
        raise InputError(
            f"The events are a {type(events).__name__}, but features are found by name. "
            "Pass a pandas DataFrame, such as read_events returns."
        )
    for name in features:
        if name not in events.columns:
            known = map(str, events.columns)
            raise InputError(f"The events have no column {name!r}. {suggest(name, known)}")
    values = events[list(features)].to_numpy(dtype=np.float64)
    for name, bad in zip(features, (~np.isfinite(values)).sum(axis=0), strict=True):
        if bad:
            raise InputError(
                f"Column {name!r} is NaN or infinite in {bad} of {len(values)} rows. "
                "Remove or repair those rows."
            )
    return values


def cast_votes(events: pd.DataFrame, windows: Windows) -> Bools:
    """An n × k array: whether each event lies strictly inside each window."""
    for name, (low, high) in windows.items():
        if not low < high:
            raise InputError(
                f"The window on {name!r} runs from {low} to {high}. Give the lower edge first."
            )
    masses = feature_matrix(events, list(windows))
    lows, highs = np.array(list(windows.values()), dtype=np.float64).reshape(-1, 2).T
    return (masses > lows) & (masses < highs)


def require_split(events: pd.DataFrame, windows: Windows, source: str = "the events") -> None:
    """Refuse a window that holds no event or all of them, which usually means a wrong unit."""
    if not len(events):
        raise InputError(f"There are no rows in {source}. Check the file and its selection.")
    counts = cast_votes(events, windows).sum(axis=0)
    for (name, (low, high)), inside in zip(windows.items(), counts, strict=True):
        if inside in (0, len(events)):
            raise InputError(
                f"The window {low:g} < {name} < {high:g} holds {'all' if inside else 'none'} of "
                f"the {len(events)} rows of {source}, where {name} runs from "
                f"{events[name].min():.4g} to {events[name].max():.4g}. Check the unit (GeV "
                "against TeV), and give edges that leave events both inside and outside."
            )
