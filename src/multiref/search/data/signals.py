"""The signals of a search: the window that tests each, those that it aims at, and their checks."""

import logging
from collections.abc import Collection, Iterator

import numpy as np

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.events.unweighting import unweighted_values
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.requests import INJECTED, EventSource, naming, title_of
from multiref.search.config.settings import Settings
from multiref.search.data import signal_checks
from multiref.search.data.grading import Check, faults_of
from multiref.search.data.inputs import Account, Aim, Inputs
from multiref.search.data.sample import Sample
from multiref.search.data.signal_reading import SelectedSignal, reading_of

logger = logging.getLogger(__name__)


def read_selected(
    source: EventSource, settings: Settings, inputs: Inputs, title: str
) -> SelectedSignal:
    """Read a signal, and return the events that the search selects, repaired as the data were.

    `title` is what messages call the signal, and begins each refusal.
    """
    with naming(title):
        return reading_of(source, settings, inputs).selected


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
        share = f"{n_inside.max():,} of the {len(mass):,} events"
        if signal.dispersions is not None:
            share = f"{n_inside.max() / len(mass):.1%}"
        raise InputError(
            f"{title} lies outside the search: no window that can be tested in {span} holds more "
            f"than {share} of {signal.source}, whose median "
            f"is {np.median(unweighted):.4g}. Check the unit (GeV against TeV) and any veto, move "
            "the window, or remove the signal."
        )
    is_held = window.contains(mass, binned=True) & sample.is_used(mass)
    held = signal.weights[is_held]
    if signal.dispersions is not None:
        _require_full_bins(held, signal.dispersions[is_held], f"{title} of {signal.source}", window)
        return window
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


def _require_full_bins(weights: Floats, dispersions: Floats, title: str, window: Window) -> None:
    """Refuse a histogram whose errors are too large, given the events that stand for a window."""
    n_effective = round(weights.sum() ** 2 / (np.square(weights) @ dispersions))
    if n_effective < tuning.FEWEST_SIGNAL_IN_THE_WINDOW:
        raise InputError(
            f"{title} has too few events: by their errors, its bins in {window} are worth "
            f"{n_effective:,}. Fill it with at least {tuning.FEWEST_SIGNAL_IN_THE_WINDOW}, or if "
            "it is an exact shape, give its fractions without errors."
        )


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


def describe_signals(settings: Settings, inputs: Inputs) -> tuple[list[Account], list[Check]]:
    """Read every signal, and return an account of each and the faults found in any.

    If there are signals and none has a fault, one check says so. `inputs` has the data, with
    whose units and precision they are compared.
    """
    accounts, faults = [], []
    for role, title, source in _listed_signals(settings):
        with naming(title):
            reading = reading_of(source, settings, inputs)
            accounts.append(reading.account(role))
            faults += faults_of(reading.checks(), signal_checks.NAME, title)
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
