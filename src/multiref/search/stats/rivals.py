"""The rivals of a peak: a step, a turn-on or a dip, which multiplies a smooth curve.

A polynomial cannot follow them, and what it leaves beside them looks like a peak. So a curve that
clearly has one gets it as a factor, whose height, position, length and tails are fitted too.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.peak_shapes import log_dip, log_step
from multiref.search.stats.signal import differentiated

# The points at which a rival is averaged over a bin, in its lengths from its lower edge.
_NODES = np.arange(0.5, 8) / 8
# A step by more than this factor's logarithm is called a turn-on, or a cut-off if it falls.
_FROM_NOTHING = 2.0
# The most that a step's logarithm may be, and the least that its length may be, in bins.
_HIGHEST, _SHORTEST = 25, 0.08
# How far a rival reaches on each side, in its lengths.
_REACH = 2.5


@dataclass(frozen=True)
class Rival:
    """A step or a dip in a spectrum."""

    is_dip: bool
    # The logarithm of the factor across a step, or at the bottom of a dip.
    log_height: float
    # Its middle and its standard deviation, in the unit of the mass.
    position: float
    length: float
    # At 0 its tails are Gaussian. At 1 they are a logistic step's, or Cauchy's for a dip.
    tail: float

    @property
    def is_from_nothing(self) -> bool:
        """Whether it is a step that has hardly any events on one side."""
        return not self.is_dip and abs(self.log_height) > _FROM_NOTHING

    @property
    def name(self) -> str:
        """What a sentence calls it."""
        if self.is_dip:
            return "dip"
        if not self.is_from_nothing:
            return "step"
        return "turn-on" if self.log_height > 0 else "cut-off"

    @property
    def ends(self) -> tuple[float, float]:
        """The two ends of the range of masses in which it changes the spectrum's shape."""
        return self.position - _REACH * self.length, self.position + _REACH * self.length

    def reaches(self, low: float, high: float) -> bool:
        """Return whether it changes the spectrum's shape anywhere between these two masses."""
        start, end = self.ends
        return start < high and low < end

    def logs(self, edges: Floats) -> Floats:
        """Return the logarithm of its factor in each of the bins with these edges."""
        return self._changed_logs(edges, np.zeros((len(tuning.RIVAL), 1, 1)))[0]

    def added_to(self, channel: Channel, edges: Floats, number: int) -> Channel:
        """Give a channel, whose offset has this rival, a parameter for each way it may change.

        The parameters are the channel's last, in the order that `changed` takes them.
        """
        shape = differentiated(lambda changes: self._changed_logs(edges, changes))
        slopes = shape(np.zeros(len(tuning.RIVAL)))[1:]
        parameters = [
            Parameter(f"{self.name.replace('-', '_')}_{number}_{name}", Kind.RIVAL, 0, width)
            for name, width in tuning.RIVAL.items()
        ]
        return channel.with_nuisances(parameters, slopes[:, None])

    def changed(self, changes: Floats, edges: Floats) -> Self:
        """Return the rival after these changes of its parameters, kept within these edges."""
        height, shift, log_stretch, tail = changes.tolist()
        position = float(np.clip(self.position + self.length * shift, edges[0], edges[-1]))
        of_a_bin = np.interp(position, edges[1:], np.diff(edges))
        length = np.clip(self.length * np.exp(log_stretch), _SHORTEST * of_a_bin, np.ptp(edges) / 4)
        return replace(
            self,
            log_height=np.clip(self.log_height + height, -_HIGHEST, 0 if self.is_dip else _HIGHEST),
            position=position,
            length=float(length),
            tail=np.clip(self.tail + tail, 0, 1),
        )

    def _changed_logs(self, edges: Floats, changes: Floats) -> Floats:
        """Return `logs` as sets × bins, for changes that are given as parameters × sets × 1."""
        height, shift, log_stretch, tail = changes
        nodes = (edges[:-1, None] + np.outer(np.diff(edges), _NODES)).ravel()
        distance = ((nodes - self.position) / self.length - shift) / np.exp(log_stretch)
        shape = log_dip if self.is_dip else log_step
        factors = np.exp(shape(distance, self.log_height + height, self.tail + tail))
        return np.log(factors.reshape(len(factors), -1, len(_NODES)).mean(axis=-1))
