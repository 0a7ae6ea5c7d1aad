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

# The normal scores of the quantiles that may be followed, and the share of events beyond each.
_SCORES = np.arange(-14, 15) / 4
_BEYOND = ndtr(-np.abs(_SCORES))
# A value is common if it is met twice among this many evenly spaced events.
_COMMON = 200
# Equal values are spread over this relative range, which orders them and changes nothing else.
_TIE_RANGE = 1e-11
# A share of a bin's events that is as good as none.
_NEVER = 1e-6
# A share of a bin's events that is large enough for weights to live on.
_COMMON_SOMEWHERE = 0.02


@dataclass(frozen=True)
class Marginal:
    """One feature's cumulative distribution in each bin, as straight lines between *knots*.

    Both tables have a column for each knot, a row for each bin of the first mass, and a last row
    for the window's centre.
    """

    # The feature's value at each knot, and the share of the events that lie below it.
    values: Floats
    shares: Floats

    def share_below(self, x: Floats, mass_bin: int, tie_breaks: Floats | float = 0.0) -> Floats:
        """Return the share of one bin's events that lie below each of the values `x`.

        `tie_breaks` lie within ±1/2, and place each event among those of its value.
        """
        return np.interp(
            x + tie_breaks * _tie_range(x), self.values[mass_bin], self.shares[mass_bin]
        )

    @property
    def change_of_shape(self) -> float:
        """How unevenly the knots' spacings change from one side of the window to the other.

        It is the standard deviation, over the events, of the change in the spacings' logarithms. So
        it is 0 if the feature only shifts or stretches, and if the knots' values are fixed.
        """
        middle = (len(self.values) - 1) // 2
        half = tuning.BINS_PER_WIDTH // 2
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
        """Return the values below which these shares of the events lie, at the window's centre."""
        return np.interp(shares, self.shares[-1], self.values[-1])


def smooth_coefficients(
    design: Floats, y: Floats, precision: Floats, widths: Sequence[float]
) -> Floats:
    """Fit each column of `y` by constrained least squares, and return the coefficients.

    `design` is points × coefficients, and `precision` has 1 / the variance of each point. The
    coefficients c minimise Σ precision · (y - design · c)² + Σ (c / widths)².
    """
    scaled = design.T * precision
    return np.linalg.solve(scaled @ design + np.diag(np.power(widths, -2.0)), scaled @ y)


def fit_marginal(by_bin: Sequence[Floats], design: Floats) -> Marginal:
    """Fit a feature's distribution to its values in each bin, and return the best model.

    `design` has P₀ to P₄ in a row for each bin, and in a last row for the window's centre. Each
    model is tried with stiff bends and with free ones, which must fit clearly better.
    """
    ordered = [np.sort(values) for values in by_bin]
    pooled = np.sort(np.concatenate(ordered))
    models = [_moving_shares(ordered, pooled, design)]
    if not has_spike(pooled) and (moving := _moving_values(ordered, design)):
        models.append(moving)
    misfits = [
        (_misfit(stiff, ordered), _misfit(free, ordered) + tuning.COST_OF_FREEDOM)
        for stiff, free in models
    ]
    model, freedom = np.unravel_index(np.argmin(misfits), (len(models), 2))
    return models[model][freedom]


def _stiffened(surface: Floats, design: Floats, totals: Floats, scores: Floats) -> Floats:
    """Return a surface like this one, whose bends along the mass change slowly with the knot.

    `surface` has the rows of `design`, and a column for each knot. Each knot keeps its straight
    line through bins of `totals` events, and the rest becomes a parabola in the knots' normal
    `scores`. With a bend of its own, each knot would soak up part of a narrow signal.
    """
    line = design[:, :2] @ smooth_coefficients(design[:-1, :2], surface[:-1], totals, [1e6] * 2)
    basis = np.vander(scores, 3)
    bends = smooth_coefficients(basis, (surface - line).T, np.exp(-(scores**2) / 3), [1e3] * 3)
    return line + (basis @ bends).T


