"""A fitted value with its interval, as results report it."""

import math
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Estimate:
    """A fitted value and its 68% interval."""

    value: float
    # The ends of the interval, in the value's unit.
    low: float
    high: float

    @classmethod
    def symmetric(cls, value: float, error: float) -> Self:
        """Return the estimate whose interval reaches one `error` to either side."""
        return cls(float(value), float(value - error), float(value + error))

    @classmethod
    def positive(cls, value: float, error: float) -> Self:
        """Return the estimate of a positive number, whose interval stays at or above 0.

        The interval is symmetric in the square root, as the likelihood of a number of events nearly
        is. Its ends are (√value ± error / (2 √value))².
        """
        root = value**0.5
        margin = error / (2 * root)
        return cls(float(value), float(max(root - margin, 0) ** 2), float((root + margin) ** 2))

    def times(self, factor: float) -> Self:
        """Return the estimate in another unit, given a positive factor."""
        return type(self)(self.value * factor, self.low * factor, self.high * factor)

    @property
    def error(self) -> float:
        """Half the length of the interval."""
        return (self.high - self.low) / 2

    def __str__(self) -> str:
        """Return "value ± half the interval", rounded to two digits of the latter."""
        error = self.error
        digits = 1 - math.floor(math.log10(error)) if 0 < error < math.inf else 6
        return " ± ".join(f"{round(x, digits):,.{max(digits, 0)}f}" for x in (self.value, error))
