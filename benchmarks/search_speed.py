"""The time of whole searches, as a multiple of another checkout's, in one run.

python benchmarks/search_speed.py --files resources/bundled.parquet --against ../earlier

Each study is NAME:STRENGTH, with S/√B as in search_sensitivity.py. The variation `+limits` adds a
limit on the files' signal. The two checkouts take turns, and each one's best time counts.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from search_samples import inject, read_classes, search_of

from multiref.studies.tables import markdown

STUDIES = [
    *("fixed:0", "fixed:1", "fixed+limits:0", "one_window:0", "one_window:1.5"),
    *("scan+matched:0", "scan+matched:1", "scan+multi_window:0", "one_window+cwola:0"),
    "scan+inclusive:0",
]
# It uses the public interface alone. The first search pays for the imports, and is not timed.
TIMED = """
import pickle, sys, time, multiref
events, search = pickle.load(open(sys.argv[1], "rb"))
for some in (events[::10], events):
    started = time.perf_counter()
    multiref.run_search(some, cores=1, progress=False, **search)
print(time.perf_counter() - started)
"""


def seconds(checkout: Path, task: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")}
    return float(subprocess.check_output([sys.executable, "-c", TIMED, task], env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, nargs="+", required=True)
    parser.add_argument("--against", type=Path, required=True)
    parser.add_argument("--studies", nargs="+", default=STUDIES)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    background, signal = read_classes(arguments.files)
    checkouts, rows = (Path(__file__).resolve().parents[1], arguments.against), []
    with tempfile.TemporaryDirectory() as scratch:
        for study in arguments.studies:
            (name, strength), task = study.split(":"), Path(scratch, "task")
            search = search_of(name)
            if "limits" in name:
                search["limits"] = {"signals": [{"name": "signal", "path": signal}]}
            task.write_bytes(pickle.dumps((inject(background, signal, float(strength), 0), search)))
            turns = [[seconds(each, task) for each in checkouts] for _ in range(arguments.repeats)]
            ours, theirs = map(min, zip(*turns, strict=True))
            rows.append({"study": study, "ours": ours, "theirs": theirs, "ratio": ours / theirs})
    print(markdown(pd.DataFrame(rows).round(2)))


if __name__ == "__main__":
    main()
