"""Events of equal weight that stand for weighted ones."""

import numpy as np

from multiref.arrays import Floats, Ints


def resampled(weights: Floats) -> Ints:
    """As many rows as there are weights, each as often as its weight asks. Negative ones count 0.

    Equal weights give every row once. Rows may repeat, so this serves to aim and not to inject.
    """
    return _evenly(np.cumsum(np.maximum(weights, 0)))


def unweighted_values(values: Floats, weights: Floats) -> Floats:
    """As many sorted values of one column, with its weighted distribution, signs included."""
    order = np.argsort(values, kind="stable")
    return values[order][_evenly(np.cumsum(weights[order]))] if len(values) else values


def _evenly(sums: Floats) -> Ints:
    """The rows at which a running sum first reaches each of as many even steps."""
    steps = (np.arange(len(sums)) + 0.5) * sums[-1] / len(sums)
    return np.maximum.accumulate(sums).searchsorted(steps)


def drawing_order(weights: Floats, rng: np.random.Generator) -> Ints:
    """Every row once, so that the first few follow the positive weights. See `most_drawn`.

    This is rejection sampling with a threshold that falls until enough rows are taken.
    """
    if not np.ptp(weights):
        return rng.permutation(len(weights))
    return np.argsort(rng.random(len(weights)) / weights)


def most_drawn(weights: Floats, tolerance: float) -> int:
    """How many rows of `drawing_order` follow the weights, but for this share of their sum.

    A row whose weight is above the threshold should be taken more than once, and is not.
    """
    rising = np.sort(weights)
    capped = np.cumsum(rising) + rising * np.arange(len(rising))[::-1]
    wanted = (1 - tolerance) * capped[-1]
    return round(wanted / np.interp(wanted, np.append(0, capped), np.append(0, rising)))
