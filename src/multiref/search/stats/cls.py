"""95% CLs limits from the test statistic q̃ and its asymptotic distributions.

The formulae are those of Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from multiref.search.stats.fitter import Fit, root_of
from multiref.search.stats.model import BinnedModel, Prediction
from multiref.search.stats.signal import AMOUNT

ALPHA = 0.05
# The expected limit and its bands: how many standard deviations each lies from the median.
BANDS = {"expected": 0, "minus_2": -2, "minus_1": -1, "plus_1": 1, "plus_2": 2}


class CLs:
    def __init__(self, model: BinnedModel) -> None:
        assert model.signal is not None
        self._model, self._further_starts = model, model.signal.further_starts
        self._asimov = asimov = model.asimov(model.null.values)
        self._q_asimov = cache(lambda amount: max(self._deviance(asimov, amount), 1e-12))
        # Where the background mimics the signal, it still cannot hold more than all events.
        most = (model.counts.sum() + 3) / max(model.signal.nominal.sum(), 1e-12)
        self._scale = min(float(asimov.error), most)

    def expected(self, sigmas: float = 0) -> float:
        """The limit from background alone, if that fluctuates by so many standard deviations.

        A band's edge is the limit of data that have so fluctuated. The usual closed formula takes
        the spread under the excluded signal instead, which is too wide where events are few.
        It serves only for a peak that may move far, for which no one fluctuation is typical.
        """
        if sigmas and not self._further_starts:
            return self._limit(self._fluctuated(sigmas))
        root = sigmas - ndtri(ALPHA * ndtr(sigmas))
        return root_of(lambda amount: self._q_asimov(amount) ** 0.5 - root, 2 * self._scale)

    def observed(self) -> float:
        return self._limit(self._model)

    def _fluctuated(self, sigmas: float) -> BinnedModel:
        """The Asimov data, moved so that only the fitted amount changes, by so many errors."""
        model, size = self._asimov, sigmas / self._asimov.error
        counts = model.counts * np.maximum(1 + size * model.influence, 0)
        return replace(model, counts=counts, centres=model.null.values + size * model.covariances)

    def _limit(self, model: BinnedModel) -> float:
        deviance, best = cache(partial(self._deviance, model)), self._fit(model, 0, np.inf)

        def log_cls(amount: float) -> float:
            """By eqs. 16 and 66."""
            q = max(deviance(amount) - float(best.deviance), 0) if amount > best[AMOUNT] else 0
            q_asimov = self._q_asimov(amount)
            root = q**0.5 if q <= q_asimov else (q + q_asimov) / (2 * q_asimov**0.5)
            return float(log_ndtr(-root) - log_ndtr(q_asimov**0.5 - root))

        guess = float(best[AMOUNT]) + 2 * self._scale
        return root_of(lambda amount: np.log(ALPHA) - log_cls(amount), guess)

    def _deviance(self, model: BinnedModel, amount: float) -> float:
        return float(self._fit(model, amount, amount).deviance)

    def _fit(self, model: BinnedModel, least: float, most: float) -> Fit[Prediction]:
        names = [parameter.name for parameter in model.parameters]
        shifts = ([shift.get(name, 0) for name in names] for shift in ({}, *self._further_starts))
        fits = (model.fit((least, most), model.null.values + shift) for shift in shifts)
        return min(fits, key=lambda fit: float(fit.deviance))
