"""The config's `searches`, checked against their schema. The Snakefile calls this."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from multiref.classifiers.table import CLASSIFIERS
from multiref.errors import InputError
from multiref.events.feature_names import FEATURE_SETS
from multiref.search.config.channels import channels_to_read
from multiref.search.config.methods import BUMP_HUNT, KERNELS, METHODS, choosable_backgrounds
from multiref.search.config.settings import Settings

# The JSON Schema of one entry. It names its lists of choices, which `check_schema` fills in.
SCHEMA = Path(__file__).with_name("search.schema.yaml")


def check_schema(entry: dict[str, Any], place: str = "") -> None:
    """Convert an entry's values in place, and refuse unknown keys and impossible values.

    `place` is where messages say that the entry stands in the config, such as "searches[0]".
    """
    # Imported here: jobs get entries that are checked already.
    from multiref.io.schema import validate

    tables = {
        "methods": list(METHODS),
        "backgrounds": choosable_backgrounds(),
        "classifiers": ["auto", KERNELS, *CLASSIFIERS],
    }
    validate(entry, SCHEMA, tables, place)
    for part in (entry, *entry.get("channels", ())):
        if isinstance(part.get("features"), str):
            part["features"] = _feature_set(part["features"])
    _require_folder_name(entry["name"], "search")
    for channel in entry.get("channels", ()):
        _require_folder_name(channel["name"], "channel")
    if "forecast" in entry:
        _require_forecastable(entry)
        # What a simulation shows in a window is no observation.
        entry["blind"] = True


def _feature_set(name: str) -> list[str]:
    if name not in FEATURE_SETS:
        raise InputError(
            f"`features` is {name!r}. Give a list of columns, as in [{name}], or the name of a "
            f"set: {', '.join(FEATURE_SETS)}."
        )
    return list(FEATURE_SETS[name])


def _require_forecastable(entry: dict[str, Any]) -> None:
    """Refuse a forecast that lacks its signals or its luminosity, or has keys that need data."""
    subject, channels = f"The `forecast` of {entry['name']!r}", entry.get("channels", ())
    has_luminosity = "luminosity" in entry.get("limits", {}) or any(
        "luminosity" in channel for channel in channels
    )
    if "limits" not in entry or not has_luminosity:
        raise InputError(
            f"{subject} needs `limits`, with its signals and the `luminosity` in 1/fb to which the "
            "simulation's weights are normalised. Add those."
        )
    keys = "control", "simulations", "injection", "aim_at", "cuts"
    given = [f"`{key}`" for key in keys if any(part.get(key) for part in (entry, *channels))]
    if (method := entry.get("method", "auto")) not in ("auto", BUMP_HUNT):
        given.append(f"`method: {method}`")
    if given:
        raise InputError(
            f"{subject} foretells the methods auto and spectrum from one simulation, which is its "
            f"`data`. Remove {' and '.join(given)}."
        )


def _require_folder_name(name: str, of_what: str) -> None:
    if not re.fullmatch(r"\w[\w.+-]{0,99}", name):
        raise InputError(
            f"The {of_what} name {name!r} cannot name a folder. Use up to 100 letters, "
            "digits and _ . + -, starting with a letter or digit."
        )


def searches_of_events(settings: Settings) -> list[Settings]:
    """Return the searches that read a search's events and signals: its channels', or itself."""
    if not settings.has_channels:
        return [settings]
    return [channel.with_limits for channel in channels_to_read(settings)]


def check_searches(searches: Sequence[dict[str, Any]]) -> dict[str, Settings]:
    """Check and parse each of the config's `searches`, and return their settings by name.

    The first mistake raises an `InputError` that says which search it is in.
    """
    by_name: dict[str, Settings] = {}
    for index, search in enumerate(searches):
        check_schema(search, f"searches[{index}]")
        name = search["name"]
        # Some file systems do not tell letter cases apart.
        if name.casefold() in map(str.casefold, by_name):
            raise InputError(f"Two searches are named {name!r}. Give each its own name.")
        try:
            by_name[name] = Settings.from_config(search)
            searches_of_events(by_name[name])
        except InputError as error:
            raise InputError(f"Search {name!r}: {error}") from None
    return by_name
