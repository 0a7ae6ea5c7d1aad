"""Each shipped signal's limit on the bundled background, beside the bump hunt's.

python benchmarks/search_limits.py --search fixed
python benchmarks/search_limits.py --search one_window --figure docs/figures/limits.png
"""

import argparse
import time
from pathlib import Path

import pandas as pd
from search_problems import COLUMNS, SIGNALS
from search_samples import FIXED, SEARCHES, read_classes

from multiref.io.figures import save_figure
from multiref.search.config.requests import EventSource, SignalSample
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.limits import limits_on
from multiref.search.inference.scan import Search
from multiref.search.output.limit_figure import limit_figure
from multiref.studies.tables import markdown

ENTRIES = SEARCHES | {"one_window": {"windows": FIXED[:1], "features": COLUMNS[1:]}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", choices=ENTRIES, default="fixed")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seed", type=int, default=0, help="develop on 1000 and up")
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    entry = ENTRIES[arguments.search] | {"method": arguments.method, "seed": arguments.seed}
    background = read_classes([SIGNALS["bundled"]], COLUMNS)[0]
    search, rows = Search(Settings.from_config(entry), Inputs(background)), []
    for name, path in SIGNALS.items():
        signal = SignalSample(name, EventSource(read_classes([path], COLUMNS)[1]))
        start = time.process_time()
        (limit,) = limits_on(search, signal)
        rows.append(limit.row | {"cpu_seconds": time.process_time() - start})
    table = pd.DataFrame(rows)
    table["ratio"] = table["bump_hunt_expected"] / table["expected"]
    shown = ["observed", "expected", "bump_hunt_expected", "ratio", "cpu_seconds"]
    print(markdown(table[["signal", "weighting", "test", *shown]].round(1)))
    if arguments.figure:
        figure = limit_figure(table)
        figure.suptitle(
            f"multiref's generated sample, {len(background):,} background events", size=10
        )
        save_figure(figure, [arguments.figure], dpi=110)


if __name__ == "__main__":
    main()
