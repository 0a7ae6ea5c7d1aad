"""The two backgrounds: a smooth spectrum, and categories with smooth shares of any spectrum.

Each is a polynomial in the first mass. Constraints on its bends are the systematic uncertainty, so
no order has to be picked from the data.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import chdtrc, ndtr

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.stats.fitter import Parameter
from multiref.search.stats.model import BinnedModel, misfits

_FEWEST_BINS = 3


def legendre(offsets: Floats, width: float) -> Floats:
    """P₀ to P₄ at these distances from the centre of a window of this width."""
    return legvander(offsets / (tuning.POLYNOMIAL_REACH * width), 4)


def flat_spectrum(counts: Floats | Ints, lengths: Floats) -> BinnedModel:
    """One category, in bins of these lengths, with a free factor and no bend yet."""
    mean = (counts.sum(axis=-1, keepdims=True) + 0.5) / lengths.sum()
    offset = np.log(np.maximum(lengths * mean, 1e-100))[..., None, :]
    table, everywhere = counts[..., None, :].astype(np.float64), np.ones((1, 1, len(lengths)))
    return BinnedModel(table, lengths > 0, offset, (Parameter("category"),), everywhere)


def spectrum_model(
    counts: Floats | Ints, lengths: Floats, polynomials: Floats, bends: Sequence[float] = ()
) -> BinnedModel:
    """The polynomial is the logarithm of its density."""
    flat = flat_spectrum(counts, lengths)
    return flat.with_bends(np.ones(1), polynomials[:, 1:], bends or tuning.STRONG_BENDS)


def category_model(counts: Floats) -> BinnedModel:
    """A free factor for each bin and each category but the first, and no bend yet.

    The shape of the whole spectrum drops out, a trigger's turn-on included.
    """
    (n_categories, n_bins), sizes = counts.shape[-2:], counts.sum(axis=-1, keepdims=True) + 0.5
    factors = tuple(Parameter(f"category_{at}") for at in range(1, n_categories))
    design = np.eye(n_categories)[1:, :, None].repeat(n_bins, axis=2)
    offset = np.log(sizes / sizes.sum(axis=-2, keepdims=True))
    return BinnedModel(counts, np.ones(n_bins, dtype=bool), offset, factors, design, free_bins=True)


def share_model(
    passing: Floats | Ints, totals: Floats, polynomials: Floats, bends: Sequence[float]
) -> BinnedModel:
    """Events that fail and pass a cut: a binomial, whose log odds are the polynomial."""
    model = category_model(np.stack([totals - passing, passing], axis=-2).astype(np.float64))
    return model.with_bends(np.array([0.0, 1.0]), polynomials[:, 1:], bends)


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
    # The bends add as many constraints as parameters, which leaves the line's two.
    of_the_fit = misfit_p_values(model, max(int(used.sum()) - 2, 1))
    return np.array([ndtr(-model.significance()), of_the_fit])


def p_of_the_best_fit(model: BinnedModel, bins: Bools, allowance: float = 0) -> float:
    """Return the p-value of the χ² in these bins, with the signal fitted.

    Only the free factors count as fitted parameters. `allowance` is taken off the χ² first.
    """
    chi2 = misfits(model.counts[:, bins], model.best.at.expected[:, bins]).sum()
    freedom = max(len(model.counts) - 1, 1) * max(bins.sum() - 1, 1)
    return float(chdtrc(freedom, max(chi2 - allowance, 0)))


def misfit_p_values(model: BinnedModel, freedom: float, pulls_count: bool = True) -> Floats:
    """Of the last category's residuals without signal. Pulled bends may count against it."""
    fit, used = model.null, model.used
    observed = model.counts[..., -1, used]
    expected = np.maximum(fit.at.expected[..., -1, used], 1e-12)
    failing = 1 - expected / model.counts.sum(axis=-2)[..., used] if model.free_bins else 1
    chi2 = (misfits(observed, expected) / np.maximum(failing, 1e-12)).sum(axis=-1)
    return chdtrc(freedom, chi2 + (fit.deviance - fit.at.deviance) * pulls_count)
