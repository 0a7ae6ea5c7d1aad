"""Time and memory of the whole `search` target against the number of events.

python benchmarks/search_scaling.py LABELLED.parquet fixed 100000 1000000 10000000
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

SNAKEFILE = Path(__file__).resolve().parents[1] / "Snakefile"


def write_inputs(labelled: Path, name: str, folders: dict[int, Path]) -> None:
    from search_samples import SEARCHES, FreshBackground, read_classes

    fresh = FreshBackground(read_classes(labelled)[0])
    for n_events, folder in folders.items():
        folder.mkdir()
        fresh.draw(n_events, 0).to_parquet(folder / "events.parquet")
        search = {"name": name, "data": "events.parquet", **SEARCHES[name]}
        (folder / "config.json").write_text(json.dumps({"searches": [search]}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labelled", type=Path)
    parser.add_argument("search")
    parser.add_argument("sizes", type=int, nargs="+")
    parser.add_argument("--cores", default="1")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = {size: Path(scratch, str(size)) for size in arguments.sizes}
        # In another process: a child inherits its parent's peak memory.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_inputs, arguments.labelled, arguments.search, folders).result()
        for size, folder in folders.items():
            command = [sys.executable, "-m", "snakemake", "search", "--snakefile", SNAKEFILE]
            command += ["--cores", arguments.cores, "--configfile", "config.json"]
            start = time.monotonic()
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise subprocess.CalledProcessError(status, command)
            result = folder / "results/search" / arguments.search / "result.json"
            print(
                f"{size:,} events: {usage.ru_utime + usage.ru_stime:.0f} s of CPU, "
                f"{time.monotonic() - start:.0f} s of wall time, {usage.ru_maxrss / 2**20:.2f} GB "
                f"in the largest job. {json.loads(result.read_bytes())['verdict']}",
                flush=True,
            )


if __name__ == "__main__":
    main()
