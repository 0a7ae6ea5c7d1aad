"""The smooth curve of the whole-spectrum fit.

The logarithm of the density is a polynomial in the logarithm of the mass. The curve is made in two
steps. A *first fit* of a few terms gives a point to expand around. Then `freedom.py` says how many
of all its terms are free, and the curve becomes a channel.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import stdtr

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel
from multiref.search.stats.counts import POISSON, Counts, Noise
from multiref.search.stats.deviances import skewed_significance
from multiref.search.stats.fitter import FitError
from multiref.search.stats.freedom import Contest, Expansion, Judgement
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.peak_shapes import peak_in_bins
from multiref.search.stats.polynomials import smooth_spectrum
from multiref.search.stats.rivals import Rival
from multiref.search.stats.signal import AMOUNT, Signal

# Gauss-Legendre quadrature on [-1, 1], by which the density is integrated over each bin.
_NODES, _NODE_FACTORS = leggauss(4)
# The first fit only gives a point to expand around. These constraints, on the coefficients from P₁
# on, keep its tails sane.
_FIRST_BENDS = (99.0, 10.0, 3.0, 1.0, 0.5, 0.3)
# Those of the further terms that it gets if it is poor.
_FURTHER_BENDS = (0.2,) * 6
# A range that comes nearer to zero than this share of its end is fitted in the mass itself.
_NEAR_ZERO = 0.005
# Widths of a term's constraint, in units of that term's error. Under the first, it is dropped.
_NEGLIGIBLE = 0.1
# Beyond this width, a term is reported as free and has no pull.
_REPORTED_AS_FREE = 100
# From this width on, a term is fitted as a free one.
_AS_GOOD_AS_FREE = 1e3
# The part of [-1, 1] whose mean slope a curve keeps beyond it.
_LAST_STRETCH = 0.3
# A bin that expects fewer events is taken to expect this many, where peaks are judged linearly.
_NEARLY_EMPTY = 0.01
# With this χ² in each bin, a first fit is far from the counts.
_POOR_FIT = 5
# The most times that a curve is fitted anew under a peak that towers.
_MOST_ROUNDS = 3


@cache
def _cumulative_peak() -> tuple[Floats, Floats]:
    """Return offsets from a window's centre, in widths, and the peak's share below each."""
    offsets = np.linspace(-1, 1, 3001) * tuning.SPECTRUM_PEAK_END
    return offsets, stdtr(tuning.SPECTRUM_PEAK_FREEDOM, offsets / tuning.SPECTRUM_PEAK_SCALE)


def peaks_in(edges: Floats, windows: Floats) -> Floats:
    """Return the share of each window's peak in each bin, as windows × bins.

    The bins have these `edges`, and `windows` has rows of a lower and an upper edge. The peak is
    Student's t, centred on its window and as wide as `tuning.py` says.
    """
    offsets = (edges - windows.mean(axis=1, keepdims=True)) / np.diff(windows)
    return np.diff(np.interp(offsets, *_cumulative_peak()))


def approximate(
    score: Floats, information: Floats, peaks: Floats, rises: Floats, noise: Noise = POISSON
) -> Floats:
    """Return a significance for each peak that suffices to rank it, without a fit.

    It is score / √information, of a `Judgement`, corrected for the skewness of few events. That is
    Σ (p³ / b²) / (Σ p² / b)^1.5 over the bins, where p is a row of `peaks`, and `rises` has 1 / b
    for the selected background b. With cuts, all but `peaks` have a first axis for those.
    With event weights, p and b are in effective events by the bins' `noise`.
    """
    if noise is not POISSON:
        rises = rises * noise.precision * noise.purity(1 / np.maximum(rises, 1e-100))
    variance = rises @ np.square(peaks).T
    third_moment = np.square(rises) / noise.precision @ (peaks * peaks * peaks).T
    skewness = third_moment / (variance + 1e-100) ** 1.5
    return skewed_significance(score / np.sqrt(information), skewness)


class Curve:
    """The first fit of a spectrum, from which its channel is made.

    These attributes have a value for each bin:

    - `counts` has its events, `noise` how they scatter, and `used` says whether it is fitted.
    - `known` says how far it counts in the first fit and in judging the freedom, from 0 to 1.
    - `expected` has the first fit's events, and `logs` their logarithm.
    - `rises` is how far one more event raises that logarithm: 1 / `expected`, or 0 if not `used`.
    - `polynomials` has a row with the mean of each Legendre polynomial over the bin's events.

    `expansion` has the terms by which the curve may depart from the first fit. `rivals` are the
    steps and dips that multiply the polynomial.
    """

    def __init__(
        self,
        edges: Floats,
        counts: Floats,
        used: Bools,
        known: Floats | Bools,
        rivals: Sequence[Rival] = (),
        noise: Noise = POISSON,
    ) -> None:
        """Fit the counts in bins with these edges, or raise a `FitError`."""
        self.edges, self.counts, self.used, self.known = edges, counts, used, known
        self.rivals, self.noise = tuple(rivals), noise
        if not known.any():
            raise FitError
        n_events = noise.effective(counts)
        core = _core(n_events, known)
        n_places = min(np.count_nonzero(known[core]), (n_events * known).sum())
        degree = int(np.clip(n_places - 2, 1, tuning.SPECTRUM_DEGREE))
        lengths = np.diff(edges) * np.exp(sum(rival.logs(edges) for rival in rivals))
        at_nodes = _polynomials_at_nodes(edges, degree, core)
        self._expand(at_nodes, lengths, self._first_fit(at_nodes, lengths, _FIRST_BENDS))
        if self._is_poor:
            # All that follows is linear around the first fit, which must be near the counts.
            with suppress(FitError):
                bends = _FIRST_BENDS + _FURTHER_BENDS
                self._expand(at_nodes, lengths, self._first_fit(at_nodes, lengths, bends))

    def _first_fit(self, at_nodes: Floats, lengths: Floats, bends: Sequence[float]) -> Floats:
        """Fit the density's logarithm with the lowest polynomials, and return the coefficients.

        `bends` are their constraints, from P₁ on.
        """
        bends, known, noise = bends[: at_nodes.shape[-1] - 1], self.known, self.noise
        size = len(bends) + 1
        seen = self.counts * known

        # Least squares on the logarithms start the fit.
        design = (_NODE_FACTORS / 2) @ at_nodes[..., :size]
        scaled = design.T * (noise.worth(seen) + 0.5) * known
        normal = scaled @ design + np.diag(np.power([1e3, *bends], -2.0))
        densities = (np.maximum(seen, 0) + 0.5 * noise.least_seen) / lengths
        guess = np.linalg.solve(normal, scaled @ np.log(densities))

        logs, polynomials = _integrated(at_nodes, lengths, guess)
        # The model's constant is a small change to the guess.
        start = np.append(0, guess[1:])
        offset = logs - polynomials[:, :size] @ start + np.log(np.maximum(known, 1e-30))
        if noise.has_pedestal:
            noise = replace(noise, pedestal=noise.pedestal * known)
        channel = smooth_spectrum(seen, lengths * known, polynomials[:, :size], bends, noise)
        fit = Model.of(replace(channel, offset=offset[None], start=start)).null
        return guess - start + fit.values

    def _expand(self, at_nodes: Floats, lengths: Floats, coefficients: Floats) -> None:
        """Take the polynomial with these coefficients as the first fit."""
        self._coefficients = coefficients
        logs, self.polynomials = _integrated(at_nodes, lengths, coefficients)
        noise = self.noise
        faintest = tuning.FAINTEST_CURVE * np.sqrt(noise.pedestal / noise.precision)
        self.logs = np.maximum(logs, np.log(faintest + np.exp(-60)))
        self.expected = np.exp(self.logs)
        self.rises = self.used / np.maximum(self.expected, _NEARLY_EMPTY / noise.precision)
        roots = np.sqrt(noise.worth(self.expected) * self.known)
        residuals = (self.counts - self.expected) * roots * self.rises
        self.expansion = Expansion.of(self.polynomials, coefficients, roots, residuals)

    @property
    def _is_poor(self) -> bool:
        """Whether the first fit is far from the counts."""
        return bool(np.square(self.expansion.residuals).mean() > _POOR_FIT)

    def contest(self, peak: Floats, rivals: Floats) -> Contest:
        """Return what a peak and each of some rivals gain, as `Expansion.contest` does.

        `peak` has its share in each bin. If the first fit is poor, residuals that are linear around
        it would leave false structure. They are then taken from the logarithms of the counts.
        """
        expansion = self.expansion
        if self._is_poor:
            one = self.noise.least_seen
            ratios = (np.maximum(self.counts, 0) + one) / (self.expected + one)
            roots = expansion.roots * np.sqrt(ratios)
            residuals = roots * np.log(ratios) * (self.expected + one) * self.rises
            expansion = Expansion.of(self.polynomials, self._coefficients, roots, residuals)
        return expansion.contest(peak * self.rises, rivals)

    def with_rivals(self, rivals: Sequence[Rival]) -> "Curve":
        """Return the curve of the same counts, fitted anew with these rivals."""
        return Curve(self.edges, self.counts, self.used, self.known, rivals, self.noise)

    def heeding(self, known: Floats | Bools, rivals: Sequence[Rival] = ()) -> "Curve":
        """Return the curve of the same counts, fitted anew with bins that count so far."""
        return Curve(self.edges, self.counts, self.used, known, rivals, self.noise)

    def judge(self, peaks: Floats) -> Judgement:
        """Return the curve's freedom under each of the peaks × bins, and that peak's score."""
        return self.expansion.judge(peaks, self.rises)

    def stiff_beyond(self, degree: int) -> Floats:
        """Return each term's stiffness in a polynomial of this degree: 0 up to it, and 1 beyond."""
        return 1.0 * (np.arange(self.polynomials.shape[1]) > degree)

    def channel(self, stiffness: Floats) -> Channel:
        """Return the spectrum as a channel, in which each term is as stiff as this says."""
        counts = Counts.of_events(self.counts[None], self.noise)
        everywhere = np.ones((1, 1, len(self.counts)))
        factor = Parameter("category", Kind.FACTOR)
        channel = Channel(counts, self.used, self.logs[None], (factor,), everywhere)
        channel = with_terms(channel, self.expansion, stiffness, everywhere[0], "bend")
        for number, rival in enumerate(self.rivals, start=1):
            channel = rival.added_to(channel, self.edges, number)
        return channel

    def with_peak(self, peak: Floats) -> Model:
        """Return the model of one peak on the curve, with the freedom that the data give that.

        `peak` is one row, with the peak's share in each bin.
        """
        stiffness = self.judge(peak).stiffness[0]
        return Model.of(self.channel(stiffness).with_signal(Signal.fixed(peak)))


