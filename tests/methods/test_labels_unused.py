"""Removing or shuffling `label` changes no unsupervised method's scores."""

from inspect import isclass, signature

import numpy as np
import pytest
from resonance import FEATURES, WINDOWS, toy_events
from sklearn.base import BaseEstimator

import multiref
from multiref.methods.lookup import find_method, method_names
from multiref.methods.setups import CWoLaSetup

pytestmark = pytest.mark.filterwarnings("ignore::multiref.errors.MultirefWarning")

TREATMENTS = {
    "kept": lambda events: events,
    "removed": lambda events: events.drop(columns="label"),
    "shuffled": lambda events: events.assign(
        label=np.random.default_rng(0).permutation(events["label"])
    ),
}
PUBLIC_DETECTORS = [
    public
    for public in (getattr(multiref, name) for name in multiref.__all__)
    if isclass(public)
    and issubclass(public, BaseEstimator)
    and "features" in signature(public).parameters
]


def scores(estimator, treatment):
    """Truth is on offer everywhere: in each table, and as `y`."""
    treat = TREATMENTS[treatment]
    events = treat(toy_events(600))
    extra = {}
    if "simulations" in signature(estimator.fit).parameters:
        extra["simulations"] = [treat(toy_events(600, seed, balance=0.02)) for seed in (2, 3)]
    estimator.fit(events, events.get("label"), **extra)
    return estimator.decision_function(treat(toy_events(200, seed=1)))


def assert_blind(build):
    kept = scores(build(), "kept")
    assert len(np.unique(kept)) > 10
    np.testing.assert_array_equal(scores(build(), "removed"), kept)
    np.testing.assert_array_equal(scores(build(), "shuffled"), kept)


def from_table(name):
    return find_method("cwola", name).build(CWoLaSetup(WINDOWS, FEATURES, "logistic", 0.25, 0))


@pytest.mark.parametrize("name", [name for name in method_names("cwola") if name != "supervised"])
def test_a_method_of_the_table_ignores_truth(name):
    assert_blind(lambda: from_table(name))


@pytest.mark.parametrize("detector", PUBLIC_DETECTORS)
def test_a_public_estimator_ignores_truth(detector):
    several = "windows" in signature(detector).parameters
    windows = WINDOWS if several else {"m1": WINDOWS["m1"]}
    assert_blind(lambda: detector(windows, FEATURES, classifier="logistic", random_state=0))


def test_the_public_estimators_were_found():
    assert {multiref.MultiCWoLa, multiref.MultiSALAD} <= set(PUBLIC_DETECTORS)


def test_the_same_check_sees_the_supervised_method_use_truth():
    kept, shuffled = (scores(from_table("supervised"), name) for name in ("kept", "shuffled"))
    assert np.abs(kept - shuffled).max() > 1
