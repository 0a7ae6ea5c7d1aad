"""`spectrum`: a peak on one smooth curve through the whole uncut spectrum."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data.region import N_SLOTS, n_slots_of, slots_of
from multiref.search.data.whole_spectrum import Spectrum, WholeRegion, edges_of
from multiref.search.stats.curves import Curve, approximate, peaks_in, towering
from multiref.search.stats.fitter import FitError, fitting
from multiref.search.stats.ranges import Range
from multiref.search.stats.signal import AMOUNT
from multiref.search.stats.trials import Trials
from multiref.search.weights.uncut import Uncut
from multiref.search.weights.whole import WholeWeighting, by_range
from multiref.seeding import stream

_STIFF, _STIFF_AND_WIDER = 1, 2


class WholeSpectrum(WholeWeighting, Uncut):
    """A choice is 0; or one of `_STIFF` and `_STIFF_AND_WIDER`, for a peak that towers."""

    @classmethod
    def window_of(cls, settings: Settings, point: int, choice: Ints) -> Window:
        window = settings.points[point][0]
        return window.widened((tuning.WIDER - 1) / 2) if choice[0] == _STIFF_AND_WIDER else window

    @classmethod
    def at(cls, name: str, spectrum: Spectrum, point: int, choice: Ints, whole: bool) -> Self:
        window = cls.window_of(spectrum.sample.settings, point, choice)
        return cls(name, WholeRegion(spectrum, window, whole=whole, stiff=bool(choice[0])))

    @classmethod
    def ranked(cls, number: int, spectrum: Spectrum, shares: Mapping[int, float]) -> Trials:
        windows = [spectrum.sample.settings.points[point][0] for point in shares]
        sketches = _sketches(spectrum)
        z, vectors = np.zeros(len(windows)), np.zeros((len(windows), sketches.shape[1]))
        for span, rows, peaks in by_range(spectrum, windows):
            z[rows], influence = _tested(spectrum, span, windows[rows[0]], peaks)
            vectors[rows] = influence @ sketches[span.bins]
        points, own = (np.array(each) for each in zip(*shares.items(), strict=True))
        free = Trials.of(number, points, np.zeros((len(z), 0), dtype=int), z, own, vectors, cut=1)
        narrow = Trials.join([free, cls._towering(spectrum, free, _STIFF)])
        wider = cls._towering(spectrum, free, _STIFF_AND_WIDER)
        settings = spectrum.sample.settings
        centres = np.array([settings.points[point][0].centre for point in narrow.point])
        inside = (
            cls.window_of(settings, *row) for row in zip(wider.point, wider.choice, strict=True)
        )
        beaten = np.array([narrow.z[window.contains(centres)].max() for window in inside])
        # A narrow trial that is no discovery must not hide one.
        counts = (wider.z > tuning.WIDER_BETTER * beaten) | (beaten < tuning.TOWERING)
        return Trials.join([narrow, wider.only(counts)])

    @classmethod
    def _towering(cls, spectrum: Spectrum, free: Trials, number: int) -> Trials:
        """Of the same points, those whose peak towers over a stiff curve."""
        settings, choice = spectrum.sample.settings, np.array([number, 0, 0, 0])
        windows = [cls.window_of(settings, point, choice) for point in free.point]
        edges, ranges, z = edges_of(windows), spectrum.ranges, np.zeros(len(windows))
        rows = np.flatnonzero(ranges.may_tower(edges))
        obstacles = spectrum.sample.obstacles([windows[row] for row in rows])
        spans = ranges.around(edges[rows], ranges.sidebands).tolist()
        for row, ends in zip(rows, spans, strict=True):
            if not obstacles[windows[row]]:
                # Beside a huge peak the fit may fail. That peak's own window has it.
                with suppress(FitError):
                    z[row] = _over_stiff(spectrum, Range(*ends), windows[row], number)
        kept = free.only(rows := np.flatnonzero(z > tuning.TOWERING))
        shares = kept.share * tuning.SHARE_OF_STIFF
        # They pay their shares, but stay out of the number of trials, which a blind search shows.
        untried = np.column_stack([np.full(len(rows), 1e-9), shares])
        return replace(kept, z=z[rows], share=shares, choice=kept.choice + choice, untried=untried)


WEIGHTING = WholeSpectrum


def _over_stiff(spectrum: Spectrum, span: Range, window: Window, choice: int) -> float:
    """A peak's significance, or 0 if it is too low, or is wider and leaves much unexplained."""
    edges, used = spectrum.edges[span.edges], spectrum.used[span.bins]
    beside = used & ~window.contains((edges[1:] + edges[:-1]) / 2)
    if np.count_nonzero(beside) < tuning.STIFF_DEGREE + 2:
        return 0
    curve = Curve(edges, spectrum.counts[span.bins], used, beside)
    peak = peaks_in(edges, edges_of([window]))
    model = curve.model(curve.stiff).with_signal(towering(peak, np.diff(edges) * used))
    z, misfit = float(model.significance()), float(model.best.deviance) - model.counts.size
    is_high = model.best[AMOUNT] > np.log1p(tuning.TOWERING_SHARE)
    fits = choice == _STIFF or z**2 > tuning.WIDER_BETTER * misfit
    return z if is_high and fits else 0


def _tested(
    spectrum: Spectrum, span: Range, window: Window, peaks: Floats
) -> tuple[Floats, Floats]:
    """Approximate significances, and their influences. `window` is one of theirs."""
    if not (span.is_smooth and (curve := spectrum.ranges.curve(span))):
        used = spectrum.used[span.bins]
        with fitting(f"the spectrum around {window}"):
            curve = Curve(spectrum.edges[span.edges], spectrum.counts[span.bins], used, used)
    score, information, stiffness = curve.judge(peaks)
    influence = curve.expansion.influence(peaks, curve.rises, stiffness)
    return approximate(score, information, peaks, curve.rises), influence


def _sketches(spectrum: Spectrum) -> Floats:
    """Bins × slots: the vector of a residual of 1σ, which other weightings' trials share."""
    sample, n_bins = spectrum.sample, len(spectrum.counts)
    if not sample.settings.local_weightings:
        signs = stream(sample.settings.seed, "spectrum cells").choice([-1, 1], n_bins)
        return np.eye(min(n_bins, N_SLOTS))[np.arange(n_bins) % N_SLOTS] * signs[:, None]
    (slots, signs), n_slots = slots_of(sample), n_slots_of(sample.settings)
    cells = spectrum.edges.searchsorted(sample.mass, side="right") * n_slots + slots
    sums = np.bincount(cells, signs, (n_bins + 2) * n_slots).reshape(-1, n_slots)[1:-1]
    return sums / np.sqrt(np.maximum(spectrum.counts, 1))[:, None]
