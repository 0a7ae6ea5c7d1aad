"""Decorrelation: the features, without their smooth dependence on the first mass.

Each feature becomes its normal score among the events of the same mass, which removes any change
in its location, width or shape. The scores are then mixed slightly, so that their correlations are
everywhere those at the window's centre. The smooth models are fitted to the signal region too:
fitted to the sidebands alone, their own noise would show up there as an excess.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from multiref.arrays import Floats, Ints
from multiref.search.config import tuning
from multiref.search.data.marginals import Marginal, fit_marginal, smooth_coefficients

LARGEST_SCORE = 4.5

_SMALLEST_EIGENVALUE = 0.01
_ENOUGH_TO_CORRELATE = 50_000
_SMALLEST_SHARE = float(ndtr(-LARGEST_SCORE))


def group_rows(groups: Ints, n_groups: int) -> list[Ints]:
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.cumsum(np.bincount(groups, minlength=n_groups))[:-1])


def rows_by_bin(edges: Floats, mass: Floats) -> list[Ints]:
    """An event beyond the edges is treated as one of the nearest bin."""
    bins = np.searchsorted(edges[1:-1], mass, side="right").astype(np.int16)
    return group_rows(bins, len(edges) - 1)


def correlations(scores: Floats) -> Floats:
    """Of normal scores, from enough of the events to know them to a hundredth."""
    some = scores[:, :: 1 + scores.shape[1] // _ENOUGH_TO_CORRELATE].astype(np.float64)
    return some @ some.T / max(some.shape[1], 1)


@dataclass(frozen=True)
class Decorrelation:
    marginals: Sequence[Marginal]
    # A matrix for each bin, or none if no correlation moves.
    mixing: Sequence[Floats] = ()

    @classmethod
    def fit(
        cls,
        columns: Sequence[Floats],
        by_bin: Sequence[Ints],
        design: Floats,
        rng: np.random.Generator,
    ) -> tuple[Self, Floats]:
        """The map, and the events' scores. `design` is as in `fit_marginal`."""
        marginals = [fit_marginal([values[rows] for rows in by_bin], design) for values in columns]
        scores = cls(marginals)._unmixed(columns, by_bin, rng)
        fitted = cls(marginals, _fit_mixing(scores, design))
        return fitted, fitted._mixed(scores, by_bin)

    def scores(
        self,
        columns: Sequence[Floats],
        by_bin: Sequence[Ints],
        rng: np.random.Generator | None = None,
    ) -> Floats:
        """Features × events. Without `rng`, events of one value get the middle of its range."""
        return self._mixed(self._unmixed(columns, by_bin, rng), by_bin)

    def values(self, scores: Floats, by_bin: Sequence[Ints]) -> Floats:
        """The inverse of `scores`."""
        values = np.empty(scores.shape)
        for mass_bin, rows in enumerate(by_bin):
            own = scores[:, rows].astype(np.float64)
            if self.mixing:
                own[:] = np.linalg.solve(self.mixing[mass_bin], own)
            for column, marginal in enumerate(self.marginals):
                knots = marginal.shares[mass_bin], marginal.values[mass_bin]
                values[column, rows] = np.interp(ndtr(own[column]), *knots)
        return values

    def value_at_centre(self, column: int, scores: Floats) -> Floats:
        """The value of a feature that has this score at the window's centre."""
        return self.marginals[column].value_at_centre(ndtr(np.asarray(scores, dtype=np.float64)))

    def _unmixed(
        self,
        columns: Sequence[Floats],
        by_bin: Sequence[Ints],
        rng: np.random.Generator | None,
    ) -> list[Floats]:
        """Features × events, for each bin."""
        scores = [np.empty((len(self.marginals), len(rows)), dtype=np.float32) for rows in by_bin]
        for column, (values, marginal) in enumerate(zip(columns, self.marginals, strict=True)):
            for mass_bin, rows in enumerate(by_bin):
                tie_breaks = 0.0 if rng is None else rng.random(len(rows)) - 0.5
                shares = marginal.share_below(values[rows], mass_bin, tie_breaks)
                scores[mass_bin][column] = ndtri(shares.clip(_SMALLEST_SHARE, 1 - _SMALLEST_SHARE))
        return scores

    def _mixed(self, unmixed: Sequence[Floats], by_bin: Sequence[Ints]) -> Floats:
        """And back in the events' order."""
        scores = np.empty((len(self.marginals), sum(map(len, by_bin))), dtype=np.float32)
        for mass_bin, (own, rows) in enumerate(zip(unmixed, by_bin, strict=True)):
            if self.mixing:
                mixed = self.mixing[mass_bin].astype(np.float32) @ own
                own = mixed.clip(-LARGEST_SCORE, LARGEST_SCORE)
            for row, values in zip(scores, own, strict=True):
                row[rows] = values
        return scores


def _fit_mixing(scores: Sequence[Floats], design: Floats) -> list[Floats]:
    size, totals = len(scores[0]), np.array([own.shape[1] for own in scores], dtype=np.float64)
    sums = np.array([own @ own.T for own in scores], dtype=np.float64)
    measured = sums.reshape(len(totals), -1) / np.maximum(totals, 1)[:, None]
    constant = totals @ measured / totals.sum()
    moving = design @ smooth_coefficients(design[:-1], measured, totals, tuning.CORRELATION_BENDS)
    gain = totals @ (np.square(measured - constant) - np.square(measured - moving[:-1]))
    moves = (gain > tuning.GAIN_OF_A_MOVING_CORRELATION) & ~np.eye(size, dtype=bool).ravel()
    if not moves.any():
        return []
    eigenvalues, vectors = np.linalg.eigh(np.where(moves, moving, constant).reshape(-1, size, size))
    roots = np.sqrt(np.maximum(eigenvalues, _SMALLEST_EIGENVALUE))[:, None, :]
    at_centre = (vectors[-1] * roots[-1]) @ vectors[-1].T
    return list(at_centre @ (vectors / roots)[:-1] @ vectors[:-1].transpose(0, 2, 1))
