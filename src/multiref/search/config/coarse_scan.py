"""The positions that a scan over widths leaves for a closer look, which `closer_look.py` takes.

Weights are first tried at every second width. A peak that fits one of the other widths shows there
too, with most of its significance.
"""

import math
from collections.abc import Collection

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.methods import WeightKind
from multiref.search.config.settings import IN_A_CHANNEL, Settings


def likeness(one: Window, other: Window) -> float:
    """Return about the share of its significance that a peak in one window has in the other.

    It is the overlap of two Gaussians, each with a quarter of its window as its standard deviation.
    """
    variance = (one.width**2 + other.width**2) / 16
    of_widths = math.sqrt(one.width * other.width / 8 / variance)
    return of_widths * math.exp(-((one.centre - other.centre) ** 2) / (2 * variance))


def waiting_positions(settings: Settings, untestable: Collection[Window]) -> frozenset[int]:
    """Return the numbers of the first window's positions at which weights are not tried at first.

    Each has a testable position that stands in for it. One without, as at the end of the data where
    only a narrow window has sidebands, does not wait.
    """
    if not _goes_from_coarse_to_fine(settings):
        return frozenset()
    windows, rungs = settings.scan.positions[0], settings.scan.rungs
    testable = [[at for at in rung if windows[at] not in untestable] for rung in rungs]
    stand_ins = [windows[at] for rung in testable[1::2] for at in rung]
    return frozenset(
        at
        for rung in testable[::2]
        for at in rung
        if any(likeness(windows[at], each) >= tuning.LIKENESS_OF_A_STAND_IN for each in stand_ins)
    )


def _goes_from_coarse_to_fine(settings: Settings) -> bool:
    """Return whether a search is `auto` over several widths, with nothing that needs every one.

    Channels need every one, since their sum may be significant where none of them is promising.
    Aimed weights need those of their signals, and a spectrum on simulations needs its regions.
    """
    method = settings.method
    can_wait = all(
        pair.weighting.kind is WeightKind.GRADED and not pair.weighting.needs_signals
        for pair in method.pairs_by_region
    )
    has_both = bool(method.pairs_at_once and method.pairs_by_region)
    return has_both and can_wait and IN_A_CHANNEL not in settings.entry
