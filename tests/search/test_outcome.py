import numpy as np
import pandas as pd
import pytest
from search_events import JET, MJJ, background, grades, mixture, search, signal

from multiref.errors import InputError

SCAN = [
    MJJ | {"low": 3.0, "high": 4.2, "width": 0.4},
    JET | {"low": 0.1, "high": 0.6, "width": 0.1},
]
ONE_WINDOW = {"method": "cwola", "ensemble": 1, "folds": 3}


def test_background_alone_is_calibrated_even_with_a_strong_drift():
    results = [search(background(8000, seed, drift=0.1), seed=seed) for seed in range(200)]
    p = np.array([result.p_global for result in results])
    assert (p < 0.05).mean() <= 0.09
    assert (p < 0.01).mean() <= 0.03
    assert 0.35 < (p < 0.5).mean() < 0.6
    assert sum("fail" in grades(result).values() for result in results) <= 4


def test_a_weak_signal_is_found():
    events = mixture(40_000, 120, 0)
    result = search(events)
    assert result.z_local > result.z_global > 5
    assert 40 < result.observed - result.expected < 120
    assert "fail" not in grades(result).values()
    assert result.verdict.startswith("An excess of at least")


def test_the_inclusive_hunt_is_calibrated():
    z = [search(background(8000, seed), method="inclusive").z_global for seed in range(150)]
    assert abs(np.mean(z)) < 0.25
    assert 0.85 < np.std(z) < 1.15


def test_the_inclusive_hunt_predicts_an_exponential_spectrum():
    result = search(mixture(40_000, 1500, 0), method="inclusive")
    exact = 40_000 * (np.exp(-1) - np.exp(-1.1 / 0.7))
    assert abs(result.expected - exact) < 3 * result.expected_uncertainty < 0.06 * exact
    assert result.z_global > 5


def test_without_features_observed_is_the_count_inside_the_windows():
    events = mixture(20_000, 50, 0).round({"jet": 2})
    result = search(events, features=[], windows=[MJJ, JET | {"low": 0.305, "high": 0.395}])
    assert result.observed == len(events.query("3.3 < mjj < 3.7 and 0.305 < jet < 0.395"))


def test_a_scan_points_at_the_peak_and_pays_for_its_trials():
    result = search(mixture(40_000, 100, 0, mjj=3.9, jet=0.45), windows=SCAN)
    first, second = result.windows
    assert first.low < 3.9 < first.high
    assert second.low < 0.45 < second.high
    assert result.z_global > 4
    assert result.p_global > 100 * result.p_local
    assert "fail" not in grades(result).values()


@pytest.mark.parametrize("classifier", ["boosted_trees", "logistic"])
def test_one_window_finds_a_strong_signal(classifier):
    assert search(mixture(20_000, 400, 0), classifier=classifier, **ONE_WINDOW).z_global > 5


def test_sculpting_fails_its_check_and_the_verdict_says_so_first():
    result = search(background(20_000, 0, drift=0.2), **ONE_WINDOW)
    assert grades(result)["mass_sculpting"] == "fail"
    assert result.verdict.startswith("Not to be trusted, since a check failed (mass sculpting")


def test_an_input_that_peaks_at_the_window_fails_the_sculpting_check():
    events = background(40_000, 0).eval("a = a + 0.5 * exp(-(mjj - 3.5) ** 2 / 0.18)")
    assert grades(search(events))["mass_sculpting"] == "fail"


def test_a_peak_in_the_sideband_fails_the_fit():
    assert grades(search(mixture(40_000, 150, 0, mjj=4.2)))["sideband_fit"] == "fail"


def test_windows_on_nearly_the_same_quantity_fail_their_independence():
    events = background(20_000, 0).eval("twin = jet + 0.01 * b")
    result = search(events, windows=[MJJ, JET, JET | {"feature": "twin"}])
    assert grades(result)["vote_independence"] == "fail"


def test_resampled_events_fail_and_rounded_ones_do_not():
    events = background(20_000, 0)
    resampled = events.sample(frac=1, replace=True, random_state=0)
    assert grades(search(resampled))["repeated_events"] == "fail"
    assert grades(search(events.round(2), features=[]))["repeated_events"] == "ok"


def test_a_simulation_is_reweighted_and_one_that_misses_the_data_is_flagged():
    def run(simulated):
        return search(
            mixture(5000, 120, 0), method="multi_window_salad", simulations=[simulated], folds=2
        )

    shifted = run(background(4000, 1).eval("b = b + 0.4"))
    assert shifted.z_global > 5
    assert grades(shifted)["reweighting_closure"] == "ok"
    truncated = run(background(4000, 1).query("b > 0.5"))
    assert grades(truncated)["reweighting_closure"] == "fail"
    assert grades(truncated)["effective_sample_size"] != "ok"


@pytest.mark.parametrize("windows", [[MJJ, JET], SCAN], ids=["fixed", "scan"])
def test_a_blind_result_has_checks_and_no_outcome(windows):
    events = pd.concat([background(20_000, 0), signal(200, 0)])
    result = search(events, windows=windows, blind=True)
    assert {
        result.to_dict()[key] for key in ("observed", "p_local", "z_local", "p_global", "z_global")
    } == {None}
    assert [(w.low, w.high) for w in result.windows] == [(w["low"], w["high"]) for w in windows]
    assert grades(result)["sideband_fit"] == "ok"


def test_too_few_events_are_refused():
    with pytest.raises(InputError, match="no background estimate"):
        search(background(80, 0))
