"""Generic Gaussian peaks along a scan, as the signals of limits."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.search.config.requests import GaussianPeaks
from multiref.search.config.settings import Settings
from multiref.search.data.sample import Sample
from multiref.search.inference.signal_events import SignalEvents

# So many evenly spread events stand for a Gaussian, and a limit is then within 0.1% of its own.
_EVENTS = 30_000


def gaussian_signals(sample: Sample, peaks: GaussianPeaks) -> Iterable[SignalEvents]:
    """One at each position that can be tested, in a window of ±2σ."""
    settings, spread = sample.settings, peaks.relative_width
    masses = {}
    for position in _suiting(settings, spread):
        mass = position.centre
        window = Window(position.feature, mass * (1 - 2 * spread), mass * (1 + 2 * spread))
        # A blind search hides its own window too.
        masses[window.joined(position) if settings.blind else window] = mass
    obstacles = sample.obstacles(list(masses))
    if all(obstacles.values()):
        why = next((f"the window {w} {why}" for w, why in obstacles.items()), "no mass is above 0")
        raise InputError(
            f"`limits.gaussian` has {spread:g}, but such a peak can be tested nowhere in "
            f"{settings.scan.ranges[0]}: {why}. Change that width, or move the search."
        )
    normal = ndtri((np.arange(_EVENTS) + 0.5) / _EVENTS)
    for window in (window for window, why in obstacles.items() if not why):
        events = pd.DataFrame({window.feature: masses[window] * (1 + spread * normal)})
        yield SignalEvents(events, np.ones(_EVENTS), 1.0, window)


def _suiting(settings: Settings, spread: float) -> Sequence[Window]:
    """The positions of the scan's width that is nearest to 4σ."""

    def mismatch(windows: Sequence[Window]) -> float:
        return abs(np.log([w.width / (4 * spread * w.centre) for w in windows]).mean())

    positions = settings.scan.positions[0]
    rungs = (
        [positions[at] for at in rung if positions[at].centre > 0] for rung in settings.scan.rungs
    )
    return min(filter(None, rungs), key=mismatch, default=[])
