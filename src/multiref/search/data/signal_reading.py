"""Reading one signal as experiments make it: weighted, in many files, or as a histogram.

A signal's own `select` says which rows are that signal. The search then selects among those.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.errors import InputError
from multiref.events.skims.merging import Reading
from multiref.events.unweighting import unweighted_values
from multiref.io.histograms.objects import is_histogram_object
from multiref.io.reading.loaded import LoadedEvents
from multiref.reweighting.simulation import Simulation
from multiref.search.config.needs import need_of_signal
from multiref.search.config.requests import EventSource
from multiref.search.config.settings import Settings
from multiref.search.data import signal_checks
from multiref.search.data.binned_sources import read_binned
from multiref.search.data.cleaning import find_stand_in, stand_in_check
from multiref.search.data.comparisons import require_fine_bins
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Account, Inputs, fingerprint
from multiref.search.data.like_the_data import like_the_data
from multiref.search.data.repeats import copy_checks
from multiref.search.data.shared_ids import ids_by_file, unrelated_rows
from multiref.search.data.source import (
    account_of,
    checks_of_files,
    read_unless_histogram,
    searched_events,
)
from multiref.seeding import stream

# A histogram without errors may still be noisy, so no more events than this stand for its peaks.
_ENOUGH_FOR_PEAKS = 2000
# What the check for repeated events advises for a signal, in place of its advice for the data.
_ADVICE_ON_COPIES = "Copies leak between training and testing. Give each event of a signal once."


@dataclass(frozen=True)
class SelectedSignal:
    """The events of a signal that pass the search's selection."""

    # One row of each event that the search selects, shuffled, and indexed by position in the files.
    events: pd.DataFrame
    # Their event weights, which may have either sign and any scale.
    weights: Floats
    # Their share of the signal's events, by event weight.
    efficiency: float
    # What messages call the files.
    source: str
    # Only if the events stand for a histogram's bins, as in `binned_sources.py`.
    dispersions: Floats | None = None

    def made_positive(self, seed: int) -> Simulation:
        """Return the events in the files' order, with positive event weights of the same density.

        Negative event weights are cancelled against their neighbours', which may drop some events.
        """
        order = np.argsort(self.events.index.to_numpy())
        signed = Simulation(self.events.iloc[order], self.weights[order])
        return signed.made_positive(self.source, seed)


def reading_of(
    source: EventSource, settings: Settings, inputs: Inputs, *, is_varied: bool = False
) -> "SignalRows | _Bins":
    """Read a signal's events or its histogram, with the repairs that the data of `inputs` had.

    What is returned has the `selected` signal, its `account` and its `checks`. Only if it
    `is_varied` does it have the variations of its events too.
    """
    files = _files_of(source, settings, is_varied)
    if files is None:
        return _Bins(source, settings, inputs)
    return SignalRows(files, source, settings, inputs)


def _files_of(source: EventSource, settings: Settings, is_varied: bool) -> Reading | None:
    """Read a signal's files, unless they were read before and its variations are not wanted."""
    need, remembered = need_of_signal(settings, source), settings.sources.access.signals
    if is_histogram_object(source.files):
        return None
    key = need.key
    if key in remembered and not (is_varied and need.request.replacements):
        return remembered[key][1]
    files = read_unless_histogram(need, settings)
    # The source is kept too, so that no other table in memory takes its identity.
    remembered[key] = source, files and files.without_variations()
    return files


class _Bins:
    """A signal's histogram, which is refused if its bins are too coarse for the window."""

    def __init__(self, source: EventSource, settings: Settings, inputs: Inputs) -> None:
        self.settings = settings
        self.binned = binned = read_binned(source, settings, inputs)
        template = binned.template
        # Underflow and overflow are part of the signal, as events far from the window are.
        in_bins = float(template.sums.sum())
        efficiency = float(source.scale_factor or 1) * in_bins / (in_bins + max(template.flow, 0))
        self.selected = SelectedSignal(
            binned.events, binned.weights, efficiency, template.source, binned.dispersions
        )
        self.precision = signal_checks.precision(
            binned.events, binned.weights, [binned.rounding], inputs, settings
        )
        require_fine_bins(self.precision, template.source)

    def account(self, role: str) -> Account:
        """Return the record of what was read, with the efficiency. `role` is as in `Account`."""
        return replace(self.binned.account(role), efficiency=self.selected.efficiency)

    def checks(self) -> list[Check]:
        """Check the signal's bins and its peaks. Some may be graded ok."""
        selected, name = self.selected, self.settings.columns[0]
        # Peaks are sought among as many events of equal weight as the bins are worth.
        n_events = int(np.clip(self.binned.n_effective, 1, _ENOUGH_FOR_PEAKS))
        mass = unweighted_values(selected.events[name].to_numpy(), selected.weights)
        mass = np.quantile(mass, (np.arange(n_events) + 0.5) / n_events)
        cure = "The limit then counts selected events. Make their share a part of `acceptance`."
        return [
            self.precision,
            *self.binned.selection_checks(signal_checks.NAME, self.settings, cure),
            *signal_checks.several_peaks(mass, np.ones(n_events), name, selected.source),
        ]


