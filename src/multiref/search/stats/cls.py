"""95% CLs limits from the test statistic q̃.

Its asymptotic distributions are those of Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727. With
few events they give too strong a limit, and `exact.py` takes their place.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from multiref.search.config import tuning
from multiref.search.stats.exact import Ratio
from multiref.search.stats.fitter import lowest, root_of
from multiref.search.stats.model import Model, ModelFit
from multiref.search.stats.signal import AMOUNT

ALPHA = 0.05
# The expected limit and its bands: how many standard deviations each lies from the median.
BANDS = {"expected": 0, "minus_2": -2, "minus_1": -1, "plus_1": 1, "plus_2": 2}
# Under a deficit that is rarer than this, the exact distributions are lost in rounding.
_RAREST = 1e-7


class AsymptoticCLs:
    name = "asymptotic"

    def __init__(self, model: Model) -> None:
        self.model = model
        self._further_starts = max((signal.further_starts for signal in model.signals), key=len)
        self._has_other_peaks = any(signal.beside for signal in model.signals)
        self._may_move = bool(self._further_starts) or self._has_other_peaks
        self.asimov = asimov = model.asimov(model.null.values)
        self.asimov_fit = cache(partial(self.fit, asimov))
        expected = (
            (each.signal.nominal * each.used).sum() for each in model.channels if each.signal
        )
        in_the_bins = max(sum(expected), 1e-12)
        n_events = sum(channel.observed.sum() for channel in model.channels)
        # No outcome excludes a signal that leaves no event as often as that.
        self._floor = float(-np.log(ALPHA) / in_the_bins)
        # Where the background mimics the signal, it still cannot hold more than all events.
        self._scale = min(float(asimov.error), (n_events + 3) / in_the_bins)

    def expected(self, sigmas: float = 0) -> float:
        """The limit from background alone, if that fluctuates by so many standard deviations.

        A band's edge is the limit of data that have so fluctuated. The usual closed formula takes
        the spread under the excluded signal instead, which is too wide where events are few.
        It serves only where a peak may move far, since then no one fluctuation is typical.
        """
        if sigmas and not self._may_move:
            return self._limit(self._fluctuated(sigmas))
        root = sigmas - ndtri(ALPHA * ndtr(sigmas))
        return self._root(lambda amount: self._q_asimov(amount) ** 0.5 - root, 2 * self._scale)

    def observed(self) -> float:
        return self._limit(self.model)

    @cached_property
    def best(self) -> ModelFit:
        """With an amount that is not negative."""
        return self.fit(self.model, 0, np.inf)

    def fit(self, model: Model, least: float, most: float | None = None) -> ModelFit:
        """With the amount between these bounds, or fixed at the first."""
        names = [parameter.name for parameter in model.parameters]
        shifts = ([shift.get(name, 0) for name in names] for shift in ({}, *self._further_starts))
        starts = [model.null.values + shift for shift in shifts]
        if model is self.model and self._has_other_peaks:
            # Without the signal, another peak may have moved to take its place.
            starts.append(model.first_values)
        amounts = least, least if most is None else most
        return lowest(partial(model.fit, amounts, start) for start in starts)

    def _q_asimov(self, amount: float) -> float:
        return max(float(self.asimov_fit(amount).deviance), 1e-12)

    def _root(self, rising: Callable[[float], float], guess: float) -> float:
        return max(root_of(cache(rising), max(guess, self._floor)), self._floor)

    def _fluctuated(self, sigmas: float) -> Model:
        """The Asimov data, moved so that only the fitted amount changes, by so many errors."""
        model, size = self.asimov, sigmas / self.asimov.error
        channels = tuple(
            each.with_counts(
                each.observed * np.maximum(1 + size * moves / each.counts.precision, 0)
            )
            for each, moves in zip(model.channels, model.influences, strict=True)
        )
        centres = model.null.values + size * model.covariances
        return replace(model, channels=channels, centres=centres)

    def _limit(self, model: Model) -> float:
        best = self.best if model is self.model else self.fit(model, 0, np.inf)

        def surplus(amount: float) -> float:
            if amount <= best[AMOUNT]:
                return np.log(ALPHA)
            return np.log(ALPHA) - self._log_cls(self.fit(model, amount), best)

        return self._root(surplus, float(best[AMOUNT]) + 2 * self._scale)

    def _log_cls(self, tested: ModelFit, best: ModelFit) -> float:
        """By eqs. 16 and 66."""
        q = max(float(tested.deviance - best.deviance), 0)
        q_asimov = self._q_asimov(float(tested[AMOUNT]))
        root = q**0.5 if q <= q_asimov else (q + q_asimov) / (2 * q_asimov**0.5)
        return float(log_ndtr(-root) - log_ndtr(q_asimov**0.5 - root))


class ExactCLs(AsymptoticCLs):
    """Each hypothesis has the nuisance parameters that fit it, as the LHC's toys do."""

    name = "exact"

    def expected(self, sigmas: float = 0) -> float:
        def surplus(amount: float) -> float:
            tested, null = self.asimov_fit(amount), self.asimov.null
            ratio = Ratio(tested, null)
            alone = ratio.under(null)
            value = alone.quantile(ndtr(sigmas)) + ratio.tie
            return np.log(ALPHA * alone.below(value) / ratio.under(tested).below(value))

        return self._root(surplus, 2 * self._scale * 1.4**sigmas)

    def _log_cls(self, tested: ModelFit, best: ModelFit) -> float:
        ratio = Ratio(tested, best)
        value = ratio.of(self.model) + ratio.tie
        if (alone := ratio.under(self.model.null).below(value)) < _RAREST:
            return super()._log_cls(tested, best)
        return float(np.log(ratio.under(tested).below(value) / alone))


def cls_for(model: Model) -> AsymptoticCLs:
    """The background that is expected under the signal decides, and not the outcome."""
    cls = AsymptoticCLs(model)
    ratio = Ratio(cls.asimov_fit(cls.expected()), cls.asimov.null)
    is_few = ratio.effective_events(cls.asimov.null) < tuning.FEWEST_FOR_ASYMPTOTICS
    return ExactCLs(model) if is_few else cls
