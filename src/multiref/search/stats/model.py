"""The model: a list of channels that share parameters by name, and the fits to them.

Discovery, limits, the control, the checks and the export all ask this one model. Its likelihood is
the product of its channels', with one Gaussian constraint for each parameter.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel, Prediction
from multiref.search.stats.fitter import Fit, minimise
from multiref.search.stats.parameters import Parameter
from multiref.search.stats.signal import AMOUNT, Signal

ANY_AMOUNT = -np.inf, np.inf
# For each channel, where its parameters stand among the model's.
_Places = Sequence[Ints | slice]


class Predictions:
    """What all channels of a model expect at some values of its parameters."""

    def __init__(self, channels: Sequence[Channel], places: _Places, values: Floats) -> None:
        self._places, self._shape = places, values.shape
        self.by_channel = [
            Prediction(channel, values[..., where])
            for channel, where in zip(channels, places, strict=True)
        ]
        self.deviance: Floats = np.add.reduce([each.deviance for each in self.by_channel])

    @property
    def only(self) -> Prediction:
        """The prediction of a model that has one channel."""
        (prediction,) = self.by_channel
        return prediction

    def derivatives(self) -> tuple[Floats, Floats]:
        """Return the slope of the log likelihood, and Fisher's information."""
        if len(self.by_channel) == 1:
            return self.only.derivatives()
        slope, information = np.zeros(self._shape), np.zeros((*self._shape, self._shape[-1]))
        for prediction, where in zip(self.by_channel, self._places, strict=True):
            rows, (its_slope, its_information) = np.r_[where], prediction.derivatives()
            slope[..., rows] += its_slope
            information[..., rows[:, None], rows] += its_information
        return slope, information

    def reach(self, step: Floats) -> Floats:
        """Return the most that a step changes the logarithm of an expectation, to first order."""
        pairs = zip(self.by_channel, self._places, strict=True)
        return np.maximum.reduce([each.reach(step[..., where]) for each, where in pairs])


ModelFit = Fit[Predictions]


