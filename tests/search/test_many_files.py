"""Data in many files, of which some are odd."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import search_events as toy
import uproot
from servers import http_serving
from writers import write_root

from multiref import InputError, MultirefWarning, read_events
from multiref.cli import main
from multiref.events import loading
from multiref.search.data.reading import read_inputs
from multiref.search.run import parse_keywords

EVENTS = toy.mixture(6000, 0, 0).assign(
    run=np.arange(6000) // 1000, luminosityBlock=np.arange(6000) % 10, HLT_A=np.arange(6000) % 2
)
KEYS = {"windows": [toy.MJJ], "features": ["a", "b"], "method": "inclusive"}
search = partial(toy.run_quietly, **KEYS)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, events, tree="Events"):
    write_root(name, events, key=tree)
    return name


def in_files(change=lambda run, part: part):
    return [write(f"{run}.root", change(run, part)) for run, part in EVENTS.groupby("run")]


def inputs_of(data, **keys):
    return read_inputs(parse_keywords(data, KEYS | keys))


def test_the_result_does_not_depend_on_the_files_or_the_cores(monkeypatch):
    monkeypatch.setattr(loading, "_FILES_WORTH_SHARING", 2)
    keys = {"select": "HLT_A && a > -1", "method": "matched"}
    whole, split = search(write("all", EVENTS), **keys), search(in_files(), cores=2, **keys)
    text = json.dumps(split.to_dict()).replace("6 files (0.root to 5.root)", "all")
    text = text.replace(json.dumps(in_files()), '["all"]').replace(
        '"path": ["all"]', '"path": "all"'
    )
    assert json.loads(text) == json.loads(json.dumps(whole.to_dict()))
    pd.testing.assert_frame_equal(split.scores, whole.scores)
    assert list(split.scores["row"]) == list(EVENTS.query("HLT_A == 1 and a > -1").index)
    write("3.root", EVENTS.drop(columns="a"))
    with pytest.raises(InputError, match=r"select: 3\.root has no column 'a'"):
        search("?.root", cores=2, **keys)


def test_a_trigger_that_only_some_files_have():
    files = in_files(lambda run, part: part.assign(HLT_B=True) if run > 3 else part)
    with pytest.raises(InputError, match=r"0\.root has no column 'HLT_B'"):
        search(files, select="HLT_A || HLT_B")
    for guarded in ("fill_missing(HLT_B, 0)", "Alt$(HLT_B > 0, false)", "!is_missing(HLT_B)"):
        (account,) = inputs_of(files, select=f"HLT_A || {guarded}").accounts
        assert (account.cut_flow[0][1], account.absent_columns) == (2000 + 2000, {"HLT_B": 4})
    result = search(files, select="HLT_A || Alt$(HLT_B, 0)")
    assert "HLT_B is absent from 4 of the 6 files" in result._repr_html_()
    assert "input_files" not in toy.grades(result)
    (check,) = [
        c for c in inputs_of(files, select="HLT_A || Alt$(HLT_b2, 0)").checks if c.grade != "ok"
    ]
    assert (check.name, "Did you mean 'HLT_" in check.advice) == ("input_files", True)


def test_files_without_events_are_passed_over_and_listed():
    odd = [
        write("empty", EVENTS[:0][["run"]]),
        write("<b>runs", EVENTS[:1][["run"]], "Runs"),
        "bare",
    ]
    uproot.recreate("bare").close()
    files = [odd[1], *in_files(), odd[0], odd[2]]
    result = search({"path": files, "key": "Events"})
    (account,) = result.inputs
    assert (account.rows, set(account.passed_over)) == (6000, set(odd))
    assert toy.grades(result)["input_files"] == "warn"
    assert "3 files without events were passed over" in result._repr_html_()
    assert "<b>runs" not in result._repr_html_()
    assert "input_files" not in toy.grades(search([*in_files(), "empty"]))
    with pytest.warns(MultirefWarning, match="passed over: <b>runs, empty, bare"):
        assert len(read_events(files, ["mjj"], key="Events")) == 6000
    with pytest.raises(InputError, match="has no tree 'Event'"):
        search({"path": in_files(), "key": "Event"})


def test_the_mask_and_the_datas_select_spare_simulations_and_signals():
    Path("golden.json").write_text(
        '{"0": [[2, 9], [3, 4]], "1": [[0, 9]], "0": [[0, 0]], "5": [[0, 9]]}'
    )
    good = EVENTS.query("run in [1, 5] or (run == 0 and luminosityBlock != 1)")
    settings = parse_keywords(
        {"path": EVENTS, "select": "run < 5"},
        KEYS
        | {
            "method": "learned",
            "lumi_mask": "golden.json",
            "select": "b > 0",
            "control": {"select": "b < 0"},
            "simulations": [toy.background(3000, 1)],
        },
    )
    inputs, own = read_inputs(settings), good.query("run < 5")
    assert inputs.accounts[0].cut_flow == (
        ("lumi_mask", 2900),
        ("run < 5", 1900),
        ("b > 0", sum(own.b > 0)),
    )
    assert list(inputs.events.index) == list(own.query("b > 0").index)
    assert list(read_inputs(settings.control).events.index) == list(own.query("b < 0").index)
    assert [term for term, _ in inputs.accounts[1].cut_flow] == ["b > 0"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<xml/>", "is not JSON"),
        ("[1, 2]", "lists no block"),
        ('{"1": [[5, 2]]}', "'1' is not a run with pairs"),
        ('{"1": [1, 2]}', "'1' is not a run with pairs"),
        ('{"77": [[1, 2]]}', r"None of the 6,000 rows(.|\n)* 0  lumi_mask"),
    ],
)
def test_a_bad_mask(content, message):
    Path("golden.json").write_text(content)
    with pytest.raises(InputError, match=message):
        inputs_of(EVENTS, lumi_mask="golden.json")


@pytest.mark.parametrize(
    "keys",
    [
        {"select": "(run/10) % 2 == 0"},
        {"select": "tens % 2", "define": {"tens": "run / 10 + 1"}},
        {"control": {"select": "run / 10 % 2"}},
    ],
)
def test_the_remainder_of_a_quotient_is_refused_with_the_spelling_that_works(keys):
    with pytest.raises(InputError, match=r"\(event // 10\) % 2"):
        inputs_of(EVENTS, **keys)
    numbered = EVENTS.assign(event=range(6000))
    assert len(inputs_of(numbered, select="(event // 10) % 2 == 0").events) == 3000
    assert len(inputs_of(numbered, select="(event / 10) % 2.0 == 0").events) == 300


@pytest.mark.parametrize(
    "keys",
    [
        {"data": {"path": EVENTS, "select": "label == 0"}},
        {"objects": {"j": {"prefix": "J_", "select": "label"}}, "select": "len(j_pt) > 0"},
    ],
)
def test_truth_reaches_no_selection_of_the_data(keys):
    with pytest.raises(InputError, match="never reads truth labels"):
        inputs_of(keys.get("data", EVENTS), **{k: v for k, v in keys.items() if k != "data"})


def test_a_list_of_paths_and_addresses(tmp_path, capsys):
    in_files()
    Path("lists").mkdir()
    Path("0.root").rename("lists/0.root")
    with http_serving(tmp_path, token="s3cret") as server:
        lines = ["# 2017", "0.root", "", " [12].root ", '"3.root",', f"file://{tmp_path}/4.root"]
        lines.append(server.url("5.root"))
        Path("lists/files.txt").write_text("\r\n".join(lines), encoding="utf-8-sig")
        words = "search lists/files.txt --list --window mjj 3.3 3.7 --output out --cores 1"
        main(words.split())
        directly = search(lines[-1])
    result = json.loads(Path("out/result.json").read_text())
    assert result["inputs"][0]["files"][::5] == ["lists/0.root", lines[-1].partition("?")[0]]
    assert result["inputs"][0]["fingerprint"] == search(EVENTS).inputs[0].fingerprint
    assert result["provenance"]["settings"]["data"] == {"list": "lists/files.txt"}
    assert "s3cret" not in json.dumps([result, directly.to_dict(), *capsys.readouterr()])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"list": "files.txt"}, r"Line 2 of files\.txt: There is no file 7\.root"),
        ({"list": "0.root"}, "give it as `path`"),
        ({"list": "files.txt", "path": "0.root"}, "either `path` or `list`"),
        ({"key": "Events"}, "either `path` or `list`"),
    ],
)
def test_a_bad_list(data, message):
    in_files()
    Path("files.txt").write_text("0.root\n7.root\n")
    with pytest.raises(InputError, match=message):
        inputs_of(data)


def test_a_fault_in_a_column_that_is_not_used_loses_no_row(monkeypatch):
    monkeypatch.setattr("multiref.io.reading.text._BLOCK_CHARACTERS", 20_000)
    EVENTS.astype({"b": object}).assign(b=lambda e: e["b"].mask(e.index == 4000, "n.a.")).to_csv(
        "e"
    )
    np.testing.assert_allclose(inputs_of("e").events["mjj"], EVENTS["mjj"])
    with pytest.raises(InputError, match=r"Line 4002 of e has 'n\.a\.'"):
        inputs_of("e", method="matched")


def test_a_saved_model_scores_events_with_lists():
    events = EVENTS.assign(J_x=[[a - 1, a, 9.0] for a in EVENTS["a"]])
    objects = {"j": {"prefix": "J_", "select": "x < 9", "sort": "x"}}
    keys = {"features": ["lead"], "define": {"lead": "j_x[0]"}, "method": "matched"}
    search(events, objects=objects, **keys).model.save("model.json")
    events.to_parquet("events.parquet")
    main(["score", "model.json", "events.parquet", "scores.csv"])
    expected = search(EVENTS, features=["a"], method="matched").model.score(EVENTS)
    np.testing.assert_allclose(pd.read_csv("scores.csv")["score"], expected)
