"""Kernels find what no template fits, and learn from nothing that they test."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import search_events as toy

from multiref import InputError
from multiref.classifiers.portable import member_from_json
from multiref.events.practice_structures import World, signal, simulations
from multiref.reweighting.simulation import Simulation
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.search import Search
from multiref.search.weights.overdensities import fit_overdensities
from multiref.search.weights.saved_model import SearchModel

KEYS = {"windows": [{"feature": "m", "low": 3.3, "high": 3.7}], "features": ["a", "b"]}
QUIET = World().draw("none", 30_000, 0, "test")
search = partial(toy.run_quietly, **KEYS)


def ring(n_events):
    events = signal(n_events, 0, (0, 0), (0.08, 0.08))
    events[["a", "b"]] += toy.ring(n_events, 0, 1.6)[["a", "b"]]
    return events


def test_a_ring_is_found_where_the_templates_fail_and_its_model_is_saved(tmp_path):
    events = pd.concat([QUIET, ring(380)])
    learned = search(events, method="learned")
    assert learned.z_global > 5 > search(events, method="matched").z_global
    assert learned.classifier == learned.provenance["settings"]["classifier"] == "kernels"
    learned.model.save(tmp_path / "model.json")
    model, fresh = SearchModel.load(tmp_path / "model.json"), ring(900)[380:]
    np.testing.assert_array_equal(model.score(fresh), learned.model.score(fresh))
    assert np.median(model.score(fresh)) > np.quantile(model.score(QUIET), 0.8)


@pytest.mark.parametrize("n_columns", [3, 20])
def test_the_map_picks_the_signals_features(n_columns):
    rng = np.random.default_rng(0)
    x, residuals = rng.normal(size=(10_000, n_columns)), 1.0 * (rng.random(10_000) < 0.2)
    x[:120, -2:], residuals[:120] = rng.normal([1.5, -1], 0.2, (120, 2)), 1
    (member,) = fit_overdensities(x, residuals, np.ones(len(x)), len(x))
    assert member.grids[0].columns == [n_columns - 2, n_columns - 1]
    assert x[member(x).argmax(), -2:] == pytest.approx([1.5, -1], abs=0.2)
    stored = member_from_json(json.loads(json.dumps(member.to_json())))
    np.testing.assert_array_equal(stored(x), member(x))


def test_a_turn_learns_only_from_the_data_and_the_simulated_events_before_it():
    entry = KEYS | {"method": "learned", "background": "simulations", "simulations": ["1", "2"]}
    simulated = [Simulation(x, np.ones(len(x))) for x in simulations("peak", 10_000, 0)]
    whole = Search(Settings.from_config(entry), Inputs(QUIET[:8000], simulated))

    def trained(which, turn):
        """Fold 2, with the scores of one turn mirrored."""
        weighting = toy.weighting_of(whole, "learned")
        own = weighting._events[which]
        scores = own.scores.copy()
        scores[:, own.rows[own.turns == turn]] *= -1
        weighting._events[which] = own._replace(scores=scores)
        return [member.to_json() for member in weighting.train(2, [0])[0]]

    first, second = trained(0, -1)
    for which in (0, 1):
        assert trained(which, 5) == trained(which, 6) == [first, second]
        assert [x == y for x, y in zip(trained(which, 4), [first, second], strict=True)] == [
            True,
            False,
        ]


def test_against_the_sidebands_a_poor_simulation_costs_nothing():
    events, poor = pd.concat([QUIET, ring(300)]), World(shift=1).draw("peak", 5000, 0, "poor")
    alone = search(events, method="learned").z_local
    assert search(events, method="learned", simulations=[poor]).z_local == alone


def test_a_method_that_counts_refuses_kernels():
    with pytest.raises(InputError, match="for the methods auto and learned"):
        search(QUIET, method="cwola", classifier="kernels")
