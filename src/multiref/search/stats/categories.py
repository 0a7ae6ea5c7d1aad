"""How events are sorted into categories by their weights."""

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning

_FINE_CATEGORIES = 48


def tabulate(weights: Floats, bins: Ints, n_bins: int) -> tuple[Floats, Floats]:
    """Fine categories of similar weights: each one's mean, and its count in each bin."""
    size, category = _FINE_CATEGORIES, _fine(weights, weights.max())
    counts = np.bincount(category * n_bins + bins, minlength=size * n_bins).reshape(size, -1)
    sizes, sums = counts.sum(axis=1), np.bincount(category, weights, size)
    return sums[sizes > 0] / sizes[sizes > 0], counts[sizes > 0].astype(np.float64)


def categories_of(others: Floats, weights: Floats) -> Ints:
    """For other events' weights, their rows in what `tabulate` makes of `weights`."""
    is_filled = np.bincount(_fine(weights, weights.max()), minlength=_FINE_CATEGORIES) > 0
    return np.maximum(np.cumsum(is_filled) - 1, 0)[_fine(others, weights.max())]


def _fine(weights: Floats, highest: float) -> Ints:
    shares = np.minimum(weights / max(highest, 1e-30), 1)
    return (np.sqrt(shares) * (_FINE_CATEGORIES - 0.5)).astype(np.intp)


def joined_until(members: Bools, sizes: Floats, fewest: float) -> Bools:
    """Neighbouring rows of `merged` are joined, from the top, until each has this size."""
    rows = [members[-1]]
    for row in members[-2::-1]:
        rows += [rows.pop() | row if sizes @ rows[-1] < fewest else row]
    if len(rows) > 2 and sizes @ rows[-1] < fewest:
        rows.append(rows.pop() | rows.pop())
    return np.array(rows[::-1] if len(rows) > 1 else [members[0], members[1:].any(axis=0)])


def merged(values: Floats, sizes: Floats, most: int = tuning.MOST_CATEGORIES) -> Bools:
    """Fewer categories × the fine ones that each holds, which keep most of the values' variance.

    The best divisions are as dense as the cube root of what merging two neighbours would lose.
    """
    losses = np.cbrt(np.square(np.diff(values)) / (1 / sizes[1:] + 1 / sizes[:-1]))
    places = np.append(0, np.cumsum(losses)) / (losses.sum() + 1e-300)
    groups = np.rint(places * (most - 1))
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
