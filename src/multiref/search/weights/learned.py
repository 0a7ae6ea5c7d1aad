"""The weighting `learned`: what earlier folds have taught to kernels or to a classifier.

Fixed other windows choose the events that it sees, and scanned ones join its inputs. An event's
weight follows from its rank within its fold, so the weights of a fold are the same set of numbers
whatever the earlier folds have taught. Simulations that are the background are dealt into folds
too, so that none of their events both shapes a weight and predicts what that selects.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config import tuning
from multiref.search.config.methods import KERNELS
from multiref.search.config.settings import Settings
from multiref.search.data.region import Region
from multiref.search.weights.factors import Factor, FactorScorer, describe, hard_vote, weigh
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

# The number of folds of a classifier that is taught a limit's signal.
_LIMIT_FOLDS = 2
# The number of training events that suffice for the mean and the spread of a fold's output.
_FOR_A_SCALE = 10_000
# The `WeightedTest.information`, in effective events, at which residuals are worked out. It is that
# of a weight whose bends are still held by their constraints.
_TYPICAL_INFORMATION = 300.0


class _Events(NamedTuple):
    """One set of events that get weights: the region's members, or a background's extra events."""

    # Their normal scores, as columns × events.
    scores: Floats
    # The places of those that lie inside the fixed other windows.
    eligible: Ints
    # The places of the eligible ones that are learnt from and ranked, and the turn of each.
    rows: Ints
    turns: Ints


class Learned(Weighting):
    """Weights that fall with an event's rank, by what was learnt from the events before it.

    Each fold is ranked in one or more *turns*, which are numbered on through the folds. Each turn
    learns from all before it. A region's points share what is learnt. A choice is a place in
    `LEARNED_REACHES`, counted from 1.
    """

    scorer_type = FactorScorer
    _ranks: list[Floats] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        settings = self.settings
        fixed = self.windows_used(settings)[1:]
        self._votes = [hard_vote(place - 1, settings.scan.positions[place][0]) for place in fixed]
        self._has_kernels = settings.training.classifier == KERNELS
        self._turns_per_fold = tuning.TURNS_OF_KERNELS if self._has_kernels else 1
        data = self._dealt_data()
        # The data's come first, and then each set of the background's extra events.
        self._events = [data, *self._dealt_extra_events(data)]

    def _dealt_data(self) -> _Events:
        """Pick the members that are ranked, evenly spaced, and deal each fold's into its turns."""
        scores = self.region.decorrelated.scores
        eligible = self._inside(scores)
        n_ranked = min(len(eligible), tuning.MOST_LEARNED)
        rows: Ints = eligible[np.arange(n_ranked) * len(eligible) // max(n_ranked, 1)]
        folds = self.region.fold_starts.searchsorted(rows, side="right") - 1
        turns: Ints = folds * self._turns_per_fold + np.arange(n_ranked) % self._turns_per_fold
        return _Events(scores, eligible, rows, turns)

    def _dealt_extra_events(self, data: _Events) -> list[_Events]:
        """Pick the same share of each set of extra events as of the data, and give them turns."""
        background = self.background
        dealt = []
        for extra, scores in zip(background.extra_events, background.extra_scores(), strict=True):
            eligible = self._inside(scores)
            # The lots' first digits choose the fold, so their later ones choose who is ranked.
            later_digits = extra.events.lots[eligible] * 1000 % 1
            rows = eligible[later_digits * len(data.eligible) < len(data.rows)]
            turns = extra.events.turns(self.settings.training.folds, self._turns_per_fold)[rows]
            dealt.append(_Events(scores, eligible, rows, turns))
        return dealt

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        """Return the first window and the fixed ones. A scanned one's column is an input."""
        inputs = settings.classifier_inputs
        return [place for place in range(len(settings.scan.ranges)) if place - 1 not in inputs]

    def _inside(self, scores: Floats) -> Ints:
        """Return the places of the events inside the fixed other windows, from normal scores."""
        return np.flatnonzero(weigh(self._votes, self.region.decorrelated.mapping, scores))

    def _inputs(self, events: _Events, rows: Ints) -> Floats:
        """Return what the learner sees of some events of one set, as events × inputs."""
        return as_inputs(events.scores, rows, self.settings.classifier_inputs)

    def _training(self, turn: int) -> list[Ints]:
        """Return the rows of each set of events that a turn learns from: those of earlier turns.

        Turn 0 enters no test, and learns from all folds but its own.
        """
        if turn == 0:
            return [events.rows[events.turns >= self._turns_per_fold] for events in self._events]
        return [events.rows[events.turns < turn] for events in self._events]

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        """Train an ensemble for each turn of a fold, and return all under the first of `points`.

        Each member is tagged with its turn's place in the fold. Fold 0 trains only its first turn.
        """
        n_turns = self._turns_per_fold if fold else 1
        tagged: list[Member] = [
            Tagged(member, place)
            for place in range(n_turns)
            for member in self._fit(fold, fold * self._turns_per_fold + place)
        ]
        return {points[0]: tagged}

    def _fit(self, fold: int, turn: int) -> list[Member]:
        """Fit one turn's ensemble.

        A classifier that has only the data tells the window from its sidebands. Kernels, and a
        classifier that has extra events too, learn from the events' residuals instead.
        """
        rows_by_set = self._training(turn)
        if not self._has_kernels and len(rows_by_set) == 1:
            rows = thinned(rows_by_set[0], self.region.in_signal_region)
            x = self._inputs(self._events[0], rows)
            labels = self.region.in_signal_region[rows]
            return fit_fold(self.settings, fold, x, labels, np.ones(len(rows)), simulated=None)
        residuals, training_weights = self._residuals(rows_by_set)
        sets = zip(self._events, rows_by_set, strict=True)
        x = np.vstack([self._inputs(events, rows) for events, rows in sets])
        if self._has_kernels:
            return fit_overdensities(x, residuals, training_weights, n_data=len(rows_by_set[0]))
        terms = residuals * training_weights
        return fit_fold(self.settings, fold, x, terms > 0, np.abs(terms), simulated=None)

    def _residuals(self, rows_by_set: Sequence[Ints]) -> tuple[Floats, Floats]:
        """Return the residual and the training weight of these rows, one set after the other.

        A residual is what an event in that bin adds to a significance. Each event of the data has
        the training weight 1, and the extra events are subtracted from them.
        """
        region = self.region
        data_rows, *extra_rows = rows_by_set
        # Its mean is what shuffling the masses for ever would give, so no reference adds noise.
        influence = self.background.test.influence(np.array(_TYPICAL_INFORMATION))
        residuals = influence[region.bins[data_rows]]
        training_weights = np.ones(len(data_rows))
        n_data = len(training_weights)
        for extra, rows in zip(self.background.extra_events, extra_rows, strict=True):
            # The influence ignores what is smooth in the mass, so most of their flaws cancel.
            residuals = np.append(residuals, influence[extra.bins[rows]])
            event_weights = extra.per_event(region.totals)[rows]
            subtracted = -event_weights * n_data / max(event_weights.sum(), 1e-9)
            training_weights = np.append(training_weights, subtracted)
        return residuals, training_weights

    def _ranked(self, point: int) -> list[Floats]:
        """Return the rank of each row of each set, which is worked out only once.

        A rank is the share of the turn's data that has a higher output, with ties counted half. So
        the best event has about 0. The rows of a turn that was not trained have a half.
        """
        if self._ranks is None:
            by_set = [np.full(len(events.rows), 0.5) for events in self._events]
            for fold, members in self.trained(point).items():
                for place in range(self._turns_per_fold):
                    turn = fold * self._turns_per_fold + place
                    self._rank_turn(turn, with_tag(members, place), by_set)
            self._ranks = by_set
        return self._ranks

    def _rank_turn(self, turn: int, ensemble: Sequence[Member], by_set: Sequence[Floats]) -> None:
        """Write the ranks of one turn's rows into the arrays of `by_set`."""
        # They are negated, so that sorting puts the best first.
        outputs = [
            -ensemble_output(ensemble, self._inputs(events, events.rows[events.turns == turn]))
            for events in self._events
        ]
        of_data = np.sort(outputs[0])
        if not len(of_data):
            return
        for events, ranks, output in zip(self._events, by_set, outputs, strict=True):
            n_better = of_data.searchsorted(output)
            n_as_good = of_data.searchsorted(output, "right")
            ranks[events.turns == turn] = (n_better + n_as_good) / 2 / len(of_data)

    def choices(self) -> list[int]:
        """Return the choices whose reach takes in enough of the ranked events to be tested."""
        n_ranked = len(self._events[0].rows)
        return [
            choice
            for choice, reach in enumerate(tuning.LEARNED_REACHES, start=1)
            if reach * n_ranked >= tuning.FEWEST_EFFECTIVE
        ]

    def _trust(self) -> Floats:
        """Return how far each turn's ranking is trusted, from 0 in fold 0 to 1 in the last turn."""
        n_turns = self.settings.training.folds * self._turns_per_fold
        sizes = np.bincount(self._events[0].turns, minlength=n_turns)
        trust = trust_in_folds(np.append(0, np.cumsum(sizes)))
        trust[: self._turns_per_fold] = 0
        if self._has_kernels:
            trust **= tuning.TRUST_IN_KERNELS
        return trust

    def weights(self, point: int, choice: Ints) -> Weights:
        """Return m + t · [(1 + rank / reach)⁻² - m] for each member and each extra event.

        t is the trust in the event's turn, and m = reach / (1 + reach) the mean weight over all
        ranks. An event that is not ranked gets m, and one outside the fixed other windows gets 0.
        """
        reach = tuning.LEARNED_REACHES[choice[0] - 1]
        trust = self._trust()
        mean = reach / (1 + reach)
        by_set = []
        for events, ranks in zip(self._events, self._ranked(point), strict=True):
            values = np.zeros(events.scores.shape[1])
            values[events.eligible] = mean
            values[events.rows] = mean + trust[events.turns] * ((1 + ranks / reach) ** -2 - mean)
            by_set.append(values)
        where = " inside the other windows" if self._votes else ""
        description = f"about the top {100 * reach:g}% of the classifier's ranking{where}"
        return Weights(by_set[0], description, of_extra_events=by_set[1:])

    def scorer(self, point: int, choice: Ints) -> FactorScorer:
        """Return the fixed windows with an ensemble for each fold, whichever reach is chosen.

        It is that of the fold's first turn, which has seen none of the fold. Fold 0's enters no
        test, so it is trained only now.
        """
        members_by_fold = {0: self.train(0, [point])[point]} | dict(self.trained(point))
        folds = []
        for fold, members in members_by_fold.items():
            seen = self._training(fold * self._turns_per_fold)[0][:_FOR_A_SCALE]
            folds.append(FoldScorer.of(with_tag(members, 0), self._inputs(self._events[0], seen)))
        return FactorScorer.of(self.region, self._votes, *folds)

    def for_limit(self, signal: Floats) -> list[LimitWeights]:
        """Return the weights of a classifier that is taught the signal with these normal scores."""
        return [taught(self.region, signal)]


def taught(region: Region, signal: Floats) -> LimitWeights:
    """Return a limit's weights from a classifier that is taught its signal against the data.

    `signal` has the signal's normal scores, as columns × events. The classifier works inside the
    other windows whose columns it does not see. If it sees no column, those windows alone are the
    weights. No event of the data is weighted by a classifier that has seen it.
    """
    settings = region.settings
    inputs = settings.classifier_inputs
    votes = _votes_for(region, signal)
    inside = partial(weigh, votes, region.decorrelated.mapping)
    if not inputs:
        return LimitWeights("windows", describe(votes, region), inside)

    def folds_of(scores: Floats) -> Ints:
        """Return each event's fold, or -1 outside the windows. Every call deals them alike."""
        folds = stream(settings.seed, "limit folds").integers(_LIMIT_FOLDS, size=scores.shape[1])
        return np.where(inside(scores) > 0, folds, -1)

    data = region.decorrelated.scores
    data_folds = folds_of(data)
    signal_x = as_inputs(signal, np.flatnonzero(inside(signal))[:ENOUGH_TO_AIM], inputs)
    ensembles = []
    for fold in range(_LIMIT_FOLDS):
        rows = np.flatnonzero((data_folds >= 0) & (data_folds != fold))
        data_x = as_inputs(data, rows[:: 1 + len(rows) // ENOUGH_TO_AIM], inputs)
        x = np.vstack([signal_x, data_x])
        is_signal = np.arange(len(x)) < len(signal_x)
        ensembles.append(fit_fold(settings, fold, x, is_signal, np.ones(len(x)), simulated=None))

    def taught_weights(scores: Floats) -> Floats:
        """Return the log odds that each event's own fold gives it, or -∞ outside the windows."""
        weights = np.full(scores.shape[1], -np.inf)
        folds = folds_of(scores)
        for fold, ensemble in enumerate(ensembles):
            rows = np.flatnonzero(folds == fold)
            if len(rows):
                weights[rows] = ensemble_output(ensemble, as_inputs(scores, rows, inputs))
        return weights

    where = f", for {describe(votes, region)}" if votes else ""
    description = f"a classifier that was taught this signal{where}"
    return LimitWeights("learned", description, taught_weights)


def _votes_for(region: Region, signal: Floats) -> list[Factor]:
    """Return a box for each other window that no classifier sees, where it holds most signal."""
    settings = region.settings

    def n_inside(vote: Factor) -> float:
        return float(vote(signal[vote.column], region.decorrelated.mapping).sum())

    return [
        max((hard_vote(column, window) for window in windows), key=n_inside)
        for column, windows in enumerate(settings.scan.positions[1:])
        if column not in settings.classifier_inputs
    ]


WEIGHTING = Learned
