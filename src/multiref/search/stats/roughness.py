"""How far the share of events with some weight may bend along the mass, as the events show it.

The constraints of `tuning.py` suit a decorrelation that has worked. Where bends are larger than
those allow, even with a signal left free, the constraints widen by a factor.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import chdtrc

from multiref.arrays import Floats
from multiref.search.config import tuning

_STEPS = 50


@dataclass(frozen=True)
class Bends:
    totals: Floats
    # P₀ to P₄ in each bin, and a signal's shape.
    polynomials: Floats
    peak: Floats

    @cached_property
    def widths(self) -> Floats:
        return np.array([*tuning.LEFTOVER_BENDS, *tuning.FURTHER_BENDS])

    @cached_property
    def shapes(self) -> Floats:
        """P₁ to P₈ in each bin."""
        further = legvander(self.polynomials[:, 1], len(self.widths))[
            :, self.polynomials.shape[1] :
        ]
        return np.hstack([self.polynomials[:, 1:], further])

    def of_many(self, counts: Floats) -> float:
        """The factor for all weights, from the counts of many fixed selections.

        No one weight can tell a bend of one standard deviation from noise, yet among thousands of
        weights such bends raise false alarms. Many selections together can tell.
        """
        sizes, factors = counts.sum(axis=1), np.geomspace(1, tuning.MOST_ROUGHNESS, _STEPS)
        information = sizes * (1 - sizes / max(self.totals.sum(), 1))
        deviances = self._deviances(counts, information, tuning.SMOOTH_SCALE * np.sqrt(factors))
        return float(factors[np.argmax(deviances <= deviances.min() + tuning.ROUGH_BY_CHANCE)])

    def of_one(self, sums: Floats, information: Floats, least: float) -> float:
        """The factor for one weight, from its sum in each bin: `least`, unless that fits badly."""
        factors = np.geomspace(least, max(tuning.MOST_OWN_SLACK, least), _STEPS)
        deviances = self._deviances(sums[None], information[None], factors)
        deviances[0] -= tuning.BENT_BY_CHANCE
        return float(factors[np.argmin(deviances)])

    def p_values(self, counts: Floats) -> Floats:
        """Test, for each row of counts, that a slope, a signal and the usual bends describe it."""
        sizes, (modes, spreads) = counts.sum(axis=1), self._modes
        information = sizes * (1 - sizes / self.totals.sum())
        residuals = self._residuals(counts, information)
        explained = (self._free @ np.linalg.lstsq(self._free, residuals.T)[0]).T
        allowed = 1 - 1 / (1 + np.outer(information, np.square(spreads)))
        chi2 = (
            np.square(residuals - explained).sum(axis=1)
            - (np.square(residuals @ modes) * allowed).sum(axis=1)
            - tuning.MISFIT_OF_A_SIGNAL * np.square(explained).sum(axis=1)
        )
        freedom = max(np.count_nonzero(self.totals) - self._free.shape[1], 1)
        return chdtrc(freedom, np.maximum(chi2, 0))

    def _residuals(self, sums: Floats, information: Floats) -> Floats:
        """Return how far each row is from a constant share, in each bin's standard deviations."""
        shares = self.totals / max(self.totals.sum(), 1)
        noise = np.sqrt(np.maximum(np.outer(information, shares), 1))
        return (sums - np.outer(sums.sum(axis=1), shares)) / noise

    def _deviances(self, sums: Floats, information: Floats, factors: Floats) -> Floats:
        """If each row's bends were drawn from constraints that are wider by each of the factors."""
        residuals, (modes, spreads) = self._residuals(sums, information), self._modes
        variances = 1 + information[:, None] * np.square(factors[:, None, None] * spreads)
        return (np.square(residuals @ modes) / variances + np.log(variances)).sum(axis=(1, 2))

    @cached_property
    def _roots(self) -> Floats:
        return np.sqrt(self.totals / max(self.totals.sum(), 1))[:, None]

    @cached_property
    def _free(self) -> Floats:
        """What is never counted as a bend: a slope, and a signal, even one aside or narrower."""
        signals = self.peak, np.gradient(self.peak), np.square(self.peak)
        return self._roots * np.column_stack([self.polynomials[:, :2], *signals])

    @cached_property
    def _modes(self) -> tuple[Floats, Floats]:
        """Independent bends, less what a slope or a signal explains."""
        free, bends = self._free, self._roots * self.shapes[:, 1:] * self.widths[1:]
        modes, spreads, _ = np.linalg.svd(bends - free @ np.linalg.lstsq(free, bends)[0], False)
        return modes, spreads


def slack(information: Floats, n_events: float, roughness: float) -> Floats:
    """The factor on the constraints of weights with this many effective events."""
    broad = np.clip(information / tuning.MANY_EFFECTIVE, 1, tuning.MOST_SLACK)
    broad = broad * np.sqrt(np.maximum(information / tuning.VERY_MANY_EFFECTIVE, 1))
    tightness = np.maximum(tuning.SHARE_OF_A_CORNER * n_events / np.maximum(information, 1), 1)
    return np.maximum(broad, 1 + (roughness - 1) * np.cbrt(tightness))
