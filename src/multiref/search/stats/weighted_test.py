"""The likelihood-ratio test for weighted events. A method supplies the weights and nothing else.

Only the first mass is tested, given each event's weight w, so the other features need no model. An
event falls into a bin with a probability proportional to

    f · exp[h(w) · (θ₁P₁ + θ₂P₂ + θ₃P₃ + θ₄P₄) + μ log(1 + κ w r)].

f is free in every bin, so the shape of the whole spectrum drops out. r is a signal's peak divided
by the spectrum, and κ the amount of it that would just be a discovery, so μ = 1 is such a signal
and μ = 0 is none. The Legendre polynomials P allow for a smooth dependence of the weights on the
mass, which levels off in h as the signal's term does. Neither κ nor h knows any event's mass, and
the likelihood has one maximum. With weights of 0 and 1 and a box for r, this is the counting test.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtr, xlogy

from multiref.arrays import Floats, Ints

# A peak is Student's t with these degrees of freedom, and a scale of this share of its window.
PEAK_FREEDOM, PEAK_SCALE = 4, 0.27

# Widths of the Gaussian constraints on θ: the dependence that decorrelation may leave behind.
BENDS = np.array([0.5, 0.04, 0.02, 0.01])
# Beyond this many effective events, the constraints widen in proportion, up to this factor. A broad
# weight would otherwise take a leftover bend of a few percent for a signal.
_MANY_EFFECTIVE, _MOST_SLACK = 3000, 5
# A weight that rests on fewer events is not tested: its likelihood ratio is not yet Gaussian.
FEWEST_EFFECTIVE = 5

_DISCOVERY = 5.5
_CORRECTED_FROM, _LARGEST_CORRECTION = 0.5, 0.15
_STRENGTHS = np.geomspace(1e-4, 30, 56)
_LEVELS = 48
# These only keep fits finite.
_FREE_BIN, _FREE_SIGNAL = 100.0, 1000.0
_MAX_ITERATIONS, _TOLERANCE = 200, 1e-7


def peak_over_spectrum(region: Any) -> Floats:
    """r, with a largest value of 1. A floor keeps a nearly empty bin from ruling it."""
    distances = (region.edges - region.centre) / (PEAK_SCALE * region.width)
    signal = np.diff(stdtr(PEAK_FREEDOM, distances)) * region.lengths / np.diff(region.edges)
    totals = region.totals
    ratio = signal / (totals + 1 + 0.05 * signal @ totals) * (totals > 0)
    return ratio / max(ratio.max(), 1e-300)


def _slack(information: Floats) -> Floats:
    return np.clip(information / _MANY_EFFECTIVE, 1, _MOST_SLACK)


@dataclass(frozen=True)
class WeightedTest:
    totals: Floats
    # P₁ to P₄ in each bin.
    bends: Floats
    peak: Floats

    @cached_property
    def _shares(self) -> Floats:
        return self.totals / self.totals.sum()

    @cached_property
    def _modes(self) -> tuple[Floats, Floats]:
        """Bends that are independent in the data and in the constraints, with their variances."""
        scaled = (self.bends - self._shares @ self.bends) * BENDS
        variances, rotation = np.linalg.eigh((scaled.T * self._shares) @ scaled)
        return scaled @ rotation, np.maximum(variances, 0)

    def influence(self, information: Floats) -> Floats:
        """What an event in each bin adds to the score: the peak, less what bends can mimic."""
        modes, variances = self._modes
        peak = self.peak - self._shares @ self.peak
        freedom = information * np.square(_slack(information))
        absorbed = ((self._shares * peak) @ modes) / (variances + 1 / freedom[..., None])
        return peak - absorbed @ modes.T

    def information(self, total: Floats, squares: Floats) -> Floats:
        """The weights' variance summed over the events, in units of the typical weight."""
        effective = np.square(total) / np.maximum(squares, 1e-300)
        return np.maximum(effective * (1 - effective / self.totals.sum()), 1e-6)

    def approximate(self, sums: Floats, squares: Floats) -> Floats:
        """Significances from each bin's Σw and all bins' Σw², which suffice to rank the weights."""
        total = sums.sum(axis=-1)
        information = self.information(total, squares)
        influence = self.influence(information)
        variance = np.maximum((influence * self.peak) @ self._shares, 1e-12)
        score = (sums * influence).sum(axis=-1) * total / np.maximum(squares, 1e-300)
        z = score / np.sqrt(information * variance)
        # The likelihood ratio of a Poisson count with the score's skewness.
        skewness = 1.2 * (influence**2 * influence) @ self._shares / variance**1.5
        skewness = np.maximum(skewness / np.sqrt(information), 1e-4)
        ratio = np.maximum(1 + skewness * z, 0)
        return np.sign(z) * np.sqrt(2 * np.maximum(xlogy(ratio, ratio) - ratio + 1, 0)) / skewness

    def significance(self, weights: Floats, bins: Ints) -> float:
        """The signed root of the profile likelihood ratio for μ = 0."""
        return self.significance_of_table(*tabulate(weights, bins, len(self.totals)))

    def significance_of_table(self, levels: Floats, counts: Floats) -> float:
        """`counts` has a row for each of the weights `levels`, and a column for each bin."""
        used, sizes = counts.sum(axis=0) > 0, counts.sum(axis=1)
        signal = self.signal_term(levels, sizes)
        strengths = self.bend_strengths(signal, sizes)
        terms = np.dstack([strengths[:, None, None] * self.bends, signal])[:, used]
        terms -= np.tensordot(sizes / sizes.sum(), terms, 1)
        counts, start = counts[:, used], np.zeros(used.sum() + len(BENDS))
        null, start, null_volume = _maximise(counts, terms[:, :, :-1], BENDS, start)
        free, best, volume = _maximise(
            counts, terms, np.append(BENDS, _FREE_SIGNAL), np.append(start, 0)
        )
        root = float(np.sign(best[-1]) * np.sqrt(2 * max(free - null, 0)))
        if root < _CORRECTED_FROM:
            return root
        # Barndorff-Nielsen's r*, which is far closer to Gaussian for few events. Where they are so
        # few that the fit runs away, the expansion fails, so the correction is limited.
        correction = (np.log(best[-1] / root) + (volume - null_volume) / 2) / root
        return root + float(np.clip(correction, -_LARGEST_CORRECTION, _LARGEST_CORRECTION))

    def signal_term(self, levels: Floats, sizes: Floats) -> Floats:
        """log(1 + κ w r), with κ from the likelihood ratio that the expected counts would give."""
        shape = np.outer(levels, self.peak)
        ratio = 1 + _STRENGTHS[:, None, None] * shape
        ratio /= (ratio @ self._shares)[:, :, None]
        expected = 2 * ((ratio * np.log(ratio)) @ self._shares) @ sizes
        return np.log1p(np.interp(_DISCOVERY**2, expected, _STRENGTHS) * shape)

    def bend_strengths(self, signal_term: Floats, sizes: Floats) -> Floats:
        """h(w): how strongly the bends act on each level of weight."""
        levelled = signal_term @ (self._shares * self.peak)
        total, squares = sizes @ levelled, np.maximum(sizes @ levelled**2, 1e-300)
        return levelled * total / squares * _slack(self.information(total, squares))


