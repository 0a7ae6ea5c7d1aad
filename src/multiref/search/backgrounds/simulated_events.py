"""The events of all simulations as one table, and those of them that lie in one region.

`PooledEvents` is made once for a search. `ExtraEvents` sums one region's part of it in bins and
categories, and from those sums `stats/mixture.py` makes a background.
"""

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
from multiref.search.data.inputs import BinnedSimulation, dispersions_of
from multiref.search.data.region import Region
from multiref.search.data.scatter import share_their_noise
from multiref.search.stats.mixture import Blend, Mixture, SimulatedCounts
from multiref.search.stats.polynomials import flat_shares, flat_spectrum, legendre
from multiref.seeding import stream

# Rows that are this far apart share a lot. It is a prime, so that no pattern in a file's rows
# repeats with it.
_N_LOTS = 65_521
# The fewest and the most rows in which two simulations are compared, to see if they are one.
_FEWEST_TO_COMPARE, _ENOUGH_TO_COMPARE = 50, 20_000


@dataclass(frozen=True)
class PooledEvents:
    """The events of all simulations, one simulation after the other."""

    # Events × all of the search's columns.
    table: Floats
    # The event weights, of either sign. They are scaled to a mean size of 1 in each simulation.
    weights: Floats
    # As in `BinnedSimulation`.
    dispersions: Floats
    # The number of the simulation that each event belongs to.
    sources: Ints
    # A random number between 0 and 1 for each event, which chooses its fold. It depends only on the
    # event's row in its simulation, so that variations of one event share their fold.
    lots: Floats
    # Simulations × simulations, as `correlations_of` gives them.
    correlations: Floats
    # The relative uncertainty that the user states for whatever in them is not smooth.
    uncertainty: float

    @classmethod
    def of(cls, simulations: Sequence[Simulation], settings: Settings) -> Self:
        """Pool the events of these simulations, with the columns that the search uses."""
        tables = [simulation.events[settings.columns] for simulation in simulations]
        event_weights = [simulation.weights for simulation in simulations]
        rows = np.concatenate([table.index.to_numpy() for table in tables])
        return cls(
            table=np.vstack([table.to_numpy(dtype=np.float64) for table in tables]),
            weights=np.concatenate([w / np.abs(w).mean() for w in event_weights]),
            dispersions=np.concatenate(list(map(dispersions_of, simulations))),
            sources=np.repeat(np.arange(len(tables)), list(map(len, tables))),
            lots=stream(settings.seed, "simulated folds").random(_N_LOTS)[rows % _N_LOTS],
            correlations=_with_histograms(correlations_of(tables), simulations, settings),
            uncertainty=settings.method.simulation_uncertainty or 0.0,
        )

    @property
    def mass(self) -> Floats:
        """Each event's first mass."""
        return self.table[:, 0]

    def only(self, rows: Bools | Ints) -> Self:
        """Return the pool with only these of its events."""
        return replace(
            self,
            table=self.table[rows],
            weights=self.weights[rows],
            dispersions=self.dispersions[rows],
            sources=self.sources[rows],
            lots=self.lots[rows],
        )

    def turns(self, n_folds: int, per_fold: int = 1) -> Ints:
        """Return each event's turn, if each fold is split into `per_fold` turns.

        Turns are numbered on through the folds, so with one in each they are the folds. As in the
        data, fold 0 is half as large as the others.
        """
        place = self.lots * (n_folds - 0.5) + 0.5
        return (np.where(place < 1, 2 * place - 1, place) * per_fold).astype(np.intp)


