import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import search_events as toy
from scipy.stats import norm

from multiref.errors import InputError
from multiref.events.unweighting import drawing_order, most_drawn
from multiref.search.data.inputs import Inputs
from multiref.search.data.reading import read_inputs
from multiref.search.data.signals import describe_signals
from multiref.search.inference.injection import Injector
from multiref.search.inference.search import Search
from multiref.search.inference.signal_events import read_signal
from multiref.search.run import parse_keywords

DATA = toy.background(6000, 0).assign(pt=500.0, event=np.arange(6000))
SIGNAL = toy.signal(4000, 1).assign(pt=np.arange(4000) % 800 + 0.5)
SCAN = [{"feature": "mjj", "low": 2.9, "high": 5.3, "width": 0.4}]
RESOURCES = Path(__file__).parents[2] / "resources"


def settings_of(signal=SIGNAL, own=(), data=DATA, **keys):
    limits = {"signals": [{"name": "s", "path": signal, **dict(own)}]}
    return parse_keywords(data, toy.SEARCH | {"method": "auto", "limits": limits} | keys)


def read(*args, **keys):
    settings = settings_of(*args, **keys)
    return read_signal(Search(settings, read_inputs(settings)), settings.limits.signals[0])


def described(*args, **keys):
    settings = settings_of(*args, **keys)
    (account,), checks = describe_signals(settings, Inputs(DATA[settings.columns]))
    assert {check.name for check in checks} == {"signal_sample"}
    return account, [check for check in checks if check.grade != "ok"]


def in_files(parts, folder):
    for number, part in enumerate(parts):
        part.to_parquet(folder / f"{number:02}.parquet")
    return str(folder / "*.parquet")


def numbered(events, n_parts):
    size = len(events) // n_parts
    return [events[at * size :][:size].assign(event=range(size)) for at in range(n_parts)]


def test_the_efficiency_is_a_share_of_the_weight():
    own = {"weight": "w"}
    signal = read(SIGNAL, own, define={"w": "exp(-pt / 100)"}, select="pt > 200")
    assert signal.efficiency == pytest.approx((np.exp(-2) - np.exp(-8)) / (1 - np.exp(-8)))
    assert signal.weights == pytest.approx(np.exp(-SIGNAL["pt"][signal.events.index] / 100))


def test_negative_weights_and_rows_that_are_lost_count_in_the_total():
    # Of every 800 rows, 100 weigh -1 and fail the selection, and 100 have no `a`.
    events = SIGNAL.assign(w=np.sign(SIGNAL["pt"] - 100), a=SIGNAL["a"].mask(SIGNAL["pt"] > 700))
    account, faults = described(events, {"weight": "w"}, select="pt > 400")
    assert (account.events, account.selected, faults) == (4000, 1500, [])
    assert account.efficiency == pytest.approx(300 / (700 - 100))


@pytest.mark.parametrize(
    ("weights", "select", "message"),
    [
        (-1.0, None, "sums to -4000 over the 4,000 events"),
        (0.0, None, "sums to 0"),
        (np.where(SIGNAL["pt"] > 600, -1, 1), None, "-1000 over the 1,000 selected"),
        (np.where(SIGNAL.index == 3, np.inf, 1), None, "NaN, infinite .* in 1 rows"),
        (1.0, "pt < 0", "None of the 4,000 rows"),
    ],
)
def test_bad_weights_and_an_empty_signal_are_refused(weights, select, message):
    own = {"weight": "w"} | ({"select": select} if select else {})
    with pytest.raises(InputError, match=f"Signal 's'.*{message}"):
        read(SIGNAL.assign(w=weights), own, select="pt > 600 or pt == 500")


def test_the_rule_of_200_events_counts_effective_ones():
    # 300 of weight 1 and 100 of weight -1 are worth 200² / 400.
    events = SIGNAL.query("3.3 < mjj < 3.7")[:400]
    assert len(read(events).events) == 400
    with pytest.raises(InputError, match=r"400 of .* worth 100\."):
        read(events.assign(w=[1, 1, 1, -1] * 100), {"weight": "w"})


def test_the_window_follows_the_signed_weights():
    decoy = toy.signal(3000, 2, mjj=4.5).assign(w=[1, -1] * 1500)
    events = pd.concat([toy.signal(1000, 1).assign(w=1), decoy])
    assert read(events, {"weight": "w"}, windows=SCAN).window.centre == pytest.approx(3.5)


def test_each_mass_point_of_a_grid_is_a_signal_of_its_own():
    points = [
        toy.signal(1000, at, mjj=3 + at / 2).assign(point=at, pt=range(1000), event=range(1000))
        for at in range(5)
    ]
    grid = pd.concat(points)
    keys = {"windows": SCAN, "select": "pt >= 200 and pt < 700", "event_id": "event"}
    account, faults = described(grid, {"select": "point == 2"}, **keys)
    assert account.cut_flow == (("point == 2", 1000), ("pt >= 200", 800), ("pt < 700", 500))
    assert (account.rows, account.events, account.efficiency, faults) == (5000, 1000, 0.5, [])
    assert read(grid, {"select": "point == 2"}, **keys).window.centre == pytest.approx(4)
    (fault,) = described(grid, windows=SCAN)[1]
    assert fault.grade == "fail"
    assert "several peaks in mjj" in fault.finding


@pytest.mark.parametrize("path", sorted(RESOURCES.glob("signals/*")), ids=lambda path: path.stem)
def test_tails_and_shoulders_are_no_second_peak(path):
    assert not described(path, windows=[toy.MJJ], features=[])[1]


