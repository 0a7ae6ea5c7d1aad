"""Features that know the mass make no discovery, and do not hide one that is really there."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from kinematic_events import MOMENTA, WINDOW, muon_pairs, tagged_pairs, with_signal
from public_data import shared
from search_events import check_named, grades, run_quietly, search_from_keywords, significances

from multiref.events.windows import Window
from multiref.search.inference import peak_records
from multiref.search.inference.mass_prediction import predict_mass, revealing_columns
from multiref.search.inference.outcome import read_outcome
from multiref.search.inference.records import Examination
from multiref.search.stats.estimate import Estimate

KINEMATICS = [*MOMENTA, "delta_eta", "delta_phi"]
PLAIN_WINDOW = {"m": (3.3, 3.7)}


def falling(n_events, seed):
    rng = np.random.default_rng(seed)
    return 2 + rng.exponential(1.5, n_events), rng


def drifting_with_signal(*masses):
    """`a` rises steeply but smoothly with the mass, and marks a peak at each of these."""
    m, rng = falling(40_000, 0)
    peaks = rng.normal(np.repeat(masses, 220), 0.1)
    m, a = np.append(m, peaks), np.append(rng.normal(size=len(m)), rng.normal(2.5, 0.3, len(peaks)))
    return pd.DataFrame({"m": m, "honest": a, "a": a + 3 * np.log(m)})


@pytest.fixture(scope="module")
def repaired():
    return run_quietly(muon_pairs(20_000, 0), windows=WINDOW, features=MOMENTA)


class TestThresholdsAndEdges:
    def test_the_false_excess_is_rejected_and_its_features_are_named(self, repaired):
        (excess,) = repaired.examined
        assert excess.z_global > 5
        assert excess.tests.is_rejected
        assert repaired.p_global > 0.05
        assert (repaired.peaks, repaired.failed_checks) == ((), [])
        assert repaired.set_aside == repaired.features == tuple(MOMENTA)
        assert "Set aside, for revealing the mass: pt_hard, pt_soft." in repaired.verdict
        assert f"{excess.z_global:.1f}σ global at 7.5 < m < 8.5 failed" in repaired.verdict
        assert grades(repaired)["cross_examination"] == "warn"

    def test_the_result_is_that_of_a_search_without_them(self, repaired):
        plain = run_quietly(muon_pairs(20_000, 0), windows=WINDOW)
        assert (repaired.z_local, repaired.z_global) == (plain.z_local, plain.z_global)
        assert repaired.provenance["settings"]["features"] == MOMENTA

    def test_the_page_and_the_files_show_the_tests(self, repaired, tmp_path):
        repaired.save(tmp_path)
        assert read_outcome(tmp_path / "result.json").examined == repaired.examined
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert "global at 7.5 &lt; m &lt; 8.5: rejected" in page
        assert "pt_hard, pt_soft explain" in page

    def test_studies_get_the_repaired_significance_too(self, repaired):
        search = search_from_keywords(muon_pairs(20_000, 0), windows=WINDOW, features=MOMENTA)
        assert significances(search) == (repaired.z_local, repaired.z_global)

    def test_an_honest_feature_still_finds_its_signal(self):
        result = run_quietly(
            with_signal(20_000, 150, 0), windows=WINDOW, features=[*KINEMATICS, "tag"]
        )
        assert result.z_global > 5
        assert not result.failed_checks
        assert set(result.set_aside) == set(KINEMATICS)

    def test_a_method_that_is_left_with_nothing_fails_a_check(self):
        events = muon_pairs(20_000, 0)
        result = run_quietly(events, windows=WINDOW, features=MOMENTA, method="learned")
        assert "cross_examination" in result.failed_checks
        assert "its columns predict the mass" in check_named(result, "cross_examination").finding

    def test_a_further_window_can_be_set_aside_too(self, tmp_path):
        events = muon_pairs(20_000, 0).eval("pt_sum = pt_hard + pt_soft")
        scanned = {"feature": "pt_sum", "low": 6.5, "high": 10.5, "width": 1}
        windows = [{"feature": "m", "low": 7.5, "high": 8.5}, scanned]
        result = run_quietly(events, windows=windows, features=["tag"])
        assert result.set_aside == ("pt_sum",)
        assert result.z_global < 3
        result.save(tmp_path)

    def test_a_control_loses_the_same_features(self):
        keys = {"windows": WINDOW, "control": {"path": muon_pairs(20_000, 1)}}
        result = run_quietly(muon_pairs(20_000, 0), features=MOMENTA, **keys)
        plain = run_quietly(muon_pairs(20_000, 0), **keys)
        assert result.set_aside == tuple(MOMENTA)
        assert (result.z_global, result.control) == (plain.z_global, plain.control)

    def test_aimed_weights_and_limits_are_protected(self):
        signals = [{"name": "x", "path": tagged_pairs(2000, 5)}]
        keys = {"aim_at": signals, "limits": {"signals": signals}, "features": [*MOMENTA, "tag"]}
        result = run_quietly(muon_pairs(20_000, 0), windows=WINDOW, **keys)
        limit = result.limits.iloc[0]
        assert result.z_global < 3
        assert result.set_aside == tuple(MOMENTA)
        assert limit["set_aside"] == "pt_hard, pt_soft"
        assert limit["expected"] < limit["bump_hunt_expected"] / 3


@pytest.mark.parametrize("kind", ["capped", "periodic"])
def test_a_cap_or_a_period_makes_no_discovery(kind):
    m, rng = falling(100_000, 1)
    a = np.minimum(m * rng.beta(5, 2, len(m)), 3.2) if kind == "capped" else rng.vonmises(m, 2)
    result = run_quietly(pd.DataFrame({"m": m, "a": a}), windows=PLAIN_WINDOW, features=["a"])
    assert result.p_global > 0.05
    assert not result.failed_checks


def back_to_back(n_signal):
    """Two azimuths on a thin ridge. In this sample, decorrelation's noise makes 6σ of them."""
    m, rng = falling(15_000, 1120)
    first = rng.uniform(0, 6.28, len(m))
    second = (first + 3.14 + 0.1 * rng.normal(size=len(m))) % 6.28
    events = pd.DataFrame(
        {"m": m, "first": first, "second": second, "tag": rng.normal(size=len(m))}
    )
    peak = {"m": rng.normal(3.5, 0.1, n_signal), "tag": rng.normal(2.5, 0.3, n_signal)}
    events.loc[: n_signal - 1, list(peak)] = pd.DataFrame(peak)
    return events


