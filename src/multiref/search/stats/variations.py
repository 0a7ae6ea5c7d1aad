"""A signal between and beyond its variations, as HistFactory interpolates it.

Each named uncertainty has a nuisance parameter θ, and the signal is known at θ = 1 and θ = -1. Its
change there is split into a factor on the yield and a shift of the shape. The factor's logarithm
and the shift go on in straight lines beyond ±1, and a polynomial joins those smoothly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from multiref.arrays import Floats
from multiref.search.stats.parameters import Kind, Parameter

# A variation that leaves less of a channel's signal is taken to leave this share.
_LEAST_LEFT = 0.01


class Varied(NamedTuple):
    """What all variations do to a signal at some values of their parameters."""

    # The logarithm of the factor on the yield, and its derivative in each parameter.
    log_factor: float
    log_slopes: Floats
    # What is added to the table of its shape, and that table's derivative in each parameter.
    shift: Floats
    shift_slopes: Floats


@dataclass(frozen=True)
class Variations:
    """A signal's named uncertainties, in one channel."""

    names: tuple[str, ...]
    # At θ = 1 and at θ = -1: the logarithm of the factor on the yield, as 2 × names; and what is
    # added to the shape, as 2 × names × categories × bins.
    logs: Floats
    shifts: Floats

    @classmethod
    def of(cls, nominal: Floats, tables: Mapping[str, Sequence[Floats]]) -> Self:
        """Return them from the signal's table, and from its varied tables by name.

        An uncertainty with only one table is mirrored.
        """
        logs = np.zeros((2, len(tables)))
        shifts = np.zeros((*logs.shape, *nominal.shape))
        for place, sides in enumerate(tables.values()):
            for side, table in enumerate(sides):
                factor = max(table.sum() / max(nominal.sum(), 1e-300), _LEAST_LEFT)
                logs[side, place], shifts[side, place] = np.log(factor), table / factor - nominal
            if len(sides) == 1:
                logs[1, place], shifts[1, place] = -logs[0, place], -shifts[0, place]
        # Rounding must not turn a change of the yield alone into one of the shape.
        shifts[np.abs(shifts) < 1e-12 * np.abs(nominal).max()] = 0
        return cls(tuple(tables), logs, shifts)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """One for each name, with a standard normal constraint."""
        return tuple(Parameter(name, Kind.SIGNAL_UNCERTAINTY, 0, 1) for name in self.names)

    def scaled(self, factor: float) -> Self:
        """Return those of a signal whose table is this many times as large."""
        return replace(self, shifts=factor * self.shifts)

    def __call__(self, pulls: Floats) -> Varied:
        """Return what they do at these values of `parameters`."""
        # The part of each side's change that applies is (|θ| ± θ) / 2, with |θ| rounded off by the
        # polynomial that meets it at ±1 with the same slope and curvature.
        inner = pulls.clip(-1, 1)
        squares = inner**2
        size = squares * (15 - 10 * squares + 3 * squares**2) / 8 + np.abs(pulls - inner)
        size_slopes = inner * (15 - 20 * squares + 9 * squares**2) / 4
        parts = np.array([size + pulls, size - pulls]) / 2
        slopes = np.array([size_slopes + 1, size_slopes - 1]) / 2
        return Varied(
            float((parts * self.logs).sum()),
            (slopes * self.logs).sum(axis=0),
            np.einsum("sn,sncb->cb", parts, self.shifts),
            np.einsum("sn,sncb->ncb", slopes, self.shifts),
        )
