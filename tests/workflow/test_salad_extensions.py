import pandas as pd
import pytest
from workflow.harness import snakemake

SMALL = {
    "preset": "quick",
    "salad": {"seeds": 1, "methods": ["multi_salad", "multi_salad_plus"], "epochs": 5},
    "collisions": {"background_events": 2500, "simulated_events": 1000, "classifier": "logistic"},
    "plots": {"dpi": 30},
}


def test_the_target_makes_its_tables_and_figures(tmp_path):
    snakemake(tmp_path, "salad_extensions", config=SMALL)
    results = tmp_path / "results/extensions"
    auc = pd.read_csv(results / "salad/table/metrics.csv").set_index("method")["auc"]
    paired = pd.read_csv(results / "salad/table/paired.csv").set_index("metric")["difference"]
    assert paired["auc"] == pytest.approx(auc["multi_salad_plus"] - auc["multi_salad"])
    detectors = pd.read_csv(results / "collisions/metrics.csv")["method"]
    assert {"multi_salad", "multi_salad_plus", "multi_reference"} <= set(detectors)
    assert "gb_reweighter" in set(pd.read_csv(results / "collisions/reweighters.csv")["method"])
    assert len(list(results.glob("**/figures/*.pdf"))) == 4
