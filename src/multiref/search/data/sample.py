"""The events of a search, dealt into folds and laid out around each signal region."""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Self

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats, Ints
from multiref.events.windows import Window
from multiref.search.config.settings import Point, Settings
from multiref.search.data.drift import Drift, inside_tilted
from multiref.seeding import stream

BINS_PER_WIDTH = 4


def deal_folds(n_events: int, settings: Settings) -> Ints:
    """Each event's fold. Fold 0 only trains, so it gets half a share."""
    shares = np.arange(2 * settings.folds - 1, dtype=np.int8)
    dealt = np.resize((shares + 1) // 2, n_events)
    return stream(settings.seed, "search folds", n_events).permutation(dealt)


class Sample:
    """Events sorted by fold, so that the folds before any fold are a prefix."""

    def __init__(
        self, events: pd.DataFrame, settings: Settings, holes: Sequence[Window] = ()
    ) -> None:
        self.settings = settings
        folds = deal_folds(len(events), settings)
        order = np.argsort(folds, kind="stable")
        self.folds = folds[order]
        self.rows = events.index.to_numpy()[order]
        self.resonant = {
            window.feature: events[window.feature].to_numpy(dtype=np.float64)[order]
            for window in settings.ranges
        }
        self.mass = self.resonant[settings.ranges[0].feature]
        self.x = np.empty((len(events), len(settings.features)))
        for column, name in enumerate(settings.features):
            self.x[:, column] = events[name].to_numpy()[order]
        self.span = self.mass.min(), self.mass.max()
        # Ranges of the first feature that no region uses.
        first = settings.ranges[0].feature
        self.left_out = (*(veto for veto in settings.vetoes if veto.feature == first), *holes)
        self._region: Region | None = None

    @property
    def columns(self) -> list[Floats]:
        """All of `settings.columns`."""
        return [*self.resonant.values(), *self.x.T]

    def without(self, ranges: Iterable[Window]) -> Self:
        """The same events and folds, with more ranges of the first feature left out."""
        masked = copy(self)
        masked.left_out, masked._region = (*self.left_out, *ranges), None
        return masked

    def coverage(self, edges: Floats) -> tuple[Floats, Floats]:
        """For each bin, the length that holds data and is not left out, and that part's centre."""
        cuts = [edge for window in self.left_out for edge in (window.low, window.high)]
        points = np.unique(np.clip([*edges, *cuts, *self.span], edges[0], edges[-1]))
        middles = (points[1:] + points[:-1]) / 2
        inside = (self.span[0] < middles) & (middles < self.span[1])
        pieces = np.diff(points) * (inside & self.is_used(middles))
        bins = np.searchsorted(edges, middles).clip(1, len(edges) - 1) - 1
        lengths = np.bincount(bins, pieces, len(edges) - 1).astype(np.float64)
        moments = np.bincount(bins, pieces * middles, len(edges) - 1)
        return lengths, np.divide(
            moments, lengths, out=(edges[1:] + edges[:-1]) / 2, where=lengths > 0
        )

    def is_used(self, mass: Floats) -> Bools:
        used = np.ones(len(mass), dtype=bool)
        for window in self.left_out:
            used &= ~window.contains(mass)
        return used

    def table(self, chosen: Ints) -> Floats:
        """All of `settings.columns` for some events."""
        resonant = [values[chosen] for values in self.resonant.values()]
        return np.column_stack([*resonant, self.x[chosen]])

    def region(self, window: Window) -> "Region":
        """The region around a first window. Only the latest is kept in memory."""
        if self._region is None or self._region.window != window:
            self._region = Region(self, window)
        return self._region


class Region:
    """A signal region with its sidebands. Its per-event arrays follow `members`."""

    def __init__(self, sample: Sample, window: Window) -> None:
        self.window = window
        self.width, self.centre = window.width, window.centre
        side = round(sample.settings.sidebands * BINS_PER_WIDTH)
        steps = np.arange(-side, side + BINS_PER_WIDTH + 1)
        self.edges = window.low + self.width * steps / BINS_PER_WIDTH
        self.edges[side + BINS_PER_WIDTH] = window.high
        self.signal_bins: Bools = (steps[:-1] >= 0) & (steps[:-1] < BINS_PER_WIDTH)
        # Where the data begin or end inside a bin, only that part of it counts.
        self.covered_edges = np.clip(self.edges, *sample.span)
        self.lengths, self.bin_centres = sample.coverage(self.edges)
        self.extent = Window(window.feature, self.edges[0], self.edges[-1])
        self._is_used = sample.is_used if sample.left_out else None

        self.members = np.flatnonzero(self.spans(sample.mass))
        mass = sample.mass[self.members]
        self.offsets = mass - self.centre
        self.bins = self.bin_of(mass)
        self.in_signal_region: Bools = self.signal_bins[self.bins]
        self.fold_starts = np.searchsorted(
            sample.folds[self.members], np.arange(sample.settings.folds + 1)
        )
        self.totals = self.histogram(slice(None))
        sums = np.bincount(self.bins, self.offsets, len(self.totals))
        self.bin_offsets: Floats = sums / np.maximum(self.totals, 1)
        self.balance = self._balance()

        self.others = {
            other.feature: sample.resonant[other.feature][self.members]
            for other in sample.settings.ranges[1:]
        }
        self._drifts: dict[str, Drift] = {}
        self._votes: dict[Window, Bools] = {}

    def drift(self, feature: str) -> Drift:
        if feature not in self._drifts:
            sideband = ~self.in_signal_region
            self._drifts[feature] = Drift.fit(
                self.others[feature][sideband], self.offsets[sideband]
            )
        return self._drifts[feature]

    def overlaps(self, window: Window) -> Bools:
        """Which bins reach into a range of the first feature."""
        slack = 1e-9 * self.width
        return (self.edges[1:] > window.low + slack) & (self.edges[:-1] < window.high - slack)

    def _balance(self) -> Floats:
        """Training weights by bin, which give the sidebands the signal region's mean offset.

        Whatever changes linearly with the first feature then looks the same in both classes.
        """
        weights = np.ones(len(self.totals))
        target = self.offsets[self.in_signal_region].sum() / max(self.in_signal_region.sum(), 1)
        leverage = self.totals * (self.bin_offsets - target) * ~self.signal_bins
        above, below = leverage[leverage > 0].sum(), -leverage[leverage < 0].sum()
        if above and below:
            weights[leverage > 0] = below / above
        return weights

    def spans(self, mass: Floats) -> Bools:
        inside = self.extent.contains(mass, binned=True)
        return inside if self._is_used is None else inside & self._is_used(mass)

    def bin_of(self, mass: Floats) -> Ints:
        return (np.searchsorted(self.edges, mass, side="right") - 1).astype(np.int8)

    def histogram(self, chosen: Ints | Bools | slice) -> Ints:
        return np.bincount(self.bins[chosen], minlength=len(self.signal_bins))

    def training_range(self, fold: int) -> tuple[int, int]:
        """The members that train a fold's classifier. Fold 0's enters no test and uses the rest."""
        starts = self.fold_starts
        return (starts[1], starts[-1]) if fold == 0 else (0, starts[fold])

    def slopes(self, window: Window) -> tuple[float, float]:
        return self.drift(window.feature).slopes_of(window)

    def vote(self, window: Window) -> Bools:
        """Whether each member lies in one of the other windows."""
        if window not in self._votes:
            values = self.others[window.feature]
            self._votes[window] = inside_tilted(values, self.offsets, window, self.slopes(window))
        return self._votes[window]

    def candidates(self, point: Point) -> Ints:
        """The members inside all of a point's other windows, in fold order."""
        if len(point) == 1:
            return np.arange(len(self.members))
        inside = self.vote(point[1])
        for window in point[2:]:
            inside = inside & self.vote(window)
        return np.flatnonzero(inside)
