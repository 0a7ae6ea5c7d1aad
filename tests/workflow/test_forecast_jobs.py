"""A forecast, as the workflow's jobs."""

import json

import numpy as np
import pandas as pd
from workflow.harness import snakemake

from multiref import run_search


def test_jobs_give_pythons_forecast_and_a_further_luminosity_reads_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mass = 2 + np.random.default_rng(0).exponential(1.5, 5000)
    pd.DataFrame({"m": mass, "w": 0.5}).to_parquet("simulation.parquet")
    data = {"path": "simulation.parquet", "weight": "w"}
    keys = {"name": "plan", "windows": [{"feature": "m", "low": 3.3, "high": 3.7}]}
    keys |= {"limits": {"luminosity": 10, "gaussian": 0.03}, "forecast": {"luminosities": [10]}}
    config = {"searches": [keys | {"data": data}]}
    snakemake(tmp_path, "search", config=config, cores=2)
    folder, result = tmp_path / "results/search/plan", run_search(data, **keys)
    assert json.loads((folder / "result.json").read_bytes()) == result.to_dict()
    saved = pd.read_csv(folder / "forecast.csv")
    pd.testing.assert_frame_equal(saved, result.forecast, check_dtype=False)

    config["searches"][0]["forecast"] = {"luminosities": [10, 300]}
    planned = snakemake(tmp_path, "search", "--dry-run", config=config).jobs
    assert "set_limit" in planned
    assert "prepare_search" not in planned
