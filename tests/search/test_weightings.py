"""The table of pairs: a module and a row are all that a new weighting needs."""

import ast

import pandas as pd
import pytest
import search_events as toy
from imports import PACKAGE

from multiref.cli import main
from multiref.search.config.methods import METHODS, PAIRS, Pair, WeightingRow, methods_of
from multiref.search.inference.in_memory import run_trials

OPTIONS = {"windows": [toy.MJJ], "method": "auto", "classifier": "linear", "folds": 2}
ROW = Pair("distance", WeightingRow("distance_weighting"), "sidebands", "distant events", share=11)


@pytest.fixture
def new_row(monkeypatch):
    monkeypatch.syspath_prepend(PACKAGE.parents[1] / "tests/search")
    monkeypatch.setitem(PAIRS, ROW.name, ROW)
    for name, method in methods_of(PAIRS).items():
        monkeypatch.setitem(METHODS, name, method)


@pytest.mark.usefixtures("new_row")
def test_a_new_row_is_tested_for_the_share_that_it_takes():
    search = toy.search_from_config(toy.background(20_000, 0), toy.SEARCH | OPTIONS)
    trials, _ = run_trials(search)
    own = trials.only(trials.pair == search.settings.method.pairs.index(ROW))
    assert (own.n_trials, own.total_share, trials.total_share) == pytest.approx((1, 0.5, 1))


@pytest.mark.usefixtures("new_row")
@pytest.mark.parametrize("method", ["auto", "distance"])
def test_a_new_row_finds_sets_limits_and_scores(method, tmp_path):
    events = pd.concat([toy.background(20_000, 0), toy.ring(150, 0, 3.8)], ignore_index=True)
    limits = {"signals": [{"name": "ring", "path": toy.ring(2000, 1, 3.8)}]}
    result = toy.search(events, limits=limits, **OPTIONS | {"method": method})
    assert result.z_global > 5
    assert "found by the distant events" in result.verdict
    # The fit with features has no ring among its shapes, and must not report its zero.
    assert result.peaks[0].signal_events.value == pytest.approx(150, rel=0.3)
    (limit,) = result.limits.to_dict("records")
    assert (result.found_by, limit["weighting"]) == ("distance", "distance")
    assert limit["plus_2"] < 150 < limit["observed"]

    result.save(tmp_path)
    events.to_parquet(tmp_path / "new.parquet")
    main(["score", *(str(tmp_path / name) for name in ("model.json", "new.parquet", "out.csv"))])
    assert list(pd.read_csv(tmp_path / "out.csv")["score"]) == pytest.approx(result.scores["score"])


def test_no_code_compares_with_a_weightings_name():
    for path in (PACKAGE / "search").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Compare):
                sides = [node.left, *node.comparators]
                sides += [each for side in sides for each in getattr(side, "elts", [])]
                texts = {side.value for side in sides if isinstance(side, ast.Constant)}
                assert not texts & set(PAIRS), f"{path}:{node.lineno}"
