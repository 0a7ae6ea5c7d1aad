"""The events of a search, dealt into folds."""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Self

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.seeding import stream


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

    def obstacles(self, windows: Sequence[Window]) -> dict[Window, str | None]:
        """For each position of the first window, why it cannot be tested, or None if it can."""
        mass = np.sort(self.mass[self.is_used(self.mass)])
        return {window: self._obstacle(mass, window) for window in windows}

    def _obstacle(self, mass: Floats, window: Window) -> str | None:
        extent = window.widened(self.settings.sidebands)
        edges = np.array([extent.low, window.low, window.high, extent.high])
        below, _, above = np.diff(np.searchsorted(mass, edges))
        lengths = self.coverage(edges)[0] / window.width
        if min(below, above) < tuning.FEWEST_IN_ONE or below + above < tuning.FEWEST_IN_BOTH:
            return f"has {below:,} events in the sideband below and {above:,} in the one above"
        if lengths[1] < tuning.LEAST_OF_THE_WINDOW:
            return "lies mostly in a range that is left out"
        # A window that the user has placed is tested with the sidebands that it has.
        if len(self.settings.positions[0]) > 1 and min(lengths[::2]) < tuning.SHORTEST_SIDEBAND:
            return "has a sideband that is shorter than a quarter of its width"
        return None
