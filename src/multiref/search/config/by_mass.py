"""A number that may depend on the first mass, such as a channel's efficiency."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from multiref.errors import InputError


@dataclass(frozen=True)
class ByMass:
    """Values at some rising masses. It is linear between those, and constant beyond them."""

    masses: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, given: float | Sequence[Sequence[float]], key: str) -> Self:
        """Parse one number, or a list of [mass, value]. A refusal names the entry's `key`."""
        masses, values = zip(*(given if isinstance(given, Sequence) else [(0, given)]), strict=True)
        if any(low >= high for low, high in pairwise(masses)):
            raise InputError(f"The masses of `{key}` do not rise. List each once, from the lowest.")
        return cls(masses, values)

    def at(self, mass: float) -> float:
        """Return the value at one mass."""
        above = bisect(self.masses, mass)
        if above in (0, len(self.masses)):
            return self.values[max(above - 1, 0)]
        low, high = self.masses[above - 1 : above + 1]
        first, last = self.values[above - 1 : above + 1]
        return first + (last - first) * (mass - low) / (high - low)
