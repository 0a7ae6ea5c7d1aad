"""The signal of a limit: its events in the cells of a region, and its uncertainties."""

import math
from dataclasses import replace

import numpy as np

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.backgrounds.background import RegionBackground
from multiref.search.config import tuning
from multiref.search.config.uncertainties import Uncertainties
from multiref.search.stats.signal import SAMPLE_SIZE, TAILS, Signal
from multiref.search.stats.simulated_signal import CategorisedSignal, moving_signal, reliability

# A relative uncertainty that would change no limit's third digit.
_NEGLIGIBLE = 0.005


def signal_in_categories(
    background: RegionBackground,
    sizes: Floats,
    events: CategorisedSignal,
    uncertainties: Uncertainties,
) -> Signal:
    """Return the signal that these simulated events make in the cells of a background's region.

    `sizes` has the data's events in each category. Besides the stated `uncertainties`, the yield
    has one for the size of the simulated sample. If the categories rest on decorrelation, it also
    has one for the signal's tails in the sidebands. Negligible ones are dropped.
    """
    region = background.region
    used = region.lengths > 0
    totals = np.maximum(region.totals, 0)
    reliable = events.shares * reliability(events, sizes, region.edges, totals, used)
    signal = moving_signal(
        events._replace(shares=reliable),
        region.edges,
        region.sample.pieces(region.edges),
        mass_scale=uncertainties.mass_scale,
        resolution=uncertainties.resolution,
    )
    yields = {
        "signal_yield": uncertainties.signal_yield,
        SAMPLE_SIZE: _sample_size_error(events, sizes, region.window),
    }
    if len(sizes) > 1 and background.assumes_smooth_shares:
        in_sidebands = np.abs(
            signal.nominal[:, ~region.signal_bins].sum() / max(signal.nominal.sum(), 1e-300)
        )
        yields[TAILS] = tuning.TAILS_UNCERTAINTY * float(in_sidebands)
    kept = {name: error for name, error in yields.items() if error > _NEGLIGIBLE}
    return replace(signal, yields=kept)


def _sample_size_error(events: CategorisedSignal, sizes: Floats, window: Window) -> float:
    """Return the relative error of a signal's efficiency, which is measured on few events.

    It is √(Σv² / (Σv)² - Σs² / Σs). Here s is an event's share of the signal. Its worth v is s
    times its category's S/B if it lies in the window, and 0 otherwise.
    """
    inside = window.contains(events.mass) * events.shares
    # In an empty tail, the only category has no events at all.
    backgrounds = np.where(sizes == 0, 1, sizes)
    signal_to_background = np.bincount(events.categories, inside, len(sizes)) / backgrounds
    worth = inside * signal_to_background[events.categories]
    variance = worth @ (worth * events.dispersions) / max(worth.sum() ** 2, 1e-300)
    # The share of all events that a test keeps has a binomial's error, and not a count's.
    variance -= events.shares @ (events.shares * events.dispersions) / events.shares.sum()
    return math.sqrt(max(variance, 0))
