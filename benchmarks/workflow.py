"""The whole paper, a rerun, and how the workflow grows with events, seeds and jobs."""

import argparse
import re
import tempfile
from pathlib import Path

import pyarrow.parquet as pq
from measure import Cost, run_workflow

from multiref.cli import workflow_root


def paper(folder: Path) -> None:
    print(f"whole paper: {run_workflow(folder, {})}")
    print(f"rerun with no change: {run_workflow(folder, {}).seconds:.1f} s")


def _report_growth(what: str, small: Cost, large: Cost) -> None:
    print(
        f"{what}: {small} -> {large}\n  time × {large.seconds / small.seconds:.1f}, "
        f"memory × {large.largest_process_mb / small.largest_process_mb:.1f}"
    )


def events(folder: Path) -> None:
    """The bundled events once and ten times over, with the training size grown alike."""
    sample = pq.read_table(workflow_root() / "resources/bundled.parquet")
    costs = []
    for factor in (1, 10):
        path = folder / f"times{factor}.parquet"
        with pq.ParquetWriter(path, sample.schema) as writer:
            for _ in range(factor):
                writer.write_table(sample)
        config = {"dataset": str(path), "cwola": {"seeds": 2, "sizes": [6003 * factor]}}
        costs.append(run_workflow(folder / str(factor), config, "cwola"))
    _report_growth(f"{len(sample)} events, and ten times as many", *costs)


def seeds(folder: Path) -> None:
    costs = [
        run_workflow(
            folder / str(n), {"cwola": {"seeds": n, "sizes": [530]}, "salad": {"seeds": n}}
        )
        for n in (2, 20)
    ]
    _report_growth("2 seeds, and 20", *costs)


def dag(folder: Path) -> None:
    config: dict[str, object] = {"cwola": {"seeds": 3334}, "salad": {"seeds": 3334}}
    cost = run_workflow(folder, config, "--dry-run", "--quiet", "rules")
    jobs = re.findall(r"total +(\d+)", cost.output)[0]
    print(f"DAG of {jobs} jobs: {cost.seconds:.1f} s")


def main() -> None:
    parts = {part.__name__: part for part in (paper, events, seeds, dag)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().only:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