def _core(counts: Floats, known: Floats | Bools) -> slice:
    """Return the bins over which the curve is a polynomial: all but those where events die out."""

    def n_sparse(seen: Floats, heeded: Floats | Bools) -> int:
        """Count the bins at the start that hold only the outermost few events."""
        n_bins = int(np.cumsum(seen).searchsorted(tuning.EVENTS_BEYOND_THE_CORE, "right"))
        if n_bins == len(seen):
            return 0
        # Bins that are hidden beside a full one are no sign of an end.
        is_full = seen[n_bins] >= tuning.FEWEST_BESIDE_A_CUT
        while is_full and n_bins and heeded[n_bins - 1] < 0.5:
            n_bins -= 1
        return n_bins

    seen = counts * known
    start, stop = n_sparse(seen, known), len(seen) - n_sparse(seen[::-1], known[::-1])
    return slice(start, stop) if start < stop else slice(0, len(seen))


def _polynomials_at_nodes(edges: Floats, degree: int, core: slice) -> Floats:
    """Return the Legendre polynomials up to this degree, as bins × nodes × polynomials.

    They span the bins of the `core`, and go on beyond those as straight lines.
    """
    nodes = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
    scale = np.log if edges[0] > _NEAR_ZERO * edges[-1] > 0 else np.asarray
    low, high = scale(edges[[core.start, core.stop]])
    places = 2 * (scale(nodes) - low) / (high - low) - 1
    inside = places.clip(-1, 1)
    # At the very end a polynomial's slope is wild, so the line takes that over a stretch before it.
    slopes = (1 - legvander(1 - _LAST_STRETCH, degree)) / _LAST_STRETCH
    return legvander(inside, degree) * (1 + np.abs(places - inside)[..., None] * slopes)


