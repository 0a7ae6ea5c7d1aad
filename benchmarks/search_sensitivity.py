"""Significance against the amount of signal, injected into the files' own background.

python benchmarks/search_sensitivity.py --files resources/bundled.parquet \
    --studies fixed:20:0.5,0.7 scan:10:0.8,1

Each study is NAME:SEEDS:STRENGTHS, with S/√B counted in 3.3 < mjj < 3.7. A seed draws the signal
events and the folds; the background is the same throughout.
"""

import argparse
import time
from collections import Counter
from pathlib import Path

import numpy as np
from search_samples import (
    add_common_options,
    inject,
    on_cores,
    read_classes,
    search_of,
    search_once,
    varied,
)

from multiref.search.inference.injection import crossing


def band(values: list[float]) -> str:
    low, median, high = np.quantile(values, [0.16, 0.5, 0.84])
    return f"{median:.1f} ({low:.1f} to {high:.1f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, nargs="+", required=True)
    parser.add_argument("--studies", nargs="+", required=True)
    add_common_options(parser)
    arguments = parser.parse_args()
    background, signal = read_classes(arguments.files)

    def run(task: tuple[str, float, int]) -> tuple[float, float, str, bool]:
        name, strength, seed = task
        events = varied(inject(background, signal, strength, seed), name, seed)
        result = search_once(events, search_of(name), seed)
        return result.z_local, result.z_global, result.found_by, bool(result.failed_checks)

    for study in arguments.studies:
        name, n_seeds, listed = study.split(":")
        strengths, medians = np.array(listed.split(","), dtype=float), []
        for strength in strengths:
            started = time.monotonic()
            tasks = [(name, strength, arguments.first_seed + at) for at in range(int(n_seeds))]
            local, overall, found_by, failed = zip(
                *on_cores(run, tasks, arguments.cores), strict=True
            )
            medians.append(np.median(overall))
            print(
                f"{name} at S/√B = {strength:g}: local {band(local)}, global {band(overall)}; "
                f"found by {dict(Counter(found_by))}; a check fails in {sum(failed)} of {n_seeds}; "
                f"{time.monotonic() - started:.0f} s",
                flush=True,
            )
        needed = crossing(strengths, np.array(medians), 5)
        if needed is None or needed == strengths[0]:
            print(f"{name} does not cross 5σ global between these strengths", flush=True)
        else:
            print(f"{name} reaches 5σ global at S/√B = {needed:.2f}", flush=True)


if __name__ == "__main__":
    main()
