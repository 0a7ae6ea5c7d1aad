"""One feature's distribution in each bin of the first mass, changing smoothly from bin to bin.

There are two smooth models, and the one that describes the events better is used. Fixed values
with moving shares suit integers, gaps and stand-ins such as -999. Fixed shares with moving values
suit a feature that the mass shifts far, or whose edge it moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri, xlogy

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.data.drift import has_spike
from multiref.search.stats.model import without_signal
from multiref.search.stats.polynomials import smooth_share

_SCORES = np.arange(-14, 15) / 4
_BEYOND = ndtr(-np.abs(_SCORES))
# A value is common if it is met twice among this many evenly spaced events.
_COMMON = 200
# Equal values are spread over this relative range, which orders them and changes nothing else.
_TIE_RANGE = 1e-11
# Shares of a bin's events: one that is as good as none, and one that weights could live on.
_NEVER, _COMMON_SOMEWHERE = 1e-6, 0.02


@dataclass(frozen=True)
class Marginal:
    """The share of events below each of some values: a row for each bin, and last the centre's."""

    values: Floats
    shares: Floats

    def share_below(self, x: Floats, mass_bin: int, tie_breaks: Floats | float = 0.0) -> Floats:
        """`tie_breaks` lie within ±1/2, and place each event among those of its value."""
        return np.interp(
            x + tie_breaks * _tie_range(x), self.values[mass_bin], self.shares[mass_bin]
        )

    @property
    def change_of_shape(self) -> float:
        """How unevenly its quantiles' spacings change across the window, in their logarithms."""
        middle, half = (len(self.values) - 1) // 2, tuning.BINS_PER_WIDTH // 2
        ends = self.values[[max(middle - half - 1, 0), min(middle + half, len(self.values) - 2)]]
        logs = np.log(np.maximum(np.diff(ends), 1e-300))
        shares = np.diff(self.shares[-1])
        change = logs[1] - logs[0]
        return float(np.sqrt(shares @ np.square(change - shares @ change)))

    def sweep(self, bins: Bools) -> float:
        """Return the most that the log odds of lying below a fixed value change over these bins.

        It is 0 if the values move and the shares stay. It is large if some values are common at
        one end of the bins and absent at the other, as beyond a threshold or at a cap.
        """
        shares = self.shares[:-1][bins].clip(_NEVER, 1 - _NEVER)
        is_common = np.minimum(shares, 1 - shares).max(axis=0) > _COMMON_SOMEWHERE
        return float(np.ptp(logit(shares), axis=0)[is_common].max(initial=0))

    def value_at_centre(self, shares: Floats) -> Floats:
        return np.interp(shares, self.shares[-1], self.values[-1])


def smooth_coefficients(
    design: Floats, y: Floats, precision: Floats, widths: Sequence[float]
) -> Floats:
    """Least squares with Gaussian constraints on the coefficients, for each column of `y`."""
    weighted = design.T * precision
    return np.linalg.solve(weighted @ design + np.diag(np.power(widths, -2.0)), weighted @ y)


def fit_marginal(by_bin: Sequence[Floats], design: Floats) -> Marginal:
    """`design` has the polynomials at each bin, and last at the centre."""
    ordered = [np.sort(values) for values in by_bin]
    pooled = np.sort(np.concatenate(ordered))
    pairs = [_moving_shares(ordered, pooled, design)]
    if not has_spike(pooled) and (moving := _moving_values(ordered, design)):
        pairs.append(moving)
    misfits = [
        (_misfit(stiff, ordered), _misfit(free, ordered) + tuning.COST_OF_FREEDOM)
        for stiff, free in pairs
    ]
    model, freedom = np.unravel_index(np.argmin(misfits), (len(pairs), 2))
    return pairs[model][freedom]


def _stiffened(surface: Floats, design: Floats, totals: Floats, scores: Floats) -> Floats:
    """A surface of bins × knots, whose bends along the mass change only slowly with the knot.

    With a bend of its own, each knot would soak up part of a narrow signal.
    """
    line = design[:, :2] @ smooth_coefficients(design[:-1, :2], surface[:-1], totals, [1e6] * 2)
    basis = np.vander(scores, 3)
    bends = smooth_coefficients(basis, (surface - line).T, np.exp(-(scores**2) / 3), [1e3] * 3)
    return line + (basis @ bends).T


def _tie_range(x: Floats) -> Floats:
    return _TIE_RANGE * (np.abs(x) + 1e-100)


