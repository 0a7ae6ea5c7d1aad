"""Ridges: factors that favour events whose normal scores agree in two features, or are opposite.

A signal may differ from the background in no single feature, and only in how two go together. Its
ridge then runs through the middle of both, since it would otherwise move one of them.
"""

from functools import cached_property

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.config import tuning
from multiref.search.data.decorrelation import correlations
from multiref.search.weights.factors import Factor

# The cosines of these multiples of a distance add up to a peak about as wide as a ridge.
_FREQUENCIES = 1, 2, 3, 4
_BLOCK = 4096


class Diagonals:
    """The difference of every pair of scores, and then the sum of every pair, numbered in turn."""

    def __init__(self, scores: Floats) -> None:
        self._scores = scores
        pairs = np.triu_indices(len(scores), 1)
        self.first, self.second = np.tile(pairs, 2)
        self.signs = np.repeat([-1, 1], len(pairs[0]))

    def __len__(self) -> int:
        return len(self.signs)

    @cached_property
    def spreads(self) -> Floats:
        """Each one's standard deviation."""
        moments = self.signs * correlations(self._scores)[self.first, self.second]
        return np.sqrt(np.maximum(2 + 2 * moments, 0))

    def ridge(self, diagonal: int, scale: float) -> Factor:
        column, partner = int(self.first[diagonal]), int(self.second[diagonal])
        scale *= max(float(self.spreads[diagonal]), tuning.THINNEST_DIAGONAL)
        return Factor(
            column, "sum" if self.signs[diagonal] > 0 else "difference", 0, scale, partner
        )

    def promising(self, influence: Floats) -> Ints:
        """Those worth trying, given what each event would add to a significance."""
        usable = self._usable()
        if len(usable) <= tuning.MOST_DIAGONALS:
            return usable
        # cos(a ± b) = cos a cos b ∓ sin a sin b, so two matrix products serve all pairs at once.
        cosines, sines = np.zeros((2, len(self._scores), len(self._scores)))
        influence = influence.astype(np.float32)
        for start in range(0, len(influence), _BLOCK):
            block = slice(start, start + _BLOCK)
            for frequency in _FREQUENCIES:
                angles = frequency * self._scores[:, block]
                for total, wave in (cosines, np.cos(angles)), (sines, np.sin(angles)):
                    total += (wave * influence[block]) @ wave.T
        excess = cosines[self.first, self.second] - self.signs * sines[self.first, self.second]
        return np.sort(usable[np.argsort(-excess[usable], kind="stable")[: tuning.MOST_DIAGONALS]])

    def followed_by(self, signal: Floats, most: int) -> Ints:
        """Those to which a signal's events keep closest, if twice as close as the data's."""
        moments, usable = signal @ signal.T / signal.shape[1], self._usable()
        squares = moments[self.first, self.first] + moments[self.second, self.second]
        squares += 2 * self.signs * moments[self.first, self.second]
        ratios = squares[usable] / np.square(self.spreads[usable])
        closest = np.argsort(ratios, kind="stable")[:most]
        return usable[closest[ratios[closest] < 1 / 4]]

    def _usable(self) -> Ints:
        return np.flatnonzero(self.spreads >= tuning.THINNEST_DIAGONAL)
