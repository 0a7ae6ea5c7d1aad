"""`aimed`: weights from a classifier that was taught a signal of `aim_at` against the data.

The weight follows the ratio of the two densities in the decorrelated features. The data are taken at the
signal's own masses, so that whatever the features still know of the mass cannot tell the two apart.
That uses the data's masses, so the events are split into groups, each weighted by a classifier that
has seen only the others. Each group also fits its own decorrelation. A common one would pull a
group's fluctuations against the others', which the classifier would learn and then find.

Unlike folds in `learned`, the groups need no order. An excess in one is taught as background, and
so lowers the weights of events like it in the others: a fluctuation is never found twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import expit

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Aim
from multiref.search.data.region import Region
from multiref.search.stats.trials import Trials
from multiref.search.weights.factors import FactorScorer
from multiref.search.weights.leftovers import Decorrelated
from multiref.search.weights.training import FoldScorer, Tagged, as_inputs, fit_fold
from multiref.search.weights.weighting import ENOUGH_TO_AIM, Aimed, Weights


@dataclass(frozen=True)
class GroupScorer:
    """An event of the search gets its own group's score, and a new one the mean of all groups'."""

    kind: ClassVar[str] = "aimed"

    groups: Sequence[FactorScorer]

    @property
    def columns(self) -> Sequence[str]:
        return self.groups[0].columns

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        if folds is None:
            return np.mean([group.score(columns, None) for group in self.groups], axis=0)
        scores = np.empty(len(folds))
        for at, group in enumerate(self.groups):
            own = folds % len(self.groups) == at
            scores[own] = group.score([column[own] for column in columns], None)
        return scores


@dataclass(eq=False)
class AimedAtSignals(Decorrelated):
    """It sees every column but the first, and no other window.

    Its choices count from 1, through `AIMED_POWERS_AND_LEVELS` for one of `aims` after the other.
    """

    scorer_type = GroupScorer

    aims: Sequence[Aim] = ()
    _latest: tuple[int, Floats] | None = field(default=None, init=False, repr=False)

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        return [0]

    @property
    def _inputs(self) -> range:
        return range(len(self.settings.columns) - 1)

    @cached_property
    def _groups(self) -> Ints:
        return self.region.sample.folds[self.region.members] % tuning.AIMED_GROUPS

    @cached_property
    def _regions(self) -> list[Region]:
        """For each group, the region with a decorrelation that no other group has shaped."""
        others = [self._groups != group for group in range(tuning.AIMED_GROUPS)]
        if min(np.count_nonzero(~each) for each in others) < tuning.FEWEST_IN_A_GROUP:
            return [self.region] * len(others)
        return list(map(self.region.setting_aside, others))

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
        region, aim, n_bins = self._regions[group], self.aims[signal], len(self.region.totals)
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
            for group, region in enumerate(self._regions):
                rows = np.flatnonzero(groups == group)
                x = as_inputs(region.normal_scores, rows, self._inputs)
                log_ratios[rows] = ensemble_output(self._ensemble(point, signal, group), x)
            self._latest = signal, log_ratios
        return self._latest[1]

    def weights(self, point: int, choice: Ints) -> Weights:
        signal, (power, level) = _meaning(choice)
        values = expit(power * (self._log_ratios(point, signal) - np.log(level)))
        return Weights(values, f"events like the signal {self.aims[signal].name}")

    def scorer(self, point: int, choice: Ints) -> GroupScorer:
        signal, parts = _meaning(choice)[0], []
        for group, region in enumerate(self._regions):
            # The outputs are log odds, and so on one scale already.
            ensemble = FoldScorer(self._ensemble(point, signal, group), 0.0, 1.0, 1)
            parts.append(replace(FactorScorer.of(region, [], ensemble), inputs=list(self._inputs)))
        return GroupScorer(parts)

    def aimed(self, signal: Floats) -> list[Aimed]:
        """The other weightings of `auto` aim a limit at its own signal."""
        return []


def _meaning(choice: Ints) -> tuple[int, tuple[int, int]]:
    signal, at = divmod(int(choice[0]) - 1, len(tuning.AIMED_POWERS_AND_LEVELS))
    return signal, tuning.AIMED_POWERS_AND_LEVELS[at]


WEIGHTING = AimedAtSignals
