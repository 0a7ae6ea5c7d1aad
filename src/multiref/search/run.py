"""A whole search as one function, for use from Python and from the command line.

`run_search` does in one process what the workflow does in jobs. It reads the events, searches the
control, sets the limits, searches the data and runs the injection study, as far as each is asked.
"""

import os
import sys
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from multiref.errors import InputError
from multiref.events.windows import Window, as_windows
from multiref.io.histograms.bins import Bins
from multiref.io.histograms.objects import is_histogram_object, object_bins
from multiref.search.config.entries import check_schema
from multiref.search.config.requests import GaussianPeaks, SignalSample
from multiref.search.config.settings import Settings
from multiref.search.config.sources import Access
from multiref.search.data.inputs import Inputs
from multiref.search.data.reading import read_inputs
from multiref.search.inference import injection
from multiref.search.inference.analysis import analyse
from multiref.search.inference.control import require_separate
from multiref.search.inference.description import describe
from multiref.search.inference.in_memory import in_threads, n_steps, single_threaded
from multiref.search.inference.inference import Depth, Inference
from multiref.search.inference.limit_results import LimitResults
from multiref.search.inference.search import Search
from multiref.search.output.conclusion import conclude
from multiref.search.output.result import SearchResult

# Work that ends sooner than this shows no progress bar.
_SECONDS_BEFORE_PROGRESS = 2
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
        only names its axis.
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
    settings = replace(settings, sources=replace(settings.sources, access=Access(cores)))
    inputs = read_inputs(settings)
    control_settings = settings.control
    control_inputs = None
    if control_settings:
        control_inputs = read_inputs(control_settings)
        require_separate(settings, inputs, control_inputs)
    study = injection.Injector(settings, inputs, control_inputs) if settings.injection else None
    with single_threaded(settings):
        control = None
        if control_settings and control_inputs:
            control = _search_control(control_inputs, control_settings, cores, progress)
        limits = _limits(inputs, settings, control, cores, progress)
        with _progress_bar("Searching", n_steps(settings), progress) as bar:
            inference = analyse(inputs, settings, control=control, cores=cores, step=bar.update)
        findings = describe(inference, limits.table if limits else None)
        runs = _injection_runs(study, cores, progress) if study else None
    outcome = conclude(findings.summary, settings)
    outcome_and_tables: dict[str, Any] = {**vars(outcome), **findings.tables}
    return SearchResult(
        **outcome_and_tables,
        model=findings.model,
        workspace=findings.workspace,
        limits=limits.table if limits else None,
        impacts=limits.impacts if limits else None,
        limit_workspaces=limits.workspaces if limits else None,
        injection=None if runs is None else injection.summarise(runs),
        injection_runs=runs,
    )


def _search_control(inputs: Inputs, settings: Settings, cores: int, progress: bool) -> Inference:
    """Take the first look at the control, given the control's own inputs and settings."""
    with _progress_bar("Control", n_steps(settings), progress) as bar:
        return analyse(inputs, settings, depth=Depth.FIRST_LOOK, cores=cores, step=bar.update)


def _injection_runs(study: injection.Injector, cores: int, progress: bool) -> pd.DataFrame:
    """Run an injection study, and return a row for each repeat, amount of signal and method."""
    with _progress_bar("Injecting", study.n_searches, progress) as bar:
        repeats = in_threads(
            lambda repeat: study.run(repeat, bar.update), study.repeats, study.settings, cores
        )
    return pd.concat(repeats, ignore_index=True)


def _limits(
    inputs: Inputs, settings: Settings, control: Inference | None, cores: int, progress: bool
) -> LimitResults | None:
    """Set every limit that the settings ask for, or return None if they ask for none."""
    if settings.limits is None:
        return None
    # Imported here: only a search that sets limits waits for it.
    from multiref.search.inference.limits import limits_on

    search = Search(settings, inputs)
    tasks = settings.limits.tasks
    with _progress_bar("Limits", len(tasks), progress) as bar:

        def run_task(task: SignalSample | GaussianPeaks) -> LimitResults:
            limits = limits_on(search, task, control.search if control else None)
            bar.update()
            return LimitResults.of(limits)

        return LimitResults.join(in_threads(run_task, tasks, settings, cores))


def parse_keywords(events: Any, keys: Mapping[str, Any]) -> Settings:
    """Return the settings that the arguments `events` and `keys` of `run_search` stand for.

    They are rewritten as an entry of the config, and pass the same checks as one. A key whose
    value is None counts as not given.
    """
    if "data" in keys:
        raise InputError("The events are given twice. Pass them first, and leave out `data`.")
    given = {"name": "search", "data": events} | {k: v for k, v in keys.items() if v is not None}
    if isinstance(given.get("windows"), Mapping):
        given["windows"] = as_windows(given["windows"])
    if isinstance(given.get("simulations"), pd.DataFrame):
        given["simulations"] = [given["simulations"]]
    given = _with_bins(given)
    # A schema knows neither tables nor classifiers, so text stands in for them.
    is_object = not isinstance(given.get("classifier", ""), str)
    classifier = {"classifier": given.pop("classifier")} if is_object else {}
    frames: dict[str, pd.DataFrame | Bins] = {}
    entry = _as_config(given, frames)
    check_schema(entry)
    return Settings.from_config(_with_frames(entry, frames) | classifier)


def _with_bins(value: Any, key: str = "") -> Any:
    """Return the value of a key, with any histogram in memory that it holds turned into `Bins`.

    This must precede `_as_config`, after which a pair of arrays looks like a list of the config's.
    """
    if key in _SOURCES and is_histogram_object(value):
        return object_bins(value)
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


def _progress_bar(task: str, total: int, shown: bool) -> "tqdm[Any]":
    """Return a bar of `total` steps, which appears only if `shown` and if the work is slow."""
    # A log file or a notebook keeps every update, so those get few.
    interval = 0.2 if sys.stderr.isatty() else 5
    return tqdm(
        desc=task,
        total=total,
        disable=not shown,
        delay=_SECONDS_BEFORE_PROGRESS,
        mininterval=interval,
        leave=False,
        bar_format="{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left",
    )
