"""Read a signal's file as the data were read, and find the window that tests it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.events.unweighting import unweighted_values
from multiref.events.windows import Window
from multiref.search.config.requests import SignalSample, naming, title_of
from multiref.search.data.signal_reading import SignalRows, reading_of
from multiref.search.data.signal_variations import SignalVariations, VariedSignal
from multiref.search.data.signals import fullest_window
from multiref.search.inference.search import Search


@dataclass(frozen=True)
class SignalEvents:
    """The events of a signal that is to be limited, and the window in which it is tested."""

    # The events that pass the search's selection. Those of a simulated signal are shuffled.
    events: pd.DataFrame
    # Their event weights, of either sign and on any scale.
    weights: Floats
    # Their share of all the signal's events, by event weight.
    efficiency: float
    # A range of the first mass.
    window: Window
    # Each event's variance, divided by its event weight squared. Only a histogram's is not 1.
    dispersions: Floats | float = 1.0
    # By name, the sides of each uncertainty that varies single events.
    varied: Mapping[str, Sequence[VariedSignal]] = field(default_factory=dict)


def read_signal(search: Search, signal: SignalSample) -> SignalEvents:
    """Read a simulated signal, and return its selected events and the window that holds most.

    It refuses a signal that the search cannot test, or that its `mass_scale` uncertainty could move
    out of the sidebands. So it is also a quick way to refuse a bad one before any long work starts.
    """
    settings = search.settings
    title = title_of(signal.name)
    with naming(title):
        reading = reading_of(signal.source, settings, search.inputs, is_varied=True)
        varied = {}
        if isinstance(reading, SignalRows) and signal.source.variations:
            varied = SignalVariations(reading).by_name()
    loaded = reading.selected
    events = loaded.events
    window = fullest_window(loaded, search.sample, title, set(search.skipped))
    mass = unweighted_values(events[window.feature].to_numpy(dtype=np.float64), loaded.weights)
    # At three standard deviations, the signal must still be among the fitted bins.
    largest = window.widened(settings.scan.sidebands).width / 6
    shift = signal.uncertainties.mass_scale * abs(np.median(mass))
    if shift > largest:
        raise InputError(
            f"{title} of {loaded.source} has a `mass_scale` uncertainty that moves it by "
            f"{shift:.3g}, so it could leave the sidebands of {window} and no amount is excluded. "
            f"Keep the shift under {largest:.3g}, or widen the window or `sidebands`."
        )
    dispersions = 1.0 if loaded.dispersions is None else loaded.dispersions
    return SignalEvents(events, loaded.weights, loaded.efficiency, window, dispersions, varied)
