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

# Pseudo-experiments are drawn so many at a time.
_BATCH = 500
# No global p-value draws more of them than this.
_MAX_TOYS = 50_000
# Stopping at this many exceedances fixes the relative precision at 7% (Besag and Clifford).
_ENOUGH_EXCEEDANCES = 200
# With fewer exceedances, Bonferroni's bound takes the place of their count.
_FEWEST_EXCEEDANCES = 10
# P-values are kept within these, so that their logarithms and significances are finite.
_SMALLEST_P, _LARGEST_P = float(np.finfo(np.float64).tiny), 1 - 1e-9
# Below this p-value, Šidák's rule is Bonferroni's.
_NEARLY_NEVER = 1e-9
# The number of columns of `Trials.choice`.
CHOICE_LENGTH = 4


@dataclass(frozen=True)
class Trials:
    """A table of trials, whose arrays have one row for each.

    A trial is one weight or cut, tested at one point of the scan.
    """

    # Places among the method's `pairs` and the scan's `points`.
    pair: Ints
    point: Ints
    # Which of that weighting's weights: a few positive numbers, padded with 0.
    choice: Ints
    # Which of its background's ways to test them. The usual one is 0.
    variant: Ints
    # Its local significance.
    z: Floats
    # Its share of the search's false-alarm rate, fixed before the masses are seen.
    share: Floats
    # Unit vectors, whose dot products are the trials' correlations.
    vectors: Floats
    # Whether `z` is from the binned model, and not from an approximation that only ranks.
    exact: Bools
    # The best few of a bank that was too large to try whole have no vector. They divide that
    # bank's number of trials and its share among them, in two columns. Other trials have zeros.
    untried: Floats
    # The fraction of the events that it keeps, if it is a count, and otherwise NaN.
    cut: Floats
    # Three columns for the checks of a count in a scan: the events that it keeps in the sidebands,
    # and their two `sideband_p_values`. Other trials have NaN.
    sidebands: Floats
    # What `z` was before it allowed for a control's bias, or NaN if it allows for none.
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
        """Return trials of one pair, with a row for each significance in `z`.

        The arguments are the fields of the same names, and a single number holds for all rows.
        `choice` is padded and `vectors` are normalised here. `untried` is the number of trials and
        the share of a whole bank, which are divided among the rows.
        """
        n_rows = len(z)
        lengths = np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)
        return cls(
            pair=np.full(n_rows, pair, dtype=np.int8),
            point=np.full(n_rows, point, dtype=np.int64),
            choice=np.pad(choice, [(0, 0), (0, CHOICE_LENGTH - choice.shape[1])]).astype(np.int32),
            variant=np.zeros(n_rows, dtype=np.int8),
            z=np.asarray(z, dtype=np.float64),
            share=np.full(n_rows, share, dtype=np.float64),
            vectors=(vectors / lengths).astype(np.float32),
            exact=np.full(n_rows, exact, dtype=bool),
            untried=np.full((n_rows, 2), untried) / max(n_rows, 1),
            cut=np.full(n_rows, cut, dtype=np.float64),
            sidebands=np.full((n_rows, 3), sidebands, dtype=np.float64),
            z_uncontrolled=np.full(n_rows, np.nan),
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the rows of all these tables in order, or an empty table if there are none."""
        parts = [part for part in parts if len(part.z)]
        if not parts:
            no_choices = np.zeros((0, 0), dtype=int)
            return cls.of(0, 0, no_choices, z=np.zeros(0), share=0, vectors=np.zeros((0, 0)))
        columns = {
            field.name: np.concatenate([getattr(part, field.name) for part in parts])
            for field in fields(cls)
        }
        return cls(**columns)

    def only(self, rows: Bools | Ints | list[int]) -> Self:
        """Return these rows, which are given as a mask or by their places."""
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    def save(self, path: StrPath) -> None:
        """Write the trials to an .npz file, which appears only once it is complete."""
        with atomic_path(path) as scratch:
            np.savez(scratch, **vars(self))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read the trials that `save` has written."""
        with np.load(path, allow_pickle=False) as arrays:
            return cls(**arrays)

    @property
    def has_vector(self) -> Bools:
        """Which trials stand only for themselves, and so enter the pseudo-experiments."""
        return self.untried[:, 0] == 0

    @property
    def n_trials(self) -> int:
        """The number of trials that are paid for, including those that were not tried."""
        return round(self.has_vector.sum() + self.untried[:, 0].sum())

    @property
    def total_share(self) -> float:
        """The sum of the shares of all those trials."""
        return float(self.share[self.has_vector].sum() + self.untried[:, 1].sum())

    def best(self) -> int:
        """Return the row whose p-value is smallest for its share, among those that are `exact`."""
        return int(np.argmax(np.where(self.exact, merit(self.z, self.share), -np.inf)))

    def of_the_best(self, seed: int) -> "GlobalP":
        """Return the global p-value of the `best` trial. `seed` fixes the pseudo-experiments."""
        best = self.best()
        return self.overall(float(self.z[best]), float(self.share[best]), seed)

    def overall(self, z: float, share: float, seed: int) -> "GlobalP":
        """Return the global p-value, among all these, of a trial with this local `z` and share."""
        tried = self.has_vector
        untried_share = self.untried[:, 1].sum()
        return global_p(
            z, self.vectors[tried], seed, self.share[tried] / share, untried_share / share
        )


def merit(z: Floats, share: Floats) -> Floats:
    """Return log(share / p), by which trials are ranked. p is the one-sided p-value of `z`."""
    return np.log(share) - log_ndtr(-z)


@dataclass(frozen=True)
class GlobalP:
    """The significance of an excess, once all trials of its search are allowed for."""

    # The one-sided global p-value, and the same in standard deviations.
    p: float
    z: float
    # True if `p` is Bonferroni's upper bound, and so `z` a lower bound.
    is_bound: bool
    # The number of pseudo-experiments that were drawn for it.
    n_toys: int

    def times(self, factor: float) -> "GlobalP":
        """Return the result with a p-value that is larger by this factor, but still below 1."""
        z = float(-ndtri_exp(min(log_ndtr(-self.z) + np.log(factor), np.log(_LARGEST_P))))
        return replace(self, p=p_value(z), z=z)

    def among_others(self, share: float) -> "GlobalP":
        """Return the result of a search that has only this share of a larger one's false alarms.

        p becomes 1 - (1 - p)^(1 / share). That is Šidák's rule, which is exact if the searches are
        independent, and cautious if more events in one never lower the significance of another.
        """
        if self.p < _NEARLY_NEVER:
            return self.times(1 / share)
        return self.times(-np.expm1(np.log1p(-min(self.p, _LARGEST_P)) / share) / self.p)


def p_value(z: float) -> float:
    """Return the one-sided p-value Φ(-z) of a significance, kept above zero where it underflows."""
    return max(float(np.exp(log_ndtr(-z))), _SMALLEST_P)


def global_p(z_best: float, vectors: Floats, seed: int, shares: Floats, untried: float) -> GlobalP:
    """Return the chance that some trial has a p-value as small, for its share, as the best one's.

    `z_best` is the best trial's local significance, and `vectors` is as in `Trials`. `shares` has
    those trials' shares, and `untried` the total share of the trials without a vector, which are
    counted as independent. Both are in units of the best trial's share.

    If k of n pseudo-experiments beat the best trial, the chance is (k + 1) / (n + 2), before the
    untried ones are added. If too few would, it is Bonferroni's bound p · (Σ shares + untried).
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
    # If no tried trial beats the best, an untried one still may.
    estimate -= (1 - estimate) * np.expm1(-min(untried * np.exp(log_p), 3))
    # The truth lies between the local p-value and the bound, whatever the toys' noise.
    z = min(float(-ndtri_exp(min(np.log(estimate), log_bound))), z_best)
    return GlobalP(p_value(z), z, is_bound=False, n_toys=n_toys)


def _count_exceedances(thresholds: Floats, vectors: Floats, seed: int) -> tuple[int, int]:
    """Return how many pseudo-experiments were drawn, and in how many a trial reached its threshold.

    `thresholds` is a column, with a significance for each row of `vectors`.
    """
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
