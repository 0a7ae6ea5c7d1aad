"""Which positions of the first window have enough data around them to be tested."""

from collections.abc import Sequence

import numpy as np

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.sample import Sample


def obstacles(sample: Sample, windows: Sequence[Window]) -> list[str | None]:
    """For each position of the first window, why it cannot be tested, or None if it can."""
    mass = np.sort(sample.mass[sample.is_used(sample.mass)])
    return [_obstacle(sample, mass, window) for window in windows]


def _obstacle(sample: Sample, mass: Floats, window: Window) -> str | None:
    extent = window.widened(sample.settings.sidebands)
    edges = np.array([extent.low, window.low, window.high, extent.high])
    below, _, above = np.diff(np.searchsorted(mass, edges))
    lengths = sample.coverage(edges)[0] / window.width
    if (
        min(below, above) < tuning.FEWEST_IN_A_SIDEBAND
        or below + above < tuning.FEWEST_IN_BOTH_SIDEBANDS
    ):
        return f"has {below:,} events in the sideband below and {above:,} in the one above"
    if lengths[1] < tuning.LEAST_OF_THE_WINDOW:
        return "lies mostly in a range that is left out"
    # A window that the user has placed is tested with the sidebands that it has.
    if len(sample.settings.positions[0]) > 1 and min(lengths[::2]) < tuning.SHORTEST_SIDEBAND:
        return "has a sideband that is shorter than a quarter of its width"
    return None
