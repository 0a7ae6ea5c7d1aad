"""Find the flaws that recorded values may have, and repair them before a search.

There are four: a stand-in, such as -999, for a value that was not measured; tails so long that they
would rule a linear fit; rounding to a grid; and holes, which are ranges that hold no event.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.special import ndtr

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.data.ends import dies_out, events_beside
from multiref.search.data.grading import Check

# The normal scores at which the map that tames a column has its knots.
_SCORES = np.linspace(-3.5, 3.5, 29)
# The distinct values on one side among which a rounding step is sought.
_NEARBY = 21
# The events on each side of a gap that give the density there.
_BESIDE_A_HOLE = 40
# A column's quantiles are taken from at most this many events.
_ENOUGH_EVENTS = 200_000


@dataclass(frozen=True)
class Repair:
    """What is done to one column of new events, to match what the search did to its own."""

    # A value that stands for "not measured", and what takes its place.
    stand_in: float | None = None
    typical: float = 0.0
    # The knots of the map from a value to its normal score. Without any, values stay as they are.
    values: Sequence[float] = ()
    scores: Sequence[float] = ()

    def __call__(self, x: Floats) -> Floats:
        """Return a column's values with any stand-in replaced, and then any tails tamed."""
        if self.stand_in is not None:
            x = np.where(self.is_missing(x), self.typical, x)
        return np.interp(x, self.values, self.scores) if self.values else x

    def is_missing(self, x: Floats) -> Bools:
        """Return which of a column's values are the stand-in."""
        if self.stand_in is None:
            return np.zeros(len(x), dtype=bool)
        return np.isclose(x, self.stand_in, rtol=1e-6, atol=0)

    def undone(self, x: Floats) -> Floats:
        """Return repaired values in the column's recorded unit. Stand-ins are not restored."""
        return np.interp(x, self.scores, self.values) if self.values else x


def find_stand_in(x: Floats) -> float | None:
    """Return the value that stands for "not measured" in a column, or None if there is none.

    It is a repeated lowest or highest value that is farther from the others than they are wide.
    """
    most = tuning.LARGEST_SHARE_OF_STAND_INS * len(x)
    for extreme in (x.min(), x.max()):
        is_extreme = x == extreme
        if tuning.FEWEST_STAND_INS <= is_extreme.sum() <= most:
            others = np.unique(x[~is_extreme])
            spread = np.ptp(np.quantile(others, [0.01, 0.99]))
            if len(others) >= tuning.FEWEST_DISTINCT and np.abs(others - extreme).min() > spread:
                return float(extreme)
    return None


def stand_in_check(name: str, values: Floats, stand_in: float, is_first_mass: bool) -> Check:
    """Return the warning that a value of this column was taken for a missing one."""
    n_rows = (values == stand_in).sum()
    fate = "were left out" if is_first_mass else "got the values of other rows, drawn at random"
    finding = f"{name} is {stand_in:g} in {n_rows:,} rows, far from all else."
    advice = (
        f"It was taken for a missing value, and those rows {fate}. List it under "
        "`missing_values` to leave them out, or set `missing_values: []` to keep it."
    )
    return Check("missing_values", "warn", finding, advice)


def fill_in(x: Floats, stand_in: float, rng: np.random.Generator) -> Floats:
    """Return a copy of a column in which each stand-in is the value of a random other event.

    Those rows then look like any other.
    """
    is_missing = x == stand_in
    filled = x.copy()
    filled[is_missing] = rng.choice(x[~is_missing], is_missing.sum())
    return filled


