"""The CPU time of whole searches, as a multiple of another checkout's, in one run.

python benchmarks/search_speed.py --files resources/bundled.parquet --against ../earlier

Each study is NAME:STRENGTH, with S/√B as in search_sensitivity.py. The variation `+limits` adds a
limit on the files' signal. The checkouts take turns, and the median of the turns' ratios counts.
Both search the same events, so their global significances are given too.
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
# It uses the public interface alone, and times the search of each file that is named to it.
WORKER = """
import pickle, sys, time, multiref
for line in sys.stdin:
    with open(line.strip(), "rb") as file:
        events, search = pickle.load(file)
    started = time.process_time()
    result = multiref.run_search(events, cores=1, progress=False, **search)
    print(time.process_time() - started, result.z_global, flush=True)
"""


def start_worker(checkout: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")}
    pipes = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", WORKER], env=environment, text=True, **pipes)


def seconds_and_z(worker: subprocess.Popen, task: Path) -> list[float]:
    print(task, file=worker.stdin, flush=True)
    return list(map(float, worker.stdout.readline().split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, nargs="+", required=True)
    parser.add_argument("--against", type=Path, required=True)
    parser.add_argument("--studies", nargs="+", default=STUDIES)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--events", type=int, help="of the background; by default, all")
    arguments = parser.parse_args()
    background, signal = read_classes(arguments.files)
    background, rows = background[: arguments.events], []
    with (
        tempfile.TemporaryDirectory() as scratch,
        start_worker(Path(__file__).resolve().parents[1]) as ours,
        start_worker(arguments.against) as theirs,
    ):
        for study in arguments.studies:
            (name, strength), task = study.split(":"), Path(scratch, "task")
            search = search_of(name.replace("+limits", ""))
            if "limits" in name:
                search["limits"] = {"signals": [{"name": "signal", "path": signal}]}
            turns = []
            for seed in range(arguments.repeats + 1):
                events = inject(background, signal, float(strength), seed)
                task.write_bytes(pickle.dumps((events, search | {"seed": seed})))
                turns.append((*seconds_and_z(ours, task), *seconds_and_z(theirs, task)))
            table = pd.DataFrame(turns, columns=["ours", "our σ", "theirs", "their σ"])
            # The first turn pays for the imports.
            times = table[["ours", "theirs"]][1:].eval("ratio = ours / theirs").median()
            rows.append({"study": study, **times, **table[["our σ", "their σ"]].mean()})
    print(markdown(pd.DataFrame(rows).round(2)))


if __name__ == "__main__":
    main()
