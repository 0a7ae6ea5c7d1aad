"""Samples of a signal as experiments make them: weighted, in many files, or several to a file.

A signal's own `select` says which rows are that signal. The search then selects among those.
"""

import logging
from collections.abc import Collection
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
from multiref.search.data.repeats import repeated_events
from multiref.search.data.sample import Sample
from multiref.search.data.shared_ids import ids_by_file, unrelated_rows
from multiref.search.data.source import account_of, checks_of_files, read_need, searched_events
from multiref.seeding import stream

logger = logging.getLogger(__name__)

_ADVICE_ON_COPIES = "Copies leak between training and testing. Give each event of a signal once."


@dataclass(frozen=True)
class SelectedSignal:
    # One row of each event that the search selects, shuffled, and indexed by position in the files.
    events: pd.DataFrame
    # Of either sign, and on any scale.
    weights: Floats
    # Their share of the signal's events, by weight.
    efficiency: float
    # What messages call the files.
    source: str

    def made_positive(self, seed: int) -> Simulation:
        """In the files' order."""
        order = np.argsort(self.events.index.to_numpy())
        signed = Simulation(self.events.iloc[order], self.weights[order])
        return signed.made_positive(self.source, seed)


def read_selected(source: EventSource, settings: Settings, title: str) -> SelectedSignal:
    """`title` begins each refusal."""
    with naming(title):
        return _Reading(source, settings).selected


