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

# No normal score lies farther from 0 than this.
LARGEST_SCORE = 4.5

# The floor on a correlation matrix's eigenvalues, which keeps the mixing of alike features finite.
_SMALLEST_EIGENVALUE = 0.01
# The most events from which `correlations` are measured.
_ENOUGH_TO_CORRELATE = 50_000
# The share of the events that lie beyond the largest score, on one side.
_SMALLEST_SHARE = float(ndtr(-LARGEST_SCORE))


def group_rows(groups: Ints, n_groups: int) -> list[Ints]:
    """Return the rows of each group in rising order, given each row's group, counted from 0."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.cumsum(np.bincount(groups, minlength=n_groups))[:-1])


def rows_by_bin(edges: Floats, mass: Floats) -> list[Ints]:
    """Return the rows of `mass` that lie in each bin. One beyond the edges joins the nearest."""
    bins = np.searchsorted(edges[1:-1], mass, side="right").astype(np.int16)
    return group_rows(bins, len(edges) - 1)


def correlations(scores: Floats) -> Floats:
    """Return the matrix of correlations between normal scores, which are features × events.

    Each is the mean product of two scores, over enough of the events to know it to a hundredth.
    """
    some = scores[:, :: 1 + scores.shape[1] // _ENOUGH_TO_CORRELATE].astype(np.float64)
    return some @ some.T / max(some.shape[1], 1)


@dataclass(frozen=True)
class Decorrelation:
    """The map from the features' values to their normal scores, in each bin of the first mass.

    Its methods take `columns`, with each feature's value for every event, and `by_bin`, with the
    rows of the events in each bin, as `rows_by_bin` gives them. Scores are features × events.
    """

    # Each feature's distribution in every bin.
    marginals: Sequence[Marginal]
    # For each bin, the matrix that mixes the scores. There are none if no correlation moves.
    mixing: Sequence[Floats] = ()

    @classmethod
    def fit(
        cls,
        columns: Sequence[Floats],
        by_bin: Sequence[Ints],
        design: Floats,
        rng: np.random.Generator,
    ) -> tuple[Self, Floats]:
        """Fit the map to these events, and return it with their scores.

        `design` is as in `fit_marginal`, and `rng` orders the events that have equal values.
        """
        marginals = [fit_marginal([values[rows] for rows in by_bin], design) for values in columns]
        unmixed = cls(marginals)._unmixed(columns, by_bin, rng)
        fitted = cls(marginals, _fit_mixing(unmixed, design))
        return fitted, fitted._mixed(unmixed, by_bin)

    def scores(
        self,
        columns: Sequence[Floats],
        by_bin: Sequence[Ints],
        rng: np.random.Generator | None = None,
    ) -> Floats:
        """Return the normal scores of any events.

        `rng` spreads the events of one value over its range of scores. Without it, they all get the
        middle of that range.
        """
        return self._mixed(self._unmixed(columns, by_bin, rng), by_bin)

    def values(self, scores: Floats, by_bin: Sequence[Ints]) -> Floats:
        """Return the values that have these scores, as features × events. This undoes `scores`."""
        values = np.empty(scores.shape)
        for mass_bin, rows in enumerate(by_bin):
            in_bin = scores[:, rows].astype(np.float64)
            if self.mixing:
                in_bin[:] = np.linalg.solve(self.mixing[mass_bin], in_bin)
            for column, marginal in enumerate(self.marginals):
                values[column, rows] = np.interp(
                    ndtr(in_bin[column]), marginal.shares[mass_bin], marginal.values[mass_bin]
                )
        return values

    def value_at_centre(self, column: int, scores: Floats) -> Floats:
        """Return the values of one feature that have these scores at the window's centre."""
        return self.marginals[column].value_at_centre(ndtr(np.asarray(scores, dtype=np.float64)))

    def _unmixed(
        self,
        columns: Sequence[Floats],
        by_bin: Sequence[Ints],
        rng: np.random.Generator | None,
    ) -> list[Floats]:
        """Return the scores before mixing, as a table of features × events for each bin."""
        scores = [np.empty((len(self.marginals), len(rows)), dtype=np.float32) for rows in by_bin]
        for column, (values, marginal) in enumerate(zip(columns, self.marginals, strict=True)):
            for mass_bin, rows in enumerate(by_bin):
                tie_breaks = 0.0 if rng is None else rng.random(len(rows)) - 0.5
                shares = marginal.share_below(values[rows], mass_bin, tie_breaks)
                scores[mass_bin][column] = ndtri(shares.clip(_SMALLEST_SHARE, 1 - _SMALLEST_SHARE))
        return scores

    def _mixed(self, unmixed: Sequence[Floats], by_bin: Sequence[Ints]) -> Floats:
        """Mix each bin's scores, and return them all in one table, in the events' order."""
        scores = np.empty((len(self.marginals), sum(map(len, by_bin))), dtype=np.float32)
        for mass_bin, (in_bin, rows) in enumerate(zip(unmixed, by_bin, strict=True)):
            if self.mixing:
                mixed = self.mixing[mass_bin].astype(np.float32) @ in_bin
                in_bin = mixed.clip(-LARGEST_SCORE, LARGEST_SCORE)
            for of_feature, of_feature_in_bin in zip(scores, in_bin, strict=True):
                of_feature[rows] = of_feature_in_bin
        return scores


def _fit_mixing(scores: Sequence[Floats], design: Floats) -> list[Floats]:
    """Return for each bin the matrix that gives its scores the correlations of the centre.

    `scores` has a table of features × events for each bin. The matrix is C(centre)^½ C(bin)^-½. A
    correlation in C is a smooth curve along the mass if that fits clearly better than a constant.
    If none does, the list is empty.
    """
    size = len(scores[0])
    totals = np.array([in_bin.shape[1] for in_bin in scores], dtype=np.float64)
    sums = np.array([in_bin @ in_bin.T for in_bin in scores], dtype=np.float64)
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
