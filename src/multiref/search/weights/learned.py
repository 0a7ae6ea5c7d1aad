"""`learned`: weights from what earlier folds have taught, to kernels or to a classifier.

Fixed other windows choose the events that it sees, and scanned ones join its inputs. An event's
weight follows from its rank within its fold, so the weights of a fold are the same set of numbers
whatever the earlier folds have taught. Simulations that are the background are dealt into folds
too, so that none of their events both shapes a weight and predicts what that selects.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config import tuning
from multiref.search.config.methods import KERNELS
from multiref.search.config.settings import Settings
from multiref.search.data.region import Region
from multiref.search.weights.factors import FactorScorer, describe, hard_vote, weigh
from multiref.search.weights.overdensities import fit_overdensities
from multiref.search.weights.training import (
    FoldScorer,
    Tagged,
    as_inputs,
    fit_fold,
    thinned,
    trust_in_folds,
    with_tag,
)
from multiref.search.weights.weighting import ENOUGH_TO_AIM, LimitWeights, Weighting
from multiref.seeding import stream

_LIMIT_FOLDS = 2
_FOR_A_SCALE = 10_000
# Of a weight whose bends are still held by their constraints.
_TYPICAL_INFORMATION = 300.0


class _Events(NamedTuple):
    scores: Floats
    # Those inside the other windows; those of them that are ranked; and the turn of each of those.
    eligible: Ints
    rows: Ints
    turns: Ints


class Learned(Weighting):
    """A choice is a place in `LEARNED_REACHES`, from 1. A region's points share what is learnt.

    Each fold is ranked in one or more *turns*, and each turn learns from all before it.
    """

    scorer_type = FactorScorer
    _ranks: list[Floats] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        region, settings = self.region, self.settings
        fixed = self.windows_used(settings)[1:]
        self._votes = [hard_vote(at - 1, settings.scan.positions[at][0]) for at in fixed]
        self._has_kernels = settings.training.classifier == KERNELS
        self._per_fold = per_fold = tuning.TURNS_OF_KERNELS if self._has_kernels else 1
        eligible = self._inside(region.decorrelated.scores)
        size = min(len(eligible), tuning.MOST_LEARNED)
        rows: Ints = eligible[np.arange(size) * len(eligible) // max(size, 1)]
        folds = region.fold_starts.searchsorted(rows, side="right") - 1
        turns: Ints = folds * per_fold + np.arange(size) % per_fold
        # The data's, and then the background's extra events.
        self._events = [_Events(region.decorrelated.scores, eligible, rows, turns)]
        extra_events = self.background.extra_events
        for extra, scores in zip(extra_events, self.background.extra_scores(), strict=True):
            inside = self._inside(scores)
            # The lots' first digits choose the fold.
            rows = inside[extra.events.lots[inside] * 1000 % 1 * len(eligible) < size]
            turns = extra.events.turns(settings.training.folds, per_fold)[rows]
            self._events.append(_Events(scores, inside, rows, turns))

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        inputs = settings.classifier_inputs
        return [at for at in range(len(settings.scan.ranges)) if at - 1 not in inputs]

    def _inside(self, scores: Floats) -> Ints:
        return np.flatnonzero(weigh(self._votes, self.region.decorrelated.mapping, scores))

    def _x(self, events: _Events, rows: Ints) -> Floats:
        return as_inputs(events.scores, rows, self.settings.classifier_inputs)

    def _training(self, turn: int) -> list[Ints]:
        """Fold 0's enters no test, and uses all the rest."""
        return [e.rows[e.turns < turn if turn else e.turns >= self._per_fold] for e in self._events]

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        parts = range(self._per_fold if fold else 1)
        fitted = ((part, self._fit(fold, fold * self._per_fold + part)) for part in parts)
        return {points[0]: [Tagged(each, part) for part, members in fitted for each in members]}

    def _fit(self, fold: int, turn: int) -> list[Member]:
        region, rows = self.region, self._training(turn)
        if not self._has_kernels and len(rows) == 1:
            own = thinned(rows[0], region.in_signal_region)
            x, labels = self._x(self._events[0], own), region.in_signal_region[own]
            return fit_fold(self.settings, fold, x, labels, np.ones(len(own)), None)
        # Its mean is what shuffling the masses for ever would give, so no reference adds noise.
        influence = self.background.test.influence(np.array(_TYPICAL_INFORMATION))
        residuals, weights = influence[region.bins[rows[0]]], np.ones(len(rows[0]))
        for extra, its_rows in zip(self.background.extra_events, rows[1:], strict=True):
            # The influence ignores what is smooth in the mass, so most of their flaws cancel.
            theirs = extra.per_event(region.totals)[its_rows]
            residuals = np.append(residuals, influence[extra.bins[its_rows]])
            weights = np.append(weights, -theirs * len(weights) / max(theirs.sum(), 1e-9))
        x = np.vstack([self._x(*pair) for pair in zip(self._events, rows, strict=True)])
        if self._has_kernels:
            return fit_overdensities(x, residuals, weights, len(rows[0]))
        terms = residuals * weights
        return fit_fold(self.settings, fold, x, terms > 0, np.abs(terms), None)

    def _ranked(self, point: int) -> list[Floats]:
        """The share of its turn's data that outranks each row; a half if that is untrained."""
        if self._ranks is None:
            ranks = [np.full(len(events.rows), 0.5) for events in self._events]
            for (fold, trained), part in product(
                self.trained(point).items(), range(self._per_fold)
            ):
                members, turn = with_tag(trained, part), fold * self._per_fold + part
                outputs = [
                    -ensemble_output(members, self._x(events, events.rows[events.turns == turn]))
                    for events in self._events
                ]
                if len(ordered := np.sort(outputs[0])):
                    for events, own, output in zip(self._events, ranks, outputs, strict=True):
                        ends = ordered.searchsorted(output) + ordered.searchsorted(output, "right")
                        own[events.turns == turn] = ends / 2 / len(ordered)
            self._ranks = ranks
        return self._ranks

    def choices(self) -> list[int]:
        n_events, reaches = len(self._events[0].rows), enumerate(tuning.LEARNED_REACHES, start=1)
        return [at for at, reach in reaches if reach * n_events >= tuning.FEWEST_EFFECTIVE]

    def weights(self, point: int, choice: Ints) -> Weights:
        reach, found = tuning.LEARNED_REACHES[choice[0] - 1], []
        sizes = np.bincount(
            self._events[0].turns, minlength=self.settings.training.folds * self._per_fold
        )
        trust = trust_in_folds(np.append(0, np.cumsum(sizes)))
        trust[: self._per_fold] = 0
        trust **= tuning.TRUST_IN_KERNELS if self._has_kernels else 1
        # Without trust, an event has the mean weight over all ranks.
        mean = reach / (1 + reach)
        for events, ranks in zip(self._events, self._ranked(point), strict=True):
            values = np.zeros(events.scores.shape[1])
            values[events.eligible] = mean
            values[events.rows] = mean + trust[events.turns] * ((1 + ranks / reach) ** -2 - mean)
            found.append(values)
        place = " inside the other windows" if self._votes else ""
        description = f"about the top {100 * reach:g}% of the classifier's ranking{place}"
        return Weights(found[0], description, found[1:])

    def scorer(self, point: int, choice: Ints) -> FactorScorer:
        """Of each fold's first turn, which has seen none of that fold."""
        folds = []
        for fold, members in (
            {0: self.train(0, [point])[point]} | dict(self.trained(point))
        ).items():
            seen = self._training(fold * self._per_fold)[0][:_FOR_A_SCALE]
            folds.append(FoldScorer.of(with_tag(members, 0), self._x(self._events[0], seen)))
        return FactorScorer.of(self.region, self._votes, *folds)

    def for_limit(self, signal: Floats) -> list[LimitWeights]:
        return [taught(self.region, signal)]


