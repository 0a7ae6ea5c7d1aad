"""95% CLs limits from the test statistic q̃ and its asymptotic distributions.

The formulae are those of Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import log_ndtr, ndtr, ndtri

from multiref.search.stats.likelihood import Likelihood

ALPHA = 0.05
# The expected limit and its bands: how many standard deviations each lies from the median.
BANDS = {"expected": 0, "minus_2": -2, "minus_1": -1, "plus_1": 1, "plus_2": 2}

_PRECISION = 1e-3


class CLs:
    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, asimov = likelihood, likelihood.asimov
        self._q_asimov = cache(lambda amount: max(asimov.profile(amount).deviance, 1e-12))
        # Where the background mimics the signal, it still cannot hold more than all events.
        most = (likelihood.counts.sum() + 3) / max(likelihood.template.nominal.sum(), 1e-12)
        self._scale = min(asimov.estimate[1], most)

    def expected(self, sigmas: float = 0) -> float:
        """The limit from background alone, if that fluctuates by so many standard deviations.

        A band's edge is the limit of data that have so fluctuated. The usual closed formula takes
        the spread under the excluded signal instead, which is too wide where events are few.
        It serves only for a peak that may move far, for which no one fluctuation is typical.
        """
        if sigmas and len(self._likelihood.template.shape.starts) == 1:
            return self._limit(self._likelihood.fluctuated(sigmas))
        root = sigmas - ndtri(ALPHA * ndtr(sigmas))
        return _crossing(lambda amount: self._q_asimov(amount) ** 0.5 - root, 2 * self._scale)

    def observed(self) -> float:
        return self._limit(self._likelihood)

    def _limit(self, likelihood: Likelihood) -> float:
        deviance = cache(lambda amount: likelihood.profile(amount).deviance)
        best, least = self._best_fit(likelihood, deviance)

        def log_cls(amount: float) -> float:
            q = max(deviance(amount) - least, 0) if amount > best else 0
            q_asimov = self._q_asimov(amount)
            root = q**0.5 if q <= q_asimov else (q + q_asimov) / (2 * q_asimov**0.5)
            return float(log_ndtr(-root) - log_ndtr(q_asimov**0.5 - root))

        return _crossing(lambda amount: np.log(ALPHA) - log_cls(amount), best + 2 * self._scale)

    def _best_fit(
        self, likelihood: Likelihood, deviance: Callable[[float], float]
    ) -> tuple[float, float]:
        """The amount, which may not be negative, and its deviance."""
        null, high = likelihood.null.deviance, self._scale
        if likelihood.estimate[0] <= 0 and deviance(high) > null:
            return 0.0, null
        while deviance(2 * high) < deviance(high):
            high *= 2
        fit = minimize_scalar(deviance, bounds=(0, 2 * high), options={"xatol": 0.03 * self._scale})
        return (float(fit.x), float(fit.fun)) if fit.fun < null else (0.0, null)


def _crossing(rising: Callable[[float], float], guess: float) -> float:
    low = high = guess
    while rising(low) > 0:
        low, high = low / 2, low
    while rising(high) <= 0:
        low, high = high, high * 2
    return float(brentq(rising, low, high, rtol=_PRECISION))
