"""What decorrelation leaves of the features' dependence on the mass, judged in the sidebands."""

from itertools import combinations, product

import numpy as np

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.data.freed import FreedRegion
from multiref.search.data.sample import BINS_PER_WIDTH, Sample
from multiref.search.inference.checks import sideband_p_values
from multiref.search.stats.background import BackgroundModel
from multiref.search.stats.weighted_test import BENDS

# In normal scores: the outer 10% of one feature, and the outer 20% of two at once.
_TAIL, _CORNER = 1.28, 0.84
_MOST_IN_PAIRS = 6
_FEWEST_EVENTS = 100


def leftover_p_values(sample: Sample, window: Window) -> tuple[Floats, Floats]:
    """For the events in each feature's tails and each pair's corners, as `sideband_p_values`.

    The features are freed anew without the window, so that no signal there can move the outcome.
    """
    sidebands = sample.without([window.widened(1 / BINS_PER_WIDTH)])
    region = sidebands.region(window)
    if len(region.members) < _FEWEST_EVENTS:
        return np.ones(0), np.ones(0)
    scores = FreedRegion(sidebands, region).scores
    counts = [region.histogram(side * each > _TAIL) for each in scores for side in (-1, 1)]
    corners = [[side * each > _CORNER for side in (-1, 1)] for each in scores[:_MOST_IN_PAIRS]]
    for pair in combinations(corners, 2):
        counts += [region.histogram(a & b) for a, b in product(*pair)]
    return sideband_p_values(BackgroundModel.of_share(region, [100, *BENDS]), np.array(counts))
