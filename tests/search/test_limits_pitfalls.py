"""Ordinary data on which a plain limit would be too strong, and limits on Gaussian peaks."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from search_events import grades, run_quietly

from multiref import InputError

MARKED = {"features": ["a", "b"], "method": "matched"}


def peak(size, mass, spread=0.05, at=0.0, scale=1.0, seed=0):
    rng = np.random.default_rng([seed, size])
    values = rng.normal([mass, at, at], [spread, scale, scale], (size, 3))
    return pd.DataFrame(values, columns=["m", "a", "b"])


def falling(size, start=2, slope=1.5, seed=0):
    return peak(size, 0, seed=seed).assign(
        m=start + np.random.default_rng(seed).exponential(slope, size)
    )


def limits(data, signal, low, high, width=None, **keys):
    windows = [{"feature": "m", "low": low, "high": high} | ({"width": width} if width else {})]
    study = (
        {"gaussian": signal}
        if isinstance(signal, float)
        else {"signals": [{"name": "s", "path": signal}]}
    )
    data = pd.concat(data, ignore_index=True) if isinstance(data, list) else data
    return run_quietly(data, windows=windows, limits=study, **keys)


@pytest.mark.parametrize("window", [(3, 4.4, 0.2), (3.6, 3.8)], ids=["scan", "fixed"])
def test_a_peak_beside_the_signal_is_modelled(window):
    data = [falling(50_000), peak(3000, 3.5), peak(300, 3.7)]
    (row,) = limits(data, peak(2000, 3.7), *window).limits.itertuples()
    # The background alone has a noise of about 60 events under the peak.
    assert 300 < row.observed < 600
    assert float(row.other_peaks) == pytest.approx(3.5, abs=0.01)


def test_so_is_one_that_shows_only_in_the_features():
    marked = {"at": 2.5, "scale": 0.5}
    data = [falling(50_000), peak(100, 3.5, **marked), peak(20, 3.7, **marked)]
    (row,) = limits(data, peak(2000, 3.7, **marked), 3.6, 3.8, **MARKED).limits.itertuples()
    assert 20 < row.observed < 45
    assert float(row.other_peaks) == pytest.approx(3.5, abs=0.03)


def test_a_blind_limit_allows_for_another_peak_and_does_not_show_it():
    data, signal = [falling(50_000), peak(3000, 3.5)], peak(2000, 3.7)
    blind, seen = (limits(data, signal, 3.6, 3.8, blind=x) for x in (True, False))
    assert blind.limits["expected"][0] == pytest.approx(seen.limits["expected"][0], rel=0.25)
    assert (blind.limits["other_peaks"][0], blind.limit_workspaces) == ("", [None])
    assert blind.limits["z_local"].isna().all()
    assert blind.impacts["pull"].isna().all()


def test_a_peak_at_the_signals_mass_is_taken_for_it_whatever_its_width():
    result = limits([falling(50_000), peak(3000, 3.5, 0.04)], peak(2000, 3.5), 3.4, 3.6)
    assert result.limits["observed"][0] > 3000
    assert result.limits["z_local"][0] > 20
    assert grades(result)["limits"] == "ok"


def test_a_limit_far_below_its_band_fails_a_check():
    data = falling(50_000)
    lost = data["m"].between(3.4, 3.6) & (data["a"] > 1)
    assert grades(limits(data, peak(2000, 3.5), 3.4, 3.6))["limits"] == "ok"
    result = limits(data[~lost], peak(2000, 3.5), 3.4, 3.6)
    assert result.limits["observed"][0] < result.limits["minus_2"][0]
    assert "limits" in result.failed_checks


def test_a_dip_under_the_signal_is_named_and_makes_no_limit_stronger():
    data = falling(50_000)
    lost = data["m"].between(3.45, 3.55) & (data["a"] > 0.5)
    whole, dipped = (limits(each, peak(2000, 3.5), 3.4, 3.6) for each in (data, data[~lost]))
    assert dipped.limits["observed"][0] > whole.limits["expected"][0]
    assert "a dip" in dipped.verdict


def test_two_exponentials_give_a_steady_limit_and_no_other_peaks():
    edges = np.linspace(50, 1500, 291)
    background = -np.diff(30 * np.exp(-edges / 30) + 0.3 * np.exp(-edges / 300))
    expected = 1e7 * background / background.sum() + 5000 * np.diff(ndtr((edges - 260) / 26))
    drawn = (np.random.default_rng(seed).poisson(expected) for seed in range(4))
    table = pd.concat(limits((counts, edges), 0.1, 208, 312).limits for counts in drawn)
    assert table["observed"].median() > 5000
    assert table["expected"].max() < 2 * table["expected"].min()
    assert set(table["other_peaks"]) == {""}


@pytest.mark.parametrize("seed", range(3))
def test_without_background_no_fewer_than_three_events_are_excluded(seed):
    signal = peak(2000, 4.025, 0.02, 3, 0.3)
    table = limits(falling(6000, 2.4, 0.4, seed), signal, 3.8, 4.4, **MARKED).limits
    assert table["test"][0] == "exact"
    assert 2.99 < table[["observed", "minus_2"]].min(axis=None) <= table["expected"][0] < 5


def test_a_signals_tails_in_the_sidebands_do_not_hide_it():
    """Left in the decorrelation, they would put this limit near 1,250."""
    data = [falling(20_000), peak(1500, 3.5, 0.2, 2, 0.7)]
    result = limits(data, peak(4000, 3.5, 0.2, 2, 0.7), 3.3, 3.7, features=["a"], method="matched")
    assert 1500 < result.limits["observed"][0] < 2100


def test_gaussian_peaks_follow_the_scan_and_agree_with_a_file_of_one():
    data = np.histogram(falling(50_000)["m"], np.linspace(2, 8, 121))
    result = limits(data, 0.025, 3.1, 3.9, 0.4)
    table = result.limits
    assert table["mass"].tolist() == pytest.approx([3.3, 3.4, 3.5, 3.6, 3.7], abs=1e-3)
    assert set(result.impacts["mass"]) == set(table["mass"])
    assert grades(result)["limits"] == "ok"
    assert grades(limits(data, 0.01, 3.2, 3.8, 0.4))["limits"] == "warn"
    of_a_file = limits(data, peak(50_000, 3.5, 0.0875), 3.325, 3.675).limits
    for column in ("observed", "expected", "plus_2"):
        assert table[column][2] == pytest.approx(of_a_file[column][0], rel=0.02)


def test_a_blind_limit_on_a_narrow_gaussian_sees_none_of_the_searchs_window():
    data = [[falling(20_000)], [falling(20_000), peak(300, 3.35, 0.01)]]
    pd.testing.assert_frame_equal(*(limits(x, 0.01, 3.3, 3.7, blind=True).limits for x in data))


def test_a_gaussian_peak_that_leaves_no_sideband_is_refused():
    with pytest.raises(InputError, match=r"`limits.gaussian` has 0.2.*tested nowhere"):
        limits(falling(5000, 3).query("m < 4.5"), 0.2, 3.3, 3.7)


def test_a_blind_search_is_told_that_its_gaussian_peaks_lie_too_far_apart():
    data = np.histogram(falling(50_000)["m"], np.linspace(2, 8, 121))
    assert grades(limits(data, 0.01, 3.2, 3.8, 0.4, blind=True))["limits"] == "warn"