def taught(region: Region, signal: Floats) -> LimitWeights:
    """For a limit: the classifier, taught a signal against the data, inside any windows that vote.

    No event is weighted by a classifier that has seen it.
    """
    settings, inputs = region.settings, region.settings.classifier_inputs
    votes = [
        max(
            (hard_vote(column, window) for window in windows),
            key=lambda vote: vote(signal[vote.column], region.decorrelated.mapping).sum(),
        )
        for column, windows in enumerate(settings.scan.positions[1:])
        if column not in inputs
    ]
    inside = partial(weigh, votes, region.decorrelated.mapping)
    if not inputs:
        return LimitWeights("windows", describe(votes, region), inside)

    def folds_of(scores: Floats) -> Ints:
        """Each event's fold, or -1 outside the windows."""
        folds = stream(settings.seed, "limit folds").integers(_LIMIT_FOLDS, size=scores.shape[1])
        return np.where(inside(scores) > 0, folds, -1)

    folds, ensembles = folds_of(region.decorrelated.scores), []
    aimed = as_inputs(signal, np.flatnonzero(inside(signal))[:ENOUGH_TO_AIM], inputs)
    for fold in range(_LIMIT_FOLDS):
        rows = np.flatnonzero((folds >= 0) & (folds != fold))
        seen = as_inputs(
            region.decorrelated.scores, rows[:: 1 + len(rows) // ENOUGH_TO_AIM], inputs
        )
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
    return LimitWeights(
        "learned", f"a classifier that was taught this signal{place}", taught_weights
    )


WEIGHTING = Learned
