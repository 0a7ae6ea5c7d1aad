import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from search_events import background, check_named, grades, mixture, search, signal

from multiref import InputError
from multiref.search.config import tuning
from multiref.search.stats.bias import Bias

OPTIONS = {"method": "matched"}


def biased(seed, n_events=8000):
    """Background with a false peak in the search's windows, in proportion to its size."""
    return pd.concat([background(n_events, seed), signal(n_events // 250, seed)])


def test_a_clean_control_passes_and_its_significances_are_normal():
    events = pd.concat([mixture(20_000, 100, 0).assign(q=0), background(20_000, 1).assign(q=1)])
    scan = [{"feature": "mjj", "low": 3, "high": 4.4, "width": 0.4}]
    options = OPTIONS | {"windows": scan, "features": ["jet", "a"], "select": "q == 0"}
    result = search(events, control={"select": "q == 1"}, **options)
    assert grades(result)["control"] == "ok"
    assert (result.control.mean, result.control.spread) == pytest.approx((0, 0.9), abs=0.2)
    # A control is looked at once, while a scan of the data also pays for looking again.
    again = tuning.FURTHER_LOOK * norm.sf(tuning.SIGNIFICANT)
    as_data = search(events, **options | {"select": "q == 1"})
    assert result.control.p_global + again == pytest.approx(as_data.p_global, rel=1e-9)
    assert result.control.z_global == pytest.approx(norm.isf(result.control.p_global))
    assert [account.role for account in result.inputs] == ["data", "control"]
    assert result.z_global > 5


def test_a_planted_bias_fails_the_check_and_the_uncertainty_restores_the_calibration():
    plain = [search(biased(seed), **OPTIONS).p_global for seed in range(8)]
    guarded = [
        search(biased(seed), control={"path": biased(seed + 50)}, **OPTIONS) for seed in range(8)
    ]
    assert np.median(plain) < 1e-4
    assert sum(grades(result)["control"] == "fail" for result in guarded) >= 6
    assert sum(result.p_global < 0.05 for result in guarded) <= 1


def test_the_bias_is_scaled_to_the_size_of_the_data():
    control = {"path": biased(1, 16_000)}
    small, large = (search(biased(0, n), control=control, **OPTIONS) for n in (8000, 32_000))
    assert large.control_bias == pytest.approx(2 * small.control_bias, rel=0.03)
    assert large.spurious_signal == pytest.approx(2 * small.spurious_signal, rel=0.03)


def allowed_for(z_control, error, n_trials):
    return np.array([Bias(z * error, error).for_search(1 / n_trials) for z in z_control]).T


@pytest.mark.parametrize("n_trials", [1, 10, 100, 10_000])
def test_a_shared_bias_of_any_size_reaches_3_sigma_in_under_one_percent(n_trials):
    """Integrated over the control's outcomes, for Gaussian trials of which one has the bias."""
    noise, needed = norm.ppf(np.arange(0.5, 2000) / 2000), norm.isf(norm.sf(3) / n_trials)
    for bias in np.arange(1, 5.1, 0.5):
        values, errors = allowed_for(bias + noise, 1, n_trials)
        assert norm.sf(needed * np.hypot(1, errors) + values - bias).mean() + norm.sf(3) < 0.01


def test_a_clear_bias_is_taken_off_whole_with_the_whole_error():
    assert Bias(8, 1).for_search() == pytest.approx((8, 1), rel=0.005)


@pytest.mark.parametrize("method", ["matched", "spectrum", "multi_window"])
def test_a_clean_control_of_the_same_size_costs_under_a_third(method):
    events = mixture(8000, 400 if method == "spectrum" else 70, 0)
    plain = search(events, method=method).z_global
    found = [
        search(events, control={"path": background(8000, seed)}, method=method)
        for seed in (1, 2, 3)
    ]
    assert plain > 5
    assert 2 / 3 * plain < np.median([each.z_global for each in found]) <= plain
    assert found[0].z_global_without_control == pytest.approx(plain)


def test_a_control_that_erases_an_excess_says_so():
    result = search(mixture(8000, 60, 0), control={"path": mixture(1000, 4, 1)}, **OPTIONS)
    check = check_named(result, "control")
    assert result.z_global < 3 < 5 < result.z_global_without_control
    assert "Without the control, the largest excess would have" in result.verdict
    assert check.grade == "warn"
    assert "Without it, the excess at" in check.finding
    assert "of the data's events" in check.finding


def test_a_blind_search_shows_its_control():
    result = search(mixture(8000, 200, 0), control={"path": biased(1)}, blind=True, **OPTIONS)
    assert result.z_global is None
    assert "a check failed (control)" in result.verdict
    assert "<h2>Control</h2>" in result._repr_html_()


def test_a_control_that_shares_events_with_the_data_is_refused():
    with pytest.raises(InputError, match="both in the data and in `control`"):
        search(background(8000, 0), control={"select": "b > 0"}, **OPTIONS)
