"""`aimed`: weights from a classifier that was taught a signal of `aim_at` against the data.

The weight follows the ratio of the two densities in the decorrelated features. The data are taken
at the signal's own masses, so that whatever the features still know of the mass cannot tell the two
apart. That uses the data's masses, so a fold learns only from earlier ones, as in `training.py`.

Those earlier folds also stay out of the fit of its decorrelation. A common fit would pull its
fluctuations against theirs, which the classifier would learn and then find.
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
    """An event of the search gets its own fold's score, and a new one a mean of all folds'."""

    kind: ClassVar[str] = "aimed"

    folds: Sequence[FactorScorer]

    @property
    def columns(self) -> Sequence[str]:
        return self.folds[0].columns

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        if folds is None:
            sizes = [fold.folds[0].n_training for fold in self.folds]
            return np.average([fold.score(columns, None) for fold in self.folds], 0, sizes)
        scores = np.empty(len(folds))
        for at, fold in enumerate(self.folds):
            scores[folds == at] = fold.score([column[folds == at] for column in columns], None)
        return scores


class AimedAtSignals(Weighting):
    """It sees every column but the first, and no other window.

    Its choices count from 1, through `AIMED_POWERS_AND_LEVELS` for one of `aims` after the other.
    """

    scorer_type = AimedScorer

    def __post_init__(self) -> None:
        super().__post_init__()
        self._inputs = list(range(len(self.settings.columns) - 1))
        positions, window = self.settings.scan.positions[0], self.region.window
        # The places in `aims` of the signals that lie in this window.
        self._here = [at for at, aim in enumerate(self.aims) if positions[aim.position] == window]
        self._scores: dict[int, list[Floats]] = {}
        self._latest: tuple[int, list[Floats]] | None = None

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        return [0]

    def choices(self) -> list[int]:
        n_powers = len(tuning.AIMED_POWERS_AND_LEVELS)
        return [1 + at * n_powers + power for at in self._here for power in range(n_powers)]

    def _region_of(self, fold: int) -> Region:
        """With a decorrelation that the earlier folds have not shaped."""
        earlier = np.arange(len(self.region.members)) < self.region.fold_starts[fold]
        is_enough = np.count_nonzero(~earlier) >= tuning.FEWEST_FOR_AN_OWN_DECORRELATION
        return self.region.setting_aside(earlier) if fold and is_enough else self.region

    def _training(self, fold: int) -> Ints:
        return self.region.training(np.arange(len(self.region.members)), fold)

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        region = self._region_of(fold)
        fitted = ((at, self._fit(region, self.aims[at], fold)) for at in self._here)
        return {points[0]: [Tagged(member, at) for at, members in fitted for member in members]}

    def _fit(self, region: Region, aim: Aim, fold: int) -> list[Member]:
        step = 1 + len(aim.events) // ENOUGH_TO_AIM
        table, weights = aim.events.to_numpy(dtype=np.float64)[::step], aim.weights[::step]
        wanted = np.bincount(region.bin_of(table[:, 0]), weights, len(region.totals))
        rows = self._training(fold)
        rows = rows[wanted[region.bins[rows]] > 0]
        rows = rows[:: 1 + len(rows) // ENOUGH_TO_AIM]
        of_data = (wanted / np.maximum(region.histogram(rows), 1))[region.bins[rows]]
        signal = region.decorrelated.scores_of(table, "aimed ties").T
        x = np.vstack([signal, as_inputs(region.decorrelated.scores, rows, self._inputs)])
        labels = np.arange(len(x)) < len(table)
        return fit_fold(self.settings, fold, x, labels, np.append(weights, of_data), None)

    def trials(self, points: Sequence[int], share: float) -> Trials:
        """Each signal has an equal part of the weighting's share, all of it at its own position."""
        part = len(self._here) / len(self.settings.training.aim_at)
        return super().trials(points, share_of(self.pair, self.settings) * part)

    @cached_property
    def _folds(self) -> list[Ints]:
        """Of the members, and then of the background's extra events."""
        region, n_folds = self.region, self.settings.training.folds
        of_extra_events = [each.events.turns(n_folds) for each in self.background.extra_events]
        return [np.repeat(np.arange(n_folds), np.diff(region.fold_starts)), *of_extra_events]

    def _scores_of(self, fold: int) -> list[Floats]:
        if fold not in self._scores:
            region = self._region_of(fold)
            both = [region.decorrelated.scores, *self.background.extra_scores(region)]
            pairs = zip(both, self._folds, strict=True)
            self._scores[fold] = [scores[:, folds == fold] for scores, folds in pairs]
        return self._scores[fold]

    def _log_ratios(self, point: int, signal: int) -> list[Floats]:
        """The latest are kept, since a signal's choices share them."""
        if self._latest is None or self._latest[0] != signal:
            ratios = [np.full(len(folds), -np.inf) for folds in self._folds]
            for fold, members in self.trained(point).items():
                for own, folds, scores in zip(
                    ratios, self._folds, self._scores_of(fold), strict=True
                ):
                    if scores.size:
                        x = scores.T.astype(np.float64)
                        own[folds == fold] = ensemble_output(with_tag(members, signal), x)
            self._latest = signal, ratios
        return self._latest[1]

    def weights(self, point: int, choice: Ints) -> Weights:
        """Fold 0 has nothing to learn from, and gets none."""
        signal, (power, level) = _meaning(choice)
        trust = trust_in_folds(self.region.fold_starts)
        values, *of_extra_events = (
            expit(power * (ratios - np.log(level))) * trust[folds]
            for ratios, folds in zip(self._log_ratios(point, signal), self._folds, strict=True)
        )
        words = f"events like the signal {self.aims[signal].name}"
        return Weights(values, words, of_extra_events)

    def scorer(self, point: int, choice: Ints) -> AimedScorer:
        signal, folds = _meaning(choice)[0], []
        ensembles = {0: self._fit(self.region, self.aims[signal], 0)}
        ensembles |= {at: with_tag(members, signal) for at, members in self.trained(point).items()}
        for fold, members in ensembles.items():
            # The outputs are log odds, and so on one scale already.
            ensemble = FoldScorer(members, 0.0, 1.0, max(len(self._training(fold)), 1))
            scorer = FactorScorer.of(self._region_of(fold), [], ensemble)
            folds.append(replace(scorer, inputs=self._inputs))
        return AimedScorer(folds)


def _meaning(choice: Ints) -> tuple[int, tuple[int, int]]:
    signal, at = divmod(int(choice[0]) - 1, len(tuning.AIMED_POWERS_AND_LEVELS))
    return signal, tuning.AIMED_POWERS_AND_LEVELS[at]


WEIGHTING = AimedAtSignals
