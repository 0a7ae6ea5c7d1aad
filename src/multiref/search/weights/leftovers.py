"""How much dependence on the mass decorrelation has left, and a test that allows for it."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.data.decorrelation import correlations
from multiref.search.data.region import Region
from multiref.search.stats.roughness import Bends
from multiref.search.stats.weighted import WeightedTest
from multiref.search.weights.weighting import Weighting

_MOST_PROBED, _IN_A_PROBE = 6, 3


class Decorrelated(Weighting):
    """Weights from the normal scores, whose bends are as wide as the leftovers demand."""

    @cached_property
    def test(self) -> WeightedTest:
        plain = super().test
        if self.region.simulated:
            return plain
        return replace(plain, roughness=roughness(self.region, plain.peak))


def roughness(region: Region, peak: Floats) -> float:
    """From the corners of every three features. `peak` is the shape of a signal, in each bin."""
    scores, n_bins = region.normal_scores, len(region.totals)
    # What is left lies in how features depend on each other, so the most dependent are probed.
    dependence = np.square(correlations(scores)).sum(axis=0)
    probed = np.argsort(-dependence, kind="stable")[:_MOST_PROBED]
    if not len(probed):
        return 1.0
    cells = region.bins.astype(np.int32)
    for column in probed:
        cells *= 3
        cells += scores[column] > -tuning.PROBED_TAIL
        cells += scores[column] > tuning.PROBED_TAIL
    table = np.bincount(cells, minlength=n_bins * 3 ** len(probed))
    table = table.reshape(n_bins, *[3] * len(probed))
    tails = (slice(None), *[slice(None, None, 2)] * min(len(probed), _IN_A_PROBE))
    corners = [
        table.sum(axis=others)[tails].reshape(n_bins, -1)
        for others in combinations(range(1, table.ndim), table.ndim - len(tails))
    ]
    # Not the region's totals, which in a blind search stand in for events that are not there.
    totals = table.reshape(n_bins, -1).sum(axis=1)
    return Bends(totals, region.polynomials, peak).of_many(np.hstack(corners).T)
