"""The events of a search, dealt into folds."""

from collections.abc import Collection, Iterable, Sequence
from copy import copy
from typing import Self

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats, Ints
from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.io.histogram import Histogram
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.seeding import stream


def deal_folds(n_events: int, settings: Settings) -> Ints:
    """Each event's fold. Fold 0 only trains, so it gets half a share."""
    shares = np.arange(2 * settings.training.folds - 1, dtype=np.int8)
    dealt = np.resize((shares + 1) // 2, n_events)
    return stream(settings.seed, "search folds", n_events).permutation(dealt)


def _filled(histogram: Histogram) -> tuple[float, float]:
    """Where its events begin and end. A full bin beside an empty end may be cut in two."""
    counts, (first, last) = histogram.counts, np.flatnonzero(histogram.counts)[[0, -1]]
    is_cut = counts[[first, last]] >= tuning.FEWEST_BESIDE_A_CUT
    start = first + (is_cut[0] and first > 0)
    # One empty bin shows that a spectrum has died out, and more would add nothing.
    stop = last + 1 if last + 1 == len(counts) else last if is_cut[1] else last + 2
    return histogram.edges[start], histogram.edges[max(stop, start)]


class Sample:
    """Events sorted by fold, so that earlier folds are a prefix. A histogram has no events."""

    def __init__(
        self,
        events: pd.DataFrame,
        settings: Settings,
        holes: Sequence[Window] = (),
        histogram: Histogram | None = None,
    ) -> None:
        self.settings, self.histogram = settings, histogram
        folds = deal_folds(len(events), settings)
        order = np.argsort(folds, kind="stable")
        self.folds = folds[order]
        self.rows = events.index.to_numpy()[order]
        self.resonant = {
            window.feature: events[window.feature].to_numpy(dtype=np.float64)[order]
            for window in settings.scan.ranges
        }
        self.mass = self.resonant[settings.scan.ranges[0].feature]
        self.x = np.empty((len(events), len(settings.features)))
        for column, name in enumerate(settings.features):
            self.x[:, column] = events[name].to_numpy()[order]
        if histogram is None:
            self._ordered = np.sort(self.mass)
            self.span = self._ordered[0], self._ordered[-1]
        else:
            self.span = _filled(histogram)
        # Ranges of the first feature that no region uses.
        first = settings.scan.ranges[0].feature
        self.left_out = (*(veto for veto in settings.scan.vetoes if veto.feature == first), *holes)

    @property
    def size(self) -> int:
        return int(self.histogram.counts.sum()) if self.histogram else len(self.mass)

    @property
    def columns(self) -> list[Floats]:
        """All of `settings.columns`."""
        return [*self.resonant.values(), *self.x.T]

    def without(self, ranges: Iterable[Window]) -> Self:
        """The same events and folds, with more ranges of the first feature left out."""
        masked = copy(self)
        masked.left_out = (*self.left_out, *ranges)
        return masked

    def pieces(self, edges: Floats) -> tuple[Floats, Floats]:
        """Points that divide the bins further, and which pieces between them count for each bin.

        A piece counts if it lies within the data, and is not left out.
        """
        cuts = [edge for window in self.left_out for edge in (window.low, window.high)]
        points = np.unique(np.clip([*edges, *cuts, *self.span], edges[0], edges[-1]))
        middles = (points[1:] + points[:-1]) / 2
        counts = (self.span[0] < middles) & (middles < self.span[1]) & self.is_used(middles)
        bins = np.searchsorted(edges, middles).clip(1, len(edges) - 1) - 1
        return points, np.eye(len(edges) - 1)[bins] * counts[:, None]

    def coverage(self, edges: Floats) -> tuple[Floats, Floats]:
        """For each bin, the length that counts, and that part's centre."""
        points, in_bins = self.pieces(edges)
        lengths = np.diff(points) @ in_bins
        moments = (np.diff(points) * (points[1:] + points[:-1]) / 2) @ in_bins
        centres = (edges[1:] + edges[:-1]) / 2
        return lengths, np.divide(moments, lengths, out=centres, where=lengths > 0)

    def is_used(self, mass: Floats) -> Bools:
        used = np.ones(len(mass), dtype=bool)
        for window in self.left_out:
            used &= ~window.contains(mass)
        return used

    def table(self, chosen: Ints) -> Floats:
        """All of `settings.columns` for some events."""
        resonant = [values[chosen] for values in self.resonant.values()]
        return np.column_stack([*resonant, self.x[chosen]])

    def counts(self, edges: Floats) -> Floats:
        """All events between each two edges. Those of a histogram's bin are spread evenly."""
        if self.histogram is None:
            return np.diff(self._ordered.searchsorted(edges)).astype(np.float64)
        below = np.append(0, np.cumsum(self.histogram.counts))
        return np.diff(np.interp(edges, self.histogram.edges, below))

    def suiting(self, mass: Floats, skipped: Collection[Window] = ()) -> list[Window]:
        """The positions of the first window that have the width which suits these masses best."""
        positions, mass = self.settings.scan.positions[0], np.sort(mass)
        rungs = [
            [w for at in rung if (w := positions[at]) not in skipped]
            for rung in self.settings.scan.rungs
        ]

        def merit(window: Window) -> float:
            # This is largest for a window of about four standard deviations.
            return np.diff(mass.searchsorted([window.low, window.high])).item() / window.width**0.25

        return max(rungs, key=lambda rung: max(map(merit, rung), default=-1))

    def around(self, windows: Sequence[Window]) -> tuple[Floats, Floats]:
        """The events and the lengths that count: windows × below, inside and above."""
        extents = ((window, window.widened(self.settings.scan.sidebands)) for window in windows)
        edges = np.reshape([(far.low, w.low, w.high, far.high) for w, far in extents], (-1, 4))
        cuts = [edge for window in self.left_out for edge in (window.low, window.high)]
        points = np.unique([*edges.ravel(), *cuts, *self.span])
        middles = (points[1:] + points[:-1]) / 2
        used, places = self.is_used(middles), points.searchsorted(edges)
        lengths = np.diff(points) * (self.span[0] < middles) * (middles < self.span[1])
        events, length = (np.append(0, np.cumsum(x * used)) for x in (self.counts(points), lengths))
        return np.diff(events[places]), np.diff(length[places])

    def obstacles(self, windows: Sequence[Window]) -> dict[Window, str | None]:
        """For each position of the first window, why it cannot be tested, or None if it can."""
        rows = zip(windows, *(each.tolist() for each in self.around(windows)), strict=True)
        return {w: self._obstacle(n, [x / w.width for x in lengths]) for w, n, lengths in rows}

    def require_testable(self, source: str) -> None:
        """Refuse a search with no position that can be tested."""
        windows = self.settings.scan.positions[0]
        if all(reasons := list(self.obstacles(windows).values())):
            others = ", and no other position of the scan can be tested" * (len(windows) > 1)
            raise InputError(
                f"In {source}, the window {windows[0]} {reasons[0]}{others}; {windows[0].feature} "
                f"runs from {self.span[0]:.4g} to {self.span[1]:.4g}. The background is "
                "interpolated between both sidebands. Move the window away from the end of the "
                "spectrum and from any veto."
            )

    def _obstacle(self, events: Sequence[float], lengths: Sequence[float]) -> str | None:
        below, _, above = map(round, events)
        if min(below, above) < tuning.FEWEST_IN_ONE or below + above < tuning.FEWEST_IN_BOTH:
            return f"has {below:,} events in the sideband below and {above:,} in the one above"
        if lengths[1] < tuning.LEAST_OF_THE_WINDOW:
            return "lies mostly in a range that is left out"
        # A window that the user has placed is tested with the sidebands that it has.
        if (
            len(self.settings.scan.positions[0]) > 1
            and min(lengths[::2]) < tuning.SHORTEST_SIDEBAND
        ):
            return "has a sideband that is shorter than a quarter of its width"
        return None
