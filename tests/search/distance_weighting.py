"""A whole weighting for the tests: events far from the bulk of the features count for more."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from multiref.arrays import Floats
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.data.decorrelation import Decorrelation, rows_by_bin
from multiref.search.data.marginals import Marginal
from multiref.search.weights.weighting import LimitWeights, Weighting


def far_out(scores):
    return np.minimum(np.square(scores, dtype=float).sum(axis=0), 20) ** 3


@dataclass(frozen=True)
class DistanceScorer:
    kind: ClassVar[str] = "distance"

    columns: Sequence[str]
    edges: Floats
    marginals: Sequence[Marginal]

    def score(self, columns, folds):
        by_bin = rows_by_bin(self.edges, columns[0])
        return far_out(Decorrelation(self.marginals).scores(columns[1:], by_bin))


class Distance(Weighting):
    scorer_type = DistanceScorer

    def weights(self, point, choice):
        return Weights(far_out(self.region.decorrelated.scores), "outliers")

    def scorer(self, point, choice):
        marginals = self.region.decorrelated.mapping.marginals
        return DistanceScorer(self.settings.columns, self.region.edges, marginals)

    def for_limit(self, signal):
        return [LimitWeights(self.pair.name, "outliers", far_out)]


WEIGHTING = Distance
