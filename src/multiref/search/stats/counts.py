"""Counts of events that carry their variance, so that the events may have weights of their own.

A sum of weights scatters nearly as a Poisson count that has been multiplied by Σw² / Σw (Bohm and
Zech, arXiv:1309.1287, section 3). So each cell enters the likelihood as a Poisson count of
(Σw)² / Σw² *effective* events.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from multiref.arrays import Floats, Ints


@dataclass(frozen=True)
class Counts:
    """A table of categories × bins. Further axes in front stand for as many separate tables."""

    # In each cell: the sum of the events' weights, which must not be negative.
    sums: Floats
    # The sum of their squares, which is the variance. None means that every event counts once.
    squares: Floats | None = None

    @classmethod
    def of_events(cls, numbers: Floats | Ints) -> Self:
        """Return the counts of events that each count once."""
        return cls(numbers.astype(np.float64))

    @cached_property
    def precision(self) -> Floats | float:
        """The effective events for each unit of a cell's sum: Σw / Σw², or 1 without weights.

        An empty cell takes the value of its whole category.
        """
        if self.squares is None:
            return 1.0
        sums, squares = (each.sum(axis=-1, keepdims=True) for each in (self.sums, self.squares))
        pooled = np.divide(sums, squares, out=np.ones(sums.shape), where=sums > 0)
        is_filled = self.sums > 0
        return np.where(is_filled, self.sums / np.where(is_filled, self.squares, 1), pooled)

    def with_sums(self, sums: Floats | Ints) -> Self:
        """Return the counts of events like these, if their weights added up to other sums."""
        sums = sums.astype(np.float64)
        return type(self)(sums, None if self.squares is None else sums / self.precision)
