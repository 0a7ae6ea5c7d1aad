"""The HTCondor profile and its real plugin, up to the scheduler, which is a stand-in."""

import json
import sys

import pytest
from workflow.harness import ENVIRONMENT, ROOT, run, snakemake_command

# Records each submission and runs it on the spot, as an execute node would.
WITH_A_STAND_IN = """
import json, os, shlex, subprocess, sys, types
import htcondor2, snakemake.cli, snakemake_executor_plugin_htcondor as plugin

class Schedd:
    def submit(self, description):
        with open("submitted.jsonl", "a") as record:
            print(json.dumps(dict(description)), file=record)
        arguments = shlex.split(description["arguments"])
        subprocess.run([description["executable"], *arguments], check=True)
        return types.SimpleNamespace(cluster=lambda: 1)

async def report_success(self, jobs):
    for job in jobs:
        self.report_job_success(job)
    return
    yield

htcondor2.Schedd = Schedd
htcondor2.Submit.issue_credentials = lambda self: None
plugin.Executor.check_active_jobs = report_success
snakemake.cli.main(sys.argv[1:])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="HTCondor's bindings need Linux")
def test_a_group_is_one_submission_with_its_memory(tmp_path):
    command = snakemake_command(
        tmp_path,
        "results/data/bundled/pool.parquet",
        *("--profile", ROOT / "profiles/htcondor", "--seconds-between-status-checks", "1"),
    )
    environment = {**ENVIRONMENT, "CONDOR_CONFIG": "ONLY_ENV"}
    run([sys.executable, "-c", WITH_A_STAND_IN, *command[3:]], cwd=tmp_path, env=environment)
    (submitted,) = map(json.loads, (tmp_path / "submitted.jsonl").read_text().splitlines())
    assert (submitted["request_cpus"], submitted["getenv"]) == ("1", "True")
    assert 400 < int(submitted["request_memory"].removesuffix("MB")) < 1000
    assert (tmp_path / "results/data/bundled/pool.parquet").exists()
