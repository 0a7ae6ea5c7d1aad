"""The binned model of a limit: a region's events and a signal's, in categories of their weights."""

import math
from dataclasses import replace

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.config.requests import Uncertainties
from multiref.search.data.region import Region
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.signal import Signal
from multiref.search.stats.simulated_signal import Simulated, moving_signal, reliability
from multiref.search.stats.weighted import WeightedTest

# A feature's share of a category is measured in this many slices of half a normal score.
_SLICES = 12
# A relative uncertainty that would change no limit's third digit.
_NEGLIGIBLE = 0.005


def signal_in_categories(
    region: Region, sizes: Floats, events: Simulated, uncertainties: Uncertainties
) -> Signal:
    """`sizes` are the data's categories."""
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
    if len(sizes) > 1 and not region.simulated:
        in_sidebands = np.abs(
            signal.nominal[:, ~region.signal_bins].sum() / max(signal.nominal.sum(), 1e-300)
        )
        yields["signal_tails"] = tuning.TAILS_UNCERTAINTY * float(in_sidebands)
    return replace(signal, yields={name: x for name, x in yields.items() if x > _NEGLIGIBLE})


def _tabulated(
    region: Region, categories: Ints, signal: Signal, shuffled: bool
) -> tuple[WeightedTest, Floats, Floats]:
    """The test, the categories' weights and their counts.

    In hidden bins, and if `shuffled` in all, each category has its mean share of the events.
    """
    totals, nominal = region.totals, signal.nominal
    cells = categories * len(totals) + region.bins
    counts = np.bincount(cells, minlength=nominal.size).reshape(nominal.shape)
    even = np.outer(counts.sum(axis=1) / len(categories), totals)
    table = np.where(region.hidden | shuffled, even, counts)
    peak = nominal.sum(axis=0) / (totals + 1)
    weights = nominal.sum(axis=1) / np.maximum(table.sum(axis=1), 0.5)
    return WeightedTest(totals, region.polynomials, peak / peak.max()), weights, table


def model_on_simulations(
    region: Region, categories: Ints, simulated: Ints, signal: Signal, shuffled: bool = False
) -> BinnedModel:
    """`simulated` has the categories of the region's simulated events."""
    assert region.simulated is not None
    test, weights, table = _tabulated(region, categories, signal, shuffled)
    simulations = region.simulated.in_categories(simulated, len(table))
    mixture = test.on_simulations(weights, table, simulations)[0]
    return mixture.standing_in(region.hidden | shuffled).model(signal)


def model_in_categories(
    region: Region, categories: Ints, signal: Signal, aside: Bools, shuffled: bool = False
) -> BinnedModel:
    """`aside` are the sidebands' bins that the decorrelation was not fitted to."""
    test, weights, table = _tabulated(region, categories, signal, shuffled)
    model, totals, sizes = (
        test.model(weights, table),
        region.totals,
        np.maximum(table.sum(axis=1), 0.5),
    )

    # The noise of the decorrelation's fit, and a signal's tails in it, bend each category's share.
    roots = np.sqrt(totals * ~aside / totals.sum())[:, None]
    triangle = np.linalg.qr(roots * region.polynomials).R
    modes = (region.polynomials @ np.linalg.pinv(triangle, 1e-6))[:, 1:] * (totals > 0)[:, None]
    noise = np.sqrt(_share_in_single_features(region, categories, len(sizes)) / sizes)
    for at, own in enumerate(np.eye(len(sizes))):
        widths = [tuning.NOISE_BENDS * noise[at]] * modes.shape[1]
        model = model.with_bends(own, modes, widths, f"category_{at}_bend")
    return model.with_signal(signal)


def _share_in_single_features(region: Region, categories: Ints, size: int) -> Floats:
    """How much of the variance of being in each category the features explain one at a time."""
    shares, explained = np.bincount(categories, minlength=size) / len(categories), np.zeros(size)
    for scores in region.normal_scores:
        slices = np.clip(2 * scores + _SLICES / 2, 0, _SLICES - 1).astype(np.intp)
        joint = np.bincount(slices * size + categories, minlength=_SLICES * size)
        table = joint.reshape(-1, size) / len(categories)
        margin = np.maximum(table.sum(axis=1, keepdims=True), 1e-12)
        explained += (np.square(table - margin * shares) / margin).sum(axis=0)
    return np.clip(explained / np.maximum(shares * (1 - shares), 1e-12), 1e-6, 1)