@dataclass(frozen=True)
class Model:
    """Channels with one likelihood. Parameters of the same name are one parameter."""

    channels: tuple[Channel, ...]
    # Where all constraints are centred, if not where their parameters say.
    centres: Floats | None = None
    # What is taken off a positive significance, since few events make the asymptotic one too high.
    correction: float = 0.0

    @classmethod
    def of(cls, *channels: Channel) -> Self:
        """Return the model of these channels."""
        return cls(channels)

    @classmethod
    def joined(cls, models: Mapping[str, "Model"], shares: Sequence[float]) -> Self:
        """Return one model of several that each have one channel, which are given by name.

        An amount of 1 gives each channel so much of its own signal as `shares` say.
        """
        channels = []
        for (name, model), share in zip(models.items(), shares, strict=True):
            (signal,) = model.signals
            channels.append(replace(model.only, signal=signal.scaled(share)).named(name))
        return cls.of(*channels)

    @property
    def only(self) -> Channel:
        """The channel of a model that has one."""
        (channel,) = self.channels
        return channel

    @property
    def signals(self) -> list[Signal]:
        """The signals of the channels that have one."""
        return [channel.signal for channel in self.channels if channel.signal]

    def changed(self, change: Callable[[Channel], Channel]) -> Self:
        """Return the model with this change made to each channel."""
        return replace(self, channels=tuple(map(change, self.channels)))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Each parameter once, in the order in which the channels name them."""
        by_name: dict[str, Parameter] = {}
        for parameter in (each for channel in self.channels for each in channel.parameters):
            if by_name.setdefault(parameter.name, parameter) != parameter:
                raise ValueError(f"Two channels constrain {parameter.name} differently.")
        if self.centres is None:
            return tuple(by_name.values())
        pairs = zip(by_name.values(), self.centres.tolist(), strict=True)
        return tuple(parameter._replace(centre=centre) for parameter, centre in pairs)

    @cached_property
    def places(self) -> _Places:
        """The places that each channel's parameters have among `parameters`."""
        if len(self.channels) == 1:
            return [slice(0, len(self.parameters))]
        place_of = {parameter.name: at for at, parameter in enumerate(self.parameters)}
        return [np.array([place_of[p.name] for p in each.parameters]) for each in self.channels]

    @property
    def place_of_amount(self) -> int:
        """Where the amount of signal stands among `parameters`."""
        return [parameter.name for parameter in self.parameters].index(AMOUNT)

    @property
    def first_values(self) -> Floats:
        """Where a fit starts: at the constraints' centres, unless a channel has a `start`."""
        values = np.array([parameter.centre for parameter in self.parameters], dtype=np.float64)
        for channel, where in zip(self.channels, self.places, strict=True):
            if channel.start is not None:
                values[np.r_[where][: len(channel.start)]] = channel.start
        return values

    def predict(self, values: Floats) -> Predictions:
        """Return what the channels expect at these values of `parameters`."""
        return Predictions(self.channels, self.places, values)

    def fit(
        self, amounts: tuple[float, float], start: Floats | None = None, tolerance: float = 1e-4
    ) -> ModelFit:
        """Fit all parameters, with the amount of signal between these bounds.

        The fit starts from `start` if that is given, and ends within `tolerance` of the least
        deviance. One that does not converge raises a `FitError`.
        """
        low, high = amounts
        parameters = [
            each._replace(low=low, high=high) if each.name == AMOUNT else each
            for each in self.parameters
        ]
        if start is None:
            start = np.tile(self.first_values, (*self.channels[0].observed.shape[:-2], 1))
        # Not `self.predict`: a cached fit that held its own model would outlive it.
        predict = partial(Predictions, self.channels, self.places)
        return minimise(predict, parameters, start, tolerance)

    @cached_property
    def null(self) -> ModelFit:
        """The fit without signal."""
        return self.fit((0, 0))

    @cached_property
    def best(self) -> ModelFit:
        """The fit with a free amount of signal, which may be negative."""
        return self.fit(ANY_AMOUNT, self.null.values)

    def significance(self) -> Floats:
        """Return the signed root of q₀, less any `correction`.

        q₀ is eq. 12 of Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727.
        """
        ratio = np.maximum(self.null.deviance - self.best.deviance, 0)
        root = np.sign(self.best[AMOUNT]) * np.sqrt(ratio)
        return root - np.clip(root, 0, self.correction)

    @cached_property
    def covariances(self) -> Floats:
        """The covariance of each parameter with the amount of signal, around no signal."""
        return np.linalg.inv(self.null.information)[..., self.place_of_amount]

    @property
    def error(self) -> Floats:
        """The standard deviation of the fitted amount, if there is no signal."""
        return np.sqrt(np.abs(self.covariances[..., self.place_of_amount]))

    @property
    def influences(self) -> list[Floats]:
        """A table for each channel, of how far one more event in a cell moves the fitted amount."""
        return [
            np.einsum("...p,...pcb->...cb", self.covariances[..., where], each.slopes)
            * each.leverage
            for each, where in zip(self.null.at.by_channel, self.places, strict=True)
        ]

    def asimov(self, values: Floats) -> Self:
        """Return the model with the data that these values predict exactly, constraints too."""
        channels = (
            replace(each.channel.with_counts(each.expected), start=None)
            for each in self.predict(values).by_channel
        )
        return replace(self, channels=tuple(channels), centres=values)

    def linear(self) -> Self:
        """Return the model with a signal that adds, and is the fitted one at an amount of 1.

        If less than one standard deviation is fitted, that takes its place. A signal that adds
        already is left as it is.
        """
        if not any(signal.unit == "log" for signal in self.signals):
            return self
        amount = max(float(self.best[AMOUNT]), float(self.error))

        def with_added_shares(channel: Channel) -> Channel:
            if channel.signal is None:
                return channel
            shares = np.expm1(np.minimum(amount * channel.signal.nominal, 30))
            faked = {name: size / amount for name, size in channel.signal.faked.items()}
            return channel.with_signal(replace(Signal.fixed(shares, "share"), faked=faked))

        return self.changed(with_added_shares)

    def settled(self) -> Self:
        """Return the model with the signal's shape as fitted, and the correction for few events.

        The correction is Barndorff-Nielsen's r* = r + log(u / r) / r (Biometrika 73, 307). It is
        held within limits, since its expansion fails if a fit runs away.
        """
        root, correction = float(self.significance()), 0.0
        if root > tuning.CORRECTED_FROM:
            others = np.arange(len(self.parameters)) != self.place_of_amount
            curvatures = self.best.information, self.null.information[others][:, others]
            volume = np.subtract(*(np.linalg.slogdet(each)[1] for each in curvatures))
            correction = -(np.log(self.best[AMOUNT] / root) + volume / 2) / root
        return replace(self.linear(), correction=np.clip(correction, 0, tuning.LARGEST_CORRECTION))


def without_signal(channel: Channel) -> Prediction:
    """Fit one channel without signal, and return what it then expects."""
    return Model.of(channel).null.at.only


def expectation(channel: Channel, groups: Bools) -> tuple[Floats, Floats]:
    """Fit one channel without signal, and return its last category's background with its error.

    `groups` has a row for each group of bins that is summed.
    """
    fit = Model.of(channel).null
    expected = fit.at.only.expected[..., -1, :]
    slopes = (expected[..., None, :] * fit.at.only.slopes[..., -1, :]) @ groups.T
    return expected @ groups.T, np.sqrt(((fit.covariance @ slopes) * slopes).sum(axis=-2))
