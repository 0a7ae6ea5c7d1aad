"""Find masses of mixed precision: events that heap up on a coarser grid than the others.

A grid is *heaped* if its points hold more events than the values next to them, all along the
spectrum. A resonance lifts only a few points, and is never taken for that. Here a grid is the array
of its points, in rising order.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from multiref.arrays import Bools, Floats, Ints
from multiref.search.data.cleaning import rounding_steps
from multiref.search.data.grids import Grid

# The steps that a grid may have across the bulk of the events. A finer one moves too few of them.
_FEWEST_STEPS, _MOST_STEPS = 4, 20_000
# Beyond this many points, a grid only follows outliers.
_MOST_POINTS = 5 * _MOST_STEPS
# A decimal that was stored in 32 bits is off by up to this share.
_STORAGE_ERROR = 1.2e-7
# The standard deviations by which a grid's points must stand out together. About 50 are tried.
_SIGMAS_TOGETHER = 4.5
# The standard deviations by which one point must stand out to be a clear heap.
_SIGMAS_ALONE = 5.0
# It takes at least this many clear heaps to show a grid.
_FEWEST_CLEAR_HEAPS = 6
# A smooth spectrum's curvature lifts a point above its neighbours by less than this share.
_SMALLEST_EXCESS = 0.04
# No more heaped grids than this are sought in one column.
_MOST_GRIDS = 4


@dataclass(frozen=True)
class Heaps:
    """The events that were rounded to one grid."""

    grid: Grid
    # The places of those events among the masses.
    rows: Ints


@dataclass(frozen=True)
class _Tally:
    """Distinct values, rising, and how many events have each."""

    values: Floats
    counts: Floats

    def lies_on(self, points: Floats) -> Bools:
        """Return which values are points of this grid, to the precision of 32 bits."""
        nearest = points[_nearest(points, self.values)]
        return np.abs(self.values - nearest) <= _STORAGE_ERROR * np.abs(nearest)

    def expected_between(self, left: Ints, right: Ints, usable: Bools | None = None) -> Floats:
        """Return the count that the values at each two places predict for one between them.

        It is the mean of their counts, in which a value that is not `usable` has 0. So has a single
        event: only values that occur are listed, and not counting those takes that bias away.
        """
        neighbours = np.clip([left, right], 0, len(self.counts) - 1)
        is_counted = self.counts[neighbours] > 1
        if usable is not None:
            is_counted &= usable[neighbours]
        return (self.counts[neighbours] * is_counted).mean(axis=0)

    def excess(self, is_on: Bools) -> Floats:
        """Return the events that each value on a grid has beyond its neighbours off the grid.

        `is_on` says which values are on the grid. The others get 0.
        """
        places = np.arange(len(self.counts))
        beyond = self.counts - self.expected_between(places - 1, places + 1, ~is_on).round()
        return np.where(is_on, np.maximum(beyond, 0), 0)

    def with_counts(self, counts: Floats) -> "_Tally":
        """Return the tally with other counts, less the values that then have no event."""
        return _Tally(self.values[counts > 0], counts[counts > 0])


def find_heaps(mass: Floats, rng: np.random.Generator, nearby: float = 0) -> list[Heaps]:
    """Return the events of each heaped grid among these masses, from the finest grid on.

    The list is empty if all events have one precision. Events of the same value cannot be told
    apart, so `rng` draws those that belong to its heap. A narrow signal has too few heaps for
    the usual tests. There, two tall ones show a grid if they are at most `nearby` apart.
    """
    values, counts = np.unique(mass, return_counts=True)
    tally = _Tally(values, counts.astype(np.float64))
    grids = []
    if np.count_nonzero(counts > 2) >= _FEWEST_CLEAR_HEAPS:
        grids = _heaped_grids(tally, list(_grids_of_round_numbers(tally)))
    if nearby and not grids:
        grids = list(_grid_of_tall_heaps(tally, nearby))
    if not grids:
        return []
    middle = np.median(mass)
    grids.sort(key=lambda points: np.interp(middle, points[1:], np.diff(points)))
    order = np.lexsort([rng.random(len(mass)), mass])
    # For each event in that order: its value, its rank among that value's events, and its grid.
    value_of_event = np.repeat(np.arange(len(values)), counts)
    rank = np.arange(len(mass)) - np.repeat(np.cumsum(counts) - counts, counts)
    grid_of_event = np.full(len(mass), -1)
    for number in range(len(grids)):
        # What heaps on a coarser grid stands out from this one's heaps in turn.
        is_on = np.any([tally.lies_on(points) for points in grids[number:]], axis=0)
        tally = tally.with_counts(tally.excess(is_on))
        n_heaped = np.zeros(len(values))
        n_heaped[values.searchsorted(tally.values)] = tally.counts
        grid_of_event[rank < n_heaped[value_of_event]] = number
    by_grid = [
        _heaps(points, order[grid_of_event == number], mass) for number, points in enumerate(grids)
    ]
    return [heaps for heaps in by_grid if len(heaps.rows)]


def _nearest(points: Floats, values: Floats) -> Ints:
    """Return, for each value, the place of the grid's nearest point."""
    return ((points[1:] + points[:-1]) / 2).searchsorted(values)


