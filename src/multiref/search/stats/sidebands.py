"""How well a background model describes the sidebands."""

import numpy as np
from scipy.special import chdtrc, ndtr

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.stats.model import BinnedModel, deviances

_FEWEST_BINS = 3


def sideband_p_values(model: BinnedModel, signal_bins: Bools) -> Floats:
    """For each of a row of counts, p-values of a bulge around the window and of the fit; or NaN.

    The bin on each side of the window is left out, since a real signal spills into it.
    """
    inside, at = np.flatnonzero(signal_bins), np.arange(len(signal_bins))
    distance, totals = np.maximum(inside[0] - at, at - inside[-1]), model.counts[0].sum(axis=0)
    model = model.in_bins((distance > 1) & ((totals > 0) | (not model.free_bins)))
    if np.count_nonzero(used := model.used) < _FEWEST_BINS:
        return np.full((2, len(model.counts)), np.nan)
    model = model.with_box(used & (distance <= tuning.BINS_PER_WIDTH))

    # Pearson's and the deviance's χ² both have long tails in sparse bins; the lesser has not.
    fit = model.null
    observed, expected = model.counts[:, -1, used], np.maximum(fit.at.expected[:, -1, used], 1e-12)
    failing = 1 - expected / totals[used] if model.free_bins else 1
    lesser = np.minimum(np.square(observed - expected) / expected, deviances(observed, expected))
    chi2 = (lesser / np.maximum(failing, 1e-12)).sum(axis=1) + fit.deviance - fit.at.deviance
    # The bends add as many constraints as parameters, which leaves the line's two.
    freedom = max(np.count_nonzero(used) - 2, 1)
    return np.array([ndtr(-model.significance()), chdtrc(freedom, chi2)])