def taming(x: Floats) -> tuple[list[float], list[float]]:
    """Return the `values` and `scores` of a `Repair` that maps a column to its normal scores.

    Both are empty unless outliers or long tails would rule a linear fit.
    """
    some = x[:: 1 + len(x) // _ENOUGH_EVENTS]
    lower, upper = np.quantile(some, [0.25, 0.75])
    # A Gaussian's quartiles are 1.35 standard deviations apart.
    if not 0 < tuning.WILD_TAILS * (upper - lower) / 1.35 < x.std():
        return [], []
    quantiles = np.quantile(some, ndtr(_SCORES), method="nearest")
    # A value that is several of the quantiles gets the mean of their scores.
    values, group = np.unique(quantiles, return_inverse=True)
    scores = np.bincount(group, _SCORES) / np.bincount(group)
    return values.tolist(), scores.tolist()


def rounding_steps(distinct: Floats) -> Floats | None:
    """Return the rounding step in each gap between sorted, distinct values.

    Values that lie on no grid give None. The step may change along the way, as it does for a fixed
    number of significant digits.
    """
    if len(distinct) < 3:
        return None
    gaps = np.diff(distinct)
    # The smallest gap on each side is found apart, so that a change of step stays sharp.
    smallest_after, smallest_before = (
        minimum_filter1d(gaps, _NEARBY, mode="mirror", origin=side * (_NEARBY // 2))
        for side in (-1, 1)
    )
    steps = np.maximum(smallest_after, smallest_before)
    multiples = gaps / steps
    # Only short gaps tell: a step that is known to a few digits does not predict a long one.
    short = multiples[multiples < 8]
    on_grid = np.abs(short - short.round()) < 0.05
    if on_grid.mean() < 0.9 or len(short) < 0.3 * len(gaps):
        return None
    return steps


def find_empty_stretches(edges: Floats, counts: Floats) -> list[tuple[float, float]]:
    """Return the two ends of each run of a histogram's empty bins that is a hole.

    As in `find_holes`, that is a run which is far too long for the density on both its sides.
    """
    filled = np.flatnonzero(counts)
    n_below = np.append(0, np.cumsum(counts))
    # These four are places among the edges: each run's ends, and how far its two sides reach.
    start, stop = filled[:-1] + 1, filled[1:]
    is_inner = (n_below[start] >= _BESIDE_A_HOLE) & (n_below[start] <= n_below[-1] - _BESIDE_A_HOLE)
    start, stop = start[is_inner], stop[is_inner]
    before = n_below.searchsorted(n_below[start] - _BESIDE_A_HOLE, side="right") - 1
    after = n_below.searchsorted(n_below[stop] + _BESIDE_A_HOLE)
    density = np.minimum(
        (n_below[start] - n_below[before]) / (edges[start] - edges[before]),
        (n_below[after] - n_below[stop]) / (edges[after] - edges[stop]),
    )
    is_hole = density * (edges[stop] - edges[start]) > np.log(len(counts)) + tuning.HOLE_LOG_ODDS
    beside = partial(events_beside, edges, counts)
    return [
        (float(edges[low]), float(edges[high]))
        for low, high in zip(start[is_hole], stop[is_hole], strict=True)
        if not (dies_out(beside(low, -1)) or dies_out(beside(high, 1)))
    ]


def find_holes(distinct: Floats) -> list[tuple[float, float]]:
    """Return the two ends of each hole among sorted, distinct values.

    A hole is a gap that is far too long for the density on both its sides. A gap towards which the
    events die out is none: it parts a tail from a peak beyond it.
    """
    side = _BESIDE_A_HOLE
    if len(distinct) < 2 * side + 2:
        return []
    spacing = (distinct[side:] - distinct[:-side]) / side
    gaps = np.diff(distinct)[side:-side]
    sparser = np.maximum(spacing[: len(gaps)], spacing[side + 1 :])
    # A gap of k spacings has a chance of about exp(-k), and there are many gaps.
    is_hole = gaps > (np.log(len(distinct)) + tuning.HOLE_LOG_ODDS) * sparser
    starts = side + np.flatnonzero(is_hole)
    return [
        (float(distinct[start]), float(distinct[start + 1]))
        for start in starts
        if not (dies_out(distinct[start::-1]) or dies_out(distinct[start + 1 :]))
    ]
