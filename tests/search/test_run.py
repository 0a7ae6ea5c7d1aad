"""The search from Python and from the command."""

import json
import logging
import re

import numpy as np
import pandas as pd
import pytest
from search_events import JET, MJJ, background, mixture, search
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB

from multiref import InputError, MultirefWarning, run_search
from multiref.cli import _parser, main
from multiref.search import runner
from multiref.search.weights.saved_model import SearchModel

EVENTS = mixture(10_000, 150, 0)
SCAN = [MJJ | {"low": 3.2, "high": 3.8, "width": 0.4}, JET | {"low": 0.2, "width": 0.1}]


def test_every_spelling_of_the_keys_gives_one_result():
    expected = search(EVENTS, seed=1).to_dict()
    spelt = search(
        EVENTS.set_index(EVENTS.index[::-1] // 2).assign(note="text"),
        windows={"mjj": np.array([3.3, 3.7]), "jet": (0.3, 0.4)},
        features=EVENTS.columns[2:],
        seed=np.int64(1),
        cuts=None,
    )
    assert spelt.to_dict() == expected == json.loads(json.dumps(expected))
    assert list(spelt.scores["row"]) == list(range(len(EVENTS)))


def test_rows_with_nan_are_left_out_and_told(caplog):
    holed = EVENTS.assign(a=EVENTS["a"].mask(EVENTS.index % 50 == 0))
    with caplog.at_level(logging.WARNING):
        result = search(holed)
    assert "left out 203" in caplog.text
    assert result.inputs[0].rows_not_finite == 203
    assert result.z_local == search(holed.dropna()).z_local
    assert list(result.scores["row"]) == list(holed.dropna().index)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"feature": ["a"]}, "no key 'feature'. Did you mean 'features'"),
        ({"windows": [MJJ | {"widht": 0.1}]}, "Did you mean 'width'"),
        ({"windows": {"mjj": 3.3}}, "two numbers each"),
        ({"windows": None}, "lacks windows"),
        ({"folds": 1}, "'folds' is 1. Give at least 2"),
        ({"features": "a"}, "Give a list"),
        ({"features": ["c"]}, "no column 'c'"),
        ({"classifier": LogisticRegression}, "Give an instance"),
        ({"simulations": [EVENTS], "method": "auto"}, "holds the data"),
        ({"simulations": [EVENTS.to_numpy()]}, "no names for its columns"),
        ({"data": "events.root"}, "given twice"),
    ],
)
def test_mistakes_are_refused_as_in_the_config(change, message):
    with pytest.raises(InputError, match=message):
        search(EVENTS, **change)


@pytest.mark.parametrize(
    "options", [{"windows": SCAN}, {"windows": [MJJ], "folds": 3, "ensemble": 1}], ids=str
)
def test_the_cores_do_not_change_the_result(options):
    one, three = (run_search(EVENTS, features=["a", "b"], cores=n, **options) for n in (1, 3))
    assert one.to_dict() == three.to_dict()
    pd.testing.assert_frame_equal(one.scores, three.scores)


def test_only_long_work_shows_progress(capsys, monkeypatch):
    run_search(EVENTS, windows=[MJJ], method="inclusive")
    assert not capsys.readouterr().err
    monkeypatch.setattr(runner, "_SECONDS_BEFORE_PROGRESS", 0)
    run_search(EVENTS, windows=SCAN)
    assert "Searching" in capsys.readouterr().err


def test_a_classifier_that_is_not_plain_numbers_costs_only_the_model(tmp_path):
    result = search(EVENTS, classifier=GaussianNB(), method="cwola")
    assert result.z_global > 5
    assert result.classifier == "GaussianNB"
    with pytest.warns(MultirefWarning, match="Everything but the model"):
        result.save(tmp_path)
    assert json.loads((tmp_path / "result.json").read_bytes()) == result.to_dict()
    assert (tmp_path / "report.html").exists()
    with pytest.raises(InputError, match="holds no model"):
        SearchModel.load(tmp_path / "model.json")


def test_a_classifier_of_ones_own_is_saved_where_it_can_be(tmp_path):
    result = search(EVENTS, classifier=LogisticRegression())
    result.model.save(tmp_path / "model.json")
    loaded = SearchModel.load(tmp_path / "model.json")
    assert loaded.score(EVENTS) == pytest.approx(result.model.score(EVENTS))


def test_a_notebook_shows_the_verdict_checks_and_figures():
    result = search(EVENTS.rename(columns={"a": "<b>"}), features=["<b>"])
    shown = result._repr_html_()
    assert result.verdict.split(",")[0] in shown
    assert "Sideband fit" in shown
    assert shown.count("<img") >= 3
    assert not any(tag in shown for tag in ("<b>", "<html", "<body"))


def test_saving_never_overwrites_the_events(tmp_path):
    EVENTS.to_csv(tmp_path / "selected.csv")
    with pytest.raises(InputError, match="would overwrite the events"):
        search(tmp_path / "selected.csv").save(tmp_path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--window mjj 3.3", "Give a column and two edges"),
        ("--window mjj 3.3 high", "Give a column and two edges"),
        ("--window mjj 3300 3700 --features a", "GeV against TeV"),
        ("--window mjj 3.3 3.7 --features a --folds two", "Give a whole number"),
        ("--window mjj 3.3 3.7 --features a --set fold=3", "Did you mean 'folds'"),
        ("--veto 3 3.1 --set windows=[]", "put `veto` in the window"),
        ("--window mjj 3.3 3.7 --features a --output events.csv/out", "not a folder"),
    ],
)
def test_the_command_gives_one_message(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    background(500, 0).to_csv("events.csv")
    with pytest.raises(SystemExit, match=message):
        main(["search", "events.csv", "--output", "out", *words.split()])
    assert not (tmp_path / "out").exists()


def test_the_commands_options_are_the_configs_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    EVENTS.assign(number=EVENTS.index // 2).to_parquet("events.parquet")
    words = "--window m 30 42 10% --veto 38 39 --event-id number --missing-values -999 --output toy"
    main(
        ["search", "events.parquet", *words.split(), "--define", "m = 10 * mjj", "--select", "a<3"]
    )
    expected = run_search(
        "events.parquet",
        name="toy",
        define={"m": "10 * mjj"},
        select="a<3",
        event_id="number",
        missing_values=[-999],
        windows=[
            {"feature": "m", "low": 30, "high": 42, "relative_width": 0.1, "veto": [[38, 39]]}
        ],
    )
    assert json.loads((tmp_path / "toy/result.json").read_bytes()) == expected.to_dict()


@pytest.mark.parametrize("command", [[], ["run"], ["search"], ["score"]])
def test_each_help_has_examples_that_the_command_accepts(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--help"])
    text = re.sub(r"\\\n +", "", capsys.readouterr().out).partition("\nexample")[2]
    examples = [line.split("    ")[0] for line in re.findall(r"^ +multiref (.+)", text, re.M)]
    assert examples
    for example in examples:
        assert _parser().parse_args(example.split()).command == example.split()[0]
