"""Limits on toy signals: their units, their blindness, and what widens them."""

import numpy as np
import pandas as pd
import pytest
import search_events as toy

from multiref.errors import InputError
from multiref.search.config.requests import EventSource, SignalSample
from multiref.search.config.tuning import FEWEST_IN_A_CATEGORY
from multiref.search.config.uncertainties import Uncertainties
from multiref.search.inference.limit_row import AMOUNTS
from multiref.search.inference.limits import limits_on
from multiref.search.stats.categories import thresholds_of

DATA, SIGNAL = toy.background(8000, 0), toy.signal(2000, 100)
BAND = ["minus_2", "minus_1", "expected", "plus_1", "plus_2"]
SCAN = [{"feature": "mjj", "low": 3.0, "high": 4.6, "width": 0.4}, toy.JET]


def search_of(events, **options):
    entry = toy.SEARCH | {"method": "matched", "ensemble": 1} | options
    return toy.search_from_config(events, entry)


def limit(events=DATA, signal=SIGNAL, control=None, uncertainties=None, **options):
    sample = SignalSample("toy", EventSource(signal), uncertainties or Uncertainties(), 0.5)
    control = None if control is None else search_of(control, **options)
    return pd.Series(limits_on(search_of(events, **options), sample, control)[0].row)


@pytest.mark.parametrize(
    ("options", "weighting"),
    [
        ({"method": "matched"}, "matched"),
        ({"method": "learned"}, "learned"),
        ({"method": "auto", "features": []}, "matched"),
        ({"method": "cwola"}, "learned"),
        ({"method": "multi_window"}, "learned"),
        ({"method": "multi_window", "features": []}, "windows"),
    ],
)
def test_every_method_beats_the_bump_hunt(options, weighting):
    row = limit(**options)
    assert row["weighting"] == weighting
    assert row[BAND].is_monotonic_increasing
    # Even without background, three events cannot be excluded.
    assert 3 < row["expected"] < row["bump_hunt_expected"] / 2


def test_the_bump_hunt_is_the_method_spectrum():
    row = limit(method="spectrum")
    assert row["expected"] < limit(method="inclusive")["expected"]
    assert row["observed"] == row["bump_hunt_observed"] == limit()["bump_hunt_observed"]
    # A known background would give 1.96 √B within about 1.4 standard deviations of the peak.
    ideal = 1.96 * np.sqrt(DATA["mjj"].between(3.5 - 0.14, 3.5 + 0.14).sum())
    assert ideal < row["expected"] < 1.6 * ideal


def test_auto_takes_the_uncut_spectrum_for_a_signal_that_is_like_the_background():
    row = limit(signal=SIGNAL.assign(jet=DATA["jet"]), method="auto", features=[])
    assert row["weighting"] == "spectrum"


def test_amounts_count_the_whole_file_and_become_cross_sections():
    kept, lost = SIGNAL.assign(keep=1), SIGNAL.assign(keep=0)
    study = {"signals": [{"name": "toy", "path": "unread"}], "luminosity": 10}
    row = limit(signal=pd.concat([kept, lost, lost]), select="keep == 1", limits=study)
    plain = limit()
    assert row["expected"] == pytest.approx(3 * plain["expected"], rel=0.01)
    assert all(row[f"{name}_fb"] == pytest.approx(row[name] / 5) for name in AMOUNTS)
    assert "expected_fb" not in plain


def test_rows_of_one_event_count_once():
    twice = pd.concat([SIGNAL.assign(event=SIGNAL.index)] * 2)
    row = limit(signal=twice, event_id="event", method="inclusive")
    assert row["expected"] == pytest.approx(limit(method="inclusive")["expected"])


@pytest.mark.parametrize("options", [{}, {"method": "learned"}, {"method": "inclusive"}])
def test_a_blind_limit_knows_nothing_of_the_signal_region(options):
    hidden = toy.signal(300, 1).query("3.3 < mjj < 3.7")
    thinned = DATA[~DATA["mjj"].between(3.3, 3.5)]
    rows = [limit(e, blind=True, **options) for e in (DATA, pd.concat([hidden, thinned]))]
    pd.testing.assert_series_equal(*rows, check_exact=True)
    assert rows[0][["observed", "bump_hunt_observed"]].isna().all()
    assert rows[0]["expected"] == pytest.approx(limit(**options)["expected"], rel=0.25)


