"""The bias of a test, as a control measures it, and the spurious signal that allows for it.

A bias is the excess that the same test finds in events where no signal can be.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel
from multiref.search.stats.fitter import root_of
from multiref.search.stats.model import Model


class Bias(NamedTuple):
    """The significance that a test of the data would find without any signal, with its error."""

    # Both are in standard deviations of the data's test.
    value: float
    error: float

    def for_search(self, share: float = 1.0) -> Self:
        """Return the bias that a search allows for, in a trial with this share of the false alarms.

        It is the posterior under a Gaussian prior around 0, which is as wide as the measurement
        suggests (empirical Bayes). With the prior's variance τ², the measured value is multiplied
        by τ² / (τ² + error²), and so is its variance.

        A clear bias is then taken off whole, with the control's whole error, and a quiet control
        costs little however small it is. A deficit never raises a significance.
        """
        value = max(self.value, 0)
        by_chance = tuning.BY_CHANCE * min(math.log(1 / share, tuning.BY_CHANCE_FROM), 1)
        beyond_chance = max(value**2 - (by_chance * self.error) ** 2, 0) if value else 0
        prior_variance = tuning.LEAST_BIAS**2 + tuning.BIAS_PRIOR**2 * beyond_chance
        shrinkage = 1 + self.error**2 / prior_variance
        return type(self)(value / shrinkage, math.sqrt(prior_variance * (1 - 1 / shrinkage)))

    def for_limit(self) -> Self:
        """Return the bias that a limit allows for, which is none if nothing was measured.

        A deficit is taken at face value, since a bias of 1σ already spoils a limit. An excess
        counts as 0, so that it never lowers the limit.
        """
        return type(self)(min(self.value, 0), self.error if math.isfinite(self.error) else 0)


# The bias of a test that was not, or could not be, repeated in the control.
UNMEASURED = Bias(0, math.inf)
# Under this significance, the amount of signal is in proportion to it.
_LINEAR_BELOW = 0.1


def measured_bias(data: Model, control: Model, size_ratio: float) -> Bias:
    """Return the bias of a test of the data, from the same test of a control.

    The data have `size_ratio` times the control's events. A bias is a share of the background, so
    its significance grows as the root of their number, less what the background's freedom takes.
    """
    error = float(np.sqrt(size_ratio) * _dilution(control) / _dilution(data))
    return Bias(float(control.significance()) * error, error)


def _dilution(model: Model) -> Floats:
    """Return the factor by which the background's freedom widens the error of the amount."""
    place = model.place_of_amount
    return model.error * np.sqrt(model.null.information[place, place])


def with_spurious_signal(bias: Bias, model: Model) -> Model:
    """Return the model with a spurious signal, or unchanged if the bias has no error.

    The background then fakes the amount of signal that alone has the bias's significance. A
    nuisance parameter moves that amount by what the bias's error stands for.
    """
    if not bias.error:
        return model
    model = model.linear()
    has_free_bins = all(channel.free_bins for channel in model.channels)

    @cache
    def significance(amount: float) -> float:
        """Return the significance of the Asimov data that hold this amount of signal."""
        # A few events cannot be so significant, whatever their share.
        if has_free_bins and amount > 1e4:
            return np.inf
        values = model.best.values.copy()
        values[model.place_of_amount] = amount
        return float(model.asimov(values).significance())

    def amount_with(z: float) -> float:
        """Return the amount of signal whose Asimov data have this significance."""
        guess = z * float(model.error)
        if z < _LINEAR_BELOW:
            return guess
        return root_of(lambda amount: min(significance(amount) - z, z), guess)

    # With few events, an excess also widens the error with which it is measured.
    excess = max(bias.value, 0)
    widened = amount_with(excess + bias.error) - amount_with(excess)
    faked = amount_with(bias.value)
    error = max(widened, bias.error * float(model.error))

    def with_spurious_signal(channel: Channel) -> Channel:
        signal = channel.signal and replace(channel.signal, bias=faked, spurious=error)
        return replace(channel, signal=signal)

    return model.changed(with_spurious_signal)
