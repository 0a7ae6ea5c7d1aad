"""How closely pyhf, given the exported workspace, repeats a search's local significance.

python benchmarks/search_limits_export.py
"""

import argparse

import numpy as np
import pandas as pd
import pyhf
from search_problems import SIGNALS
from search_samples import SEARCHES, add_common_options, inject, on_cores, read_classes, search_once

from multiref.studies.tables import markdown

# Method: amounts of signal in S/√B, from none to well beyond discovery.
STRENGTHS = {
    "spectrum": (0, 5, 20),
    "inclusive": (0, 5, 20),
    "multi_window": (0, 1, 4),
    "cwola": (0, 2, 6),
    "matched": (0, 0.6, 3),
    "learned": (0, 1, 4),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    add_common_options(parser)
    arguments = parser.parse_args()
    background, signal = read_classes([SIGNALS["bundled"]])

    def run(task: tuple[str, float, int, int]) -> dict[str, object]:
        method, strength, has_control, seed = task
        search = SEARCHES["fixed"] | {"method": method, "ensemble": 1}
        data = background.sample(frac=0.5, random_state=seed)
        if has_control:
            # With a bias of a third of the signal.
            rest = background.drop(data.index)
            search["control"] = {"path": inject(rest, signal[1::2], strength / 3, seed)}
        result = search_once(inject(data, signal[::2], strength, seed), search, seed)
        workspace = pyhf.Workspace(result.workspace)
        config, data = (model := workspace.model()).config, workspace.data(model)
        first = config.suggested_init(), config.suggested_bounds(), config.suggested_fixed()
        theirs = np.sqrt(pyhf.infer.test_statistics.q0(0, data, model, *first))
        # pyhf gives a deficit no significance.
        ours = max(result.z_local, 0)
        miss = abs(theirs - ours)
        agrees = miss <= max(0.1, 0.02 * ours)
        return {"method": method, "z": ours, "miss": miss, "agrees": agrees}

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    amounts = [(method, each) for method, strengths in STRENGTHS.items() for each in strengths]
    tasks = [(*each, control, seed) for each in amounts for control in (0, 1) for seed in seeds]
    runs = pd.DataFrame(on_cores(run, tasks, arguments.cores))
    summary = runs.groupby("method", sort=False).agg(
        searches=("z", "size"),
        agree=("agrees", "sum"),
        largest_z=("z", "max"),
        largest_miss=("miss", "max"),
    )
    print(markdown(summary.round(2).reset_index()))


if __name__ == "__main__":
    main()
