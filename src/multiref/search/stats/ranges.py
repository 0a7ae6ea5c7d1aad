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
from multiref.search.stats.counts import POISSON, Noise
from multiref.search.stats.curves import Curve, peaks_in
from multiref.search.stats.deviances import deviances
from multiref.search.stats.fitter import FitError

# A range of more bins than this reaches farther than matters.
_MOST_BINS = 1500
# Fewer bins than this leave nothing to judge a curve by.
_FEWEST_BINS = 12
# The events that a window is taken to expect, though both its sides are empty.
_UNSEEN = 0.3
# In widths from a window's centre, the stretches with which it is compared. A peak may spill into
# the first, and a steep spectrum fill the second.
_JUST_BESIDE, _FARTHER_OFF = (0.5, 1.0), (0.9, 2.0)


class Range(NamedTuple):
    """Consecutive bins of the whole spectrum, to which one curve is fitted."""

    # Its first bin, and the bin after its last.
    start: int
    stop: int
    # Whether a smooth curve describes it. If not, it is a window's last resort: that window with
    # its sidebands, or all bins if the range is fixed, under a curve of any freedom.
    is_smooth: bool = True

    @property
    def bins(self) -> slice:
        """The range's part of an array that has a value for each bin."""
        return slice(self.start, self.stop)

    @property
    def edges(self) -> slice:
        """The range's part of the array of the bins' edges."""
        return slice(self.start, self.stop + 1)


