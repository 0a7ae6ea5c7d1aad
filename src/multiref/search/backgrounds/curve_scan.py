"""Approximate significances of all windows on the curve at once, which suffice to rank them.

Windows share their fitted ranges, so a scan fits few curves, and each window is a matrix product.
A free curve can follow a peak of any size. So a peak that *towers* over its sidebands is tested
under a stiff curve too: in its own window, in a wider one, and at the scan's ends in one that lies
farther out. Those trials are the variants.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window, merged
from multiref.search.backgrounds.background import CountedCuts, ScanRequest
from multiref.search.config import tuning
from multiref.search.data.slots import Slots
from multiref.search.data.whole_spectrum import Spectrum, edges_of
from multiref.search.stats.curves import Curve, approximate, peaks_in, towering
from multiref.search.stats.fitter import FitError, fitting
from multiref.search.stats.model import Model
from multiref.search.stats.ranges import Range
from multiref.search.stats.share_curves import Shares
from multiref.search.stats.signal import AMOUNT
from multiref.search.stats.trials import Trials, merit

_STIFF, _STIFF_AND_WIDER, _STIFF_AND_LOWER, _STIFF_AND_HIGHER = 1, 2, 3, 4
# In widths, how far the last two move a window, towards a peak at the very end of the scan.
_SHIFTS = {_STIFF_AND_LOWER: -0.4, _STIFF_AND_HIGHER: 0.4}
# The windows × bins that are held at once, and the cuts × windows that are judged at once.
_PEAK_VALUES, _CUTS_AND_WINDOWS = 2_000_000, 4000
# The share past a cut is only noise if fewer events than this pass it, or fail it.
_FEWEST_EVENTS = 25


def window_of(window: Window, variant: int) -> Window:
    """Return the window that a trial of this variant tests, at one position of the scan."""
    if shift := _SHIFTS.get(variant, 0) * window.width:
        return Window(window.feature, window.low + shift, window.high + shift)
    return window.widened((tuning.WIDER - 1) / 2) if variant == _STIFF_AND_WIDER else window


def ranked(spectrum: Spectrum, request: ScanRequest) -> Trials:
    """Return the trials of one weighting at all its points, with approximate significances."""
    cuts = request.cuts_in(spectrum)
    return _uncut(spectrum, request) if cuts is None else _best_cuts(spectrum, request, cuts)


def promise_of(spectrum: Spectrum, trials: Trials) -> Floats:
    """Return the significance that each trial of `ranked` may turn out to have.

    A shared curve is drawn up to a peak that dwarfs its sides, and so understates it.
    """
    ranges, edges = spectrum.ranges, edges_of(_windows(spectrum, trials.point))
    rough = np.maximum(ranges.loneliness(edges), tuning.TOWERING * ranges.may_tower(edges))
    is_understated = (rough > 0) & (trials.variant == 0)
    return np.where(is_understated, np.maximum(trials.z, rough), trials.z)


def hiding_places(spectrum: Spectrum) -> list[Window]:
    """Return the ranges in which the curve may follow even a peak of the scan's narrowest width."""
    sample, scan = spectrum.sample, spectrum.sample.settings.scan
    narrowest = [scan.positions[0][at] for at in scan.rungs[0]]
    obstacles = sample.obstacles(narrowest, [sample.settings.method.bump_hunt])
    windows = [window for window, obstacle in obstacles.items() if not obstacle]
    hiding = []
    for span, rows, peaks in _by_range(spectrum, windows) if windows else ():
        is_hiding = np.ones(len(rows), dtype=bool)
        if span.is_smooth and (curve := spectrum.ranges.curve(span)):
            if_known = np.square(peaks) @ (
                np.square(curve.rises) * curve.noise.worth(curve.expected)
            )
            is_hiding = if_known > tuning.HIDING**2 * curve.judge(peaks).information
        hiding += [windows[row] for row in rows[is_hiding]]
    return merged(hiding)


def _windows(spectrum: Spectrum, points: Sequence[int] | Ints, variant: int = 0) -> list[Window]:
    return [window_of(spectrum.sample.settings.scan.points[at][0], variant) for at in points]


