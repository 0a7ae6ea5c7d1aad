"""Whether an excess only continues one of its sides, as the corner of a step or a turn-on does.

It needs no shape for that corner. Each sideband is carried into the window as an exponential or as
a power law. A peak stands above the continuation of any side that is straight and shallow, as a
plateau is. The flank of a wide peak may overshoot it too, but is bent or steep. So may the slope of
a turn-on, and that is why no low side counts if it rises with the mass.
"""

from itertools import product

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel
from multiref.search.stats.model import Model, ModelFit
from multiref.search.stats.polynomials import smooth_spectrum

# In widths from the window's centre: where a side begins, clear of a peak's flank, and ends. The
# second is for a window that lies on a step, and so has its corner in the first.
_SIDES = (0.75, 2.5), (1.4, 2.5)
# With fewer bins or events, a side foretells nothing.
_FEWEST_BINS, _FEWEST_EVENTS = 3, 50
# The constraint on a side's slope, which leaves it free.
_ANY_SLOPE = (100.0,)
# A side may miss its line by this share of the excess's own χ², and by this share of its own
# height. A wide peak's flank misses by more.
_BEND_OF_A_PLATEAU, _NEARLY_STRAIGHT = 0.02, 0.02
# A side rises if its logarithm grows by more than this over a width.
_RISING = 0.1
# In widths from the centre, the window's core. In standard deviations of its own events, how far it
# may stand above a side's line by chance, since that line is about as uncertain again.
_CORE, _CORE_BY_CHANCE = 0.25, 6.0


def continues_a_side(model: Model, edges: Floats, window: Floats) -> bool:
    """Return whether a plateau in one sideband foretells most of a model's excess in a window.

    The model has one category in bins with these `edges`, and `window` has its two edges.
    """
    channel, centres = model.only, (edges[1:] + edges[:-1]) / 2
    offsets = (centres - window.mean()) / np.ptp(window)
    inside, least = _least_foretold(model, offsets, 0.5, 0)
    # A step in the window's middle leaves half of it empty, but its top is nowhere above the line.
    core, least_in_core = _least_foretold(model, offsets, _CORE, _CORE_BY_CHANCE)
    most_misfit = tuning.PLAIN_TO_SEE**2 + _BEND_OF_A_PLATEAU * model.significance() ** 2
    n_events = channel.counts.noise.worth(channel.observed[0])
    scales, steepest = [offsets], tuning.STEEPEST_SIDE
    if edges[0] > 0:
        scales.append(np.log(centres / window.mean()))
        steepest = max(steepest, tuning.STEEPEST_POWER * np.ptp(window) / window.mean())
    for distances, (near, far) in product((offsets, -offsets), _SIDES):
        side = channel.used & (distances > near) & (distances < far)
        if side.sum() < _FEWEST_BINS or n_events[side].sum() < _FEWEST_EVENTS:
            continue
        lines = [_line(channel, np.diff(edges), side, scale) for scale in scales]
        slope, is_low = lines[0]["bend_1"], offsets[side][0] < 0
        if abs(slope) > steepest or (is_low and slope > _RISING):
            continue
        allowed = side.sum() + most_misfit + _NEARLY_STRAIGHT**2 * n_events[side].sum()
        allowed = min(allowed, *(line.deviance + tuning.SIGNIFICANT**2 for line in lines))
        straight = (line.at.only.expected[0] for line in lines if line.deviance < allowed)
        if any(x[inside].sum() > least and x[core].sum() > least_in_core for x in straight):
            return True
    return False


def _least_foretold(
    model: Model, offsets: Floats, reach: float, by_chance: float
) -> tuple[Bools, float]:
    """Return the bins within `reach` of the centre, and the least that a side must foretell there.

    It may leave a share of their excess, or `by_chance` standard deviations if that is more.
    """
    channel, fitted = model.only, model.best.at.only
    bins = channel.used & (np.abs(offsets) <= max(reach, np.abs(offsets).min()))
    excess = (fitted.expected - fitted.background)[0, bins].sum()
    error = np.sqrt(channel.counts.noise.variance(fitted.expected[0])[bins].sum())
    left = max(tuning.LEFT_BY_A_SIDE * excess, by_chance * error)
    return bins, channel.observed[0, bins].sum() - left


def _line(channel: Channel, lengths: Floats, side: Bools, scale: Floats) -> ModelFit:
    """Fit a side's bins with a density whose logarithm is linear in this scale."""
    polynomials = np.column_stack([np.ones(len(scale)), scale])
    line = smooth_spectrum(
        channel.observed[0], lengths, polynomials, _ANY_SLOPE, channel.counts.noise
    )
    return Model.of(line.in_bins(side)).null
