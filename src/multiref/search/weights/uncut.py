"""The weighting that gives every event the weight 1, so that its test is a plain bump hunt.

`inclusive`, `spectrum` and `simulated_spectrum` are this weighting on the three backgrounds.
"""

from collections.abc import Sequence

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.backgrounds.categorising import Categories
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config.methods import WeightKind
from multiref.search.config.settings import Settings
from multiref.search.stats.trials import Trials
from multiref.search.weights.cut import CutScorer
from multiref.search.weights.weighting import LimitWeights, Weighting


class Uncut(Weighting):
    """It has one trial at each position of the first window, whose choice is empty."""

    scorer_type = CutScorer

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        """Return the first window alone."""
        return [0]

    def weights(self, point: int, choice: Ints) -> Weights:
        """Return 1 for every member."""
        everyone = np.arange(len(self.region.members))
        return Weights(
            np.ones(len(everyone)), kind=WeightKind.UNCUT, cut=1.0, passing={1.0: everyone}
        )

    def trials(self, points: Sequence[int], share: float) -> Trials:
        """Have the background test the region's spectrum, once for all its points."""
        region, no_choice = self.region, np.zeros((1, 0), dtype=int)
        weights = self.weights(points[0], no_choice)
        model = self.background.trial_model(weights)
        vector = region.slots.sketch(model.influences[0][0, region.bins])
        sidebands = self.background.sideband_summaries(Categories.of_weights(weights, region))
        row = points[0], no_choice, model.significance()[None], share, vector[None]
        return Trials.of(self.place_of_pair, *row, cut=1, sidebands=sidebands)

    def scorer(self, point: int, choice: Ints) -> CutScorer:
        """Return a scorer that has no other window and no classifier, and so scores all alike."""
        return CutScorer((self.region.window,), [], self.region.extent.width / 2, [], [])

    def for_limit(self, signal: Floats) -> list[LimitWeights]:
        """Return the uncut spectrum, whatever the signal."""
        return [LimitWeights(self.pair.name, "all events alike", None)]


WEIGHTING = Uncut
