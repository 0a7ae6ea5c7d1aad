"""The table of backgrounds: a module and a row are all that a new one needs."""

import numpy as np
import pandas as pd
import pytest
from exports import assert_agreement
from hepdata_reader import WARNINGS, validated
from iminuit import Minuit
from imports import PACKAGE
from scipy.special import stdtr
from search_events import run_quietly

from multiref import InputError
from multiref.search.config import tuning
from multiref.search.config.methods import BACKGROUNDS, BackgroundRow, WeightKind

ROW = BackgroundRow(
    "dijet_background",
    "the dijet function",
    (WeightKind.UNCUT,),
    fits_whole_spectrum=True,
    replaces=("curve",),
)
EDGES = np.linspace(2, 5, 121)
X = (EDGES[1:] + EDGES[:-1]) / 2 / 13
DENSITY = (1 - X) ** 9 * X ** -(5.2 + 0.1 * np.log(X))
SMOOTH = 200_000 * DENSITY / DENSITY.sum()
PEAK = np.diff(
    stdtr(tuning.SPECTRUM_PEAK_FREEDOM, (EDGES - 3.5) / 0.4 / tuning.SPECTRUM_PEAK_SCALE)
)
KEYS = {"windows": {"m": (3.3, 3.7)}, "background": "dijet_function"}


@pytest.fixture(autouse=True)
def new_row(monkeypatch):
    monkeypatch.syspath_prepend(PACKAGE.parents[1] / "tests/search")
    monkeypatch.setitem(BACKGROUNDS, "dijet_function", ROW)


def counts_with(n_signal):
    return np.random.default_rng(0).poisson(SMOOTH + n_signal * PEAK)


def events_with(n_signal):
    rng, lows = np.random.default_rng(1), np.repeat(EDGES[:-1], counts_with(n_signal))
    masses = lows + rng.uniform(0, EDGES[1] - EDGES[0], len(lows))
    return pd.DataFrame({"m": masses, "a": rng.normal(size=len(masses))})


def minuits_significance(counts):
    def deviance(scale, first, second, third, amount):
        logs = np.log(X / X[0])
        shape = np.exp(
            scale + first * np.log((1 - X) / (1 - X[0])) + second * logs + third * logs**2
        )
        expected = np.maximum(SMOOTH * shape + 100 * amount * PEAK, 1e-9)
        return 2 * (expected - counts + counts * np.log(counts / expected)).sum()

    free, null = (Minuit(deviance, 0, 0, 0, 0, 0) for _ in range(2))
    null.fixed["amount"] = True
    return np.sqrt(null.migrad().fval - free.migrad().fval)


def test_it_discovers_with_the_likelihood_ratio_of_its_own_function():
    counts = counts_with(500)
    result = run_quietly((counts, EDGES), **KEYS)
    assert result.z_local == pytest.approx(minuits_significance(counts), abs=0.05)
    assert result.z_global > 5
    assert (result.background, result.failed_checks) == ("dijet_function", [])
    assert "over the dijet function" in result.verdict
    (peak,) = result.peaks
    assert peak.position["m"].value == pytest.approx(3.5, abs=0.05)
    assert peak.signal_events.value == pytest.approx(500, rel=0.35)


def test_it_serves_a_scan_beside_other_pairs_and_while_blind():
    windows = [{"feature": "m", "low": 3.1, "high": 3.9, "width": 0.4}]
    result = run_quietly(events_with(700), **KEYS | {"windows": windows}, features=["a"], folds=2)
    assert set(result.trials["weighting"]) == {"spectrum", "matched", "learned"}
    assert (result.found_by, len(result.peaks)) == ("spectrum", 1)
    blind = run_quietly(events_with(700), **KEYS, blind=True)
    in_the_window = SMOOTH[(EDGES[:-1] > 3.29) & (EDGES[1:] < 3.71)].sum()
    assert blind.expected == pytest.approx(in_the_window, abs=3 * blind.expected_uncertainty)


@pytest.mark.filterwarnings(*WARNINGS)
def test_it_sets_a_limit_and_is_exported(tmp_path):
    result = run_quietly((counts_with(300), EDGES), **KEYS, limits={"gaussian": 0.028})
    (limit,) = result.limits.to_dict("records")
    assert limit["expected"] < 300 < limit["observed"]
    assert set(result.impacts["uncertainty"]) == {"dijet_1", "dijet_2", "dijet_3"}
    assert_agreement(result)
    result.save(tmp_path)
    assert "Gaussian limits 0.028" in validated(tmp_path / "hepdata.tar.gz").tables


def test_a_method_that_would_not_use_it_is_refused():
    with pytest.raises(InputError, match="inclusive does not use `background: dijet_function`"):
        run_quietly(events_with(0), **KEYS, method="inclusive")
