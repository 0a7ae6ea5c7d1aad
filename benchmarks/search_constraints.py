"""What halving and doubling the constraints on the background's bends does to a search.

python benchmarks/search_constraints.py --files resources/bundled.parquet

Each study is NAME:STRENGTH. All three factors see the same samples: of background alone for the
false alarms, and with that S/√B for the median significance.
"""

import argparse
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from search_backgrounds import BentBackground, FreshBackground
from search_samples import add_common_options, analysed, inject, on_cores, read_classes, search_of

from multiref.search.config import tuning
from multiref.studies.tables import markdown

BENDS = "STRONG_BENDS", "GENTLE_BENDS", "LEFTOVER_BENDS", "FURTHER_BENDS"
FACTORS = 0.5, 1, 2
STUDIES = [
    *("fixed+matched:0.8", "one_window+matched:1.2", "fixed+matched+bent:0"),
    *("fixed+multi_window:1.4", "fixed+inclusive:20"),
]


def scaled_significance(events: pd.DataFrame, entry: dict, factor: float) -> float:
    widths = {name: tuple(factor * width for width in getattr(tuning, name)) for name in BENDS}
    with patch.multiple(tuning, **widths):
        return analysed(events, entry).significances[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, nargs="+", required=True)
    parser.add_argument("--studies", nargs="+", default=STUDIES)
    parser.add_argument("--events", type=int, default=50_000)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--with-signal", type=int, default=30)
    add_common_options(parser)
    arguments = parser.parse_args()
    background, signal = read_classes(arguments.files)
    fresh, rows = FreshBackground(background), []

    def run(task: tuple[str, float, int]) -> list[float]:
        name, strength, seed = task
        events = (BentBackground() if "bent" in name else fresh).draw(arguments.events, seed)
        events = inject(events, signal, strength, seed) if strength else events
        entry = search_of(name) | {"seed": seed}
        return [scaled_significance(events, entry, factor) for factor in FACTORS]

    def runs(name: str, strength: float, count: int) -> pd.DataFrame:
        tasks = [(name, strength, arguments.first_seed + at) for at in range(count)]
        return pd.DataFrame(on_cores(run, tasks, arguments.cores), columns=FACTORS)

    for name, strength in (study.split(":") for study in arguments.studies):
        alarms = (runs(name, 0, arguments.samples) > 1.645).mean()
        row = {"study": name} | {f"p < 0.05, × {k:g}": f"{x:.1%}" for k, x in alarms.items()}
        if float(strength):
            medians = runs(name, float(strength), arguments.with_signal).median()
            row |= {f"median z, × {k:g}": f"{z:.2f}" for k, z in medians.items()}
        rows.append(row)
    print(markdown(pd.DataFrame(rows).fillna("")))


if __name__ == "__main__":
    main()
