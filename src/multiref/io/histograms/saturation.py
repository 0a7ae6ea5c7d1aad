"""Bins that stopped counting because their type of number could hold no more."""

import numpy as np

from multiref.io.histograms.bins import Bins

# The count at which each type stops. Beyond 2²⁴, adding 1 leaves a 32-bit float as it is.
_CEILINGS = {
    "TH1C": 2**7 - 1,
    "uint8": 2**8 - 1,
    "TH1S": 2**15 - 1,
    "uint16": 2**16 - 1,
    "TH1F": 2**24,
    "TH1I": 2**31 - 1,
    "uint32": 2**32 - 1,
}
# A table may give the ceiling with only six digits.
_SAME_COUNT = 5e-6
# Bins that are less likely than this to meet a ceiling by chance are stuck.
_BY_CHANCE = 1e-4


def require_unsaturated(bins: Bins) -> None:
    """Refuse bins that are stuck, also if they were copied from a histogram into another format."""
    for kind, ceiling in _CEILINGS.items():
        is_full = np.isclose(bins.counts, ceiling, rtol=_SAME_COUNT, atol=0)
        if is_full.any() and (kind == bins.root_class or _is_pile(bins, ceiling, is_full.sum())):
            fault = (
                f"at which a {kind} stops counting. The fullest bins have lost events "
                f"({is_full.sum()} of them)"
            )
            cure = "Fill the histogram again with 64-bit numbers, as in a TH1D."
            bins.refuse(is_full, fault, cure)


def _is_pile(bins: Bins, ceiling: int, n_full: int) -> bool:
    """Say whether no bin exceeds the ceiling, and more lie on it than chance would put there."""
    if bins.counts.max() > ceiling * (1 + _SAME_COUNT):
        return False
    # No Poisson distribution gives a count N more often than once in √(2πN) times.
    chance = (2 * np.pi * ceiling) ** (-n_full / 2)
    # Among many bins of a flat spectrum ties are common, but then more bins lie just below.
    n_just_below = np.count_nonzero(bins.counts > ceiling - np.sqrt(ceiling)) - n_full
    return bool(chance < _BY_CHANCE and n_full > n_just_below)
