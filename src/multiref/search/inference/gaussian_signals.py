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
# Their distances from its mean, in its standard deviations.
_NORMAL = ndtri((np.arange(_EVENTS) + 0.5) / _EVENTS)


def gaussian_signals(search: Search, peaks: GaussianPeaks) -> Iterable[SignalEvents]:
    """Yield a Gaussian signal at each position of the scan that can be tested.

    If there is none, the width is refused.
    """
    settings, spread = search.settings, peaks.relative_width
    obstacles, numbers = [], suiting_positions(settings, spread)
    for number in numbers:
        signal = gaussian_at(search, settings.scan.positions[0][number], spread)
        if isinstance(signal, str):
            obstacles.append(signal)
        else:
            yield signal
    if len(obstacles) == len(numbers):
        raise InputError(
            f"`limits.gaussian` has {spread:g}, but such a peak can be tested nowhere in "
            f"{settings.scan.ranges[0]}: {next(iter(obstacles), 'no mass is above 0')}. Change "
            "that width, or move the search."
        )


def gaussian_at(search: Search, position: Window, spread: float) -> SignalEvents | str:
    """Return the Gaussian signal at one position, or else why it cannot be tested there.

    Its σ is `spread` times its mass, and its window spans ±2σ. It is rounded as the data are.
    """
    settings, mass = search.settings, position.centre
    window = Window(position.feature, mass * (1 - 2 * spread), mass * (1 + 2 * spread))
    if settings.blind:
        # A blind search hides its own window too.
        window = window.joined(position)
    if obstacle := search.sample.obstacles([window], [settings.method.bump_hunt])[window]:
        return f"the window {window} {obstacle}"
    recorded = shape_like_the_data(mass * (1 + spread * _NORMAL), search.inputs.roundings)
    events = pd.DataFrame({window.feature: recorded})
    return SignalEvents(events, weights=np.ones(_EVENTS), efficiency=1.0, window=window)


def suiting_positions(settings: Settings, spread: float) -> Sequence[int]:
    """Return the numbers of the positions of that width which is nearest to 4σ, at masses above 0.

    `spread` is σ divided by the mass.
    """
    positions = settings.scan.positions[0]

    def mismatch(numbers: Sequence[int]) -> float:
        ratios = [positions[at].width / (4 * spread * positions[at].centre) for at in numbers]
        return abs(np.log(ratios).mean())

    rungs = ([at for at in rung if positions[at].centre > 0] for rung in settings.scan.rungs)
    return min(filter(None, rungs), key=mismatch, default=[])
