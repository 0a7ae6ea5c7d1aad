"""How events are sorted into categories by their weights."""

import numpy as np

from multiref.arrays import Floats
from multiref.search.config import tuning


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
