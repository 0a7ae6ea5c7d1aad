"""The global p-value: how often background alone beats the best of all the trials.

To first order a trial's significance is a weighted sum over its events. A pseudo-experiment
gives every event a Gaussian fluctuation and takes the largest of those sums, so overlapping
windows and nested cuts are correlated as in the data (a Gaussian multiplier bootstrap). Events are
hashed with random signs into a fixed number of slots, which keeps the correlations and makes the
cost independent of the number of events.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from multiref.arrays import Floats
from multiref.seeding import stream

_BATCH, _MAX_TOYS = 500, 50_000
# Stopping at this many exceedances fixes the relative precision at 7% (Besag and Clifford).
_ENOUGH_EXCEEDANCES = 200
_FEWEST_EXCEEDANCES = 10
_SMALLEST_P = float(np.finfo(np.float64).tiny)


@dataclass(frozen=True)
class GlobalP:
    p: float
    z: float
    # True if `p` is Bonferroni's upper bound, and so `z` a lower bound.
    is_bound: bool
    n_toys: int


def p_value(z: float) -> float:
    """The one-sided p-value, kept above zero where it underflows."""
    return max(float(np.exp(log_ndtr(-z))), _SMALLEST_P)


def global_p(z_best: float, vectors: Floats, seed: int, shares: Floats, untried: float) -> GlobalP:
    """The chance that some trial has a p-value as small, for its share, as the best one's.

    `shares` are relative to the best trial's. `untried` is the share of the trials that have no
    vector, which are counted as independent.
    """
    if len(vectors) == 1 and not untried:
        return GlobalP(p_value(z_best), z_best, is_bound=False, n_toys=0)
    log_p = float(log_ndtr(-z_best))
    log_bound = log_p + float(np.log(shares.sum() + untried))
    n_toys = n_beyond = 0
    if np.exp(log_bound) * _MAX_TOYS >= _FEWEST_EXCEEDANCES:
        thresholds = -ndtri_exp(np.minimum(log_p + np.log(shares), 0))
        n_toys, n_beyond = _count_exceedances(thresholds[:, None].astype(np.float32), vectors, seed)
    if n_beyond < _FEWEST_EXCEEDANCES and log_bound < np.log(0.5):
        z = float(-ndtri_exp(log_bound))
        return GlobalP(p_value(z), z, is_bound=True, n_toys=n_toys)
    estimate = (n_beyond + 1) / (n_toys + 2)
    estimate -= (1 - estimate) * np.expm1(-min(untried * np.exp(log_p), 3))
    # The truth lies between the local p-value and the bound, whatever the toys' noise.
    z = min(float(-ndtri_exp(min(np.log(estimate), log_bound))), z_best)
    return GlobalP(p_value(z), z, is_bound=False, n_toys=n_toys)


def _count_exceedances(thresholds: Floats, vectors: Floats, seed: int) -> tuple[int, int]:
    if len(vectors) < vectors.shape[1] // 4:
        # The same correlations in fewer dimensions.
        vectors = np.linalg.qr(vectors.T).R.T
    rng = stream(seed, "search toys")
    n_toys = n_beyond = 0
    while n_toys < _MAX_TOYS and n_beyond < _ENOUGH_EXCEEDANCES:
        noise = rng.standard_normal((vectors.shape[1], _BATCH), dtype=np.float32)
        n_beyond += int(np.count_nonzero((vectors @ noise >= thresholds).any(axis=0)))
        n_toys += _BATCH
    return n_toys, n_beyond
