"""The errors that a source gives its bins, and whether they are those of counted events."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.io.histograms.digits import last_places

_STATISTICAL = re.compile(r"stat|poisson", re.IGNORECASE)
_SYSTEMATIC = re.compile(
    r"sys|lumi|theo|scale|pdf|je[sr]|model|norm|bkg|background|efficiency", re.IGNORECASE
)
_TOTAL = re.compile(r"\btot|stat.*sys|sys\w* *(\+|and|.oplus).*stat", re.IGNORECASE)
# An error may differ from √N by this share, which changes a significance by as much.
_SAME_ERROR = 0.01
# Times 1/√N, this bounds how far the usual Poisson intervals are from √N plus a constant.
_SMALL_COUNT_SLACK = 0.5
# Over contents that differ by this factor, no rounding makes a statistical error look flat.
_WIDE_RANGE = 10


@dataclass(frozen=True, eq=False)
class Errors:
    """One kind of error, in every bin."""

    label: str
    # The mean of the upward and the downward error. It is NaN where the source gives none.
    sizes: Floats
    # The steps to which they may have been rounded. None stands for roots of sums of squared
    # weights, which are exact.
    steps: Floats | None = None

    @classmethod
    def of_variances(cls, variances: Floats) -> Self:
        return cls("stat", np.sqrt(np.abs(variances)))

    @classmethod
    def published(cls, label: str, sides: Floats, units: Floats | float = 1.0) -> Self:
        """Take a row of upward and a row of downward errors, which were written in `units`.

        The unit of a percentage is a hundredth of its bin. Tables write zero for no error.
        """
        steps = np.array([last_places(side) for side in sides]) * units
        sizes = np.nan_to_num(np.abs(sides * units))
        # A side that is zero throughout was not given, whereas a single zero may be rounding.
        n_sides = np.count_nonzero(sizes.any(axis=1))
        means = sizes.sum(axis=0) / np.where(sizes.any(axis=0), n_sides, np.nan)
        return cls(label, means, np.abs(steps).max(axis=0))

    def take(self, rows: Ints) -> Self:
        steps = None if self.steps is None else self.steps[rows]
        return replace(self, sizes=self.sizes[rows], steps=steps)

    def may_be_statistical(self, contents: Floats) -> bool:
        """Rule out errors that are absent, the same in all bins, or the same share of all bins."""
        is_given = (self.sizes > 0) & (contents > 0)
        sizes, contents = self.sizes[is_given], contents[is_given]
        if not is_given.any() or contents.max() < _WIDE_RANGE * contents.min():
            return bool(is_given.any())
        return not any(np.ptp(each) < 1e-4 * each.max() for each in (sizes, sizes / contents))

    def unlike_poisson(self, contents: Floats, factors: Floats, steps: Floats) -> Bools:
        """Say which errors do not suit `contents * factors` counted events.

        The contents were rounded in `steps`. A sum of squared weights must equal the count. A
        published error may be any Poisson interval: √N, Garwood's, or just its upper side. Each of
        those exceeds √N by a constant between 0 and 1, so one such constant must suit all bins.
        """
        is_judged = (contents > 0) & np.isfinite(self.sizes)
        roots = np.sqrt(np.where(is_judged, contents * factors, 1))
        excess = self.sizes * factors - roots
        slack = _SAME_ERROR * roots
        if self.steps is None:
            return is_judged & (np.abs(excess) > slack)
        slack += _SMALL_COUNT_SLACK / roots + factors * (self.steps / 2 + steps / (4 * roots))
        constant = np.clip(np.max(excess - slack, where=is_judged, initial=0), 0, 1)
        return is_judged & (np.abs(excess - constant) > slack * (1 + 1e-9))


def statistical(errors: Sequence[Errors], contents: Floats) -> list[Errors]:
    """Return the errors that are labelled as statistical, or else all that may be or hold those."""
    given = [each for each in errors if each.may_be_statistical(contents)]
    totals = [each for each in given if _TOTAL.search(each.label)]
    parts = [each for each in given if each not in totals and not _SYSTEMATIC.search(each.label)]
    if labelled := [each for each in parts if _STATISTICAL.search(each.label)]:
        return labelled
    return parts or [each for each in totals if not _is_total_systematic(each.label)]


def _is_total_systematic(label: str) -> bool:
    return bool(_SYSTEMATIC.search(label)) and not _STATISTICAL.search(label)
