import doctest
import inspect
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import yaml
from packaging.specifiers import SpecifierSet

import multiref
from multiref.analysis import theory_bounds
from multiref.cli import main
from multiref.io.files import atomic_path, write_table

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PUBLIC = {
    name: getattr(module, name) for module in (multiref, theory_bounds) for name in module.__all__
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = PUBLIC[name]
    assert "Examples\n--------" in inspect.getdoc(thing)
    runner, report = doctest.DocTestRunner(), []
    for test in doctest.DocTestFinder().find(thing, globs=vars(inspect.getmodule(thing))):
        runner.run(test, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


def test_one_version_everywhere():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert multiref.__version__ == PROJECT["version"] == citation["version"]


def test_the_conda_environment_pins_every_dependency_as_pip_does():
    conda, generate = (
        yaml.safe_load((ROOT / f"envs/{name}.yaml").read_text())["dependencies"][-1]["pip"]
        for name in ("multiref", "generate")
    )
    assert {*conda, *generate} <= set((ROOT / "envs/requirements.txt").read_text().splitlines())

    def names(requirements):
        return {re.match(r"[\w-]+", line)[0] for line in requirements}

    assert names(conda) == names(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["jets"])
    assert names(generate) >= names(PROJECT["optional-dependencies"]["generate"])


@pytest.mark.parametrize("minor", range(10, 15))
def test_make_takes_the_pythons_that_pip_takes_and_names_them_to_others(minor, tmp_path):
    # Runs the check of the version as another Python would, and makes no environment.
    (tmp_path / "other.py").write_text(
        f"import sys; sys.version_info = (3, {minor}, 0); sys.argv[1] == '-c' and exec(sys.argv[2])"
    )
    python = f"PYTHON={shlex.quote(sys.executable)} other.py"
    command = ["make", "--silent", "--file", ROOT / "Makefile", ".venv/bin/python", python]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    is_ours = f"3.{minor}" in SpecifierSet(PROJECT["requires-python"])
    assert (done.returncode == 0) == is_ours
    assert (f"3.11, 3.12 or 3.13, and this is 3.{minor}." in done.stderr) != is_ours


def test_init_keeps_what_the_user_has_edited(tmp_path):
    main(["init", str(tmp_path)])
    config = tmp_path / "config/config.yaml"
    assert config.read_text() == (ROOT / "config/config.yaml").read_text()
    config.write_text("dataset: lhco")
    main(["init", str(tmp_path)])
    assert config.read_text() == "dataset: lhco"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "table.csv"
    target.write_text("old")
    with pytest.raises(ZeroDivisionError), atomic_path(target) as scratch:
        scratch.write_text("half") / 0
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(target, "old")]


def test_text_in_a_csv_is_no_formula(tmp_path):
    write_table(pd.DataFrame({"name": ["=1+1"], "value": [-1.5]}), tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == "name,value\n'=1+1,-1.5\n"
