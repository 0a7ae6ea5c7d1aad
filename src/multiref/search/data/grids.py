"""Grids to which masses are rounded, and the ways from a rounded mass back to a continuous one.

A *cell* is the range of the masses that are rounded to one point of a grid. A *lot* is a number
between 0 and 1, which says where in its cell an event is put.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from multiref.arrays import Floats, Ints

# A point that was stored in 32 bits may lie this share of a step below its own cell.
_SLACK = 1e-3
# The density in a cell is constant over each of this many pieces.
_PIECES = 32


@dataclass(frozen=True)
class Grid:
    """The values to which masses were rounded. Beyond its ends, it goes on with the same step."""

    # Some of its points in rising order, and the number of steps from the first to each.
    points: Floats
    places: Floats
    # Whether digits were cut off, so that each point begins its cell and is not its middle.
    is_truncated: bool = False

    @classmethod
    def through(cls, points: Floats, steps: Floats) -> Self:
        """Return the grid with these points, given the step in each gap between them."""
        return cls(points, np.append(0, np.cumsum(np.round(np.diff(points) / steps))))

    @classmethod
    def of_bins(cls, edges: Floats) -> Self:
        """Return the grid whose cells are the bins between these edges."""
        return cls(edges, np.arange(len(edges), dtype=np.float64), is_truncated=True)

    def cells(self, mass: Floats) -> Floats:
        """Return the number of the cell in which each mass lies."""
        places = _along_lines(mass, self.points, self.places)
        return np.floor(places + (_SLACK if self.is_truncated else 0.5))

    def starts(self, cells: Floats) -> Floats:
        """Return the mass at which each of these cells begins."""
        return _along_lines(cells - (0 if self.is_truncated else 0.5), self.places, self.points)

    def steps(self, mass: Floats) -> Floats:
        """Return the width of the cell in which each mass lies."""
        cells = self.cells(mass)
        return self.starts(cells + 1) - self.starts(cells)

    def spread_evenly(self, mass: Floats, lots: Floats) -> Floats:
        """Move each mass to the place in its cell that its lot gives, whatever its place was."""
        return self.starts(self.cells(mass)) + lots * self.steps(mass)

    def spread_smoothly(self, mass: Floats, weights: Floats, lots: Floats) -> Floats:
        """Move each mass within its cell, so that the weighted spectrum is smooth across cells."""
        cells = self.cells(mass)
        filled = np.unique(cells)
        # A run of empty cells becomes one bin.
        borders = np.union1d(filled, filled + 1)
        bins = borders.searchsorted(cells)
        sums = np.bincount(bins, weights).astype(np.float64)
        return masses_in_bins(self.starts(borders), sums, bins, lots)


@dataclass(frozen=True)
class Rounding:
    """A grid, and the share of a sample's events whose first mass was rounded to it."""

    grid: Grid
    share: float


def blur_of(roundings: Sequence[Rounding], mass: Floats) -> Floats:
    """Return the events' root mean square rounding step at each of these masses."""
    squares = (each.share * np.square(each.grid.steps(mass)) for each in roundings)
    return np.sqrt(sum(squares, np.zeros(len(mass))))


def masses_in_bins(edges: Floats, sums: Floats, bins: Ints, lots: Floats) -> Floats:
    """Return a mass in each of these `bins` of a histogram: the quantile that its lot gives.

    The density is that of a cubic spline through the cumulative `sums`. Events that were spread
    evenly over their bins would turn a slope into stairs, and make a peak wider.
    """
    widths = np.diff(edges)
    sums = np.maximum(sums, 0)
    means = sums / widths
    at_edges = CubicSpline(edges, np.append(0, np.cumsum(sums)))(edges, 1)
    # Within these bounds no density is negative (Fritsch and Carlson).
    beside = np.pad(means, 1, mode="edge")
    at_edges = at_edges.clip(0, 3 * np.minimum(beside[:-1], beside[1:]))
    first, last = (
        np.divide(density, means, out=np.ones(len(means)), where=means > 0)[:, None]
        for density in (at_edges[:-1], at_edges[1:])
    )
    t = np.arange(_PIECES) / _PIECES
    share_below = t**2 * (3 - 2 * t) + first * t * (1 - t) ** 2 - last * t**2 * (1 - t)
    levels = np.append(np.arange(len(sums))[:, None] + share_below, len(sums))
    masses = np.append(edges[:-1, None] + widths[:, None] * t, edges[-1])
    return np.interp(bins + lots, levels, masses)


def _along_lines(x: Floats, xs: Floats, ys: Floats) -> Floats:
    """Interpolate between some points, and continue the first and the last line beyond them."""
    below = np.minimum(x - xs[0], 0) * (ys[1] - ys[0]) / (xs[1] - xs[0])
    above = np.maximum(x - xs[-1], 0) * (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])
    return np.interp(x, xs, ys) + below + above