@dataclass
class Ranges:
    """A binned spectrum, which chooses each window's range and keeps the curves that it fits.

    Its methods take `windows` as rows of a lower and an upper edge, in the unit of the mass.
    """

    # The bins' edges, the events in each bin, and which bins are fitted.
    edges: Floats
    counts: Floats
    used: Bools
    # The length of each sideband, in widths of its window.
    sidebands: float
    # Whether a range may be less than all bins. It may not if the user has set `fit_range`.
    may_narrow: bool
    # How the counts scatter.
    noise: Noise = POISSON
    # What `curve` has given so far.
    _curves: dict[Range, Curve | None] = field(default_factory=dict, init=False)

    def curve(self, span: Range) -> Curve | None:
        """Return the first fit in a range, or None if it fails or too few of the bins are used."""
        if span not in self._curves:
            used = self.used[span.bins]
            curve = None
            if np.count_nonzero(used) >= min(_FEWEST_BINS, int(self.used.sum())):
                # A range in which the fit fails is narrowed, like any other that is not smooth.
                with suppress(FitError):
                    curve = self.fitted(span, used)
            self._curves[span] = curve
        return self._curves[span]

    def fitted(self, span: Range, known: Bools) -> Curve:
        """Fit a curve in a range, to those of its bins that are `known`, or raise a `FitError`."""
        bins = span.bins
        noise = self.noise.in_bins(bins)
        return Curve(self.edges[span.edges], self.counts[bins], self.used[bins], known, (), noise)

    def choose(self, windows: Floats) -> list[Range]:
        """Return each window's range: the longest smooth one around it, or else its last resort."""
        if self.may_narrow:
            last_resorts = self.around(windows, self.sidebands)
            needed = self.around(windows, tuning.LEAST_BESIDE)
        else:
            last_resorts = needed = np.tile([0, len(self.counts)], (len(windows), 1))
        chosen = [Range(start, stop, is_smooth=False) for start, stop in last_resorts.tolist()]
        is_open = np.ones(len(windows), dtype=bool)
        for level in self._levels():
            # Of equally long ranges, a window takes the one in which it is most central. Its room
            # is the number of bins that the range has to spare on the shorter side.
            best_room = np.full(len(windows), -1)
            for span in level:
                room = np.minimum(needed[:, 0] - span.start, span.stop - needed[:, 1])
                rows = np.flatnonzero(is_open & (room > best_room))
                if len(rows):
                    for row in rows[self._is_smooth(span, windows[rows])]:
                        chosen[row] = span
                        best_room[row] = room[row]
            is_open = is_open & (best_room < 0)
            if not is_open.any():
                break
        return chosen

    def _is_smooth(self, span: Range, windows: Floats) -> Bools:
        """Return for each window whether the range's curve needs few free terms under its peak."""
        curve = self.curve(span)
        if curve is None:
            return np.zeros(len(windows), dtype=bool)
        judgement = curve.judge(peaks_in(self.edges[span.edges], windows))
        most_terms = min(tuning.MOST_FREE_TERMS, 0.6 * judgement.stiffness.shape[-1])
        return judgement.free_terms <= max(most_terms, 1)

    def around(self, windows: Floats, sidebands: float) -> Ints:
        """Return a row of `start` and `stop` for each window with this many widths on each side.

        Each range has enough bins to judge a curve by, unless the spectrum ends first.
        """
        extents = windows + sidebands * np.diff(windows) * [-1, 1]
        centres = self.edges.searchsorted(windows.mean(axis=1))
        half = _FEWEST_BINS // 2
        starts = np.minimum(self.edges.searchsorted(extents[:, 0], "right") - 1, centres - half)
        stops = np.maximum(self.edges.searchsorted(extents[:, 1]), centres + half)
        return np.column_stack([starts, stops]).clip(0, len(self.counts))

    def past_a_turn_on(self, span: Range, low: float) -> Range:
        """Return the range from its densest bin on, if it rises there from nearly nothing.

        That is done only if this bin lies below `low`, the lower edge of a window. A stiff curve
        through such a rise would pass far under the window.
        """
        densities = self.counts[span.bins] / np.diff(self.edges[span.edges])
        top = int(densities.argmax())
        is_foot = densities < tuning.FOOT_OF_A_TURN_ON * densities[top]
        rises = (is_foot & self.used[span.bins])[:top].any()
        is_below = self.edges[span.start + top + 1] <= low
        is_full = self.noise.worth(self.counts)[span.start + top] >= tuning.FEWEST_BESIDE_A_CUT
        return span._replace(start=span.start + top) if rises and is_below and is_full else span

    def may_tower(self, windows: Floats) -> Bools:
        """Return whether each window stands well above the half widths on its two sides.

        This is a quick look without a fit. It expects the geometric mean of those two densities.
        """
        inside, by_side = self._inside_and_by_side(windows, *_JUST_BESIDE)
        expected = np.sqrt(by_side.prod(axis=1))
        noise = self._noise_in(windows)
        error = np.sqrt(noise.variance(expected + 1 / noise.precision))
        least_excess = np.maximum(tuning.TOWERING_SHARE * expected, tuning.TOWERING * error)
        return inside - expected > least_excess

    def stands_above(self, window: Floats, factor: float) -> bool:
        """Return whether one window is over this many times as dense as both of its sides."""
        for stretch in (_JUST_BESIDE, _FARTHER_OFF):
            inside, by_side = self._inside_and_by_side(window[None], *stretch)
            if (inside > factor * by_side).all():
                return True
        return False

    def stiff_degree(self, window: Floats) -> int:
        """Return the degree of a polynomial that cannot follow a peak towering in one window."""
        is_alone = self.stands_above(window, tuning.ALONE_IN_ITS_SIDEBANDS)
        return 1 if is_alone else tuning.STIFF_DEGREE

    def loneliness(self, windows: Floats) -> Floats:
        """Return a rough significance for each window that has events while its sides have few.

        The other windows get 0. A curve that sees such a window is drawn up to it.
        """
        (inside, near), (_, far) = (
            self._inside_and_by_side(windows, *side) for side in (_JUST_BESIDE, _FARTHER_OFF)
        )
        noise = self._noise_in(windows)
        inside = noise.effective(inside)
        expected = noise.effective(np.fmin(np.fmax(*near.T), np.fmax(*far.T))) + _UNSEEN
        is_sparse = expected < np.maximum(tuning.FEW_BESIDE, tuning.FEW_BESIDE_AS_A_SHARE * inside)
        z = np.sqrt(np.abs(deviances(inside, expected)))
        return np.where(is_sparse & (inside > expected) & (z > tuning.SIGNIFICANT), z, 0)

    def _noise_in(self, windows: Floats) -> Noise:
        """Return the noise of each window's sum, as precise as the worst of its middle and ends."""
        if self.noise is POISSON:
            return POISSON
        precisions = np.broadcast_to(self.noise.precision, self.counts.shape)
        places = self.edges.searchsorted(windows @ [[1, 0.5, 0], [0, 0.5, 1]]) - 1
        below = np.append(0, np.cumsum(self.noise.pedestal * self.used))
        pedestal = np.diff(np.interp(windows, self.edges, below))[:, 0]
        return Noise(precisions[places.clip(0, len(precisions) - 1)].min(axis=1), pedestal)

    def _inside_and_by_side(
        self, windows: Floats, near: float, far: float
    ) -> tuple[Floats, Floats]:
        """Return each window's events, and those it would have at the density on either side.

        A side lies from `near` to `far` widths off the centre, and gives NaN if it is not used.
        """
        offsets = [-far, -near, -0.5, 0.5, near, far]
        points = windows.mean(axis=1, keepdims=True) + np.diff(windows) * offsets

        def in_parts(by_bin: Floats) -> Floats:
            """Sum over the side below, the window, and the side above."""
            return np.diff(np.interp(points, self.edges, np.append(0, np.cumsum(by_bin))))[:, ::2]

        counts = np.maximum(in_parts(self.counts), 0)
        lengths = in_parts(np.diff(self.edges) * self.used)
        densities = counts / np.where(lengths > 0, lengths, np.nan)
        return counts[:, 1], densities[:, ::2] * lengths[:, 1:2]

    def _levels(self) -> Iterator[list[Range]]:
        """Yield lists of equally long ranges, each shorter than those of the list before.

        Mostly one end of the spectrum is to blame if it is not smooth. So most lists have just the
        two ranges that keep one end.
        """
        length = n_bins = len(self.counts)
        for level in count():
            if length < min(_FEWEST_BINS, n_bins):
                return
            if level % tuning.LEVELS_AT_THE_ENDS:
                n_steps = 1
            else:
                n_steps = math.ceil(tuning.RANGES_PER_LENGTH * (n_bins - length) / length)
            if length <= _MOST_BINS or not self.may_narrow:
                starts = np.linspace(0, n_bins - length, n_steps + 1).round().astype(int)
                yield [Range(start, start + length) for start in starts.tolist()]
            length = int(length * tuning.NARROWING)
