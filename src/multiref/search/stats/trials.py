"""The global p-value: how often background alone beats the best of all the selections tried.

To first order a selection's significance is a weighted sum over its events. A pseudo-experiment
gives every event a Gaussian fluctuation and takes the largest of those sums, so overlapping
windows and nested cuts are correlated as in the data (a Gaussian multiplier bootstrap). Events are
hashed with random signs into a fixed number of cells, which keeps the correlations and makes the
cost independent of the number of events.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from multiref.arrays import Bools, Floats, Ints
from multiref.io.files import StrPath, atomic_path
from multiref.search.data.sample import Region, Sample
from multiref.seeding import stream

N_CELLS = 1024

_BATCH, _MAX_TOYS = 500, 50_000
# Stopping at this many exceedances fixes the relative precision at 7% (Besag and Clifford).
_ENOUGH_EXCEEDANCES = 200
_FEWEST_EXCEEDANCES = 10
_SMALLEST_P = float(np.finfo(np.float64).tiny)


@dataclass(frozen=True)
class Trials:
    """Everything that was tested, as arrays with one row for each trial."""

    point: Ints
    z: Floats
    # Unit vectors, whose dot products are the trials' correlations.
    vectors: Floats

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def only(self, rows: Bools | Ints) -> Self:
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    def save(self, path: StrPath) -> None:
        with atomic_path(path) as scratch:
            np.savez(scratch, **vars(self))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        with np.load(path, allow_pickle=False) as arrays:
            return cls(**arrays)

    @property
    def n_trials(self) -> int:
        return len(self.z)

    def best(self) -> int:
        return int(np.argmax(self.z))

    def overall(self, best: Self, seed: int) -> "GlobalP":
        """The global p-value of `best`, which holds one trial, among all of these."""
        return global_p(best.z.item(), self.vectors, seed)


def event_codes(sample: Sample, region: Region) -> tuple[Ints, Ints]:
    """Each member's cell and sign, which are the same in every region."""
    rng = stream(sample.settings.seed, "search cells", len(sample.mass))
    codes = rng.integers(2 * N_CELLS, size=len(sample.mass), dtype=np.int16)[region.members]
    return codes >> 1, ((codes & 1) * 2 - 1).astype(np.int8)


class Sketcher:
    """Turns a region's selections into unit vectors whose dot products are their correlations."""

    def __init__(self, sample: Sample, region: Region) -> None:
        self._cells, self._signs = event_codes(sample, region)
        self._bins = region.bins
        n_bins = len(region.totals)
        slots = region.bins.astype(np.int32) * N_CELLS + self._cells
        self._everyone = np.bincount(slots, self._signs, n_bins * N_CELLS).reshape(n_bins, -1)

    def vectors(self, selections: list[Ints], influence: Floats, shares: Floats) -> Floats:
        """Each event adds (selected or not, minus the bin's share) × the bin's influence."""
        vectors = -(influence * shares) @ self._everyone
        for vector, chosen, by_bin in zip(vectors, selections, influence, strict=True):
            weights = self._signs[chosen] * by_bin[self._bins[chosen]]
            vector += np.bincount(self._cells[chosen], weights, N_CELLS)
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        return (vectors / np.maximum(lengths, _SMALLEST_P)).astype(np.float32)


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


def global_p(
    z_best: float, vectors: Floats, seed: int, shares: Floats | None = None, untried: float = 0.0
) -> GlobalP:
    """The chance that some trial has a p-value as small, for its share, as the best one's.

    `shares` are relative to the best trial's, and equal by default. `untried` is the share of the
    trials that have no vector, which are counted as independent.
    """
    if len(vectors) == 1 and not untried:
        return GlobalP(p_value(z_best), z_best, is_bound=False, n_toys=0)
    log_p = float(log_ndtr(-z_best))
    log_bound = log_p + float(np.log(len(vectors) if shares is None else shares.sum() + untried))
    n_toys = n_beyond = 0
    if np.exp(log_bound) * _MAX_TOYS >= _FEWEST_EXCEEDANCES:
        levels = z_best if shares is None else -ndtri_exp(np.minimum(log_p + np.log(shares), 0))
        n_toys, n_beyond = _count_exceedances(np.reshape(levels, (-1, 1)), vectors, seed)
    if n_beyond < _FEWEST_EXCEEDANCES and log_bound < np.log(0.5):
        z = float(-ndtri_exp(log_bound))
        return GlobalP(p_value(z), z, is_bound=True, n_toys=n_toys)
    estimate = (n_beyond + 1) / (n_toys + 2)
    estimate -= (1 - estimate) * np.expm1(-min(untried * np.exp(log_p), 3))
    # The truth lies between the local p-value and the bound, whatever the toys' noise.
    z = min(float(-ndtri_exp(min(np.log(estimate), log_bound))), z_best)
    return GlobalP(p_value(z), z, is_bound=False, n_toys=n_toys)


def _count_exceedances(levels: Floats, vectors: Floats, seed: int) -> tuple[int, int]:
    if len(vectors) < vectors.shape[1] // 4:
        # The same correlations in fewer dimensions.
        vectors = np.linalg.qr(vectors.T).R.T
    rng = stream(seed, "search toys")
    n_toys = n_beyond = 0
    while n_toys < _MAX_TOYS and n_beyond < _ENOUGH_EXCEEDANCES:
        noise = rng.standard_normal((vectors.shape[1], _BATCH), dtype=np.float32)
        n_beyond += int(
            np.count_nonzero((vectors @ noise >= levels.astype(np.float32)).any(axis=0))
        )
        n_toys += _BATCH
    return n_toys, n_beyond
