"""The whole spectrum of the first feature in bins, and the bins that one window has in it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.region import Binning
from multiref.search.data.sample import Sample
from multiref.search.data.slots import MOST_SLOTS, Slots
from multiref.search.stats.ranges import Ranges
from multiref.seeding import stream

# Away from the windows, each bin is this much longer than the last, up to this share of the range.
_GROWTH, _LONGEST_BIN = 1.1, 1 / 50
# A histogram's own bins are all kept, if they are no more than this.
_FEW_BINS = 300


def edges_of(windows: Sequence[Window]) -> Floats:
    return np.array([(window.low, window.high) for window in windows]).reshape(-1, 2)


def _growing(fine: Floats, ends: Floats) -> Floats:
    """Evenly spaced edges, continued to both ends by ever longer bins."""
    step, length = fine[1] - fine[0], ends[1] - ends[0]
    steps = np.minimum(step * _GROWTH ** np.arange(1, 400), max(step, _LONGEST_BIN * length))
    return np.concatenate([fine[0] - steps.cumsum()[::-1], fine, fine[-1] + steps.cumsum()])


def binned(sample: Sample, wanted: Floats, ends: Floats) -> tuple[Floats, Bools]:
    """Edges like those wanted, and which bins count. Each lies whole on one side of a veto."""
    vetoes = edges_of(sample.left_out)
    if sample.histogram is None:
        edges = np.unique(np.clip([*wanted, *vetoes.ravel()], *ends))
        edges = edges[np.append(np.diff(edges) > 1e-9 * np.ptp(ends), True)]
        edges[0] = ends[0]
        return edges, sample.is_used((edges[1:] + edges[:-1]) / 2)
    own = sample.histogram.edges

    def nearest(points: Floats) -> Floats:
        return own[np.interp(points, own, np.arange(len(own))).round().astype(np.intp)]

    ends = nearest(ends)
    edges = own[(ends[0] <= own) & (own <= ends[1])]
    if len(edges) > _FEW_BINS:
        edges = np.unique(nearest(np.clip([*wanted, *vetoes.ravel()], *ends)))
    lows, highs = edges[:-1, None], edges[1:, None]
    overlaps = np.minimum(highs, vetoes[:, 1]) - np.maximum(lows, vetoes[:, 0])
    return edges, (overlaps <= 1e-6 * (highs - lows)).all(axis=1)


class Spectrum:
    """Its bins are fine enough for every position of the first window."""

    def __init__(self, sample: Sample) -> None:
        self.sample, settings = sample, sample.settings
        self.edges, self.used = binned(sample, self._wanted(), self._ends)
        self.counts = sample.counts(self.edges) * self.used
        self.ranges = Ranges(
            self.edges, self.counts, self.used, settings.scan.sidebands, not settings.scan.fit_range
        )

    @cached_property
    def _ends(self) -> Floats:
        settings = self.sample.settings
        far = edges_of([w.widened(tuning.FARTHEST_FITTED) for w in settings.scan.positions[0]])
        limits = edges_of([settings.scan.fit_range]) if settings.scan.fit_range else far
        low, high = self.sample.span
        # The last event lies inside the last bin.
        high = high if self.sample.histogram else np.nextafter(high, np.inf)
        return np.array([max(limits.min(), low), min(limits.max(), high)])

    def _wanted(self) -> Floats:
        settings, ends = self.sample.settings, self._ends
        in_logs = settings.scan.grows and ends[0] > 0
        scale, unscale = (np.log, np.exp) if in_logs else (np.asarray, np.asarray)
        narrowest = settings.scan.positions[0][0]
        start, stop = scale(edges_of([narrowest])[0])
        step = (stop - start) / tuning.FINE_BINS_PER_WIDTH
        margin = round(settings.scan.sidebands * tuning.FINE_BINS_PER_WIDTH)
        n_steps = round((scale(settings.scan.ranges[0].high) - start) / step)
        return unscale(
            _growing(start + step * np.arange(-margin, n_steps + margin + 1), scale(ends))
        )

    def range_of(self, window: Window, hidden: Sequence[Window]) -> tuple[Floats, bool]:
        """Its ends, and whether it is smooth. The events of the `hidden` ranges play no part."""
        ranges, row = self.ranges, edges_of([window])
        if hidden:
            lows, highs = edges_of([each.widened(-1e-9) for each in hidden]).T[..., None]
            clear = ((self.edges[1:] <= lows) | (self.edges[:-1] >= highs)).all(axis=0)
            ranges = replace(ranges, counts=self.counts * clear, used=self.used & clear)
        (span,) = ranges.choose(row)
        return self.edges[[span.start, span.stop]], span.is_smooth

    def binning(self, window: Window, ends: Floats, per_width: int) -> Binning:
        """Return bins between these ends: so many to a width near the window, and longer beyond."""
        side = round(self.sample.settings.scan.sidebands * per_width)
        fine = window.low + window.width * np.arange(-side, side + per_width + 1) / per_width
        fine[side + per_width] = window.high
        edges, used = binned(self.sample, _growing(fine, ends), ends)
        centres = (edges[1:] + edges[:-1]) / 2
        signal_bins = window.contains(centres, binned=True)
        if not signal_bins.any():
            # A histogram's bin may be wider than the window.
            signal_bins[edges.searchsorted(window.centre, side="right") - 1] = True
        return Binning(edges, edges, np.diff(edges) * used, centres, signal_bins)

    def sketches(self) -> Floats:
        """Return, for each bin, what a residual of 1σ there adds to a trial's vector.

        If other pairs test the same events, the vectors are made from those events' slots.
        """
        sample, n_bins = self.sample, len(self.counts)
        if not sample.settings.method.pairs_by_region:
            signs = stream(sample.settings.seed, "spectrum cells").choice([-1, 1], n_bins)
            return np.eye(min(n_bins, MOST_SLOTS))[np.arange(n_bins) % MOST_SLOTS] * signs[:, None]
        slots = Slots(sample)
        places, signs = slots.with_signs
        cells = self.edges.searchsorted(sample.mass, side="right") * slots.size + places
        sums = np.bincount(cells, signs, (n_bins + 2) * slots.size).reshape(-1, slots.size)[1:-1]
        return sums / np.sqrt(np.maximum(self.counts, 1))[:, None]
