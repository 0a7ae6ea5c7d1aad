"""A search of several channels, each of which is a whole search of its own events.

A channel's entry is the search's, with the channel's own keys in place of those. The Snakefile
reads this to lay out jobs, so it imports nothing heavy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from multiref.errors import InputError
from multiref.search.config.by_mass import ByMass
from multiref.search.config.requests import naming, require_distinct_names
from multiref.search.config.settings import (
    CHANNEL_LUMINOSITY,
    DIVIDING_KEYS,
    IN_A_CHANNEL,
    Settings,
)
from multiref.search.config.sources import RESOLUTION_CLASS

# One item of `channels`, as the user writes it or as `resolution` makes it.
ChannelEntry = Mapping[str, Any]
# The keys of a channel that only its limits read.
_OF_LIMITS = ("luminosity", "efficiency")


@dataclass(frozen=True)
class ChannelSearch:
    """One channel of a search."""

    name: str
    # Its own search, which sets no limits. `with_limits` has the settings that read their signals.
    settings: Settings
    with_limits: Settings
    # Its integrated luminosity, as a share of the one in which limits count their events.
    exposure: float
    has_own_luminosity: bool
    # The share of a Gaussian peak's events that it selects, if that is known.
    efficiency: ByMass | None

    @property
    def title(self) -> str:
        """What messages call it."""
        return title_of_channel(self.name)


def title_of_channel(name: str) -> str:
    """Return what messages call the channel of this name."""
    return f"Channel {name!r}"


def channels_of(settings: Settings, entries: Sequence[ChannelEntry]) -> list[ChannelSearch]:
    """Parse these channels of a search, or raise an `InputError` that names the one at fault."""
    require_distinct_names([entry["name"].casefold() for entry in entries], "channels")
    exposures = _exposures(settings, entries)
    efficiencies = _efficiencies(settings, entries)
    channels = []
    for entry, exposure, efficiency in zip(entries, exposures, efficiencies, strict=True):
        with naming(title_of_channel(entry["name"])):
            own = Settings.from_config(_entry_of(settings, entry), settings.sources.access)
        alone = own.changed(limits=None)
        of_limits = exposure, "luminosity" in entry, efficiency
        channels.append(ChannelSearch(entry["name"], alone, own, *of_limits))
    return channels


def channels_to_read(settings: Settings) -> list[ChannelSearch]:
    """Return channels that read all the files and columns that a search's own will.

    Those of `resolution` are known only once the data are read, so one with all events stands in.
    """
    if "resolution" not in settings.entry:
        return channels_of(settings, settings.entry["channels"])
    everything = {"column": settings.entry["resolution"]}
    return channels_of(settings, [{"name": "all", RESOLUTION_CLASS: everything, "efficiency": 1}])


def _entry_of(settings: Settings, channel: ChannelEntry) -> dict[str, Any]:
    """Return a channel's whole entry. Its defines add to the search's, and other keys replace."""
    search = settings.entry
    entry = {key: value for key, value in search.items() if key not in DIVIDING_KEYS}
    entry |= {key: value for key, value in channel.items() if key not in _OF_LIMITS}
    if "define" in channel:
        entry["define"] = {**search.get("define", {}), **channel["define"]}
    if "data" not in entry:
        raise InputError("It has no `data`, and nor has the search. Give it to one of them.")
    total = settings.limits.luminosity if settings.limits else None
    if total:
        # It may be the sum of the channels' own.
        entry["limits"] = {**search["limits"], "luminosity": total}
    if luminosity := channel.get("luminosity", total):
        entry[CHANNEL_LUMINOSITY] = luminosity
    return entry | {IN_A_CHANNEL: True}


def _exposures(settings: Settings, entries: Sequence[ChannelEntry]) -> list[float]:
    """Return each channel's luminosity, divided by the one in which limits count events."""
    total = settings.limits.luminosity if settings.limits else None
    return [entry.get("luminosity", total) / total if total else 1.0 for entry in entries]


def _efficiencies(settings: Settings, entries: Sequence[ChannelEntry]) -> list[ByMass | None]:
    """Return each channel's efficiency for a Gaussian peak, or refuse limits that lack one.

    Channels that differ only in their luminosities need none: each then has the whole of its own.
    """
    if not any("efficiency" in entry for entry in entries) and all(
        "luminosity" in entry for entry in entries
    ):
        return [ByMass.of(1, "efficiency")] * len(entries)
    efficiencies = []
    for entry in entries:
        given = entry.get("efficiency")
        with naming(title_of_channel(entry["name"])):
            if given is None and settings.limits and settings.limits.gaussian:
                raise InputError(
                    "`limits.gaussian` must know how such a peak divides among the channels. Give "
                    "each an `efficiency`, which is the share of its events that it selects."
                )
            efficiencies.append(None if given is None else ByMass.of(given, "efficiency"))
    return efficiencies
