"""CPU time and peak memory of reading five of six float64 columns, in each format.

Usage: python benchmarks/reading.py [ROWS ...]
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

COLUMNS = ["mjj", "m_light", "delta_m", "tau21_light", "tau21_heavy", "unused"]
FORMATS = ["parquet", "tree", "rntuple", "hdf5-fixed", "hdf5-table", "npy", "npz", "csv"]


def write(path: Path, n_rows: int) -> None:
    import numpy as np
    import pandas as pd
    import pyarrow.csv
    import uproot

    events = pd.DataFrame(np.random.default_rng(0).random((n_rows, 6)).round(6), columns=COLUMNS)
    arrays = {name: events[name].to_numpy() for name in COLUMNS}
    if path.stem == "parquet":
        events.to_parquet(path)
    elif path.stem in ("tree", "rntuple"):
        with uproot.recreate(path, compression=uproot.LZ4(1)) as file:
            make = file.mktree if path.stem == "tree" else file.mkrntuple
            tree = make("events", dict.fromkeys(COLUMNS, np.dtype(float)))
            for start in range(0, n_rows, 100_000):
                tree.extend({name: arrays[name][start : start + 100_000].copy() for name in arrays})
    elif path.stem.startswith("hdf5"):
        layout = path.stem.removeprefix("hdf5-")
        events.to_hdf(path, key="df", format=layout, complib="blosc", complevel=1, index=False)
    elif path.stem == "csv":
        pyarrow.csv.write_csv(pyarrow.table(arrays), path)
    else:
        with path.open("wb") as file:
            if path.stem == "npy":
                np.save(file, events.to_records(index=False))
            else:
                np.savez(file, **arrays)


def read(path: Path, n_rows: int) -> tuple[float, float]:
    from multiref.io.reading.reader import list_columns, read_events

    list_columns(path)  # Imports the format's library, which is not timed.
    start = time.process_time()
    assert len(read_events(path, COLUMNS[:5])) == n_rows
    return time.process_time() - start, peak_mb()


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=[1_000_000, 10_000_000])
    sizes = parser.parse_args().rows
    print("| format | rows | CPU seconds | peak MB |\n|---|---|---|---|")
    # A fresh process for each step, so that the peak is that step's own.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in FORMATS:
            for n_rows in sizes:
                with tempfile.TemporaryDirectory() as folder:
                    path = Path(folder, name)
                    pool.submit(write, path, n_rows).result()
                    seconds, peak = pool.submit(read, path, n_rows).result()
                print(f"| {name} | {n_rows:,} | {seconds:.2f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