@dataclass(frozen=True)
class ExtraEvents:
    """The simulated events in one region, which a weighting must weigh as it does the data's."""

    events: PooledEvents
    # Each event's bin in the region.
    bins: Ints
    # For each bin: its distance from the window's centre in the polynomials' unit, and whether it
    # is a bin of the sidebands, to which the simulations are corrected.
    places: Floats
    sidebands: Bools
    # The number of the data's events in the sidebands.
    n_observed: float
    # The length of each bin that counts.
    lengths: Floats

    @classmethod
    def in_region(cls, pooled: PooledEvents, region: Region) -> Self:
        """Return those of the pooled events that lie in a region, where the data have any."""
        low, high = region.sample.span
        mass = pooled.mass
        events = pooled.only(region.spans(mass) & (low <= mass) & (mass <= high))
        sidebands = ~region.signal_bins & (region.lengths > 0)
        return cls(
            events=events,
            bins=region.bin_of(events.mass).astype(np.intp),
            places=legendre(region.bin_centres - region.centre, region.width)[:, 1],
            sidebands=sidebands,
            n_observed=float(region.totals[sidebands].sum()),
            lengths=region.lengths,
        )

    def mixed_spectrum(self, counts: Floats | Ints, alike: Bools | None = None) -> Mixture:
        """Fit the mixture to the counts in each bin of all the data, or of some of them.

        In that case, `alike` says which of the simulated events are like those.
        """
        return Mixture.fit(flat_spectrum(counts, self.lengths), np.ones(1), self.selecting(alike))

    def mixed_share(self, passing: Floats | Ints, totals: Floats, alike: Floats | Bools) -> Mixture:
        """Fit the mixture to the share of the data's `totals` that is `passing` a cut in each bin.

        `alike` says how much of each simulated event passes.
        """
        flat = flat_shares(np.array([totals - passing, passing], dtype=np.float64))
        return Mixture.fit(flat, np.arange(2.0), self.split_by(alike))

    def for_ranking(self, totals: Floats) -> tuple[Ints, int, Floats]:
        """Return each event's cell, the number of cells, and each event's scaled event weight.

        A cell is one simulation in one bin. Its event weights add up to the data's `totals` there.
        """
        sources = self.events.sources
        n_bins = len(self.sidebands)
        event_weights = self.per_event(totals) / self.blend.shares[sources]
        return sources * n_bins + self.bins, len(self.noise) * n_bins, event_weights

    def in_categories(self, categories: Ints, n_categories: int) -> SimulatedCounts:
        """Return the simulations' counts in categories × bins, given each event's category."""
        sums, squares = self._sums(self.events.weights, categories, n_categories)
        return SimulatedCounts(sums, squares, self.blend, self.places, self.sidebands)

    def selecting(self, values: Floats | Bools | None) -> SimulatedCounts:
        """Return the counts of one category, in which each event counts by its value, or fully."""
        sums, squares = self.totals if values is None else self._sums(self.events.weights * values)
        return SimulatedCounts(sums, squares, self.blend, self.places, self.sidebands)

    def split_by(self, values: Floats | Bools) -> SimulatedCounts:
        """Return the counts of two categories, of which the second has this part of each event."""
        failing = self.selecting(np.maximum(1.0 - values, 0))
        passing = self.selecting(values)
        sums = np.hstack([failing.sums, passing.sums])
        squares = np.hstack([failing.squares, passing.squares])
        return replace(passing, sums=sums, squares=squares)

    def _sums(
        self, event_weights: Floats, categories: Ints | int = 0, n_categories: int = 1
    ) -> tuple[Floats, Floats]:
        """Sum the event weights, and their squares, in simulations × categories × bins."""
        n_bins = len(self.sidebands)
        shape = len(self.events.correlations), n_categories, n_bins
        cells = (self.events.sources * n_categories + categories) * n_bins + self.bins
        sums = np.bincount(cells, event_weights, math.prod(shape))
        squares = np.bincount(cells, event_weights**2 * self.events.dispersions, math.prod(shape))
        # Without any event, `bincount` gives integers.
        return 1.0 * sums.reshape(shape), 1.0 * squares.reshape(shape)

    @cached_property
    def totals(self) -> tuple[Floats, Floats]:
        """The sums of all event weights, and of their squares, as simulations × 1 × bins."""
        return self._sums(self.events.weights)

    @cached_property
    def noise(self) -> Floats:
        """Each simulation's relative noise in the sidebands, in units of the data's.

        It is about √(n / n_eff), where the data have n events, and it has n_eff = (Σw)² / Σw².
        """
        sums, squares = (table[:, 0, self.sidebands].sum(axis=1) for table in self.totals)
        return np.sqrt((squares + 1) * (self.n_observed + 1)) / np.maximum(sums, 1e-3)

    @cached_property
    def blend(self) -> Blend:
        """How the simulations are mixed: each has a share in proportion to 1 / (1 + `noise`²).

        So large ones count alike, as none is known to be better, and small ones count less.
        """
        shares = 1 / (1 + np.square(self.noise))
        return Blend(shares / shares.sum(), self.events.correlations, self.events.uncertainty)

    def per_event(self, totals: Floats) -> Floats:
        """Return event weights with which the mixture has these numbers of events in the bins."""
        sums = self.totals[0][:, 0]
        scales = self.blend.shares[:, None] * totals / np.where(sums > 0, sums, np.inf)
        return self.events.weights * scales[self.events.sources, self.bins]


def correlations_of(tables: Sequence[pd.DataFrame]) -> Floats:
    """Return the matrix of correlations between the noise of simulations, given their events.

    Two simulations of n₁ and n₂ events that have k in common get k / √(n₁ n₂). An event is in
    common if it has the same values in both, or is the same row with shifted values.
    """
    correlations = np.eye(len(tables))
    digests = list(map(_distinct_rows, tables)) if len(tables) > 1 else []
    for one, other in combinations(range(len(tables)), 2):
        n_identical = len(np.intersect1d(digests[one], digests[other], assume_unique=True))
        identical = n_identical / np.sqrt(max(len(digests[one]) * len(digests[other]), 1))
        shifted = _share_of_shifted_rows(tables[one], tables[other])
        correlations[[one, other], [other, one]] = max(identical, shifted)
    return correlations


def _with_histograms(
    correlations: Floats, simulations: Sequence[Simulation], settings: Settings
) -> Floats:
    """Return the correlations with those of histograms filled in, which have no rows to compare."""
    filled = correlations.copy()
    for one, other in combinations(range(len(simulations)), 2):
        pair = simulations[one], simulations[other]
        if any(isinstance(each, BinnedSimulation) for each in pair):
            filled[[one, other], [other, one]] = share_their_noise(*pair, settings.scan)
    return filled


def _distinct_rows(table: pd.DataFrame) -> Ints:
    """Return a digest of each distinct row, which other event weights leave alone.

    A table whose rows often coincide gets no digests, since it could share rows by chance.
    """
    digests = np.unique(pd.util.hash_pandas_object(table.astype(np.float32), index=False))
    return digests if len(digests) > len(table) / 2 else digests[:0]


def _share_of_shifted_rows(one: pd.DataFrame, other: pd.DataFrame) -> float:
    """Return the share of two simulations' events that are the same rows with other values.

    The rows of the same label are taken for that if their masses rise and fall together.
    """
    rows = one.index.intersection(other.index)
    if len(rows) < _FEWEST_TO_COMPARE:
        return 0.0
    # From row to row, since unrelated files may both be in the order of their slices.
    compared = rows[:_ENOUGH_TO_COMPARE]
    rises = [np.diff(table.iloc[:, 0].loc[compared]) > 0 for table in (one, other)]
    is_alike = min(map(np.std, rises)) > 0.3 and np.ravel(np.corrcoef(rises))[1] > 0.5
    return float(len(rows) / np.sqrt(len(one) * len(other))) if is_alike else 0.0
