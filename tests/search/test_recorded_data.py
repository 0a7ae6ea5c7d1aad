"""What real files do to a search: copies, stand-ins, rounding, holes, edges and many peaks."""

import numpy as np
import pandas as pd
import pytest
from search_events import grades, run_quietly

from multiref import InputError
from multiref.cli import main

WINDOW = {"m": (3.3, 3.7)}
SCAN = {"feature": "m", "low": 2.4, "high": 7, "width": 0.4}


def smooth(n_events, seed=0):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, n_events))
    return pd.DataFrame(
        {"m": 2 + rng.exponential(1.5, n_events), "m2": rng.random(n_events), "a": a, "b": b}
    )


def peak(n_events, mass, freedom=1e6):
    spread = np.random.default_rng(round(100 * mass)).standard_t(freedom, n_events)
    return smooth(n_events, 1).assign(m=mass + 0.08 * spread).query("m > 2")


def search(*parts, windows=WINDOW, **keys):
    events = pd.concat(parts, ignore_index=True)
    return run_quietly(events, windows=windows, **keys)


def positions(result):
    return sorted(each.position["m"].value for each in result.peaks)


EVENTS, MANY = smooth(20_000), smooth(100_000)
CANDIDATES = EVENTS + np.random.default_rng(1).normal(size=EVENTS.shape) * [0.01, 0.005, 0.02, 0.02]


