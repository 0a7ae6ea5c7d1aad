"""Whether an excess only continues one of its sides, as the corner of a step or a turn-on does.

It needs no shape for that corner. Each sideband is carried into the window as an exponential or as
a power law. A peak stands above both sides' continuations, and a corner above only one.
"""

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel
from multiref.search.stats.model import Model
from multiref.search.stats.polynomials import smooth_spectrum

# In widths from the window's centre: where a side begins, clear of a peak's flank, and ends.
_SIDE = 0.75, 2.5
# With fewer bins or events, a side foretells nothing.
_FEWEST_BINS, _FEWEST_EVENTS = 3, 50
# The constraint on a side's slope, which leaves it free.
_ANY_SLOPE = (100.0,)
# A side may miss its line by this share of the excess's own χ². A wide peak's flank misses by more.
_BEND_OF_A_PLATEAU = 0.005


def continues_a_side(model: Model, edges: Floats, window: Floats) -> bool:
    """Return whether just one sideband foretells most of the excess that a model has in a window.

    The model has one category in bins with these `edges`, and `window` has its two edges. If the
    other sideband foretells some of the excess too, they are the flanks of a wide peak.
    """
    channel, centres = model.only, (edges[1:] + edges[:-1]) / 2
    offsets = (centres - window.mean()) / np.ptp(window)
    inside = channel.used & (np.abs(offsets) <= max(0.5, np.abs(offsets).min()))
    fitted = model.best.at.only
    excess = (fitted.expected - fitted.background)[0, inside].sum()
    most_misfit = tuning.PLAIN_TO_SEE**2 + _BEND_OF_A_PLATEAU * model.significance() ** 2
    scales = [offsets, np.log(centres / window.mean())] if edges[0] > 0 else [offsets]

    def left_by(distances: Floats) -> float:
        """Return the events that a side leaves, or infinity if it is not smooth and has no say."""
        side = channel.used & (distances > _SIDE[0]) & (distances < _SIDE[1])
        if side.sum() < _FEWEST_BINS or channel.observed[0, side].sum() < _FEWEST_EVENTS:
            return np.inf
        lines = [_line(channel, np.diff(edges), side, scale).null for scale in scales]
        if min(line.deviance for line in lines) - side.sum() > most_misfit:
            return np.inf
        return max((channel.observed - line.at.only.expected)[0, inside].sum() for line in lines)

    fewer, more = sorted([left_by(offsets), left_by(-offsets)])
    return bool(fewer < tuning.LEFT_BY_A_SIDE * excess and more > excess)


def _line(channel: Channel, lengths: Floats, side: Bools, scale: Floats) -> Model:
    """Return the model of a side's bins, whose density's logarithm is linear in this scale."""
    polynomials = np.column_stack([np.ones(len(scale)), scale])
    return Model.of(smooth_spectrum(channel.observed[0], lengths, polynomials, _ANY_SLOPE).in_bins(side))
