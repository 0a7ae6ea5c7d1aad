"""A later Snakemake that has renamed private names, played by the installed one."""

import json
import re

import pytest
from workflow.harness import ENVIRONMENT, ROOT, run, snakemake_command
from workflow.odd_names import relocated

SAMPLE = "results/salad/table/samples/0.parquet"
# As sitecustomize, this renames words throughout Snakemake and its plugins as they are imported,
# in the jobs too, so that they keep working. A module keeps its file, but goes by another name.
RENAMING = """
import json, os, re, sys
from importlib.machinery import PathFinder, SourceFileLoader

words, modules = json.loads(os.environ["RENAMED"])
pattern = re.compile(rf"\\b({'|'.join(map(re.escape, words + modules))})\\b")
get_code = SourceFileLoader.get_code

def renamed_code(loader, name):
    if name.startswith("snakemake") and "multiref" not in name:
        source, count = pattern.subn(r"\\1_2", loader.get_source(name))
        if count:
            return loader.source_to_code(source, loader.path)
    return get_code(loader, name)

class Finder:
    def find_spec(name, path, target=None):
        if name in modules:
            raise ModuleNotFoundError(f"No module named {name!r}")
        if name.removesuffix("_2") in modules:
            spec = PathFinder.find_spec(name.removesuffix("_2"), path)
            spec.name = spec.loader.name = name
            return spec

SourceFileLoader.get_code = renamed_code
sys.meta_path.insert(0, Finder)
"""
# Slurm's executor only says that it would submit.
LAUNCHER = """
import gc, os, sys
gc.set_threshold(200_000)
from snakemake.cli import main

if "slurm" in sys.argv:
    from snakemake_executor_plugin_slurm import Executor

    Executor.__post_init__ = Executor.shutdown = lambda self: None
    Executor.run_jobs = lambda self, jobs: (print("SUBMITTED", flush=True), os._exit(0))
main()
"""
REAL = "snakemake_interface_executor_plugins.executors.real"
PATCHED = ["_execute_cmd", "format_cli_value"]
OF_WORKFLOW = ["non_local_exec", "is_main_process", "overwrite_config", "base_snakefile"]
OTHERS = ["_names", "_set_name", "NOTHING_TO_BE_DONE_MSG", "Quietness", "LocalSourceFile"]
PINNED = re.search(r"^snakemake==\S+", (ROOT / "envs/requirements.txt").read_text(), re.M)[0]


def renamed(folder, *arguments, words=(), modules=(), moved=False):
    # Braces in a setting are what makes the rules rewrite their params.
    config = {"download": {"cache": "{downloads}"}, "salad": {"seeds": 1}}
    command = snakemake_command(folder, SAMPLE, *arguments, config=config)
    command[1:3] = ["-c", LAUNCHER]
    command = relocated(command, folder) if moved else command
    (folder / "sitecustomize.py").write_text(RENAMING)
    environment = ENVIRONMENT | {"RENAMED": json.dumps([words, modules]), "PYTHONPATH": str(folder)}
    return run(command, cwd=folder, env=environment, check=False)


def assert_refused(outcome, reason):
    assert outcome.returncode
    assert outcome.output.count(reason) == 1, outcome.output
    assert f"pip install {PINNED}" in outcome.output
    assert "Traceback" not in outcome.output
    assert "SUBMITTED" not in outcome.output


@pytest.mark.parametrize(("words", "modules"), [(PATCHED + OTHERS, [REAL]), (OF_WORKFLOW, [])])
def test_a_local_run_works(tmp_path, words, modules):
    outcome = renamed(tmp_path, words=words, modules=modules)
    assert outcome.returncode == 0, outcome.output
    assert (tmp_path / SAMPLE).is_file()
    assert "The results are in" in outcome.output


@pytest.mark.parametrize("word", ["format_cli_value", "RealExecutor", "non_local_exec"])
def test_a_cluster_run_is_refused(tmp_path, word):
    outcome = renamed(tmp_path, "--executor", "slurm", "--jobs", "1", words=[word])
    assert_refused(outcome, "Nothing was submitted")
    assert word in outcome.output


def test_a_local_run_is_refused_if_the_interpreter_needs_quotes(tmp_path):
    (folder := tmp_path / "my project").mkdir()
    assert_refused(renamed(folder, words=["_execute_cmd"], moved=True), "the path of Python")
    assert not (folder / "results").exists()