@pytest.mark.parametrize("keys", [{}, {"features": ["a", "b"], "method": "matched"}], ids=str)
def test_near_copies_are_noticed_unless_the_event_is_named(keys):
    rows = [
        each.assign(run=each.index % 2, event=2**60 + each.index // 2)
        for each in (EVENTS, CANDIDATES)
    ]
    assert grades(search(*rows, **keys))["repeated_events"] == "fail"
    result = search(*rows, event_id=["run", "event"], **keys)
    assert grades(result)["repeated_events"] == "ok"
    assert "They are 20,000 events" in result.inputs[0].summary
    assert list(result.scores["row"]) == list(range(40_000))
    first, second = result.scores["fold"].to_numpy().reshape(2, -1)
    assert (first == second).all()
    assert result.z_local == pytest.approx(search(EVENTS, **keys).z_local, abs=1.2)
    with pytest.raises(InputError, match="only 2 events"):
        search(*rows, event_id="run")


@pytest.mark.parametrize(
    "events", [EVENTS, EVENTS[["m"]], EVENTS[["m"]].astype("float32"), EVENTS.round(2)]
)
@pytest.mark.parametrize("times", [1, 2, 3])
def test_a_file_read_several_times_fails_even_in_a_plain_bump_hunt(events, times):
    assert grades(search(*[events] * times))["repeated_events"] == ("fail" if times > 1 else "ok")


@pytest.mark.parametrize("method", ["multi_window", "matched"])
def test_stand_ins_outliers_and_long_tails_blind_nothing(method):
    rng = np.random.default_rng(2)
    values = rng.normal([3.5, 0.45, -2, -2], [0.08, 0.02, 0.7, 0.7], (80, 4))
    events = pd.concat(
        [MANY[:40_000], pd.DataFrame(values, columns=MANY.columns)], ignore_index=True
    )
    missing = pd.DataFrame(rng.random(events.shape) < [0, 0, 0.02, 0.02], columns=events.columns)
    keys = {"windows": WINDOW | {"m2": (0.4, 0.5)}, "features": ["a", "b"], "method": method}
    reference = search(events.mask(missing), **keys).z_local
    assert reference > 7
    assert search(events.mask(missing, -999), missing_values=[-999], **keys).z_local == reference
    undeclared = search(events.mask(missing, -999), **keys)
    assert "a is -999" in " ".join(check.finding for check in undeclared.checks)
    wild = events.assign(a=np.exp(3 * events["a"]), b=events["b"].mask(events.index == 7, 1e12))
    for result in (undeclared, search(wild, **keys)):
        assert result.z_local == pytest.approx(reference, rel=0.15)
    tamed = search(wild, **keys).model.score(wild)
    assert np.median(tamed[40_000:]) > np.quantile(tamed[:40_000], 0.95)


@pytest.mark.parametrize(
    ("rounded", "window"),
    [
        (MANY.round(2), (3.3, 3.7)),
        (MANY.round(2).astype("float32"), (3.3, 3.7)),
        ((100 * MANY).round().astype(int), (330, 370)),
        (MANY.assign(m=[float(f"{m:.3g}") for m in 3 * MANY["m"]]), (9.9, 11.1)),
    ],
    ids=["two decimals", "32 bits", "whole numbers", "three digits"],
)
def test_rounded_masses_give_the_verdict_of_the_unrounded(rounded, window):
    result = search(rounded, windows={"m": window})
    assert result.z_local == pytest.approx(search(MANY).z_local, abs=0.7)
    assert set(grades(result).values()) == {"ok"}


def test_rounding_that_is_too_coarse_is_named():
    assert "mass rounding" in search(MANY.assign(m=(2 * MANY["m"]).round() / 2)).verdict


@pytest.mark.parametrize(
    "peaks",
    [
        [(20_000, 4.0)],
        [(30_000, 4.0, 2)],
        [(1200, 4.0), (1200, 4.5)],
        [(1200, 4.0), (1200, 5.0)],
        [(30_000, 4.0), (1000, 4.8)],
    ],
    ids=["strong", "long tails", "close", "apart", "weak beside strong"],
)
def test_each_peak_is_listed_once_and_no_check_fails(peaks):
    result = search(MANY, *(peak(*each) for each in peaks), windows=[SCAN])
    assert positions(result) == pytest.approx([each[1] for each in peaks], abs=0.03)
    assert not result.failed_checks
    for found in result.peaks:
        n_events = min(peaks, key=lambda each: abs(each[1] - found.position["m"].value))[0]
        fitted = found.signal_events
        assert abs(fitted.value - n_events) < 1.5 * (fitted.high - fitted.low) < n_events
        assert 3 < found.z_global < found.z_local


@pytest.mark.parametrize(
    "keys", [{"method": "cwola", "classifier": "linear"}, {"method": "matched"}]
)
def test_a_strong_peak_with_its_own_features_is_one_peak_in_its_place(keys):
    scan = [SCAN | {"low": 3.2, "high": 5.2}]
    result = search(EVENTS, peak(4000, 4.0).eval("a = a + 2"), windows=scan, features=["a"], **keys)
    assert positions(result) == pytest.approx([4], abs=0.01)
    assert not result.failed_checks


def test_a_step_is_no_peak_and_hides_none_that_the_features_mark():
    stepped = MANY[(MANY["m"] > 3.35) | (MANY["m2"] < 0.6)].drop(columns="m2")
    plain = search(stepped)
    assert (plain.z_global < 2, plain.failed_checks) == (True, [])
    assert "a step of +" in plain.verdict
    marked = peak(300, 3.5).eval("a = a / 2 + 2.5").drop(columns="m2")
    auto = search(stepped, marked, features=["a"], classifier="linear")
    assert (len(auto.peaks), grades(auto)["spectrum_shape"], auto.failed_checks) == (1, "warn", [])
    assert "between m = 3.2" in auto.verdict


def test_a_veto_or_a_hole_leaves_a_quiet_spectrum():
    vetoed = search(MANY, peak(20_000, 4.0), windows=[SCAN | {"veto": [[3.6, 4.4]]}])
    holed = MANY.query("m < 4 or m > 4.3")
    declared, undeclared = (
        search(holed, windows=[SCAN | veto]) for veto in ({"veto": [[4, 4.3]]}, {})
    )
    assert max(vetoed.z_global, declared.z_global, undeclared.z_global) < 2
    assert set(grades(vetoed).values()) == set(grades(declared).values()) == {"ok"}
    (hole,) = (check for check in undeclared.checks if check.grade != "ok")
    assert "no event has 4 < m < 4.3" in hole.finding


@pytest.mark.parametrize(
    ("hole", "veto", "keys"),
    [
        ((4.7, 5.0), [], {"fit_range": [2, 8]}),
        ((4.7, 5.0), [], {}),
        ((2.7, 3.1), [[2.7, 3.065]], {"method": "inclusive"}),
    ],
    ids=["beyond the sidebands", "with a free range", "mostly vetoed"],
)
def test_any_hole_counts_as_its_exact_veto(hole, veto, keys):
    window = {"feature": "m", "low": 3.3, "high": 3.7}
    exact = search(MANY, windows=[window | {"veto": [hole]}], **keys)
    holed = MANY[~MANY["m"].between(*hole)]
    result = search(holed, windows=[window | ({"veto": veto} if veto else {})], **keys)
    assert result.z_local == pytest.approx(exact.z_local, abs=0.1)
    assert not result.failed_checks
    assert grades(result).get("spectrum_holes") == (None if veto else "warn")


def test_a_scan_runs_up_to_a_cut_and_counts_tell_the_same_story():
    events = pd.concat([MANY, peak(3000, 5.0)]).query("m < 5.31")
    result = search(events, windows=[SCAN | {"low": 3, "high": 5.3}])
    assert not result.skipped
    assert positions(result) == pytest.approx([5], abs=0.01)
    by_hand = (result.observed - result.expected) / np.hypot(
        result.observed**0.5, result.expected_uncertainty
    )
    assert result.z_local == pytest.approx(by_hand, rel=0.4)


def test_a_thin_tail_is_tested_on_a_curve_but_skipped_and_listed_on_sidebands():
    assert not search(EVENTS, windows=[SCAN | {"high": 25}]).skipped
    result = search(EVENTS, windows=[SCAN | {"high": 25}], method="inclusive")
    assert 10 < result.skipped[0].low < result.skipped[-1].high == 25
    assert "Not tested" in result._repr_html_()


def test_a_dozen_events_in_the_window_get_a_valid_test():
    results = [search(smooth(120, seed)[["m"]]) for seed in range(150)]
    assert np.median([result.observed for result in results]) == pytest.approx(12, abs=1)
    z = np.array([result.z_global for result in results])
    assert (z > 1.645).mean() <= 0.09
    assert 0.8 < z.std() < 1.15
    assert search(smooth(120), peak(35, 3.5), features=["a"]).z_global > 3


def test_definitions_and_the_selection_reach_simulations_signals_and_new_events(tmp_path):
    def raw(events):
        return events.assign(gev=1000 * events.pop("m"), charge=np.resize([1, -1], len(events)))

    data = raw(pd.concat([EVENTS, peak(900, 3.5).eval("a = a + 2")], ignore_index=True))
    keys = {"define": {"m": "gev / 1000"}, "select": "charge > 0 && TMath::Abs(b) < 2"}
    keys |= {"features": ["a"], "classifier": "linear", "folds": 2}
    injection = {"signal": raw(peak(900, 3.5)), "strengths": [1], "repeats": 1}
    result = search(data, simulations=[raw(smooth(6000, 2))], injection=injection, **keys)
    passing = data.query("charge > 0 and abs(b) < 2").index
    assert list(result.scores["row"]) == list(passing)
    assert [rows for _, rows in result.inputs[0].cut_flow] == [len(data) // 2, len(passing)]
    assert result.inputs[1].cut_flow[0][1] == 3000
    assert "TMath::Abs(b) &lt; 2" in result._repr_html_()

    result.model.save(tmp_path / "model.json")
    data.to_csv(tmp_path / "new.csv")
    main(["score", *(str(tmp_path / name) for name in ("model.json", "new.csv", "out.csv"))])
    scored = pd.read_csv(tmp_path / "out.csv")
    assert list(scored["row"]) == list(passing)
    assert list(scored["score"]) == pytest.approx(result.model.score(data)[passing], abs=1e-5)


@pytest.mark.parametrize("method", ["spectrum", "inclusive"])
def test_a_method_that_uses_only_the_first_mass_heeds_the_veto_of_another_window(method):
    first = {"feature": "m", "low": 3.3, "high": 3.7}
    other = {"feature": "twice", "low": 0.8, "high": 1, "veto": [[1.2, 1.8]]}
    result = search(EVENTS, windows=[first, other], define={"twice": "2 * m2"}, method=method)
    kept = EVENTS.query("m2 < 0.6 or m2 > 0.9")
    assert result.observed == kept["m"].between(3.3, 3.7).sum()
    assert result.z_local == search(kept, method=method).z_local


def test_a_spare_column_that_follows_from_the_mass_makes_no_near_copies():
    events = smooth(20_000)[["m"]].eval("error = 0.01 * m")
    assert grades(run_quietly(events, windows=WINDOW))["repeated_events"] == "ok"