@pytest.mark.parametrize("n_signal", [0, 130])
def test_columns_that_fix_each_other_neither_fake_a_peak_nor_hide_one(n_signal):
    keys = {"windows": PLAIN_WINDOW, "features": ["first", "second", "tag"], "seed": 1120}
    result = run_quietly(back_to_back(n_signal), **keys)
    assert not result.failed_checks
    if n_signal:
        assert result.z_global > 5
        assert "tag" not in result.set_aside
    else:
        assert result.examined[0].z_global > 5
        assert result.set_aside in {("first",), ("second",)}
        assert result.p_global > 0.05


def test_a_signal_in_a_feature_that_drifts_survives_and_shows_its_neighbours():
    result = run_quietly(drifting_with_signal(3.5), windows=PLAIN_WINDOW, features=["a"])
    (excess,) = result.examined
    assert result.z_global > 5
    assert (excess.tests.failed, result.set_aside) == (("prediction",), ())
    centres = [each.window.centre for each in excess.tests.neighbours]
    assert centres == pytest.approx([2.3, 2.8, 4.2, 4.7])


def test_a_second_resonance_in_a_neighbouring_window_is_named_and_rejects_nothing():
    events = drifting_with_signal(3.5, 4.7)
    result = run_quietly(events, windows=PLAIN_WINDOW, features=["honest"], method="matched")
    assert result.z_global > 5
    assert not result.set_aside
    assert "A neighbouring window, outside the search, has an excess" in result.verdict
    assert result.unlisted[0].window.contains(4.7)


