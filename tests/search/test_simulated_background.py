"""Searches on top of a sharp structure that simulations know."""

import numpy as np
import pandas as pd
import pytest
from exports import assert_agreement
from search_events import grades, run_quietly, search_from_keywords

from multiref import InputError
from multiref.events.practice_structures import World, signal, simulations
from multiref.search.inference.in_memory import run_trials

QUIET = World().draw("peak", 50_000, 0, "test")
MARKED = (-1.5, 1.5), (0.5, 0.5)
EVENTS = pd.concat([QUIET, signal(250, 0, *MARKED)], ignore_index=True)
SIMULATIONS = simulations("peak", 100_000, 0)
KEYS = {"windows": {"m": (3.3, 3.7)}, "features": ["a", "b"], "simulations": SIMULATIONS}
KEYS |= {"background": "simulations", "method": "matched"}
LIMITS = {"signals": [{"name": "marked", "path": signal(3000, 1, *MARKED)}], "gaussian": 0.03}


def search(events=EVENTS, **keys):
    return run_quietly(events, **KEYS | keys)


@pytest.mark.parametrize("method", ["auto", "matched", "spectrum", "cwola"])
def test_against_the_sidebands_a_known_peak_fails_a_check_that_names_the_key(method):
    events, simulated = World().draw("peak", 120_000, 0, "test"), simulations("peak", 50_000, 0)
    result = search(events, simulations=simulated, background=None, method=method, ensemble=2)
    assert result.z_global > 3
    assert result.verdict.startswith("Not to be trusted, since a check failed (simulated structure")
    assert any("`background: simulations`" in check.advice for check in result.checks)


def test_that_check_passes_a_signal_that_the_simulations_lack():
    events = pd.concat([World().draw("none", 50_000, 0, "test"), signal(250, 0, *MARKED)])
    result = search(events, background=None, simulations=simulations("none", 50_000, 0))
    assert result.z_global > 5
    assert grades(result)["simulated_structure"] == "ok"


def test_that_check_warns_of_a_structure_under_a_true_signal():
    events = pd.concat([QUIET, signal(400, 0, *MARKED)])
    assert grades(search(events, background=None))["simulated_structure"] == "warn"


@pytest.mark.parametrize("structure", ["peak", "edge", "threshold"])
def test_a_structure_between_the_simulations_is_no_discovery(structure):
    events, simulated = (
        World().draw(structure, 50_000, 0, "test"),
        simulations(structure, 100_000, 0),
    )
    result = search(events, simulations=simulated, method="auto")
    assert result.p_global > 0.01
    assert {check.grade for check in result.checks} == {"ok"}
    assert abs(result.observed - result.expected) < 4 * np.hypot(
        result.expected**0.5, result.expected_uncertainty
    )


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"method": "learned"},
        {"method": "learned", "classifier": "boosted_trees", "ensemble": 1},
        {"method": "auto", "aim_at": LIMITS["signals"], "folds": 3},
        {"simulations": SIMULATIONS[:1], "simulation_uncertainty": 0.25},
        {"windows": {"m": (3.3, 3.7), "b": (0.5, 2.5)}, "features": ["a"]},
        {"windows": [{"feature": "m", "low": 3.1, "high": 3.9, "width": 0.4}]},
    ],
    ids=["matched", "kernels", "trees", "aimed", "one", "two windows", "scan"],
)
def test_a_signal_on_top_of_it_is_found(keys):
    result = search(**keys)
    (peak,) = result.peaks
    assert result.z_global > 4.5
    assert not result.failed_checks
    assert peak.position["m"].value == pytest.approx(3.5, abs=0.05)
    # Over simulations, the yield is that of the selected events.
    selected = result.scores.query(f"row >= {len(QUIET)}")["selected"].sum()
    error = (peak.signal_events.high - peak.signal_events.low) / 2
    assert abs(peak.signal_events.value - selected) < 3 * error
    assert error < selected / 4


def test_the_sidebands_notice_an_edge_far_outside_the_simulations():
    events = World(height=3).draw("edge", 50_000, 0, "test")
    result = search(events, simulations=simulations("edge", 100_000, 0))
    assert result.failed_checks == ["simulation_closure"]


@pytest.mark.parametrize("method", ["spectrum", "matched"])
def test_pyhf_finds_the_same_significance(method):
    more = signal(900, 2, (0, 0), (1, 1)) if method == "spectrum" else signal(60, 0, *MARKED)
    result = search(
        pd.concat([QUIET, more]), method=method, sidebands=1, simulation_uncertainty=0.1
    )
    assert result.z_local > 2
    assert "simulation_uncertainty" in str(result.workspace["measurements"])
    assert_agreement(result)


def test_the_ranking_agrees_with_the_model():
    whole = search_from_keywords(EVENTS, **KEYS)
    trials, trained = run_trials(whole)
    rows = np.flatnonzero(trials.has_vector)[::8]
    exact = [whole.trial(trials, row, trained).z_local for row in rows]
    assert np.sqrt(np.mean(np.square(trials.z[rows] - exact))) < 0.25


