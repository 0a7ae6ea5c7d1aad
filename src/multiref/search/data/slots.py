"""The slots into which events are hashed, so that a short vector can stand for a whole trial.

Each event has one slot and a random sign, which are the same in every region. The dot product of
two trials' vectors then estimates their correlation, which the global p-value needs.
"""

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.data.sample import Sample
from multiref.seeding import stream

# The length of a trial's vector. A bank has many more trials than cuts have, so it gets fewer.
MOST_SLOTS, _SLOTS_OF_A_BANK = 1024, 256


class Slots:
    """The slots of some of a sample's events. `size` is the length of a vector."""

    def __init__(self, sample: Sample, rows: Ints | slice = slice(None)) -> None:
        self._sample, self._rows = sample, rows
        self.size = MOST_SLOTS if sample.settings.method.is_counting else _SLOTS_OF_A_BANK
        self._drawn: tuple[Ints, Ints] | None = None

    @property
    def with_signs(self) -> tuple[Ints, Ints]:
        """Each event's slot, and its sign."""
        if self._drawn is None:
            n_events = len(self._sample.mass)
            rng = stream(self._sample.settings.seed, "search cells", n_events)
            codes = rng.integers(2 * MOST_SLOTS, size=n_events, dtype=np.int16)[self._rows]
            self._drawn = (codes >> 1) % self.size, ((codes & 1) * 2 - 1).astype(np.int8)
        return self._drawn

    def sketch(self, contributions: Floats, chosen: Ints | slice = slice(None)) -> Floats:
        """Return a trial's vector, from what each of the chosen events adds to its significance."""
        slots, signs = (each[chosen] for each in self.with_signs)
        return np.bincount(slots, signs * contributions, self.size).astype(np.float64)