@pytest.mark.parametrize(
    ("failed", "yield_kept", "is_rejected"),
    [(("yield",), 0.8, False), (("yield",), 0.2, True), (("prediction", "edges"), 1.0, True)],
)
def test_one_failed_test_rejects_only_if_the_yield_collapses(failed, yield_kept, is_rejected):
    tests = Examination(Window("m", 3, 4), ("a",), 0.0, yield_kept, 1.0, (), failed)
    assert tests.is_rejected == is_rejected


def test_the_prediction_is_the_explained_share_of_the_variance():
    """For a mass that is uniform between the cuts, plus Gaussian noise, that share is known."""
    rng = np.random.default_rng(0)
    m, noise = rng.uniform(1, 6, 20_000), rng.normal(size=(3, 20_000))
    columns = {"m": m, "blurred": m + 6 * noise[0], "x": noise[1], "m_less_x": m - noise[1]}
    events = pd.DataFrame(columns | {"noise": noise[2]})
    sample = search_from_keywords(events, windows={"m": (3, 4)}, features=list(events)[1:]).sample
    window, variance = Window("m", 3, 4), (2.5**3 - 0.5**3) / 6
    blurred = predict_mass(sample, window, ["blurred"]).explained
    assert blurred == pytest.approx(variance / (variance + 36), abs=0.025)
    assert predict_mass(sample, window, ["x", "noise"]).explained == 0
    assert predict_mass(sample, window, ["x", "m_less_x"]).explained > 0.9
    assert revealing_columns(sample, window, list(events)[1:]) == ["blurred", "m_less_x"]


def test_columns_that_depend_on_each_other_are_no_copies():
    events = muon_pairs(20_000, 0).eval("pt_sum = pt_hard + pt_soft")
    for features in (KINEMATICS, ["pt_sum", *MOMENTA]):
        inputs = search_from_keywords(events, windows=WINDOW, features=features).inputs
        assert {c.grade for c in inputs.checks if c.name == "repeated_events"} == {"ok"}


@pytest.mark.parametrize("centre", [6.2, 8.9])
def test_recorded_muons_of_equal_sign_stay_quiet(centre):
    define = {
        "m": "mass_e_px_py_pz(e1, px1, py1, pz1, e2, px2, py2, pz2)",
        "pt_hard": "max(hypot(px1, py1), hypot(px2, py2))",
        "pt_soft": "min(hypot(px1, py1), hypot(px2, py2))",
    }
    keys = {"define": define, "select": "q1 == q2", "features": MOMENTA}
    windows = {"m": (0.94 * centre, 1.06 * centre)}
    result = run_quietly(shared("cms_dimuons.parquet"), windows=windows, **keys)
    assert result.p_global > 0.05
    assert not result.failed_checks


@pytest.mark.parametrize("weight", [1, 100])
@pytest.mark.parametrize(("share", "fails"), [(0.02, False), (0.9, True)])
def test_a_fit_that_claims_most_of_a_smooth_window_fails(monkeypatch, share, fails, weight):
    """Three jets across a trigger's edge have given 24,650 signal events among 19,982."""
    events = drifting_with_signal(3.5)[["m", "honest"]]
    claimed = Estimate.symmetric(share * events["m"].between(3.3, 3.7).sum(), 10).times(weight)
    fit_excess = peak_records.fit_excess
    monkeypatch.setattr(
        peak_records, "fit_excess", lambda *fit: replace(fit_excess(*fit), signal_events=claimed)
    )
    data = events if weight == 1 else {"path": events.assign(w=weight), "weight": "w"}
    result = run_quietly(data, windows=PLAIN_WINDOW, features=["honest"], method="matched")
    assert result.z_global > 5
    assert ("peak_shape" in result.failed_checks) == fails
