"""The whole spectrum of the first feature in bins, and the region that one window has in it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample
from multiref.search.stats.curves import Curve, curve_under
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.ranges import Ranges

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
            self.edges, self.counts, self.used, settings.sidebands, not settings.fit_range
        )

    @cached_property
    def _ends(self) -> Floats:
        settings = self.sample.settings
        far = edges_of([w.widened(tuning.FARTHEST_FITTED) for w in settings.positions[0]])
        limits = edges_of([settings.fit_range]) if settings.fit_range else far
        low, high = self.sample.span
        # The last event lies inside the last bin.
        high = high if self.sample.histogram else np.nextafter(high, np.inf)
        return np.array([max(limits.min(), low), min(limits.max(), high)])

    def _wanted(self) -> Floats:
        settings, ends = self.sample.settings, self._ends
        in_logs = settings.grows and ends[0] > 0
        scale, unscale = (np.log, np.exp) if in_logs else (np.asarray, np.asarray)
        narrowest = settings.positions[0][0]
        start, stop = scale(edges_of([narrowest])[0])
        step = (stop - start) / tuning.FINE_BINS_PER_WIDTH
        margin = round(settings.sidebands * tuning.FINE_BINS_PER_WIDTH)
        n_steps = round((scale(settings.ranges[0].high) - start) / step)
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


class WholeRegion(Region):
    """A window with all of the spectrum that a smooth curve describes.

    The members of a histogram's are its bins. If it is `cautious`, the sidebands alone choose the
    range and the curve's freedom, as they do when it is blind, and then without the ranges `aside`.
    If it is `stiff`, it has only its sidebands, under a polynomial of fixed degree.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        window: Window,
        *,
        whole: bool = False,
        cautious: bool = False,
        aside: Sequence[Window] = (),
        stiff: bool = False,
    ) -> None:
        self.spectrum, self.is_stiff, self._aside = spectrum, stiff, aside
        self._cautious = cautious or (spectrum.sample.settings.blind and not whole)
        super().__init__(spectrum.sample, window, whole=whole)

    def _divide(self) -> None:
        # A peak that towers shows its shape in finer detail.
        window, per_width = self.window, tuning.FINE_BINS_PER_WIDTH * (3 if self.is_stiff else 1)
        ends: Floats
        if self.is_stiff:
            bins = self.spectrum.ranges.around(edges_of([window]), self.settings.sidebands)
            ends = self.spectrum.edges[bins[0]]
            self.is_smooth = False
        else:
            hidden = [window, *self._aside] if self._cautious else []
            ends, self.is_smooth = self.spectrum.range_of(window, hidden)
        side = round(self.settings.sidebands * per_width)
        fine = window.low + window.width * np.arange(-side, side + per_width + 1) / per_width
        fine[side + per_width] = window.high
        self.edges, used = binned(self.sample, _growing(fine, ends), ends)
        self.covered_edges, self.lengths = self.edges, np.diff(self.edges) * used
        self.bin_centres = (self.edges[1:] + self.edges[:-1]) / 2
        self.signal_bins = window.contains(self.bin_centres, binned=True)
        if not self.signal_bins.any():
            self.signal_bins[self.bin_of(np.array(window.centre))] = True

    def _take_in(self) -> None:
        if self.sample.histogram is None:
            return super()._take_in()
        self.members = self.bins = np.flatnonzero((self.lengths > 0) & ~self.hidden)
        self.offsets = self.bin_centres[self.members] - self.centre
        self._sizes = self.sample.counts(self.edges)[self.members]
        return None

    def histogram(self, chosen: Ints | Bools | slice) -> Ints:
        if self.sample.histogram is None:
            return super().histogram(chosen)
        return np.bincount(self.bins[chosen], self._sizes[chosen], len(self.lengths)).astype(int)

    @property
    def counted(self) -> Window:
        """The window's bins. Only a histogram's may have other edges than the window."""
        inside = np.flatnonzero(self.signal_bins)
        ends = self.edges[[inside[0], inside[-1] + 1]].tolist()
        return Window(self.window.feature, *ends) if self.sample.histogram else self.window

    @property
    def is_narrowed(self) -> bool:
        return bool((self.edges[[0, -1]] != self.spectrum.edges[[0, -1]]).any())

    @cached_property
    def curve(self) -> Curve:
        counts, used = self.histogram(slice(None)).astype(np.float64), self.lengths > 0
        if self._cautious or self.is_stiff:
            return Curve(self.edges, counts, used, used & ~self.window_and(self._aside))
        return curve_under(self.edges, counts, used, edges_of([self.window])[0])

    @cached_property
    def stiffness(self) -> Floats:
        return self.curve.stiff if self.is_stiff else self.curve.judge(self.peak).stiffness[0]

    def spectrum_model(self, counts: Floats | Ints) -> BinnedModel:
        return self.curve.model(self.stiffness).with_counts(counts[..., None, :])
