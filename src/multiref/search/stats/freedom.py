"""How much freedom the data give a smooth curve, chosen by the marginal likelihood.

The curve is a sum of polynomials that are orthonormal in the data's noise, so each coefficient is
measured to ±1. Those of a smooth function fall about geometrically with their degree. So term k
gets a Gaussian constraint of width r^(K - k): K is where the terms sink into the noise, and r how
fast; the first terms may fall faster. Each such choice is weighted by how well it explains the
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


class Judgement(NamedTuple):
    """For each peak. Its amount is score / information, and the information is 1 / error²."""

    score: Floats
    information: Floats
    # Of each term: 0 if it is free, and 1 if it is held at zero.
    stiffness: Floats

    @property
    def free_terms(self) -> Floats:
        """Their effective number, without the constant."""
        return (1 - self.stiffness[..., 1:]).sum(axis=-1)


@cache
def _candidates(degree: int) -> tuple[Floats, Floats]:
    """The stiffness of each term under each choice, and the price of its freedom in deviance."""
    grid = np.meshgrid(np.arange(0, degree + 1, 0.5), tuning.TERM_RATIOS, tuning.EARLY_RATIOS)
    last, ratio, early = (each.reshape(-1, 1) for each in grid)
    steps = last - np.arange(1, degree + 1)
    variances = np.square(ratio**steps * early ** np.maximum(steps - tuning.LATE_TERMS, 0))
    return np.pad(1 / (1 + variances), [(0, 0), (1, 0)]), np.log1p(variances).sum(axis=1)


@dataclass(frozen=True)
class Expansion:
    # In each bin: the root of the information on the curve, and the first fit's residual in σ.
    roots: Floats
    residuals: Floats
    # Bins × terms, also in bins without information.
    terms: Floats
    # The first fit's coefficients, and the data's.
    fitted: Floats
    measured: Floats

    @classmethod
    def of(cls, polynomials: Floats, first: Floats, roots: Floats, residuals: Floats) -> Self:
        """`first` has the first fit's coefficients of the lowest `polynomials`."""
        size = polynomials.shape[1]
        ridge = np.broadcast_to(_RIDGE * np.eye(size), (*roots.shape[:-1], size, size))
        weighted = np.concatenate([roots[..., None] * polynomials, ridge], axis=-2)
        upper = np.asarray(np.linalg.qr(weighted, mode="r"))
        terms = polynomials @ np.linalg.inv(upper)
        fitted = (upper[..., : first.shape[-1]] @ first[..., None])[..., 0]
        measured = fitted + ((roots * residuals)[..., None, :] @ terms)[..., 0, :]
        return cls(roots, residuals, terms, fitted, measured)

    def judge(self, peaks: Floats, rises: Floats) -> Judgement:
        """`peaks` is peaks × bins, and `rises` how far one event moves the curve in each bin."""
        stiffness, prices = _candidates(self.terms.shape[-1] - 1)
        scale, measured = self.roots * rises, self.measured[..., None, :]
        shadows = peaks @ (self.terms * (self.roots * scale)[..., None])
        # What no term can mimic.
        score = (scale * self.residuals) @ peaks.T
        score = score - np.vecdot(shadows, measured - self.fitted[..., None, :])
        information = np.square(scale) @ np.square(peaks).T - np.vecdot(shadows, shadows)
        information = np.maximum(information, 1e-100)

        scores = score[..., None] + (shadows * measured) @ stiffness.T
        informations = information[..., None] + np.square(shadows) @ stiffness.T
        misfits = np.square(measured) @ stiffness.T + prices
        misfits = misfits + np.log(informations) - np.square(scores) / informations
        chances = np.exp((misfits.min(axis=-1, keepdims=True) - misfits) / 2)
        chances /= chances.sum(axis=-1, keepdims=True)
        mean = (chances @ stiffness**tuning.CAUTION) ** (1 / tuning.CAUTION)
        score = score + np.vecdot(shadows * measured, mean)
        return Judgement(score, information + np.vecdot(np.square(shadows), mean), mean)

    def influence(self, peaks: Floats, rises: Floats, stiffness: Floats) -> Floats:
        """Peaks × bins: how far a residual of 1σ moves the score. For one spectrum only."""
        signals, basis = peaks * (self.roots * rises), self.terms * self.roots[:, None]
        return signals - ((signals @ basis) * (1 - stiffness)) @ basis.T