def _heaps(points: Floats, rows: Ints, mass: Floats) -> Heaps:
    """Return the `Heaps` of these rows, whose masses were rounded or truncated to this grid."""
    counts = np.bincount(_nearest(points, mass[rows]), minlength=len(points))
    places = np.arange(len(points), dtype=np.float64)
    return Heaps(Grid(points, places, _is_truncated(counts, np.diff(points))), rows)


def _is_truncated(counts: Ints, steps: Floats) -> bool:
    """Return whether digits were cut off and not rounded, given the events at a grid's points.

    Only the points at which the step grows can tell: cutting fills those more than rounding does.
    """
    growing = 1 + np.flatnonzero(steps[1:] > 1.5 * steps[:-1])
    below, above = steps[growing - 1], steps[growing]
    density = (counts[growing - 1] / below + counts[growing + 1] / above) / 2
    chi2_if_cut, chi2_if_rounded = (
        ((counts[growing] - density * length) ** 2 / (counts[growing] + 1)).sum()
        for length in (above, (below + above) / 2)
    )
    return bool(chi2_if_cut < chi2_if_rounded)


def _grids_of_round_numbers(tally: _Tally) -> Iterator[Floats]:
    """Yield the grids of a fixed step, and of a fixed number of binary or decimal digits."""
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


def _grid_of_clear_heaps(tally: _Tally) -> Iterator[Floats]:
    """Yield the grid that the heaps themselves mark, if they mark one.

    It is needed if values were rescaled after their rounding, and so are no round numbers.
    """
    counts = tally.counts[1:-1]
    beside = np.maximum(tally.counts[:-2], tally.counts[2:])
    heaps = tally.values[1:-1][counts - beside > 0.7 * _SIGMAS_ALONE * np.sqrt(counts + beside)]
    if len(heaps) < 2 * _FEWEST_CLEAR_HEAPS:
        return
    steps = rounding_steps(heaps)
    if steps is None:
        return
    places = np.append(0, np.cumsum(np.round(np.diff(heaps) / steps)))
    if places[-1] < 2 * len(heaps):
        yield np.interp(np.arange(places[-1] + 1), places, heaps)


def _grid_of_tall_heaps(tally: _Tally, largest_step: float) -> Iterator[Floats]:
    """Yield the grid of a few evenly spaced heaps, each of which towers over its neighbours."""
    counts = tally.counts[1:-1]
    beside = np.maximum(tally.counts[:-2], tally.counts[2:])
    heaps = tally.values[1:-1][counts - 2 * beside > _SIGMAS_ALONE * np.sqrt(counts + beside)]
    if len(heaps) < 2:
        return
    step = np.diff(heaps).mean()
    if step <= largest_step and np.allclose(np.diff(heaps), step, rtol=0.01):
        # Its next points hold the heaps that are too low to tell.
        yield heaps[0] + step * np.arange(-len(heaps), 2 * len(heaps))


