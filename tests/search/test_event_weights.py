"""Searches of weighted data: prescales, sWeights, histograms of them, and weights left unused."""

import numpy as np
import pandas as pd
import pytest
from exports import assert_agreement
from search_events import check_named, run_quietly

from multiref import InputError
from multiref.io.histogram import Histogram
from multiref.search.data.event_weights import EventWeights
from multiref.search.data.inputs import Inputs
from multiref.search.stats.counts import Counts, Noise

WINDOW = {"m": (3.3, 3.7)}
GAUSSIAN = {"gaussian": 0.1 / 3.5}
EDGES = np.linspace(2, 8, 121)


def true_events(size, n_signal, rng):
    mass = np.append(2 + rng.exponential(1.5, size), rng.normal(3.5, 0.1, n_signal))
    tag = np.append(rng.normal(0, 1, size), rng.normal(2, 0.4, n_signal))
    return pd.DataFrame({"m": mass, "tag": tag})


def weighted(events, weights):
    return {"path": events.assign(w=weights), "weight": "w"}


def prescaled(events, prescales, rng):
    is_kept = rng.random(len(events)) * prescales < 1
    return weighted(events[is_kept], np.broadcast_to(prescales, len(events))[is_kept])


def subtracted(rng, n_signal=0):
    """A second source with a peak, which as many events of weight -1 take away again."""
    wanted = true_events(20_000, n_signal, rng)
    other, estimate = (true_events(10_000, 600, rng) for _ in range(2))
    weights = np.repeat([1.0, 1.0, -1.0], list(map(len, (wanted, other, estimate))))
    return pd.concat([wanted, other, estimate], ignore_index=True).assign(sWeight=weights)


def expected_limit(data, **keys):
    return run_quietly(data, windows=WINDOW, limits=GAUSSIAN, **keys).limits["expected"].item()


@pytest.mark.parametrize("features", [[], ["tag"]])
def test_equal_weights_scale_the_yield_and_leave_the_significance(features):
    events = true_events(20_000, 150 if features else 400, np.random.default_rng(0))
    keys = {"windows": WINDOW, "features": features, "method": "matched" if features else "auto"}
    plain, scaled = (run_quietly(data, **keys) for data in (events, weighted(events, 40.0)))
    assert scaled.z_local == pytest.approx(plain.z_local, rel=0.01)
    of_plain, of_scaled = (result.peaks[0].signal_events for result in (plain, scaled))
    assert (of_scaled.value, of_scaled.error) == pytest.approx(
        (40 * of_plain.value, 40 * of_plain.error), rel=0.02
    )
    assert scaled.event_unit == (40 if features else None)


def test_a_prescale_widens_a_limit_by_its_root():
    rng = np.random.default_rng(1)
    events = true_events(300_000, 0, rng)
    ratio = expected_limit(prescaled(events, 9, rng)) / expected_limit(events)
    assert ratio == pytest.approx(3, rel=0.1)


def test_the_step_of_a_prescale_is_gone_once_it_is_weighted():
    rng = np.random.default_rng(2)
    events = true_events(200_000, 0, rng)
    data = prescaled(events, np.where(events["m"] < 3.3, 10, 1), rng)
    result = run_quietly(data, windows=WINDOW)
    assert result.z_global < 3
    assert {check.grade for check in result.checks} == {"ok"}
    truth = 200_000 * -np.diff(np.exp(-(np.array([3.3, 3.7]) - 2) / 1.5)).item()
    assert result.expected == pytest.approx(truth, abs=3 * result.expected_uncertainty)


def test_negative_weights_remove_a_peak_and_an_unused_one_is_named():
    events = subtracted(np.random.default_rng(3))
    unweighted = run_quietly(events, windows=WINDOW)
    assert unweighted.z_global > 7
    warning = check_named(unweighted, "event_weights")
    assert warning.grade == "warn"
    assert "sWeight" in warning.finding
    assert run_quietly({"path": events, "weight": "sWeight"}, windows=WINDOW).z_global < 3


def test_negative_weights_widen_a_limit_by_the_events_that_they_cancel():
    rng = np.random.default_rng(4)
    with_weights = expected_limit({"path": subtracted(rng), "weight": "sWeight"})
    # The window holds 1,970 wanted events, and twice 1,560 that cancel.
    ratio = with_weights / expected_limit(true_events(20_000, 0, rng))
    assert ratio == pytest.approx(np.sqrt((1970 + 2 * 1560) / 1970), rel=0.12)


def test_pyhf_repeats_the_significance_of_negative_weights():
    data = {"path": subtracted(np.random.default_rng(5), 500), "weight": "sWeight"}
    result = run_quietly(data, windows=WINDOW)
    assert result.z_local > 4
    assert_agreement(result)


def test_a_sum_that_its_pedestal_just_cancels_has_a_finite_misfit():
    counts = Counts(np.array([[-(0.1 + 0.2)]]), Noise(1.0, np.array([0.3])))
    assert np.isfinite(counts.misfits(np.array([[0.5]]))).all()


