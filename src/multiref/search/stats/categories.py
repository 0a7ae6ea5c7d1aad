"""How events are sorted into categories by their weights."""

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.config import tuning

_FINE_CATEGORIES = 48


def tabulate(weights: Floats, bins: Ints, n_bins: int) -> tuple[Floats, Floats]:
    """Fine categories of similar weights: each one's mean, and its count in each bin."""
    size = _FINE_CATEGORIES
    category = (np.sqrt(weights / max(weights.max(), 1e-30)) * (size - 0.5)).astype(np.intp)
    counts = np.bincount(category * n_bins + bins, minlength=size * n_bins).reshape(size, -1)
    sizes, sums = counts.sum(axis=1), np.bincount(category, weights, size)
    return sums[sizes > 0] / sizes[sizes > 0], counts[sizes > 0].astype(np.float64)


def merged(means: Floats, counts: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Fewer categories, after merging the neighbours whose `values` differ least (Ward)."""
    starts, sizes = np.arange(len(values)), counts.sum(axis=1)
    while len(starts) > tuning.MOST_CATEGORIES:
        n = np.add.reduceat(sizes, starts)
        steps = np.diff(np.add.reduceat(sizes * values, starts) / n)
        starts = np.delete(starts, 1 + np.argmin(steps**2 / (1 / n[1:] + 1 / n[:-1])))
    counts = np.add.reduceat(counts, starts)
    return np.add.reduceat(sizes * means, starts) / counts.sum(axis=1), counts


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
