"""One trial, spelt out: its weights, the events that are counted for it, and their model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.config.settings import Point
from multiref.search.data.region import Region
from multiref.search.data.whole_spectrum import WholeRegion
from multiref.search.stats.bias import Bias
from multiref.search.stats.mixture import Mixture
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.trials import Trials
from multiref.search.weights.weighting import Weighting, Weights


@dataclass(frozen=True)
class Trial:
    weighting: Weighting
    # One row.
    row: Trials
    weights: Weights
    # The members that pass each cut. Weights are shown by the one cut that is most like them.
    cut: float
    passing: Mapping[float, Ints]
    # If there is a control: what is allowed for, after it was given the same weights.
    bias: Bias | None = None

    @classmethod
    def of(cls, weighting: Weighting, row: Trials) -> Self:
        weights = weighting.weights(row.point.item(), row.choice[0])
        if weights.cut and weights.passing:
            return cls(weighting, row, weights, weights.cut, weights.passing)
        members = _highest(weights.values, weighting.region)
        cut = len(members) / len(weights.values)
        return cls(weighting, row, weights, cut, {cut: members})

    @property
    def region(self) -> Region:
        """With the ranges left out that were left out when it was tested."""
        return self.weighting.region

    @property
    def whole(self) -> WholeRegion | None:
        """Its region, if it fits the whole spectrum."""
        return self.region if isinstance(self.region, WholeRegion) else None

    @property
    def members(self) -> Ints:
        return self.passing[self.cut]

    @property
    def counts(self) -> Ints:
        """Cuts × bins."""
        return np.array(list(map(self.region.histogram, self.passing.values())))

    @property
    def is_count(self) -> bool:
        return bool(self.weights.passing)

    @property
    def windows(self) -> Point:
        """Those that it uses, the first always."""
        settings = self.region.settings
        point = settings.points[self.row.point.item()]
        others = self.weighting.windows_used(settings)[1:]
        return self.region.counted, *(point[at] for at in others)

    @property
    def columns(self) -> list[str]:
        """The columns that its weights read, which for the uncut spectrum are none."""
        if not WEIGHTINGS[self.weighting.name].reads_features:
            return []
        names, read = self.region.settings.columns[1:], self.weights.columns
        return names if read is None else [name for name in names if name in read]

    @property
    def found_by(self) -> str:
        settings = self.region.settings
        return self.weighting.name if len(settings.weightings) > 1 else settings.method

    @cached_property
    def model(self) -> BinnedModel:
        """With a spurious signal, if there is a control."""
        model = self.weighting.model(self.weights)
        return model.allowing_for(self.bias) if self.bias else model

    @property
    def z_local(self) -> float:
        return float(self.model.significance())

    def sidebands_fit(self, counts: Ints) -> BinnedModel:
        """The background of its counts, as the sidebands alone predict it."""
        if self.region.simulated:
            return self.mixture.from_sidebands(self.region.signal_bins)
        return self.weighting.background(counts).in_bins(~self.region.signal_bins)

    @cached_property
    def simulated_members(self) -> Bools | None:
        """Which simulated events are like its members. With None, all are."""
        theirs = self.weights.simulated
        return None if theirs is None else theirs >= self.weights.values[self.members].min()

    @cached_property
    def mixture(self) -> Mixture:
        """The simulations' prediction of its members."""
        counts = self.region.histogram(self.members)
        if self.simulated_members is None:
            return self.region.simulated_spectrum(counts)
        return self.region.simulated_share(counts, self.simulated_members)


def _highest(weights: Floats, region: Region) -> Ints:
    """The events of highest weight: as many as make the cut that is most like the weights."""
    falling = np.sort(weights)[::-1]
    size = np.arange(1, len(falling) + 1)
    likeness = np.square(np.cumsum(falling - falling.mean())) / (size * (len(falling) + 1 - size))
    sidebands = np.sort(weights[~region.in_signal_region])
    enough = sidebands[-min(tuning.FEWEST_COUNTED, len(sidebands) // 2)]
    return np.flatnonzero(weights >= min(falling[np.argmax(likeness)], enough))
