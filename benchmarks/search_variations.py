"""What many variations cost: a search with limits on ten signals, with and without twenty of each.

python benchmarks/search_variations.py

Half of the variations are weights. The others shift the mass, the features, or a column that the
selection reads. Each has two sides. The times are those of one core, with the files' reading.
"""

import argparse
import logging
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from search_backgrounds import falling, peak
from search_samples import search_once, window

from multiref.studies.tables import markdown

SEARCHES = {"the mass alone": {}, "two features": {"features": ["a", "b"]}}
# The columns that are shifted in turn, each with the size of its shift.
_SHIFTED = [("m", 0.01), ("a", 0.05), ("pt", 5.0), ("b", 0.05), ("pt", 2.0)]


def with_variations(events: pd.DataFrame, number: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the events with the columns of so many variations, and the `uncertainties`."""
    rng, columns, uncertainties = np.random.default_rng(0), {}, {}
    for at in range(number):
        sides, spread = [f"v{at}_up", f"v{at}_down"], rng.normal(1, 1, len(events))
        if at % 2:
            column, size = _SHIFTED[at // 2 % len(_SHIFTED)]
            values = events[column] + size * spread, events[column] - size * spread
            uncertainties[f"v{at}"] = {"columns": {column: sides}}
        else:
            values = 1 + 0.02 * spread, 1 - 0.02 * spread
            uncertainties[f"v{at}"] = {"weight": sides}
        columns |= zip(sides, values, strict=True)
    return events.assign(**columns), uncertainties


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signals", type=int, default=10)
    parser.add_argument("--variations", type=int, default=20)
    parser.add_argument("--simulated", type=int, default=20_000, help="events of each signal")
    parser.add_argument("--events", type=int, default=50_000)
    parser.add_argument("--repeats", type=int, default=2)
    arguments, rng, rows = parser.parse_args(), np.random.default_rng(0), []
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as folder:
        data, signals = Path(folder, "data.parquet"), []
        falling(rng, arguments.events, 2, 1.5).assign(pt=300.0).to_parquet(data)
        for at in range(arguments.signals):
            events = peak(rng, arguments.simulated, 3.2 + 0.1 * at, 0.1, 1, 0.8)
            events["pt"] = rng.lognormal(5.6, 0.4, len(events))
            events, uncertainties = with_variations(events, arguments.variations)
            signals.append({"name": f"s{at}", "path": Path(folder, f"s{at}.parquet")})
            events.to_parquet(signals[-1]["path"])
        for name, keys in SEARCHES.items():
            seconds: dict[str, list[float]] = {"none": [], "varied": []}
            for kind in [*seconds] * arguments.repeats:
                stated = {"uncertainties": uncertainties} if kind == "varied" else {}
                limits = {"select": "pt > 200", "limits": {"signals": signals, **stated}}
                started = time.process_time()
                search_once(data, window(3, 4.4, width=0.4) | keys | limits, 0)
                seconds[kind].append(time.process_time() - started)
            none, varied = map(min, seconds.values())
            rows.append({"search": name, "none": none, "varied": varied, "ratio": varied / none})
    print(markdown(pd.DataFrame(rows).round(2)))


if __name__ == "__main__":
    main()
