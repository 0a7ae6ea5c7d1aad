"""The parameters of a fit. Each says what kind it is, so that no code has to read its name."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

# A constraint of this width on a logarithm leaves it free. It only keeps fits finite.
LOOSE = 100.0
# What follows a channel's name in the names of its own parameters. ROOT allows no punctuation.
CHANNEL_MARK = "__"


class Kind(Enum):
    """What a parameter stands for."""

    # The amount of signal, which is the parameter of interest.
    AMOUNT = auto()
    # The logarithm of a free factor on the background of a category or a bin.
    FACTOR = auto()
    # A smooth change of the background along the mass: its slope, and each higher term.
    SLOPE = auto()
    BEND = auto()
    # A term of a curve that the data have freed from its constraint.
    FREE_TERM = auto()
    # The height, the position, the length or the tails of a step or a dip in the spectrum.
    RIVAL = auto()
    # A smooth change of one category alone.
    CATEGORY_BEND = auto()
    # The noise of the simulated events in one cell.
    CELL_NOISE = auto()
    # An uncertainty of the signal's yield or shape.
    SIGNAL_UNCERTAINTY = auto()
    # An amount of signal that the background may fake.
    FAKED_SIGNAL = auto()
    # The position, the width, a tail or a yield of a peak beside the signal.
    OTHER_PEAK = auto()
    # Part of the shape of an excess that is being measured.
    SHAPE = auto()


class Parameter(NamedTuple):
    """A named parameter with a Gaussian constraint. Channels share it if they use its name."""

    name: str
    kind: Kind
    # The centre and the standard deviation of its constraint.
    centre: float = 0.0
    width: float = LOOSE
    # Its bounds. Equal bounds fix it.
    low: float = -np.inf
    high: float = np.inf

    def of_channel(self, channel: str) -> "Parameter":
        """Return the same parameter under a name that only this channel uses."""
        return self._replace(name=in_channel(channel, self.name))


def in_channel(channel: str, name: str) -> str:
    """Return the name that a parameter or a cell has in one channel of several."""
    return f"{channel}{CHANNEL_MARK}{name}"


def shape_parameters(
    constraints: Mapping[str, tuple[float, ...]], suffix: str = ""
) -> tuple[Parameter, ...]:
    """Return the parameters of a shape, from each name's centre, width and any bounds."""
    return tuple(Parameter(name + suffix, Kind.SHAPE, *each) for name, each in constraints.items())
