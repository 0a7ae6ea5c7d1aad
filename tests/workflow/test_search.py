"""Runs docs/search-tutorial.md as it is written."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hepdata_reader import WARNINGS, validated
from search_events import JET, MJJ, SEARCH, background, mixture, signal
from workflow.harness import follow, logged_jobs, shell, snakemake

from multiref import run_search


def results(folder):
    paths = folder.glob("results/search/*/result.json")
    return {path.parent.name: json.loads(path.read_bytes()) for path in paths}


def histogram_of(events):
    counts, edges = np.histogram(events["mjj"], np.arange(52, 121) / 20)
    return pd.DataFrame({"low": edges[:-1], "high": edges[1:], "count": counts})


def test_the_tutorial_does_what_it_says(tmp_path):
    followed = follow("search-tutorial.md", tmp_path)
    steps = [(logged_jobs(done, tmp_path), results(tmp_path)) for done in followed]
    (blind_jobs, blind), (unblind_jobs, _), *_, (_, final) = steps
    assert blind["first"]["p_global"] is None
    assert blind_jobs["train_search"] == 4
    assert set(unblind_jobs) == {
        "analyse_search",
        "conclude_search",
        "plot_search",
        "export_search",
        "search",
    }
    assert final["first"]["z_global"] > 5
    for name in ("first", "scan"):
        assert "fail" not in [check["grade"] for check in final[name]["checks"]]

    assert 5 < final["scan"]["z_global"] < final["scan"]["z_local"] - 0.5
    for window, mass in zip(final["scan"]["windows"], (3.5, 0.1, 0.4), strict=True):
        assert window["low"] < mass < window["high"]

    searched = pd.read_parquet(tmp_path / "results/search/first/scores.parquet")["score"]
    assert pd.read_csv(tmp_path / "signal_scores.csv")["score"].median() > searched.quantile(0.95)

    assert final["smooth"]["verdict"].startswith("Not to be trusted, since a check failed (simul")
    assert final["simulated"]["z_global"] > 5
    assert {"low a", "high b"} == set(
        final["simulated"]["weighting"].replace("fairly ", "").split(", ")
    )
    assert {check["grade"] for check in final["simulated"]["checks"]} == {"ok"}
    assert (tmp_path / "results/search/simulated/figures/simulations.pdf").exists()
    reach = pd.read_csv(tmp_path / "results/search/reach/injection.csv")
    median = reach.set_index(["method", "s_over_sqrt_b"])["z_median"]
    assert median["auto", 0] < 3 < 5 < median["auto", 1.5]
    assert median["inclusive", 1.5] < 5
    page = (tmp_path / "results/search/reach/report.html").read_text(encoding="utf-8")
    assert page.count("<img") == page.count('src="data:image/png') == 6

    limits = pd.read_csv(tmp_path / "results/search/limits/limits.csv", index_col="signal")
    n_hidden = len(searched) - 152_000
    assert limits.loc["hidden", "plus_2"] < n_hidden < 1.2 * limits.loc["hidden", "observed"]
    assert (limits["observed"] < 1.2 * limits["plus_2"]).drop("hidden").all()


def test_the_default_example_is_planned(tmp_path):
    jobs = snakemake(tmp_path, "search", "--dry-run").jobs
    assert (jobs["make_search_examples"], jobs["plot_search"]) == (1, 1)


def test_a_wrong_unit_is_one_message(tmp_path):
    (1000 * background(500, 0)).to_csv(tmp_path / "in GeV.csv")
    config = {"searches": [SEARCH | {"data": "in *.csv"}]}
    outcome = snakemake(tmp_path, "search", config=config, check=False)
    assert outcome.returncode
    assert "GeV against TeV" in outcome.output
    assert "InputError" not in outcome.output

    calm = shell("! multiref run search --cores 1 --configfile test-config.yaml", tmp_path).output
    (log,) = re.findall(r"The full log is (.*)", calm)
    assert calm.count("GeV against TeV") == 1
    assert len(calm.splitlines()) < 8
    assert "Error in rule prepare_search" in (tmp_path / log).read_text()


@pytest.mark.filterwarnings(*WARNINGS)
def test_python_the_command_and_the_workflow_write_the_same_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mixture(8000, 100, 0).astype("float32").assign(b=lambda e: e["b"] > 0).to_parquet("e.parquet")
    background(8000, 1).eval("b = b > 0").to_parquet("c.parquet")
    signal(2000, 1).eval("b = b > 0").to_parquet("s.parquet")
    studies = {
        "control": {"path": "c.parquet"},
        "limits": {"signals": [{"name": "=s", "path": "s.parquet"}]},
    }
    windows = [MJJ | {"low": 3.2, "width": 0.4}, JET]
    keys = SEARCH | {"windows": windows, "folds": 3, "method": "auto", **studies}
    histogram_of(background(50_000, 2)).to_csv("h.csv", index=False)
    binned = {
        "name": "binned",
        "histogram": {"count": "count", "low": "low", "high": "high"},
        "windows": [MJJ | {"high": 3.9, "width": 0.4}],
        "limits": {"gaussian": [0.03], "luminosity": 10},
    }
    histogram_of(signal(2000, 1)).to_csv("shape.csv", index=False)
    shape = {"name": "shape", "path": "shape.csv", "histogram": binned["histogram"]}
    binned["limits"]["signals"] = [shape]
    config = {"searches": [binned | {"data": "h.csv"}, keys | {"data": "e.parquet"}]}
    for _ in ("with jobs to run", "with none"):
        ending = snakemake(tmp_path, "search", config=config, cores=2).output.split("\n\n")[-1]
        assert ending.startswith(f"Search toy: {results(tmp_path)['toy']['verdict']}")
    run_search("e.parquet", **keys).save("python/toy")
    run_search("h.csv", **binned).save("python/binned")
    words = "e.parquet --window mjj 3.2 3.7 0.4 --window jet 0.3 0.4 --features a b --folds 3"
    words += "".join(f" --set '{key}={json.dumps(value)}'" for key, value in studies.items())
    printed = shell(f"multiref search {words} --output command/toy", tmp_path).output
    assert results(tmp_path)["toy"]["verdict"] in printed

    def files(folder):
        paths = (
            path
            for path in Path(folder).rglob("*.*")
            if not {"work", ".snakemake_timestamp"} & {*path.parts}
        )
        return {path.relative_to(folder): path.read_bytes() for path in paths}

    for folder in map(Path, ("python/toy", "command/toy", "python/binned")):
        expected, written = files(Path("results/search", folder.name)), files(folder)
        assert len(expected) >= 30
        assert [name for name in {*expected, *written} if written[name] != expected[name]] == []
    assert "Limits" in validated("results/search/toy/hepdata.tar.gz").tables
    assert "Gaussian limits 0.03" in validated("results/search/binned/hepdata.tar.gz").tables