def _tie_range(x: Floats) -> Floats:
    """Return the length over which the events that have each of these values are spread."""
    return _TIE_RANGE * (np.abs(x) + 1e-100)


def _knots(pooled: Floats) -> Floats:
    """Choose values between which the events lie about evenly, from all events' sorted values.

    They are quantiles, common values, and points in gaps and tails.
    """
    n_events = len(pooled)
    fractions = ndtr(_SCORES[(_BEYOND * n_events >= tuning.FEWEST_BEYOND) | (_SCORES == 0)])
    ranks = np.unique([0, *(fractions * n_events).astype(int), n_events - 1])
    uneven = []
    for first, last in pairwise(ranks):
        length = pooled[last] - pooled[first]
        before_gap = first + np.diff(pooled[first : last + 1]).argmax()
        if pooled[before_gap + 1] - pooled[before_gap] > length / 2:
            uneven += [before_gap, before_gap + 1]
        middle = (first + last) // 2
        if not 0.35 * length <= pooled[middle] - pooled[first] <= 0.65 * length:
            uneven.append(middle)
    probes = pooled[:: n_events // _COMMON + 5]
    common = probes[1:][probes[1:] == probes[:-1]]
    return np.unique([*pooled[[*ranks, *uneven]], *common])


def _moving_shares(
    ordered: Sequence[Floats], pooled: Floats, design: Floats
) -> tuple[Marginal, Marginal]:
    """Fit the log odds of lying below fixed values, and return a stiff and a free model.

    `ordered` has the sorted values of each bin, and `pooled` those of all bins together.
    """
    n_events = len(pooled)
    chosen = _knots(pooled)
    # Each value gets a point just below it and one just above, to hold all its events between.
    values = (chosen[:, None] + np.outer(_tie_range(chosen), [-0.5, 0.5])).ravel()
    below = np.array([in_bin.searchsorted(values) for in_bin in ordered]).T
    totals = below[-1].astype(np.float64)
    # Too few events lie beyond the outermost values to tell how their share moves.
    pooled_shares = below.sum(axis=1) / n_events
    known = np.minimum(pooled_shares, 1 - pooled_shares) * n_events >= tuning.FEWEST_BEYOND / 4
    # The centre is one more bin, without events.
    passing = np.pad(below[known], [(0, 0), (0, 1)])
    channel = smooth_share(passing, np.append(totals, 0), design, tuning.SHARE_BENDS)
    logs = without_signal(channel).logs
    free = (logs[:, 1] - logs[:, 0]).T

    def marginal(log_odds: Floats) -> Marginal:
        shares = np.tile(pooled_shares, (len(design), 1))
        shares[:, known] = expit(log_odds)
        return Marginal(np.tile(values, (len(design), 1)), np.sort(shares, axis=1))

    stiff = _stiffened(free, design, totals, ndtri(pooled_shares[known]))
    return marginal(stiff), marginal(free)


def _moving_values(ordered: Sequence[Floats], design: Floats) -> tuple[Marginal, Marginal] | None:
    """Fit the quantiles of fixed shares, and return a stiff and a free model.

    `ordered` has the sorted values of each bin. If those are too few, the result is None.
    """
    totals = np.array([len(in_bin) for in_bin in ordered])
    scores = _SCORES[_BEYOND * np.sort(totals)[-3] >= 2 * tuning.FEWEST_IN_A_BIN]
    if len(scores) < 9:
        return None
    fractions = ndtr(scores)
    free = _smooth_quantiles(_quantiles(ordered, fractions), design, totals, scores)

    def marginal(curves: Floats) -> Marginal:
        """Return the model of these quantiles, with two outer knots that enclose all events."""
        curves = np.sort(curves, axis=1)
        filled = [(x, row) for x, row in zip(ordered, curves, strict=False) if len(x)]
        lowest = curves[:, 0] + min(0, *(x[0] - row[0] for x, row in filled))
        highest = curves[:, -1] + max(0, *(x[-1] - row[-1] for x, row in filled))
        values = np.column_stack([lowest, curves, highest])
        return Marginal(values, np.tile([0, *fractions, 1], (len(design), 1)))

    return marginal(_stiffened(free, design, totals, scores)), marginal(free)


def _quantiles(ordered: Sequence[Floats], fractions: Floats) -> Floats:
    """Return the quantiles of each bin's sorted values, as bins × fractions, or 0 if it has none.

    They are about median-unbiased, like those of NumPy's method "median_unbiased".
    """
    quantiles = np.zeros((len(ordered), len(fractions)))
    for row, values in zip(quantiles, ordered, strict=True):
        if len(values):
            position = np.clip(fractions * (len(values) + 1 / 3) - 2 / 3, 0, len(values) - 1)
            lower = position.astype(int)
            upper = np.minimum(lower + 1, len(values) - 1)
            row[:] = values[lower] + (position - lower) * (values[upper] - values[lower])
    return quantiles


def _smooth_quantiles(quantiles: Floats, design: Floats, totals: Floats, scores: Floats) -> Floats:
    """Fit a curve along the mass to each quantile, and return them in the rows of `design`.

    `quantiles` is bins × knots, for bins of `totals` events and knots with these normal `scores`.
    The median is fitted first. Each further curve is its inner neighbour plus a smooth spacing,
    which keeps its sign, so that no two cross.
    """
    fractions = ndtr(scores)
    middle = len(scores) // 2
    # 1 / the variance of each quantile, for a Gaussian feature with a standard deviation of 1.
    precision = np.outer(totals, np.exp(-(scores**2)) / (2 * np.pi * fractions * (1 - fractions)))
    precision *= np.outer(totals, np.minimum(fractions, 1 - fractions)) >= tuning.FEWEST_IN_A_BIN

    def follow(
        knot: int, inner: int, start: Floats, widths: Sequence[float]
    ) -> tuple[Floats, float]:
        """Return a knot's smooth distance from `start`, and its mean distance from another knot."""
        known = precision[:, knot]
        spacing = known @ (quantiles[:, knot] - quantiles[:, inner]) / known.sum()
        # The standard deviation of a Gaussian that has this spacing.
        unit = max(abs(spacing / (scores[knot] - scores[inner])), 1e-200)
        y = (quantiles[:, knot] - start[:-1]) / unit
        return unit * design @ smooth_coefficients(design[:-1], y, known, widths), spacing

    curves = np.empty((len(design), len(fractions)))
    typical = np.full(len(design), np.median(quantiles[totals > 0, middle]))
    curves[:, middle] = typical + follow(middle, middle - 2, typical, tuning.MEDIAN_BENDS)[0]
    for side in (-1, 1):
        for knot in range(middle + side, middle + side * (middle + 1), side):
            inner = knot - side
            step, spacing = follow(knot, inner, curves[:, inner], tuning.SPACING_BENDS)
            curves[:, knot] = curves[:, inner] + side * np.maximum(side * step, abs(spacing) / 20)
    return curves


def _misfit(marginal: Marginal, ordered: Sequence[Floats]) -> float:
    """Return the deviance of a model from each bin's sorted values.

    The events are counted between the model's quantiles. If it is right, each such range holds the
    same share of every bin. The deviance from that is 2 Σ n log(n / expected).
    """
    fractions = ndtr(np.arange(-2.75, 3, 0.5))
    rows = zip(ordered, marginal.shares, marginal.values, strict=False)
    below = [
        [0, *x.searchsorted(np.interp(fractions, shares, values)), len(x)]
        for x, shares, values in rows
    ]
    counts = np.diff(below)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(2 * xlogy(counts, counts / np.maximum(expected, 1e-9)).sum())
