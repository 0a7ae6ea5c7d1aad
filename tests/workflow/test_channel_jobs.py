"""A search with channels, as the workflow's jobs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import two_categories as two
from hepdata_reader import WARNINGS, validated
from workflow.harness import ROOT, snakemake

from multiref import run_search

WINDOWS = [{"feature": "m", "low": 488, "high": 512}]


def saved_events(folder):
    rng = np.random.default_rng(0)
    two.events(170, rng).to_parquet(folder / "events.parquet")
    two.signal(2000, rng).to_parquet(folder / "signal.parquet")


@pytest.mark.filterwarnings(*WARNINGS)
def test_jobs_give_pythons_result_and_a_change_to_one_channel_repeats_no_other(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    saved_events(tmp_path)
    limits = {"signals": [{"name": "s", "path": "signal.parquet"}]}
    keys = {"name": "both", "windows": WINDOWS, "channels": two.CHANNELS, "limits": limits}
    config = {"searches": [keys | {"data": "events.parquet"}]}
    snakemake(tmp_path, "search", config=config, cores=2)
    folder = Path("results/search/both")
    result = run_search("events.parquet", **keys)
    assert json.loads((folder / "result.json").read_bytes()) == result.to_dict()
    assert {"Spectrum 2", "Scan", "Limits"} <= set(validated(folder / "hepdata.tar.gz").tables)

    config["searches"][0]["channels"] = [two.CHANNELS[0], two.CHANNELS[1] | {"width_scale": 2}]
    planned = snakemake(tmp_path, "search", "--dry-run", config=config)
    assert (planned.jobs["count_search"], planned.jobs["combine_channels"]) == (1, 1)


def test_the_channels_of_a_resolution_are_planned_once_they_are_made(tmp_path):
    saved_events(tmp_path)
    search = {"name": "own", "data": "events.parquet", "windows": WINDOWS, "resolution": "sigma"}
    target, config = "results/search/own/work/summary.json", {"searches": [search]}
    jobs = snakemake(tmp_path, target, config=config, cores=2).jobs
    assert (jobs["read_files"], jobs["prepare_search"]) == (1, 2)
    outcome = json.loads((tmp_path / target).read_bytes())["outcome"]
    assert outcome["combination"]["found_in"] == ["fine", "coarse"]


def test_the_catalogs_folder_plans_the_paper_and_a_search_with_channels(tmp_path):
    shutil.copytree(ROOT / ".test/config", tmp_path / "config")
    jobs = snakemake(tmp_path, "all", "search", "--dry-run").jobs
    assert jobs["combine_channels"] == jobs["train_salad"] == 1
