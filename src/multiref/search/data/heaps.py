"""Masses of mixed precision: some of the events heap up on a coarser grid than the others.

A grid is *heaped* if its points hold more events than the values next to them, all along the
spectrum. A resonance lifts only a few points, and is never taken for that.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from multiref.arrays import Bools, Floats, Ints
from multiref.search.data.cleaning import rounding_steps

# The steps that a grid may have across the bulk of the events. A finer one moves too few of them.
_FEWEST_STEPS, _MOST_STEPS = 4, 20_000
# Beyond this many points, a grid only follows outliers.
_MOST_POINTS = 5 * _MOST_STEPS
# A decimal that was stored in 32 bits is off by up to this share.
_STORED = 1.2e-7
# In standard deviations, for all points together and for one. About 50 grids are tried.
_TOGETHER, _ALONE = 4.5, 5.0
_FEWEST_CLEAR_HEAPS = 6
# A smooth spectrum's curvature lifts a point above its neighbours by less than this share.
_SMALLEST_EXCESS = 0.04
_MOST_GRIDS = 4


@dataclass(frozen=True)
class Heaps:
    """The events that were rounded to one grid, and the range that each of them came from."""

    points: Floats
    rows: Ints
    low: Floats
    high: Floats


@dataclass(frozen=True)
class _Tally:
    """Distinct values, rising, and how many events have each."""

    values: Floats
    counts: Floats

    def on(self, points: Floats) -> Bools:
        nearest = points[_nearest(points, self.values)]
        return np.abs(self.values - nearest) <= _STORED * np.abs(nearest)

    def beside(self, left: Ints, right: Ints, usable: Bools | None = None) -> Floats:
        """The count that two neighbours predict for a value between them.

        Only values that occur are listed, and not counting single events takes that bias away.
        """
        at = np.clip([left, right], 0, len(self.counts) - 1)
        is_counted = (self.counts[at] > 1) & (True if usable is None else usable[at])
        return (self.counts[at] * is_counted).mean(axis=0)

    def excess(self, is_on: Bools) -> Floats:
        at = np.arange(len(self.counts))
        beyond = self.counts - self.beside(at - 1, at + 1, ~is_on).round()
        return np.where(is_on, np.maximum(beyond, 0), 0)

    def holding(self, counts: Floats) -> "_Tally":
        return _Tally(self.values[counts > 0], counts[counts > 0])


def find_heaps(mass: Floats, rng: np.random.Generator) -> list[Heaps]:
    """From the finest heaped grid to the coarsest. None if all events have one precision."""
    values, counts = np.unique(mass, return_counts=True)
    if np.count_nonzero(counts > 2) < _FEWEST_CLEAR_HEAPS:
        return []
    tally = _Tally(values, counts.astype(np.float64))
    grids = _heaped_grids(tally, list(_round_numbers(tally)))
    if not grids:
        return []
    middle = np.median(mass)
    grids.sort(key=lambda points: np.interp(middle, points[1:], np.diff(points)))
    # The events of one value are alike, so those of each grid are drawn at random.
    order = np.lexsort([rng.random(len(mass)), mass])
    rank = np.arange(len(mass)) - np.repeat(np.cumsum(counts) - counts, counts)
    level, of_event = np.full(len(mass), -1), np.repeat(np.arange(len(values)), counts)
    for number in range(len(grids)):
        # What heaps on a coarser grid stands out from this one's heaps in turn.
        is_on = np.any([tally.on(points) for points in grids[number:]], axis=0)
        tally, heaped = tally.holding(tally.excess(is_on)), np.zeros(len(values))
        heaped[values.searchsorted(tally.values)] = tally.counts
        level[rank < heaped[of_event]] = number
    found = [_heaps(points, order[level == at], mass) for at, points in enumerate(grids)]
    return [heaps for heaps in found if len(heaps.rows)]


def _nearest(points: Floats, values: Floats) -> Ints:
    return ((points[1:] + points[:-1]) / 2).searchsorted(values)


def _heaps(points: Floats, rows: Ints, mass: Floats) -> Heaps:
    at, steps = _nearest(points, mass[rows]), np.pad(np.diff(points), 1, mode="edge")
    below, above = steps[:-1], steps[1:]
    if _is_truncated(np.bincount(at, minlength=len(points)), np.diff(points)):
        return Heaps(points, rows, mass[rows], mass[rows] + above[at])
    return Heaps(points, rows, mass[rows] - below[at] / 2, mass[rows] + above[at] / 2)


def _is_truncated(counts: Ints, steps: Floats) -> bool:
    """Where the step grows, cutting digits off fills a heap more than rounding does."""
    at = 1 + np.flatnonzero(steps[1:] > 1.5 * steps[:-1])
    below, above = steps[at - 1], steps[at]
    density = (counts[at - 1] / below + counts[at + 1] / above) / 2
    cut, rounded = (
        ((counts[at] - density * length) ** 2 / (counts[at] + 1)).sum()
        for length in (above, (below + above) / 2)
    )
    return bool(cut < rounded)


def _round_numbers(tally: _Tally) -> Iterator[Floats]:
    """The grids of a fixed step, and of a fixed number of binary or decimal digits."""
    shares = np.cumsum(tally.counts) / tally.counts.sum()
    start, middle, end = tally.values[shares.searchsorted([0.005, 0.5, 0.995])]
    if start == end:
        return
    finest, coarsest = (end - start) / _MOST_STEPS, (end - start) / _FEWEST_STEPS
    low = max(tally.values[0], start - 2 * (end - start))
    high = min(tally.values[-1], end + 2 * (end - start))
    steps = {2.0**power for power in range(int(np.log2(finest)), int(np.log2(coarsest)) + 1)}
    decades = range(int(np.log10(finest)) - 1, int(np.log10(coarsest)) + 1)
    steps |= {float(f"{first}e{power}") for power in decades for first in (1, 2, 2.5, 5)}
    for step in sorted(step for step in steps if finest <= step <= coarsest):
        yield step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
    if start <= 0:
        return
    low = max(low, start / 100)
    for base in (2.0, 10.0):
        first, last = np.floor(np.log([low, high]) / np.log(base))
        for digits in range(1, int(np.log(_MOST_POINTS / (last - first + 1)) / np.log(base))):
            if middle / base**digits > finest:
                mantissas = np.arange(base**digits, base ** (digits + 1)) / base**digits
                yield np.outer(base ** np.arange(first, last + 1), mantissas).ravel()


def _clear_heaps(tally: _Tally) -> Iterator[Floats]:
    """The grid that the heaps themselves mark, if values were rescaled after their rounding."""
    counts = tally.counts[1:-1]
    beside = np.maximum(tally.counts[:-2], tally.counts[2:])
    heaps = tally.values[1:-1][counts - beside > 0.7 * _ALONE * np.sqrt(counts + beside)]
    if len(heaps) >= 2 * _FEWEST_CLEAR_HEAPS and (steps := rounding_steps(heaps)) is not None:
        places = np.append(0, np.cumsum(np.round(np.diff(heaps) / steps)))
        if places[-1] < 2 * len(heaps):
            yield np.interp(np.arange(places[-1] + 1), places, heaps)


def _heaped_grids(tally: _Tally, candidates: list[Floats]) -> list[Floats]:
    """The best grid, and then any that is heaped among its heaps or among the other events."""
    grids: list[Floats] = []
    waiting = [tally]
    while waiting and len(grids) < _MOST_GRIDS:
        tally = waiting.pop()
        if len(tally.values) < 2 * _FEWEST_CLEAR_HEAPS:
            continue
        total = np.append(0, np.cumsum(tally.counts))
        tried = [each for each in candidates if not any(each is grid for grid in grids)]
        merits = [_merit(tally, total, points) for points in tried]
        if max(merits, default=0) <= 0 and not grids:
            tried = list(_clear_heaps(tally))
            merits = [_merit(tally, total, points) for points in tried]
        if max(merits, default=0) > 0:
            grids.append(tried[np.argmax(merits)])
            excess = tally.excess(tally.on(grids[-1]))
            waiting += [tally.holding(tally.counts - excess), tally.holding(excess)]
    return grids


def _merit(tally: _Tally, total: Floats, points: Floats) -> float:
    """Zero unless the grid is heaped. Otherwise, the likelihood that heaps on every point gain."""
    points = points[(tally.values[0] < points) & (points < tally.values[-1])]
    if len(points) < _FEWEST_CLEAR_HEAPS:
        return 0
    above = tally.values.searchsorted(points)
    at = above - (points - tally.values[above - 1] < tally.values[above] - points)
    is_met = np.abs(tally.values[at] - points) <= _STORED * np.abs(points)
    # A single event is no heap, and is not counted beside one either.
    counts = tally.counts[at] * (is_met & (tally.counts[at] > 1))
    expected = tally.beside(np.where(is_met, at, above) - 1, np.where(is_met, at + 1, above))
    excess = counts - expected
    if excess.sum() <= _SMALLEST_EXCESS * counts.sum():
        return 0
    borders = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
    widths = np.diff(borders)
    in_cells = np.diff(total[tally.values.searchsorted(borders)])
    around = np.maximum(uniform_filter1d(in_cells / widths, 10) * widths, 0)
    # Measured by their own scatter, the excesses of a few points never add up to much.
    shares = excess / (around + counts + 10)
    together = shares.sum() / np.sqrt((shares**2).sum())
    n_clear = np.count_nonzero(excess > _ALONE * np.sqrt(counts + expected))
    n_full = np.count_nonzero(counts + expected > 2 * _ALONE**2)
    if together < _TOGETHER and n_clear < max(_FEWEST_CLEAR_HEAPS, n_full / 2):
        return 0
    heaps = excess.sum() * around / around.sum()
    return max(float(counts @ np.log1p(heaps / (expected + 0.5)) - heaps.sum()), 1e-9)
