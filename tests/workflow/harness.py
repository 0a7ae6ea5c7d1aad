"""Runs Snakemake for real, in a scratch folder."""

import os
import re
import shlex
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
    # A proxy from the environment would take the requests to our servers off this machine.
    "no_proxy": "127.0.0.1",
    "NO_PROXY": "127.0.0.1",
}
# Garbage collection takes a fifth of a short run.
SNAKEMAKE = "import gc; gc.set_threshold(200_000); from snakemake.cli import main; main()"


@dataclass
class Outcome:
    returncode: int
    output: str

    @property
    def jobs(self):
        """How often each rule ran, or would run."""
        return Counter(re.findall(r"^\s*(?:local)?(?:rule|checkpoint) (\w+):$", self.output, re.M))


def snakemake_command(directory, *arguments, config=None, root=ROOT, cores=1):
    command = [sys.executable, "-c", SNAKEMAKE, *map(str, arguments)]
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


LAUNCHER = f'multiref() {{ {shlex.quote(sys.executable)} -c "$LAUNCH" "$@"; }}\n'
LAUNCH = {"LAUNCH": "from multiref.cli import main; main()", "PYTHONPATH": str(ROOT / "src")}


def shell(commands, folder):
    """Commands as a user would type them, with this checkout's `multiref`."""
    return run(["sh", "-ec", LAUNCHER + commands], cwd=folder, env=ENVIRONMENT | LAUNCH)


def logged_jobs(outcome, folder):
    """The jobs of `multiref run`, from the full logs that it names."""
    logs = re.findall(r"The full log is (.*)", outcome.output)
    return Outcome(outcome.returncode, "".join((folder / log).read_text() for log in logs)).jobs


def follow(page, folder):
    """Save the config files that a page of the docs shows, then run each block of its commands."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    for name, content in re.findall(r"`(\w+\.yaml)`:\n\n```yaml\n(.*?)```", text, re.S):
        (folder / name).write_text(content)
    for commands in re.findall(r"```sh\n(.*?)```", text, re.S):
        yield shell(commands, folder)
