"""The HTCondor profile and its real plugin, up to the scheduler, which is a stand-in."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from workflow.harness import ENVIRONMENT, ROOT, run, snakemake_command
from workflow.odd_names import FOLDER, ODD_TARGET, assert_all_were_read, odd_settings, relocated

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="HTCondor's bindings need Linux")

# Records each submission and runs it on the spot, as an execute node would. HTCondor's own code
# expands the macros and splits the arguments. With HOLD set, every job is held instead.
WITH_A_STAND_IN = """
import json, os, subprocess, sys, time, types
import classad2, htcondor2, snakemake.cli, snakemake_executor_plugin_htcondor as plugin

def split(arguments):
    if not arguments.startswith('"'):
        return arguments.split()
    job = classad2.ClassAd({"Arguments": arguments[1:-1].replace('""', '"')})
    return classad2.ExprTree("argsToList(Arguments, 2)").eval(job)

statuses = []

class Schedd:
    def submit(self, description):
        with open("submitted.jsonl", "a") as record:
            print(json.dumps(dict(description)), file=record)
        statuses.append(0)
        if "HOLD" not in os.environ:
            command = [description.expand("executable"), *split(description.expand("arguments"))]
            statuses[-1] = subprocess.run(command, capture_output=True).returncode
        return types.SimpleNamespace(cluster=lambda number=len(statuses): number)

async def report(self, jobs):
    for job in jobs:
        if "HOLD" not in os.environ:
            has_failed = statuses[int(job.external_jobid) - 1]
            (self.report_job_error if has_failed else self.report_job_success)(job)
            continue
        held = plugin.JobState(status=plugin.JobStatus.HELD, held_since=time.time())
        if self._report_and_resolve_job_state(job, held):
            raise RuntimeError("The plugin goes on waiting for a held job.")
    return
    yield

htcondor2.Schedd = Schedd
htcondor2.Submit.issue_credentials = lambda self: None
plugin.Executor.check_active_jobs = report
snakemake.cli.main(sys.argv[1:])
"""


def submit(folder, *arguments, moved=False, hold=False, check=True, **options):
    """The run's outcome, and what it submitted."""
    profile = ("--profile", ROOT / "profiles/htcondor", "--seconds-between-status-checks", "1")
    command = snakemake_command(folder, *arguments, *profile, **options)
    command[1:3] = ["-c", WITH_A_STAND_IN]
    environment = {**ENVIRONMENT, "CONDOR_CONFIG": "ONLY_ENV"} | ({"HOLD": "1"} if hold else {})
    record = folder / "submitted.jsonl"
    record.touch()
    command = relocated(command, folder) if moved else command
    outcome = run(command, cwd=folder, env=environment, check=check)
    return outcome, [json.loads(line) for line in record.read_text().splitlines()]


def megabytes(submitted):
    amount = submitted["request_memory"]
    return float(amount[:-2]) * {"MB": 1, "GB": 1024}[amount[-2:]]


def test_a_group_is_one_submission_with_its_memory(tmp_path):
    _, (submitted,) = submit(tmp_path, "results/data/bundled/pool.parquet")
    assert (submitted["request_cpus"], submitted["getenv"]) == ("1", "True")
    assert 400 < megabytes(submitted) < 1000
    assert (tmp_path / "results/data/bundled/pool.parquet").exists()


def test_names_reach_the_job_as_they_are(tmp_path):
    folder = tmp_path / FOLDER
    submit(folder, ODD_TARGET, *odd_settings(folder), moved=True)
    assert_all_were_read(folder)


INCLUDING = """
include: {snakefile!r}

rule show:
    output: "urls.txt"
    params: CONFIG.download.url, config["download"]["url"]
    shell: "echo {{params:q}} > {{output}}"
"""


def test_a_job_has_the_token_and_the_recorded_config_has_none(tmp_path):
    (tmp_path / "Snakefile").write_text(INCLUDING.format(snakefile=str(ROOT / "Snakefile")))
    name = "https://example.invalid/a.h5"
    config = {"download": {"url": f"{name}?token=SECRET"}}
    _, (submitted,) = submit(tmp_path, "urls.txt", config=config, root=tmp_path)
    assert "SECRET" not in str(submitted)
    assert (tmp_path / "urls.txt").read_text().split() == [f"{name}?token=SECRET", name]


def test_a_name_that_cannot_be_quoted_stops_the_run_before_any_submission(tmp_path):
    (tmp_path / "a$$(Memory).parquet").touch()
    outcome, submitted = submit(tmp_path, "data", config={"dataset": "a*.parquet"}, check=False)
    assert outcome.returncode
    assert not submitted
    assert outcome.output.count("'a$$(Memory).parquet' holds '$$'") == 1
    assert "Traceback" not in outcome.output


def test_a_held_job_is_retried_at_once_with_more_memory_and_one_gpu(tmp_path):
    targets = [f"results/salad/table/runs/{seed}/salad_1/metrics.parquet" for seed in range(2)]
    gpu = ("--set-resources", "train_salad:request_gpus=1")
    _, submitted = submit(tmp_path, *targets, *gpu, hold=True, check=False, cores=2)
    assert {each["request_gpus"] for each in submitted} == {"1"}
    first, *later = sorted({megabytes(each) for each in submitted})
    assert later == pytest.approx([2 * first, 4 * first], rel=0.01)


def test_a_pool_without_shared_files_is_refused_before_any_submission(tmp_path):
    outcome, submitted = submit(tmp_path, "data", "--shared-fs-usage", "none", check=False)
    assert outcome.returncode
    assert not submitted
    assert outcome.output.count("need a shared file system") == 1


def test_a_misspelt_column_stops_only_its_own_search_and_is_not_retried(tmp_path):
    rng = np.random.default_rng(0)
    pd.DataFrame({"m": 1 + rng.exponential(1, 3000)}).to_parquet(tmp_path / "events.parquet")
    good = {"data": "events.parquet", "windows": [{"feature": "m", "low": 2, "high": 2.4}]}
    bad = good | {"windows": [{"feature": "mm", "low": 2, "high": 2.4}]}
    config = {"searches": [good | {"name": "good"}, bad | {"name": "bad"}]}
    targets = [f"results/search/{name}/result.json" for name in ("good", "bad")]
    outcome, submitted = submit(tmp_path, *targets, "--keep-going", config=config, check=False)
    assert (tmp_path / targets[0]).exists()
    assert outcome.returncode
    assert "Trying to restart" not in outcome.output
    assert "Did you mean 'm'?" in outcome.output
    assert sum("search=bad" in each["arguments"] for each in submitted) == 1
