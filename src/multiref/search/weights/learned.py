"""`learned`: weights from a classifier that was trained on earlier folds.

Fixed other windows choose the events that it sees, and scanned ones join its inputs. An event's
weight follows from its rank within its fold, so the weights of a fold are the same set of numbers
whatever the earlier folds have taught.
"""

from collections.abc import Sequence

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.weights.factors import Factor, FactorScorer, hard_vote, weigh
from multiref.search.weights.taught import taught
from multiref.search.weights.training import FoldScorer, as_inputs, fit_fold
from multiref.search.weights.weighting import Aimed, Weighting, Weights

_ENOUGH_FOR_A_SCALE = 10_000


class Learned(Weighting):
    """A choice is a place in `LEARNED_REACHES`, from 1. A region's points share one classifier."""

    scorer_type = FactorScorer
    _ranks: tuple[Ints, Floats] | None = None

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        inputs = settings.classifier_inputs
        return [at for at in range(len(settings.ranges)) if at - 1 not in inputs]

    @property
    def _votes(self) -> list[Factor]:
        used = self.windows_used(self.settings)[1:]
        return [hard_vote(at - 1, self.settings.positions[at][0]) for at in used]

    def _inside(self, scores: Floats) -> Ints:
        return np.flatnonzero(weigh(self._votes, self.region.decorrelation, scores))

    def _x(self, rows: Ints) -> Floats:
        return as_inputs(self.region.normal_scores, rows, self.settings.classifier_inputs)

    def _training(self, fold: int) -> Ints:
        return self.region.training(self._inside(self.region.normal_scores), fold)

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        region, rows, simulated = self.region, self._training(fold), None
        if self.reference is not None:
            events = self.reference.reweighted(region, fold)
            values, weights = (x[events.in_signal_region] for x in (events.values, events.weights))
            inside = self._inside(scores := region.normal_scores_of(values, "simulated ties"))
            simulated = as_inputs(scores, inside, self.settings.classifier_inputs), weights[inside]
        x, labels = self._x(rows), region.in_signal_region[rows]
        return {points[0]: fit_fold(self.settings, fold, x, labels, np.ones(len(rows)), simulated)}

    def _ranked(self, point: int) -> tuple[Ints, Floats]:
        """The candidates, and the share of its fold that outranks each: a half, if untrained."""
        if self._ranks is None:
            candidates = self._inside(self.region.normal_scores)
            ranks = np.full(len(candidates), 0.5)
            starts = candidates.searchsorted(self.region.fold_starts)
            for fold, members in self.trained(point).items():
                own = slice(starts[fold], starts[fold + 1])
                if own.stop > own.start:
                    output = ensemble_output(members, self._x(candidates[own]))
                    _, value, counts = np.unique(-output, return_inverse=True, return_counts=True)
                    ranks[own] = (np.cumsum(counts) - counts / 2)[value] / len(output)
            self._ranks = candidates, ranks
        return self._ranks

    def choices(self) -> list[int]:
        n_events = len(self._inside(self.region.normal_scores))
        reaches = enumerate(tuning.LEARNED_REACHES, start=1)
        return [at for at, reach in reaches if reach * n_events >= tuning.FEWEST_EFFECTIVE]

    def weights(self, point: int, choice: Ints) -> Weights:
        """A later fold has learnt from more events, so its ranks count for more."""
        (candidates, ranks), reach = self._ranked(point), tuning.LEARNED_REACHES[choice[0] - 1]
        starts = candidates.searchsorted(self.region.fold_starts)
        trust = np.repeat(np.sqrt(starts[:-1] / max(starts[-2], 1)), np.diff(starts))
        values = np.zeros(len(self.region.members))
        # Without trust, an event has the mean weight over all ranks.
        mean = reach / (1 + reach)
        values[candidates] = mean + trust * ((1 + ranks / reach) ** -2 - mean)
        place = " inside the other windows" if self._votes else ""
        description = f"about the top {100 * reach:g}% of the classifier's ranking{place}"
        return Weights(values, description)

    def scorer(self, point: int, choice: Ints) -> FactorScorer:
        ensembles = {0: self.train(0, [point])[point]} | dict(self.trained(point))
        folds = [
            FoldScorer.of(members, self._x(self._training(fold)[:_ENOUGH_FOR_A_SCALE]))
            for fold, members in ensembles.items()
        ]
        return FactorScorer.of(self.region, self._votes, *folds)

    def aimed(self, signal: Floats) -> list[Aimed]:
        return [taught(self.region, signal)]


WEIGHTING = Learned
