"""How far counts lie from what is expected of them, measured so that it holds for few events."""

import numpy as np
from scipy.special import xlogy

from multiref.arrays import Floats

# Added to an expectation of 0, it keeps a logarithm finite.
TINY = 1e-200


def deviances(counts: Floats, expected: Floats) -> Floats:
    """Return each count's Poisson deviance, 2 (n log(n / b) - n + b).

    Unlike (n - b)² / b, it holds for a few events (Baker and Cousins, NIM 221, 437).
    """
    return 2 * (xlogy(counts, counts / (expected + TINY)) - counts + expected)


def misfits(counts: Floats, expected: Floats) -> Floats:
    """Return the lesser of Pearson's χ² and the deviance, which has no long tail in sparse bins."""
    expected = np.maximum(expected, 1e-12)
    return np.minimum(np.square(counts - expected) / expected, deviances(counts, expected))


def skewed_significance(z: Floats, skewness: Floats) -> Floats:
    """Turn a score in standard deviations into the significance of an equally skewed count.

    That count expects 1 / skewness² events, and its significance is eq. 97 of Cowan, Cranmer, Gross
    and Vitells, arXiv:1007.1727.
    """
    skewness = np.maximum(skewness, 1e-4)
    ratio = np.maximum(1 + skewness * z, TINY)
    return np.sign(z) * np.sqrt(2 * np.maximum(ratio * np.log(ratio) - ratio + 1, 0)) / skewness
