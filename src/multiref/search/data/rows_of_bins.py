"""A table with a row for each bin looks like a flat spectrum, if it is searched as events."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import permutations

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.io.histograms.bins import FEWEST_BINS
from multiref.io.histograms.reader import COLUMNS_HINT
from multiref.io.reading.header import ColumnError
from multiref.io.reading.loaded import LoadedEvents

_CURE = f"Name its columns with {COLUMNS_HINT}."
_NAMES_OF_BINS = r"(?i)(?<![a-z])(x?low|edges?|cent(re|er)s?|counts?|bins?)(?![a-z])"
# A longer table is not searched for edges, and a far longer one is not even sorted.
_MOST_UNEVEN_BINS, _MOST_BINS = 1000, 1_000_000
# Two neighbouring gaps between events agree this well once in 20 times; most between bins do.
_ALIKE, _SHARE_ALIKE = 0.1, 0.6


def refuse_rows_of_bins(data: LoadedEvents, others: pd.DataFrame) -> None:
    """`others` are further columns of the same rows."""
    name = data.events.columns[0]
    if not FEWEST_BINS <= len(data.events) <= _MOST_BINS:
        return
    mass = np.sort(data.events[name].to_numpy(dtype=np.float64))
    gaps = np.diff(mass)
    if not gaps.all():
        return
    is_regular = (np.abs(np.diff(np.log(gaps))) < _ALIKE).mean() > _SHARE_ALIKE
    if not is_regular and data.n_rows > _MOST_UNEVEN_BINS:
        return
    table = data.events.join(others).sort_values(name).astype(np.float64)
    columns = {str(column): values.to_numpy() for column, values in table.items()}
    start = f"The rows of {data.source} are bins, and not events"
    for low, high in permutations(columns, 2):
        if _chain(columns[low], columns[high]):
            raise InputError(f"{start}: each {high!r} is the next row's {low!r}. {_CURE}")
    if is_regular and any(_could_be_contents(columns[each]) for each in columns if each != name):
        raise InputError(f"{start}: {name!r} rises in regular steps, with one row each. {_CURE}")


@contextmanager
def hinting_at_bins() -> Iterator[None]:
    """For a table that lacks the mass, if its columns are named like those of bins."""
    try:
        yield
    except ColumnError as error:
        if len(error.stored) < 20 and any(re.search(_NAMES_OF_BINS, n) for n in error.stored):
            hint = f"If its rows are bins, name their columns with {COLUMNS_HINT}."
            raise ColumnError(f"{error} {hint}") from None
        raise


def _chain(low: Floats, high: Floats) -> bool:
    """A table may leave a few bins out."""
    is_rising = (low < high).all() and (low[:-1] < low[1:]).all()
    return bool(is_rising and np.isclose(high[:-1], low[1:], rtol=1e-7, atol=0).mean() > 0.8)


def _could_be_contents(values: Floats) -> bool:
    """Counts or a spectrum, but no flag, row number or feature of evenly spaced toy events."""
    values = values[np.isfinite(values)]
    if len(np.unique(values)) < 3 or np.allclose(np.diff(values, 2), 0, atol=1e-9 * values.std()):
        return False
    is_smooth = np.diff(values).var() < values.var()
    return bool(is_smooth or (values.min() >= 0 and not (values % 1).any()))
