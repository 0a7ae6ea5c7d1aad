"""What recorded values need before a search: stand-ins, wild tails, rounding and holes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.special import ndtr

from multiref.arrays import Floats
from multiref.search.config import tuning

_SCORES = np.linspace(-3.5, 3.5, 29)
# The distinct values on one side among which a rounding step is sought.
_NEARBY = 21
# The events on each side of a gap that give the density there.
_BESIDE_A_HOLE = 40
_ENOUGH_EVENTS = 200_000


@dataclass(frozen=True)
class Repair:
    """What is done to one column of new events, to match what the search did to its own."""

    # A value that stands for "not measured", and what takes its place.
    stand_in: float | None = None
    typical: float = 0.0
    # If any, each of these values becomes its normal score.
    values: Sequence[float] = ()
    scores: Sequence[float] = ()

    def __call__(self, x: Floats) -> Floats:
        if self.stand_in is not None:
            x = np.where(np.isclose(x, self.stand_in, rtol=1e-6, atol=0), self.typical, x)
        return np.interp(x, self.values, self.scores) if self.values else x

    def undone(self, x: Floats) -> Floats:
        return np.interp(x, self.scores, self.values) if self.values else x


def find_stand_in(x: Floats) -> float | None:
    """A repeated lowest or highest value, farther from the others than they are wide."""
    most = tuning.LARGEST_SHARE_OF_STAND_INS * len(x)
    for extreme in (x.min(), x.max()):
        is_extreme = x == extreme
        if tuning.FEWEST_STAND_INS <= is_extreme.sum() <= most:
            others = np.unique(x[~is_extreme])
            spread = np.ptp(np.quantile(others, [0.01, 0.99]))
            if len(others) >= tuning.FEWEST_DISTINCT and np.abs(others - extreme).min() > spread:
                return float(extreme)
    return None


def fill_in(x: Floats, stand_in: float, rng: np.random.Generator) -> Floats:
    """Other events' values in place of the stand-ins, so that those rows look like any other."""
    missing, filled = x == stand_in, x.copy()
    filled[missing] = rng.choice(x[~missing], missing.sum())
    return filled


def taming(x: Floats) -> tuple[list[float], list[float]]:
    """The `values` and `scores` of a repair, if outliers or long tails would rule a linear fit."""
    some = x[:: 1 + len(x) // _ENOUGH_EVENTS]
    lower, upper = np.quantile(some, [0.25, 0.75])
    if not 0 < tuning.WILD_TAILS * (upper - lower) / 1.35 < x.std():
        return [], []
    values, group = np.unique(
        np.quantile(some, ndtr(_SCORES), method="nearest"), return_inverse=True
    )
    return values.tolist(), (np.bincount(group, _SCORES) / np.bincount(group)).tolist()


def rounding_steps(distinct: Floats) -> Floats | None:
    """The rounding step in each gap between sorted values, or None if they lie on no grid.

    The step may change along the way, as it does for a fixed number of significant digits.
    """
    if len(distinct) < 3:
        return None
    gaps = np.diff(distinct)
    # The smallest gap on each side is found apart, so that a change of step stays sharp.
    sides = (
        minimum_filter1d(gaps, _NEARBY, mode="mirror", origin=at * (_NEARBY // 2)) for at in (-1, 1)
    )
    steps = np.maximum(*sides)
    multiples = gaps / steps
    # Only short gaps tell: a step that is known to a few digits does not predict a long one.
    short = multiples[multiples < 8]
    on_grid = np.abs(short - short.round()) < 0.05
    if on_grid.mean() < 0.9 or len(short) < 0.3 * len(gaps):
        return None
    return steps


def find_empty_stretches(edges: Floats, counts: Floats) -> list[tuple[float, float]]:
    """The same as `find_holes`, for the runs of empty bins in a histogram."""
    filled, total = np.flatnonzero(counts), np.append(0, np.cumsum(counts))
    start, stop = filled[:-1] + 1, filled[1:]
    inner = (total[start] >= _BESIDE_A_HOLE) & (total[start] <= total[-1] - _BESIDE_A_HOLE)
    start, stop = start[inner], stop[inner]
    before = total.searchsorted(total[start] - _BESIDE_A_HOLE, side="right") - 1
    after = total.searchsorted(total[stop] + _BESIDE_A_HOLE)
    density = np.minimum(
        (total[start] - total[before]) / (edges[start] - edges[before]),
        (total[after] - total[stop]) / (edges[after] - edges[stop]),
    )
    found = density * (edges[stop] - edges[start]) > np.log(len(counts)) + tuning.HOLE_LOG_ODDS
    return list(zip(edges[start[found]].tolist(), edges[stop[found]].tolist(), strict=True))


def find_holes(distinct: Floats) -> list[tuple[float, float]]:
    """The gaps between sorted values that are far too long for the density on both their sides."""
    side = _BESIDE_A_HOLE
    if len(distinct) < 2 * side + 2:
        return []
    spacing = (distinct[side:] - distinct[:-side]) / side
    gaps = np.diff(distinct)[side:-side]
    sparser = np.maximum(spacing[: len(gaps)], spacing[side + 1 :])
    # A gap of k spacings has a chance of about exp(-k), and there are many gaps.
    found = side + np.flatnonzero(gaps > (np.log(len(distinct)) + tuning.HOLE_LOG_ODDS) * sparser)
    return [(float(distinct[at]), float(distinct[at + 1])) for at in found]