def test_rounded_masses_are_one_peak():
    assert not described(SIGNAL.round({"mjj": 1}))[1]


def test_files_that_number_their_events_anew_hold_different_events(tmp_path):
    parts = [pd.concat([part, part]) for part in numbered(SIGNAL, 20)]
    account, faults = described(in_files(parts, tmp_path), event_id="event", select="pt < 160")
    assert (account.rows, account.events, account.selected) == (8000, 4000, 800)
    assert (account.efficiency, faults) == (0.2, [])


def test_a_merged_file_whose_numbers_start_again_fails():
    merged = pd.concat(numbered(SIGNAL, 2))
    (fault,) = described(merged, event_id="event", select="pt < 160")[1]
    assert (fault.grade, "2,000 rows share" in fault.finding) == ("fail", True)
    (fault,) = described(merged.sort_values("event"), event_id="event")[1]
    assert fault.grade == "warn"


def test_a_file_that_is_given_twice_is_noticed(tmp_path):
    files = in_files([SIGNAL, SIGNAL], tmp_path)
    assert "4,000 events repeat" in described(files)[1][0].finding
    with pytest.raises(InputError, match="named twice"):
        described([files, tmp_path / "00.parquet"])


def inputs_of(data):
    inputs = read_inputs(settings_of(data=data, event_id="event"))
    return inputs, [check.grade for check in inputs.checks if check.name == "event_id"]


def test_data_files_that_number_their_events_anew_lose_only_true_copies(tmp_path):
    parts = numbered(DATA, 20)
    inputs, grades = inputs_of(in_files([*parts, parts[3][:100]], tmp_path))
    assert sorted(inputs.events["mjj"]) == sorted(DATA["mjj"])
    assert grades == ["warn"]
    assert "unrelated events" in inputs.accounts[0].summary
    assert inputs_of(pd.concat(parts))[1] == ["fail"]


@pytest.mark.parametrize("shift", [0, 0.001])
def test_an_event_in_two_data_files_counts_once(shift, tmp_path):
    again = DATA[2000:].assign(mjj=DATA["mjj"] + shift)
    inputs, grades = inputs_of(in_files([DATA[:4000], again], tmp_path))
    assert (len(inputs.events), grades) == (6000, [])


def test_event_numbers_that_a_short_float_has_rounded_are_refused():
    with pytest.raises(InputError, match="32-bit floating-point"):
        inputs_of(DATA.assign(event=(DATA["event"] + 1.5e9).astype(np.float32)))


@pytest.mark.parametrize("name", ["genWeight", "weight", "mcEventWeight", "evt_weight"])
def test_a_weight_that_is_not_used_gets_a_warning(name, caplog):
    events = SIGNAL.assign(**{name: np.exp(-SIGNAL["pt"] / 400)}, scale=SIGNAL["b"] ** 2)
    with caplog.at_level(logging.WARNING):
        (fault,) = described(events)[1]
    assert fault.grade == "warn"
    assert f"`weight: {name}`" in caplog.text
    assert described(events, {"weight": "scale"})[1]
    assert not described(events, {"weight": "both"}, define={"both": f"{name} * scale"})[1]
    assert not described(events.assign(**{name: 0.3}))[1]


def injector(signal, strength, own=(), **keys):
    study = {"signal": {"path": signal, **dict(own)}, "strengths": [strength]}
    settings = settings_of(injection=study, **keys)
    return Injector(settings, read_inputs(settings))


def test_injected_events_follow_the_signed_weights_and_are_no_copies():
    # A weight of exp(b) moves a unit normal by 1, and the signs take half of the events at a > 2.
    events = toy.signal(20_000, 3).assign(event=range(20_000))
    signs = np.where((events["a"] > 2) & (events.index % 4 == 0), -1, 1)
    rows = pd.concat([events.assign(w=signs * np.exp(events["b"]))] * 2)
    study = injector(rows, 15, {"weight": "w"}, event_id="event")
    draws = [study.drawn(seed) for seed in range(10)]
    assert not any(draw.duplicated().any() for draw in draws)
    assert pd.concat(draws)["b"].mean() == pytest.approx(0, abs=0.07)
    assert (pd.concat(draws)["a"] > 2).mean() == pytest.approx(1 / 3, abs=0.03)


def test_the_amount_to_inject_follows_the_weighted_share_in_the_window():
    tilted = SIGNAL.assign(w=np.exp((SIGNAL["mjj"] - 3.5) / 0.08))
    ratio = injector(tilted, 4, {"weight": "w"}).amounts[4] / injector(SIGNAL, 4).amounts[4]
    shares = norm.cdf(2.5) - norm.cdf(-2.5), norm.cdf(1.5) - norm.cdf(-3.5)
    assert ratio == pytest.approx(shares[0] / shares[1], abs=0.025)


def test_too_few_heavy_events_to_inject_are_refused():
    with pytest.raises(InputError, match="has 4,000, whose weights let 50 be drawn"):
        injector(SIGNAL.assign(w=np.where(SIGNAL.index % 80, 1e-9, 1)), 5, {"weight": "w"})


def test_equal_weights_let_every_event_be_drawn_in_the_order_of_a_shuffle():
    order = drawing_order(np.full(99, 0.1), np.random.default_rng(0))
    assert list(order) == list(np.random.default_rng(0).permutation(99))
    assert most_drawn(np.full(99, 0.1), 0.01) == 99
