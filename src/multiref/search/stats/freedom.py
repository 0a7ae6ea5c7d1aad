"""How much freedom the data give a smooth curve, chosen by the marginal likelihood.

The curve is a sum of polynomials that are orthonormal in the data's noise, so each coefficient is
measured to ±1. Those of a smooth function fall about geometrically with their degree. So term k
gets a Gaussian constraint of width r^(K - k): K is where the terms sink into the noise, and r how
fast; the first terms may fall faster. Each such choice counts by how well it explains the
measured coefficients, with the peak free. So terms that the data cannot quite see still add to the
uncertainty.

All of it is linear around a flexible first fit. Leading axes stand for separate spectra.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from multiref.arrays import Floats
from multiref.search.config import tuning

# No Legendre coefficient is known worse than to 1 / this, which keeps a term finite in empty bins.
_RIDGE = 0.03
# Rivals are many, so they try only one in so many choices of constraints.
_COARSER = 9


class Judgement(NamedTuple):
    """What the data say of each of some peaks, and of the curve's freedom under it."""

    # For each peak: the slope of the log likelihood in its number of events, and 1 / that number's
    # variance. So the fitted number is score / information.
    score: Floats
    information: Floats
    # Peaks × terms: 1 / (1 + the variance of the term's constraint). That is 0 if the term is free,
    # and 1 if it is held at zero.
    stiffness: Floats

    @property
    def free_terms(self) -> Floats:
        """The effective number of free terms under each peak, without the constant."""
        return (1 - self.stiffness[..., 1:]).sum(axis=-1)


class Contest(NamedTuple):
    """The deviance that a curve gains from a peak, from each of some rivals, and from both."""

    of_the_peak: float
    of_the_rival: Floats
    of_both: Floats
    # The fitted multiple of each rival, beside the peak.
    heights: Floats


@cache
def _choices(degree: int) -> tuple[Floats, Floats]:
    """Return the stiffness as choices × terms, and the price of each choice's freedom.

    The price is a deviance, Σ log(1 + variance) over the constraints. The constant is always free.
    """
    grids = np.meshgrid(np.arange(0, degree + 1, 0.5), tuning.TERM_RATIOS, tuning.EARLY_RATIOS)
    last, ratio, early = (grid.reshape(-1, 1) for grid in grids)
    steps = last - np.arange(1, degree + 1)
    variances = np.square(ratio**steps * early ** np.maximum(steps - tuning.LATE_TERMS, 0))
    return np.pad(1 / (1 + variances), [(0, 0), (1, 0)]), np.log1p(variances).sum(axis=1)


