"""Time a run of the workflow in a scratch folder."""

import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import yaml


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    largest_job_mb: float
    output: str

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU s, "
            f"largest job {self.largest_job_mb:.0f} MB"
        )


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_workflow(folder: Path, config: dict[str, object], *arguments: str) -> Cost:
    """Run on two cores, start-up included. Memory is from the rules' own benchmarks."""
    folder.mkdir(exist_ok=True)
    (folder / "benchmark.yaml").write_text(yaml.safe_dump(config))
    launcher = [sys.executable, "-c", "from multiref.cli import main; main()", "run"]
    command = [*launcher, *arguments, "--cores", "2", "--configfile", "benchmark.yaml"]
    started, cpu_before = time.perf_counter(), _children_cpu_seconds()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    seconds, cpu_seconds = time.perf_counter() - started, _children_cpu_seconds() - cpu_before
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    peaks = [
        pd.read_csv(path, sep="\t")["max_rss"].fillna(0).max()
        for path in folder.glob("results/benchmarks/**/*.tsv")
    ]
    return Cost(seconds, cpu_seconds, max(peaks, default=0), done.stdout + done.stderr)
