"""How events are sorted into categories by their weights.

For a discovery, the weights are cut into many fine `Slices`, and `categorise` joins those into a
few categories that keep most of what the weights are worth. A limit's weights have only an order,
so its categories hold set numbers of events, by `thresholds_of`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning

_N_SLICES = 48


@dataclass(frozen=True)
class Slices:
    """Narrow ranges of some events' weights, in equal steps of the root. None of them is empty."""

    highest: float
    # For each step, its slice. An empty step belongs to the slice below it.
    of_step: Ints
    # For each slice: the mean weight, and the events in each bin.
    means: Floats
    counts: Floats

    @classmethod
    def of(cls, weights: Floats, bins: Ints, n_bins: int) -> Self:
        """Slice the weights of some events, which lie in these bins of the first mass."""
        steps = _steps(weights, highest := weights.max())
        counts = np.bincount(steps * n_bins + bins, minlength=_N_SLICES * n_bins)
        counts = counts.reshape(_N_SLICES, n_bins)
        sizes, sums = counts.sum(axis=1), np.bincount(steps, weights, _N_SLICES)
        is_filled = sizes > 0
        of_step = np.maximum(np.cumsum(is_filled) - 1, 0)
        means = sums[is_filled] / sizes[is_filled]
        return cls(highest, of_step, means, counts[is_filled].astype(np.float64))

    def holding(self, weights: Floats) -> Ints:
        """Return the slice of each of these weights, which may be other events'."""
        return self.of_step[_steps(weights, self.highest)]


def _steps(weights: Floats, highest: float) -> Ints:
    shares = np.minimum(weights / max(highest, 1e-30), 1)
    return (np.sqrt(shares) * (_N_SLICES - 0.5)).astype(np.intp)


def categorise(
    worths: Floats, sizes: Floats, most: int, fewest: float = 0, held: Floats | None = None
) -> Bools:
    """Join slices into at most so many categories, and return a table of which holds which.

    A slice has `sizes` events, each with this worth. The categories keep most of the worths'
    variance, for which their divisions must be as dense as the cube root of what joining two
    neighbours would lose. Each should also hold the `fewest` events, or of whatever else the slices
    have `held`. If only one could, the lowest category stays apart from all others.
    """
    losses = np.cbrt(np.square(np.diff(worths)) / (1 / sizes[1:] + 1 / sizes[:-1]))
    places = np.append(0, np.cumsum(losses)) / (losses.sum() + 1e-300)
    groups = np.rint(places * (most - 1))
    categories = np.unique(groups)[:, None] == groups
    return _filled(categories, sizes if held is None else held, fewest) if fewest else categories


def _filled(categories: Bools, held: Floats, fewest: float) -> Bools:
    """Join neighbouring categories, from the top, until each holds enough."""
    rows = [categories[-1]]
    for row in categories[-2::-1]:
        rows.append(rows.pop() | row if held @ rows[-1] < fewest else row)
    if len(rows) > 2 and held @ rows[-1] < fewest:
        rows.append(rows.pop() | rows.pop())
    return np.array(rows[::-1] if len(rows) > 1 else [categories[0], categories[1:].any(axis=0)])


def thresholds_of(weights: Floats) -> Floats:
    """Return the lowest weight of each of a limit's categories but the first, in rising order.

    The top category holds the fewest events that can fit a background, and each further one a few
    times as many as all above it. Events of equal weight stay together.
    """
    fewest, most = tuning.FEWEST_IN_A_CATEGORY, tuning.MOST_LIMIT_CATEGORIES
    negated, counts = np.unique(-weights, return_counts=True)
    n_above = np.cumsum(counts)
    growth = max(tuning.CATEGORY_GROWTH, (len(weights) / fewest) ** (1 / (most - 1)))
    chosen: list[int] = []
    n_taken = 0
    while True:
        least = max(n_taken + fewest, 2 * n_taken)
        allowed = np.flatnonzero((n_above >= least) & (n_above <= len(weights) - fewest))
        if not len(allowed) or len(chosen) == most - 1:
            return -negated[chosen[::-1]]
        wanted = np.clip(growth * n_taken, least, max((len(weights) + n_taken) / 2, least))
        chosen.append(int(allowed[np.abs(np.log(n_above[allowed] / wanted)).argmin()]))
        n_taken = n_above[chosen[-1]]