@dataclass(frozen=True)
class Expansion:
    """A curve near its first fit, as a sum of terms whose coefficients are each measured to ±1."""

    # In each bin: the root of the information on the curve, and the first fit's residual in σ.
    roots: Floats
    residuals: Floats
    # The value of each term, as bins × terms, also in bins without information.
    terms: Floats
    # The terms' coefficients: those of the first fit, and those that the data give if all are free.
    fitted: Floats
    measured: Floats

    @classmethod
    def of(cls, polynomials: Floats, first: Floats, roots: Floats, residuals: Floats) -> Self:
        """Return the expansion in these polynomials, once they are made orthonormal in the noise.

        `polynomials` is bins × degrees, and `first` has the first fit's coefficients of the lowest
        of them. `roots` and `residuals` are the fields of those names.
        """
        size = polynomials.shape[1]
        ridge = np.broadcast_to(_RIDGE * np.eye(size), (*roots.shape[:-1], size, size))
        in_sigmas = np.concatenate([roots[..., None] * polynomials, ridge], axis=-2)
        upper = np.asarray(np.linalg.qr(in_sigmas, mode="r"))
        terms = polynomials @ np.linalg.inv(upper)
        fitted = (upper[..., : first.shape[-1]] @ first[..., None])[..., 0]
        measured = fitted + ((roots * residuals)[..., None, :] @ terms)[..., 0, :]
        return cls(roots, residuals, terms, fitted, measured)

    def judge(self, peaks: Floats, rises: Floats) -> Judgement:
        """Choose the curve's freedom under each peak, and return it with that peak's score.

        `peaks` has each one's share in each bin, as peaks × bins, and `rises` says how far one
        event moves the curve in each bin. A choice of constraints counts as exp(-D / 2), where
            D = Σ stiffness · measured² + price + log(information) - score² / information
        is -2 log of its marginal likelihood, with a flat prior on the peak's amount.
        """
        stiffnesses, prices = _choices(self.terms.shape[-1] - 1)
        sigmas_per_event = self.roots * rises
        measured = self.measured[..., None, :]
        # What one event of each peak adds to each measured coefficient.
        shadows = peaks @ (self.terms * (self.roots * sigmas_per_event)[..., None])

        # With all terms free, only what none of them can mimic tells of a peak.
        score = (sigmas_per_event * self.residuals) @ peaks.T
        score = score - np.vecdot(shadows, measured - self.fitted[..., None, :])
        information = np.square(sigmas_per_event) @ np.square(peaks).T - np.vecdot(shadows, shadows)
        information = np.maximum(information, 1e-100)

        # Each term adds to both as far as it is stiff. The last axis runs over the choices.
        scores = score[..., None] + (shadows * measured) @ stiffnesses.T
        informations = information[..., None] + np.square(shadows) @ stiffnesses.T
        deviances = np.square(measured) @ stiffnesses.T + prices
        deviances = deviances + np.log(informations) - np.square(scores) / informations
        chances = np.exp((deviances.min(axis=-1, keepdims=True) - deviances) / 2)
        chances /= chances.sum(axis=-1, keepdims=True)

        stiffness = (chances @ stiffnesses**tuning.CAUTION) ** (1 / tuning.CAUTION)
        score = score + np.vecdot(shadows * measured, stiffness)
        information = information + np.vecdot(np.square(shadows), stiffness)
        return Judgement(score, information, stiffness)

    def contest(self, peak: Floats, rivals: Floats) -> Contest:
        """Fit one peak, each of the rivals × bins, and both. The peak's amount is not negative.

        Both say how far they move the curve in each bin. Every fit takes that choice of constraints
        which suits it best, among a coarser set than `judge` has. So a rival also gains the price
        of the freedom that it saves. The expansion must be that of one spectrum.
        """
        stiffnesses, prices = (each[::_COARSER] for each in _choices(len(self.measured) - 1))
        signals = np.vstack([peak, rivals]) * self.roots
        shadows = signals @ (self.terms * self.roots[:, None])
        freedoms = 1 - stiffnesses.T

        # From here on, the rows are the peak and the rivals, and the columns the choices.
        scores = signals @ self.residuals - shadows @ (self.measured - self.fitted)
        scores = scores[:, None] + (shadows * self.measured) @ stiffnesses.T
        lengths = np.vecdot(signals, signals)[:, None]
        informations = np.maximum(lengths - np.square(shadows) @ freedoms, 1e-9 * lengths + 1e-100)
        overlaps = (signals @ signals[0])[:, None] - (shadows * shadows[0]) @ freedoms
        amounts = scores / informations
        alone = scores * amounts

        # What is left of each rival, once the peak has taken what it can mimic.
        left = np.maximum(informations - np.square(overlaps) / informations[0], 1e-3 * informations)
        heights = (scores - overlaps * amounts[0]) / left
        has_peak = scores[0] > overlaps * heights
        both = np.where(has_peak, alone[0] + np.square(heights) * left, alone)
        heights = np.where(has_peak, heights, amounts)
        # A rival pays for its height, as a term of that size would.
        both -= np.log1p(np.square(heights) * np.where(has_peak, left, informations))

        deviances = stiffnesses @ np.square(self.measured) + prices
        savings = deviances.min() - deviances
        chosen = np.argmax(both + savings, axis=1)
        rows = np.arange(1, len(signals))
        return Contest(
            of_the_peak=float(np.max(alone[0] * (scores[0] > 0) + savings)),
            of_the_rival=np.max(alone + savings, axis=1)[rows],
            of_both=(both + savings)[rows, chosen[rows]],
            heights=heights[rows, chosen[rows]],
        )

    def influence(self, peaks: Floats, rises: Floats, stiffness: Floats) -> Floats:
        """Return how far a residual of 1σ in each bin moves each peak's score, as peaks × bins.

        `peaks` and `rises` are as in `judge`, and `stiffness` is what that gave. The expansion must
        be that of one spectrum.
        """
        signals = peaks * (self.roots * rises)
        basis = self.terms * self.roots[:, None]
        return signals - ((signals @ basis) * (1 - stiffness)) @ basis.T
