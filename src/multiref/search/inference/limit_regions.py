"""The regions of a limit, which neither the signal nor another peak may shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from multiref.arrays import Bools
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample
from multiref.search.data.whole_spectrum import Spectrum, WholeRegion
from multiref.search.inference.scan import Search
from multiref.search.inference.signal_events import SignalEvents


def shoulders_of(signal: SignalEvents, sample: Sample) -> list[Window]:
    """The signal's window, with the sidebands' bins beside it in which the signal is still high."""
    window, step = signal.window, signal.window.width / tuning.BINS_PER_WIDTH
    side = round(sample.settings.sidebands * tuning.BINS_PER_WIDTH)
    edges = window.low + step * np.arange(-side, side + tuning.BINS_PER_WIDTH + 1)
    heights = np.histogram(signal.events[window.feature], edges, weights=signal.weights)[0]
    is_high = heights > tuning.SHOULDER * heights.max()
    is_used = sample.coverage(edges)[0] > step / 2
    outwards = slice(side - 1, None, -1), slice(-side, None)
    below, above = (
        min(
            np.append(is_high[own], False).argmin(),
            max(is_used[own].sum() - tuning.CLEAR_OF_SHOULDERS, 0),
        )
        for own in outwards
    )
    return [Window(window.feature, window.low - below * step, window.high + above * step)]


def unfolded(search: Search) -> Spectrum:
    """One fold keeps the file's order, so that hidden events move no other's random numbers."""
    inputs, settings = search.inputs, replace(search.settings, folds=1)
    return Spectrum(
        Sample(inputs.events, settings, inputs.holes, inputs.histogram, inputs.simulations)
    )


@dataclass(frozen=True)
class Regions:
    """A window's. Its sidebands alone shape them, since a fit to it would flatten a signal."""

    spectrum: Spectrum
    window: Window
    # Where other peaks lie, which shape them no more than the signal does.
    aside: Sequence[Window] = ()
    # Where the signal is high.
    shoulders: Sequence[Window] = ()
    # Of the local region's members, those that stand for the signal's tails.
    tails: Bools | bool = False

    @cached_property
    def local(self) -> Region:
        region = Region(self.spectrum.sample, self.window)
        return region.setting_aside(self.unseen(region)[region.bins] | self.tails)

    def unseen(self, region: Region) -> Bools:
        """The bins that the decorrelation is not fitted to."""
        return region.window_and([*self.aside, *self.shoulders])

    @cached_property
    def whole(self) -> Region:
        return WholeRegion(self.spectrum, self.window, cautious=True, aside=self.aside)

    def of(self, weighting: str) -> Region:
        return self.whole if WEIGHTINGS[weighting].is_whole else self.local
