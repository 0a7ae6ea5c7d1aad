"""The two smooth channels: a spectrum, and categories that have smooth shares of any spectrum.

Each is a polynomial in the first mass. Constraints on its bends are the systematic uncertainty, so
no order has to be picked from the data.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander

from multiref.arrays import Floats, Ints
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel
from multiref.search.stats.counts import POISSON, Counts, Noise
from multiref.search.stats.parameters import Kind, Parameter


def legendre(offsets: Floats, width: float) -> Floats:
    """Return P₀ to P₄ at these distances from the centre of a window of this width."""
    return legvander(offsets / (tuning.POLYNOMIAL_REACH * width), 4)


def flat_spectrum(counts: Floats | Ints, lengths: Floats, noise: Noise = POISSON) -> Channel:
    """Return a channel of one category, in bins of these lengths, with only a free factor."""
    total = np.maximum(counts.sum(axis=-1, keepdims=True), 0)
    mean = (total + 0.5 * np.min(noise.least_seen)) / lengths.sum()
    offset = np.log(np.maximum(lengths * mean, 1e-100))[..., None, :]
    factor, everywhere = Parameter("category", Kind.FACTOR), np.ones((1, 1, len(lengths)))
    table = Counts.of_events(counts[..., None, :], noise)
    return Channel(table, lengths > 0, offset, (factor,), everywhere)


def smooth_spectrum(
    counts: Floats | Ints,
    lengths: Floats,
    polynomials: Floats,
    bends: Sequence[float] = (),
    noise: Noise = POISSON,
) -> Channel:
    """Return a channel of one category, the logarithm of whose density is a polynomial.

    `polynomials` has P₀, P₁, … for each bin, and `bends` the constraints from P₁ on.
    """
    flat = flat_spectrum(counts, lengths, noise)
    return flat.with_bends(np.ones(1), polynomials[:, 1:], bends or tuning.STRONG_BENDS)


def flat_shares(counts: Floats) -> Channel:
    """Return a channel in which each category has one free share of every bin.

    The shape of the whole spectrum drops out, a trigger's turn-on included.
    """
    (n_categories, n_bins), sizes = counts.shape[-2:], counts.sum(axis=-1, keepdims=True) + 0.5
    factors = tuple(Parameter(f"category_{at}", Kind.FACTOR) for at in range(1, n_categories))
    design = np.eye(n_categories)[1:, :, None].repeat(n_bins, axis=2)
    offset = np.log(sizes / sizes.sum(axis=-2, keepdims=True))
    all_bins = np.ones(n_bins, dtype=bool)
    return Channel(Counts.of_events(counts), all_bins, offset, factors, design, free_bins=True)


def smooth_share(
    passing: Floats | Ints, totals: Floats, polynomials: Floats, bends: Sequence[float]
) -> Channel:
    """Return a channel of the events that fail and pass a cut, whose log odds are a polynomial.

    `polynomials` and `bends` are as in `smooth_spectrum`.
    """
    flat = flat_shares(np.stack([totals - passing, passing], axis=-2))
    return flat.with_bends(np.array([0.0, 1.0]), polynomials[:, 1:], bends)
