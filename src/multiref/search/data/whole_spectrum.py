"""The whole spectrum of the first mass in bins, to which the background `curve` is fitted.

A scan tests all its positions in one set of bins. A single window gets bins of its own, over the
range in which a smooth curve describes the spectrum.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.region import Binning
from multiref.search.data.sample import Sample
from multiref.search.data.slots import MOST_SLOTS, Slots
from multiref.search.stats.curves import Curve
from multiref.search.stats.fitter import FitError
from multiref.search.stats.ranges import Ranges
from multiref.search.stats.rival_search import with_rivals
from multiref.search.stats.rivals import Rival
from multiref.seeding import stream

# Away from the windows, each bin is longer than the last by this factor.
_GROWTH = 1.1
# No bin grows beyond this share of the whole range.
_LONGEST_BIN = 1 / 50
# A histogram's own bins are all kept, if they are no more than this.
_FEW_BINS = 300


def edges_of(windows: Sequence[Window]) -> Floats:
    """Return a table with a row for each window, which has its lower and its upper edge."""
    return np.array([(window.low, window.high) for window in windows]).reshape(-1, 2)


def _growing(fine: Floats, ends: Floats) -> Floats:
    """Continue evenly spaced edges on both sides by ever longer bins, to beyond the two `ends`."""
    step = fine[1] - fine[0]
    length = ends[1] - ends[0]
    steps = np.minimum(step * _GROWTH ** np.arange(1, 400), max(step, _LONGEST_BIN * length))
    return np.concatenate([fine[0] - steps.cumsum()[::-1], fine, fine[-1] + steps.cumsum()])


def binned(sample: Sample, wanted: Floats, ends: Floats) -> tuple[Floats, Bools]:
    """Return edges like those `wanted` between two `ends`, and which of their bins count.

    A bin that counts lies wholly outside the ranges that are left out. A histogram's bins cannot be
    split, so it gets its own edges: all of them if they are few, and otherwise the nearest.
    """
    left_out = edges_of(sample.left_out)
    if sample.histogram is None:
        edges = np.unique(np.clip([*wanted, *left_out.ravel()], *ends))
        edges = edges[np.append(np.diff(edges) > 1e-9 * np.ptp(ends), True)]
        edges[0] = ends[0]
        return edges, sample.is_used((edges[1:] + edges[:-1]) / 2)
    recorded = sample.histogram.edges

    def nearest(points: Floats) -> Floats:
        places = np.interp(points, recorded, np.arange(len(recorded)))
        return recorded[places.round().astype(np.intp)]

    ends = nearest(ends)
    edges = recorded[(ends[0] <= recorded) & (recorded <= ends[1])]
    if len(edges) > _FEW_BINS:
        edges = np.unique(nearest(np.clip([*wanted, *left_out.ravel()], *ends)))
    lows, highs = edges[:-1, None], edges[1:, None]
    overlaps = np.minimum(highs, left_out[:, 1]) - np.maximum(lows, left_out[:, 0])
    return edges, (overlaps <= 1e-6 * (highs - lows)).all(axis=1)


class Spectrum:
    """The uncut spectrum of a `sample`, in bins that are fine enough for every position of a scan.

    The bins have these `edges`. `used` says which of them count, and `counts` has the events of
    those, and 0 for the others. `ranges` chooses the bins to which each window's curve is fitted.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        scan = sample.settings.scan
        self.edges, self.used = binned(sample, self._wanted_edges(), self._ends)
        self.counts = sample.counts(self.edges) * self.used
        noise, may_narrow = sample.noise(self.edges), not scan.fit_range
        self.ranges = Ranges(self.edges, self.counts, self.used, scan.sidebands, may_narrow, noise)

    @cached_property
    def _ends(self) -> Floats:
        """The ends of `fit_range`, or else of all that any window may fit, within the data."""
        scan = self.sample.settings.scan
        farthest = [window.widened(tuning.FARTHEST_FITTED) for window in scan.positions[0]]
        limits = edges_of([scan.fit_range] if scan.fit_range else farthest)
        low, high = self.sample.span
        # The last event lies inside the last bin.
        high = high if self.sample.histogram else np.nextafter(high, np.inf)
        return np.array([max(limits.min(), low), min(limits.max(), high)])

    def _wanted_edges(self) -> Floats:
        """Return edges that are fine across the scan and its sidebands, and coarser beyond.

        If the window grows along the scan, the fine ones are even in the logarithm of the mass.
        """
        scan = self.sample.settings.scan
        in_logs = scan.grows and self._ends[0] > 0
        scale, unscale = (np.log, np.exp) if in_logs else (np.asarray, np.asarray)
        narrowest = scan.positions[0][0]
        start, stop = scale(edges_of([narrowest])[0])
        step = (stop - start) / tuning.FINE_BINS_PER_WIDTH
        margin = round(scan.sidebands * tuning.FINE_BINS_PER_WIDTH)
        n_steps = round((scale(scan.ranges[0].high) - start) / step)
        fine = start + step * np.arange(-margin, n_steps + margin + 1)
        return unscale(_growing(fine, scale(self._ends)))

    @cached_property
    def rivals(self) -> list[Rival]:
        """The steps, turn-ons and dips that the spectrum clearly has, in rising order.

        One that overlaps an earlier one only corrects its shape, and is left out.
        """
        starts = np.arange(0, len(self.counts), math.ceil(len(self.counts) / _FEW_BINS))
        edges = np.append(self.edges[starts], self.edges[-1])
        used = np.logical_and.reduceat(self.used, starts)
        distinct: list[Rival] = []
        with suppress(FitError):
            counts = np.add.reduceat(self.counts, starts) * used
            curve = Curve(edges, counts, used, used, noise=self.sample.noise(edges))
            for rival in with_rivals(curve).rivals:
                if not any(rival.reaches(*other.ends) for other in distinct):
                    distinct.append(rival)
        return sorted(distinct, key=lambda rival: rival.position)

    def has_a_rival_in(self, window: Window) -> bool:
        """Return whether one of the `rivals` changes the spectrum's shape in this range."""
        return any(rival.reaches(window.low, window.high) for rival in self.rivals)

    def is_lonely(self, window: Window) -> bool:
        """Return whether a window clearly has events, while both its sides are nearly empty."""
        return bool(self.ranges.loneliness(edges_of([window])).item())

    def clear_of(self, windows: Sequence[Window]) -> Bools:
        """Return which bins reach into none of these ranges."""
        lows, highs = edges_of([window.widened(-1e-9) for window in windows]).T[..., None]
        return ((self.edges[1:] <= lows) | (self.edges[:-1] >= highs)).all(axis=0)

    def range_of(self, window: Window, hidden: Sequence[Window]) -> tuple[Floats, bool]:
        """Return the two ends of the range of a window's curve, and whether that range is smooth.

        The events of the `hidden` ranges play no part in choosing it.
        """
        ranges = self.ranges
        if hidden:
            clear = self.clear_of(hidden)
            ranges = replace(ranges, counts=self.counts * clear, used=self.used & clear)
        (span,) = ranges.choose(edges_of([window]))
        return self.edges[[span.start, span.stop]], span.is_smooth

    def with_whole_steps(self, ends: Floats) -> Floats:
        """Widen a range, so that each step in it has its foot and its top there to be fitted."""
        low, high = ends
        for rival in self.rivals:
            if not rival.is_dip and rival.reaches(*ends):
                start, end = rival.ends
                low, high = min(low, start - rival.length), max(high, end + rival.length)
        places = self.edges.searchsorted(low, "right") - 1, self.edges.searchsorted(high)
        return self.edges[np.clip(places, 0, len(self.counts))]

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
        """Return what a residual of 1σ in each bin adds to a trial's vector, as bins × slots.

        If other pairs test the same events, the vectors are made from those events' slots.
        """
        sample = self.sample
        n_bins = len(self.counts)
        if not sample.settings.method.pairs_by_region:
            signs = stream(sample.settings.seed, "spectrum cells").choice([-1, 1], n_bins)
            return np.eye(min(n_bins, MOST_SLOTS))[np.arange(n_bins) % MOST_SLOTS] * signs[:, None]
        slots = Slots(sample)
        places, signs = slots.with_signs
        cells = self.edges.searchsorted(sample.mass, side="right") * slots.size + places
        signed = signs if sample.weights is None else signs * sample.weights
        sums = np.bincount(cells, signed, (n_bins + 2) * slots.size).reshape(-1, slots.size)[1:-1]
        variances = sample.variances(self.edges) * self.used
        return sums / np.sqrt(np.where(variances > 0, variances, 1))[:, None]
