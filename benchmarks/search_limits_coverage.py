"""How often a limit lies under the true amount of signal, and inside its expected band.

python benchmarks/search_limits_coverage.py --method matched --amounts 0 25 50 70

Each experiment draws a new background, a new signal file, and a Poisson number of further signal
events for the data. The first experiments also run the search, to show how near discovery it is.
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from search_backgrounds import FreshBackground
from search_problems import SIGNALS
from search_samples import FIXED, SEARCHES, add_common_options, on_cores, read_classes

from multiref.search.config.requests import EventSource, SignalSample
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.in_memory import significance
from multiref.search.inference.limits import limit_of
from multiref.search.inference.scan import Search
from multiref.seeding import stream
from multiref.studies.tables import markdown

# With one feature, decorrelation takes most from a signal.
ENTRIES = SEARCHES | {"one_feature": {"windows": FIXED[:1], "features": ["tau21_heavy"]}}
IN_THE_FILE = 2000


def experiments(arguments: argparse.Namespace) -> Callable[[tuple[float, int]], pd.DataFrame]:
    background, signal = read_classes([SIGNALS["bundled"]])
    fresh = FreshBackground(background[::3])
    entry = ENTRIES[arguments.search] | {"method": arguments.method, "ensemble": 1}

    def run(task: tuple[float, int]) -> pd.DataFrame:
        amount, seed = task
        rng = stream(seed, "limit experiment", round(amount))
        drawn = signal.iloc[rng.permutation(len(signal))[: IN_THE_FILE + rng.poisson(amount)]]
        parts = fresh.draw(arguments.events, int(rng.integers(2**31))), drawn[IN_THE_FILE:]
        inputs = Inputs(pd.concat(parts, ignore_index=True))
        search = Search(Settings.from_config(entry | {"seed": seed}), inputs)
        row = limit_of(search, SignalSample("bundled", EventSource(drawn[:IN_THE_FILE])))
        searched = seed - arguments.first_seed < arguments.searches
        return row.assign(amount=amount, z=significance(search)[1] if searched else np.nan)

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", choices=ENTRIES, default="fixed")
    parser.add_argument("--method", default="matched")
    parser.add_argument("--amounts", type=float, nargs="+", required=True)
    parser.add_argument("--events", type=int, default=20_000)
    parser.add_argument("--experiments", type=int, default=200)
    parser.add_argument("--searches", type=int, default=20)
    add_common_options(parser)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.experiments)
    tasks = [(amount, seed) for amount in arguments.amounts for seed in seeds]
    runs = pd.concat(on_cores(experiments(arguments), tasks, arguments.cores))
    runs["under"] = runs["observed"] < runs["amount"]
    runs["in_band"] = runs["observed"].between(runs["minus_1"], runs["plus_1"])
    runs["bump_hunt_under"] = runs["bump_hunt_observed"] < runs["amount"]
    medians = dict.fromkeys(["z", "expected", "observed"], "median")
    shares = dict.fromkeys(["under", "in_band", "bump_hunt_under"], "mean")
    print(markdown(runs.groupby("amount").agg(medians | shares).round(3).reset_index()))


if __name__ == "__main__":
    main()
