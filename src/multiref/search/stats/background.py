"""The background model and the likelihood-ratio test, for many selections at once.

Of the `totals` events in a bin, a selection keeps a binomial share. The share's log odds are a
polynomial in the first feature: a free line, plus bends that Gaussian constraints hold near zero.
The constraints are the model's systematic uncertainty. They rule where events are few, and the
sidebands overrule them where events are many, so no order has to be picked from the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import expit, xlogy

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config.settings import Settings

# Widths of the constraints on Legendre coefficients 0 to 4. The first two only keep fits finite.
_GENTLE_BENDS = (100.0, 5.0, 0.25, 0.1, 0.05)
# A flexible classifier seeks out whatever bends the spectrum, and so does the inclusive spectrum.
STRONG_BENDS = (100.0, 5.0, 1.0, 0.3, 0.1)
_FREE = 100.0
# The polynomials' unit interval, in window widths from the centre.
_HALF_RANGE = 2.5
# With this many trials for each event the binomial is the inclusive spectrum's Poisson.
_POISSON_LIMIT = 1e4
_MAX_ITERATIONS, _TOLERANCE, _LARGEST_STEP = 200, 1e-6, 2.0


def legendre(offsets: Floats, width: float) -> Floats:
    """P₀ to P₄ at these distances from the centre of a window of this width."""
    return legvander(offsets / (_HALF_RANGE * width), len(STRONG_BENDS) - 1)


@dataclass(frozen=True)
class Fit:
    """One fit for each selection."""

    coefficients: Floats
    expected: Floats
    variance: Floats
    # Twice the negative log likelihood ratio to a perfect fit, constraints included.
    deviance: Floats
    hessian: Floats


@dataclass(frozen=True)
class BackgroundModel:
    totals: Floats
    design: Floats
    widths: Floats
    signal_bins: Bools

    @classmethod
    def of(cls, region: Any, settings: Settings) -> Self:
        """For the selections of a search that counts."""
        if settings.method == "inclusive":
            return cls.of_spectrum(region)
        return cls.of_share(region, _GENTLE_BENDS if len(settings.ranges) > 1 else STRONG_BENDS)

    @classmethod
    def of_share(cls, region: Any, widths: Sequence[float] = _GENTLE_BENDS) -> Self:
        design = legendre(region.bin_offsets, region.width)
        return cls(region.totals.astype(np.float64), design, np.array(widths), region.signal_bins)

    @classmethod
    def of_spectrum(cls, region: Any) -> Self:
        """For all events: the polynomial is then the logarithm of their density."""
        totals = region.lengths / region.width * region.totals.sum() * _POISSON_LIMIT
        design = legendre(region.bin_centres - region.centre, region.width)
        return cls(totals, design, np.array(STRONG_BENDS), region.signal_bins)

    def fit(self, counts: Ints, bins: Bools | None = None, start: Floats | None = None) -> Fit:
        """Maximise each row's likelihood in the chosen bins, by Newton's method."""
        used = np.ones(len(self.totals)) if bins is None else bins.astype(np.float64)
        passed, totals = counts * used, self.totals * used
        size = len(self.widths)
        precision = self.widths**-2.0
        products = (self.design[:, :, None] * self.design[:, None, :]).reshape(-1, size * size)
        coefficients = np.zeros((len(counts), size))
        if start is None:
            kept = passed.sum(axis=1)
            coefficients[:, 0] = np.log((kept + 0.5) / (totals.sum() - kept + 0.5))
        else:
            coefficients[:, : start.shape[1]] = start
        hessian = np.empty((len(counts), size, size))
        active = np.arange(len(counts))
        for _ in range(_MAX_ITERATIONS):
            share = expit(coefficients[active] @ self.design.T)
            slope = (passed[active] - totals * share) @ self.design
            slope -= precision * coefficients[active]
            curvature = (totals * share * (1 - share)) @ products
            hessian[active] = curvature.reshape(-1, size, size) + np.diag(precision)
            step = np.linalg.solve(hessian[active], slope[:, :, None])[:, :, 0]
            reach = np.abs(step @ self.design[totals > 0].T).max(axis=1, keepdims=True, initial=0)
            coefficients[active] += step / np.maximum(reach / _LARGEST_STEP, 1)
            active = active[(step * slope).sum(axis=1) > _TOLERANCE]
            if not len(active):
                break
        else:
            raise ArithmeticError(f"The background fit to {counts[active[0]]} did not converge.")
        log_odds = coefficients @ self.design.T
        failed = totals - passed
        perfect = xlogy(passed, passed) + xlogy(failed, failed) - xlogy(totals, totals)
        fitted = passed * log_odds - totals * np.logaddexp(0, log_odds)
        deviance = 2 * (perfect - fitted).sum(axis=1) + np.square(coefficients) @ precision
        share = expit(log_odds)
        expected = self.totals * share
        return Fit(coefficients, expected, expected * (1 - share), deviance, hessian)

    def with_free_term(self, bins: Bools) -> "BackgroundModel":
        """The model with a free, common change of the log odds in some bins."""
        return BackgroundModel(
            self.totals,
            np.column_stack([self.design, bins]),
            np.append(self.widths, _FREE),
            self.signal_bins,
        )

    def significance(
        self, counts: Ints, null: Fit, bump: Bools, bins: Bools | None = None
    ) -> Floats:
        """The signed root of the likelihood ratio for an excess in the `bump` bins."""
        free = self.with_free_term(bump).fit(counts, bins, start=null.coefficients)
        ratio = np.maximum(null.deviance - free.deviance, 0)
        return np.sign(free.coefficients[:, -1]) * np.sqrt(ratio)

    def uncertainty(self, fit: Fit, groups: Bools) -> Floats:
        """The standard deviation of the expectation in each group of bins: selections × groups."""
        gradient = (fit.variance[:, None, :] * groups) @ self.design
        solved = np.linalg.solve(fit.hessian, gradient.transpose(0, 2, 1))
        return np.sqrt(np.einsum("sgp,spg->sg", gradient, solved))

    def influence(self, null: Fit) -> Floats:
        """How one more selected event in each bin moves the significance, up to a factor."""
        gradient = (null.variance * self.signal_bins) @ self.design
        absorbed = np.linalg.solve(null.hessian, gradient[:, :, None])[:, :, 0] @ self.design.T
        return self.signal_bins - absorbed
