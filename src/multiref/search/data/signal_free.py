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

# The number of bins in which the spectrum is fitted.
_SPECTRUM_BINS = 40
# Features are moved within pieces of the spectrum that are about this many windows long.
_WIDTHS_PER_PIECE = 5
# The number of bins between which they are moved in each piece.
_BINS_PER_PIECE = 20
# In a piece with fewer events, the features are only shuffled.
_FEWEST_TO_MOVE = 100


class SignalFree:
    """The source of such copies of one sample, from which an injection study draws its background.

    A copy covers the range that the windows and their sidebands reach, and has as many events as
    the data have there. An event's *coordinate* is its first mass, or the logarithm of that if the
    scan is even in the logarithm.
    """

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        scan = sample.settings.scan
        is_near = scan.reach.contains(sample.mass, binned=True) & sample.is_used(sample.mass)
        self._rows = np.flatnonzero(is_near)
        mass = sample.mass[is_near]
        self._in_logs = scan.grows and mass.min() > 0
        self._coordinates = self._coordinate(mass)
        self._ends = self._coordinates.min(), self._coordinates.max()
        window = scan.positions[0][0]
        width = np.diff(self._coordinate(np.array([window.low, window.high]))).item()
        n_pieces = max(round(np.ptp(self._ends) / (_WIDTHS_PER_PIECE * width)), 1)
        self._edges = np.linspace(*self._ends, n_pieces * _BINS_PER_PIECE + 1)

    def _coordinate(self, mass: Floats) -> Floats:
        return np.log(mass) if self._in_logs else mass

    def _mass(self, coordinates: Floats) -> Floats:
        return np.exp(coordinates) if self._in_logs else coordinates

    def _polynomials(self, coordinates: Floats) -> Floats:
        """Return P₀ to P₄ at these coordinates, with the whole range taken as one piece."""
        return legendre(coordinates - np.mean(self._ends), np.ptp(self._ends) / _WIDTHS_PER_PIECE)

    def _fit_spectrum(self) -> Floats:
        """Return the coefficients of `_polynomials` in the logarithm of the data's density."""
        counts, edges = np.histogram(self._coordinates, _SPECTRUM_BINS)
        mass_edges = self._mass(edges)
        covered = self._sample.coverage(mass_edges)[0] / np.diff(mass_edges)
        polynomials = self._polynomials((edges[1:] + edges[:-1]) / 2)
        reach = self._sample.settings.scan.reach
        with fitting(f"the spectrum in {reach}, for the injection study,"):
            return Model.of(smooth_spectrum(counts, covered, polynomials, [LOOSE] * 4)).null.values

    def masses(self, seed: int) -> Floats:
        """Draw the first masses of one copy, from a smooth fit of the data's spectrum."""
        coefficients = self._fit_spectrum()
        grid = np.linspace(*self._ends, 8001)
        middles = (grid[1:] + grid[:-1]) / 2
        is_used = self._sample.is_used(self._mass(middles))
        density = np.exp(self._polynomials(middles) @ coefficients) * is_used
        cumulative = np.append(0, np.cumsum(density))
        uniform = stream(seed, "redrawn masses").random(len(self._rows))
        return self._mass(np.interp(uniform * cumulative[-1], cumulative, grid))

    def like(self, inputs: Inputs, seed: int) -> Inputs:
        """Draw one copy, and return these inputs with it in the data's place."""
        return replace(inputs, events=self.events(seed))

    def events(self, seed: int) -> pd.DataFrame:
        """Draw one copy, as a table with all of the search's columns and rows in random order."""
        rng = stream(seed, "moved features")
        masses = np.sort(self.masses(seed))
        order = np.argsort(self._coordinates, kind="stable")
        old_bins = self._edges[1:-1].searchsorted(self._coordinates[order], side="right")
        new_bins = self._edges[1:-1].searchsorted(self._coordinate(masses), side="right")
        table = self._sample.table(self._rows[order])
        # Each piece's events take as many of the new masses, in order, so that none is used twice.
        first_bins = np.arange(0, len(self._edges), _BINS_PER_PIECE)
        rows_of_pieces = pairwise(old_bins.searchsorted(first_bins))
        for first_bin, (start, end) in zip(first_bins, rows_of_pieces, strict=False):
            old_in_piece = np.clip(old_bins[start:end] - first_bin, 0, _BINS_PER_PIECE - 1)
            new_in_piece = np.clip(new_bins[start:end] - first_bin, 0, _BINS_PER_PIECE - 1)
            table[start:end, 1:] = _moved(table[start:end, 1:], old_in_piece, new_in_piece, rng)
        table[:, 0] = masses
        return pd.DataFrame(rng.permutation(table), columns=self._sample.settings.columns)


def _moved(values: Floats, old_bins: Ints, new_bins: Ints, rng: np.random.Generator) -> Floats:
    """Shuffle one piece's events, and return the features that they would have in their new bins.

    `values` is events × features, and `old_bins` has each event's bin in the piece. The event that
    lands in a row keeps its normal scores, and is moved to that row's bin in `new_bins`.
    """
    order = rng.permutation(len(values))
    if len(values) < _FEWEST_TO_MOVE or not values.shape[1]:
        return values[order]
    offsets = (np.arange(_BINS_PER_PIECE) + 0.5) / _BINS_PER_PIECE - 0.5
    design = legendre(np.append(offsets, 0), 1 / _WIDTHS_PER_PIECE)
    by_old_bin = group_rows(old_bins, _BINS_PER_PIECE)
    by_new_bin = group_rows(new_bins, _BINS_PER_PIECE)
    decorrelation, scores = Decorrelation.fit(list(values.T.copy()), by_old_bin, design, rng)
    moved = decorrelation.values(scores[:, order], by_new_bin)
    for column, original in zip(moved, np.sort(values.T), strict=True):
        if has_spike(original):
            # A count stays a count.
            distinct = np.unique(original)
            column[:] = distinct[((distinct[1:] + distinct[:-1]) / 2).searchsorted(column)]
    return moved.T
