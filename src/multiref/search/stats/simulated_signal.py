"""A signal's shape from its simulated events, and how the mass's uncertainties change that."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression

from multiref.arrays import Bools, Floats, Ints
from multiref.events.unweighting import unweighted_values
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.signal import Signal

# The grid of the cumulative distributions reaches this many regions beyond each end.
_MARGIN = 1
# It divides each bin into this many steps.
_STEPS_PER_BIN = 2
# The pull from which further fits start, if a parameter may move the peak far.
_FURTHER_START = 1.5


class CategorisedSignal(NamedTuple):
    """The simulated events of a signal, each in one of a channel's categories."""

    # Each event's first mass, its share of the whole signal, of either sign, and its category.
    mass: Floats
    shares: Floats
    categories: Ints
    n_categories: int
    # Each event's variance, divided by its share squared. Only a histogram's is not 1.
    dispersions: Floats | float = 1.0

    def cells(self, edges: Floats) -> Ints:
        """Return each event's place in the flattened table of `tabulate`."""
        return self.categories * (len(edges) + 1) + edges.searchsorted(self.mass, side="right")

    def tabulate(self, edges: Floats, variances: bool = False) -> Floats:
        """Return the sums of the events' shares or `variances`, with a row for each category.

        The columns are for the masses below all `edges`, for each bin, and for those above.
        """
        values = self.shares**2 * self.dispersions if variances else self.shares
        sums = np.bincount(self.cells(edges), values, self.n_categories * (len(edges) + 1))
        return sums.reshape(self.n_categories, -1).astype(np.float64)


def moving_signal(
    events: CategorisedSignal,
    edges: Floats,
    pieces: tuple[Floats, Floats],
    mass_scale: float,
    resolution: float,
) -> Signal:
    """Return the signal of these events in these bins, with the uncertainties of its mass.

    `mass_scale` and `resolution` are relative, and each gets a nuisance parameter unless it is 0.
    Each event keeps its category while its mass is scaled, and stretched about the median. Unlike
    blending histograms, that holds for shifts of any size. `pieces` are as in `Sample.pieces`.
    """
    points, in_bins = pieces
    grid = _grid_around(edges)
    cumulative = events.tabulate(grid).cumsum(axis=1)[:, :-1]
    # Where negative event weights outweigh the others, they cancel those of the nearest masses.
    rising = [isotonic_regression(row).x for row in cumulative]
    share_below = PchipInterpolator(grid, rising, axis=1)
    typical = unweighted_values(events.mass, events.shares)
    median = np.median(typical)
    rates = np.log1p([mass_scale, resolution])
    # Of the table and its two derivatives, those that the shape gives.
    is_wanted = np.append(True, rates > 0)

    def shape(pulls: Floats) -> Floats:
        logs = np.diag(rates)[:, rates > 0] @ pulls
        scale, stretch = np.exp(logs.clip(-20, 20))
        unscaled = points / scale
        offsets = (unscaled - median) / stretch
        # The simulated masses that these pulls move onto the points.
        origins = np.clip(median + offsets, grid[0], grid[-1])
        density = share_below(origins, 1) * (grid[0] < origins) * (origins < grid[-1])
        origin_slopes = -rates[:, None] * [unscaled / stretch, offsets]
        at_points = [share_below(origins), *(density * origin_slopes[:, None])]
        return (np.diff(at_points) @ in_bins)[is_wanted]

    if not rates.any():
        return Signal.fixed(shape(np.zeros(0))[0])
    may_move_far = mass_scale * abs(median) > np.median(np.abs(typical - median)) / 2
    sizes = {"mass_scale": mass_scale, "resolution": resolution}
    parameters = tuple(
        Parameter(name, Kind.SIGNAL_UNCERTAINTY, 0, 1) for name, size in sizes.items() if size
    )
    starts = starts_on_both_sides("mass_scale") if may_move_far else ()
    return Signal(shape, parameters, further_starts=starts)


def starts_on_both_sides(name: str) -> list[dict[str, float]]:
    """Return further starts for a parameter that moves a peak, which may hide on either side."""
    return [{name: -_FURTHER_START}, {name: _FURTHER_START}]


def _grid_around(edges: Floats) -> Floats:
    """Return masses that divide these bins further, and go on for a margin beyond both ends."""
    reach = _MARGIN * (edges[-1] - edges[0])
    n_steps = _STEPS_PER_BIN * (len(edges) - 1)
    inner = np.interp(np.arange(n_steps + 1) / _STEPS_PER_BIN, np.arange(len(edges)), edges)
    outer = np.linspace(0, reach, _MARGIN * n_steps + 1)[1:]
    return np.concatenate([edges[0] - outer[::-1], inner, edges[-1] + outer])


def reliability(
    events: CategorisedSignal, sizes: Floats, edges: Floats, totals: Floats, used: Bools
) -> float:
    """Return the share of a shape's contrast with the background that is not its events' noise.

    That is 1 - noise / contrast, but at least a half. The contrast is the χ² of the shape against
    the data's spectrum, and the noise is what the simulated events' fluctuations add to that. A
    noisy shape fits too little signal by this factor, as a noisy regressor flattens a slope.

    `sizes` has the data's events in each category, and `totals` those in each bin between `edges`.
    Only the bins that are `used` count, be they empty or not.
    """
    spectrum = totals[used] / max(totals.sum(), 1)
    counts = events.tabulate(edges)[:, 1:-1][:, used]
    variances = events.tabulate(edges, variances=True)[:, 1:-1][:, used]
    residuals = counts - np.outer(counts.sum(axis=1), spectrum)
    # Near the limit, a bin's variance is never less than one event's.
    precision = 1 / (np.outer(sizes, spectrum) + 1)
    noise = (variances * precision).sum()
    contrast = (residuals**2 * precision).sum()
    return float(1 - noise / max(contrast, 2 * noise, 1e-300))
