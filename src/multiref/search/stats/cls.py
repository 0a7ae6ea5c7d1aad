"""Upper limits on a model's amount of signal, by CLs at 95% with the test statistic q̃.

CLs is the p-value of signal plus background, divided by that of background alone (Read, J. Phys. G
28, 2693). The asymptotic distributions of q̃ are those of Cowan, Cranmer, Gross and Vitells,
arXiv:1007.1727. With few events they give too strong a limit, and `exact.py` takes their place.
`cls_for` chooses between the two.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from multiref.search.config import tuning
from multiref.search.stats.exact import LogLikelihoodRatio
from multiref.search.stats.fitter import lowest, root_of
from multiref.search.stats.model import Model, ModelFit
from multiref.search.stats.signal import AMOUNT

# An amount of signal is excluded if its CLs is below this.
ALPHA = 0.05
# The expected limit and its bands: how many standard deviations each lies from the median.
BANDS = {"expected": 0, "minus_2": -2, "minus_1": -1, "plus_1": 1, "plus_2": 2}
# Under a deficit that is rarer than this, the exact distributions are lost in rounding.
_RAREST = 1e-7


class AsymptoticCLs:
    """The limits of one model from the asymptotic formulae, in the unit of its amount of signal.

    `model` has the observed data, and `asimov` those that its fit without signal predicts.
    `asimov_fit(amount)` fits the latter with a fixed amount, and remembers the result. `name` is
    what the table of limits calls this test.
    """

    name = "asymptotic"

    def __init__(self, model: Model) -> None:
        self.model = model
        self._further_starts = max((signal.further_starts for signal in model.signals), key=len)
        self._has_other_peaks = any(signal.beside for signal in model.signals)
        self._peak_may_move = bool(self._further_starts) or self._has_other_peaks
        self.asimov = model.asimov(model.null.values)
        self.asimov_fit = cache(partial(self.fit, self.asimov))
        signal_by_channel = (
            (channel.signal.nominal * channel.counts.precision * channel.used).sum()
            for channel in model.channels
            if channel.signal
        )
        signal_in_bins = max(sum(signal_by_channel), 1e-12)
        n_events = sum(x.counts.noise.effective(x.observed).sum() for x in model.channels)
        # No outcome excludes a signal that leaves no event at all with a chance above `ALPHA`.
        self._lowest_limit = float(-np.log(ALPHA) / signal_in_bins)
        # Where the background mimics the signal, it still cannot hold more than all events.
        self._rough_error = min(float(self.asimov.error), (n_events + 3) / signal_in_bins)

    def expected(self, sigmas: float = 0) -> float:
        """Return the limit from background alone, if it fluctuates by so many standard deviations.

        The median and the usual closed formula solve √q_A(μ) = N + Φ⁻¹(1 - α Φ(N)), where q_A is q̃
        of the Asimov data, and N is `sigmas`. That takes the spread under the excluded signal,
        which is too wide where events are few. So a band's edge is instead the limit of data that
        have so fluctuated, unless a peak may move far: then no one fluctuation is typical.
        """
        if sigmas and not self._peak_may_move:
            return self._limit(self._fluctuated(sigmas))
        needed = sigmas - ndtri(ALPHA * ndtr(sigmas))
        return self._solve(
            lambda amount: self._q_asimov(amount) ** 0.5 - needed, 2 * self._rough_error
        )

    def observed(self) -> float:
        """Return the limit from the observed data."""
        return self._limit(self.model)

    @cached_property
    def best(self) -> ModelFit:
        """The best fit to the observed data whose amount of signal is not negative."""
        return self.fit(self.model, 0, np.inf)

    def fit(self, model: Model, least: float, most: float | None = None) -> ModelFit:
        """Fit a model with its amount between these bounds, or fixed at `least` if there is one.

        Where a peak may move, the fit starts from several places, and the best result is returned.
        """
        names = [parameter.name for parameter in model.parameters]
        shifts = ([shift.get(name, 0) for name in names] for shift in ({}, *self._further_starts))
        starts = [model.null.values + shift for shift in shifts]
        if model is self.model and self._has_other_peaks:
            # Without the signal, another peak may have moved to take its place.
            starts.append(model.first_values)
        amounts = (least, least if most is None else most)
        return lowest(partial(model.fit, amounts, start) for start in starts)

    def _q_asimov(self, amount: float) -> float:
        """Return q̃ for this amount in the Asimov data, whose best fit has no deviance."""
        return max(float(self.asimov_fit(amount).deviance), 1e-12)

    def _solve(self, rising: Callable[[float], float], guess: float) -> float:
        """Return the amount at which a rising function passes zero, or else the lowest limit."""
        return max(root_of(cache(rising), max(guess, self._lowest_limit)), self._lowest_limit)

    def _fluctuated(self, sigmas: float) -> Model:
        """Return the Asimov data, moved to change only the fitted amount, by so many errors."""
        model = self.asimov
        size = sigmas / model.error
        channels = []
        for channel, influence in zip(model.channels, model.influences, strict=True):
            noise = channel.counts.noise
            moved = channel.observed + size * influence * noise.variance(channel.observed)
            channels.append(channel.with_counts(np.maximum(moved, -noise.pedestal)))
        centres = model.null.values + size * model.covariances
        return replace(model, channels=tuple(channels), centres=centres)

    def _limit(self, model: Model) -> float:
        """Return the amount whose CLs is `ALPHA`, for the data of this model."""
        best = self.best if model is self.model else self.fit(model, 0, np.inf)

        def log_alpha_over_cls(amount: float) -> float:
            if amount <= best[AMOUNT]:
                return np.log(ALPHA)
            return np.log(ALPHA) - self._log_cls(self.fit(model, amount), best)

        return self._solve(log_alpha_over_cls, float(best[AMOUNT]) + 2 * self._rough_error)

    def _log_cls(self, tested: ModelFit, best: ModelFit) -> float:
        """Return log CLs of the amount in the `tested` fit, by eqs. 16 and 66 of Cowan et al."""
        q = max(float(tested.deviance - best.deviance), 0)
        q_asimov = self._q_asimov(float(tested[AMOUNT]))
        root = q**0.5 if q <= q_asimov else (q + q_asimov) / (2 * q_asimov**0.5)
        return float(log_ndtr(-root) - log_ndtr(q_asimov**0.5 - root))


class ExactCLs(AsymptoticCLs):
    """The limits of a model with few events, from the distributions of `exact.py`.

    Each hypothesis has the nuisance parameters that fit it, as the LHC's toys do.
    """

    name = "exact"

    def expected(self, sigmas: float = 0) -> float:
        """Return the limit for the outcome at the quantile Φ(`sigmas`) of background alone."""

        def log_alpha_over_cls(amount: float) -> float:
            tested = self.asimov_fit(amount)
            null = self.asimov.null
            ratio = LogLikelihoodRatio(tested, null)
            background = ratio.under(null)
            value = background.quantile(ndtr(sigmas)) + ratio.tie
            return np.log(ALPHA * background.below(value) / ratio.under(tested).below(value))

        return self._solve(log_alpha_over_cls, 2 * self._rough_error * 1.4**sigmas)

    def _log_cls(self, tested: ModelFit, best: ModelFit) -> float:
        """Return log CLs of the amount in the `tested` fit, for the observed data."""
        ratio = LogLikelihoodRatio(tested, best)
        value = ratio.of(self.model) + ratio.tie
        p_background = ratio.under(self.model.null).below(value)
        if p_background < _RAREST:
            return super()._log_cls(tested, best)
        return float(np.log(ratio.under(tested).below(value) / p_background))


def cls_for(model: Model) -> AsymptoticCLs:
    """Return the test that sets this model's limits: the exact one if its events are few.

    The background that is expected under the signal decides, and not the outcome.
    """
    cls = AsymptoticCLs(model)
    ratio = LogLikelihoodRatio(cls.asimov_fit(cls.expected()), cls.asimov.null)
    is_few = ratio.effective_events(cls.asimov.null) < tuning.FEWEST_FOR_ASYMPTOTICS
    return ExactCLs(model) if is_few else cls
