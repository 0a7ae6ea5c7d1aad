"""Generic Gaussian peaks along a scan, as the signals of limits."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.search.config.requests import GaussianPeaks
from multiref.search.config.settings import Settings
from multiref.search.data.like_the_data import shape_like_the_data
from multiref.search.inference.search import Search
from multiref.search.inference.signal_events import SignalEvents

# So many evenly spread events stand for a Gaussian, and a limit is then within 0.1% of its own.
_EVENTS = 30_000


def gaussian_signals(search: Search, peaks: GaussianPeaks) -> Iterable[SignalEvents]:
    """Yield a Gaussian signal at each position of the scan that can be tested.

    Its σ is `peaks.relative_width` times its mass, and its window spans ±2σ. It is rounded as the
    data are. If no position can be tested, the width is refused.
    """
    settings, sample = search.settings, search.sample
    spread = peaks.relative_width
    masses = {}
    for position in _suiting_positions(settings, spread):
        mass = position.centre
        window = Window(position.feature, mass * (1 - 2 * spread), mass * (1 + 2 * spread))
        # A blind search hides its own window too.
        masses[window.joined(position) if settings.blind else window] = mass
    obstacles = sample.obstacles(list(masses), [settings.method.bump_hunt])
    if all(obstacles.values()):
        reasons = (f"the window {window} {obstacle}" for window, obstacle in obstacles.items())
        why = next(reasons, "no mass is above 0")
        raise InputError(
            f"`limits.gaussian` has {spread:g}, but such a peak can be tested nowhere in "
            f"{settings.scan.ranges[0]}: {why}. Change that width, or move the search."
        )
    normal = ndtri((np.arange(_EVENTS) + 0.5) / _EVENTS)
    for window, obstacle in obstacles.items():
        if not obstacle:
            exact = masses[window] * (1 + spread * normal)
            recorded = shape_like_the_data(exact, search.inputs.roundings)
            events = pd.DataFrame({window.feature: recorded})
            yield SignalEvents(events, weights=np.ones(_EVENTS), efficiency=1.0, window=window)


def _suiting_positions(settings: Settings, spread: float) -> Sequence[Window]:
    """Return the scan's positions of that width which is nearest to 4σ, at masses above 0.

    `spread` is σ divided by the mass.
    """

    def mismatch(windows: Sequence[Window]) -> float:
        ratios = [window.width / (4 * spread * window.centre) for window in windows]
        return abs(np.log(ratios).mean())

    positions = settings.scan.positions[0]
    rungs = (
        [positions[number] for number in rung if positions[number].centre > 0]
        for rung in settings.scan.rungs
    )
    return min(filter(None, rungs), key=mismatch, default=[])
