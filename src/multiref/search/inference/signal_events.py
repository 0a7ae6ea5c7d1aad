"""Read a signal's file as the data were read, and find the window that tests it."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.events.loading import read_columns
from multiref.events.windows import Window
from multiref.io.reading.reader import LoadedEvents
from multiref.search.config import tuning
from multiref.search.config.requests import SignalSample
from multiref.search.config.settings import Settings
from multiref.search.data.reading import read_signal_file
from multiref.search.inference.scan import Search
from multiref.seeding import stream

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class SignalEvents:
    # Those that pass the search's selection, shuffled.
    events: pd.DataFrame
    # One for each, of either sign and on any scale.
    weights: Floats
    # Their share of the signal's events, by weight.
    efficiency: float
    window: Window


def read_signal(search: Search, signal: SignalSample) -> SignalEvents:
    """Also a quick way to refuse a bad signal before any long work starts."""
    settings = search.settings
    loaded, n_in_file = _read(signal, settings)
    order = stream(settings.seed, "limit signal").permutation(len(loaded.events))
    if loaded.ids is not None:
        # As in the data, one row of each event is tested.
        order = order[np.sort(np.unique(loaded.ids[order], return_index=True)[1])]
    events = search.inputs.like_the_data(loaded.events.iloc[order][settings.columns])

    first, skipped = settings.ranges[0], set(search.skipped)
    mass = events[first.feature].to_numpy(dtype=np.float64)
    usable = np.sort(mass[search.sample.is_used(mass)])
    windows = search.sample.suiting(usable, skipped)
    inside = np.diff(usable.searchsorted([(w.low, w.high) for w in windows]))[:, 0]
    # Of the windows that hold all of a narrow signal, the middle one is centred on it.
    fullest = np.flatnonzero(inside == inside.max())
    window, place = windows[fullest[len(fullest) // 2]], f"Signal {signal.name!r}"
    if inside.max() < tuning.SMALLEST_SIGNAL_SHARE * len(mass):
        raise InputError(
            f"{place} lies outside the search: no window that can be tested in {first} holds more "
            f"than {inside.max():,} of the {len(mass):,} events of {loaded.source}, whose median "
            f"is {np.median(mass):.4g}. Check the unit (GeV against TeV) and any veto, move the "
            "window, or remove the signal."
        )
    if inside.max() < tuning.FEWEST_SIGNAL_IN_THE_WINDOW:
        raise InputError(
            f"{place} has too few events to measure its efficiency: {inside.max():,} of "
            f"{loaded.source} are selected and have {window}. Give at least "
            f"{tuning.FEWEST_SIGNAL_IN_THE_WINDOW}, and better some thousands."
        )
    # At three standard deviations, the signal must still be among the fitted bins.
    largest = window.widened(settings.sidebands).width / 6
    if (shift := signal.uncertainties.mass_scale * abs(np.median(mass))) > largest:
        raise InputError(
            f"{place} of {loaded.source} has a `mass_scale` uncertainty that moves it by "
            f"{shift:.3g}, so it could leave the sidebands of {window} and no amount is excluded. "
            f"Keep the shift under {largest:.3g}, or widen the window or `sidebands`."
        )
    return SignalEvents(events, np.ones(len(events)), len(events) / n_in_file, window)


def _read(signal: SignalSample, settings: Settings) -> tuple[LoadedEvents, int]:
    """The selected rows, and the number of events in the whole file."""
    source = signal.source
    loaded = read_signal_file(signal, settings)
    if not settings.event_id:
        return loaded, loaded.n_rows
    try:
        whole = read_columns(
            source.path,
            settings.columns[:1],
            source.key,
            source.names,
            preparation=replace(settings.preparation, select=None),
            identifiers=settings.event_id,
        )
    except InputError as error:
        logger.warning("Each row of signal %r is taken for one event. %s", signal.name, error)
        return loaded, loaded.n_rows
    assert whole.ids is not None
    n_events = len(np.unique(whole.ids)) + whole.n_unusable
    return read_signal_file(signal, settings, settings.event_id), n_events