def test_a_histogram_with_errors_gives_what_its_events_do():
    rng = np.random.default_rng(6)
    events = true_events(200_000, 3000, rng)
    data = prescaled(events, np.where(events["tag"] < 0, 12, 3), rng)
    mass, weights = data["path"]["m"], data["path"]["w"]
    sums, squares = (np.histogram(mass, EDGES, weights=x)[0] for x in (weights, weights**2))
    bins = pd.DataFrame({"low": EDGES[:-1], "high": EDGES[1:], "n": sums, "e": np.sqrt(squares)})
    columns = {"count": "n", "low": "low", "high": "high", "error": "e"}
    binned = run_quietly(bins, windows=WINDOW, histogram=columns)
    assert binned.z_local == pytest.approx(run_quietly(data, windows=WINDOW).z_local, rel=0.08)


@pytest.mark.parametrize("n_heavy", [1, 2, 4])
def test_a_few_heavy_events_are_no_discovery(n_heavy):
    events = true_events(20_000, n_heavy, np.random.default_rng(7))
    data = weighted(events, np.where(events.index < 20_000, 1, 500))
    result = run_quietly(data, windows=WINDOW)
    assert result.z_global < 3 or "event_weights" in result.failed_checks


def test_nor_are_a_few_that_lie_together_among_others_as_heavy():
    rng = np.random.default_rng(12)
    light = true_events(200_000, 0, rng)["m"]
    heavy = np.append(rng.uniform(2, 3.3, 12), rng.normal(3.5, 0.05, 6))
    weights = np.repeat([1, 800], [len(light), len(heavy)])
    data = weighted(pd.DataFrame({"m": np.append(light, heavy)}), weights)
    result = run_quietly(data, windows=WINDOW)
    assert result.z_global < 3 or "event_weights" in result.failed_checks


def test_empty_bins_far_from_all_events_take_the_weights_of_those():
    sums = np.append(np.full(20, 300.0), np.zeros(430))
    weights = EventWeights.of_histogram(Histogram(np.arange(451.0), sums, 3 * sums))
    assert weights.noise(np.array([0.0, 20, 400, 450])).precision == pytest.approx(1 / 3)


def test_features_find_and_limit_a_signal_in_prescaled_events():
    rng = np.random.default_rng(8)
    events = true_events(150_000, 1500, rng)
    data = prescaled(events, np.where(events["tag"] > 1, 5, 2), rng)
    limits = {"signals": [{"name": "s", "path": true_events(0, 4000, rng)}]}
    result = run_quietly(data, windows=WINDOW, features=["tag"], limits=limits)
    assert result.z_global > 5
    assert (result.event_unit, result.failed_checks) == (5, [])
    found, (limit,) = result.peaks[0].signal_events, result.limits.to_dict("records")
    assert found.value == pytest.approx(1500, abs=3 * found.error)
    assert limit["observed"] == pytest.approx(1500 + limit["expected"], abs=2 * limit["expected"])
    assert limit["expected"] < 0.75 * limit["bump_hunt_expected"]


def test_one_heavy_event_warns_that_the_features_lose_the_others():
    events = true_events(20_000, 0, np.random.default_rng(9))
    heavy = (events["m"] - 3.1).abs().idxmin()
    data = weighted(events, np.where(events.index == heavy, 30, 1))
    result = run_quietly(data, windows=WINDOW, features=["tag"], method="matched")
    assert "drawn by weight" in check_named(result, "event_weights").finding


def test_a_blind_search_does_not_see_the_weights_in_its_window():
    events = true_events(20_000, 0, np.random.default_rng(10))
    weights = 1 + 2.0 * (events["tag"] > 0)
    plain, changed = (
        run_quietly(weighted(events, x), windows=WINDOW, blind=True, limits=GAUSSIAN)
        for x in (weights, np.where(events["m"].between(3.3, 3.7), 50, weights))
    )
    pd.testing.assert_frame_equal(plain.limits, changed.limits)
    pd.testing.assert_frame_equal(plain.spectrum, changed.spectrum)


def test_jobs_hand_the_weights_on(tmp_path):
    Inputs(pd.DataFrame({"m": [1.0, 2.0]}), weights=np.array([3.0, -1.0])).save(tmp_path / "x.npz")
    assert Inputs.load(tmp_path / "x.npz").weights.tolist() == [3, -1]


@pytest.mark.parametrize(
    ("sign", "keys", "message"),
    [
        (-1, {}, "must leave a positive total"),
        (1, {"features": ["tag"]}, "negative in 10,600 events.*Remove `features`"),
        (1, {"injection": {"signal": "signal.csv"}}, "Remove `injection`"),
    ],
)
def test_refusals(sign, keys, message):
    events = subtracted(np.random.default_rng(11))
    with pytest.raises(InputError, match=message):
        run_quietly(weighted(events, sign * events["sWeight"]), windows=WINDOW, **keys)
