"""The distribution of a likelihood ratio for few events, with no asymptotic formula.

Between two fitted hypotheses, the ratio's logarithm is a weighted sum of Poisson counts, and of the
constraints' Gaussians. Its characteristic function is known, and is inverted as a Fourier series.
Both fits have already taken up what the nuisance parameters can, so the sum needs no further fit.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from multiref.arrays import Floats
from multiref.search.stats.model import Model, ModelFit

# How far single counts are blurred so that the series ends, in the sum's standard deviations.
_BLUR = 0.01
# How near an outcome counts as a tie, in the same unit.
_TIE = 0.03
# How far from the mean the series reaches, in the same unit.
_REACH = 12
# A cell that expects more events than this is taken for Gaussian.
_MANY = 300
# A cell that expects fewer events than this is taken to stay empty.
_NEVER = 1e-6
# The most that one event may add to the sum, or take from it.
_LARGEST_LOG = 12


@dataclass(frozen=True)
class Distribution:
    """The distribution of a `LogLikelihoodRatio` under one hypothesis, as a Fourier series."""

    mean: float
    # The series holds within this distance of the mean.
    reach: float
    # For each term: its angular frequency, and its complex coefficient.
    frequencies: Floats
    coefficients: Floats

    def below(self, value: float) -> float:
        """Return the chance of at most this value (Gil-Pelaez, Biometrika 38, 481)."""
        offset = np.clip(value - self.mean, -self.reach, self.reach)
        waves = (self.coefficients * np.exp(-1j * self.frequencies * offset)).imag
        return float(np.clip(0.5 - waves.sum(), 1e-14, 1))

    def quantile(self, share: float) -> float:
        """Return the value below which this share of the outcomes lies."""
        # Imported here: only limits wait for it.
        from scipy.optimize import brentq

        low, high = self.mean - self.reach, self.mean + self.reach
        return float(brentq(lambda x: self.below(x) - share, low, high, xtol=1e-5 * self.reach))


class LogLikelihoodRatio:
    """The logarithm of the likelihood under the fit `tested` over that under the fit `other`.

    Less a constant, it is Σ n · log(λ_tested / λ_other) over the fitted cells, which count n events
    and expect λ, plus a Gaussian term from the constraints. An outcome that exceeds another by less
    than `tie` counts as equal to it.
    """

    def __init__(self, tested: ModelFit, other: ModelFit) -> None:
        self._channels = [prediction.channel for prediction in tested.at.by_channel]
        logs = np.log(self._rates(tested) / self._rates(other))
        self._logs = logs.clip(-_LARGEST_LOG, _LARGEST_LOG)
        self._centres, widths = np.array([(p.centre, p.width) for p in tested.parameters]).T
        self._slopes = (tested.values - other.values) / widths**2
        self._constraint_variance = float(np.square(self._slopes * widths).sum())
        self._spread = np.sqrt(self._variance(tested) + 1e-20)
        self.tie = _TIE * self._spread

    def _cells(self, tables: Iterable[Floats]) -> Floats:
        """Return the effective events in all fitted cells, from a table for each channel."""
        by_channel = [
            channel.counts.noise.effective(table)[:, channel.used].ravel()
            for table, channel in zip(tables, self._channels, strict=True)
        ]
        return np.concatenate(by_channel)

    def _rates(self, fit: ModelFit) -> Floats:
        """Return the effective events that a fit expects in each fitted cell."""
        return self._cells(prediction.expected for prediction in fit.at.by_channel)

    def _variance(self, truth: ModelFit) -> float:
        """Return the ratio's variance, if events are drawn from this fit."""
        return float(self._rates(truth) @ self._logs**2 + self._constraint_variance)

    def of(self, model: Model) -> float:
        """Return the ratio's value for the data of this model."""
        return float(self._cells(channel.observed for channel in model.channels) @ self._logs)

    def effective_events(self, truth: ModelFit) -> float:
        """Return the mean of a single Poisson count that is as skewed as the ratio under `truth`.

        That is variance³ / (Σ λ · |log(λ_tested / λ_other)|³)², where `truth` expects λ.
        """
        skew = self._rates(truth) @ np.abs(self._logs) ** 3
        return float(self._variance(truth) ** 3 / (skew**2 + 1e-300))

    def under(self, truth: ModelFit) -> Distribution:
        """Return the ratio's distribution, if events and constraints are drawn from this fit."""
        rates = self._rates(truth)
        mean = rates @ self._logs + self._slopes @ (truth.values - self._centres)
        is_few = (rates > _NEVER) & (rates < _MANY)
        gaussian_variance = self._constraint_variance + (rates * self._logs**2)[~is_few].sum()
        gaussian_variance += (_BLUR * self._spread) ** 2
        logs, rates = self._logs[is_few], rates[is_few]
        reach = _REACH * max(self._spread, np.sqrt(self._variance(truth)))
        # The series repeats after twice its reach, with the opposite sign.
        steps = np.arange(min(7 * reach / (np.pi * np.sqrt(gaussian_variance)), 10_000)) + 0.5
        frequencies = np.pi * steps / reach
        # Around its mean, a Poisson count has the characteristic exp(λ (exp(iφ) - 1 - iφ)).
        phases = np.outer(frequencies, logs)
        exponents = (np.cos(phases) - 1) @ rates + 1j * ((np.sin(phases) - phases) @ rates)
        characteristic = np.exp(exponents - gaussian_variance * frequencies**2 / 2)
        return Distribution(float(mean), reach, frequencies, characteristic / (np.pi * steps))
