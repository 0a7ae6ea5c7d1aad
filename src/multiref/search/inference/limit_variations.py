"""The named uncertainties of a limit's signal, in the cells of the test that has been chosen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.config import tuning
from multiref.search.config.uncertainties import Variation
from multiref.search.data.region import Region
from multiref.search.data.signal_variations import VariedSignal, changes_nothing, doubt_about
from multiref.search.inference.signal_events import SignalEvents
from multiref.search.stats.migrations import Migrations
from multiref.search.stats.signal import Signal
from multiref.search.stats.simulated_signal import CategorisedSignal, starts_on_both_sides
from multiref.search.stats.variations import Variations

# From a table of events, and the places of some of its rows, to the categories of those.
Categoriser = Callable[[Floats, Ints], Ints]


class VariedTables:
    """The tables of a signal under its variations, in one region.

    `measured` has the events of the `signal` at these `rows`, from which its nominal table was
    made. Without a `categorise`, all events are in one category.
    """

    def __init__(
        self,
        signal: SignalEvents,
        rows: Ints,
        measured: CategorisedSignal,
        region: Region,
        categorise: Categoriser | None,
    ) -> None:
        self._signal, self._rows, self._measured = signal, rows, measured
        self._categorise = categorise
        self._points, self._in_bins = region.sample.pieces(region.edges)
        self._migrations = Migrations(measured, self._points)
        self._nominal = measured.tabulate(self._points)[:, 1:-1] @ self._in_bins

    def added_to(self, signal: Signal, named: Mapping[str, Sequence[Variation]]) -> Signal:
        """Return the signal of the measured events with a parameter for each named uncertainty."""
        nominal, varied = signal.nominal, self._signal.varied
        # The nominal table has been corrected for its noise, and its changes must be so too.
        scale = nominal.sum() / max(self._nominal.sum(), 1e-300)
        tables = {}
        for name, sides in named.items():
            changes = map(self._change, varied[name]) if name in varied else [0.0] * len(sides)
            pairs = zip(sides, changes, strict=True)
            tables[name] = [side.factor * (nominal + scale * change) for side, change in pairs]
        starts = list(signal.further_starts)
        shifts = {name: max(abs(side.shift) for side in sides) for name, sides in varied.items()}
        if max(shifts.values(), default=0) > tuning.MAY_HIDE_ON_EITHER_SIDE:
            starts += starts_on_both_sides(max(shifts, key=shifts.__getitem__))
        return replace(signal, variations=Variations.of(nominal, tables), further_starts=starts)

    def _change(self, varied: VariedSignal) -> Floats:
        """Return what one variation adds to the table, as categories × bins."""
        measured, weights = self._measured, self._signal.weights
        new = np.arange(len(weights), len(varied.weights))
        # The measured events stand for all nominal ones, but the new ones only for themselves.
        parts = varied.weights[self._rows] / weights[self._rows].sum(), varied.weights[new]
        shares = measured.shares.sum() * np.append(parts[0], parts[1] / weights.sum())
        events = measured._replace(shares=shares)
        if varied.events is not None:
            table = varied.events[self._signal.events.columns].to_numpy(dtype=np.float64)
            mass = table[np.append(self._rows, new), 0]
            events = events._replace(mass=mass, categories=self._categories(table))
        return self._migrations.change_by(events)[:, 1:-1] @ self._in_bins

    def _categories(self, table: Floats) -> Ints:
        """Return the categories of a variation's measured events, and then of its new ones."""
        nominal = self._signal.events.to_numpy(dtype=np.float64)
        old, new = np.split(table, [len(nominal)])
        categories = np.append(self._measured.categories, np.zeros(len(new), dtype=int))
        if self._categorise:
            changed = np.flatnonzero((old != nominal).any(axis=1)[self._rows])
            if len(changed):
                # The whole table is scored, so that each event keeps the lot that breaks its ties.
                categories[changed] = self._categorise(old, self._rows[changed])
            if len(new):
                categories[len(self._rows) :] = self._categorise(new, np.arange(len(new)))
        return categories


def doubts_about(signals: Sequence[SignalEvents]) -> str:
    """Return sentences on what looks wrong with the uncertainties of a signal in its channels."""
    doubts = []
    for name in signals[0].varied:
        if all(changes_nothing(each.varied[name], each.weights) for each in signals):
            doubts.append(
                f"The uncertainty {name!r} changes nothing. Vary a column that the search reads, "
                "or one from which it defines those."
            )
        doubts += [doubt_about(name, each.varied[name], each.weights) for each in signals]
    return " ".join(dict.fromkeys(filter(None, doubts)))
