"""`aimed`: weights from a classifier that was taught a signal of `aim_at` against the data.

The weight follows the ratio of the two densities in the decorrelated features. The data are taken at the
signal's own masses, so that whatever the features still know of the mass cannot tell the two apart.
That uses the data's masses, so no event is weighted by a classifier that has seen it.

Unlike in `learned`, the folds need no order. An excess in the other folds is taught as background,
and so lowers the weights of events like it: a fluctuation is never found twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Aim
from multiref.search.stats.trials import Trials
from multiref.search.weights.factors import FactorScorer
from multiref.search.weights.leftovers import Decorrelated
from multiref.search.weights.training import FoldScorer, Tagged, as_inputs, fit_fold
from multiref.search.weights.weighting import ENOUGH_TO_AIM, Aimed, Weights


@dataclass(eq=False)
class AimedAtSignals(Decorrelated):
    """It sees every column but the first, and no other window.

    Its choices count from 1, through `AIMED_POWERS_AND_LEVELS` for one of `aims` after the other.
    """

    scorer_type = FactorScorer

    aims: Sequence[Aim] = ()
    _latest: tuple[int, Floats] | None = field(default=None, init=False, repr=False)

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        return [0]

    @property
    def _inputs(self) -> range:
        return range(len(self.settings.columns) - 1)

    @property
    def _groups(self) -> Ints:
        return self.region.sample.folds[self.region.members] % tuning.AIMED_GROUPS

    @property
    def _here(self) -> list[int]:
        """The places in `aims` of the signals that lie in this window."""
        positions, window = self.settings.positions[0], self.region.window
        return [at for at, aim in enumerate(self.aims) if positions[aim.position] == window]

    def choices(self) -> list[int]:
        n_powers = len(tuning.AIMED_POWERS_AND_LEVELS)
        return [1 + at * n_powers + power for at in self._here for power in range(n_powers)]

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        """The tested folds only share out the work."""
        tasks = [(at, group) for at in self._here for group in range(tuning.AIMED_GROUPS)]
        own = tasks[fold - 1 :: len(self.settings.tested_folds)]
        return {points[0]: [Tagged(member, task) for task in own for member in self._fit(*task)]}

    def _fit(self, signal: int, group: int) -> list[Member]:
        region, aim, n_bins = self.region, self.aims[signal], len(self.region.totals)
        step = 1 + len(aim.events) // ENOUGH_TO_AIM
        table, weights = aim.events.to_numpy(dtype=np.float64)[::step], aim.weights[::step]
        scores, bins = region.normal_scores_of(table, "aimed ties"), region.bin_of(table[:, 0])
        wanted = np.bincount(bins, weights, n_bins)
        rows = np.flatnonzero((self._groups != group) & (wanted > 0)[region.bins])
        rows = rows[:: 1 + len(rows) // ENOUGH_TO_AIM]
        # The totals, and not these rows' own counts, are what the test takes as given.
        of_data = wanted[region.bins[rows]] / region.totals[region.bins[rows]]
        x = np.vstack([scores.T, as_inputs(region.normal_scores, rows, self._inputs)])
        labels = np.arange(len(x)) < len(table)
        return fit_fold(self.settings, group, x, labels, np.append(weights, of_data), None)

    def _ensemble(self, point: int, signal: int, group: int) -> list[Member]:
        return [
            each.member
            for members in self.trained(point).values()
            for each in members
            if isinstance(each, Tagged) and each.tag == (signal, group)
        ]

    def trials(self, points: Sequence[int], share: float) -> Trials:
        """Each signal has an equal part of the weighting's share, all of it at its own position."""
        part = len(self._here) / len(self.settings.aim_at)
        return super().trials(points, self.settings.share_of(self.name) * part)

    def _log_ratios(self, point: int, signal: int) -> Floats:
        """The latest are kept, since a signal's choices share them."""
        if self._latest is None or self._latest[0] != signal:
            groups, log_ratios = self._groups, np.zeros(len(self.region.members))
            for group in np.unique(groups).tolist():
                rows = np.flatnonzero(groups == group)
                x = as_inputs(self.region.normal_scores, rows, self._inputs)
                log_ratios[rows] = ensemble_output(self._ensemble(point, signal, group), x)
            self._latest = signal, log_ratios
        return self._latest[1]

    def weights(self, point: int, choice: Ints) -> Weights:
        signal, (power, level) = _meaning(choice)
        values = expit(power * (self._log_ratios(point, signal) - np.log(level)))
        return Weights(values, f"events like the signal {self.aims[signal].name}")

    def scorer(self, point: int, choice: Ints) -> FactorScorer:
        """The outputs are log odds, and so on one scale already."""
        signal, groups = _meaning(choice)[0], np.arange(self.settings.folds) % tuning.AIMED_GROUPS
        folds = (FoldScorer(self._ensemble(point, signal, at), 0.0, 1.0, 1) for at in groups)
        return replace(FactorScorer.of(self.region, [], *folds), inputs=list(self._inputs))

    def aimed(self, signal: Floats) -> list[Aimed]:
        """The other weightings of `auto` aim a limit at its own signal."""
        return []


def _meaning(choice: Ints) -> tuple[int, tuple[int, int]]:
    signal, at = divmod(int(choice[0]) - 1, len(tuning.AIMED_POWERS_AND_LEVELS))
    return signal, tuning.AIMED_POWERS_AND_LEVELS[at]


WEIGHTING = AimedAtSignals
