"""The range over which each window's curve is fitted: the widest in which a smooth one fits.

Windows share their candidate ranges, so a scan fits few curves.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.stats.curves import Curve, peaks_in
from multiref.search.stats.fitter import FitError

# More bins than this reach farther than matters, and fewer leave nothing to judge a curve by.
_MOST_BINS, _FEWEST_BINS = 1500, 12


class Range(NamedTuple):
    """Of bins."""

    start: int
    stop: int
    # If not, it is the window's last resort: its sidebands, under a curve of any freedom.
    is_smooth: bool = True

    @property
    def bins(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def edges(self) -> slice:
        return slice(self.start, self.stop + 1)


@dataclass
class Ranges:
    edges: Floats
    counts: Floats
    used: Bools
    # In widths.
    sidebands: float
    may_narrow: bool
    _curves: dict[Range, Curve | None] = field(default_factory=dict, init=False)

    def curve(self, span: Range) -> Curve | None:
        if span not in self._curves:
            used, curve = self.used[span.bins], None
            if np.count_nonzero(used) >= min(_FEWEST_BINS, int(self.used.sum())):
                # A range in which the fit fails is narrowed, like any other that is not smooth.
                with suppress(FitError):
                    curve = Curve(self.edges[span.edges], self.counts[span.bins], used, used)
            self._curves[span] = curve
        return self._curves[span]

    def choose(self, windows: Floats) -> list[Range]:
        """`windows` has rows of two edges."""
        resort = least = np.tile([0, len(self.counts)], (len(windows), 1))
        if self.may_narrow:
            resort, least = (self.around(windows, x) for x in (self.sidebands, tuning.LEAST_BESIDE))
        chosen = [Range(start, stop, is_smooth=False) for start, stop in resort.tolist()]
        is_open = np.ones(len(windows), dtype=bool)
        for level in self._levels():
            # Of equally long ranges, a window takes the one in which it is most central.
            room = np.full(len(windows), -1)
            for span in level:
                own = np.minimum(least[:, 0] - span.start, span.stop - least[:, 1])
                rows = np.flatnonzero(is_open & (own > room))
                if len(rows) and (curve := self.curve(span)):
                    judged = curve.judge(peaks_in(self.edges[span.edges], windows[rows]))
                    most = min(tuning.MOST_FREE_TERMS, 0.6 * judged.stiffness.shape[-1])
                    for row in rows[judged.free_terms <= max(most, 1)]:
                        chosen[row], room[row] = span, own[row]
            if not (is_open := is_open & (room < 0)).any():
                break
        return chosen

    def around(self, windows: Floats, sidebands: float) -> Ints:
        """Each window's first and last bin edge, with this many widths on each side."""
        n_bins = len(self.counts)
        extents = windows + sidebands * np.diff(windows) * [-1, 1]
        centres, half = self.edges.searchsorted(windows.mean(axis=1)), _FEWEST_BINS // 2
        starts = np.minimum(self.edges.searchsorted(extents[:, 0], "right") - 1, centres - half)
        stops = np.maximum(self.edges.searchsorted(extents[:, 1]), centres + half)
        return np.column_stack([starts, stops]).clip(0, n_bins)

    def may_tower(self, windows: Floats) -> Bools:
        """A quick look: whether each window stands well above the half widths on its two sides."""
        points = windows.mean(axis=1, keepdims=True) + np.diff(windows) * [-1, -0.5, 0.5, 1]
        sums = (np.append(0, np.cumsum(x)) for x in (self.counts, np.diff(self.edges) * self.used))
        counts, lengths = (np.diff(np.interp(points, self.edges, each)) for each in sums)
        densities = counts / np.maximum(lengths, 1e-300)
        expected = np.sqrt(densities[:, 0] * densities[:, 2]) * lengths[:, 1]
        least = np.maximum(
            tuning.TOWERING_SHARE * expected, tuning.TOWERING * np.sqrt(expected + 1)
        )
        return (counts[:, 1] - expected > least) & (lengths > 0).all(axis=1)

    def _levels(self) -> Iterator[list[Range]]:
        """Ever shorter ranges. Mostly one end is to blame, so many keep the other."""
        length = n_bins = len(self.counts)
        for level in count():
            if length < min(_FEWEST_BINS, n_bins):
                return
            n_steps = math.ceil(tuning.RANGES_PER_LENGTH * (n_bins - length) / length)
            n_steps = 1 if level % tuning.LEVELS_AT_THE_ENDS else n_steps
            if length <= _MOST_BINS or not self.may_narrow:
                starts = np.linspace(0, n_bins - length, n_steps + 1).round().astype(int)
                yield [Range(start, start + length) for start in starts.tolist()]
            length = int(length * tuning.NARROWING)