def test_limits_hold_the_signal_and_name_the_simulations_uncertainties(tmp_path):
    result = search(limits=LIMITS)
    marked, gaussian = result.limits.to_dict("records")
    assert marked["expected"] < 100 < 250 < marked["observed"] < 400
    assert gaussian["other_peaks"] == marked["other_peaks"] == ""
    assert gaussian["z_local"] < 2
    own = result.impacts.query("signal != 'marked'").set_index("uncertainty")["impact"].abs()
    # Half the difference between peaks of 600 and 940 events. The simulations' noise moves that by
    # about 50, so the next test does without it.
    assert own["simulation_spread"] == pytest.approx(170, abs=120)
    # Two simulations, each twice as large as the data, have half of its noise. A free curve adds.
    noise = QUIET["m"].between(3.3, 3.7).sum() ** 0.5 / 2
    assert noise < own["simulation_size"] < 2 * noise
    result.save(tmp_path)
    assert "<h2>Simulations</h2>" in (tmp_path / "report.html").read_text()
    sidebands = pd.read_csv(tmp_path / "simulations.csv").query(
        "events == 'all' and not 3.29 < low < 3.69"
    )
    chi2 = {
        x: ((sidebands["observed"] - sidebands[x]) ** 2 / sidebands[x]).mean()
        for x in ("before", "after")
    }
    assert chi2["after"] < 2.5 < chi2["before"]


def test_the_spread_is_half_the_difference_between_two_peaks_on_the_same_events():
    continuum = World().draw("none", 100_000, 0, "simulation")
    simulated = [pd.concat([continuum, signal(n, 4)], ignore_index=True) for n in (1200, 1880)]
    result = search(QUIET, simulations=simulated, method="spectrum", limits={"gaussian": 0.1 / 3.5})
    impact = result.impacts.set_index("uncertainty")["impact"]["simulation_spread"]
    # The data are half as many, and the 680 events between the two have a noise of 4%.
    assert abs(impact) == pytest.approx((1880 - 1200) / 2 / 2, rel=0.1)


def test_no_event_of_the_window_moves_a_blind_search():
    inside = signal(300, 0, *MARKED).query("3.3 < m < 3.7")
    one, other = (
        search(events, method="auto", blind=True, limits=LIMITS)
        for events in (QUIET, pd.concat([QUIET, inside]))
    )
    assert one.expected == pytest.approx(other.expected)
    # A forecast that knows the peak of 750 events.
    assert one.expected == pytest.approx(QUIET["m"].between(3.3, 3.7).sum(), abs=300)
    assert one.simulations["observed"].isna().any()
    np.testing.assert_allclose(one.limits["expected"], other.limits["expected"], rtol=1e-6)


def test_a_control_takes_off_what_all_simulations_miss():
    events, control = (World(height=4).draw("peak", 50_000, seed, "test") for seed in (0, 1))
    given = {"path": control, "simulations": simulations("peak", 100_000, 1)}
    result = search(events, method="spectrum", control=given)
    assert result.z_global_without_control > 5 > 2 > result.z_global


def test_an_injection_study_keeps_the_structure_and_is_quiet_without_signal():
    study = {"signal": signal(3000, 1, *MARKED), "strengths": [3], "repeats": 2}
    runs = search(QUIET, injection=study).injection_runs.set_index(["method", "s_over_sqrt_b"])
    assert runs["z_local"]["spectrum"].abs().max() < 3
    assert runs["z_global"]["matched"][0].max() < 3 < 5 < runs["z_global"]["matched"][3].min()


def test_slices_with_scale_factors_are_one_weighted_simulation():
    whole = SIMULATIONS[0]
    low, high = whole.query("m < 3.5")[::4], whole.query("m >= 3.5")
    parts = [{"path": low.assign(w=2.0), "scale": 2}, {"path": high.assign(w=1.0), "scale": 1}]
    joined = pd.concat([low.assign(w=4.0), high.assign(w=1.0)])
    sliced, weighted = (
        search(QUIET, simulations=[each | {"weight": "w"}, SIMULATIONS[1]], method="spectrum")
        for each in ({"parts": parts, "name": "HT slices"}, {"path": joined})
    )
    assert sliced.z_local == pytest.approx(weighted.z_local)
    assert abs(sliced.z_local) < 2
    assert sliced.simulations["simulation"].unique().tolist() == ["HT slices", "simulation 2"]


def test_rounded_masses_are_spread_in_the_simulations_too():
    events, *simulated = (table.round({"m": 1}) for table in (QUIET, *SIMULATIONS))
    result = search(events, simulations=simulated, method="spectrum")
    assert abs(result.z_local) < 2
    assert grades(result)["simulation_closure"] == "ok"


def test_negative_weights_subtract_and_add_their_noise():
    """With one simulation, since more noise would be taken off the spread between two."""
    own, extra = SIMULATIONS[0], signal(2000, 3, (0, 0), (1, 1))
    both = pd.concat([own.assign(w=1.0), extra.assign(w=1.0), extra.assign(w=-1.0)])
    signed, plain = (
        search(method="spectrum", simulations=[each], simulation_uncertainty=0.1)
        for each in ({"path": both, "weight": "w"}, own)
    )
    assert signed.expected == pytest.approx(plain.expected, rel=1e-3)
    # Each further event in the window adds the square of its weight, as scaled to the data.
    n_own, n_extra = (each["m"].between(3.3, 3.7).sum() for each in (own, extra))
    added = signed.expected_uncertainty**2 - plain.expected_uncertainty**2
    assert added == pytest.approx(2 * n_extra * (plain.expected / n_own) ** 2, rel=0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"simulations": None}, "needs `simulations`"),
        ({"simulations": SIMULATIONS[:1]}, "simulation_uncertainty: 0.2"),
        ({"background": None, "simulation_uncertainty": 0.1}, "is for `background: simulations`"),
        ({"method": "multi_salad"}, "use the method auto"),
        ({"control": {"path": QUIET}}, "its own `simulations`"),
        (
            {"simulations": [{"path": "a", "parts": [{"path": "b", "scale": 1}]}, "c"]},
            "both `parts`",
        ),
        ({"simulations": [{"parts": [{"path": "b"}]}]}, "scale"),
        (
            {
                "simulations": [x[:20_000] for x in SIMULATIONS],
                "injection": {"signal": signal(900, 1)},
            },
            "too few to spare",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        search(**keys)
