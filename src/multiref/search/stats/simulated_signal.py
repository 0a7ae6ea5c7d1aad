"""A signal's shape from its simulated events, and how the mass's uncertainties change that."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from multiref.arrays import Floats
from multiref.search.stats.fitter import Parameter
from multiref.search.stats.signal import Signal

# The grid of the cumulative distributions reaches this many regions beyond each end.
_MARGIN, _STEPS_PER_BIN = 1, 2
# In standard deviations. A peak that moves far may hide on either side, so fits start on both.
_FURTHER_STARTS = {"mass_scale": -1.5}, {"mass_scale": 1.5}


def moving_signal(
    masses: Sequence[Floats],
    share_of_one: float,
    edges: Floats,
    pieces: tuple[Floats, Floats],
    mass_scale: float,
    resolution: float,
) -> Signal:
    """`masses` has those of each category's events, each of which is this share of the signal.

    Each event keeps its category while its mass is scaled, and stretched about the median. Unlike
    blending histograms, that holds for shifts of any size. `pieces` are as in `Sample.pieces`.
    """
    (points, in_bins), reach = pieces, _MARGIN * (edges[-1] - edges[0])
    n_steps = _STEPS_PER_BIN * (len(edges) - 1)
    inner = np.interp(np.arange(n_steps + 1) / _STEPS_PER_BIN, np.arange(len(edges)), edges)
    outer = np.linspace(0, reach, _MARGIN * n_steps + 1)[1:]
    grid = np.concatenate([edges[0] - outer[::-1], inner, edges[-1] + outer])
    counted = np.array([np.sort(each).searchsorted(grid) for each in masses])
    below = PchipInterpolator(grid, share_of_one * counted, axis=1)
    median, rates = np.median(np.concatenate(masses)), np.log1p([mass_scale, resolution])

    def shape(pulls: Floats) -> Floats:
        scale, stretch = np.exp(np.clip(rates * pulls, -20, 20))
        unscaled = points / scale
        offsets = (unscaled - median) / stretch
        origins = np.clip(median + offsets, grid[0], grid[-1])
        density = below(origins, 1) * (grid[0] < origins) * (origins < grid[-1])
        moves = -rates[:, None] * [unscaled / stretch, offsets]
        return np.diff([below(origins), *(density * moves[:, None])]) @ in_bins

    if not rates.any():
        return Signal.fixed(shape(np.zeros(2))[0])
    may_move_far = mass_scale * abs(median) > np.median(np.abs(np.concatenate(masses) - median)) / 2
    pulls = Parameter("mass_scale", 0, 1), Parameter("resolution", 0, 1)
    return Signal(shape, pulls, further_starts=_FURTHER_STARTS if may_move_far else ())


def reliability(masses: Sequence[Floats], sizes: Floats, edges: Floats, totals: Floats) -> float:
    """The share of a shape's contrast with the background that is not the noise of its events.

    A noisy shape fits too little signal by this factor, as a noisy regressor flattens a slope.
    `masses` and `sizes` are each category's signal events and its number of data events.
    """
    shares = totals[totals > 0] / totals.sum()
    counts = np.array([np.histogram(each, edges)[0][totals > 0] for each in masses])
    residuals = counts - np.outer(counts.sum(axis=1), shares)
    # Near the limit, a bin's variance is never less than one event's.
    precision = 1 / (np.outer(sizes, shares) + 1)
    noise, contrast = (counts * precision).sum(), (residuals**2 * precision).sum()
    return float(1 - noise / max(contrast, 2 * noise, 1e-300))
