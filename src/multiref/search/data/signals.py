"""Reading a signal as experiments make it: weighted, in many files, or several to a file.

A signal's own `select` says which rows are that signal. The search then selects among those.
"""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.errors import InputError
from multiref.events.unweighting import unweighted_values
from multiref.events.windows import Window
from multiref.reweighting.simulation import Simulation
from multiref.search.config import tuning
from multiref.search.config.needs import need_of_signal
from multiref.search.config.requests import INJECTED, EventSource, naming, title_of
from multiref.search.config.settings import Settings
from multiref.search.data import signal_checks
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Account, Aim, Inputs, fingerprint
from multiref.search.data.like_the_data import like_the_data
from multiref.search.data.repeats import repeated_events
from multiref.search.data.sample import Sample
from multiref.search.data.shared_ids import ids_by_file, unrelated_rows
from multiref.search.data.source import account_of, checks_of_files, read_need, searched_events
from multiref.seeding import stream

logger = logging.getLogger(__name__)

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

    def made_positive(self, seed: int) -> Simulation:
        """Return the events in the files' order, with positive event weights of the same density.

        Negative event weights are cancelled against their neighbours', which may drop some events.
        """
        order = np.argsort(self.events.index.to_numpy())
        signed = Simulation(self.events.iloc[order], self.weights[order])
        return signed.made_positive(self.source, seed)


def read_selected(
    source: EventSource, settings: Settings, inputs: Inputs, title: str
) -> SelectedSignal:
    """Read a signal, and return the events that the search selects, repaired as the data were.

    `title` is what messages call the signal, and begins each refusal.
    """
    with naming(title):
        selected = _SignalReading(source, settings).selected
    events, _ = like_the_data(selected.events, selected.weights, inputs, settings)
    return replace(selected, events=events)


