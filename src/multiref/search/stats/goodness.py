"""Tests of whether a fitted channel describes its counts."""

import numpy as np
from scipy.special import chdtrc, ndtr

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel, Prediction
from multiref.search.stats.model import Model

_FEWEST_BINS = 3


def sideband_p_values(channel: Channel, signal_bins: Bools) -> Floats:
    """Test the sidebands of a stack of channels, and return two p-values for each.

    The first is of a bulge around the window, and the second of the fit as a whole. Both are NaN if
    too few bins are left. The bin on each side of the window is left out, since a real signal
    spills into it.
    """
    inside, at = np.flatnonzero(signal_bins), np.arange(len(signal_bins))
    distance, totals = np.maximum(inside[0] - at, at - inside[-1]), channel.observed[0].sum(axis=0)
    channel = channel.in_bins((distance > 1) & ((totals > 0) | (not channel.free_bins)))
    if np.count_nonzero(used := channel.used) < _FEWEST_BINS:
        return np.full((2, len(channel.observed)), np.nan)
    model = Model.of(channel.with_box(used & (distance <= tuning.BINS_PER_WIDTH)))
    # The bends add as many constraints as parameters, which leaves the line's two.
    of_the_fit = misfit_p_values(model, max(int(used.sum()) - 2, 1))
    return np.array([ndtr(-model.significance()), of_the_fit])


def p_of_a_fit(fitted: Prediction, bins: Bools, allowance: float = 0) -> float:
    """Return the p-value of a fitted channel's χ² in these bins.

    Only the free factors count as fitted parameters. `allowance` is taken off the χ² first.
    """
    counts = fitted.channel.counts
    chi2 = counts.misfits(fitted.expected)[:, bins].sum()
    freedom = max(len(counts.sums) - 1, 1) * max(bins.sum() - 1, 1)
    return float(chdtrc(freedom, max(chi2 - allowance, 0)))


def misfit_p_values(model: Model, freedom: float, pulls_count: bool = True) -> Floats:
    """Return the p-value of the last category's χ² without signal, in a model of one channel.

    The χ² has this many degrees of freedom. With `pulls_count`, it includes the constraints.
    """
    fit, channel, used = model.null, model.only, model.only.used
    misfits = channel.counts.misfits(fit.at.only.expected)[..., -1, used]
    expected = np.maximum(fit.at.only.expected[..., -1, used], 1e-12)
    # Where the bins' sums are fixed, a count scatters as a binomial does.
    failing = 1 - expected / channel.observed.sum(axis=-2)[..., used] if channel.free_bins else 1
    chi2 = (misfits / np.maximum(failing, 1e-12)).sum(axis=-1)
    return chdtrc(freedom, chi2 + (fit.deviance - fit.at.deviance) * pulls_count)
