"""The refusal of channels that share events. A fluctuation of those would count twice."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from multiref.arrays import Ints
from multiref.errors import InputError
from multiref.events.skims.merging import Reading
from multiref.search.config import tuning
from multiref.search.config.settings import IN_A_CHANNEL, Settings
from multiref.search.data.inputs import Inputs


def hashes_of_events(reading: Reading, settings: Settings, rows: "pd.Index[int]") -> Ints:
    """Return a hash of the `event_id` of these rows if the search is a channel, and else none."""
    event_id = settings.sources.event_id
    if not (event_id and IN_A_CHANNEL in settings.entry):
        return np.zeros(0, dtype=np.int64)
    return _hashes(reading.events(event_id).events.loc[rows])


def require_disjoint(channels: Sequence[tuple[Settings, Inputs]]) -> None:
    """Refuse any two of these channels that have an event in common."""
    for (first, of_first), (second, of_second) in combinations(channels, 2):
        if n_shared := _n_shared(of_first, of_second, _have_one_source(first, second)):
            raise InputError(
                f"The channels {first.name!r} and {second.name!r} share {n_shared:,} events, which "
                "would count twice. Give them selections that exclude each other, as `cat == 0` "
                "and `cat == 1` do, or data of their own."
            )


def _have_one_source(first: Settings, second: Settings) -> bool:
    """Return whether two channels read the same table, whose rows they so number alike."""
    one, other = first.sources.data, second.sources.data
    if isinstance(one.files, pd.DataFrame) or isinstance(other.files, pd.DataFrame):
        return one.files is other.files
    return (one.key, str(one.files)) == (other.key, str(other.files))


def _n_shared(first: Inputs, second: Inputs, have_one_source: bool) -> int:
    """Count the events that two channels share, by the surest means that they allow."""
    if first.histogram and second.histogram:
        is_a_copy = np.array_equal(first.histogram.counts, second.histogram.counts)
        return int(first.histogram.counts.sum()) * is_a_copy
    if have_one_source:
        same_rows = len(first.events.index.intersection(second.events.index))
        return same_rows or len(np.intersect1d(first.event_hashes, second.event_hashes))
    # Other files may number their events anew, so there only the values tell.
    columns = list(first.events.columns.intersection(second.events.columns))
    return _n_alike(*(_hashes(each.events[columns].astype(np.float32)) for each in (first, second)))


def _hashes(table: pd.DataFrame) -> Ints:
    return pd.util.hash_pandas_object(table, index=False).to_numpy().view(np.int64)


def _n_alike(first: Ints, second: Ints) -> int:
    """Count the pairs of equal values from two samples, if chance gives clearly fewer.

    By Cauchy and Schwarz, chance gives at most the geometric mean of the numbers of such ordered
    pairs within each sample.
    """
    (values, counts), (others, other_counts) = (
        np.unique(each, return_counts=True) for each in (first, second)
    )
    _, here, there = np.intersect1d(values, others, assume_unique=True, return_indices=True)
    n_pairs = int(counts[here] @ other_counts[there])
    within = [each @ (each - 1) + tuning.FEWEST_SHARED for each in (counts, other_counts)]
    by_chance = np.sqrt(float(within[0]) * float(within[1]))
    is_clear = n_pairs > by_chance + tuning.PLAIN_TO_SEE * np.sqrt(3 * by_chance)
    return round(n_pairs - by_chance + tuning.FEWEST_SHARED) if is_clear else 0