def window_of(
    signal: SelectedSignal, sample: Sample, title: str, skipped: Collection[Window]
) -> Window:
    """The position of the first window that holds most of a signal, which must be enough."""
    first, source = sample.settings.scan.ranges[0], signal.source
    mass, weights = signal.events[first.feature].to_numpy(dtype=np.float64), signal.weights
    even = unweighted_values(mass, weights)
    usable = even[sample.is_used(even)]
    windows = sample.suiting(usable, skipped)
    inside = np.diff(usable.searchsorted([(w.low, w.high) for w in windows]))[:, 0]
    # Of the windows that hold all of a narrow signal, the middle one is centred on it.
    fullest = np.flatnonzero(inside == inside.max())
    window = windows[fullest[len(fullest) // 2]]
    if inside.max() < tuning.SMALLEST_SIGNAL_SHARE * len(mass):
        raise InputError(
            f"{title} lies outside the search: no window that can be tested in {first} holds more "
            f"than {inside.max():,} of the {len(mass):,} events of {source}, whose median "
            f"is {np.median(even):.4g}. Check the unit (GeV against TeV) and any veto, move the "
            "window, or remove the signal."
        )
    held = weights[window.contains(mass, binned=True) & sample.is_used(mass)]
    size = round(signal_checks.effective_events(held))
    if size < tuning.FEWEST_SIGNAL_IN_THE_WINDOW:
        worth = f", and their weights make them worth {size:,}" if size < len(held) else ""
        raise InputError(
            f"{title} has too few events: {len(held):,} of {source} are "
            f"selected and have {window}{worth}. Give at least "
            f"{tuning.FEWEST_SIGNAL_IN_THE_WINDOW}, and better some thousands."
        )
    return window


def read_aims(settings: Settings, inputs: Inputs) -> list[Aim]:
    """The signals of `aim_at`, like the data of `inputs`."""
    if not settings.training.aim_at:
        return []
    sample, positions = Sample(inputs.events, settings, inputs.holes), settings.scan.positions[0]
    # A control may be too sparse where a signal lies, and then tests nothing there.
    obstacles = {} if settings.is_control else sample.obstacles(positions)
    skipped, aims = {window for window, why in obstacles.items() if why}, []
    for signal in settings.training.aim_at:
        title = title_of(signal.name)
        selected = read_selected(signal.source, settings.for_signals, title)
        window = window_of(selected, sample, title, skipped)
        with naming(title):
            positive = selected.made_positive(settings.seed)
        events = inputs.like_the_data(positive.events)
        mass = events[window.feature].to_numpy(dtype=np.float64)
        kept = window.contains(mass, binned=True) & sample.is_used(mass)
        aims.append(Aim(signal.name, positions.index(window), events[kept], positive.weights[kept]))
    return aims


def describe_signals(settings: Settings) -> tuple[list[Account], list[Check]]:
    """What was read as each signal, and what was noticed in it. The data play no part."""
    limited = settings.limits.signals if settings.limits else ()
    signals = [(f"signal {each.name}", title_of(each.name), each.source) for each in limited]
    signals += [
        (f"aim {each.name}", title_of(each.name), each.source) for each in settings.training.aim_at
    ]
    if settings.injection:
        signals.append(("injection", INJECTED, settings.injection.signal))
    accounts, faults = [], []
    for role, title, source in signals:
        with naming(title):
            reading = _Reading(source, settings)
            accounts.append(reading.account(role))
            faults += [
                replace(check, name=signal_checks.NAME, finding=f"{title}: {check.finding}")
                for check in reading.checks()
                if check.grade != "ok"
            ]
    checks = list(dict.fromkeys(faults))
    for check in checks:
        logger.warning("%s %s", check.finding, check.advice)
    return accounts, checks or [signal_checks.SOUND] * bool(signals)


class _Reading:
    """Its per-row arrays follow `rows`, the positions of the signal's rows in its files."""

    def __init__(self, source: EventSource, settings: Settings) -> None:
        self.source, self.settings, self.noticed = source, settings, list[Check]()
        self.files = read_need(need_of_signal(settings, source), settings)
        own = self.files.events([*filter(None, [source.weight])], unselected=True)
        if own.n_unusable:
            raise InputError(
                f"The `weight` {source.weight!r} is NaN, infinite or one of `missing_values` in "
                f"{own.n_unusable:,} rows of {own.source}, so the signal's total is unknown. "
                "Repair it, or leave those rows out with the signal's own `select`."
            )
        self.passing, self.rows = searched_events(self.files, settings), own.events.index.to_numpy()
        self.weights = np.ones(len(self.rows))
        if source.weight:
            self.weights = own.events[source.weight].to_numpy(dtype=np.float64)
        self.ids = self._ids()
        self.selected = self._select()

    def _ids(self) -> Ints:
        """Equal for the rows of one event."""
        ids = np.arange(len(self.rows))
        if not self.settings.sources.event_id:
            return ids
        try:
            named = self.files.events([], self.settings.sources.event_id, unselected=True)
        except InputError as error:
            advice = "If an event can have several rows, give the signal the columns of `event_id`."
            self.noticed.append(
                Check(
                    signal_checks.NAME, "warn", f"Each row is taken for one event. {error}", advice
                )
            )
            return ids
        # Simulations number each file's events anew. A row without a number is an event of its own.
        ids[self._places(named.events)] = len(ids) + ids_by_file(named)
        return pd.factorize(ids)[0]

    def _places(self, events: pd.DataFrame) -> Ints:
        return self.rows.searchsorted(events.index.to_numpy())

    def _select(self) -> SelectedSignal:
        passing, source = self.passing.events, self.passing.source
        if not len(passing):
            raise InputError(f"Every selected row of {source} lies in a `veto`. Shorten it.")
        order = stream(self.settings.seed, "limit signal").permutation(len(passing))
        places = self._places(passing)[order]
        # As in the data, one row of each event is tested.
        tested = np.sort(np.unique(self.ids[places], return_index=True)[1])
        weights = self.weights[places[tested]]
        of_events = np.bincount(self.ids, self.weights) / np.bincount(self.ids)
        of_events[self.ids[places[tested]]] = weights
        for part, which in ((of_events, "events"), (weights, "selected events")):
            # Weights that cancel leave a rounding error of either sign.
            if not 1e-9 * np.abs(part).sum() < part.sum() < np.inf:
                raise InputError(
                    f"The `weight` {self.source.weight!r} sums to {part.sum():.4g} over the "
                    f"{len(part):,} {which} of {source}, but a signal's total must be positive. "
                    "Check that the column holds the event weight, or give more events."
                )
        efficiency = float(weights.sum() / of_events.sum())
        return SelectedSignal(passing.iloc[order[tested]], weights, efficiency, source)

    def account(self, role: str) -> Account:
        account, selected = account_of(role, self.passing), self.selected
        n_events, n_selected = int(self.ids.max()) + 1, len(selected.events)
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
        selected, checks = self.selected, [*self.noticed, *self._unused_weights()]
        checks += checks_of_files(self.passing)
        if self.ids.max() + 1 < len(self.ids):
            events = self.files.events(self.settings.columns, unselected=True).events
            checks += unrelated_rows(events, self.ids[self._places(events)], selected.source)
        mass, *rest = (column.to_numpy() for _, column in selected.events.items())
        copies = replace(repeated_events(mass, rest, self.settings.seed), advice=_ADVICE_ON_COPIES)
        name = self.settings.columns[0]
        peaks = signal_checks.several_peaks(mass, selected.weights, name, selected.source)
        return [*checks, copies, *peaks]

    def _unused_weights(self) -> list[Check]:
        used = self.settings.sources.preparation.sources(*filter(None, [self.source.weight]))
        if any(map(signal_checks.is_event_weight, used)):
            return []
        unused = []
        for name, column in self.files.further(unselected=True).items():
            values = column.to_numpy(dtype=np.float64)
            if signal_checks.is_left_out(values[known := np.isfinite(values)], self.weights[known]):
                unused.append(str(name))
        return signal_checks.unused_weights(unused, self.selected.source)