class SignalRows:
    """One signal's rows, both before and after the search's selection.

    `rows` are the positions in the `files` of all rows that pass the signal's own `select`, and
    `weights` and `ids` have the event weight and the event's number of each. `passing` holds the
    rows that also pass the search's selection, and `raw` one of those for each event.
    `selected` has those with the data's repairs, and `roundings` are the ones that they came with.
    `drawn` has the places of the passing rows among `rows`, in the order in which they were drawn.
    `noticed` are the warnings that arose in reading, and `stand_in` is any of the first mass.
    """

    def __init__(
        self, files: Reading, source: EventSource, settings: Settings, inputs: Inputs
    ) -> None:
        self.files, self.source, self.settings, self.inputs = files, source, settings, inputs
        self.noticed: list[Check] = []
        unselected = self.files.events(source.weight_columns, unselected=True)
        if unselected.n_unusable:
            raise InputError(
                f"The `weight` {source.weight!r} is NaN, infinite or one of `missing_values` in "
                f"{unselected.n_unusable:,} rows of {unselected.source}, so the signal's total is "
                "unknown. Repair it, or leave those rows out with the signal's own `select`."
            )
        self.passing = self._with_a_mass(searched_events(self.files, settings))
        self.rows = unselected.events.index.to_numpy()
        self.weights: Floats = np.ones(len(self.rows))
        if source.weight:
            self.weights = unselected.events[source.weight].to_numpy(dtype=np.float64)
        self.ids = self._ids()
        self.raw = raw = self._select()
        events, self.roundings = like_the_data(raw.events, raw.weights, inputs, settings)
        self.selected = replace(raw, events=events)

    def _with_a_mass(self, loaded: LoadedEvents) -> LoadedEvents:
        """Leave out the rows whose first mass is an undeclared stand-in, as in the data."""
        name = self.settings.columns[0]
        mass = loaded.events[name].to_numpy(dtype=np.float64)
        is_sought = len(mass) and "missing_values" not in self.settings.entry
        self.stand_in = stand_in = find_stand_in(mass) if is_sought else None
        if stand_in is None:
            return loaded
        self.noticed.append(stand_in_check(name, mass, stand_in, is_first_mass=True))
        return replace(loaded, events=loaded.events[mass != stand_in])

    def _ids(self) -> Ints:
        """Return a number from 0 for each of `rows`, which is equal for the rows of one event."""
        ids = np.arange(len(self.rows))
        if not self.settings.sources.event_id:
            return ids
        try:
            named = self.files.events([], self.settings.sources.event_id, unselected=True)
        except InputError as error:
            finding = f"Each row is taken for one event. {error}"
            advice = "If an event can have several rows, give the signal the columns of `event_id`."
            self.noticed.append(Check(signal_checks.NAME, "warn", finding, advice))
            return ids
        # Simulations number each file's events anew. A row without a number is an event of its own.
        ids[self.places(named.events)] = len(ids) + ids_by_file(named)
        return pd.factorize(ids)[0]

    def places(self, events: pd.DataFrame) -> Ints:
        """Return where the rows of this table stand among `rows`."""
        return self.rows.searchsorted(events.index.to_numpy())

    def _select(self) -> SelectedSignal:
        """Draw one passing row of each event, and work out the efficiency.

        That is the sum of the selected events' event weights, divided by the sum over all events.
        Only the first sum has the `scale_factor`, which would otherwise cancel.
        """
        passing, source = self.passing.events, self.passing.source
        if not len(passing):
            raise InputError(f"Every selected row of {source} lies in a `veto`. Shorten it.")
        order = stream(self.settings.seed, "limit signal").permutation(len(passing))
        self.drawn = places = self.places(passing)[order]
        # As in the data, one row of each event is tested.
        tested = np.sort(np.unique(self.ids[places], return_index=True)[1])
        weights = self.weights[places[tested]]
        # An event has the event weight of its tested row, or the mean of its rows' if none passes.
        all_weights = np.bincount(self.ids, self.weights) / np.bincount(self.ids)
        all_weights[self.ids[places[tested]]] = weights
        self._require_positive_sum(all_weights, "events")
        self._require_positive_sum(weights, "selected events")
        if self.source.scale_factor is not None:
            weights = self.weights_of(self.files, self.rows[places[tested]], self.source.weight)
            if not weights.sum() > 0:
                raise InputError(
                    f"The `scale_factor` {self.source.scale_factor!r} leaves nothing of the "
                    f"selected events of {source}. Check that it is a factor near 1."
                )
        efficiency = float(weights.sum() / all_weights.sum())
        return SelectedSignal(passing.iloc[order[tested]], weights, efficiency, source)

    def weights_of(self, files: Reading, rows: Ints, weight: str | None) -> Floats:
        """Return the column `weight` times the `scale_factor`, in selected rows of `files`."""
        product = np.ones(len(rows))
        for factor in filter(None, (weight, self.source.scale_factor)):
            product = product * (files.column(factor, rows) if isinstance(factor, str) else factor)
            if n_unusable := np.count_nonzero(~np.isfinite(product)):
                raise InputError(
                    f"{factor!r} is NaN, infinite or one of `missing_values` in {n_unusable:,} "
                    f"selected rows of {self.passing.source}, so their weights are unknown. "
                    "Repair it, or give those a value with fill_missing."
                )
        return product

    def _require_positive_sum(self, weights: Floats, which: str) -> None:
        """Refuse event weights that have no positive sum. The message calls the events `which`."""
        # Event weights that cancel leave a rounding error of either sign.
        if not 1e-9 * np.abs(weights).sum() < weights.sum() < np.inf:
            raise InputError(
                f"The `weight` {self.source.weight!r} sums to {weights.sum():.4g} over the "
                f"{len(weights):,} {which} of {self.passing.source}, but a signal's total must be "
                "positive. Check that the column holds the event weight, or give more events."
            )

    def account(self, role: str) -> Account:
        """Return the record of what was read, with the efficiency. `role` is as in `Account`."""
        account = account_of(role, self.passing)
        selected = self.selected
        n_events = int(self.ids.max()) + 1
        n_selected = len(selected.events)
        digest = account.fingerprint
        factor = self.source.scale_factor
        if self.source.weight or self.settings.sources.event_id or factor:
            columns = (column for _, column in self.passing.events.items())
            scaled = [selected.weights] if factor else []
            digest = fingerprint([*columns, self.weights, self.ids, *scaled])
        weighted = f", weighted by {self.source.weight}" if self.source.weight else ""
        weighted += f", after the scale factor {factor}" if factor else ""
        note = (
            f"The search keeps {n_selected:,} of the signal's {n_events:,} events, which is an "
            f"efficiency of {100 * selected.efficiency:.3g}%{weighted}."
        )
        return replace(
            account,
            summary=f"{account.summary} {note}",
            fingerprint=digest,
            events=n_events,
            selected=n_selected,
            efficiency=selected.efficiency,
        )

    def checks(self) -> list[Check]:
        """Check the signal's event weights, files, ids, copies, units and peaks. Some may be ok."""
        selected = self.selected
        checks = [*self.noticed, *self._unused_weights(), *checks_of_files(self.passing)]
        in_weight = self.settings.sources.preparation.sources(*self.source.weight_columns)
        checks += signal_checks.cancelling_factors(in_weight)
        has_shared_ids = self.ids.max() + 1 < len(self.ids)
        if has_shared_ids:
            events = self.files.events(self.settings.columns, unselected=True).events
            checks += unrelated_rows(events, self.ids[self.places(events)], selected.source)
        events, weights, inputs = selected.events, selected.weights, self.inputs
        name = self.settings.columns[0]
        return [
            *checks,
            *self._copies(),
            *signal_checks.units(self.raw.events, weights, inputs),
            signal_checks.precision(events, weights, self.roundings, inputs, self.settings),
            *signal_checks.several_peaks(events[name].to_numpy(), weights, name, selected.source),
        ]

    def _copies(self) -> list[Check]:
        """Check for exact and for near copies, unless the rows are only coarsely rounded masses."""
        # An event that cancels another is like it on purpose.
        events = self.raw.events[self.raw.weights > 0]
        mass = events.iloc[:, 0]
        is_heaped = any(rounding.share < 1 for rounding in self.roundings)
        fills_few_cells = bool(self.inputs.roundings) and mass.nunique() < 3
        if events.shape[1] == 1 and (is_heaped or fills_few_cells):
            return []
        checks = copy_checks(events, mass.median(), self.settings.seed)
        return [replace(check, advice=_ADVICE_ON_COPIES) for check in checks]

    def _unused_weights(self) -> list[Check]:
        """Warn of columns that look like event weights, unless `weight` reads a usual one."""
        used = self.settings.sources.preparation.sources(*self.source.weight_columns)
        if any(map(signal_checks.is_event_weight, used)):
            return []
        # What a scale factor or a variation reads is used too.
        read = {name.casefold() for name in self.files.request.sources()}
        unused = []
        for name, column in self.files.further(unselected=True).items():
            if (self.source.scale_factor or self.source.variations) and str(
                name
            ).casefold() in read:
                continue
            values = column.to_numpy(dtype=np.float64)
            known = np.isfinite(values)
            if signal_checks.is_unused_event_weight(values[known], self.weights[known]):
                unused.append(str(name))
        return signal_checks.unused_weights(unused, self.selected.source)
