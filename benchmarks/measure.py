"""Time a run of the workflow in a scratch folder."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import yaml


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    largest_process_mb: float
    output: str

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU s, "
            f"largest process {self.largest_process_mb:.0f} MB"
        )


def run_command(folder: Path, *arguments: str, checkout: Path | None = None) -> Cost:
    """Run `multiref` with these arguments: the installed one, or a checkout's."""
    start = "from multiref.cli import main; main()"
    return run_python(folder, "-c", start, *arguments, checkout=checkout)


def run_python(folder: Path, *arguments: str, checkout: Path | None = None) -> Cost:
    """Start-up is included.

    The memory is the kernel's peak over the command and its jobs. A child starts from its parent's
    peak, so call this from a small process.
    """
    if checkout and not (checkout / "src/multiref/cli.py").is_file():
        sys.exit(f"{checkout} is no checkout of multiref. Give a clone's folder.")
    command = [sys.executable, *arguments]
    source = {"PYTHONPATH": str(checkout.resolve() / "src")} if checkout else {}
    started = time.perf_counter()
    with (folder / "output.txt").open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, stdout=log, stderr=log, env=os.environ | source
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
    seconds, output = time.perf_counter() - started, (folder / "output.txt").read_text()
    if process.returncode:
        sys.exit(output)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)


def run_workflow(
    folder: Path,
    config: dict[str, object],
    *arguments: str,
    cores: int = 2,
    checkout: Path | None = None,
) -> Cost:
    folder.mkdir(exist_ok=True)
    (folder / "benchmark.yaml").write_text(yaml.safe_dump(config))
    options = "--cores", str(cores), "--configfile", "benchmark.yaml"
    return run_command(folder, "run", *arguments, *options, checkout=checkout)
