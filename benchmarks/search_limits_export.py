"""How closely pyhf, given the exported workspace, repeats a search's local significance.

python benchmarks/search_limits_export.py
"""

import argparse
import time

import numpy as np
import pandas as pd
import pyhf
from search_samples import SEARCHES, add_common_options, inject, on_cores, read_classes
from search_signals import SIGNALS

from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.in_memory import run_trials
from multiref.search.inference.scan import Search
from multiref.search.output.workspace import workspace_of
from multiref.studies.tables import markdown

# Method: amounts of signal in S/√B, from none to well beyond discovery.
STRENGTHS = {
    "inclusive": (0, 5, 20),
    "multi_window": (0, 1, 4),
    "matched": (0, 0.6, 3),
    "learned": (0, 1, 4),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    add_common_options(parser)
    arguments = parser.parse_args()
    background, signal = read_classes([SIGNALS["bundled"]])

    def run(task: tuple[str, float, int]) -> dict[str, object]:
        method, strength, seed = task
        entry = SEARCHES["fixed"] | {"method": method, "seed": seed, "ensemble": 1}
        events = inject(background.sample(frac=0.7, random_state=seed), signal, strength, seed)
        search = Search(Settings.from_config(entry), Inputs(events))
        trials, models_of = run_trials(search)
        selection = search.selection(trials, trials.best(), models_of)
        start = time.process_time()
        content = workspace_of(selection)
        milliseconds = 1000 * (time.process_time() - start)
        workspace = pyhf.Workspace(content)
        config, data = (model := workspace.model()).config, workspace.data(model)
        first = config.suggested_init(), config.suggested_bounds(), config.suggested_fixed()
        theirs = np.sqrt(pyhf.infer.test_statistics.q0(0, data, model, *first))
        # pyhf gives a deficit no significance.
        ours = max(selection.z_local, 0)
        miss = abs(theirs - ours)
        agrees = miss <= max(0.3, 0.1 * ours)
        return {"method": method, "z": ours, "miss": miss, "agrees": agrees, "ms": milliseconds}

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    tasks = [
        (m, s, seed) for m, strengths in STRENGTHS.items() for s in strengths for seed in seeds
    ]
    runs = pd.DataFrame(on_cores(run, tasks, arguments.cores))
    summary = runs.groupby("method", sort=False).agg(
        searches=("z", "size"),
        agree=("agrees", "sum"),
        largest_z=("z", "max"),
        largest_miss=("miss", "max"),
        milliseconds=("ms", "median"),
    )
    print(markdown(summary.round(2).reset_index()))


if __name__ == "__main__":
    main()
