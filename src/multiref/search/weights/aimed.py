"""The weighting `aimed`: a classifier that was taught a signal of `aim_at` against the data.

The weight follows the ratio of the two densities in the decorrelated features. The data are taken
at the signal's own masses, so that whatever the features still know of the mass cannot tell the two
apart. That uses the data's masses, so a fold learns only from earlier ones, as in `training.py`.

Those earlier folds also stay out of the fit of the fold's decorrelation. A common fit would pull
its fluctuations against theirs, which the classifier would learn and then find.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import expit

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.config.shares import share_of
from multiref.search.data.inputs import Aim
from multiref.search.data.region import Region
from multiref.search.stats.trials import Trials
from multiref.search.weights.factors import FactorScorer
from multiref.search.weights.training import (
    FoldScorer,
    Tagged,
    as_inputs,
    fit_fold,
    trust_in_folds,
    with_tag,
)
from multiref.search.weights.weighting import ENOUGH_TO_AIM, Weighting


@dataclass(frozen=True)
class AimedScorer:
    """The saved form of aimed weights, which scores events between 0 and 1."""

    kind: ClassVar[str] = "aimed"

    # A scorer for each fold, with that fold's decorrelation and its one ensemble.
    folds: Sequence[FactorScorer]

    @property
    def columns(self) -> Sequence[str]:
        """The names of the columns that it reads, which are all of the search's."""
        return self.folds[0].columns

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        """Return a score for each event, given an array for each of `columns`.

        An event of the search gets the score of its own fold. New events have no `folds`, and get
        the mean of all folds' scores, in which each counts by its number of training events.
        """
        if folds is None:
            n_training = [scorer.folds[0].n_training for scorer in self.folds]
            by_fold = [scorer.score(columns, None) for scorer in self.folds]
            return np.average(by_fold, axis=0, weights=n_training)
        scores = np.empty(len(folds))
        for fold, scorer in enumerate(self.folds):
            in_fold = folds == fold
            scores[in_fold] = scorer.score([column[in_fold] for column in columns], None)
        return scores