def _integrated(at_nodes: Floats, lengths: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """Return the logarithm of each bin's events, and the polynomials' means over those events.

    The logarithm of the density has these `coefficients` of the lowest polynomials.
    """
    log_densities = at_nodes[..., : len(coefficients)] @ coefficients
    by_node = log_densities + np.log(np.outer(lengths, _NODE_FACTORS / 2))
    by_bin = np.logaddexp.reduce(by_node, axis=1)
    return by_bin, (np.exp(by_node - by_bin[:, None])[:, None] @ at_nodes)[:, 0]


def towering(peak: Floats, lengths: Floats) -> Signal:
    """Return a signal that multiplies the background, so that even a huge one has one best fit.

    `peak` has its share in each cell, and the bins have these `lengths`. The signal's amount is the
    logarithm of the factor at the top of the peak.
    """
    density = np.divide(peak, lengths, out=np.zeros_like(peak), where=lengths > 0)
    return Signal.fixed(density / max(density.max(), 1e-300), "log")


def curve_under(curve: Curve, window: Floats) -> Curve:
    """Return a curve as it lies under the peak of one `window`, which is given by its two edges.

    No real peak has quite the shape that is sought, and the curve must not bend to follow the
    difference. So the higher the peak towers, the less its bins are heeded.
    """
    edges, known, noise = curve.edges, curve.known, curve.noise
    peak = peaks_in(edges, window[None])
    offsets = (edges - window.mean()) / np.ptp(window) / tuning.TOWERING_SCALE
    misfits = tuning.TOWERING_MISFIT * peak_in_bins(offsets, tuning.TOWERING_FREEDOM)
    with suppress(FitError):
        for _ in range(_MOST_ROUNDS):
            model = curve.with_peak(peak)
            z = float(model.significance())
            if z <= tuning.TOWERING:
                break
            surplus = float(model.best[AMOUNT]) * (1 - tuning.TOWERING / z)
            variances = noise.variance(curve.expected + 1 / noise.precision)
            curve = curve.heeding(known / (1 + np.square(surplus * misfits) / variances))
    return curve


def with_terms(
    channel: Channel,
    expansion: Expansion,
    stiffness: Floats,
    strengths: Floats,
    name: str,
    lowest: int = 1,
) -> Channel:
    """Give a channel, whose offset is the first fit, the terms of a curve from the `lowest` on.

    `strengths` say how far the curve moves the logarithm of each cell. A free term is measured from
    the first fit. The others are taken out of the offset, so that their constraints centre on zero.
    """
    widths = np.sqrt(1 / np.maximum(stiffness, 1e-100) - 1 + 1e-12)
    is_held = widths < _AS_GOOD_AS_FREE
    offset = channel.offset - strengths * (expansion.terms @ (expansion.fitted * is_held))
    kept = [degree for degree in range(lowest, len(widths)) if widths[degree] > _NEGLIGIBLE]
    kinds = [Kind.FREE_TERM if width > _REPORTED_AS_FREE else Kind.BEND for width in widths]
    terms = [
        Parameter(f"{name}_{degree}", kinds[degree], 0, min(widths[degree], _AS_GOOD_AS_FREE))
        for degree in kept
    ]
    starts = (expansion.fitted * is_held * (1 - stiffness))[kept]
    start = np.append(Model.of(channel).first_values, starts)
    channel = channel.with_nuisances(terms, expansion.terms.T[kept, None] * strengths)
    return replace(channel, offset=offset, start=start)
