"""Runs Snakemake for real, in a scratch folder."""

import os
import re
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = {
    **os.environ,
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
}


@dataclass
class Outcome:
    returncode: int
    output: str

    @property
    def jobs(self):
        """How often each rule ran, or would run."""
        return Counter(re.findall(r"^\s*(?:local)?(?:rule|checkpoint) (\w+):$", self.output, re.M))


def snakemake_command(directory, *arguments, config=None, root=ROOT, cores=1):
    command = [sys.executable, "-m", "snakemake", *map(str, arguments)]
    command += ["--snakefile", str(root / "Snakefile"), "--directory", str(directory)]
    if config is not None:
        path = Path(directory) / "test-config.yaml"
        path.write_text(yaml.safe_dump(config))
        command += ["--configfile", str(path)]
    return [*command, "--cores", str(cores)]


def run(command, *, cwd, check=True, env=ENVIRONMENT):
    done = subprocess.run(
        command, cwd=cwd, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    assert not check or done.returncode == 0, done.stdout
    return Outcome(done.returncode, done.stdout)


def snakemake(directory, *arguments, check=True, env=ENVIRONMENT, **options):
    """Targets come first in `arguments`; `config` is a mapping laid over the defaults."""
    command = snakemake_command(directory, *arguments, **options)
    return run(command, cwd=directory, check=check, env=env)
