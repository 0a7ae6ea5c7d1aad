"""Recognising a table of bins that was given as a table of events.

Searched as events, a table with a row for each bin would look like a flat spectrum.
"""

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

# The advice that ends each refusal.
_CURE = f"Name its columns with {COLUMNS_HINT}."
# Matches a word that is usual in the names of such a table's columns.
_NAMES_OF_BINS = r"(?i)(?<![a-z])(x?low|edges?|cent(re|er)s?|counts?|bins?)(?![a-z])"
# A table with more rows is not searched for edges, unless its masses rise in regular steps.
_MOST_UNEVEN_BINS = 1000
# A table with more rows is taken for events, and is not even sorted.
_MOST_BINS = 1_000_000
# Two neighbouring gaps between masses are alike if their logarithms differ by less than this.
# Between events that happens once in 20 times, and between bins most of the time.
_ALIKE = 0.1
# The masses rise in regular steps if more than this share of the neighbouring gaps are alike.
_SHARE_ALIKE = 0.6


def refuse_rows_of_bins(data: LoadedEvents, others: pd.DataFrame) -> None:
    """Refuse data whose rows are the bins of a histogram.

    They are if two columns are the low and high edges of adjacent bins, or if the first mass rises
    in regular steps and another column could be the contents. `others` are further columns of the
    same rows.
    """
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
        if _are_edges(columns[low], columns[high]):
            raise InputError(f"{start}: each {high!r} is the next row's {low!r}. {_CURE}")
    beside_the_mass = [values for column, values in columns.items() if column != name]
    if is_regular and any(map(_could_be_contents, beside_the_mass)):
        raise InputError(f"{start}: {name!r} rises in regular steps, with one row each. {_CURE}")


@contextmanager
def hinting_at_bins() -> Iterator[None]:
    """Add a hint to the error for a missing column, if the table's are named like those of bins."""
    try:
        yield
    except ColumnError as error:
        stored = error.stored
        if len(stored) < 20 and any(re.search(_NAMES_OF_BINS, name) for name in stored):
            hint = f"If its rows are bins, name their columns with {COLUMNS_HINT}."
            raise ColumnError(f"{error} {hint}") from None
        raise


def _are_edges(low: Floats, high: Floats) -> bool:
    """Return whether two columns are the edges of rising bins, each starting where the last ends.

    That need only hold for most rows, since a table may leave a few bins out.
    """
    is_rising = (low < high).all() and (low[:-1] < low[1:]).all()
    return bool(is_rising and np.isclose(high[:-1], low[1:], rtol=1e-7, atol=0).mean() > 0.8)


def _could_be_contents(values: Floats) -> bool:
    """Return whether a column, in the order of the mass, looks like counts or a smooth spectrum.

    A flag, a row number or a feature of evenly spaced toy events does not.
    """
    values = values[np.isfinite(values)]
    if len(np.unique(values)) < 3 or np.allclose(np.diff(values, 2), 0, atol=1e-9 * values.std()):
        return False
    is_smooth = np.diff(values).var() < values.var()
    return bool(is_smooth or (values.min() >= 0 and not (values % 1).any()))
