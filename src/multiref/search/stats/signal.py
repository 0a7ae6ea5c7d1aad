"""What a signal adds to each cell of a binned model, and its parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, Self

import numpy as np

from multiref.arrays import Floats
from multiref.search.stats.parameters import LOOSE, Kind, Parameter

AMOUNT, SPURIOUS = "mu", "spurious_signal"
Unit = Literal["events", "share", "log"]
# From values of its parameters to a table of categories × bins, followed by its derivatives.
Shape = Callable[[Floats], Floats]

_UNCONSTRAINED, _STEP = 1e15, 1e-5


class Beside(Protocol):
    """Events that are there whatever the amount of signal."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    def __call__(self, values: Floats) -> Floats:
        """As a `Shape`."""


@dataclass(frozen=True)
class Signal:
    shape: Shape
    shape_parameters: tuple[Parameter, ...] = ()
    # What it holds: events, shares of the background, or the logarithm of a factor on that.
    unit: Unit = "events"
    # Each named uncertainty of its yield: relative, and log-normal.
    yields: Mapping[str, float] = field(default_factory=dict)
    # The amount that the background itself fakes, and that amount's standard deviation.
    bias: float = 0.0
    spurious: float = 0.0
    # Further amounts that it may fake, each with its name and its standard deviation.
    faked: Mapping[str, float] = field(default_factory=dict)
    beside: Beside | None = None
    # Shifts of named parameters, from which to seek other minima.
    further_starts: Sequence[Mapping[str, float]] = ()

    @classmethod
    def fixed(cls, table: Floats, unit: Unit = "events") -> Self:
        return cls(lambda values: table[None], unit=unit)

    @property
    def fakes(self) -> dict[str, float]:
        return {**({SPURIOUS: self.spurious} if self.spurious else {}), **self.faked}

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        amount = Parameter(AMOUNT, Kind.AMOUNT, 0, LOOSE if self.unit == "log" else _UNCONSTRAINED)
        pulls = [Parameter(name, Kind.SIGNAL_UNCERTAINTY, 0, 1) for name in self.yields]
        pulls += [Parameter(name, Kind.FAKED_SIGNAL, 0, 1) for name in self.fakes]
        others = self.beside.parameters if self.beside else ()
        return amount, *pulls, *self.shape_parameters, *others

    @property
    def nominal(self) -> Floats:
        return self.shape(np.array([parameter.centre for parameter in self.shape_parameters]))[0]

    def __call__(self, values: Floats) -> tuple[Floats, Floats]:
        """The table at these values of `parameters`, and its derivative in each."""
        amount, *pulls = values.T[..., None, None]
        slopes = [np.ones_like(amount)]
        if self.yields:
            rates = np.log1p(list(self.yields.values()))
            factor = np.exp(np.clip(sum(rate * pulls.pop(0) for rate in rates), -100, 100))
            amount = amount * factor
            slopes = [factor, *(amount * rate for rate in rates)]
        amount = amount + self.bias
        for size in self.fakes.values():
            amount = amount + size * pulls.pop(0)
            slopes.append(size * np.ones_like(amount))
        own, others = np.split(np.ravel(pulls), [len(self.shape_parameters)])
        table, *moves = self.shape(own)
        tables = [*(slope * table for slope in slopes), *(amount * move for move in moves)]
        further, *changes = self.beside(others) if self.beside else [0]
        return amount * table + further, np.stack([*tables, *changes], axis=-3)


def differentiated(spectrum: Callable[[Floats], Floats]) -> Shape:
    """From a function that takes columns of values, and gives a table for each."""

    def shape(values: Floats) -> Floats:
        steps = _STEP * np.eye(len(values))
        tables = spectrum((values + np.vstack([0 * values, steps, -steps])).T[..., None])
        up, down = np.split(tables[1:], 2)
        return np.vstack([tables[:1], (up - down) / (2 * _STEP)])

    return shape
