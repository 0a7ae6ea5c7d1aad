"""Counts in levels of weight × bins of the first mass, with the background that a search fits.

The limits add a user's signal to it, and the exported workspace the excess that the search tested.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.search.data.region import Region
from multiref.search.stats.background import STRONG_BENDS, legendre

# The constraint on a free factor's logarithm. It only keeps fits finite.
FREE = 30.0


@dataclass(frozen=True)
class BinnedModel:
    """A cell is one level in one used bin. Its background is exp(offset + design · parameters)."""

    # Levels × all of the region's bins.
    counts: Floats
    used: Bools
    # These two have a row for each cell.
    offset: Floats
    design: Floats
    # Each parameter's name, and the width of its Gaussian constraint.
    names: tuple[str, ...]
    widths: Floats

    @classmethod
    def of_spectrum(cls, region: Region, totals: Floats) -> Self:
        """One level, whose log density is a polynomial, as in `BackgroundModel.of_spectrum`."""
        used = region.lengths > 0
        design = legendre(region.bin_centres[used] - region.centre, region.width)
        offset = np.log(region.lengths[used] * totals.sum() / region.lengths.sum())
        model = cls(totals[None], used, offset, design[:, :1], ("level",), np.array([FREE]))
        return model.with_bends("bend", np.ones(1), design[:, 1:], np.array(STRONG_BENDS[1:]))

    @classmethod
    def of_levels(cls, counts: Floats) -> Self:
        """A free factor for each bin and for each level but the lowest, and no bend yet."""
        used = counts.sum(axis=0) > 0
        sizes, totals = np.maximum(counts.sum(axis=1), 0.5), counts.sum(axis=0)[used]
        of_level = np.kron(np.eye(len(sizes))[:, 1:], np.ones((len(totals), 1)))
        design = np.hstack([of_level, np.tile(np.eye(len(totals)), (len(sizes), 1))])
        names = (
            *(f"level_{at}" for at in range(1, len(sizes))),
            *(f"bin_{at}" for at in np.flatnonzero(used)),
        )
        offset = np.log(np.outer(sizes / sizes.sum(), totals)).ravel()
        return cls(counts, used, offset, design, names, np.full(len(names), FREE))

    def with_bends(self, name: str, strengths: Floats, shapes: Floats, widths: Floats) -> Self:
        """More parameters: `shapes` has a column for each, and `strengths` a factor per level."""
        return replace(
            self,
            design=np.hstack([self.design, np.kron(strengths[:, None], shapes)]),
            names=(*self.names, *(f"{name}_{at + 1}" for at in range(len(widths)))),
            widths=np.append(self.widths, widths),
        )

    def cells(self, table: Floats) -> Floats:
        """The last two axes, levels × bins, as one axis of cells."""
        return table[..., self.used].reshape(*table.shape[:-2], -1)

    def background(self, parameters: Floats) -> Floats:
        return np.exp(self.offset + self.design @ parameters)
