import json

import numpy as np
import pandas as pd
import pytest
from particle_events import dijets
from public_data import shared

from multiref import read_events
from multiref.dense import relu_network_logits
from multiref.events.generation.decays import SignalMasses
from multiref.events.generation.raw_layout import PARTICLES, jets_of_shard
from multiref.events.generation.tagger_samples import tagger_samples
from multiref.jets.tagger import inputs_of
from multiref.studies.roc import evaluate
from multiref.studies.tagger import equalising_weights, train_tagger

pytest.importorskip("fastjet", reason="needs the `jets` extra")


def test_it_knows_the_official_signal_better_than_tau21_does():
    """Those events have another detector, and masses that it was not trained on."""
    columns = ["label", *(f"{name}j{jet}" for name in ("tagger", "tau1", "tau2") for jet in (1, 2))]
    events = read_events(shared("lhco_particles.h5"), columns)
    tagger = events["taggerj1"] + events["taggerj2"]
    tau21 = events["tau2j1"] / events["tau1j1"] + events["tau2j2"] / events["tau1j2"]
    ours, plain = (evaluate(x.to_numpy(), events["label"]).auc for x in (tagger, -tau21))
    assert 1 - ours < (1 - plain) / 1.5


def test_both_classes_get_one_spectrum_of_mass_and_pt():
    rng = np.random.default_rng(0)
    labels = np.repeat([0, 1], [60_000, 20_000])
    mass = np.where(labels, rng.uniform(30, 600, 80_000), 30 + rng.exponential(150, 80_000))
    pt = rng.normal(1300 + 300 * labels, 250)
    weights = equalising_weights(mass, pt, labels)
    for values in (mass, pt):
        means = [np.average(values, weights=weights * (labels == label)) for label in (0, 1)]
        assert means[0] == pytest.approx(means[1], rel=0.02)


def test_no_signal_that_judges_it_was_trained_on():
    trained = [recipe.masses for each in tagger_samples() for recipe in each.recipes.values()]
    daughters = {mass for each in filter(None, trained) for mass in (each.heavy, each.light)}
    judged = {0.5, 0.1, 0.4, 0.25, 0.45, 0.18, 0.35, 0.22, 0.15, 0.732, 0.378}
    assert len(daughters) > 20
    assert not daughters & judged
    assert SignalMasses(3.5, 0.5, 0.1) not in trained


def test_training_writes_numbers_that_tell_its_classes_apart(tmp_path):
    events, _ = dijets(1500)
    labels = np.arange(len(events)) % 2
    # The signal's jets lose their soft particles.
    kept = [[p for p in e if p[0] > 100 or not y] for e, y in zip(events, labels, strict=True)]
    shard = tmp_path / "0.parquet"
    pd.DataFrame({PARTICLES: list(map(np.ravel, kept)), "label": labels}).to_parquet(shard)
    train_tagger([shard], tmp_path / "tagger.json")
    numbers = json.loads((tmp_path / "tagger.json").read_text())
    layers = ([np.array(layer) for layer in numbers[name]] for name in ("kernels", "biases"))
    output = relu_network_logits(inputs_of(jets_of_shard(shard).of_rank(0)[1]), *layers)
    assert evaluate(output, labels).auc > 0.99
