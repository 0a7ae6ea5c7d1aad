"""A whole search as one function, for use from Python and from the command line.

`run_search` turns its arguments into an entry of the config, and `runner.py` then does in one
process what the workflow does in jobs.
"""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from multiref.errors import InputError
from multiref.events.windows import Window, as_windows
from multiref.io.histograms.bins import Bins
from multiref.io.histograms.objects import is_histogram_object, object_bins
from multiref.search.config.entries import check_schema, searches_of_events
from multiref.search.config.settings import Settings
from multiref.search.data.clustering import clustered_once
from multiref.search.output.result import SearchResult
from multiref.search.runner import Runner

# The keys whose value may be a histogram in memory.
_SOURCES = "data", "control", "path", "signal"
# The keys that list such values.
_LISTS_OF_SOURCES = ("simulations",)


def run_search(
    events: Any, *, cores: int | None = None, progress: bool = True, **keys: Any
) -> SearchResult:
    """Search unlabelled events for a resonance, as the workflow's `search` target does.

    Parameters
    ----------
    events : DataFrame, histogram, or anything that the config's `data` takes
        That is a path, a glob, an address, a list of those, or a mapping such as
        `{"path": ..., "key": ...}` or `{"list": "files.txt"}`. A histogram is
        `(counts, edges)` as `np.histogram` returns them, an object of hist, boost-histogram or
        uproot, or a DataFrame of bins whose columns `histogram` names. The window's column then
        only names its axis. It is None if each of the `channels` has its own `data`.
    cores : int, optional
        How many to use; by default, all that this process may. It does not change the result.
    progress : bool
        Whether work that takes more than two seconds shows a progress bar.
    **keys
        The keys of an entry of `searches`, with the same checks; only `windows` is required.
        `windows` may also be `{column: (low, high)}`, each of the `simulations` and signals a
        DataFrame or a histogram, and `classifier` a scikit-learn-style classifier.

    Returns
    -------
    SearchResult

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> background = [2 + rng.exponential(1.5, 20_000), rng.uniform(0, 1, 20_000)]
    >>> signal = [rng.normal(3.5, 0.1, 150), rng.normal(0.45, 0.02, 150)]
    >>> events = pd.DataFrame(np.hstack([background, signal]).T, columns=["m", "m2"])
    >>> result = run_search(events, windows={"m": (3.3, 3.7), "m2": (0.4, 0.5)})
    >>> result.z_global > 5, result.failed_checks
    (True, [])
    """
    settings = parse_keywords(events, keys)
    cores = _checked_cores(cores)
    runner = Runner(cores, progress)
    with clustered_once(settings, cores) as access:
        settings = replace(settings, sources=replace(settings.sources, access=access))
        return runner.combination(settings) if settings.has_channels else runner.search(settings)


def parse_keywords(events: Any, keys: Mapping[str, Any]) -> Settings:
    """Return the settings that the arguments `events` and `keys` of `run_search` stand for.

    They are rewritten as an entry of the config, and pass the same checks as one. A key whose
    value is None counts as not given.
    """
    if "data" in keys:
        raise InputError("The events are given twice. Pass them first, and leave out `data`.")
    given = {k: v for k, v in ({"data": events} | dict(keys)).items() if v is not None}
    given = {"name": "search"} | given
    if isinstance(given.get("windows"), Mapping):
        given["windows"] = as_windows(given["windows"])
    given = _with_bins(given)
    # A schema knows neither tables nor classifiers, so text stands in for them.
    is_object = not isinstance(given.get("classifier", ""), str)
    classifier = {"classifier": given.pop("classifier")} if is_object else {}
    frames: dict[str, pd.DataFrame | Bins] = {}
    entry = _as_config(given, frames)
    check_schema(entry)
    settings = Settings.from_config(_with_frames(entry, frames) | classifier)
    searches_of_events(settings)
    return settings


def _with_bins(value: Any, key: str = "") -> Any:
    """Return the value of a key, with any histogram in memory that it holds turned into `Bins`.

    This must precede `_as_config`, after which a pair of arrays looks like a list of the config's.
    """
    if key in _SOURCES and is_histogram_object(value):
        return object_bins(value)
    if key in _LISTS_OF_SOURCES and isinstance(value, pd.DataFrame):
        return [value]
    if isinstance(value, Mapping):
        return {name: _with_bins(item, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        key_of_items = "path" if key in _LISTS_OF_SOURCES else ""
        return [_with_bins(item, key_of_items) for item in value]
    return value


def _as_config(value: Any, frames: dict[str, pd.DataFrame | Bins]) -> Any:
    """Return a value as YAML would have given it.

    Each table in it is moved to `frames`, and its key there takes its place.
    """
    if isinstance(value, pd.DataFrame | Bins):
        name = f"<table {len(frames) + 1} in memory>"
        frames[name] = value
        return name
    if isinstance(value, Window):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {key: _as_config(item, frames) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim > 1:
        raise InputError(
            f"An array of shape {value.shape} has no names for its columns. Pass a DataFrame, "
            "such as pandas.DataFrame(array, columns=[...])."
        )
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index):
        return [_as_config(item, frames) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def _with_frames(value: Any, frames: Mapping[str, pd.DataFrame | Bins]) -> Any:
    """Return a value with the tables put back that `_as_config` has moved to `frames`."""
    if isinstance(value, dict):
        return {key: _with_frames(item, frames) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_frames(item, frames) for item in value]
    return frames.get(value, value) if isinstance(value, str) else value


def _checked_cores(cores: int | None) -> int:
    """Return how many cores to use. None means all that this process may use."""
    if cores is None:
        allowed = getattr(os, "sched_getaffinity", None)
        return len(allowed(0)) if allowed else os.cpu_count() or 1
    if not isinstance(cores, int | np.integer) or cores < 1:
        raise InputError(f"`cores` is {cores!r}. Give a whole number, at least 1.")
    return int(cores)