class AimedAtSignals(Weighting):
    """Weights that favour events like one of the signals in `aims`.

    The classifiers see every column but the first, and ignore the other windows. A choice names a
    signal and one of `AIMED_POWERS_AND_LEVELS`. Choices count from 1, through all of those for one
    signal after the other.
    """

    scorer_type = AimedScorer

    def __post_init__(self) -> None:
        super().__post_init__()
        self._inputs = list(range(len(self.settings.columns) - 1))
        positions = self.settings.scan.positions[0]
        # The places in `aims` of the signals that lie in this window.
        self._signals_here = [
            signal
            for signal, aim in enumerate(self.aims)
            if positions[aim.position] == self.region.window
        ]
        self._scores_by_fold: dict[int, list[Floats]] = {}
        # The signal that `_log_ratios` was last asked about, and its answer.
        self._latest: tuple[int, list[Floats]] | None = None

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        """Return the first window alone."""
        return [0]

    def choices(self) -> list[int]:
        """Return a choice for each power of each signal that lies in this window."""
        n_powers = len(tuning.AIMED_POWERS_AND_LEVELS)
        return [
            1 + signal * n_powers + place
            for signal in self._signals_here
            for place in range(n_powers)
        ]

    def _region_of(self, fold: int) -> Region:
        """Return the region with a decorrelation that the folds before this one have not shaped.

        If that would leave too few events, the decorrelation is the one fitted to all of them.
        """
        earlier = np.arange(len(self.region.members)) < self.region.fold_starts[fold]
        is_enough = np.count_nonzero(~earlier) >= tuning.FEWEST_FOR_AN_OWN_DECORRELATION
        return self.region.setting_aside(earlier) if fold and is_enough else self.region

    def _training(self, fold: int) -> Ints:
        """Return the region's members from which a fold's classifiers may learn."""
        return self.region.training(np.arange(len(self.region.members)), fold)

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        """Train a fold's ensemble for each signal in this window, and return all under one point.

        That is the first of `points`. Each classifier is tagged with its signal's place in `aims`.
        """
        region = self._region_of(fold)
        tagged: list[Member] = [
            Tagged(member, signal)
            for signal in self._signals_here
            for member in self._fit(region, self.aims[signal], fold)
        ]
        return {points[0]: tagged}

    def _fit(self, region: Region, aim: Aim, fold: int) -> list[Member]:
        """Fit an ensemble that tells a signal from a fold's training data at the same masses."""
        step = 1 + len(aim.events) // ENOUGH_TO_AIM
        table = aim.events.to_numpy(dtype=np.float64)[::step]
        signal_event_weights = aim.weights[::step]
        signal_bins = region.bin_of(table[:, 0])
        signal_spectrum = np.bincount(signal_bins, signal_event_weights, len(region.totals))

        rows = self._training(fold)
        rows = rows[signal_spectrum[region.bins[rows]] > 0]
        rows = rows[:: 1 + len(rows) // ENOUGH_TO_AIM]
        # With these, the data have the signal's spectrum.
        by_bin = signal_spectrum / np.maximum(region.histogram(rows), 1)
        training_weights = np.append(signal_event_weights, by_bin[region.bins[rows]])

        signal_x = region.decorrelated.scores_of(table, "aimed ties").T
        x = np.vstack([signal_x, as_inputs(region.decorrelated.scores, rows, self._inputs)])
        is_signal = np.arange(len(x)) < len(table)
        return fit_fold(self.settings, fold, x, is_signal, training_weights, simulated=None)

    def trials(self, points: Sequence[int], share: float) -> Trials:
        """Test every choice, with the share of the false alarms that this window's signals have.

        The position's usual `share` is ignored. Each signal has an equal part of the pair's whole
        share instead, and spends all of that at its own position.
        """
        part = len(self._signals_here) / len(self.settings.training.aim_at)
        return super().trials(points, share_of(self.pair, self.settings) * part)

    @cached_property
    def _folds(self) -> list[Ints]:
        """Each event's fold: an array for the members, then one for each set of extra events."""
        n_folds = self.settings.training.folds
        of_members = np.repeat(np.arange(n_folds), np.diff(self.region.fold_starts))
        of_extra_events = [extra.events.turns(n_folds) for extra in self.background.extra_events]
        return [of_members, *of_extra_events]

    def _scores_of(self, fold: int) -> list[Floats]:
        """Return the normal scores of one fold's events in each set, by its own decorrelation."""
        if fold not in self._scores_by_fold:
            region = self._region_of(fold)
            by_set = [region.decorrelated.scores, *self.background.extra_scores(region)]
            self._scores_by_fold[fold] = [
                scores[:, folds == fold] for scores, folds in zip(by_set, self._folds, strict=True)
            ]
        return self._scores_by_fold[fold]

    def _log_ratios(self, point: int, signal: int) -> list[Floats]:
        """Return log(signal's density / data's) at each event of each set, or -∞ if untrained.

        The latest answer is kept, since all choices of one signal share it.
        """
        if self._latest is None or self._latest[0] != signal:
            by_set = [np.full(len(folds), -np.inf) for folds in self._folds]
            for fold, members in self.trained(point).items():
                ensemble = with_tag(members, signal)
                sets = zip(by_set, self._folds, self._scores_of(fold), strict=True)
                for log_ratios, folds, scores in sets:
                    if scores.size:
                        x = scores.T.astype(np.float64)
                        log_ratios[folds == fold] = ensemble_output(ensemble, x)
            self._latest = signal, by_set
        return self._latest[1]

    def weights(self, point: int, choice: Ints) -> Weights:
        """Return t / (1 + (level / R)^power) for each member and each extra event.

        R is the ratio of the chosen signal's density to the data's, and t the trust in the event's
        fold. Fold 0 has nothing to learn from, so its events get 0.
        """
        signal, power, level = _meaning(choice)
        trust = trust_in_folds(self.region.fold_starts)
        values, *of_extra_events = (
            expit(power * (log_ratios - np.log(level))) * trust[folds]
            for log_ratios, folds in zip(self._log_ratios(point, signal), self._folds, strict=True)
        )
        description = f"events like the signal {self.aims[signal].name}"
        return Weights(values, description, of_extra_events)

    def scorer(self, point: int, choice: Ints) -> AimedScorer:
        """Return the chosen signal's classifiers, each fold's with its decorrelation.

        Fold 0's enter no test, so they are trained only now. The power and the level play no part.
        """
        signal, _, _ = _meaning(choice)
        ensembles = {0: self._fit(self.region, self.aims[signal], fold=0)}
        for fold, members in self.trained(point).items():
            ensembles[fold] = with_tag(members, signal)
        scorers = []
        for fold, members in ensembles.items():
            n_training = max(len(self._training(fold)), 1)
            # The outputs are log odds, and so on one scale already.
            ensemble = FoldScorer(members, mean=0.0, spread=1.0, n_training=n_training)
            scorer = FactorScorer.of(self._region_of(fold), [], ensemble)
            scorers.append(replace(scorer, inputs=self._inputs))
        return AimedScorer(scorers)


def _meaning(choice: Ints) -> tuple[int, int, int]:
    """Return what a choice stands for: its signal's place in `aims`, its power and its level."""
    signal, place = divmod(int(choice[0]) - 1, len(tuning.AIMED_POWERS_AND_LEVELS))
    power, level = tuning.AIMED_POWERS_AND_LEVELS[place]
    return signal, power, level


WEIGHTING = AimedAtSignals
