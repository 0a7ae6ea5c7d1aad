"""A bias, as a control measures it: the excess that the same test finds where no signal can be."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.stats.fitter import root_of
from multiref.search.stats.model import Model


class Bias(NamedTuple):
    """With its error. Both are in the data's standard deviations."""

    value: float
    error: float

    def of_a_search(self, share: float = 1.0) -> Self:
        """After a Gaussian prior that is as wide as the measurement suggests (empirical Bayes).

        A clear bias is then taken off whole, with the control's whole error, and a quiet control
        costs little however small it is. A deficit never raises a significance. `share` is
        the trial's, of the search's false alarms.
        """
        value = max(self.value, 0)
        by_chance = tuning.BY_CHANCE * min(math.log(1 / share, tuning.BY_CHANCE_FROM), 1)
        beyond_chance = max(value**2 - (by_chance * self.error) ** 2, 0) if value else 0
        prior = tuning.LEAST_BIAS**2 + tuning.BIAS_PRIOR**2 * beyond_chance
        noise = self.error**2 / prior
        return type(self)(value / (1 + noise), math.sqrt(prior * (1 - 1 / (1 + noise))))

    def of_a_limit(self) -> Self:
        """At face value, since a bias of 1σ already spoils a limit. An excess never lowers it."""
        return type(self)(min(self.value, 0), self.error if math.isfinite(self.error) else 0)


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
    at = model.place_of_amount
    return model.error * np.sqrt(model.null.information[at, at])


def allowing_for(bias: Bias, model: Model) -> Model:
    """Return the model with a spurious signal: the amount that alone has this significance."""
    if not bias.error:
        return model
    model = model.linear()
    has_free_bins = all(channel.free_bins for channel in model.channels)

    @cache
    def significance(amount: float) -> float:
        # A few events cannot be so significant, whatever their share.
        if has_free_bins and amount > 1e4:
            return np.inf
        values = model.best.values.copy()
        values[model.place_of_amount] = amount
        return float(model.asimov(values).significance())

    def amount_with(z: float) -> float:
        guess = z * float(model.error)
        if z < _LINEAR_BELOW:
            return guess
        return root_of(lambda amount: min(significance(amount) - z, z), guess)

    # With few events, an excess also widens the error with which it is measured.
    excess = max(bias.value, 0)
    widened = amount_with(excess + bias.error) - amount_with(excess)
    faked, error = amount_with(bias.value), max(widened, bias.error * float(model.error))
    return model.changed(
        lambda channel: replace(
            channel, signal=channel.signal and replace(channel.signal, bias=faked, spurious=error)
        )
    )
