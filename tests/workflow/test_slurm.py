"""The Slurm profile, on a real cluster of one node."""

import os
import shutil

import pandas as pd
import pytest
from search_events import SEARCH, background
from workflow.harness import ROOT, run, snakemake_command
from workflow.odd_names import FOLDER, ODD_TARGET, assert_all_were_read, odd_settings, relocated
from workflow.quick import QUICK, tables

from multiref.search.data.inputs import Inputs

pytestmark = pytest.mark.skipif(
    not shutil.which("sbatch") and not os.environ.get("CI"), reason="Slurm is not installed"
)
WITH_SLURM = (ROOT / ".ci/with-slurm", "timeout", "600")
ON_SLURM = (
    *("--profile", ROOT / "profiles/slurm", "--slurm-status-command", "squeue"),
    *("--slurm-no-account", "--slurm-init-seconds-before-status-checks", "2"),
    *("--seconds-between-status-checks", "2"),
)


def test_the_slurm_profile_gives_the_local_tables(reference, tmp_path):
    command = snakemake_command(tmp_path, *ON_SLURM, *QUICK, cores=2)
    outcome = run([*WITH_SLURM, *command], cwd=tmp_path)
    assert tables(tmp_path) == tables(reference)
    # Three groups hold the eight jobs up to training; two tables and two sets of figures follow.
    assert outcome.output.count("has been submitted with SLURM jobid") == 7


def test_names_stay_text_in_a_job_and_on_the_submit_host(tmp_path):
    folder = tmp_path / FOLDER
    command = snakemake_command(folder, ODD_TARGET, *ON_SLURM, *odd_settings(folder))
    outcome = run([*WITH_SLURM, *relocated(command, folder)], cwd=folder)
    assert outcome.output.count("has been submitted with SLURM jobid") == 1
    assert_all_were_read(folder)


def test_jobs_on_the_cluster_find_their_groups_of_files(tmp_path):
    for seed in range(3):
        background(2000, seed).to_parquet(tmp_path / f"{seed}'s.parquet")
    search = SEARCH | {"data": "*.parquet", "select": "b > 0", "files_per_job": 2}
    target = "results/search/toy/work/inputs.npz"
    command = snakemake_command(tmp_path, target, *ON_SLURM, config={"searches": [search]}, cores=2)
    outcome = run([*WITH_SLURM, *command], cwd=tmp_path)
    assert outcome.output.count("has been submitted with SLURM jobid") == 3
    events = pd.concat([background(2000, seed) for seed in range(3)], ignore_index=True)
    pd.testing.assert_frame_equal(Inputs.load(tmp_path / target).events, events.query("b > 0"))
