"""The backgrounds of a limit, which neither the signal nor another peak may shape."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from multiref.events.windows import Window
from multiref.search.backgrounds.background import KeptOut, RegionBackground
from multiref.search.config import tuning
from multiref.search.config.methods import Pair
from multiref.search.data.sample import Sample
from multiref.search.inference.search import Search
from multiref.search.inference.signal_events import SignalEvents


def shoulders_of(signal: SignalEvents, sample: Sample) -> list[Window]:
    """Return the signal's window, widened by the bins beside it in which the signal is still high.

    The list has that one range. It stops short of `tuning.CLEAR_OF_SHOULDERS` usable bins in each
    sideband, so that the decorrelation has some to be fitted to.
    """
    window = signal.window
    step = window.width / tuning.BINS_PER_WIDTH
    side = round(sample.settings.scan.sidebands * tuning.BINS_PER_WIDTH)
    edges = window.low + step * np.arange(-side, side + tuning.BINS_PER_WIDTH + 1)
    heights = np.histogram(signal.events[window.feature], edges, weights=signal.weights)[0]
    is_high = heights > tuning.SHOULDER * heights.max()
    is_used = sample.coverage(edges)[0] > step / 2

    def shoulder_bins(outwards: slice) -> int:
        """Count the shoulder's bins in one sideband, whose bins are given from the window out."""
        n_high = np.append(is_high[outwards], False).argmin()
        n_spare = max(is_used[outwards].sum() - tuning.CLEAR_OF_SHOULDERS, 0)
        return int(min(n_high, n_spare))

    below = shoulder_bins(slice(side - 1, None, -1))
    above = shoulder_bins(slice(-side, None))
    return [Window(window.feature, window.low - below * step, window.high + above * step)]


def unfolded(search: Search) -> Search:
    """Return the search in one fold, so that hidden events move no other's random numbers."""
    return Search(search.settings.in_one_fold(), search.inputs)


@dataclass(frozen=True)
class LimitBackgrounds:
    """The backgrounds around one signal's window, each set up when a pair first needs it."""

    # The search of the data or of a control, as `unfolded` returns it.
    search: Search
    # The signal's window, and what else must not shape the backgrounds.
    window: Window
    kept_out: KeptOut
    # The backgrounds that have been set up, by their keys in `BACKGROUNDS`.
    _by_name: dict[str, RegionBackground] = field(default_factory=dict, init=False)

    def of(self, pair: Pair) -> RegionBackground:
        """Return a pair's background in this window."""
        if pair.background not in self._by_name:
            background = self.search.background_of(pair)
            self._by_name[pair.background] = background.for_limit(self.window, self.kept_out)
        return self._by_name[pair.background]

    def keeping_out(self, **changes: Any) -> Self:
        """Return the backgrounds with these fields of `KeptOut` changed."""
        return replace(self, kept_out=self.kept_out._replace(**changes))
