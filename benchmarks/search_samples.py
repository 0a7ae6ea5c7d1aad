"""The searches that the benchmarks run, and how they run many.

A study's name is a search, followed by any variations: `fixed+shifted`, `one_window+noise`.
"""

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd
from search_backgrounds import SHIFT, add_noise, near_copies, shift_masses
from threadpoolctl import threadpool_limits

from multiref import SearchResult, run_search
from multiref.events.features import FEATURES, LABEL
from multiref.events.injection import add_signal
from multiref.events.loading import read_columns
from multiref.events.windows import Window
from multiref.search.config.methods import METHODS
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.analysis import analyse
from multiref.search.inference.inference import Depth, Inference
from multiref.seeding import stream

SIGNAL_REGION = Window("mjj", 3.3, 3.7)
TAUS = ["tau21_light", "tau21_heavy"]
NOISE = [f"noise_{number}" for number in range(10)]
FIXED = [
    {"feature": "mjj", "low": 3.3, "high": 3.7},
    {"feature": "m_light", "low": 0.09, "high": 0.13},
    {"feature": "delta_m", "low": 0.34, "high": 0.44},
]
SCAN = [
    {"feature": "mjj", "low": 3.1, "high": 4.5, "width": 0.4},
    {"feature": "m_light", "low": 0.05, "high": 0.33, "width": 0.04},
    {"feature": "delta_m", "low": 0.0, "high": 0.6, "width": 0.1},
]
SEARCHES = {
    "fixed": {"windows": FIXED, "features": TAUS},
    "scan": {"windows": SCAN, "features": TAUS},
    "widths": {
        "windows": [SCAN[0] | {"high": 5.0, "width": [0.14, 0.42]}],
        "features": list(FEATURES[1:]),
    },
    "one_window": {"windows": FIXED[:1], "features": list(FEATURES[1:])},
}
# They change only the events.
OF_THE_EVENTS = ("copies", "simulated")
FURTHER_FEATURES = {"delta_r": ["delta_r"], "noise": NOISE, "bent": ["tracks"], "mixed": ["tracks"]}


def window(low: float, high: float, **more: Any) -> dict[str, Any]:
    return {"windows": [{"feature": "m", "low": low, "high": high, **more}]}


def search_of(study: str) -> dict[str, Any]:
    name, *variations = study.split("+")
    search = dict(SEARCHES[name])
    for variation in variations:
        search["features"] = search["features"] + FURTHER_FEATURES.get(variation, [])
        if variation in METHODS:
            search["method"] = variation
        elif variation == "event_id":
            search["event_id"] = "event"
        elif variation == "shifted":
            (first, *others), shift = search["windows"], SHIFT * SIGNAL_REGION.centre
            moved = [{**w, "low": w["low"] + shift, "high": w["high"] + shift} for w in others]
            search["windows"] = [first, *moved]
        elif variation not in (*FURTHER_FEATURES, *OF_THE_EVENTS):
            raise SystemExit(
                f"The study {study} has no variation {variation!r}. Check its spelling."
            )
    return search


def varied(events: pd.DataFrame, study: str, seed: int) -> pd.DataFrame:
    variations = study.split("+")
    events = shift_masses(events) if "shifted" in variations else events
    events = add_noise(events, NOISE, seed) if "noise" in variations else events
    return near_copies(events, seed) if "copies" in variations else events


def read_classes(
    paths: Sequence[Path], columns: Sequence[str] = FEATURES
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The background and the signal of labelled files, without the label."""
    events = pd.concat(read_columns(path, [*columns, LABEL]).events for path in paths)
    background, signal = (events.loc[events[LABEL] == y, list(columns)] for y in (0, 1))
    return background.reset_index(drop=True), signal.reset_index(drop=True)


def inject(
    background: pd.DataFrame, signal: pd.DataFrame, strength: float, seed: int
) -> pd.DataFrame:
    rng = stream(seed, "benchmark signal")
    return add_signal(background, signal, SIGNAL_REGION, strength, rng, counting="fewest")


def search_once(events: pd.DataFrame, search: dict[str, Any], seed: int) -> SearchResult:
    return run_search(events, cores=1, progress=False, seed=seed, **search)


def analysed(events: pd.DataFrame | Inputs, entry: Mapping[str, Any]) -> Inference:
    """The search of these events as they are, as far as its `significances` and `checks` need."""
    inputs = events if isinstance(events, Inputs) else Inputs(events)
    return analyse(inputs, Settings.from_config(entry), depth=Depth.SIGNIFICANCE)


def add_common_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--first-seed", type=int, default=0, help="develop on 1000 and up")
    parser.add_argument("--cores", type=int, default=2)


_work: Callable[[Any], Any]


def _call(task: Any) -> Any:
    return _work(task)


def on_cores(work: Callable[[Any], Any], tasks: Iterable[Any], cores: int) -> list[Any]:
    """In forked processes, which share the events that `work` has at hand."""
    global _work
    _work = work
    if cores == 1:
        return list(map(work, tasks))
    # With threads of their own, the processes would take several times as long.
    with threadpool_limits(1), get_context("fork").Pool(cores) as pool:
        return pool.map(_call, tasks, chunksize=1)
