"""The signal of a limit: its events in the cells of a region, and its uncertainties."""

import math
from dataclasses import replace

import numpy as np

from multiref.arrays import Floats
from multiref.search.backgrounds.background import RegionBackground
from multiref.search.config import tuning
from multiref.search.config.requests import Uncertainties
from multiref.search.stats.signal import Signal
from multiref.search.stats.simulated_signal import CategorisedSignal, moving_signal, reliability

# A relative uncertainty that would change no limit's third digit.
_NEGLIGIBLE = 0.005


def signal_in_categories(
    background: RegionBackground,
    sizes: Floats,
    events: CategorisedSignal,
    uncertainties: Uncertainties,
) -> Signal:
    """Return a signal in a region's cells. `sizes` has the data's events in each category."""
    region = background.region
    reliable = events.shares * reliability(events, sizes, region.edges, region.totals)
    pieces = region.sample.pieces(region.edges)
    moves = uncertainties.mass_scale, uncertainties.resolution
    signal = moving_signal(events._replace(shares=reliable), region.edges, pieces, *moves)
    # The efficiency is measured on few events, each of which counts as much as its category's S/B.
    inside = region.window.contains(events.mass) * events.shares
    worth = inside * (np.bincount(events.categories, inside, len(sizes)) / sizes)[events.categories]
    # The share of all events that a test keeps has a binomial's error, and not a count's.
    variance = worth @ worth / max(worth.sum() ** 2, 1e-300)
    variance -= events.shares @ events.shares / events.shares.sum()
    yields = {
        "signal_yield": uncertainties.signal_yield,
        "signal_sample_size": math.sqrt(max(variance, 0)),
    }
    if len(sizes) > 1 and background.assumes_smooth_shares:
        in_sidebands = np.abs(
            signal.nominal[:, ~region.signal_bins].sum() / max(signal.nominal.sum(), 1e-300)
        )
        yields["signal_tails"] = tuning.TAILS_UNCERTAINTY * float(in_sidebands)
    return replace(signal, yields={name: x for name, x in yields.items() if x > _NEGLIGIBLE})
