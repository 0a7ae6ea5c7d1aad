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
# The number of events whose cosines and sines are held at once.
_BLOCK = 4096


class Diagonals:
    """The difference of every pair of normal scores, and then the sum of every pair.

    They are numbered in that order. For each, `first` and `second` have its two columns, and
    `signs` has -1 for a difference and 1 for a sum.
    """

    def __init__(self, scores: Floats) -> None:
        """Take the data's normal scores, as columns × events."""
        self._scores = scores
        pairs = np.triu_indices(len(scores), 1)
        self.first, self.second = np.tile(pairs, 2)
        self.signs = np.repeat([-1, 1], len(pairs[0]))

    def __len__(self) -> int:
        return len(self.signs)

    @cached_property
    def spreads(self) -> Floats:
        """Each diagonal's standard deviation in the data: √(2 ± 2ρ) for a correlation of ρ."""
        moments = self.signs * correlations(self._scores)[self.first, self.second]
        return np.sqrt(np.maximum(2 + 2 * moments, 0))

    def ridge(self, diagonal: int, scale: float) -> Factor:
        """Return the peak at 0 in one diagonal, with a `scale` in units of that diagonal's spread.

        A spread below `THINNEST_DIAGONAL` counts as that.
        """
        spread = max(float(self.spreads[diagonal]), tuning.THINNEST_DIAGONAL)
        return Factor(
            column=int(self.first[diagonal]),
            kind="sum" if self.signs[diagonal] > 0 else "difference",
            centre=0,
            scale=scale * spread,
            partner=int(self.second[diagonal]),
        )

    def promising(self, influence: Floats) -> Ints:
        """Return the diagonals that are worth trying, given what each event adds to a significance.

        If the usable ones are few, it is all of them. Otherwise it is those with the largest
        Σ influence · cos(k d), summed over the events' values d in them and over `_FREQUENCIES` k.
        """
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
        largest = np.argsort(-excess[usable], kind="stable")[: tuning.MOST_DIAGONALS]
        return np.sort(usable[largest])

    def followed_by(self, signal: Floats, most: int) -> Ints:
        """Return up to `most` diagonals in which a signal keeps closest to 0, the closest first.

        `signal` has its normal scores, as columns × events. Its root mean square in a diagonal must
        be less than half of the data's.
        """
        usable = self._usable()
        moments = signal @ signal.T / signal.shape[1]
        squares = moments[self.first, self.first] + moments[self.second, self.second]
        squares += 2 * self.signs * moments[self.first, self.second]
        ratios = squares[usable] / np.square(self.spreads[usable])
        closest = np.argsort(ratios, kind="stable")[:most]
        return usable[closest[ratios[closest] < 1 / 4]]

    def _usable(self) -> Ints:
        """Return the diagonals that spread enough to be more than an error of decorrelation."""
        return np.flatnonzero(self.spreads >= tuning.THINNEST_DIAGONAL)
