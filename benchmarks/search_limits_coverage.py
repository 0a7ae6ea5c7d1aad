"""How often a limit lies under the true amount of signal, and inside its expected band.

python benchmarks/search_limits_coverage.py --studies few_events:3.5,5 visible:0,50

Each study is NAME:AMOUNTS, or NAME:AMOUNTS:EXPERIMENTS. Each experiment draws a new background, a
new signal file, and a Poisson number of further signal events for the data. The first ones also run
the search, to show how near discovery it is.
"""

import argparse
import logging
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import crystalball
from search_backgrounds import FreshBackground, falling, peak
from search_problems import SIGNALS
from search_samples import SEARCHES, add_common_options, analysed, on_cores, read_classes, window

from multiref.search.data.reading import read_inputs
from multiref.search.inference.limits import limits_on
from multiref.search.inference.search import Search
from multiref.search.run import parse_keywords
from multiref.search.stats.cls import BANDS
from multiref.seeding import stream
from multiref.studies.tables import markdown

IN_THE_FILE = 2000
Random = np.random.Generator
# From an amount of signal to the data, and the keys of a search with limits on one signal.
Experiment = Callable[[float, Random], tuple[Any, dict[str, Any]]]


def on(signal: pd.DataFrame, **more: Any) -> dict[str, Any]:
    return {"limits": {"signals": [{"name": "signal", "path": signal, **more}]}}


def few_events(amount: float, rng: Random) -> tuple[Any, dict[str, Any]]:
    """The best category expects 0.6 background events in the bin of the signal."""
    signal = partial(peak, rng, mass=4.025, spread=0.02, at=3, scale=0.3)
    data = pd.concat([falling(rng, 6000, 2.4, 0.4), signal(rng.poisson(amount))])
    search = window(3.8, 4.4) | {"features": ["a", "b"], "method": "matched"}
    return data, search | on(signal(IN_THE_FILE))


def one_sided(rng: Random, size: int) -> Any:
    """Breit and Wigner's below the centre, and a Gaussian of the same height above it."""
    below = rng.random(size) < 1 / (1 + np.sqrt(2 / np.pi))
    return np.where(below, -np.abs(rng.standard_cauchy(size)), np.abs(rng.normal(size=size)))


# Each draws distances from a peak's centre, in the scale of its core.
LINE_SHAPES: dict[str, Callable[[Random, int], Any]] = {
    "breit_wigner": lambda rng, size: rng.standard_cauchy(size),
    "crystal_ball": lambda rng, size: crystalball.rvs(1.5, 3, size=size, random_state=rng),
    "one_sided": one_sided,
}


def beside_a_peak(
    amount: float, rng: Random, marked: bool = False, line_shape: str | None = None
) -> tuple[Any, dict[str, Any]]:
    """The other peak is ten times as large, and four standard deviations away."""
    signal = partial(peak, rng, spread=0.05, at=1.5, scale=0.7)
    peaks = signal(rng.poisson(amount), 3.7), signal(rng.poisson(10 * amount), 3.5)
    if line_shape:
        peaks[1]["m"] = 3.5 + 0.05 * LINE_SHAPES[line_shape](rng, len(peaks[1]))
    data = pd.concat([falling(rng, 50_000, 2, 1.5), *peaks]).query("m > 2")
    search = {"features": ["a", "b"], "method": "matched"} if marked else {}
    return data, window(3, 4.4, width=0.2) | search | on(signal(IN_THE_FILE, 3.7))


def weighted(amount: float, rng: Random) -> tuple[Any, dict[str, Any]]:
    """Unlike the truth, the file is flat in pt. Mass and features follow pt, which is cut on."""

    def signal(pt: Any) -> pd.DataFrame:
        events = peak(rng, len(pt), 3.4, 0.08, 0.5, 0.7).assign(pt=pt)
        return events.assign(m=events["m"] + pt / 3000, a=events["a"] + pt / 300)

    flat = rng.uniform(0, 800, 5 * IN_THE_FILE)
    signs = np.where(rng.random(len(flat)) < 0.15, -1, 1)
    file = signal(flat).assign(genWeight=signs * np.exp(-flat / 200))
    true = -200 * np.log1p(np.expm1(-4) * rng.random(rng.poisson(amount)))
    data = pd.concat([falling(rng, 20_000, 2, 1.5).assign(pt=300.0), signal(true)])
    search = window(3.3, 3.7) | {"features": ["a", "b"], "method": "matched", "select": "pt > 200"}
    return data, search | on(file, weight="genWeight")


