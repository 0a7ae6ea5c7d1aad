"""`inclusive`: every event has the same weight, so this is a bump hunt in the uncut spectrum."""

from collections.abc import Sequence

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.config.settings import Settings
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.trials import Trials
from multiref.search.weights.cut import CutScorer
from multiref.search.weights.weighting import Aimed, Weighting, Weights


class Uncut(Weighting):
    scorer_type = CutScorer
    needs_smooth_spectrum = True

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        return [0]

    def weights(self, point: int, choice: Ints) -> Weights:
        n_members = len(self.region.members)
        return Weights(np.ones(n_members), cut=1.0, passing={1.0: np.arange(n_members)})

    def background(self, counts: Ints) -> BinnedModel:
        return self.region.spectrum_model(counts)

    def trials(self, points: Sequence[int], share: float) -> Trials:
        counts = self.region.histogram(slice(None))[None]
        model = self.count_model(counts)
        vector = self.region.sketch(model.influence[0, 0, self.region.bins])
        row = points[0], np.zeros((1, 0), dtype=int), model.significance(), share, vector[None]
        return Trials.of(self.number, *row, cut=1, sidebands=self.judge_sidebands(counts))

    def scorer(self, point: int, choice: Ints) -> CutScorer:
        return CutScorer((self.region.window,), [], self.region.extent.width / 2, [], [])

    def aimed(self, signal: Floats) -> list[Aimed]:
        return [Aimed(self.name, "all events alike", None)]


WEIGHTING = Uncut
