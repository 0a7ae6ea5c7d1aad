"""A region's events, sorted into categories by their weights and counted in each bin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config.methods import WeightKind
from multiref.search.data.region import Region
from multiref.search.stats.categories import Slices


@dataclass(frozen=True)
class Categories:
    """The table from which a background builds a channel."""

    kind: WeightKind
    # Categories × bins, from the lowest weight. The uncut spectrum has one category, and a cut has
    # those that fail and those that pass. Several cuts are stacked along an axis in front.
    counts: Floats
    # Only of graded weights: the weight of each category.
    weights: Floats | None = None
    # The category of each of the background's extra events, and for a limit of each member too.
    of_extra_events: Sequence[Ints] = ()
    of_members: Ints | None = None
    # The bins that must not be looked at, in which each category was given its mean share.
    unseen: Bools | bool = False

    @classmethod
    def of_weights(cls, weights: Weights, region: Region) -> Self:
        """Sort a region's members by one trial's weights."""
        if weights.kind is not WeightKind.GRADED:
            return cls.of_cuts(weights.kind, region.histogram(weights.values > 0), region)
        slices = Slices.of(weights.values, region.bins, len(region.totals))
        of_extra_events = list(map(slices.holding, weights.of_extra_events))
        return cls(weights.kind, slices.counts, slices.means, of_extra_events)

    @classmethod
    def of_cuts(cls, kind: WeightKind, passing: Floats | Ints, region: Region) -> Self:
        """Return the table of the events that pass one cut, several cuts or none, in each bin."""
        rows = [passing] if kind is WeightKind.UNCUT else [region.totals - passing, passing]
        return cls(kind, np.stack(rows, axis=-2).astype(np.float64))

    @classmethod
    def for_limit(
        cls,
        of_members: Ints,
        of_extra_events: Sequence[Ints],
        signal_shares: Floats,
        region: Region,
        shuffled: bool,
    ) -> Self:
        """Count events whose categories are given, and weigh each category by its S/B.

        In a blind region's hidden bins, and if `shuffled` in all bins, each category gets its mean
        share of the events.
        """
        shape, unseen = (len(signal_shares), len(region.totals)), region.hidden | shuffled
        cells = of_members * shape[1] + region.bins
        counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        even = np.outer(counts.sum(axis=1) / len(of_members), region.totals)
        table = np.where(unseen, even, counts)
        weights = signal_shares / np.maximum(table.sum(axis=1), 0.5)
        return cls(WeightKind.GRADED, table, weights, of_extra_events, of_members, unseen)

    @property
    def passing(self) -> Floats:
        """The events of the highest category in each bin."""
        return self.counts[..., -1, :]