def _heaped_grids(tally: _Tally, candidates: list[Floats]) -> list[Floats]:
    """Return the best heaped grid, then any that is heaped among its heaps or among the rest."""
    grids: list[Floats] = []
    waiting = [tally]
    while waiting and len(grids) < _MOST_GRIDS:
        tally = waiting.pop()
        if len(tally.values) < 2 * _FEWEST_CLEAR_HEAPS:
            continue
        n_below = np.append(0, np.cumsum(tally.counts))
        tried = [points for points in candidates if not any(points is grid for grid in grids)]
        merits = [_merit(tally, n_below, points) for points in tried]
        if max(merits, default=0) <= 0 and not grids:
            tried = list(_grid_of_clear_heaps(tally))
            merits = [_merit(tally, n_below, points) for points in tried]
        if max(merits, default=0) > 0:
            grids.append(tried[np.argmax(merits)])
            excess = tally.excess(tally.lies_on(grids[-1]))
            waiting += [tally.with_counts(tally.counts - excess), tally.with_counts(excess)]
    return grids


def _merit(tally: _Tally, n_below: Floats, points: Floats) -> float:
    """Return the log likelihood gained by heaps on all of a grid's points, or 0 if it has none.

    The gain is Poisson's, Σ n log(1 + h / b) - h. A point has n events, its neighbours predict b,
    and h is its part of the whole excess, which is shared out as the spectrum's events are.
    `n_below` has the number of events below each of the tally's values, and then that of all.
    """
    points = points[(tally.values[0] < points) & (points < tally.values[-1])]
    if len(points) < _FEWEST_CLEAR_HEAPS:
        return 0
    counts, expected = _counts_at(tally, points)
    excess = counts - expected
    if excess.sum() <= _SMALLEST_EXCESS * counts.sum():
        return 0
    borders = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
    widths = np.diff(borders)
    in_cells = np.diff(n_below[tally.values.searchsorted(borders)])
    smoothed = np.maximum(uniform_filter1d(in_cells / widths, 10) * widths, 0)
    # Measured by their own scatter, the excesses of a few points never add up to much.
    shares = excess / (smoothed + counts + 10)
    z_together = shares.sum() / np.sqrt((shares**2).sum())
    n_clear = np.count_nonzero(excess > _SIGMAS_ALONE * np.sqrt(counts + expected))
    n_full = np.count_nonzero(counts + expected > 2 * _SIGMAS_ALONE**2)
    if z_together < _SIGMAS_TOGETHER and n_clear < max(_FEWEST_CLEAR_HEAPS, n_full / 2):
        return 0
    heaps = excess.sum() * smoothed / smoothed.sum()
    return max(float(counts @ np.log1p(heaps / (expected + 0.5)) - heaps.sum()), 1e-9)


def _counts_at(tally: _Tally, points: Floats) -> tuple[Floats, Floats]:
    """Return the events at points inside the tally's range, and what their neighbours predict."""
    above = tally.values.searchsorted(points)
    is_below_nearer = points - tally.values[above - 1] < tally.values[above] - points
    nearest = np.where(is_below_nearer, above - 1, above)
    is_met = np.abs(tally.values[nearest] - points) <= _STORAGE_ERROR * np.abs(points)
    # A single event is no heap, and is not counted beside one either.
    counts = tally.counts[nearest] * (is_met & (tally.counts[nearest] > 1))
    left = np.where(is_met, nearest, above) - 1
    right = np.where(is_met, nearest + 1, above)
    return counts, tally.expected_between(left, right)
