"""A signal's shape from its simulated events, and how the mass's uncertainties change that."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression

from multiref.arrays import Floats, Ints
from multiref.events.unweighting import unweighted_values
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.signal import Signal

# The grid of the cumulative distributions reaches this many regions beyond each end.
_MARGIN, _STEPS_PER_BIN = 1, 2
# In standard deviations. A peak that moves far may hide on either side, so fits start on both.
_FURTHER_STARTS = {"mass_scale": -1.5}, {"mass_scale": 1.5}


class CategorisedSignal(NamedTuple):
    """Each event's first mass, its share of the whole signal, of either sign, and its category."""

    mass: Floats
    shares: Floats
    categories: Ints
    n_categories: int

    def tabulate(self, edges: Floats, power: int = 1) -> Floats:
        """The sums of the shares, in categories × (below the edges, each bin, and above them)."""
        cells = self.categories * (len(edges) + 1) + edges.searchsorted(self.mass, side="right")
        sums = np.bincount(cells, self.shares**power, self.n_categories * (len(edges) + 1))
        return sums.reshape(self.n_categories, -1).astype(np.float64)


def moving_signal(
    events: CategorisedSignal,
    edges: Floats,
    pieces: tuple[Floats, Floats],
    mass_scale: float,
    resolution: float,
) -> Signal:
    """In these bins, with a nuisance parameter for each uncertainty that is not zero.

    Each event keeps its category while its mass is scaled, and stretched about the median. Unlike
    blending histograms, that holds for shifts of any size. `pieces` are as in `Sample.pieces`.
    """
    (points, in_bins), reach = pieces, _MARGIN * (edges[-1] - edges[0])
    n_steps = _STEPS_PER_BIN * (len(edges) - 1)
    inner = np.interp(np.arange(n_steps + 1) / _STEPS_PER_BIN, np.arange(len(edges)), edges)
    outer = np.linspace(0, reach, _MARGIN * n_steps + 1)[1:]
    grid = np.concatenate([edges[0] - outer[::-1], inner, edges[-1] + outer])
    # Where negative weights outweigh the others, they cancel those of the nearest masses.
    counted = [isotonic_regression(row).x for row in events.tabulate(grid).cumsum(axis=1)[:, :-1]]
    below = PchipInterpolator(grid, counted, axis=1)
    typical = unweighted_values(events.mass, events.shares)
    median, rates = np.median(typical), np.log1p([mass_scale, resolution])
    is_uncertain = np.append(True, rates > 0)

    def shape(pulls: Floats) -> Floats:
        logs = np.diag(rates)[:, rates > 0] @ pulls
        scale, stretch = np.exp(logs.clip(-20, 20))
        unscaled = points / scale
        offsets = (unscaled - median) / stretch
        origins = np.clip(median + offsets, grid[0], grid[-1])
        density = below(origins, 1) * (grid[0] < origins) * (origins < grid[-1])
        moves = -rates[:, None] * [unscaled / stretch, offsets]
        return (np.diff([below(origins), *(density * moves[:, None])]) @ in_bins)[is_uncertain]

    if not rates.any():
        return Signal.fixed(shape(np.zeros(0))[0])
    may_move_far = mass_scale * abs(median) > np.median(np.abs(typical - median)) / 2
    named = {"mass_scale": mass_scale, "resolution": resolution}
    pulls = tuple(
        Parameter(name, Kind.SIGNAL_UNCERTAINTY, 0, 1) for name, size in named.items() if size
    )
    return Signal(shape, pulls, further_starts=_FURTHER_STARTS if may_move_far else ())


def reliability(events: CategorisedSignal, sizes: Floats, edges: Floats, totals: Floats) -> float:
    """The share of a shape's contrast with the background that is not the noise of its events.

    A noisy shape fits too little signal by this factor, as a noisy regressor flattens a slope.
    `sizes` are the numbers of data events in each category.
    """
    shares = totals[totals > 0] / totals.sum()
    counts, variances = (events.tabulate(edges, k)[:, 1:-1][:, totals > 0] for k in (1, 2))
    residuals = counts - np.outer(counts.sum(axis=1), shares)
    # Near the limit, a bin's variance is never less than one event's.
    precision = 1 / (np.outer(sizes, shares) + 1)
    noise, contrast = (variances * precision).sum(), (residuals**2 * precision).sum()
    return float(1 - noise / max(contrast, 2 * noise, 1e-300))
