"""How events are sorted into categories by their weights."""

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning

_FINE_CATEGORIES = 48


def tabulate(weights: Floats, bins: Ints, n_bins: int) -> tuple[Floats, Floats]:
    """Fine categories of similar weights: each one's mean, and its count in each bin."""
    size = _FINE_CATEGORIES
    category = (np.sqrt(weights / max(weights.max(), 1e-30)) * (size - 0.5)).astype(np.intp)
    counts = np.bincount(category * n_bins + bins, minlength=size * n_bins).reshape(size, -1)
    sizes, sums = counts.sum(axis=1), np.bincount(category, weights, size)
    return sums[sizes > 0] / sizes[sizes > 0], counts[sizes > 0].astype(np.float64)


def merged(values: Floats, sizes: Floats) -> Bools:
    """Fewer categories × the fine ones that each holds, which keep most of the values' variance.

    The best divisions are as dense as the cube root of what merging two neighbours would lose.
    """
    losses = np.cbrt(np.square(np.diff(values)) / (1 / sizes[1:] + 1 / sizes[:-1]))
    places = np.append(0, np.cumsum(losses)) / (losses.sum() + 1e-300)
    groups = np.rint(places * (tuning.MOST_CATEGORIES - 1))
    return np.unique(groups)[:, None] == groups


def thresholds_of(weights: Floats) -> Floats:
    """The lowest weight of each of a limit's categories but the first. Ties stay together."""
    fewest, most = tuning.FEWEST_IN_A_CATEGORY, tuning.MOST_LIMIT_CATEGORIES
    values, counts = np.unique(-weights, return_counts=True)
    above = np.cumsum(counts)
    growth = max(tuning.CATEGORY_GROWTH, (len(weights) / fewest) ** (1 / (most - 1)))
    chosen: list[int] = []
    taken = 0
    while True:
        least = max(taken + fewest, 2 * taken)
        allowed = np.flatnonzero((above >= least) & (above <= len(weights) - fewest))
        if not len(allowed) or len(chosen) == most - 1:
            return -values[chosen[::-1]]
        wanted = np.clip(growth * taken, least, max((len(weights) + taken) / 2, least))
        chosen.append(int(allowed[np.abs(np.log(above[allowed] / wanted)).argmin()]))
        taken = above[chosen[-1]]
