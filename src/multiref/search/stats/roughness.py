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

# The number of factors that are tried, in equal steps of their logarithm.
_N_FACTORS = 50


@dataclass(frozen=True)
class Bends:
    """The bends that a share of one region's events may have, and how large the events show them.

    The *information* of a weight is as in `WeightedTest.information`. That of a selection which
    keeps n of N events is n (1 - n / N).
    """

    # The number of all events in each bin.
    totals: Floats
    # P₀ to P₄, as bins × polynomials.
    polynomials: Floats
    # How far a signal would raise a share in each bin, in any unit.
    peak: Floats

    @cached_property
    def widths(self) -> Floats:
        """The constraints on the coefficients of P₁ to P₈, before any factor widens them."""
        return np.array([*tuning.LEFTOVER_BENDS, *tuning.FURTHER_BENDS])

    @cached_property
    def shapes(self) -> Floats:
        """The polynomials P₁ to P₈, as bins × polynomials."""
        all_degrees = legvander(self.polynomials[:, 1], len(self.widths))
        further = all_degrees[:, self.polynomials.shape[1] :]
        return np.hstack([self.polynomials[:, 1:], further])

    def of_many(self, counts: Floats) -> float:
        """Return the roughness of all weights, from the counts of many fixed selections × bins.

        That is the least factor, from 1 up, that describes the counts about as well as any does.
        No one weight can tell a bend of one standard deviation from noise, yet among thousands of
        weights such bends raise false alarms. Many selections together can tell.
        """
        sizes = counts.sum(axis=1)
        information = sizes * (1 - sizes / max(self.totals.sum(), 1))
        factors = np.geomspace(1, tuning.MOST_ROUGHNESS, _N_FACTORS)
        deviances = self._deviances(counts, information, tuning.SMOOTH_SCALE * np.sqrt(factors))
        return float(factors[np.argmax(deviances <= deviances.min() + tuning.ROUGH_BY_CHANCE)])

    def of_one(self, sums: Floats, information: Floats, least: float) -> float:
        """Return the factor on one weight's constraints, from its sum in each bin.

        The factor is `least`, unless a larger one describes the sums clearly better.
        """
        factors = np.geomspace(least, max(tuning.MOST_OWN_SLACK, least), _N_FACTORS)
        deviances = self._deviances(sums[None], information[None], factors)
        deviances[0] -= tuning.BENT_BY_CHANCE
        return float(factors[np.argmin(deviances)])

    def p_values(self, counts: Floats) -> Floats:
        """Test, for each row of counts, that a slope, a signal and the usual bends describe it.

        `counts` is selections × bins. Each p-value is that of the χ² which those leave, less a
        share of what the slope and the signal explain, since no signal has quite the sought shape.
        """
        sizes = counts.sum(axis=1)
        modes, spreads = self._modes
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
        """Return -2 log L for each factor, if the bends were drawn from constraints so much wider.

        It is Σ (x² / v + log v) over the rows of `sums` and the modes, where x is a row's residual
        along a mode, and its variance is v = 1 + information · (factor · spread)².
        """
        residuals = self._residuals(sums, information)
        modes, spreads = self._modes
        variances = 1 + information[:, None] * np.square(factors[:, None, None] * spreads)
        return (np.square(residuals @ modes) / variances + np.log(variances)).sum(axis=(1, 2))

    @cached_property
    def _roots(self) -> Floats:
        """A column with the root of each bin's share, which turns a shape into its residuals."""
        return np.sqrt(self.totals / max(self.totals.sum(), 1))[:, None]

    @cached_property
    def _free(self) -> Floats:
        """The residuals that are never counted as a bend, as bins × shapes.

        They are those of a constant, a slope, and a signal, even a shifted or a narrower one.
        """
        signals = self.peak, np.gradient(self.peak), np.square(self.peak)
        return self._roots * np.column_stack([self.polynomials[:, :2], *signals])

    @cached_property
    def _modes(self) -> tuple[Floats, Floats]:
        """The independent bends, less what a slope or a signal explains, and their spreads.

        The first is bins × modes, with orthonormal columns. A mode's spread is the standard
        deviation that the constraints give it, at an information of 1.
        """
        bends = self._roots * self.shapes[:, 1:] * self.widths[1:]
        unexplained = bends - self._free @ np.linalg.lstsq(self._free, bends)[0]
        modes, spreads, _ = np.linalg.svd(unexplained, full_matrices=False)
        return modes, spreads


def slack(information: Floats, n_events: float, roughness: float) -> Floats:
    """Return the factor on the constraints of weights that have this many effective events.

    It is the larger of two. The first grows with `information`, lest a broad weight take a small
    bend for a signal. The second is the `roughness` that `Bends.of_many` has measured, and grows
    for a weight that favours a smaller share of all `n_events` than the measured corners hold.
    """
    if_broad = np.clip(information / tuning.MANY_EFFECTIVE, 1, tuning.MOST_SLACK)
    if_broad = if_broad * np.sqrt(np.maximum(information / tuning.VERY_MANY_EFFECTIVE, 1))
    tightness = np.maximum(tuning.SHARE_OF_A_CORNER * n_events / np.maximum(information, 1), 1)
    return np.maximum(if_broad, 1 + (roughness - 1) * np.cbrt(tightness))