def tabulate(weights: Floats, bins: Ints, n_bins: int) -> tuple[Floats, Floats]:
    """Group similar weights: each group's mean, in typical weights, and its count in each bin."""
    level = (np.sqrt(weights / max(weights.max(), 1e-30)) * (_LEVELS - 0.5)).astype(np.intp)
    counts = np.bincount(level * n_bins + bins, minlength=_LEVELS * n_bins).reshape(_LEVELS, -1)
    sizes, sums = counts.sum(axis=1), np.bincount(level, weights, _LEVELS)
    means = sums[sizes > 0] / sizes[sizes > 0]
    typical = max(means @ sums[sizes > 0], 1e-300) / max(sums.sum(), 1e-300)
    return means / typical, counts[sizes > 0].astype(np.float64)


def _maximise(
    counts: Floats, terms: Floats, widths: Floats, start: Floats
) -> tuple[float, Floats, float]:
    """By Newton's method: the maximum, its parameters, and the Hessian's log determinant."""
    n_bins, sizes = counts.shape[1], counts.sum(axis=1)
    offset = np.log(counts.sum(axis=0))
    own_bin = np.broadcast_to(np.eye(n_bins), (len(counts), n_bins, n_bins))
    design = np.concatenate([own_bin, terms], axis=2)
    flat = design.reshape(-1, design.shape[2])
    precision = np.append(np.full(n_bins, _FREE_BIN), widths) ** -2.0

    def evaluate(parameters: Floats) -> tuple[float, Floats]:
        logs = offset + design @ parameters
        logs -= logs.max(axis=1, keepdims=True)
        logs -= np.log(np.exp(logs).sum(axis=1, keepdims=True))
        return float((counts * logs).sum() - precision @ parameters**2 / 2), np.exp(logs)

    parameters = start
    value, shares = evaluate(parameters)
    for _ in range(_MAX_ITERATIONS):
        expected = (sizes[:, None] * shares).ravel()
        slope = (counts.ravel() - expected) @ flat - precision * parameters
        means = np.einsum("lb,lbp->lp", shares, design)
        hessian = (flat.T * expected) @ flat - (means.T * sizes) @ means + np.diag(precision)
        step = np.linalg.solve(hessian, slope)
        while step @ slope > _TOLERANCE and (trial := evaluate(parameters + step))[0] < value:
            step /= 2
        if step @ slope <= _TOLERANCE:
            return value, parameters, np.linalg.slogdet(hessian)[1]
        parameters, (value, shares) = parameters + step, trial
    raise ArithmeticError(f"The fit to the weighted counts {counts} did not converge.")
