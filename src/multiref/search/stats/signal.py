"""What a signal adds to each cell of a binned model, and its parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol, Self

import numpy as np

from multiref.arrays import Floats
from multiref.search.stats.parameters import LOOSE, Kind, Parameter, in_channel
from multiref.search.stats.variations import Variations

# The name of the parameter of interest, which is the amount of signal.
AMOUNT = "mu"
# The name of the nuisance parameter for the error of a control's bias.
SPURIOUS = "spurious_signal"
# The uncertainties of a yield that come from the size of its sample, and from its tails.
OWN_ERRORS = SAMPLE_SIZE, TAILS = "signal_sample_size", "signal_tails"
# What a signal's table holds: events, shares of the background, or the log of a factor on that.
Unit = Literal["events", "share", "log"]
# A function from the values of its parameters to a stack of tables of categories × bins. The first
# is the shape itself, and its derivative in each parameter follows.
Shape = Callable[[Floats], Floats]

# A constraint of this width leaves any number of events free.
_UNCONSTRAINED = 1e15
# The step of a numerical derivative, in the parameter's own unit.
_STEP = 1e-5


class Beside(Protocol):
    """Events that are there whatever the amount of signal, such as those of other peaks."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters on which these events depend."""

    def __call__(self, values: Floats) -> Floats:
        """Return the events in each cell and their derivatives, as a `Shape` does."""


@dataclass(frozen=True)
class _Renamed:
    """The same events beside a signal, whose parameters have other names."""

    beside: Beside
    parameters: tuple[Parameter, ...]

    def __call__(self, values: Floats) -> Floats:
        return self.beside(values)


@dataclass(frozen=True)
class Signal:
    """A signal in the cells of a channel, with its uncertainties and what may fake it.

    Its table is (μ · Π (1 + yield)^θ + bias + Σ fake · θ) · shape + beside, where μ is the amount,
    and each θ is a nuisance parameter with a standard normal constraint. Any `variations` add a
    factor beside the yields, and shift the shape.
    """

    # The table for an amount of 1, and the parameters on which that depends.
    shape: Shape
    shape_parameters: tuple[Parameter, ...] = ()
    # What the table holds.
    unit: Unit = "events"
    # Each named uncertainty of its yield: relative, and log-normal.
    yields: Mapping[str, float] = field(default_factory=dict)
    # The amount that the background itself fakes, and that amount's standard deviation.
    bias: float = 0.0
    spurious: float = 0.0
    # Further amounts that it may fake, each with its name and its standard deviation.
    faked: Mapping[str, float] = field(default_factory=dict)
    # The events of other peaks, which are fitted together with it.
    beside: Beside | None = None
    # Shifts of named parameters, from which to seek other minima.
    further_starts: Sequence[Mapping[str, float]] = ()
    # The uncertainties that the user has named.
    variations: Variations | None = None

    @classmethod
    def fixed(cls, table: Floats, unit: Unit = "events") -> Self:
        """Return the signal whose shape is always this table of categories × bins."""
        return cls(lambda values: table[None], unit=unit)

    def scaled(self, factor: float) -> Self:
        """Return the signal of which an amount of 1 is what this `factor` of it was."""
        return replace(
            self,
            shape=lambda values: factor * self.shape(values),
            bias=self.bias / factor,
            spurious=self.spurious / factor,
            faked={name: size / factor for name, size in self.faked.items()},
            variations=self.variations and self.variations.scaled(factor),
        )

    def private_to(self, channel: str) -> Self:
        """Return the signal with parameters of one channel's own, where its events decide them.

        Those are the amounts that may be faked, other peaks, and the yield's `OWN_ERRORS`. The
        stated uncertainties keep their names, and so are one parameter for all channels.
        """
        beside = self.beside
        if beside:
            beside = _Renamed(beside, tuple(each.of_channel(channel) for each in beside.parameters))
        return replace(
            self,
            yields={
                in_channel(channel, name) if name.endswith(OWN_ERRORS) else name: size
                for name, size in self.yields.items()
            },
            spurious=0.0,
            faked={in_channel(channel, name): size for name, size in self.fakes.items()},
            beside=beside,
        )

    @property
    def fakes(self) -> dict[str, float]:
        """The standard deviation of each amount that may be faked, by its parameter's name."""
        spurious = {SPURIOUS: self.spurious} if self.spurious else {}
        return {**spurious, **self.faked}

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The amount, then those of `yields`, `fakes`, the shape, `variations` and `beside`."""
        amount = Parameter(AMOUNT, Kind.AMOUNT, 0, LOOSE if self.unit == "log" else _UNCONSTRAINED)
        pulls = [Parameter(name, Kind.SIGNAL_UNCERTAINTY, 0, 1) for name in self.yields]
        pulls += [Parameter(name, Kind.FAKED_SIGNAL, 0, 1) for name in self.fakes]
        others = self.beside.parameters if self.beside else ()
        named = self.variations.parameters if self.variations else ()
        return amount, *pulls, *self.shape_parameters, *named, *others

    @property
    def nominal(self) -> Floats:
        """The table for an amount of 1, with each shape parameter at its constraint's centre."""
        return self.shape(np.array([parameter.centre for parameter in self.shape_parameters]))[0]

    def __call__(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the table at these values of `parameters`, and its derivative in each.

        The table is categories × bins, and the derivatives are parameters × categories × bins.
        """
        n_scaling = 1 + len(self.yields) + len(self.fakes)
        # Only these may have leading axes, for several fits at once. Each step below takes its own
        # from the front of `scaling`.
        amount, *scaling = values[..., :n_scaling].T[..., None, None]
        n_named = len(self.variations.names) if self.variations else 0
        shape_values, pulls, beside_values = np.split(
            values[..., n_scaling:].ravel(), np.cumsum([len(self.shape_parameters), n_named])
        )
        table, *shape_slopes = self.shape(shape_values)
        varied = self.variations(pulls) if self.variations else None
        # The derivatives of the total amount, which multiplies the shape.
        slopes = [np.ones_like(amount)]
        if self.yields or varied:
            rates = np.log1p(list(self.yields.values()))
            log_factor = sum(rate * scaling.pop(0) for rate in rates)
            factor = np.exp(np.clip(log_factor + (varied.log_factor if varied else 0), -100, 100))
            amount = amount * factor
            slopes = [factor, *(amount * rate for rate in rates)]
        total = amount + self.bias
        for size in self.fakes.values():
            total = total + size * scaling.pop(0)
            slopes.append(size * np.ones_like(total))
        of_named: Floats | list[Floats] = []
        if varied:
            table = table + varied.shift
            of_named = varied.log_slopes[:, None, None] * (amount * table)
            of_named += total * varied.shift_slopes
        beside, *beside_slopes = self.beside(beside_values) if self.beside else [0]
        derivatives = [
            *(slope * table for slope in slopes),
            *(total * slope for slope in shape_slopes),
            *of_named,
            *beside_slopes,
        ]
        return total * table + beside, np.stack(derivatives, axis=-3)


def differentiated(spectrum: Callable[[Floats], Floats]) -> Shape:
    """Return a `Shape` that adds a function's derivatives to it, by central differences.

    `spectrum` takes several sets of values at once, as parameters × sets × 1, and gives a table for
    each set.
    """

    def shape(values: Floats) -> Floats:
        steps = _STEP * np.eye(len(values))
        tables = spectrum((values + np.vstack([0 * values, steps, -steps])).T[..., None])
        up, down = np.split(tables[1:], 2)
        return np.vstack([tables[:1], (up - down) / (2 * _STEP)])

    return shape
