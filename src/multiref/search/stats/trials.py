"""Everything that a search tested, and how often background alone beats the best of it.

To first order a trial's significance is a weighted sum over its events. A pseudo-experiment
gives every event a Gaussian fluctuation and takes the largest of those sums, so overlapping
windows and nested cuts are correlated as in the data (a Gaussian multiplier bootstrap). Events are
hashed with random signs into a fixed number of slots, which keeps the correlations and makes the
cost independent of the number of events.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from multiref.arrays import Bools, Floats, Ints
from multiref.io.files import StrPath, atomic_path
from multiref.seeding import stream

_BATCH, _MAX_TOYS = 500, 50_000
# Stopping at this many exceedances fixes the relative precision at 7% (Besag and Clifford).
_ENOUGH_EXCEEDANCES = 200
_FEWEST_EXCEEDANCES = 10
_SMALLEST_P, _LARGEST_P = float(np.finfo(np.float64).tiny), 1 - 1e-9
CHOICE_LENGTH = 4


@dataclass(frozen=True)
class Trials:
    """Arrays with one row for each trial."""

    # Places among the method's `pairs` and the scan's `points`.
    pair: Ints
    point: Ints
    # Which of that weighting's weights: a few positive numbers, padded with 0.
    choice: Ints
    # Which of its background's ways to test them. The usual one is 0.
    variant: Ints
    z: Floats
    # Its share of the search's false-alarm rate, fixed before the masses are seen.
    share: Floats
    # Unit vectors, whose dot products are the trials' correlations.
    vectors: Floats
    # Whether `z` is from the binned model, and not from an approximation that only ranks.
    exact: Bools
    # The best few of a bank that was too large to try whole have no vector. They divide that
    # bank's number of trials and its share among them.
    untried: Floats
    # Only of a count: the fraction that it keeps; and its sidebands' events and two p-values.
    cut: Floats
    sidebands: Floats
    # Only where `z` allows for a control's bias: what it was before.
    z_uncontrolled: Floats

    @classmethod
    def of(
        cls,
        pair: int,
        point: Ints | int,
        choice: Ints,
        z: Floats,
        share: Floats | float,
        vectors: Floats,
        *,
        exact: Bools | bool = True,
        untried: tuple[float, float] = (0, 0),
        cut: Floats | float = np.nan,
        sidebands: Floats | float = np.nan,
    ) -> Self:
        n_rows = len(z)
        lengths = np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)
        return cls(
            np.full(n_rows, pair, dtype=np.int8),
            np.full(n_rows, point, dtype=np.int64),
            np.pad(choice, [(0, 0), (0, CHOICE_LENGTH - choice.shape[1])]).astype(np.int32),
            np.zeros(n_rows, dtype=np.int8),
            np.asarray(z, dtype=np.float64),
            np.full(n_rows, share, dtype=np.float64),
            (vectors / lengths).astype(np.float32),
            np.full(n_rows, exact, dtype=bool),
            np.full((n_rows, 2), untried) / max(n_rows, 1),
            np.full(n_rows, cut, dtype=np.float64),
            np.full((n_rows, 3), sidebands, dtype=np.float64),
            np.full(n_rows, np.nan),
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if not (parts := [part for part in parts if len(part.z)]):
            return cls.of(0, 0, np.zeros((0, 0), dtype=int), np.zeros(0), 0, np.zeros((0, 0)))
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def only(self, rows: Bools | Ints | list[int]) -> Self:
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    def save(self, path: StrPath) -> None:
        with atomic_path(path) as scratch:
            np.savez(scratch, **vars(self))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        with np.load(path, allow_pickle=False) as arrays:
            return cls(**arrays)

    @property
    def has_vector(self) -> Bools:
        return self.untried[:, 0] == 0

    @property
    def n_trials(self) -> int:
        return round(self.has_vector.sum() + self.untried[:, 0].sum())

    @property
    def total_share(self) -> float:
        return float(self.share[self.has_vector].sum() + self.untried[:, 1].sum())

    def best(self) -> int:
        """The trial whose p-value is smallest for its share."""
        return int(np.argmax(np.where(self.exact, merit(self.z, self.share), -np.inf)))

    def of_the_best(self, seed: int) -> "GlobalP":
        return self.overall(float(self.z[self.best()]), float(self.share[self.best()]), seed)

    def overall(self, z: float, share: float, seed: int) -> "GlobalP":
        """The global p-value, among all of these, of a trial with this significance and share."""
        tried, untried = self.has_vector, self.untried[:, 1].sum()
        return global_p(z, self.vectors[tried], seed, self.share[tried] / share, untried / share)


def merit(z: Floats, share: Floats) -> Floats:
    """The logarithm of share / p."""
    return np.log(share) - log_ndtr(-z)


@dataclass(frozen=True)
class GlobalP:
    p: float
    z: float
    # True if `p` is Bonferroni's upper bound, and so `z` a lower bound.
    is_bound: bool
    n_toys: int

    def times(self, factor: float) -> "GlobalP":
        """With a p-value that is larger by this factor."""
        z = float(-ndtri_exp(min(log_ndtr(-self.z) + np.log(factor), np.log(_LARGEST_P))))
        return replace(self, p=p_value(z), z=z)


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
