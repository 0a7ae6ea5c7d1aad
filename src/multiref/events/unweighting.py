"""Events of equal weight that stand for weighted ones."""

import numpy as np

from multiref.arrays import Floats, Ints


def resampled(weights: Floats) -> Ints:
    """As many rows as there are weights, each as often as its weight asks. Negative ones count 0.

    Equal weights give every row once. Rows may repeat, so this serves to aim and not to inject.
    """
    ends = np.cumsum(np.maximum(weights, 0))
    return ends.searchsorted((np.arange(len(weights)) + 0.5) * ends[-1] / len(weights))
