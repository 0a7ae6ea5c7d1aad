import json
from pathlib import Path

import pandas as pd
import pytest
import yaml
from public_data import shared

from multiref.events.features import JET_COLUMNS, five_features
from multiref.events.generation.samples import describe_sample
from multiref.io.files import sha256
from multiref.io.provenance import generation_provenance
from multiref.pipeline.config import parse_config
from multiref.pipeline.layers import resolve_config
from multiref.studies.sample_validation import CLASSIFIER_INPUTS, ks_distances, supervised_auc

ROOT = Path(__file__).resolve().parents[3]
RESOURCES = ROOT / "resources"
FILES = {path.stem: path for path in RESOURCES.rglob("*.parquet")}


def features(name):
    return five_features(pd.read_parquet(RESOURCES / f"{name}.parquet"))


def test_the_provenance_describes_these_files_and_the_default_config():
    record = json.loads((RESOURCES / "provenance.json").read_text(encoding="utf-8"))
    recorded = {name: sample["sha256"] for name, sample in record["samples"].items()}
    assert recorded == {name: sha256(path) for name, path in FILES.items()}
    assert sum(path.stat().st_size for path in FILES.values()) < 20e6
    defaults = yaml.safe_load((ROOT / "config/config.yaml").read_text(encoding="utf-8"))
    assert record["config"]["generate"] == defaults["generate"]


def test_that_provenance_is_what_would_be_written_today():
    stored = json.loads((RESOURCES / "provenance.json").read_text(encoding="utf-8"))
    plans = parse_config(resolve_config(stored["config"], ROOT)).generate.samples
    samples = {n: (FILES[n], describe_sample(plan)) for n, plan in plans.items()}
    written = json.loads(json.dumps(generation_provenance(stored["config"]["generate"], samples)))
    assert list(written["versions"]) == list(stored["versions"])
    assert written | {key: stored[key] for key in ("platform", "versions")} == stored


@pytest.mark.parametrize(
    ("name", "fewest"),
    [
        ("bundled", {0: 120_000, 1: 30_000}),
        ("simulation_1", {0: 40_000}),
        ("simulation_2", {0: 40_000}),
        ("second_signal", {1: 5_000}),
    ],
)
def test_each_file_has_enough_distinct_events(name, fewest):
    jets = pd.read_parquet(RESOURCES / f"{name}.parquet")
    assert list(jets.columns) == [*JET_COLUMNS, "label"]
    assert not jets.duplicated().any()
    counts = five_features(jets).query("3 < mjj < 4")["label"].value_counts().to_dict()
    assert counts.keys() == fewest.keys()
    assert all(counts[label] >= fewest[label] for label in fewest)


def test_the_simulations_differ_from_the_bundled_background_and_from_each_other():
    bundled, first, second = map(features, ("bundled", "simulation_1", "simulation_2"))
    for pair in ((first, bundled), (second, bundled), (first, second)):
        assert ks_distances(*pair)["background"].max() > 0.1


def test_the_bundled_sample_follows_the_official_one():
    official = pd.read_parquet(shared("lhco_signal_region.parquet"))
    bundled = features("bundled")
    distances = ks_distances(bundled, official)
    assert distances.shape == (5, 2)
    assert (distances <= 0.1).all(axis=None)
    aucs = [supervised_auc(bundled, inputs) for inputs in CLASSIFIER_INPUTS.values()]
    assert aucs == pytest.approx([0.970, 0.897], abs=0.02)