def fullest_window(
    signal: SelectedSignal, sample: Sample, title: str, skipped: Collection[Window]
) -> Window:
    """Return the position of the first window that holds most of a signal.

    It has the width that suits the signal, and is none of the `skipped`. If it holds too small a
    share of the signal or too few effective events, the signal is refused by its `title`.
    """
    span = sample.settings.scan.ranges[0]
    mass = signal.events[span.feature].to_numpy(dtype=np.float64)
    unweighted = unweighted_values(mass, signal.weights)
    usable = unweighted[sample.is_used(unweighted)]
    windows = sample.suiting(usable, skipped)
    edges = [(window.low, window.high) for window in windows]
    n_inside = np.diff(usable.searchsorted(edges))[:, 0]
    # Of the windows that hold all of a narrow signal, the middle one is centred on it.
    fullest = np.flatnonzero(n_inside == n_inside.max())
    window = windows[fullest[len(fullest) // 2]]
    if n_inside.max() < tuning.SMALLEST_SIGNAL_SHARE * len(mass):
        raise InputError(
            f"{title} lies outside the search: no window that can be tested in {span} holds more "
            f"than {n_inside.max():,} of the {len(mass):,} events of {signal.source}, whose median "
            f"is {np.median(unweighted):.4g}. Check the unit (GeV against TeV) and any veto, move "
            "the window, or remove the signal."
        )
    held = signal.weights[window.contains(mass, binned=True) & sample.is_used(mass)]
    n_effective = round(signal_checks.effective_events(held))
    if n_effective < tuning.FEWEST_SIGNAL_IN_THE_WINDOW:
        worth = ""
        if n_effective < len(held):
            worth = f", and their weights make them worth {n_effective:,}"
        raise InputError(
            f"{title} has too few events: {len(held):,} of {signal.source} are "
            f"selected and have {window}{worth}. Give at least "
            f"{tuning.FEWEST_SIGNAL_IN_THE_WINDOW}, and better some thousands."
        )
    return window


def read_aims(settings: Settings, inputs: Inputs) -> list[Aim]:
    """Read the signals of `aim_at`, and return each with the events in its own window.

    They get the repairs that the data of `inputs` had, and positive event weights.
    """
    if not settings.training.aim_at:
        return []
    sample = Sample(inputs.events, settings, inputs.holes)
    positions = settings.scan.positions[0]
    # A control may be too sparse where a signal lies, and then tests nothing there.
    obstacles = {} if settings.is_control else sample.obstacles(positions)
    skipped = {window for window, why in obstacles.items() if why}
    aims = []
    for signal in settings.training.aim_at:
        title = title_of(signal.name)
        selected = read_selected(signal.source, settings.for_signals, inputs, title)
        window = fullest_window(selected, sample, title, skipped)
        with naming(title):
            positive = selected.made_positive(settings.seed)
        events = positive.events
        mass = events[window.feature].to_numpy(dtype=np.float64)
        kept = window.contains(mass, binned=True) & sample.is_used(mass)
        aims.append(Aim(signal.name, positions.index(window), events[kept], positive.weights[kept]))
    return aims


def describe_signals(settings: Settings) -> tuple[list[Account], list[Check]]:
    """Read every signal, and return an account of each and the faults found in any.

    If there are signals and none has a fault, one check says so. The data play no part.
    """
    accounts, faults = [], []
    for role, title, source in _listed_signals(settings):
        with naming(title):
            reading = _SignalReading(source, settings)
            accounts.append(reading.account(role))
            faults += [
                replace(check, name=signal_checks.NAME, finding=f"{title}: {check.finding}")
                for check in reading.checks()
                if check.grade != "ok"
            ]
    checks = list(dict.fromkeys(faults))
    for check in checks:
        logger.warning("%s %s", check.finding, check.advice)
    if accounts and not checks:
        checks = [signal_checks.SOUND]
    return accounts, checks


def _listed_signals(settings: Settings) -> Iterator[tuple[str, str, EventSource]]:
    """Yield each signal's role in its account, its title in messages, and its source."""
    if settings.limits:
        for signal in settings.limits.signals:
            yield f"signal {signal.name}", title_of(signal.name), signal.source
    for signal in settings.training.aim_at:
        yield f"aim {signal.name}", title_of(signal.name), signal.source
    if settings.injection:
        yield "injection", INJECTED, settings.injection.signal


class _SignalReading:
    """One signal's rows, both before and after the search's selection.

    `rows` are the positions in the `files` of all rows that pass the signal's own `select`, and
    `weights` and `ids` have the event weight and the event's number of each. `passing` holds the
    rows that also pass the search's selection, and `selected` one of those for each event.
    `noticed` are the warnings that arose in reading.
    """

    def __init__(self, source: EventSource, settings: Settings) -> None:
        self.source, self.settings = source, settings
        self.noticed: list[Check] = []
        self.files = read_need(need_of_signal(settings, source), settings)
        unselected = self.files.events(source.weight_columns, unselected=True)
        if unselected.n_unusable:
            raise InputError(
                f"The `weight` {source.weight!r} is NaN, infinite or one of `missing_values` in "
                f"{unselected.n_unusable:,} rows of {unselected.source}, so the signal's total is "
                "unknown. Repair it, or leave those rows out with the signal's own `select`."
            )
        self.passing = searched_events(self.files, settings)
        self.rows = unselected.events.index.to_numpy()
        self.weights = np.ones(len(self.rows))
        if source.weight:
            self.weights = unselected.events[source.weight].to_numpy(dtype=np.float64)
        self.ids = self._ids()
        self.selected = self._select()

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
        ids[self._places(named.events)] = len(ids) + ids_by_file(named)
        return pd.factorize(ids)[0]

    def _places(self, events: pd.DataFrame) -> Ints:
        """Return where the rows of this table stand among `rows`."""
        return self.rows.searchsorted(events.index.to_numpy())

    def _select(self) -> SelectedSignal:
        """Draw one passing row of each event, and work out the efficiency.

        That is the sum of the selected events' event weights, divided by the sum over all events.
        """
        passing, source = self.passing.events, self.passing.source
        if not len(passing):
            raise InputError(f"Every selected row of {source} lies in a `veto`. Shorten it.")
        order = stream(self.settings.seed, "limit signal").permutation(len(passing))
        places = self._places(passing)[order]
        # As in the data, one row of each event is tested.
        tested = np.sort(np.unique(self.ids[places], return_index=True)[1])
        weights = self.weights[places[tested]]
        # An event has the event weight of its tested row, or the mean of its rows' if none passes.
        all_weights = np.bincount(self.ids, self.weights) / np.bincount(self.ids)
        all_weights[self.ids[places[tested]]] = weights
        self._require_positive_sum(all_weights, "events")
        self._require_positive_sum(weights, "selected events")
        efficiency = float(weights.sum() / all_weights.sum())
        return SelectedSignal(passing.iloc[order[tested]], weights, efficiency, source)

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
        if self.source.weight or self.settings.sources.event_id:
            columns = (column for _, column in self.passing.events.items())
            digest = fingerprint([*columns, self.weights, self.ids])
        weighted = f", weighted by {self.source.weight}" if self.source.weight else ""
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
        """Check the signal's event weights, files, ids, copies and peaks. Some may be graded ok."""
        selected = self.selected
        checks = [*self.noticed, *self._unused_weights(), *checks_of_files(self.passing)]
        has_shared_ids = self.ids.max() + 1 < len(self.ids)
        if has_shared_ids:
            events = self.files.events(self.settings.columns, unselected=True).events
            checks += unrelated_rows(events, self.ids[self._places(events)], selected.source)
        mass, *rest = (column.to_numpy() for _, column in selected.events.items())
        copies = replace(repeated_events(mass, rest, self.settings.seed), advice=_ADVICE_ON_COPIES)
        name = self.settings.columns[0]
        peaks = signal_checks.several_peaks(mass, selected.weights, name, selected.source)
        return [*checks, copies, *peaks]

    def _unused_weights(self) -> list[Check]:
        """Warn of columns that look like event weights, unless `weight` reads a usual one."""
        used = self.settings.sources.preparation.sources(*self.source.weight_columns)
        if any(map(signal_checks.is_event_weight, used)):
            return []
        unused = []
        for name, column in self.files.further(unselected=True).items():
            values = column.to_numpy(dtype=np.float64)
            known = np.isfinite(values)
            if signal_checks.is_unused_event_weight(values[known], self.weights[known]):
                unused.append(str(name))
        return signal_checks.unused_weights(unused, self.selected.source)
