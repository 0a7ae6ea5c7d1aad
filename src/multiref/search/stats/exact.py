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

# In the sum's standard deviations: how far single counts are blurred so that the series ends, how
# near an outcome counts as a tie, and how far the series reaches.
_BLUR, _TIE, _REACH = 0.01, 0.03, 12
# A count that expects more is Gaussian, and one that expects less never happens.
_MANY, _NEVER = 300, 1e-6
_LARGEST_LOG = 12


@dataclass(frozen=True)
class Distribution:
    mean: float
    reach: float
    frequencies: Floats
    coefficients: Floats

    def below(self, value: float) -> float:
        """The chance of at most this value (Gil-Pelaez, Biometrika 38, 481)."""
        offset = np.clip(value - self.mean, -self.reach, self.reach)
        waves = (self.coefficients * np.exp(-1j * self.frequencies * offset)).imag
        return float(np.clip(0.5 - waves.sum(), 1e-14, 1))

    def quantile(self, share: float) -> float:
        # Imported here: only limits wait for it.
        from scipy.optimize import brentq

        ends = self.mean - self.reach, self.mean + self.reach
        return float(brentq(lambda x: self.below(x) - share, *ends, xtol=1e-5 * self.reach))


class Ratio:
    """Of the likelihood under `tested` to that under `other`, less a constant."""

    def __init__(self, tested: ModelFit, other: ModelFit) -> None:
        self._channels = [prediction.channel for prediction in tested.at.by_channel]
        logs = np.log(self._rates(tested) / self._rates(other))
        self._logs = logs.clip(-_LARGEST_LOG, _LARGEST_LOG)
        self._centres, widths = np.array([(p.centre, p.width) for p in tested.parameters]).T
        self._slopes = (tested.values - other.values) / widths**2
        self._constraints = float(np.square(self._slopes * widths).sum())
        self._spread = np.sqrt(self._variance(tested) + 1e-20)
        self.tie = _TIE * self._spread

    def _cells(self, tables: Iterable[Floats]) -> Floats:
        """Return the effective events in all fitted cells, from a table for each channel."""
        pairs = zip(tables, self._channels, strict=True)
        return np.concatenate(
            [(table * each.counts.precision)[:, each.used].ravel() for table, each in pairs]
        )

    def _rates(self, fit: ModelFit) -> Floats:
        return self._cells(prediction.expected for prediction in fit.at.by_channel)

    def _variance(self, truth: ModelFit) -> float:
        return float(self._rates(truth) @ self._logs**2 + self._constraints)

    def of(self, model: Model) -> float:
        return float(self._cells(channel.observed for channel in model.channels) @ self._logs)

    def effective_events(self, truth: ModelFit) -> float:
        """The mean of a single count that is as skewed."""
        skew = self._rates(truth) @ np.abs(self._logs) ** 3
        return float(self._variance(truth) ** 3 / (skew**2 + 1e-300))

    def under(self, truth: ModelFit) -> Distribution:
        rates = self._rates(truth)
        mean = rates @ self._logs + self._slopes @ (truth.values - self._centres)
        is_few = (rates > _NEVER) & (rates < _MANY)
        gaussian = self._constraints + (rates * self._logs**2)[~is_few].sum()
        gaussian += (_BLUR * self._spread) ** 2
        logs, rates = self._logs[is_few], rates[is_few]
        reach = _REACH * max(self._spread, np.sqrt(self._variance(truth)))
        # The series repeats after twice its reach, with the opposite sign.
        steps = np.arange(min(7 * reach / (np.pi * np.sqrt(gaussian)), 10_000)) + 0.5
        frequencies = np.pi * steps / reach
        phases = np.outer(frequencies, logs)
        exponents = (np.cos(phases) - 1) @ rates + 1j * ((np.sin(phases) - phases) @ rates)
        characteristic = np.exp(exponents - gaussian * frequencies**2 / 2)
        return Distribution(float(mean), reach, frequencies, characteristic / (np.pi * steps))
