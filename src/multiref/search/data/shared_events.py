"""The refusal of channels that share events. A fluctuation of those would count twice."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiref.arrays import Ints
from multiref.errors import InputError
from multiref.events.skims.merging import Reading
from multiref.io.histogram import Histogram
from multiref.search.config import tuning
from multiref.search.config.settings import IN_A_CHANNEL, Settings
from multiref.search.data.inputs import Inputs


def hashes_of_events(reading: Reading, settings: Settings, rows: "pd.Index[int]") -> Ints:
    """Return a hash of the `event_id` of these rows if the search is a channel, and else none."""
    event_id = settings.sources.event_id
    if not (event_id and IN_A_CHANNEL in settings.entry):
        return np.zeros(0, dtype=np.int64)
    return _hashes(reading.events(event_id).events.loc[rows])


class _Tally(NamedTuple):
    """The distinct rows of a table, as their sorted hashes, and how often each occurs."""

    hashes: Ints
    counts: Ints

    def n_shared_with(self, other: "_Tally") -> int:
        """Count the pairs of equal rows from the two tables, if chance gives clearly fewer.

        By Cauchy and Schwarz, chance gives at most the geometric mean of the numbers of such
        ordered pairs within each table.
        """
        places = other.hashes.searchsorted(self.hashes).clip(max=len(other.hashes) - 1)
        n_pairs = int(self.counts @ (other.counts[places] * (other.hashes[places] == self.hashes)))
        within = [x.counts @ (x.counts - 1.0) + tuning.FEWEST_SHARED for x in (self, other)]
        by_chance = np.sqrt(np.prod(within))
        is_clear = n_pairs > by_chance + tuning.PLAIN_TO_SEE * np.sqrt(3 * by_chance)
        return round(n_pairs - by_chance + tuning.FEWEST_SHARED) if is_clear else 0


def require_disjoint(channels: Sequence[tuple[Settings, Inputs]]) -> None:
    """Refuse any two of these channels that have an event in common."""

    @cache
    def tally(place: int, columns: tuple[str, ...]) -> _Tally:
        table = channels[place][1].events[list(columns)].astype(np.float32)
        return _Tally(*np.unique(_hashes(table), return_counts=True))

    for places in combinations(range(len(channels)), 2):
        (first, of_first), (second, of_second) = (channels[place] for place in places)
        if of_first.histogram or of_second.histogram:
            n_shared = _n_in_equal_histograms(of_first.histogram, of_second.histogram)
        elif _have_one_source(first, second):
            n_shared = len(of_first.events.index.intersection(of_second.events.index))
            n_shared = n_shared or len(
                np.intersect1d(of_first.event_hashes, of_second.event_hashes)
            )
        else:
            # Other files may number their events anew, so there only the values tell.
            columns = tuple(name for name in first.columns if name in second.columns)
            n_shared = tally(places[0], columns).n_shared_with(tally(places[1], columns))
        if n_shared:
            raise InputError(
                f"The channels {first.name!r} and {second.name!r} share {n_shared:,} events, which "
                "would count twice. Give them selections that exclude each other, as `cat == 0` "
                "and `cat == 1` do, or data of their own."
            )


def _n_in_equal_histograms(first: Histogram | None, second: Histogram | None) -> int:
    """Return the events of two histograms that are copies of each other, and otherwise 0."""
    is_a_copy = first and second and np.array_equal(first.counts, second.counts)
    return int(first.counts.sum()) if first and is_a_copy else 0


def _have_one_source(first: Settings, second: Settings) -> bool:
    """Return whether two channels read the same table, whose rows they so number alike."""
    one, other = first.sources.data, second.sources.data
    if isinstance(one.files, pd.DataFrame) or isinstance(other.files, pd.DataFrame):
        return one.files is other.files
    return (one.key, str(one.files)) == (other.key, str(other.files))


def _hashes(table: pd.DataFrame) -> Ints:
    return pd.util.hash_pandas_object(table, index=False).to_numpy().view(np.int64)