def _by_range(
    spectrum: Spectrum, windows: Sequence[Window]
) -> Iterator[tuple[Range, Ints, Floats]]:
    """Yield each range that some of the windows take, their places, and their peaks in its bins."""
    edges = edges_of(windows)
    places: dict[Range, list[int]] = {}
    for at, span in enumerate(spectrum.ranges.choose(edges)):
        places.setdefault(span, []).append(at)
    for span, in_span in places.items():
        n_blocks = 1 + len(in_span) * (span.stop - span.start) // _PEAK_VALUES
        for rows in np.array_split(in_span, n_blocks):
            yield span, rows, peaks_in(spectrum.edges[span.edges], edges[rows])


def _uncut(spectrum: Spectrum, request: ScanRequest) -> Trials:
    """Return a trial for each window, and one more for each variant in which its peak towers."""
    points, shares = np.array(list(request.shares)), np.array(list(request.shares.values()))
    scan = spectrum.sample.settings.scan
    windows, sketches = _windows(spectrum, points), spectrum.sketches()
    z, vectors = np.zeros(len(windows)), np.zeros((len(windows), sketches.shape[1]))
    for span, rows, peaks in _by_range(spectrum, windows):
        z[rows], influence = _on_a_free_curve(spectrum, span, windows[rows[0]], peaks)
        vectors[rows] = influence @ sketches[span.bins]
    no_choices = np.zeros((len(z), 0), dtype=int)
    free = Trials.of(request.pair, points, no_choices, z, shares, vectors, cut=1)
    stiff = [_towering(spectrum, free, _STIFF)]
    for variant, end in ((_STIFF_AND_LOWER, 0), (_STIFF_AND_HIGHER, -1)):
        outermost = [rung[end] * scan.points_per_region for rung in scan.rungs if len(rung) > 1]
        stiff.append(_towering(spectrum, free.only(np.isin(points, outermost)), variant))
    narrow = Trials.join([free, *stiff])
    wider = _towering(spectrum, free, _STIFF_AND_WIDER)
    centres = np.array([window.centre for window in _windows(spectrum, narrow.point)])
    wider_windows = _windows(spectrum, wider.point, _STIFF_AND_WIDER)
    best_inside = np.array([narrow.z[window.contains(centres)].max() for window in wider_windows])
    # A narrow trial that is no discovery must not hide one.
    is_kept = (wider.z > tuning.WIDER_BETTER * best_inside) | (best_inside < tuning.TOWERING)
    return Trials.join([narrow, wider.only(is_kept)])


def _on_a_free_curve(
    spectrum: Spectrum, span: Range, window: Window, peaks: Floats
) -> tuple[Floats, Floats]:
    """Return some peaks' significances and each bin's influence. An error names the `window`."""
    if not (curve := spectrum.ranges.curve(span)):
        with fitting(f"the spectrum around {window}"):
            curve = spectrum.ranges.fitted(span, spectrum.used[span.bins])
    score, information, stiffness = curve.judge(peaks)
    influence = curve.expansion.influence(peaks, curve.rises, stiffness)
    return approximate(score, information, peaks, curve.rises, curve.noise), influence


def _towering(spectrum: Spectrum, free: Trials, variant: int) -> Trials:
    """Return trials of a variant, at those points of `free` whose peak towers."""
    windows = _windows(spectrum, free.point, variant)
    edges, ranges, z = edges_of(windows), spectrum.ranges, np.zeros(len(windows))
    rows = np.flatnonzero(ranges.may_tower(edges))
    obstacles = spectrum.sample.obstacles([windows[row] for row in rows])
    spans = ranges.around(edges[rows], ranges.sidebands).tolist()
    for row, ends in zip(rows, spans, strict=True):
        if not obstacles[windows[row]]:
            # Beside a huge peak the fit may fail. That peak's own window has it.
            with suppress(FitError):
                z[row] = _on_a_stiff_curve(spectrum, Range(*ends), windows[row], variant)
    rows = np.flatnonzero(z > tuning.TOWERING)
    kept = free.only(rows)
    shares = kept.share * tuning.SHARE_OF_STIFF
    # They pay their shares, but stay out of the number of trials, which a blind search shows.
    untried = np.column_stack([np.full(len(rows), 1e-9), shares])
    return replace(kept, z=z[rows], share=shares, variant=kept.variant + variant, untried=untried)


