"""What the black boxes hold, as published after the challenge (arXiv:2101.08320).

Only the look-alikes and the score read this. The Snakefile does, so it imports nothing heavy.
"""

from typing import NamedTuple

from multiref.events.generation.decays import SignalMasses


class HiddenSignal(NamedTuple):
    """One decay of a box's resonance. The master key numbers those from 1."""

    decay: str
    masses: SignalMasses
    events: int
    # The share of those that lies in the range of masses that a look-alike has.
    in_range: float = 1.0


SIGNALS = {
    1: [HiddenSignal("xy_qq", SignalMasses(3.823, 0.732, 0.378), 834)],
    2: [],
    3: [
        HiddenSignal("qq", SignalMasses(4.2), 1200),
        HiddenSignal("gx_ggg", SignalMasses(4.2, 2.217), 2000, in_range=0.95),
    ],
}
