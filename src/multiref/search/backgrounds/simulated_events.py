"""The events of all simulations as one table, and those of them that lie in one region."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats, Ints
from multiref.reweighting.simulation import Simulation
from multiref.search.config.settings import Settings
from multiref.search.data.region import Region
from multiref.search.stats.mixture import Blend, Mixture, SimulatedCounts
from multiref.search.stats.polynomials import flat_shares, flat_spectrum, legendre
from multiref.seeding import stream

# A prime, so that no pattern in a file's rows repeats with it.
_N_LOTS = 65_521
_ENOUGH_TO_COMPARE, _FEWEST_TO_COMPARE = 20_000, 50


@dataclass(frozen=True)
class PooledEvents:
    # All of the search's columns.
    table: Floats
    # Of either sign.
    weights: Floats
    # The simulation that each belongs to.
    sources: Ints
    # Between 0 and 1, and drawn by the row. So variations of one event share their fold.
    lots: Floats
    correlations: Floats
    uncertainty: float

    @classmethod
    def of(cls, simulations: Sequence[Simulation], settings: Settings) -> Self:
        tables = [each.events[settings.columns] for each in simulations]
        rows = np.concatenate([table.index.to_numpy() for table in tables])
        return cls(
            np.vstack([table.to_numpy(dtype=np.float64) for table in tables]),
            np.concatenate([each.weights / np.abs(each.weights).mean() for each in simulations]),
            np.repeat(np.arange(len(tables)), list(map(len, tables))),
            stream(settings.seed, "simulated folds").random(_N_LOTS)[rows % _N_LOTS],
            correlations_of(tables),
            settings.method.simulation_uncertainty or 0.0,
        )

    @property
    def mass(self) -> Floats:
        return self.table[:, 0]

    def only(self, rows: Bools | Ints) -> Self:
        own = {name: getattr(self, name)[rows] for name in ("table", "weights", "sources", "lots")}
        return replace(self, **own)

    def turns(self, n_folds: int, per_fold: int = 1) -> Ints:
        """Each one's fold, or its part of a fold. As in the data, fold 0 is half as large."""
        place = self.lots * (n_folds - 0.5) + 0.5
        return (np.where(place < 1, 2 * place - 1, place) * per_fold).astype(np.intp)