def _on_a_stiff_curve(spectrum: Spectrum, span: Range, window: Window, variant: int) -> float:
    """Return a peak's significance, or 0 if it is too low, or is wider and fits badly."""
    span = spectrum.ranges.past_a_turn_on(span, window.low)
    edges, used = spectrum.edges[span.edges], spectrum.used[span.bins]
    beside = used & ~window.contains((edges[1:] + edges[:-1]) / 2)
    if np.count_nonzero(beside) < tuning.STIFF_DEGREE + 2:
        return 0
    curve = spectrum.ranges.fitted(span, beside)
    signal = towering(peaks_in(edges, edges_of([window])), np.diff(edges) * used)
    degree = spectrum.ranges.stiff_degree(edges_of([window])[0])
    model = Model.of(curve.channel(curve.stiff_beyond(degree)).with_signal(signal))
    z, misfit = float(model.significance()), float(model.best.deviance) - len(used)
    is_high = model.best[AMOUNT] > np.log1p(tuning.TOWERING_SHARE)
    # A straight line leaves a peak's long tails unexplained, where a polynomial follows them.
    least = misfit * (tuning.WIDER_BETTER if degree == tuning.STIFF_DEGREE else 1)
    fits = variant != _STIFF_AND_WIDER or z**2 > least
    return z if is_high and fits else 0


def _best_cuts(spectrum: Spectrum, request: ScanRequest, cuts: CountedCuts) -> Trials:
    """Return each window's best cut, which pays for all of them as if they were independent."""
    points = list(request.shares)
    windows, no_vector = _windows(spectrum, points), np.zeros((1, Slots(spectrum.sample).size))
    found = {}
    for span, rows, peaks in _by_range(spectrum, windows):
        if not (span.is_smooth and (curve := spectrum.ranges.curve(span))):
            continue
        z = _after_cuts(curve, cuts.passing[:, span.bins], peaks)
        window_edges = edges_of([windows[row] for row in rows])
        steepness = _steepness(curve, cuts, span, spectrum.edges[span.edges], window_edges)
        z[steepness > tuning.STEEPEST_CUT] = np.nan
        for row, of_window in zip(rows, z.T, strict=True):
            tried, share = np.flatnonzero(np.isfinite(of_window)), request.shares[points[row]]
            if len(tried):
                best = tried[[np.argmax(merit(of_window[tried], cuts.parts[tried]))]]
                trial = cuts.choices[best], of_window[best], share * cuts.parts[best], no_vector
                untried = len(cuts.choices), share * cuts.parts[tried].sum()
                found[row] = Trials.of(request.pair, points[row], *trial, untried=untried)
    return Trials.join([found[row] for row in sorted(found)])


def _steepness(
    curve: Curve, cuts: CountedCuts, span: Range, edges: Floats, windows: Floats
) -> Floats:
    """Return, as cuts × windows, the most that any cut on the same features changes across each."""
    singles = cuts.passing[np.count_nonzero(cuts.choices, axis=1) == 1, span.bins]
    centres, log_odds = (edges[1:] + edges[:-1]) / 2, Shares(curve, singles).log_odds
    changes = np.abs([np.diff(np.interp(windows, centres, each))[:, 0] for each in log_odds])
    sizes = singles.sum(axis=1, keepdims=True)
    changes *= np.minimum(sizes, curve.counts.sum() - sizes) >= _FEWEST_EVENTS
    by_feature = changes.reshape(-1, cuts.per_feature, len(windows)).max(axis=1)
    # A choice of 0 is no cut, and changes nothing.
    by_single = np.pad(by_feature.repeat(cuts.per_feature, axis=0), [(1, 0), (0, 0)])
    return by_single[cuts.choices].max(axis=1)


def _after_cuts(curve: Curve, passing: Floats, peaks: Floats) -> Floats:
    """Return significances as cuts × windows: NaN if too few pass or fail, or no curve fits."""
    z, uncut = np.full((len(passing), len(peaks)), np.nan), curve.judge(peaks)
    sizes = passing.sum(axis=1)
    usable = np.flatnonzero(np.minimum(sizes, curve.counts.sum() - sizes) >= _FEWEST_EVENTS)
    block = _CUTS_AND_WINDOWS
    size = max(min(block // len(peaks), 10 * block // len(curve.counts)), 8)
    for rows in (usable[at : at + size] for at in range(0, len(usable), size)):
        shares = Shares(curve, passing[rows])
        added = shares.judge(peaks)
        sums = uncut.score + added.score, uncut.information + added.information
        is_smooth = added.free_terms <= tuning.MOST_FREE_TERMS_OF_A_SHARE
        z[rows] = np.where(is_smooth, approximate(*sums, peaks, shares.rises), np.nan)
    return z
