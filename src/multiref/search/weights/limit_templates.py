"""The templates of the bank that suit a limit's known signal."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.stats.trials import CHOICE_LENGTH
from multiref.search.weights.bank import Bank
from multiref.search.weights.factors import Factor
from multiref.search.weights.weighting import ENOUGH_TO_AIM


class LimitTemplates:
    """The choice of templates for a known signal, which uses no event's mass.

    Here a template maps each column that it reads to the place of its factor among that column's.
    A diagonal that the signal follows counts as one more column.
    """

    def __init__(self, bank: Bank, signal: Floats) -> None:
        self._region = bank.region
        data = self._region.decorrelated.scores
        signal = signal[:, :ENOUGH_TO_AIM]
        self._factors = [
            [factor for factor in bank.plain if factor.column == column]
            for column in range(len(data))
        ]
        for diagonal in bank.diagonals.followed_by(signal, len(tuning.SHARES_BY_RIDGES) - 1):
            self._factors.append([bank.diagonals.ridge(diagonal, scale) for scale in tuning.RIDGES])
        # Only one in so many of the data's events is used.
        self._step = 1 + data.shape[1] // ENOUGH_TO_AIM
        self._at_data = self._tables(data[:, :: self._step])
        self._at_signal = self._tables(signal)

    def _tables(self, scores: Floats) -> list[Floats]:
        """Return, for each column, its factors' values at these events, as factors × events."""
        mapping = self._region.decorrelated.mapping
        return [
            np.array([factor(factor.along(scores), mapping) for factor in factors], np.float32)
            for factors in self._factors
        ]

    def _best_factor(self, template: Mapping[int, int], column: int) -> tuple[float, int]:
        """Return the merit and the place of a column's best factor, beside the template's others.

        The merit is S² / B, where S = Σw over the signal and B = Σw² over the data. B also gets
        what the top category's fewest events would add, at the signal's typical weight.
        """
        at_data, at_signal = self._at_data, self._at_signal
        of_data = np.ones(at_data[0].shape[1], dtype=np.float32)
        of_signal = np.ones(at_signal[0].shape[1], dtype=np.float32)
        for other, place in template.items():
            if other != column:
                of_data = of_data * at_data[other][place]
                of_signal = of_signal * at_signal[other][place]
        largest = of_data.max()
        of_data, of_signal = of_data / largest, of_signal / largest
        total = np.maximum(at_signal[column] @ of_signal, 1e-30).astype(np.float64)
        typical = np.square(at_signal[column]) @ np.square(of_signal, dtype=np.float64) / total
        noise = self._step * (np.square(at_data[column]) @ np.square(of_data))
        merits = total**2 / (noise + tuning.FEWEST_IN_A_CATEGORY * typical**2)
        return float(merits.max()), int(merits.argmax())

    def most_promising(self) -> list[list[Factor]]:
        """Return the factors of the best template that is found with each number of features.

        It starts from the other windows. Each round adds the column that gains most, and then
        chooses every factor again, twice over.
        """
        n_other_windows = len(self._region.settings.scan.ranges) - 1
        columns = list(range(n_other_windows))
        template: dict[int, int] = {}
        by_length = []
        while True:
            for column in columns * 2:
                _, template[column] = self._best_factor(template, column)
            if template:
                chosen = sorted(template.items())
                by_length.append([self._factors[column][place] for column, place in chosen])
            spare = [column for column in range(len(self._factors)) if column not in template]
            if not spare or len(template) - n_other_windows == CHOICE_LENGTH:
                return by_length
            columns.insert(0, max(spare, key=partial(self._best_factor, template)))
