"""The ways in which a signal of unknown origin is taken to divide among channels.

Arrays have a last axis for the channels. Any axes before it stand for separate positions.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtrc

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning


class Divisions(NamedTuple):
    """Each of `tuning.DIVISIONS`, along the first axis of every array."""

    # The share of the signal's events that each channel gets.
    shares: Floats
    # Unit vectors. The combined significance is about the channels' own, summed with these factors.
    factors: Floats
    # Each division's part of the false alarms. One that is like an earlier one gives that its own.
    parts: Floats

    @classmethod
    def of(cls, densities: Floats, noises: Floats, is_present: Bools) -> Self:
        """Return the divisions among the channels that are present.

        Their backgrounds have these `densities`, and so many signal events, `noises`, give 1σ.
        """
        shares = np.array([densities**power * is_present for power in tuning.DIVISIONS])
        shares /= shares.sum(axis=-1, keepdims=True)
        factors = shares / noises
        factors /= np.linalg.norm(factors, axis=-1, keepdims=True)
        parts = np.full(factors.shape[:-1], 1 / len(factors))
        for later in range(1, len(factors)):
            for earlier in range(later):
                is_alike = np.vecdot(factors[earlier], factors[later]) > tuning.ALIKE_DIVISIONS
                moved = parts[later] * (is_alike & (parts[earlier] > 0))
                parts[earlier] += moved
                parts[later] -= moved
        return cls(shares, factors, parts)

    def p_of_agreement(self, significances: Floats) -> tuple[int, float]:
        """Return the division that best explains the channels' significances, and its p-value."""
        explained = np.maximum(self.factors @ significances, 0)
        chi2 = significances @ significances - explained.max() ** 2
        return int(explained.argmax()), float(chdtrc(len(significances) - 1, max(chi2, 0)))
