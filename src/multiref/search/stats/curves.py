"""The smooth curves of the whole-spectrum fit: a spectrum's, and that of the share past a cut.

The logarithm of the density is a polynomial in the logarithm of the mass, and so are a cut's log
odds. `freedom.py` says how many of its terms are free.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import expit, log_expit, stdtr

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel
from multiref.search.stats.counts import Counts
from multiref.search.stats.deviances import skewed_significance
from multiref.search.stats.freedom import Expansion, Judgement
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.peak_shapes import peak_in_bins
from multiref.search.stats.polynomials import smooth_share, smooth_spectrum
from multiref.search.stats.signal import AMOUNT, Signal

_NODES, _WEIGHTS = leggauss(4)
# The first fits only give a point to expand around. These constraints keep their tails sane.
_FIRST_BENDS, _FIRST_BENDS_OF_A_SHARE = (99.0, 10.0, 3.0, 1.0, 0.5, 0.3), (5.0, 1.0, 0.3)
# A range that comes nearer to zero than this share of its end is fitted in the mass itself.
_NEAR_ZERO = 0.005
# In a term's own errors: a constraint under which it is dropped, and one from which it is free.
_NEGLIGIBLE, _AS_GOOD_AS_FREE = 0.1, 1e3
# Beyond this constraint, in the same unit, a term is reported as free and has no pull.
_REPORTED_AS_FREE = 100

_MOST_ROUNDS = 3


@cache
def _cumulative_peak() -> tuple[Floats, Floats]:
    offsets = np.linspace(-1, 1, 3001) * tuning.SPECTRUM_PEAK_END
    return offsets, stdtr(tuning.SPECTRUM_PEAK_FREEDOM, offsets / tuning.SPECTRUM_PEAK_SCALE)


def peaks_in(edges: Floats, windows: Floats) -> Floats:
    """Windows × bins: the share of each one's peak. `windows` has rows of two edges."""
    offsets = (edges - windows.mean(axis=1, keepdims=True)) / np.diff(windows)
    return np.diff(np.interp(offsets, *_cumulative_peak()))


def approximate(score: Floats, information: Floats, peaks: Floats, rises: Floats) -> Floats:
    """Significances that suffice to rank. `rises` is 1 / each bin's selected background."""
    second, third = rises @ np.square(peaks).T, np.square(rises) @ (peaks * peaks * peaks).T
    return skewed_significance(score / np.sqrt(information), third / (second + 1e-100) ** 1.5)


class Curve:
    """A spectrum's first fit, in which each bin counts as far as it is `known`, from 0 to 1."""

    def __init__(self, edges: Floats, counts: Floats, used: Bools, known: Floats | Bools) -> None:
        self.counts, self.used, self.known = counts, used, known
        lengths = np.diff(edges)
        nodes = edges[:-1, None] + lengths[:, None] * (_NODES + 1) / 2
        scale = np.log if edges[0] > _NEAR_ZERO * edges[-1] > 0 else np.asarray
        low, high = scale(edges[[0, -1]])
        degree = int(np.clip(np.count_nonzero(known) - 2, 1, tuning.SPECTRUM_DEGREE))
        at_nodes = legvander(2 * (scale(nodes) - low) / (high - low) - 1, degree)

        bends, seen = _FIRST_BENDS[:degree], counts * known
        size = len(bends) + 1
        lowest = (_WEIGHTS / 2) @ at_nodes[..., :size]
        # Least squares on the logarithms start the fit.
        weighted = lowest.T * (seen + 0.5) * known
        normal = weighted @ lowest + np.diag(np.power([1e3, *bends], -2.0))
        first = np.linalg.solve(normal, weighted @ np.log((seen + 0.5) / lengths))

        def integrated(first: Floats) -> tuple[Floats, Floats]:
            """The logarithm of each bin's events, and the polynomials' means over those."""
            logs = at_nodes[..., :size] @ first + np.log(np.outer(lengths, _WEIGHTS / 2))
            sums = np.logaddexp.reduce(logs, axis=1)
            return sums, (np.exp(logs - sums[:, None])[:, None] @ at_nodes)[:, 0]

        logs, polynomials = integrated(first)
        # The model's constant is a small change to this start.
        start = np.append(0, first[1:])
        offset = logs - polynomials[:, :size] @ start + np.log(np.maximum(known, 1e-30))
        channel = smooth_spectrum(seen, lengths * known, polynomials[:, :size], bends)
        first = (
            first - start + Model.of(replace(channel, offset=offset[None], start=start)).null.values
        )
        logs, self.polynomials = integrated(first)
        self.logs = np.maximum(logs, -60)
        self.expected = np.exp(self.logs)
        self.rises = used / self.expected
        roots = np.sqrt(self.expected * known)
        residuals = (counts - self.expected) * roots * self.rises
        self.expansion = Expansion.of(self.polynomials, first, roots, residuals)

    def judge(self, peaks: Floats) -> Judgement:
        return self.expansion.judge(peaks, self.rises)

    @property
    def stiff(self) -> Floats:
        """The stiffness of a polynomial of fixed degree."""
        return 1.0 * (np.arange(self.polynomials.shape[1]) > tuning.STIFF_DEGREE)

    def channel(self, stiffness: Floats) -> Channel:
        """Return the spectrum as a channel, in which each term is as stiff as this says."""
        counts, everywhere = Counts.of_events(self.counts[None]), np.ones((1, 1, len(self.counts)))
        factor = Parameter("category", Kind.FACTOR)
        channel = Channel(counts, self.used, self.logs[None], (factor,), everywhere)
        return _with_terms(channel, self.expansion, stiffness, everywhere[0], "bend")

    def with_peak(self, peak: Floats) -> Model:
        """With the freedom that the data give it beside this peak, which is one row."""
        return Model.of(self.channel(self.judge(peak).stiffness[0]).with_signal(Signal.fixed(peak)))


