"""`learned`: weights from a classifier that was trained on earlier folds.

Fixed other windows choose the events that it sees, and scanned ones join its inputs. An event's
weight follows from its rank within its fold, so the weights of a fold are the same set of numbers
whatever the earlier folds have taught.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data.region import Region
from multiref.search.weights.factors import FactorScorer, describe, hard_vote, weigh
from multiref.search.weights.leftovers import Decorrelated
from multiref.search.weights.training import (
    FoldScorer,
    as_inputs,
    fit_fold,
    thinned,
    trust_in_folds,
)
from multiref.search.weights.weighting import ENOUGH_TO_AIM, Aimed, Weights
from multiref.seeding import stream

_LIMIT_FOLDS = 2
_FOR_A_SCALE = 10_000


class Learned(Decorrelated):
    """A choice is a place in `LEARNED_REACHES`, from 1. A region's points share one classifier."""

    scorer_type = FactorScorer
    _ranks: Floats | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        fixed = self.windows_used(self.settings)[1:]
        self._votes = [hard_vote(at - 1, self.settings.positions[at][0]) for at in fixed]
        self._eligible = eligible = self._inside(self.region.normal_scores)
        size = min(len(eligible), tuning.MOST_LEARNED)
        self._candidates = eligible[np.arange(size) * len(eligible) // max(size, 1)]

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        inputs = settings.classifier_inputs
        return [at for at in range(len(settings.ranges)) if at - 1 not in inputs]

    def _inside(self, scores: Floats) -> Ints:
        return np.flatnonzero(weigh(self._votes, self.region.decorrelation, scores))

    def _x(self, rows: Ints) -> Floats:
        return as_inputs(self.region.normal_scores, rows, self.settings.classifier_inputs)

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        region, simulated = self.region, None
        rows = thinned(region.training(self._candidates, fold), region.in_signal_region)
        if self.reference is not None:
            events = self.reference.reweighted(region, fold)
            values, weights = (x[events.in_signal_region] for x in (events.values, events.weights))
            inside = self._inside(scores := region.normal_scores_of(values, "simulated ties"))
            simulated = as_inputs(scores, inside, self.settings.classifier_inputs), weights[inside]
        x, labels = self._x(rows), region.in_signal_region[rows]
        return {points[0]: fit_fold(self.settings, fold, x, labels, np.ones(len(rows)), simulated)}

    def _ranked(self, point: int) -> Floats:
        """Each candidate's share of its fold that outranks it; a half in an untrained fold."""
        if self._ranks is None:
            candidates, ranks = self._candidates, np.full(len(self._candidates), 0.5)
            starts = candidates.searchsorted(self.region.fold_starts)
            for fold, members in self.trained(point).items():
                own = slice(starts[fold], starts[fold + 1])
                if own.stop > own.start:
                    output = ensemble_output(members, self._x(candidates[own]))
                    _, value, counts = np.unique(-output, return_inverse=True, return_counts=True)
                    ranks[own] = (np.cumsum(counts) - counts / 2)[value] / len(output)
            self._ranks = ranks
        return self._ranks

    def choices(self) -> list[int]:
        n_events, reaches = len(self._candidates), enumerate(tuning.LEARNED_REACHES, start=1)
        return [at for at, reach in reaches if reach * n_events >= tuning.FEWEST_EFFECTIVE]

    def weights(self, point: int, choice: Ints) -> Weights:
        ranks, reach = self._ranked(point), tuning.LEARNED_REACHES[choice[0] - 1]
        trust = trust_in_folds(self._candidates.searchsorted(self.region.fold_starts))
        values = np.zeros(len(self.region.members))
        # Without trust, an event has the mean weight over all ranks.
        mean = reach / (1 + reach)
        values[self._eligible] = mean
        values[self._candidates] = mean + trust * ((1 + ranks / reach) ** -2 - mean)
        place = " inside the other windows" if self._votes else ""
        description = f"about the top {100 * reach:g}% of the classifier's ranking{place}"
        return Weights(values, description)

    def scorer(self, point: int, choice: Ints) -> FactorScorer:
        ensembles = {0: self.train(0, [point])[point]} | dict(self.trained(point))
        seen = {at: self.region.training(self._candidates, at)[:_FOR_A_SCALE] for at in ensembles}
        folds = (FoldScorer.of(ensembles[at], self._x(rows)) for at, rows in seen.items())
        return FactorScorer.of(self.region, self._votes, *folds)

    def aimed(self, signal: Floats) -> list[Aimed]:
        return [taught(self.region, signal)]


def taught(region: Region, signal: Floats) -> Aimed:
    """For a limit: the classifier, taught a signal against the data, inside any windows that vote.

    No event is weighted by a classifier that has seen it.
    """
    settings, inputs = region.settings, region.settings.classifier_inputs
    votes = [
        max(
            (hard_vote(column, window) for window in windows),
            key=lambda vote: vote(signal[vote.column], region.decorrelation).sum(),
        )
        for column, windows in enumerate(settings.positions[1:])
        if column not in inputs
    ]
    inside = partial(weigh, votes, region.decorrelation)
    if not inputs:
        return Aimed("windows", describe(votes, region), inside)

    def folds_of(scores: Floats) -> Ints:
        """Each event's fold, or -1 outside the windows."""
        folds = stream(settings.seed, "limit folds").integers(_LIMIT_FOLDS, size=scores.shape[1])
        return np.where(inside(scores) > 0, folds, -1)

    folds, ensembles = folds_of(region.normal_scores), []
    aimed = as_inputs(signal, np.flatnonzero(inside(signal))[:ENOUGH_TO_AIM], inputs)
    for fold in range(_LIMIT_FOLDS):
        rows = np.flatnonzero((folds >= 0) & (folds != fold))
        seen = as_inputs(region.normal_scores, rows[:: 1 + len(rows) // ENOUGH_TO_AIM], inputs)
        both = np.vstack([aimed, seen])
        labels = np.arange(len(both)) < len(aimed)
        ensembles.append(fit_fold(settings, fold, both, labels, np.ones(len(both)), None))

    def taught_weights(scores: Floats) -> Floats:
        weights, folds = np.full(scores.shape[1], -np.inf), folds_of(scores)
        for fold, members in enumerate(ensembles):
            if len(rows := np.flatnonzero(folds == fold)):
                weights[rows] = ensemble_output(members, as_inputs(scores, rows, inputs))
        return weights

    place = f", for {describe(votes, region)}" if votes else ""
    return Aimed("learned", f"a classifier that was taught this signal{place}", taught_weights)


WEIGHTING = Learned
