"""CPU time and peak memory of a selection that keeps 1% of a file's rows.

Usage: python benchmarks/selection.py [ROWS [FORMAT ...]]
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from reading import peak_mb

FORMATS = ["parquet", "parquet-one-group", "tree", "rntuple"]
COLUMNS = ["e1", "px1", "py1", "pz1", "e2", "px2", "py2", "pz2", "quality"]
DEFINE = {"M": f"mass_e_px_py_pz({', '.join(COLUMNS[:8])})", "pt1": "hypot(px1, py1)"}
SELECT = "M > 0 && quality < 0.01"
BLOCK_ROWS = 500_000


def write(path: Path, n_rows: int) -> None:
    """One block of random events, over and over, with event numbers that go on counting."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq
    import uproot

    rng = np.random.default_rng(0)
    block = {name: rng.random(BLOCK_ROWS) + 2 * name.startswith("e") for name in COLUMNS}
    blocks = (
        block | {"event": 2**60 + np.arange(start, start + BLOCK_ROWS)}
        for start in range(0, n_rows, BLOCK_ROWS)
    )
    if path.stem.startswith("parquet"):
        table = pa.concat_tables(map(pa.table, blocks))
        group = n_rows if path.stem == "parquet-one-group" else BLOCK_ROWS
        pq.write_table(table, path, row_group_size=group, use_dictionary=False)
        assert pq.read_metadata(path).row_group(0).num_rows == group
    else:
        with uproot.recreate(path, compression=uproot.LZ4(1)) as file:
            make = file.mktree if path.stem == "tree" else file.mkrntuple
            types = dict.fromkeys(COLUMNS, np.dtype(float)) | {"event": np.dtype(np.int64)}
            tree = make("events", types)
            for each in blocks:
                tree.extend(each)


def select(path: Path) -> tuple[int, float, float]:
    from multiref.events.loading import read_columns
    from multiref.events.preparation import Preparation

    start = time.process_time()
    preparation = Preparation(DEFINE, SELECT, missing_values=(-999,))
    loaded = read_columns(path, ["M", "pt1"], preparation=preparation, identifiers=["event"])
    return len(loaded.events), time.process_time() - start, peak_mb()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="?", default=50_000_000)
    parser.add_argument("formats", nargs="*", default=FORMATS, help=", ".join(FORMATS))
    arguments = parser.parse_args()
    print("| format | file MB | rows kept | CPU seconds | peak MB |\n|---|---|---|---|---|")
    # A fresh process for each step, so that the peak is that step's own.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in arguments.formats:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, name)
                pool.submit(write, path, arguments.rows).result()
                size = path.stat().st_size / 1e6
                kept, seconds, peak = pool.submit(select, path).result()
            print(f"| {name} | {size:,.0f} | {kept:,} | {seconds:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
