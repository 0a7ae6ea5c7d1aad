"""The sample: the events of a search, dealt into folds, or its histogram.

It also knows which parts of the first mass *count*: those that lie within the data, and in no range
that is left out. From that it says which positions of the first window can be tested.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from copy import copy
from typing import Self

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats, Ints
from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.io.histogram import Histogram
from multiref.search.config import tuning
from multiref.search.config.methods import Pair
from multiref.search.config.settings import Settings
from multiref.search.data.ends import span_of_events, span_of_histogram
from multiref.search.data.event_weights import EventWeights
from multiref.search.stats.counts import POISSON, Noise
from multiref.seeding import stream

_LEFT_OUT = "lies mostly in a range that is left out"


def deal_folds(n_events: int, settings: Settings) -> Ints:
    """Return a random fold for each of so many events.

    Fold 0 only trains, so it gets half as many events as each of the others.
    """
    half_shares = np.arange(2 * settings.training.folds - 1, dtype=np.int8)
    dealt = np.resize((half_shares + 1) // 2, n_events)
    return stream(settings.seed, "search folds", n_events).permutation(dealt)


class Sample:
    """The events of a search, sorted by fold, so that the earlier folds are a prefix.

    These attributes have an entry for each event, in that order:
    - `folds` has its fold, and `rows` its label in the table that it came from;
    - `resonant` has the values of each resonant feature by name, and `mass` those of the first;
    - `x` has the other features, as events × features;
    - `weights` has its event weight, if the data have any. `event_weights` then adds those up.

    If the data are a `histogram`, there are no events. `span` has the two ends of the data in the
    first mass, which lie beyond the outermost events if those have died out. `left_out` has the
    ranges of that mass that no region uses: the vetoes, the `holes`, and any that `without` has
    added. `settings` are the search's.
    """

    def __init__(
        self,
        events: pd.DataFrame,
        settings: Settings,
        holes: Sequence[Window] = (),
        histogram: Histogram | None = None,
        weights: Floats | None = None,
    ) -> None:
        self.settings = settings
        self.histogram = histogram
        folds = deal_folds(len(events), settings)
        order = np.argsort(folds, kind="stable")
        self.folds = folds[order]
        self.rows = events.index.to_numpy()[order]
        self.resonant = {
            window.feature: events[window.feature].to_numpy(dtype=np.float64)[order]
            for window in settings.scan.ranges
        }
        first = settings.scan.ranges[0].feature
        self.mass = self.resonant[first]
        self.x = np.empty((len(events), len(settings.features)))
        for column, name in enumerate(settings.features):
            self.x[:, column] = events[name].to_numpy()[order]
        if histogram is None:
            self._sorted_mass = np.sort(self.mass)
            self.span = span_of_events(self._sorted_mass, settings.scan.reach)
        else:
            self.span = span_of_histogram(histogram, settings.scan.reach)
        self.left_out = (*(veto for veto in settings.scan.vetoes if veto.feature == first), *holes)
        self.weights = None if weights is None else weights[order]
        self.event_weights = None
        if weights is not None:
            self._draws = stream(settings.seed, "drawn by weight", len(events)).random(len(events))
        hidden = settings.scan.ranges[0] if settings.blind and not settings.scan.moves else None
        if self.weights is not None:
            self.event_weights = EventWeights.of_events(self.mass, self.weights, hidden)
        elif histogram and histogram.variances is not None:
            self.event_weights = EventWeights.of_histogram(histogram, hidden)

    @property
    def size(self) -> int:
        """The number of events, or of those in its histogram."""
        return round(self.histogram.n_events.sum()) if self.histogram else len(self.mass)

    @property
    def columns(self) -> list[Floats]:
        """The events' values in each of `settings.columns`."""
        return [*self.resonant.values(), *self.x.T]

    def without(self, ranges: Iterable[Window]) -> Self:
        """Return the same events and folds, with more ranges of the first mass left out."""
        masked = copy(self)
        masked.left_out = (*self.left_out, *ranges)
        return masked

    def pieces(self, edges: Floats) -> tuple[Floats, Floats]:
        """Divide some bins further, wherever the data or a range that is left out begin or end.

        Return the edges of the pieces, and a table of pieces × bins. That has 1 where a piece lies
        in a bin and counts, which it does if it lies within the data and is not left out.
        """
        cuts = [edge for window in self.left_out for edge in (window.low, window.high)]
        points = np.unique(np.clip([*edges, *cuts, *self.span], edges[0], edges[-1]))
        middles = (points[1:] + points[:-1]) / 2
        is_counted = (self.span[0] < middles) & (middles < self.span[1]) & self.is_used(middles)
        bins = np.searchsorted(edges, middles).clip(1, len(edges) - 1) - 1
        return points, np.eye(len(edges) - 1)[bins] * is_counted[:, None]

    def coverage(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return the length that counts in each bin between these edges, and that part's centre.

        A bin of which nothing counts keeps its own centre.
        """
        points, in_bins = self.pieces(edges)
        lengths = np.diff(points) @ in_bins
        moments = (np.diff(points) * (points[1:] + points[:-1]) / 2) @ in_bins
        centres = (edges[1:] + edges[:-1]) / 2
        return lengths, np.divide(moments, lengths, out=centres, where=lengths > 0)

    def is_used(self, mass: Floats) -> Bools:
        """Return which of these masses lie in no range that is left out."""
        used = np.ones(len(mass), dtype=bool)
        for window in self.left_out:
            used &= ~window.contains(mass)
        return used

    def drawn_by_weight(self, rows: Ints) -> tuple[Ints, float]:
        """Return those of some events that make an unweighted sample, and what each stands for.

        Each is kept with a chance in proportion to its event weight, and the heaviest always.
        Without weights, all are kept. A forecast keeps no more than the data will have.
        """
        if self.weights is None or not len(rows):
            return rows, 1.0
        weights = self.weights[rows]
        unit = max(float(weights.max()), 1.0 if self.settings.is_a_forecast else 1e-300)
        return rows[self._draws[rows] * unit < weights], unit

    def in_range(self, window: Window) -> Bools:
        """Return which events lie in a range of the first mass, and in none that is left out."""
        return window.contains(self.mass, binned=True) & self.is_used(self.mass)

    def table(self, chosen: Ints) -> Floats:
        """Return the events at these places, as a table of events × `settings.columns`."""
        resonant = [values[chosen] for values in self.resonant.values()]
        return np.column_stack([*resonant, self.x[chosen]])

    def n_events(self, edges: Floats) -> Floats:
        """Return the number of events between each two edges, even in a range that is left out.

        The events of a histogram's bin are taken to be spread evenly over it.
        """
        if self.histogram is None:
            return np.diff(self._sorted_mass.searchsorted(edges)).astype(np.float64)
        n_below = np.append(0, np.cumsum(self.histogram.n_events))
        return np.diff(np.interp(edges, self.histogram.edges, n_below))

    def counts(self, edges: Floats) -> Floats:
        """Return the same, with each event counted by its event weight if it has one."""
        if self.event_weights:
            return self.event_weights.between(edges).sums
        return self.n_events(edges)

    def variances(self, edges: Floats) -> Floats:
        """Return the variance that the events between these edges give their `counts`."""
        if self.event_weights:
            return self.event_weights.between(edges).squares
        return self.n_events(edges)

    def noise(self, edges: Floats) -> Noise:
        """Return how the `counts` between these edges are taken to scatter."""
        return self.event_weights.noise(edges) if self.event_weights else POISSON

    def suiting(self, mass: Floats, skipped: Collection[Window] = ()) -> list[Window]:
        """Return the first window's positions of that width which best suits a signal's masses.

        The positions in `skipped` are neither judged nor returned.
        """
        positions = self.settings.scan.positions[0]
        mass = np.sort(mass)
        rungs = [
            [positions[number] for number in rung if positions[number] not in skipped]
            for rung in self.settings.scan.rungs
        ]

        def merit(window: Window) -> float:
            # This is largest for a window of about four standard deviations.
            return np.diff(mass.searchsorted([window.low, window.high])).item() / window.width**0.25

        return max(rungs, key=lambda rung: max(map(merit, rung), default=-1))

    def counts_around(
        self, windows: Sequence[Window], tally: Callable[[Floats], Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """Return the numbers of events, and the lengths, that count around each of these windows.

        Both have a row for each window, and three columns: the lower sideband, the window itself,
        and the upper sideband. `tally` is `counts` or `variances`, to take the place of `n_events`.
        """
        extents = ((window, window.widened(self.settings.scan.sidebands)) for window in windows)
        rows = [(extent.low, window.low, window.high, extent.high) for window, extent in extents]
        edges = np.reshape(rows, (-1, 4))
        cuts = [edge for window in self.left_out for edge in (window.low, window.high)]
        points = np.unique([*edges.ravel(), *cuts, *self.span])
        middles = (points[1:] + points[:-1]) / 2
        used = self.is_used(middles)
        lengths = np.diff(points) * (self.span[0] < middles) * (middles < self.span[1])
        events_below = np.append(0, np.cumsum((tally or self.n_events)(points) * used))
        length_below = np.append(0, np.cumsum(lengths * used))
        places = points.searchsorted(edges)
        return np.diff(events_below[places]), np.diff(length_below[places])

    def obstacles(
        self, windows: Sequence[Window], pairs: Iterable[Pair] = ()
    ) -> dict[Window, str | None]:
        """Return why each of these positions of the first window cannot be tested, or None.

        A reason continues a sentence that begins with the window. A test needs events in both
        sidebands, unless one of these `pairs` carries a curve into the window from farther away.
        """
        is_carried = any(pair.is_carried for pair in pairs)
        obstacle = _obstacle_to_a_curve if is_carried else self._obstacle
        all_events, all_lengths = self.counts_around(windows)
        if self.weights is not None and self.settings.method.pairs_by_region and not is_carried:
            all_events = np.array(list(map(self._drawn_around, windows)))
        rows = zip(windows, all_events.tolist(), all_lengths.tolist(), strict=True)
        return {
            window: obstacle(events, [length / window.width for length in lengths])
            for window, events, lengths in rows
        }

    def _drawn_around(self, window: Window) -> Ints:
        """Return a window's row of `counts_around`, for the events that are drawn by weight."""
        extent = window.widened(self.settings.scan.sidebands)
        rows, _ = self.drawn_by_weight(np.flatnonzero(self.in_range(extent)))
        return np.histogram(self.mass[rows], [extent.low, window.low, window.high, extent.high])[0]

    def require_testable(self, source: str) -> None:
        """Refuse a search with no position that can be tested. `source` names the data."""
        windows = self.settings.scan.positions[0]
        reasons = list(self.obstacles(windows, self.settings.method.pairs).values())
        if all(reasons):
            first, last = self._filled
            others = ", and no other position of the scan can be tested" if len(windows) > 1 else ""
            raise InputError(
                f"In {source}, the window {windows[0]} {reasons[0]}{others}; {windows[0].feature} "
                f"runs from {first:.4g} to {last:.4g}. The background is fitted to the data around "
                "the window. Move it away from the end of the spectrum and from any veto."
            )

    @property
    def _filled(self) -> Floats:
        """The two ends of the range that holds events."""
        if self.histogram is None:
            return self._sorted_mass[[0, -1]]
        first, last = np.flatnonzero(self.histogram.n_events)[[0, -1]]
        return self.histogram.edges[[first, last + 1]]

    def _obstacle(self, events: Sequence[float], lengths: Sequence[float]) -> str | None:
        """Return one window's obstacle, given its rows of `around` with the lengths in widths."""
        below, _, above = map(round, events)
        if min(below, above) < tuning.FEWEST_IN_ONE or below + above < tuning.FEWEST_IN_BOTH:
            return f"has {below:,} events in the sideband below and {above:,} in the one above"
        length_below, length_inside, length_above = lengths
        if length_inside < tuning.LEAST_OF_THE_WINDOW:
            return _LEFT_OUT
        # A window that the user has placed is tested with the sidebands that it has.
        is_scanned = len(self.settings.scan.positions[0]) > 1
        if is_scanned and min(length_below, length_above) < tuning.SHORTEST_SIDEBAND:
            return "has a sideband that is shorter than a quarter of its width"
        return None


def _obstacle_to_a_curve(events: Sequence[float], lengths: Sequence[float]) -> str | None:
    """Return the obstacle to a test that needs no events nearby, and only one sideband."""
    below, inside, above = lengths
    if inside < tuning.LEAST_OF_THE_WINDOW:
        return f"{_LEFT_OUT}, or beyond the data"
    if below + above < tuning.SHORTEST_SIDEBAND:
        return "has no sideband that is a quarter as long as it is wide"
    return None
