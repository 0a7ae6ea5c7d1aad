"""How well a background model describes the sidebands."""

import numpy as np
from scipy.special import chdtrc, ndtr, xlogy

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.stats.background import BackgroundModel

_FEWEST_BINS = 3


def sideband_p_values(model: BackgroundModel, counts: Ints, usable: Bools | bool = True) -> Floats:
    """For each selection, p-values of a bulge around the window and of the sidebands' fit.

    The bin on each side of the window is left out, since a real signal spills into it.
    """
    inside = np.flatnonzero(model.signal_bins)
    at = np.arange(len(model.totals))
    distance = np.maximum(inside[0] - at, at - inside[-1])
    used = (distance > 1) & usable & (model.totals > 0)
    if np.count_nonzero(used) < _FEWEST_BINS:
        return np.full((2, len(counts)), np.nan)
    fit = model.fit(counts, used)
    bulge = model.significance(counts, fit, used & (distance <= tuning.BINS_PER_WIDTH), used)

    # Pearson's and the deviance's χ² both have long tails in sparse bins; the lesser has not.
    observed, expected = counts[:, used], np.maximum(fit.expected[:, used], 1e-12)
    variance = np.maximum(fit.variance[:, used], 1e-12)
    pearson = np.square(observed - expected) / variance
    deviance = 2 * (xlogy(observed, observed / expected) - observed + expected)
    chi2 = np.minimum(pearson, deviance * expected / variance).sum(axis=1)
    chi2 += np.square(fit.coefficients / model.widths).sum(axis=1)
    # The bends add as many constraints as parameters, which leaves the line's two.
    freedom = max(np.count_nonzero(model.totals[used]) - 2, 1)
    return np.array([ndtr(-bulge), chdtrc(freedom, chi2)])
