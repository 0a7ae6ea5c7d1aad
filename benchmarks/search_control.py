"""What a control does: to false alarms if it shares a bias, and to a signal if it is clean.

python benchmarks/search_control.py --methods matched --biases 1 2 3 5

A bias is a false peak in the data and in the control alike, with about that local significance.
"""

import argparse
import logging
from typing import Any

import numpy as np
import pandas as pd
from search_backgrounds import falling, peak
from search_samples import add_common_options, on_cores, search_once, window

from multiref.seeding import stream
from multiref.studies.tables import markdown

EVENTS, SIGNAL = 20_000, 7.0
# A search, and the events of the peak that give it about 1σ, 3σ and 7σ.
SEARCHES = {
    "spectrum": (window(3.3, 3.7), (48, 145, 345)),
    "matched": (window(3.3, 3.7) | {"features": ["a", "b"], "method": "matched"}, (21, 65, 165)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=SEARCHES, default=list(SEARCHES))
    parser.add_argument("--biases", type=float, nargs="*", default=[1, 2, 3, 4, 5])
    parser.add_argument("--sizes", type=float, nargs="*", default=[1, 0.1], help="of a clean one")
    parser.add_argument("--samples", type=int, default=100)
    add_common_options(parser)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for method in arguments.methods:
        print(f"{method}\n{markdown(study(method, arguments))}", flush=True)


def study(method: str, arguments: argparse.Namespace) -> pd.DataFrame:
    search, amounts = SEARCHES[method]

    def run(task: tuple[float, float, float, int]) -> dict[str, Any]:
        bias, signal, size, seed = task
        rng = stream(seed, f"control study {bias} {size}")

        def draw(z: float, share: float) -> pd.DataFrame:
            n_peak = rng.poisson(share * np.interp(z, [0, 1, 3, 7], [0, *amounts]))
            parts = (
                falling(rng, round(share * EVENTS), 2, 1.5),
                peak(rng, n_peak, 3.5, 0.1, 1.3, 0.7),
            )
            return pd.concat(parts, ignore_index=True)

        data, control = draw(bias + signal, 1), {"control": {"path": draw(bias, size)}}
        result = search_once(data, search | control, seed)
        z, without = result.z_global, result.z_global_without_control
        is_told = "Without the control" in result.verdict
        return {
            "bias": bias,
            "size": size,
            "without": without,
            "with": z,
            "kept": z / without,
            "3σ without": without >= 3,
            "3σ with": z >= 3,
            # As shares of the discoveries.
            "erased": float(z < 3) if without >= 5 else np.nan,
            "silently": float(z < 3 and not is_told) if without >= 5 else np.nan,
        }

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.samples)
    biased = [(bias, 0, 1, seed) for bias in arguments.biases for seed in seeds]
    clean = [(0, SIGNAL, size, seed) for size in arguments.sizes for seed in seeds]
    runs = pd.DataFrame(on_cores(run, biased + clean, arguments.cores))
    medians = dict.fromkeys(["without", "with", "kept"], "median")
    shares = dict.fromkeys(["3σ without", "3σ with", "erased", "silently"], "mean")
    return runs.groupby(["bias", "size"]).agg(medians | shares).round(3).reset_index()


if __name__ == "__main__":
    main()
