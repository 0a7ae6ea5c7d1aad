"""One channel of a search, as the trials of all channels together need it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from multiref.arrays import Bools, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.methods import Pair, WeightKind
from multiref.search.inference.control_bias import Control
from multiref.search.inference.inference import Inference
from multiref.search.inference.search import Search, TrainedAt
from multiref.search.inference.trial import Trial
from multiref.search.stats.trials import Trials
from multiref.search.weights.carried import Carried


class Key(NamedTuple):
    """What names a trial alike in all channels. That of the uncut spectrum has only a position."""

    position: int
    # The pair's name and the features with a window, and then the trial's point and choice.
    family: tuple[str, ...] = ()
    which: tuple[int, ...] = ()


@dataclass(frozen=True)
class Member:
    """A channel's own search as it ended, with its trials and what it has trained."""

    search: Search
    trials: Trials
    trained_at: TrainedAt
    control: Control | None

    @classmethod
    def of(cls, inference: Inference) -> Self:
        """Return the member that a channel's own analysis leaves."""
        return cls(inference.search, inference.trials, inference.trained_at, inference.control)

    @property
    def name(self) -> str:
        """The channel's name."""
        return self.search.settings.name

    @property
    def positions(self) -> Ints:
        """The number of the first window's position, for each of its trials."""
        return self.trials.point // self.search.settings.scan.points_per_region

    def without(self, ranges: Sequence[Window], trials: Trials | None = None) -> Self:
        """Return it with these ranges left out, and with other `trials` if any are given."""
        return replace(self, search=self.search.without(ranges), trials=trials or self.trials)

    def _family_of(self, pair: Pair) -> tuple[str, ...]:
        """Return what another channel's pair must agree in, to have the same trials."""
        if not pair.weighting.reads_features:
            return ()
        settings = self.search.settings
        # A classifier is each channel's own, and a template names the features that it reads.
        n_columns = len(settings.scan.ranges) if pair.weighting.trains else None
        return pair.name, *settings.columns[:n_columns]

    @cached_property
    def families(self) -> list[tuple[str, ...]]:
        """The family of each of its pairs, as in `Key`."""
        return list(map(self._family_of, self.search.settings.method.pairs))

    @cached_property
    def is_template(self) -> Bools:
        """Which trials are of a bank of templates, which each channel numbers in its own way."""
        rows = (pair.weighting for pair in self.search.settings.method.pairs)
        of_pairs = np.array([row.kind is WeightKind.GRADED and not row.trains for row in rows])
        return of_pairs[self.trials.pair]

    @cached_property
    def rows(self) -> dict[Key, int]:
        """The rows of those trials that every channel tries alike, by their keys."""
        trials, positions = self.trials, self.positions.tolist()
        is_common = trials.has_vector & (trials.variant == 0) & ~self.is_template
        rows = {}
        for row in np.flatnonzero(is_common).tolist():
            family = self.families[trials.pair[row]]
            which = (int(trials.point[row]), *trials.choice[row].tolist()) if family else ()
            rows[Key(positions[row], family, which)] = row
        return rows

    def row_for(self, key: Key) -> int | None:
        """Return the row that it adds to a trial: the same, or else its uncut spectrum's."""
        return self.rows.get(key if key.family in self.families else Key(key.position))

    def trial(self, row: int | None) -> Trial | None:
        """Spell out one of its trials, unless ranges that are left out leave it untestable."""
        if row is None or not self._can_test(row):
            return None
        return self._with_bias(self.search.trial(self.trials, row, self.trained_at))

    def carrying(self, leader: "Member", template: Trial) -> Trial | None:
        """Return its trial of another channel's template, or else of its uncut spectrum there."""
        position = template.row.point.item() // leader.search.settings.scan.points_per_region
        if leader.families[template.row.pair.item()] not in self.families:
            return self.trial(self.rows.get(Key(position)))
        rows = np.flatnonzero(self.is_template & (self.positions == position))
        if not len(rows) or not self._can_test(rows[0]):
            return None
        twin = self.search.weighting_of(self.trials, rows[0], self.trained_at)
        row = replace(template.row, pair=self.trials.pair[rows[:1]])
        trial = Trial.of(Carried(template.weighting, twin), row)
        values = trial.weights.values
        information = twin.background.test.information(values.sum(), np.square(values).sum())
        return self._with_bias(trial) if information >= tuning.FEWEST_EFFECTIVE else None

    def _can_test(self, row: int) -> bool:
        settings = self.search.settings
        window = settings.scan.points[self.trials.point[row]][0]
        return window not in self.search.skipped_by(settings.method.pairs[self.trials.pair[row]])

    def _with_bias(self, trial: Trial) -> Trial:
        if self.control is None:
            return trial
        return self.control.with_bias(self.search, trial, self.trained_at)
