import subprocess
import sys

import numpy as np
import pytest
from search_events import MJJ, background, region_of, sample_of

from multiref.reweighting.simulation import Simulation
from multiref.search.data.sample import deal_folds
from multiref.search.weights.reference import ReweightedReference

OPTIONS = {"method": "multi_salad", "windows": [MJJ], "simulations": ["simulation"], "folds": 2}


def inside(events):
    return events["mjj"].between(MJJ["low"], MJJ["high"], inclusive="left")


def with_bump(events, where=True):
    """A third of the window's events moved to a = 2.5."""
    moved = inside(events) & (events.index % 3 == 0) & where
    return events.assign(a=events["a"].mask(moved, 2.5 + 0.1 * events["a"]))


def reference(*tables):
    return ReweightedReference([Simulation(table, np.ones(len(table))) for table in tables])


def last_fold(events, simulated):
    region = region_of(events, **OPTIONS)
    return simulated.events(region, region.settings.scan.points[0], 1)


def checks(events, simulated):
    region = region_of(events, **OPTIONS)
    return {check.name: check for check in simulated.checks(region)}


def share_in_bump(x, weights):
    return np.average(x[:, 0] > 2, weights=weights)


def test_only_the_training_events_veto_a_false_bump():
    events, tables = background(6000, 0), (with_bump(background(3000, 1)), background(3000, 2))
    folds = deal_folds(len(events), sample_of(events, **OPTIONS).settings)
    x, weights = last_fold(events, reference(*tables))
    # The upper tail of a unit Gaussian beyond 2.
    assert share_in_bump(x, weights) == pytest.approx(0.023, abs=0.02)
    _, unmoved = last_fold(with_bump(events, folds == 1), reference(*tables))
    np.testing.assert_array_equal(unmoved, weights)
    assert share_in_bump(*last_fold(with_bump(events, folds == 0), reference(*tables))) > 0.1


def test_no_event_of_the_signal_region_moves_a_check():
    events, tables = background(6000, 0), (with_bump(background(3000, 1)), background(3000, 2))
    vetoing = checks(events, reference(*tables))
    assert vetoing["simulation_agreement"].grade == "warn"
    assert checks(with_bump(events), reference(*tables)) == vetoing
    emptier = events.assign(mjj=events["mjj"].mask(inside(events) & (events.index % 2 == 0), 20))
    assert checks(emptier, reference(*tables)) == vetoing


def test_good_simulations_pass_every_check():
    found = checks(background(6000, 0), reference(background(3000, 1), background(3000, 2)))
    assert {name: check.grade for name, check in found.items()} == dict.fromkeys(
        ["reweighting_closure", "effective_sample_size", "simulation_agreement"], "ok"
    )


def test_the_opposite_correlation_does_not_close():
    data = background(6000, 0).eval("b = 0.9 * a + 0.436 * b")
    simulated = background(6000, 1).eval("b = -0.9 * a + 0.436 * b")
    assert checks(data, reference(simulated))["reweighting_closure"].grade == "fail"


def test_negative_weights_are_subtracted():
    simulated = background(12_000, 1)
    # Half of the events at a > 0 cancel each other, in the window only.
    weights = np.where(inside(simulated) & (simulated["a"] > 0) & (simulated.index % 4 == 0), -1, 1)
    x, weights = last_fold(
        background(6000, 0), ReweightedReference([Simulation(simulated, weights)])
    )
    assert np.average(x[:, 0] > 0, weights=weights) == pytest.approx(1 / 3, abs=0.06)


def test_scikit_learn_is_imported_only_to_reweight():
    script = "import sys, multiref.search.weights.reference; print('sklearn' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
