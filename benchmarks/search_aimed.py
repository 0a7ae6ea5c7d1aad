"""What `aim_at` gains on the right signal, what it costs on another, and whether it is calibrated.

python benchmarks/search_aimed.py gain --signals three_prong four_prong --strengths 0.5 0.8 1.1
python benchmarks/search_aimed.py cost --signals three_prong --strengths 1.0 1.3
python benchmarks/search_aimed.py calibration --backgrounds fresh:200:20000 bent:20:50000

The search has one window and six features. Half of each signal's file is aimed at, and only the
other half is injected. A background is written NAME:SAMPLES:EVENTS.
"""

import argparse
import logging
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from search_backgrounds import BentBackground, FreshBackground, MixedBackground
from search_calibration import report
from search_problems import SIGNALS, shipped
from search_samples import add_common_options, inject, on_cores, search_once

from multiref.search.config.methods import PAIRS
from multiref.search.data.reading import read_inputs
from multiref.search.inference.analysis import analyse
from multiref.search.inference.description import describe
from multiref.search.inference.in_memory import run_trials
from multiref.search.inference.injection import crossing
from multiref.search.inference.search import Search
from multiref.search.run import parse_keywords
from multiref.seeding import stream

WRONG = ["two_prong", "equal_masses", "excited_quark"]
# One that is easy to tell from the background, and one that is much like it.
CALIBRATED = ["three_prong", "excited_quark"]


def aim_at(names: Sequence[str]) -> list[dict[str, Any]]:
    return [{"name": name, "path": shipped(name).signal[::2]} for name in names]


def needed(name: str, aims: Sequence[str], arguments: argparse.Namespace) -> float | None:
    """The S/√B at which the median global significance reaches 5σ, if the strengths enclose it."""
    problem, medians = shipped(name), []
    search = problem.search | ({"aim_at": aim_at(aims)} if aims else {})

    def run(task: tuple[float, int]) -> tuple[float | None, str | None]:
        result = search_once(
            inject(problem.background, problem.signal[1::2], *task), search, task[1]
        )
        return result.z_global, result.found_by

    title = f"{name}, aimed at {', '.join(aims) or 'nothing'}"
    for strength in arguments.strengths:
        tasks = [(strength, arguments.first_seed + at) for at in range(arguments.seeds)]
        z, found_by = zip(*on_cores(run, tasks, arguments.cores), strict=True)
        medians.append(np.median(z))
        print(
            f"{title}, S/√B = {strength:g}: median {medians[-1]:.2f}σ global ({min(z):.2f} to "
            f"{max(z):.2f}); found by {dict(Counter(found_by))}",
            flush=True,
        )
    amount = crossing(np.array(arguments.strengths), np.array(medians), 5)
    if amount is None or medians[0] >= 5:
        return None
    print(f"{title}: 5σ at S/√B = {amount:.3f}", flush=True)
    return amount


def calibrate(study: str, arguments: argparse.Namespace) -> None:
    name, count, size = study.split(":")
    problem, aims = shipped("bundled"), aim_at(CALIBRATED)
    made_up = {"bent": BentBackground(), "mixed": MixedBackground()}
    source: Any = made_up[name] if name in made_up else FreshBackground(problem.background)
    for aim in aims if name in made_up else ():
        tracks = stream(0, "signal tracks").poisson(7, len(aim["path"]))
        aim["path"] = aim["path"].assign(tracks=tracks)

    def run(seed: int) -> dict[str, Any]:
        events = source.draw(int(size), seed)
        keys = problem.search | {"features": list(events)[1:], "aim_at": aims, "seed": seed}
        settings = parse_keywords(events, keys)
        search = Search(settings, read_inputs(settings))
        # From before any repair, which may set the aimed weights aside.
        tested = run_trials(search)
        found = describe(analyse(search.inputs, settings, tested=tested)).summary.outcome
        own = tested.trials.only(tested.trials.pair == settings.method.pairs.index(PAIRS["aimed"]))
        alone = own.overall(own.z[own.best()], own.share[own.best()], seed).p if len(own.z) else 1
        numbers = {"p": found.p_global, "z": found.z_global, "alone": alone, "local": own.z}
        return numbers | {"found_by": found.found_by, "failed": found.failed_checks}

    seeds = range(arguments.first_seed, arguments.first_seed + int(count))
    runs = pd.DataFrame(on_cores(run, seeds, arguments.cores))
    local = np.concatenate(runs["local"].tolist())
    print(
        f"{report(study, runs)}\n    the aimed trials alone: p < 0.05 in "
        f"{(runs['alone'] < 0.05).mean():.1%}, p < 0.01 in {(runs['alone'] < 0.01).mean():.1%}; "
        f"{len(local)} local significances of {local.mean():.2f} ± {local.std():.2f}, "
        f"up to {local.max():.2f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["gain", "cost", "calibration"])
    parser.add_argument("--signals", nargs="+", choices=SIGNALS, default=["three_prong"])
    parser.add_argument("--wrong", nargs="+", choices=SIGNALS, default=WRONG)
    parser.add_argument("--strengths", nargs="+", type=float, default=[0.5, 0.8, 1.1])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--backgrounds", nargs="+", default=["fresh:200:20000"])
    add_common_options(parser)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.study == "calibration":
        for study in arguments.backgrounds:
            calibrate(study, arguments)
        return
    for name in arguments.signals:
        aimed = needed(name, [name] if arguments.study == "gain" else arguments.wrong, arguments)
        if arguments.study == "cost" and (plain := needed(name, [], arguments)) and aimed:
            print(f"{name}: aiming wrongly takes {aimed / plain - 1:+.1%} of signal", flush=True)


if __name__ == "__main__":
    main()