def test_a_scan_takes_the_window_that_holds_the_signal():
    row = limit(signal=toy.signal(2000, 100, mjj=4.0), windows=SCAN)
    assert (row["low"], row["high"], row["mass"]) == pytest.approx((3.8, 4.2, 4.0), abs=0.01)


def test_a_veto_takes_its_share_of_the_signal():
    windows = [toy.MJJ | {"veto": [[3.33, 3.5]]}, toy.JET]
    assert 1.25 < limit(windows=windows)["expected"] / limit()["expected"] < 2.2


@pytest.mark.parametrize(
    "uncertainties", [Uncertainties(0.3), Uncertainties(0, 0.08), Uncertainties(0, 0, 0.5)]
)
def test_each_uncertainty_weakens_the_limit(uncertainties):
    # A shift only moves the peak onto more background, which costs at most about (shift / 0.7)² / 2
    # on this spectrum. So a mass scale must be uncertain by more than 0.05 to cost 3%.
    row = limit(uncertainties=uncertainties)
    assert 1.03 < row["expected"] / limit()["expected"] < 3
    assert row[BAND].is_monotonic_increasing


def test_a_signal_that_could_leave_the_sidebands_is_refused():
    with pytest.raises(InputError, match=r"moves it by 0\.699.*under 0\.333"):
        limit(uncertainties=Uncertainties(mass_scale=0.2))


@pytest.mark.parametrize("method", ["matched", "learned"])
def test_a_large_signal_in_one_feature_is_not_flattened_away(method):
    """A decorrelation that saw it would absorb much of it, and put the limit under the truth."""
    events = toy.mixture(40_000, 1500, 0)
    row = limit(events, toy.signal(20_000, 100), windows=[toy.MJJ], features=["a"], method=method)
    assert 1500 < row["observed"] < 1900


def with_a_dip(events, seed):
    """Loses some of the background that looks like the signal, around the signal's mass."""
    alike = events["jet"].between(0.3, 0.4)
    chance = 0.25 * np.exp(-0.5 * ((events["mjj"] - 3.5) / 0.1) ** 2)
    return events[~(alike & (np.random.default_rng(seed).random(len(events)) < chance))]


def test_a_bias_in_the_control_widens_the_limit_and_restores_coverage():
    truth, plain, widened = 200, [], []
    for seed in range(5):
        parts = with_a_dip(toy.background(60_000, seed), seed), toy.signal(truth, seed)
        events = pd.concat(parts, ignore_index=True)
        control = with_a_dip(toy.background(120_000, 50 + seed), seed)
        plain.append(limit(events, features=[])["observed"])
        widened.append(limit(events, control=control, features=[])["observed"])
    assert np.mean(np.less(plain, truth)) >= 0.5
    assert np.mean(np.less(widened, truth)) == 0


def test_a_control_without_bias_costs_little():
    row, plain = limit(control=toy.background(80_000, 1)), limit()
    assert np.isnan(plain["spurious_signal"])
    assert row["spurious_signal"] >= 0
    assert row["expected"] == pytest.approx(plain["expected"], rel=0.1)


def test_events_too_few_for_categories_get_the_bump_hunt():
    search = toy.search_from_keywords(DATA[:90], **toy.SEARCH | {"method": "matched"})
    row = limits_on(search, SignalSample("toy", EventSource(SIGNAL)))[0].row
    assert row["weighting"] == "spectrum"


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        (SIGNAL * 1000, "'toy' lies outside the search.*Check the unit"),
        (SIGNAL[:50], "'toy' has too few events.*at least 200"),
        (SIGNAL.drop(columns="a"), "Signal 'toy': .*'a'"),
    ],
)
def test_a_signal_that_cannot_be_tested_is_refused(signal, message):
    with pytest.raises(InputError, match=message):
        limit(signal=signal)


@pytest.mark.parametrize("decimals", [0, 1, 9])
def test_no_category_is_nearly_empty(decimals):
    weights = np.random.default_rng(0).exponential(size=5000).round(decimals)
    sizes = np.bincount(thresholds_of(weights).searchsorted(weights, side="right"))
    assert len(sizes) > 2
    assert sizes.min() >= FEWEST_IN_A_CATEGORY
