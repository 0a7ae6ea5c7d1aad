"""The channels that a search makes for itself, from the column that `resolution` names."""

from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

import numpy as np

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.search.config.channels import channels_to_read
from multiref.search.config.settings import Settings
from multiref.search.config.sources import RESOLUTION_CLASS, ResolutionClass
from multiref.search.data.resolution_classes import (
    best_boundaries,
    blur_of,
    resolutions_of,
    trend_of,
    without_trend,
)
from multiref.search.data.source import read_data, searched_events

# The names of the channels, for each number of them.
_NAMES = {
    1: ["all"],
    2: ["fine", "coarse"],
    3: ["fine", "medium", "coarse"],
    4: ["finest", "fine", "coarse", "coarsest"],
}
# A window is about so many resolutions wide. A column must give one within these factors of it.
_RESOLUTIONS_IN_A_WINDOW, _PLAUSIBLE = 4, (0.02, 10)
# A scan's widths and efficiencies are given at so many masses.
_MASSES = 9
# Fewer events near the windows do not show how the resolution is spread.
_FEWEST_EVENTS = 20


def channel_entries(settings: Settings) -> list[dict[str, Any]]:
    """Return the entries of a search's channels. For `resolution`, that takes reading its data.

    The events in a fixed window play no part in making those, so that a blind search stays blind.
    """
    if "resolution" not in settings.entry:
        return list(settings.entry["channels"])
    column, scan = settings.entry["resolution"], settings.scan
    mass, resolutions, blur = _read(settings, column)
    is_heeded = scan.reach.contains(mass) & (scan.moves | ~scan.ranges[0].contains(mass))
    mass, resolutions, blur = mass[is_heeded], resolutions[is_heeded], blur[is_heeded]
    if len(mass) < _FEWEST_EVENTS:
        raise InputError(
            f"Only {len(mass)} events lie in {scan.reach}, which is too few to be sorted by "
            "`resolution`. Check the unit (GeV against TeV), or remove `resolution`."
        )
    power = trend_of(resolutions, mass)
    levels = without_trend(resolutions, mass, power)
    boundaries = best_boundaries(levels, levels + blur)
    classes = np.searchsorted(boundaries, levels + blur, side="right")
    narrowest = [scan.positions[0][at] for at in scan.rungs[0]]
    places = np.unique(np.linspace(0, len(narrowest) - 1, _MASSES).astype(int))
    windows = [narrowest[at] for at in places]
    centres, widths = np.array([(window.centre, window.width) for window in windows]).T
    # Each event's squared resolution at those masses is its `squares` times `per_square`.
    squares = np.exp(2 * levels)
    per_square = (_RESOLUTIONS_IN_A_WINDOW * centres**power / widths) ** 2
    _require_plausible(np.sqrt(np.median(squares) * per_square), settings)
    # The window is taken for the peak of all events. What resolution leaves of it is the signal's.
    natural = np.maximum(1 - squares.mean() * per_square, 0)
    entries = []
    for at, (low, high) in enumerate(pairwise([None, *boundaries, None])):
        scales = np.sqrt(natural + squares[classes == at].mean() * per_square)
        entries.append(
            {
                "name": _NAMES[len(boundaries) + 1][at],
                RESOLUTION_CLASS: asdict(ResolutionClass(column, power, low, high)),
                "width_scale": np.column_stack([centres, scales]).tolist(),
                "efficiency": float(np.mean(classes == at)),
            }
        )
    return entries


def _read(settings: Settings, column: str) -> tuple[Floats, Floats, Floats]:
    """Return the first mass and the resolution of each selected row, and the blur that it gets."""
    (everything,) = channels_to_read(settings)
    own = everything.settings
    reading = read_data(own)
    if reading is None:
        raise InputError(
            "The data are a histogram, whose events have no `resolution` of their own. Give "
            "`channels`, with a histogram for each, or search the events themselves."
        )
    # Read as a feature, the column stays among the events.
    loaded = searched_events(reading, replace(own, features=(*{*own.features, column},)))
    mass = loaded.events[own.columns[0]].to_numpy(dtype=np.float64)
    return mass, resolutions_of(loaded, column), blur_of(loaded, settings.seed)


def _require_plausible(in_windows: Floats, settings: Settings) -> None:
    """Refuse a column whose typical peaks are so many windows wide that its unit must be wrong."""
    typical, (least, most) = float(np.median(in_windows)), _PLAUSIBLE
    if not least < typical < most:
        name = settings.scan.ranges[0].feature
        raise InputError(
            f"By the `resolution` {settings.entry['resolution']!r}, a typical peak is "
            f"{typical:.2g} times as wide as the window. Give its standard deviation in the unit "
            f"of {name}; a relative one needs a `define` that multiplies it by {name}."
        )
