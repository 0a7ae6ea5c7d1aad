"""How often background alone gives a small global p-value.

python benchmarks/search_calibration.py --files resources/bundled.parquet \
    --studies fixed:1000:70000 one_window+shifted:100:70000 scan:200:30000

Each study is NAME:SAMPLES:EVENTS, and its samples are drawn afresh. With NAME:SAMPLES, they are the
files' own background, cut into that many disjoint parts. The variation `+simulated` gives a flawed
simulation to a method that trains on one, as in one_window+multi_salad+simulated.
"""

import argparse
import logging
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from search_backgrounds import MOST_FITTED, BentBackground, FreshBackground, MixedBackground
from search_samples import (
    add_common_options,
    on_cores,
    read_classes,
    search_of,
    search_once,
    varied,
)

from multiref.events.features import FEATURES
from multiref.seeding import derive_seed, stream


def flawed_simulation(source: Any, n_events: int, seed: int) -> dict[str, Any]:
    """A simulation with the wrong τ21, and 15% of negative weights."""
    events = source.draw(n_events, derive_seed(seed, "simulation"))
    events["tau21_light"] **= 1.15
    weights = np.where(stream(seed, "signs").random(n_events) < 0.15, -1.0, 1.0)
    return {"path": events.assign(weight=weights), "weight": "weight"}


def report(study: str, runs: pd.DataFrame) -> str:
    failed, alarms = runs["failed"].explode().dropna(), runs.loc[runs["p"] < 0.05, "found_by"]
    return (
        f"{study}: p < 0.05 in {(runs['p'] < 0.05).mean():.1%} {alarms.value_counts().to_dict()}, "
        f"p < 0.01 in {(runs['p'] < 0.01).mean():.1%}; median p {runs['p'].median():.2f}, "
        f"largest {runs['z'].max():.2f}σ; a check fails in "
        f"{(runs['failed'].str.len() > 0).mean():.1%} {failed.value_counts().to_dict()}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, nargs="+", required=True)
    parser.add_argument("--studies", nargs="+", required=True)
    parser.add_argument(
        "--fitted",
        type=int,
        default=MOST_FITTED,
        help="the most events that the mixture is fitted to",
    )
    add_common_options(parser)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)

    @cache
    def real(with_delta_r: bool) -> pd.DataFrame:
        events = read_classes(arguments.files, [*FEATURES, *["delta_r"] * with_delta_r])[0]
        return events.iloc[stream(0, "disjoint parts").permutation(len(events))]

    fresh = cache(lambda with_delta_r: FreshBackground(real(with_delta_r), arguments.fitted))

    def run_study(name: str, count: int, size: int = 0) -> pd.DataFrame:
        with_delta_r = "delta_r" in name
        made_up = {"bent": BentBackground(), "mixed": MixedBackground()}
        named = [each for variation, each in made_up.items() if variation in name]
        source = named[0] if named else (fresh if size else real)(with_delta_r)

        def run(at: int) -> dict[str, Any]:
            seed, search = arguments.first_seed + at, search_of(name)
            events = source.draw(size, seed) if size else source[at::count]
            if "simulated" in name:
                search |= {"simulations": [flawed_simulation(source, size, seed)], "folds": 3}
            result = search_once(varied(events, name, seed), search, seed)
            numbers = {"p": result.p_global, "z": result.z_global}
            return numbers | {"found_by": result.found_by, "failed": result.failed_checks}

        return pd.DataFrame(on_cores(run, range(count), arguments.cores))

    for study in arguments.studies:
        (name, *numbers), started = study.split(":"), time.monotonic()
        runs = run_study(name, *map(int, numbers))
        print(f"{report(study, runs)}; {time.monotonic() - started:.0f} s", flush=True)


if __name__ == "__main__":
    main()
