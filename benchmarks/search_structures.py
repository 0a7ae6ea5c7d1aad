"""`background: simulations` on a peak, an edge and a threshold: false alarms and sensitivity.

    python benchmarks/search_structures.py calibration    # the truth between two simulations
    python benchmarks/search_structures.py outside        # the truth outside them
    python benchmarks/search_structures.py sensitivity
    python benchmarks/search_structures.py how_many --output docs/figures/simulations.png
    python benchmarks/search_structures.py limits
    python benchmarks/search_structures.py learned

The data have 50,000 events, and each simulation four times as many. A seed draws all of them.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from search_problems import COLUMNS, PROBLEMS, RESOURCES
from search_samples import add_common_options, analysed, on_cores, read_classes, search_once

from multiref import run_search
from multiref.events.practice_structures import World, signal, simulations
from multiref.io.figures import BLUE, GREY, VERMILION, new_figure, save_figure, styled
from multiref.reweighting.simulation import Simulation
from multiref.search.data.inputs import Inputs
from multiref.search.inference.injection import crossing
from multiref.studies.tables import markdown

SEARCH = {"windows": [{"feature": "m", "low": 3.3, "high": 3.7}], "features": ["a", "b"]}
STRUCTURES = ("peak", "edge", "threshold")
N_EVENTS = 50_000
# The means and the widths of `a` and `b`. The method was developed on the first.
SIGNALS = {"loose": ((0, 1.5), (1, 0.6)), "tight": ((-1.6, 1.8), (0.5, 0.4))}
STATED = 0.25


def search_of(structure, seed, n_signal=0, kind="loose", how_many=2, size=4, height=1.0):
    """The inputs and the entry. With no simulation, it is the default search."""
    background = World(height).draw(structure, N_EVENTS, seed, "data")
    events = pd.concat([background, signal(n_signal, seed, *SIGNALS[kind])], ignore_index=True)
    tables, entry = simulations(structure, size * N_EVENTS, seed, how_many), SEARCH | {"seed": seed}
    if how_many:
        entry |= {"background": "simulations", "simulations": ["in memory"] * how_many}
        entry |= {"simulation_uncertainty": STATED} if how_many == 1 else {}
    simulated = [Simulation(table, np.ones(len(table))) for table in tables]
    return Inputs(events, simulated), entry


def false_alarms(run: Callable, n_samples: int, structure: str, **keys) -> dict:
    def once(seed):
        found = analysed(*search_of(structure, seed, **keys))
        grades = (check.grade for check in found.checks if check.name == "simulation_closure")
        return found.significances[1], next(grades, "ok")

    z, grades = map(np.array, zip(*run(once, n_samples), strict=True))
    found = {"p < 0.05": z > 1.645, "p < 0.01": z > 2.326, "3σ": z > 3}
    found |= {"check speaks": grades != "ok", "check fails": grades == "fail"}
    row = {"structure": structure, **keys, "samples": n_samples, "median z": np.median(z)}
    return row | {f"{name}, %": 100 * each.mean() for name, each in found.items()}


def needed(run: Callable, n_seeds: int, structure: str, kind: str = "loose", **keys) -> float:
    """For a median of 5σ global, from two amounts that lie a fifth apart."""

    def z(amount, seed):
        return analysed(*search_of(structure, seed, round(amount), kind, **keys)).significances[1]

    amount, medians = (280 if kind == "loose" else 45), {}
    while not min(medians.values(), default=9) < 5 <= max(medians.values(), default=0):
        medians[amount] = np.median(run(partial(z, amount), n_seeds))
        amount *= 1.2 if medians[amount] < 5 else 1 / 1.2
    return crossing(*np.array(sorted(medians.items())).T, 5)


def calibration(run, options):
    yield from (false_alarms(run, options.samples or 200, each) for each in STRUCTURES)
    yield from (false_alarms(run, 10, each, how_many=0) for each in STRUCTURES)


def outside(run, options):
    for structure in STRUCTURES:
        for height in (1.25, 1.75, 2.5):
            yield false_alarms(run, options.samples or 20, structure, height=height)


def sensitivity(run, options):
    for kind in SIGNALS:
        amount = partial(needed, run, options.samples or 15, kind=kind)
        row = {"signal": kind, "none, sidebands": amount("none", how_many=0)}
        yield row | {each: amount(each) for each in ("none", *STRUCTURES)}


def how_many(run, options):
    """Each simulation is only as large as the data."""
    rows = []
    for number in (0, 1, 2, 4):
        keys = {"how_many": number, "size": 1}
        row = false_alarms(run, (options.samples or 100) if number else 20, "peak", **keys)
        rows.append(row | {"needed": needed(run, 15, "peak", **keys) if number else np.nan})
        yield rows[-1]
    save_figure(draw(pd.DataFrame(rows)), [options.output], dpi=110)


@styled
def draw(table):
    figure = new_figure(7.4, 3.3)
    left, right = figure.subplots(1, 2)
    labels = ["none", *map(str, table["how_many"][1:])]
    bars = left.bar(labels, table["p < 0.05, %"], color=[GREY, BLUE, BLUE, BLUE])
    left.bar_label(bars, fmt="%.0f%%", padding=10)
    left.axhline(5, color=VERMILION, ls=":", label="calibrated")
    left.set(ylabel="False alarms at p < 0.05 [%]", ylim=(0, 118))
    left.legend()
    right.bar_label(right.bar(labels[1:], table["needed"][1:], color=BLUE), fmt="%.0f")
    right.set(ylabel="Signal events needed for 5σ", ylim=(0, 1.15 * table["needed"].max()))
    for axes in (left, right):
        axes.set_xlabel("Simulations")
        axes.tick_params(axis="x", which="both", bottom=False, top=False)
    figure.suptitle("Made-up events with a known peak; each simulation is as large as the data")
    return figure


def learned(run, options):
    """On a smooth background, with the three-pronged signal and the two shipped simulations."""
    problem = PROBLEMS["three_prong"]
    shipped = [read_classes([RESOURCES / f"simulation_{n}.parquet"], COLUMNS)[0] for n in (1, 2)]
    ways = {"none": {}, "listed": {"simulations": shipped}}
    ways["as the background"] = ways["listed"] | {"background": "simulations"}

    def once(keys, seed):
        events, start = problem.events(2.5, seed), time.process_time()
        result = search_once(events, problem.search | keys | {"method": "learned"}, seed)
        return result.z_global, time.process_time() - start

    for name, keys in ways.items():
        z, seconds = np.median(run(partial(once, keys), options.samples or 9), axis=0)
        yield {"simulations": name, "median z": z, "CPU seconds": seconds}


def limits(run, options):
    """How often the limit holds a true signal of about the expected limit's size."""

    def once(structure, n_signal, seed):
        events = search_of(structure, seed, n_signal, how_many=0)[0].events
        sample = {"signals": [{"name": "loose", "path": signal(5000, seed + 10**6)}]}
        keys = {"simulations": simulations(structure, 4 * N_EVENTS, seed), "limits": sample}
        keys |= {"background": "simulations", "method": "matched", "cores": 1, "progress": False}
        row = run_search(events, **SEARCH, **keys).limits.iloc[0]
        return row["observed"] >= n_signal, row["expected"], row["bump_hunt_expected"]

    for structure in STRUCTURES:
        holds, *expected = np.mean(
            run(partial(once, structure, 200), options.samples or 40), axis=0
        )
        row = {"structure": structure, "holds 200 events, %": 100 * holds}
        yield row | dict(zip(["expected", "bump hunt"], expected, strict=True))


def main() -> None:
    studies = {
        each.__name__: each
        for each in (calibration, outside, sensitivity, how_many, limits, learned)
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--samples", type=int)
    parser.add_argument("--output", type=Path, default=Path("build/simulations.png"))
    add_common_options(parser)
    options = parser.parse_args()

    def run(work, n_seeds):
        return on_cores(
            work, range(options.first_seed, options.first_seed + n_seeds), options.cores
        )

    print(
        markdown(
            pd.DataFrame(studies[options.study](run, options)).round(2).astype(object).fillna("")
        )
    )


if __name__ == "__main__":
    main()
