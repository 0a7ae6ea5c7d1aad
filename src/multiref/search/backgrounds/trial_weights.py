"""What a weighting hands to a background: the weights of one trial, and the events they favour."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.config.methods import WeightKind
from multiref.search.data.region import Region


@dataclass(frozen=True)
class Weights:
    """What one trial gives a region's members. They must not depend on those events' masses."""

    values: Floats
    # In words, what they favour.
    description: str | None = None
    # What they give each set of the background's `extra_events`.
    of_extra_events: Sequence[Floats] = ()
    # The columns that they read, unless they may read all.
    columns: Collection[str] | None = None
    kind: WeightKind = WeightKind.GRADED
    # Unless they are graded: the share of the events that their cut keeps, and the members that
    # pass each of the cuts that are shown beside it.
    cut: float | None = None
    passing: Mapping[float, Ints] | None = None


@dataclass(frozen=True)
class Selection:
    """The events that are counted and shown for a trial.

    Graded weights are shown by the one cut that is most like them.
    """

    weights: Weights
    # The share of the events that is selected, and the members that pass each cut that is shown.
    cut: float
    passing: Mapping[float, Ints]

    @classmethod
    def of(cls, weights: Weights, region: Region) -> Self:
        """Return the selection that stands for these weights of a region's members."""
        if weights.cut and weights.passing:
            return cls(weights, weights.cut, weights.passing)
        members = _highest(weights.values, region)
        cut = len(members) / len(weights.values)
        return cls(weights, cut, {cut: members})

    @property
    def members(self) -> Ints:
        """The places of the selected events among the region's members."""
        return self.passing[self.cut]

    @property
    def of_extra_events(self) -> list[Bools]:
        """A mask of the events that pass the same cut, for each weighted set of extra events."""
        weights = self.weights
        return [each >= weights.values[self.members].min() for each in weights.of_extra_events]


def _highest(weights: Floats, region: Region) -> Ints:
    """Return the events of highest weight: as many as make the cut most like the weights."""
    falling = np.sort(weights)[::-1]
    size = np.arange(1, len(falling) + 1)
    likeness = np.square(np.cumsum(falling - falling.mean())) / (size * (len(falling) + 1 - size))
    sidebands = np.sort(weights[~region.in_signal_region])
    enough = sidebands[-min(tuning.FEWEST_COUNTED, len(sidebands) // 2)]
    return np.flatnonzero(weights >= min(falling[np.argmax(likeness)], enough))