def towering(peak: Floats, lengths: Floats) -> Signal:
    """A peak that multiplies the background. However huge it is, its fit has only one minimum."""
    density = np.divide(peak, lengths, out=np.zeros_like(peak), where=lengths > 0)
    return Signal.fixed(density / max(density.max(), 1e-300), "log")


def curve_under(edges: Floats, counts: Floats, used: Bools, window: Floats) -> Curve:
    """The curve under one window's peak. The higher that towers, the less its bins are heeded."""
    curve, peak = Curve(edges, counts, used, used), peaks_in(edges, window[None])
    offsets = (edges - window.mean()) / np.ptp(window) / tuning.TOWERING_SCALE
    misfits = tuning.TOWERING_MISFIT * peak_in_bins(offsets, tuning.TOWERING_FREEDOM)
    for _ in range(_MOST_ROUNDS):
        model = curve.with_peak(peak)
        if (z := float(model.significance())) <= tuning.TOWERING:
            break
        surplus = float(model.best[AMOUNT]) * (1 - tuning.TOWERING / z)
        known = used / (1 + np.square(surplus * misfits) / (curve.expected + 1))
        curve = Curve(edges, counts, used, known)
    return curve


class Shares:
    """The first fits of the shares of a curve's events that pass some cuts: cuts × bins."""

    def __init__(self, curve: Curve, passing: Floats) -> None:
        self.curve, self.passing, totals = curve, passing, curve.counts * curve.known
        polynomials = curve.polynomials[:, : tuning.SHARE_DEGREE + 1]
        bends = _FIRST_BENDS_OF_A_SHARE[: polynomials.shape[1] - 1]
        channel = smooth_share(
            passing * curve.known, totals, polynomials[:, : len(bends) + 1], bends
        )
        first = Model.of(channel).null.values.copy()
        first[..., 0] += np.diff(channel.offset[..., 0])[..., 0]
        self.log_odds = (first @ polynomials[:, : len(bends) + 1].T).clip(-30, 30)
        self.shares = shares = expit(self.log_odds)
        self.rises = curve.rises / shares
        roots = np.sqrt(totals * shares * (1 - shares))
        residuals = (passing * curve.known - totals * shares) / np.where(roots > 0, roots, np.inf)
        self.expansion = Expansion.of(polynomials, first, roots, residuals)

    def judge(self, peaks: Floats) -> Judgement:
        """What the shares add to the spectrum's judgement, for a signal that passes whole."""
        return self.expansion.judge(peaks, self.rises)

    def channel(self, spectrum: Channel, stiffness: Floats) -> Channel:
        """Split a spectrum's channel into the events that fail one cut and those that pass it."""
        # A change of the share leaves each bin's sum as it is.
        strengths = np.array([-self.shares, 1 - self.shares])
        split = replace(
            spectrum.with_counts(np.array([self.curve.counts - self.passing, self.passing])),
            offset=spectrum.offset + log_expit(np.array([-self.log_odds, self.log_odds])),
            design=spectrum.design.repeat(2, axis=1),
        )
        return _with_terms(split, self.expansion, stiffness, strengths, "share_bend", lowest=0)


def _with_terms(
    channel: Channel,
    expansion: Expansion,
    stiffness: Floats,
    strengths: Floats,
    name: str,
    lowest: int = 1,
) -> Channel:
    """Give a channel, whose offset is the first fit, the terms of a curve from the `lowest` on.

    Free terms start from that fit, and the others from zero.
    """
    widths = np.sqrt(1 / np.maximum(stiffness, 1e-100) - 1 + 1e-12)
    is_held = widths < _AS_GOOD_AS_FREE
    offset = channel.offset - strengths * (expansion.terms @ (expansion.fitted * is_held))
    kept = [at for at in range(lowest, len(widths)) if widths[at] > _NEGLIGIBLE]
    kinds = [Kind.FREE_TERM if width > _REPORTED_AS_FREE else Kind.BEND for width in widths]
    terms = [
        Parameter(f"{name}_{at}", kinds[at], 0, min(widths[at], _AS_GOOD_AS_FREE)) for at in kept
    ]
    starts = (expansion.fitted * is_held * (1 - stiffness))[kept]
    start = np.append(Model.of(channel).first_values, starts)
    channel = channel.with_nuisances(terms, expansion.terms.T[kept, None] * strengths)
    return replace(channel, offset=offset, start=start)
