"""Signals and simulations get the data's repairs, and the data's checks."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from search_events import run_quietly, search_from_keywords

from multiref.events.practice_structures import World, signal, simulations
from multiref.search.data.inputs import Inputs
from multiref.search.data.signals import describe_signals
from multiref.search.inference.injection import Injector
from multiref.search.inference.signal_events import read_signal

WINDOW = {"m": (3.3, 3.7)}
QUIET = World().draw("none", 50_000, 0, "test")
SMALL = World().draw("none", 20_000, 0, "small")
OVER = {"background": "simulations", "simulation_uncertainty": 0.1}


def exact(mass):
    return mass


def tenths(mass):
    return mass.round(1)


def hundredths(mass):
    return mass.round(2)


def half_in_tenths(mass):
    return np.where(np.arange(len(mass)) % 2, mass, mass.round(1))


@cache
def limits(seed, width, of_data=exact, of_signal=exact):
    """The observed limits on a simulated and a Gaussian signal, with 1,000 events in the data."""
    rng = np.random.default_rng(seed)
    data = np.append(2 + rng.exponential(1.5, 50_000), rng.normal(3.5, width, 1000))
    simulated = pd.DataFrame({"m": of_signal(rng.normal(3.5, width, 5000))})
    study = {"signals": [{"name": "s", "path": simulated}], "gaussian": width / 3.5}
    result = run_quietly(pd.DataFrame({"m": of_data(data)}), windows=WINDOW, limits=study)
    assert not result.failed_checks
    return result.limits["observed"].to_numpy()


@pytest.mark.parametrize(
    ("seed", "width", "of_data", "of_signal"),
    [
        (0, 0.1, tenths, tenths),
        (1, 0.1, tenths, tenths),
        (2, 0.03, tenths, tenths),
        (2, 0.03, tenths, exact),
        (2, 0.03, half_in_tenths, half_in_tenths),
        (0, 0.1, exact, tenths),
        (0, 0.1, exact, half_in_tenths),
        (1, 0.1, tenths, hundredths),
    ],
)
def test_rounding_moves_a_limit_by_little(seed, width, of_data, of_signal):
    # The limit's own error is 7%, and rounding draws a part of that anew.
    assert limits(seed, width, of_data, of_signal) == pytest.approx(limits(seed, width), rel=0.07)


def prepared(data=QUIET, **keys):
    return search_from_keywords(data, windows=WINDOW, **keys)


def limiting(events):
    return {"limits": {"signals": [{"name": "s", "path": events}]}}


@pytest.mark.parametrize(
    ("of_data", "of_other", "blur"), [(tenths, tenths, 1), (tenths, exact, 1), (exact, tenths, 0)]
)
def test_every_other_sample_is_as_wide_as_it_would_be_in_the_data(of_data, of_other, blur):
    events = signal(20_000, 1)
    given = events.assign(m=of_other(events["m"]))
    search = prepared(
        SMALL.assign(m=of_data(SMALL["m"])),
        features=["a", "b"],
        simulations=[pd.concat([given, SMALL.assign(m=of_other(SMALL["m"]))[:1000]])],
        injection={"signal": given},
        aim_at=[{"name": "s", "path": given}],
        **limiting(given),
    )
    settings, inputs = search.settings, search.inputs
    limited = read_signal(search, settings.limits.signals[0]).events.sort_index()
    injected, (aim,) = Injector(settings, inputs).signal, inputs.aims
    # Rounding and spreading each add a twelfth of the squared step.
    width = np.sqrt(events["m"].var() + blur * 0.1**2 / 6)
    assert limited["m"].std() == pytest.approx(width, rel=0.015)
    assert limited["m"].nunique() == len(events)
    assert injected.equals(limited)
    assert aim.events.equals(limited.loc[aim.events.index])
    simulated = inputs.simulations[0].events["m"][: len(events)]
    assert simulated.std() == pytest.approx(width, rel=0.015)


def test_the_jobs_of_the_workflow_get_the_roundings(tmp_path):
    inputs = prepared(SMALL.round(1)).inputs
    inputs.save(tmp_path / "inputs.npz")
    (rounding,) = Inputs.load(tmp_path / "inputs.npz").roundings
    assert rounding.grid.spread_evenly(np.array([3.53, 3.57]), 0) == pytest.approx([3.45, 3.55])


def test_stand_ins_are_treated_as_in_the_data():
    def lacking(events, column):
        return events.assign(**{column: events[column].mask(events.index % 10 == 0, -999)})

    events = lacking(lacking(signal(4000, 1), "a")[::-1].reset_index(drop=True), "m")
    search = prepared(lacking(SMALL, "a"), features=["a"], **limiting(events))
    read = read_signal(search, search.settings.limits.signals[0])
    assert read.efficiency == pytest.approx(0.9)
    filled = read.events["a"][events["a"][read.events.index] == -999]
    assert (filled.mean(), filled.std()) == pytest.approx((0, 1), abs=0.15)


def faults(simulated, data=QUIET, **keys):
    search = prepared(data, simulations=[simulated], **{"features": ["a", "b"], **OVER} | keys)
    checks = [check for check in search.inputs.checks if check.name == "simulation_sample"]
    assert checks
    return [(check.grade, check.finding) for check in checks if check.grade != "ok"]


def oversampled(events, times, smearing):
    rng = np.random.default_rng(0)
    repeated = pd.concat([events.assign(event=events.index)] * times, ignore_index=True)
    repeated[["m", "a", "b"]] += rng.normal(size=(len(repeated), 3)) * smearing
    return repeated.sample(frac=1, random_state=rng, ignore_index=True)


@pytest.mark.parametrize(
    ("smearing", "features", "words"),
    [
        (0, ["a", "b"], "180,000 events repeat"),
        (0, None, "180,000 events repeat"),
        (0.01, ["a", "b"], "near copy"),
        (0.01, None, "scatter"),
        ([0.03, 0.3, 0.3], ["a", "b"], "scatter"),
    ],
)
def test_a_simulation_that_reuses_its_events_fails(smearing, features, words):
    simulated = oversampled(SMALL, 10, smearing)[["m", *(features or [])]]
    grade, finding = faults(simulated, features=features)[0]
    assert (grade, words in finding, finding.startswith("Simulation 1")) == ("fail", True, True)


def test_columns_that_are_not_searched_tell_simulated_events_apart():
    tied = SMALL.assign(m=SMALL["m"].mask(SMALL.index % 10 == 0, SMALL["m"].shift(-1)))
    assert "2,000 events repeat" in faults(tied[["m"]], features=None)[0][1]
    assert not faults(tied, features=None)


def test_copies_only_warn_if_the_background_does_not_rest_on_them():
    found = faults(oversampled(SMALL, 2, 0), **dict.fromkeys(OVER))
    assert {grade for grade, _ in found} == {"warn"}


def test_an_event_id_takes_one_row_of_each_simulated_event():
    data = QUIET.assign(event=QUIET.index)

    def n_used(simulated):
        search = prepared(data, simulations=[simulated], event_id="event", features=["a"], **OVER)
        return len(search.inputs.simulations[0].events)

    assert n_used(oversampled(SMALL, 3, 0.01)) == len(SMALL)
    for unusable in ({}, {"event": 0}, {"event": SMALL.index % 5000}):
        assert n_used(SMALL.assign(**unusable)) == len(SMALL)


@pytest.mark.parametrize("structure", ["peak", "edge", "threshold"])
def test_good_simulations_have_no_fault(structure):
    data, rng = World().draw(structure, 50_000, 0, "test"), np.random.default_rng(0)
    plain, other = simulations(structure, 100_000, 0)
    weighted = other.assign(w=rng.lognormal(0, 1, len(other)))
    counter_events = (weighted[:20_000] + 1e-4).assign(w=-0.8 * weighted["w"][:20_000])
    assert not faults(plain.round(2), data)
    assert not faults({"path": pd.concat([weighted, counter_events]), "weight": "w"}, data)


@pytest.mark.parametrize(("factor", "grade"), [(1000, "fail"), (0.1, "fail"), (2.54, "warn")])
@pytest.mark.parametrize("shape", [exact, np.exp, lambda a: np.maximum(a - 1, 0)])
def test_a_simulated_column_in_another_unit_is_named(shape, factor, grade):
    data = QUIET.assign(b=shape(QUIET["b"]))
    ((found, finding),) = faults(SMALL.assign(b=factor * shape(SMALL["b"])), data)
    assert (found, "Its values of b are" in finding) == (grade, True)


@pytest.mark.parametrize(
    ("simulated", "words"),
    [
        (SMALL.query("m < 3.45 or m > 3.55"), "nothing in 3.45 < m < 3.55"),
        (SMALL.query("m > 2.8"), "nothing in 2.5 < m < 2.8"),
        (SMALL.assign(m=(4 * SMALL["m"]).round() / 4), "steps of 0.25"),
    ],
    ids=["hole", "late start", "coarse"],
)
def test_a_simulation_that_cannot_show_the_spectrum_fails(simulated, words):
    assert any(grade == "fail" and words in finding for grade, finding in faults(simulated))


@pytest.mark.parametrize(
    ("events", "grade", "words"),
    [
        (oversampled(signal(1000, 1), 4, 0.001), "fail", "near copy"),
        (signal(4000, 1).eval("b = 1000 * b"), "warn", "Its values of b are"),
        (signal(4000, 1).eval("m = 3.5 + (m - 3.5) / 4").round({"m": 1}), "warn", "within one"),
    ],
    ids=["near copies", "unit", "coarse"],
)
def test_a_signal_gets_the_checks_too(events, grade, words):
    search = prepared(SMALL, features=["a", "b"], **limiting(events))
    (check,) = describe_signals(search.settings, search.inputs)[1]
    assert (check.grade, words in check.finding) == (grade, True)