def _knots(pooled: Floats) -> Floats:
    """Quantiles, common values, and points in gaps and tails, with events even in between."""
    n_events = len(pooled)
    fractions = ndtr(_SCORES[(_BEYOND * n_events >= tuning.FEWEST_BEYOND) | (_SCORES == 0)])
    ranks = np.unique([0, *(fractions * n_events).astype(int), n_events - 1])
    uneven = []
    for first, last in pairwise(ranks):
        at = first + np.diff(pooled[first : last + 1]).argmax()
        if pooled[at + 1] - pooled[at] > (pooled[last] - pooled[first]) / 2:
            uneven += [at, at + 1]
        middle, length = (first + last) // 2, pooled[last] - pooled[first]
        if not 0.35 * length <= pooled[middle] - pooled[first] <= 0.65 * length:
            uneven.append(middle)
    probes = pooled[:: n_events // _COMMON + 5]
    return np.unique([*pooled[[*ranks, *uneven]], *probes[1:][probes[1:] == probes[:-1]]])


def _moving_shares(
    ordered: Sequence[Floats], pooled: Floats, design: Floats
) -> tuple[Marginal, Marginal]:
    n_events, chosen = len(pooled), _knots(pooled)
    # Each value gets a point just below it and one just above, to hold all its events between.
    values = (chosen[:, None] + np.outer(_tie_range(chosen), [-0.5, 0.5])).ravel()
    below = np.array([each.searchsorted(values) for each in ordered]).T
    totals = below[-1].astype(np.float64)
    # Too few events lie beyond the outermost values to tell how their share moves.
    pooled_shares = below.sum(axis=1) / n_events
    known = np.minimum(pooled_shares, 1 - pooled_shares) * n_events >= tuning.FEWEST_BEYOND / 4
    # The centre is one more bin, without events.
    passing = np.pad(below[known], [(0, 0), (0, 1)])
    channel = smooth_share(passing, np.append(totals, 0), design, tuning.SHARE_BENDS)
    logs = without_signal(channel).logs
    log_odds = (logs[:, 1] - logs[:, 0]).T

    def marginal(log_odds: Floats) -> Marginal:
        shares = np.tile(pooled_shares, (len(design), 1))
        shares[:, known] = expit(log_odds)
        return Marginal(np.tile(values, (len(design), 1)), np.sort(shares, axis=1))

    stiff = _stiffened(log_odds, design, totals, ndtri(pooled_shares[known]))
    return marginal(stiff), marginal(log_odds)


def _moving_values(ordered: Sequence[Floats], design: Floats) -> tuple[Marginal, Marginal] | None:
    totals = np.array([len(each) for each in ordered])
    scores = _SCORES[_BEYOND * np.sort(totals)[-3] >= 2 * tuning.FEWEST_IN_A_BIN]
    if len(scores) < 9:
        return None
    fractions, middle = ndtr(scores), len(scores) // 2
    quantiles = np.zeros((len(totals), len(fractions)))
    for row, each in zip(quantiles, ordered, strict=True):
        if len(each):
            position = np.clip(fractions * (len(each) + 1 / 3) - 2 / 3, 0, len(each) - 1)
            lower = position.astype(int)
            upper = np.minimum(lower + 1, len(each) - 1)
            row[:] = each[lower] + (position - lower) * (each[upper] - each[lower])
    # Of each quantile, in standard deviations.
    precision = np.outer(totals, np.exp(-(scores**2)) / (2 * np.pi * fractions * (1 - fractions)))
    precision *= np.outer(totals, np.minimum(fractions, 1 - fractions)) >= tuning.FEWEST_IN_A_BIN

    def follow(at: int, inner: int, start: Floats, widths: Sequence[float]) -> tuple[Floats, float]:
        known = precision[:, at]
        spacing = known @ (quantiles[:, at] - quantiles[:, inner]) / known.sum()
        unit = max(abs(spacing / (scores[at] - scores[inner])), 1e-200)
        y = (quantiles[:, at] - start[:-1]) / unit
        return unit * design @ smooth_coefficients(design[:-1], y, known, widths), spacing

    curves = np.empty((len(design), len(fractions)))
    typical = np.full(len(design), np.median(quantiles[totals > 0, middle]))
    curves[:, middle] = typical + follow(middle, middle - 2, typical, tuning.MEDIAN_BENDS)[0]
    for side in (-1, 1):
        for at in range(middle + side, middle + side * (middle + 1), side):
            step, spacing = follow(at, at - side, curves[:, at - side], tuning.SPACING_BENDS)
            curves[:, at] = curves[:, at - side] + side * np.maximum(side * step, abs(spacing) / 20)

    def marginal(curves: Floats) -> Marginal:
        curves = np.sort(curves, axis=1)
        filled = [(each, row) for each, row in zip(ordered, curves, strict=False) if len(each)]
        lowest = curves[:, 0] + min(0, *(each[0] - row[0] for each, row in filled))
        highest = curves[:, -1] + max(0, *(each[-1] - row[-1] for each, row in filled))
        values = np.column_stack([lowest, curves, highest])
        return Marginal(values, np.tile([0, *fractions, 1], (len(design), 1)))

    return marginal(_stiffened(curves, design, totals, scores)), marginal(curves)


def _misfit(marginal: Marginal, ordered: Sequence[Floats]) -> float:
    """The deviance from having the same share of each bin's events in each range of shares."""
    fractions = ndtr(np.arange(-2.75, 3, 0.5))
    rows = zip(ordered, marginal.shares, marginal.values, strict=False)
    below = [
        [0, *x.searchsorted(np.interp(fractions, shares, values)), len(x)]
        for x, shares, values in rows
    ]
    counts = np.diff(below)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(2 * xlogy(counts, counts / np.maximum(expected, 1e-9)).sum())