@dataclass(frozen=True)
class ExtraEvents:
    events: PooledEvents
    bins: Ints
    # As in `SimulatedCounts`.
    places: Floats
    sidebands: Bools
    # Of the data, in the sidebands.
    n_observed: float
    # The length of each bin that counts.
    lengths: Floats

    @classmethod
    def in_region(cls, pooled: PooledEvents, region: Region) -> Self:
        """Return those of the pooled events that lie in a region, where the data have any."""
        (low, high), mass = region.sample.span, pooled.mass
        events = pooled.only(region.spans(mass) & (low <= mass) & (mass <= high))
        places = legendre(region.bin_centres - region.centre, region.width)[:, 1]
        sidebands = ~region.signal_bins & (region.lengths > 0)
        bins, n_observed = region.bin_of(events.mass), float(region.totals[sidebands].sum())
        return cls(events, bins.astype(np.intp), places, sidebands, n_observed, region.lengths)

    def mixed_spectrum(self, counts: Floats | Ints, alike: Bools | None = None) -> Mixture:
        """Fit the mixture to the counts of all the data, or of some of them.

        In that case, `alike` says which of the simulated events are like those.
        """
        return Mixture.fit(flat_spectrum(counts, self.lengths), np.ones(1), self.selecting(alike))

    def mixed_share(self, passing: Floats | Ints, totals: Floats, alike: Floats | Bools) -> Mixture:
        """Fit the mixture to the share of the data's `totals` that is `passing` a cut.

        `alike` says how much of each simulated event passes.
        """
        flat = flat_shares(np.array([totals - passing, passing], dtype=np.float64))
        return Mixture.fit(flat, np.arange(2.0), self.split_by(alike))

    def for_ranking(self, totals: Floats) -> tuple[Ints, int, Floats]:
        """Return each event's cell, the number of cells, and each event's weight in its cell.

        A cell is one simulation in one bin. Its weights add up to the data's `totals` there.
        """
        sources, n_bins = self.events.sources, len(self.sidebands)
        weights = self.per_event(totals) / self.blend.shares[sources]
        return sources * n_bins + self.bins, len(self.noise) * n_bins, weights

    def in_categories(self, categories: Ints, n_categories: int) -> SimulatedCounts:
        sums = self._sums(self.events.weights, categories, n_categories)
        return SimulatedCounts(*sums, self.blend, self.places, self.sidebands)

    def selecting(self, values: Floats | Bools | None) -> SimulatedCounts:
        """One category, in which each event counts by its value."""
        sums = self.totals if values is None else self._sums(self.events.weights * values)
        return SimulatedCounts(*sums, self.blend, self.places, self.sidebands)

    def split_by(self, values: Floats | Bools) -> SimulatedCounts:
        """Two categories, of which the second has this part of each event."""
        rest, own = self.selecting(np.maximum(1.0 - values, 0)), self.selecting(values)
        both = np.hstack([rest.sums, own.sums]), np.hstack([rest.squares, own.squares])
        return replace(own, sums=both[0], squares=both[1])

    def _sums(self, weights: Floats, rows: Ints | int = 0, size: int = 1) -> tuple[Floats, Floats]:
        shape = len(self.events.correlations), size, len(self.sidebands)
        cells = (self.events.sources * size + rows) * shape[2] + self.bins
        sums, squares = (np.bincount(cells, w, math.prod(shape)) for w in (weights, weights**2))
        return 1.0 * sums.reshape(shape), 1.0 * squares.reshape(shape)

    @cached_property
    def totals(self) -> tuple[Floats, Floats]:
        return self._sums(self.events.weights)

    @cached_property
    def noise(self) -> Floats:
        """Each simulation's relative noise in the sidebands, in units of the data's."""
        sums, squares = (each[:, 0, self.sidebands].sum(axis=1) for each in self.totals)
        return np.sqrt((squares + 1) * (self.n_observed + 1)) / np.maximum(sums, 1e-3)

    @cached_property
    def blend(self) -> Blend:
        """Large simulations count alike, as none is known to be better. Small ones count less."""
        shares = 1 / (1 + np.square(self.noise))
        return Blend(shares / shares.sum(), self.events.correlations, self.events.uncertainty)

    def per_event(self, totals: Floats) -> Floats:
        """Weights with which the mixture has these numbers of events in the bins."""
        sources, sums = self.events.sources, self.totals[0][:, 0]
        scales = self.blend.shares[:, None] * totals / np.where(sums > 0, sums, np.inf)
        return self.events.weights * scales[sources, self.bins]


def correlations_of(tables: Sequence[pd.DataFrame]) -> Floats:
    """Between the noise of each two simulations."""
    correlations = np.eye(len(tables))
    digests = list(map(_distinct_rows, tables)) if len(tables) > 1 else []
    for one, other in combinations(range(len(tables)), 2):
        in_common = max(
            len(np.intersect1d(digests[one], digests[other], assume_unique=True))
            / np.sqrt(max(len(digests[one]) * len(digests[other]), 1)),
            _share_of_shifted_rows(tables[one], tables[other]),
        )
        correlations[[one, other], [other, one]] = in_common
    return correlations


def _distinct_rows(table: pd.DataFrame) -> Ints:
    """Their digests, which other weights leave alone. None, if rows coincide by chance."""
    digests = np.unique(pd.util.hash_pandas_object(table.astype(np.float32), index=False))
    return digests if len(digests) > len(table) / 2 else digests[:0]


def _share_of_shifted_rows(one: pd.DataFrame, other: pd.DataFrame) -> float:
    """Of their events, those that are the same rows with other values."""
    rows = one.index.intersection(other.index)
    if len(rows) < _FEWEST_TO_COMPARE:
        return 0.0
    # From row to row, since unrelated files may both be in the order of their slices.
    rises = [np.diff(t.iloc[:, 0].loc[rows[:_ENOUGH_TO_COMPARE]]) > 0 for t in (one, other)]
    is_alike = min(map(np.std, rises)) > 0.3 and np.ravel(np.corrcoef(rises))[1] > 0.5
    return float(len(rows) / np.sqrt(len(one) * len(other))) if is_alike else 0.0
