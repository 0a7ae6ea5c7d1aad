"""Counts of events that know how they scatter, so that the events may have weights of their own.

A sum of positive weights scatters nearly as a Poisson count that has been multiplied by Σw² / Σw
(Bohm and Zech, arXiv:1309.1287, section 3). Negative weights add to the scatter and take from the
sum, as if a known background had been subtracted. So each cell enters the likelihood as a Poisson
count of *effective* events, which has that background added again.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.stats.deviances import TINY, misfits


@dataclass(frozen=True)
class Noise:
    """How the sums of event weights scatter. Each field is one number, or has one for each bin."""

    # The effective events for each unit of a sum: Σw / Σw² if no weight is negative.
    precision: Floats | float = 1.0
    # What negative weights are taken to have subtracted from a sum.
    pedestal: Floats | float = 0.0

    @property
    def has_pedestal(self) -> bool:
        """Whether negative weights take from any sum."""
        return isinstance(self.pedestal, np.ndarray)

    @property
    def least_seen(self) -> Floats | float:
        """About the least sum that differs from none. Without weights, that is one event."""
        return 1 / self.precision + np.sqrt(self.pedestal / self.precision)

    def in_bins(self, bins: slice | Bools | Ints) -> Self:
        """Return the noise of some of the bins."""
        if self is POISSON:
            return self
        fields = vars(self).values()
        return type(self)(*(x[bins] if isinstance(x, np.ndarray) else x for x in fields))

    def typical_weight(self, bins: Bools) -> float:
        """Return what one effective event adds to a sum, on average in these bins."""
        return float(np.mean(1 / self.in_bins(bins).precision))

    def effective(self, sums: Floats) -> Floats:
        """Return the Poisson counts that stand for these sums."""
        return np.maximum(sums + self.pedestal, 0) * self.precision

    def variance(self, sums: Floats) -> Floats:
        """Return the variance of sums that are expected to be these."""
        return (sums + self.pedestal) / self.precision

    def purity(self, sums: Floats) -> Floats | float:
        """Return the share that these expected sums have of their effective events."""
        return sums / (sums + self.pedestal + TINY) if self.has_pedestal else 1.0

    def worth(self, sums: Floats) -> Floats:
        """Return the numbers of unweighted events that are measured as precisely as these sums."""
        positive = np.maximum(sums, 0)
        return positive * self.precision * self.purity(positive)


# The noise of events that each count once.
POISSON = Noise()


@dataclass(frozen=True)
class Counts:
    """A table of categories × bins. Further axes in front stand for as many separate tables."""

    # In each cell: the sum of the events' weights. With the pedestal, it is not negative.
    sums: Floats
    noise: Noise = POISSON

    @classmethod
    def of_events(cls, numbers: Floats | Ints, noise: Noise = POISSON) -> Self:
        """Return the counts of these numbers of events, or of these sums of their weights."""
        return cls(numbers.astype(np.float64), noise)

    @property
    def precision(self) -> Floats | float:
        """The effective events for each unit of a cell's sum."""
        return self.noise.precision

    def with_sums(self, sums: Floats | Ints) -> Self:
        """Return the counts of events like these, if their weights added up to other sums."""
        return replace(self, sums=sums.astype(np.float64))

    def misfits(self, expected: Floats) -> Floats:
        """Return each cell's χ², if it expects these sums."""
        return misfits(self.noise.effective(self.sums), self.noise.effective(expected))
