"""What a signal adds to each cell of a binned model, and its parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from multiref.arrays import Floats
from multiref.search.stats.fitter import FREE, Parameter

AMOUNT, SPURIOUS = "mu", "spurious_signal"
Unit = Literal["events", "share", "log"]
# From values of its parameters to a table of categories × bins, followed by its derivatives.
Shape = Callable[[Floats], Floats]

_UNCONSTRAINED, _STEP = 1e15, 1e-5


@dataclass(frozen=True)
class Signal:
    shape: Shape
    shape_parameters: tuple[Parameter, ...] = ()
    # What it holds: events, shares of the background, or the logarithm of a factor on that.
    unit: Unit = "events"
    # Relative, and log-normal.
    yield_uncertainty: float = 0.0
    # The standard deviation of the amount that the background itself may fake.
    spurious: float = 0.0
    # Shifts of named parameters, from which to seek other minima.
    further_starts: Sequence[Mapping[str, float]] = ()

    @classmethod
    def fixed(cls, table: Floats, unit: Unit = "events") -> Self:
        return cls(lambda values: table[None], unit=unit)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        amount = Parameter(AMOUNT, 0, FREE if self.unit == "log" else _UNCONSTRAINED)
        sizes = {"signal_yield": self.yield_uncertainty, SPURIOUS: self.spurious}
        pulls = (Parameter(name, 0, 1) for name, size in sizes.items() if size)
        return amount, *pulls, *self.shape_parameters

    @property
    def nominal(self) -> Floats:
        return self.shape(np.array([parameter.centre for parameter in self.shape_parameters]))[0]

    def __call__(self, values: Floats) -> tuple[Floats, Floats]:
        """The table at these values of `parameters`, and its derivative in each."""
        amount, *pulls = values.T[..., None, None]
        slopes = [np.ones_like(amount)]
        if self.yield_uncertainty:
            rate = np.log1p(self.yield_uncertainty)
            factor = np.exp(np.clip(rate * pulls.pop(0), -100, 100))
            amount, slopes = amount * factor, [factor, amount * factor * rate]
        if self.spurious:
            amount = amount + self.spurious * pulls.pop(0)
            slopes.append(self.spurious * np.ones_like(amount))
        table, *moves = self.shape(np.ravel(pulls))
        tables = [*(slope * table for slope in slopes), *(amount * move for move in moves)]
        return amount * table, np.stack(tables, axis=-3)


def differentiated(spectrum: Callable[[Floats], Floats]) -> Shape:
    """From a function that takes columns of values, and gives a table for each."""

    def shape(values: Floats) -> Floats:
        steps = _STEP * np.eye(len(values))
        tables = spectrum((values + np.vstack([0 * values, steps, -steps])).T[..., None])
        up, down = np.split(tables[1:], 2)
        return np.vstack([tables[:1], (up - down) / (2 * _STEP)])

    return shape
