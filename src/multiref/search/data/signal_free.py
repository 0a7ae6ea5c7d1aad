"""A copy of the data that holds no signal, and keeps the features' dependence on the first mass.

The masses are drawn afresh from a smooth fit of the spectrum. Each gets the features of some event
nearby, decorrelated and moved to the new mass. A real peak is thus spread thin, and every copy has
fluctuations of its own.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.search.data.decorrelation import Decorrelation, group_rows
from multiref.search.data.drift import has_spike
from multiref.search.data.inputs import Inputs
from multiref.search.data.sample import Sample
from multiref.search.stats.fitter import fitting
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import LOOSE
from multiref.search.stats.polynomials import legendre, smooth_spectrum
from multiref.seeding import stream

_SPECTRUM_BINS = 40
# Features are moved within pieces of the spectrum that are about this many windows long.
_WIDTHS_PER_PIECE, _BINS_PER_PIECE = 5, 20
_FEWEST_TO_MOVE = 100


class SignalFree:
    def __init__(self, sample: Sample) -> None:
        settings, self._sample = sample.settings, sample
        near = settings.scan.reach.contains(sample.mass, binned=True) & sample.is_used(sample.mass)
        self._rows = np.flatnonzero(near)
        mass, windows = sample.mass[near], settings.scan.positions[0]
        self._in_logs = settings.scan.grows and mass.min() > 0
        self._places = self._place(mass)
        self._ends = self._places.min(), self._places.max()
        width = np.diff(self._place(np.array([windows[0].low, windows[0].high]))).item()
        n_pieces = max(round(np.ptp(self._ends) / (_WIDTHS_PER_PIECE * width)), 1)
        self._edges = np.linspace(*self._ends, n_pieces * _BINS_PER_PIECE + 1)

    def _place(self, mass: Floats) -> Floats:
        return np.log(mass) if self._in_logs else mass

    def _mass(self, places: Floats) -> Floats:
        return np.exp(places) if self._in_logs else places

    def masses(self, seed: int) -> Floats:
        counts, edges = np.histogram(self._places, _SPECTRUM_BINS)
        masses = self._mass(edges)
        covered = self._sample.coverage(masses)[0] / np.diff(masses)

        def polynomials(places: Floats) -> Floats:
            return legendre(places - np.mean(self._ends), np.ptp(self._ends) / _WIDTHS_PER_PIECE)

        centres = polynomials((edges[1:] + edges[:-1]) / 2)
        with fitting(
            f"the spectrum in {self._sample.settings.scan.reach}, for the injection study,"
        ):
            values = Model.of(smooth_spectrum(counts, covered, centres, [LOOSE] * 4)).null.values
        grid = np.linspace(*self._ends, 8001)
        middles = (grid[1:] + grid[:-1]) / 2
        density = np.exp(polynomials(middles) @ values) * self._sample.is_used(self._mass(middles))
        cumulative = np.append(0, np.cumsum(density))
        uniform = stream(seed, "redrawn masses").random(len(self._rows))
        return self._mass(np.interp(uniform * cumulative[-1], cumulative, grid))

    def like(self, inputs: Inputs, seed: int) -> Inputs:
        """Draw one copy, and return these inputs with it in the data's place."""
        return replace(inputs, events=self.events(seed))

    def events(self, seed: int) -> pd.DataFrame:
        rng, masses = stream(seed, "moved features"), np.sort(self.masses(seed))
        order = np.argsort(self._places, kind="stable")
        old, new = (
            self._edges[1:-1].searchsorted(places, side="right")
            for places in (self._places[order], self._place(masses))
        )
        table = self._sample.table(self._rows[order])
        # Each piece's events take as many of the new masses, in order, so that none is used twice.
        firsts = np.arange(0, len(self._edges), _BINS_PER_PIECE)
        for first, (start, end) in zip(firsts, pairwise(old.searchsorted(firsts)), strict=False):
            bins = [np.clip(each[start:end] - first, 0, _BINS_PER_PIECE - 1) for each in (old, new)]
            table[start:end, 1:] = _moved(table[start:end, 1:], bins[0], bins[1], rng)
        table[:, 0] = masses
        return pd.DataFrame(rng.permutation(table), columns=self._sample.settings.columns)


def _moved(values: Floats, old_bins: Ints, new_bins: Ints, rng: np.random.Generator) -> Floats:
    """The events' features in random order, each moved from its old bin to that place's new one."""
    order = rng.permutation(len(values))
    if len(values) < _FEWEST_TO_MOVE or not values.shape[1]:
        return values[order]
    offsets = (np.arange(_BINS_PER_PIECE) + 0.5) / _BINS_PER_PIECE - 0.5
    design = legendre(np.append(offsets, 0), 1 / _WIDTHS_PER_PIECE)
    old, new = (group_rows(bins, _BINS_PER_PIECE) for bins in (old_bins, new_bins))
    decorrelation, scores = Decorrelation.fit(list(values.T.copy()), old, design, rng)
    moved = decorrelation.values(scores[:, order], new)
    for column, original in zip(moved, np.sort(values.T), strict=True):
        if has_spike(original):
            # A count stays a count.
            distinct = np.unique(original)
            column[:] = distinct[((distinct[1:] + distinct[:-1]) / 2).searchsorted(column)]
    return moved.T
