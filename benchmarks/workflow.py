"""The whole paper, a rerun, and how the workflow grows with events, seeds and jobs."""

import argparse
import compileall
import re
import sys
import tempfile
from pathlib import Path

import pyarrow.parquet as pq
from measure import Cost, run_workflow

from multiref.cli import workflow_root

METRIC_TABLES = ("results/cwola/bundled/auc.csv", "results/salad/table/metrics.csv")


def paper(folder: Path) -> None:
    print(f"whole paper: {run_workflow(folder, {})}")
    print(f"rerun with no change: {run_workflow(folder, {}).seconds:.1f} s")


def against(folder: Path, other: Path, config: dict[str, object]) -> None:
    """The whole paper from another checkout and from this one, with the same packages."""
    costs, tables = [], []
    for name, checkout in (("other", other), ("this", workflow_root())):
        # Neither is to pay for a first start.
        compileall.compile_dir(checkout / "src", quiet=1)
        run_workflow(folder / name, config, "--dry-run", checkout=checkout)
        costs.append(run_workflow(folder / name, config, checkout=checkout))
        tables.append([(folder / name / table).read_bytes() for table in METRIC_TABLES])
        print(f"{name} checkout: {costs[-1]}", flush=True)
    theirs, ours = costs
    print(
        f"this one takes {ours.seconds / theirs.seconds:.2f} of the time, "
        f"and {ours.cpu_seconds / theirs.cpu_seconds:.2f} of the CPU time"
    )
    if tables[0] != tables[1]:
        sys.exit("The metric tables differ.")
    print("The metric tables are byte-identical.")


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
    parser.add_argument(
        "--against",
        type=Path,
        metavar="CHECKOUT",
        help="instead, time the whole paper there and here, and compare the metric tables",
    )
    parser.add_argument("--preset", help="for --against, such as quick")
    options = parser.parse_args()
    if options.against:
        with tempfile.TemporaryDirectory() as folder:
            against(Path(folder), options.against, {"preset": options.preset})
        return
    for name in options.only:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
