from itertools import pairwise

import pytest
from search_events import JET, MJJ, SEARCH

from multiref.errors import InputError
from multiref.search.config.entries import check_searches
from multiref.search.config.settings import Settings
from multiref.search.config.splitting import parts_of

ENTRY = SEARCH | {"data": "events.root", "method": "auto"}


@pytest.mark.parametrize(
    ("windows", "simulations", "method", "classifier"),
    [
        ([MJJ], [], "cwola", "boosted_trees"),
        ([MJJ, JET], [], "multi_window", "linear"),
        ([MJJ], ["s.root"], "multi_salad", "boosted_trees"),
        ([MJJ, JET], ["s.root"], "multi_window_salad", "linear"),
    ],
)
def test_an_entry_with_cuts_keeps_counting(windows, simulations, method, classifier):
    given = {"windows": windows, "simulations": simulations, "cuts": [0.1]}
    settings = Settings.from_config(ENTRY | given)
    assert (settings.method.name, settings.training.classifier) == (method, classifier)


@pytest.mark.parametrize(
    ("change", "method", "weightings"),
    [
        ({}, "auto", ("spectrum", "matched", "learned")),
        ({"features": []}, "auto", ("spectrum", "matched")),
        ({"features": [], "windows": [MJJ]}, "spectrum", ("spectrum",)),
        ({"windows": [MJJ]}, "auto", ("spectrum", "cut_and_fit", "matched", "learned")),
    ],
)
def test_auto_tries_what_fits(change, method, weightings):
    settings = Settings.from_config(ENTRY | change)
    assert (settings.method.name, tuple(pair.name for pair in settings.method.pairs)) == (
        method,
        weightings,
    )


def test_a_relative_scan_covers_its_range_with_windows_that_grow():
    scan = {"feature": "mjj", "low": 2.5, "high": 105, "relative_width": 0.06}
    (windows,) = Settings.from_config({"windows": [scan]}).scan.positions
    assert (windows[0].low, windows[-1].high) == pytest.approx((2.5, 105))
    assert [w.width / w.centre for w in windows] == pytest.approx([0.06] * len(windows))
    assert all(0.24 < (b.low - a.low) / a.width <= 0.25 for a, b in pairwise(windows))


def test_plain_cwola_takes_the_other_windows_features_as_inputs():
    settings = Settings.from_config(SEARCH | {"method": "cwola"})
    assert settings.features == ("jet", "a", "b")
    assert len(settings.scan.ranges) == 1


def test_a_scan_covers_its_range_and_its_jobs_cover_its_points():
    windows = [MJJ | {"low": 3.1, "high": 3.7, "width": 0.4}, JET | {"high": 0.42, "width": 0.05}]
    settings = Settings.from_config(SEARCH | {"windows": windows})
    first, second = settings.scan.positions
    assert [(w.low, w.high) for w in first] == [(3.1, 3.5), (3.2, 3.6), (3.3, 3.7)]
    assert (len(second), second[0].low, second[-1].high) == (4, 0.3, 0.42)
    parts = parts_of(settings.changed(points_per_job=5))
    assert (len(parts), [n for part in parts for n in part]) == (3, list(range(12)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"features": ["a", "Label"]}, "never reads truth labels"),
        ({"features": ["a", "mjj"]}, "named twice"),
        ({"windows": [MJJ], "features": [], "method": "cwola"}, "nothing to select on"),
        ({"windows": [MJJ], "cuts": [1, 0.1]}, "method: inclusive"),
        ({"method": "multi_salad"}, "needs `simulations`"),
        ({"windows": [MJJ | {"low": 4}]}, "lower edge first"),
        ({"windows": [MJJ | {"width": 1}]}, "must fit between"),
        ({"windows": [MJJ | {"width": 1e-12}]}, "the limit is 20,000"),
        ({"fold": 3}, r"no key 'searches\[0\].fold'. Did you mean 'folds'"),
        ({"classifier": "trees"}, "cannot be 'trees'"),
        ({"method": "matched", "cuts": [0.1]}, "makes no cut"),
        ({"method": "learned", "features": []}, "needs `features`"),
        ({"define": {"a": "2 * truth", "truth": "label"}}, "never reads truth labels"),
        ({"select": "Label == 0"}, "never reads truth labels"),
        ({"control": {"select": "label == 0"}}, "never reads truth labels"),
        ({"select": "a > && b"}, r"a > && b\n +\^"),
        ({"windows": [MJJ | {"low": 0, "relative_width": 0.1}]}, "above zero"),
        ({"windows": [MJJ | {"width": 0.1, "relative_width": 0.1}]}, "Keep one"),
        ({"windows": [MJJ | {"veto": [[4, 3]]}]}, "lower edge first"),
        ({"control": {}}, "names no events"),
        ({"name": "../up"}, "cannot name a folder"),
    ],
)
def test_senseless_searches_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        check_searches([ENTRY | change])


def test_names_are_unique():
    with pytest.raises(InputError, match="Two searches"):
        check_searches([ENTRY, ENTRY | {"name": "TOY"}])


def test_a_control_keeps_the_simulations_that_a_named_method_requires_though_nothing_trains():
    given = {"method": "multi_window_salad", "windows": [MJJ, JET], "features": []}
    given |= {"simulations": ["s.root"], "control": {"select": "q == 0"}}
    control = Settings.from_config(ENTRY | given).control
    assert (control.method.name, control.method.trains) == ("multi_window_salad", False)