def wide(amount: float, rng: Random) -> tuple[Any, dict[str, Any]]:
    """A third of the signal lies in the sidebands, and one feature marks it."""
    signal = partial(peak, rng, mass=3.5, spread=0.2, at=2, scale=0.7)
    data = pd.concat([falling(rng, 20_000, 2, 1.5), signal(rng.poisson(amount))])
    search = window(3.3, 3.7) | {"features": ["a"], "method": "matched"}
    return data, search | on(signal(IN_THE_FILE))


def histogram(amount: float, rng: Random) -> tuple[Any, dict[str, Any]]:
    """A million events of a dijet function, which is no polynomial, and a Gaussian peak of 3%."""
    edges = np.geomspace(1.1, 7, 91)
    x = np.sqrt(edges[1:] * edges[:-1]) / 13
    shares = (1 - x) ** 9 * x ** -(5.2 + 0.1 * np.log(x)) * np.diff(edges)
    signal = np.histogram(rng.normal(2.5, 0.075, rng.poisson(amount)), edges)[0]
    counts = rng.poisson(1e6 * shares / shares.sum()) + signal
    return (counts, edges), window(2.35, 2.65) | {"limits": {"gaussian": 0.03}}


@cache
def _bundled() -> tuple[FreshBackground, pd.DataFrame]:
    background, signal = read_classes([SIGNALS["bundled"]])
    return FreshBackground(background[::3]), signal


def visible(amount: float, rng: Random, method: str = "matched") -> tuple[Any, dict[str, Any]]:
    """The bundled signal in 20,000 events, with three windows."""
    fresh, signal = _bundled()
    drawn = signal.iloc[rng.permutation(len(signal))[: IN_THE_FILE + rng.poisson(amount)]]
    data = pd.concat([fresh.draw(20_000, int(rng.integers(2**31))), drawn[IN_THE_FILE:]])
    keys = {"method": method, "classifier": "boosted_trees", "ensemble": 1}
    return data, SEARCHES["fixed"] | keys | on(drawn[:IN_THE_FILE])


STUDIES: dict[str, Experiment] = {
    "few_events": few_events,
    "beside_a_peak": beside_a_peak,
    "beside_a_peak+features": partial(beside_a_peak, marked=True),
    **{name: partial(beside_a_peak, marked=True, line_shape=name) for name in LINE_SHAPES},
    "weighted": weighted,
    "wide": wide,
    "histogram": histogram,
    "visible": visible,
    "visible+learned": partial(visible, method="learned"),
}


def experiment(name: str, amount: float, seed: int, searched: bool) -> dict[str, Any]:
    data, keys = STUDIES[name](amount, stream(seed, "limit experiment", round(10 * amount)))
    settings = parse_keywords(data, keys | {"seed": seed})
    search = Search(settings, read_inputs(settings))
    # The bands take most of the time, and only say something without signal.
    with patch.dict(BANDS, dict.fromkeys(BANDS, 0) if amount else {}):
        (limit,) = limits_on(search, settings.limits.tasks[0])
    z = analysed(search.inputs, settings.entry).significances[1] if searched else np.nan
    return limit.row | {"z_search": z}


def summary(runs: pd.DataFrame, amount: float) -> dict[str, float]:
    shares = {
        "under": runs["observed"] < amount,
        "in_band": runs["observed"].between(runs["minus_1"], runs["plus_1"])
        * (np.nan if amount else 1),
        "bump_hunt_under": runs["bump_hunt_observed"] < amount,
        "exact": runs["test"] == "exact",
        "other_peaks": runs["other_peaks"] != "",
        "poor_fit": runs["p_fit"] < 0.001,
    }
    medians = runs[["z_search", "z_local", "expected", "observed"]].median()
    return {**medians, **{name: share.mean() for name, share in shares.items()}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", required=True, help=", ".join(STUDIES))
    parser.add_argument("--experiments", type=int, default=400)
    parser.add_argument("--searches", type=int, default=20)
    add_common_options(parser)
    arguments, rows = parser.parse_args(), []
    logging.disable(logging.WARNING)
    for name, amounts, *given in (study.split(":") for study in arguments.studies):
        n_experiments = int(given[0]) if given else arguments.experiments
        if name.startswith("visible"):
            # Once, before the processes part.
            _bundled()
        for amount in map(float, amounts.split(",")):

            def run(at: int, name: str = name, amount: float = amount) -> dict[str, Any]:
                return experiment(name, amount, arguments.first_seed + at, at < arguments.searches)

            started = time.monotonic()
            runs = pd.DataFrame(on_cores(run, range(n_experiments), arguments.cores))
            seconds = round(time.monotonic() - started)
            rows.append({"study": name, "amount": amount, **summary(runs, amount), "s": seconds})
    print(markdown(pd.DataFrame(rows).round(3)))


if __name__ == "__main__":
    main()
