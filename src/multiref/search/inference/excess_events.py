"""The events of an excess, and the ordinary events beside it with which they are compared."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.events.skims.merging import Reading
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.needs import PERIODS
from multiref.search.data.region import with_margin
from multiref.search.inference.trial import Trial


class ExcessEvents:
    """The events around one trial, with their values as the data's files have them.

    Each group of events is given by their places among the members of the trial's region. `inside`
    are the selected ones in its window. `beside` are the selected ones next to it, which stand for
    their background, and `ordinary` are all events next to it.
    """

    def __init__(self, trial: Trial, files: Reading, peaks: Sequence[Window] = ()) -> None:
        """`files` are the data as they were read, and `peaks` the ranges that any peaks fill."""
        self.trial, self.files = trial, files
        self.region = region = trial.region
        self.settings = region.settings
        self.mass = region.sample.mass[region.members]
        selected = trial.selection.members
        self.inside = selected[region.in_signal_region[selected]]
        self._peaks = peaks
        self.beside = self._next_to_the_window(selected)
        self.ordinary = self._next_to_the_window(np.arange(len(self.mass)))
        _, self.background, self.background_error = trial.counted

    def _next_to_the_window(self, events: Ints) -> Ints:
        """Return those of some events in the sidebands, or the nearest if those hold too few."""
        region = self.region
        events = events[~region.in_signal_region[events]]
        is_clear = np.ones(len(events), dtype=bool)
        for window in (with_margin(region.window), *self._peaks):
            is_clear &= ~window.contains(self.mass[events])
        events = events[is_clear] if is_clear.any() else events
        is_near = region.near.contains(self.mass[events])
        if np.count_nonzero(is_near) >= tuning.FEWEST_COMPARED:
            return events[is_near]
        return events[np.argsort(np.abs(region.offsets[events]))[: tuning.FEWEST_COMPARED]]

    def rows(self, events: Ints) -> Ints:
        """Return where some events stand in the data, counted through all files."""
        return self.region.sample.rows[self.region.members[events]]

    def values(self, name: str, events: Ints) -> Floats:
        """Return one column of some events."""
        return self.files.column(name, self.rows(events))

    def event_weights(self, events: Ints) -> Floats:
        """Return what each of some events counts for in the trial, which is 1 unless weighted."""
        weights = self.region.sample.weights
        if weights is None or not self.region.is_weighted:
            return np.ones(len(events))
        return weights[self.region.members[events]]

    def shares(self, events: Ints) -> Floats:
        """Return the share that each of some events beside the window has of a sample within it.

        The two sides are mixed so that their mean mass is the window's. A column that drifts with
        the mass then has the values that it would have there.
        """
        weights, offsets = self.event_weights(events), self.region.offsets[events]
        sides = offsets < 0, offsets >= 0
        sums = np.array([weights[side].sum() for side in sides])
        if not (sums > 0).all():
            return weights / max(weights.sum(), 1e-300)
        below, above = np.array([weights[side] @ offsets[side] for side in sides]) / sums
        within = self.region.offsets[self.region.in_signal_region]
        upper = np.clip(((within.mean() if len(within) else 0) - below) / (above - below), 0, 1)
        return weights * np.where(sides[1], upper / sums[1], (1 - upper) / sums[0])

    @cached_property
    def periods(self) -> list[str]:
        """The columns that say when an event was recorded, of those that the files have."""
        return [name for name in PERIODS if self.files.has(name)]

    @cached_property
    def shown(self) -> list[str]:
        """The searched columns, the spectators and the periods, each once however it is spelt."""
        settings = self.settings
        searched = [name for name in settings.named_columns if self.files.has(name)]
        return each_once([*searched, *settings.spectators, *self.periods])

    def origins(self, events: Ints) -> "tuple[pd.Categorical[str], Ints]":
        """Return the file of each of some events, and its place in that file."""
        return self.files.origins(self.rows(events))


def each_once(names: Sequence[str]) -> list[str]:
    """Return some columns' names, without any that differs from an earlier one in case alone."""
    by_folded: dict[str, str] = {}
    for name in names:
        by_folded.setdefault(name.casefold(), name)
    return list(by_folded.values())
