import json

import numpy as np
import pandas as pd
import pytest
from search_events import JET, MJJ, SEARCH, mixture, run_jobs, search
from sklearn.metrics import roc_auc_score

from multiref.errors import InputError
from multiref.search.output.page import Report
from multiref.search.weights.saved_model import SearchModel, score_file

EVENTS = mixture(15_000, 200, 0)
IS_SIGNAL = np.arange(len(EVENTS)) >= 15_000
SCAN = [MJJ | {"low": 3.2, "high": 3.8, "width": 0.4}, JET | {"low": 0.2, "width": 0.1}]


def run_stages(folder, blind=False, events=EVENTS, **options):
    """As the workflow's jobs do."""
    events.to_parquet(folder / "events.parquet")
    entry = SEARCH | {"data": str(folder / "events.parquet"), "blind": blind, **options}
    return run_jobs(entry, folder)


def page_of(folder):
    report = Report.load(folder)
    report.save_figures(folder, report.figure_names, dpi=30)
    report.save_page(folder)
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("method", ["multi_window", "auto"])
def test_jobs_give_the_result_of_one_process_however_they_are_split(tmp_path, method):
    options = {"windows": SCAN, "method": method, "folds": 3}
    result = run_stages(tmp_path, points_per_job=2, **options)
    whole = search(tmp_path / "events.parquet", **options).to_dict()
    (in_parts,), (at_once,) = result.pop("peaks"), whole.pop("peaks")
    assert in_parts["signal_events"] == pytest.approx(at_once["signal_events"])
    for key, value in whole.items():
        assert result[key] == (
            pytest.approx(value, rel=1e-6, abs=0) if isinstance(value, float) else value
        )
    scores = pd.read_parquet(tmp_path / "scores.parquet")
    assert list(scores["row"]) == list(EVENTS.index)
    assert roc_auc_score(IS_SIGNAL, scores["score"]) > 0.95
    window = result["windows"][0]
    inside = EVENTS["mjj"].between(window["low"], window["high"])
    assert (scores["selected"] & inside).sum() == result["observed"]
    spectrum = pd.read_csv(tmp_path / "spectrum.csv").query(f"abs(cut - {result['cut']}) < 1e-12")
    assert spectrum.query("in_signal_region")["expected"].sum() == pytest.approx(result["expected"])
    assert "Bonferroni" in page_of(tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "cwola", "folds": 2, "ensemble": 1},
        {"method": "matched"},
        {"method": "learned", "ensemble": 1},
    ],
)
def test_a_saved_model_scores_a_new_file(tmp_path, options):
    run_stages(tmp_path, **options)
    new = mixture(2000, 500, 1)
    new.to_csv(tmp_path / "new.csv")
    score_file(tmp_path / "model.json", tmp_path / "new.csv", tmp_path / "out.csv")
    assert roc_auc_score(new.index >= 2000, pd.read_csv(tmp_path / "out.csv")["score"]) > 0.9


def test_scores_replace_scores_but_never_events(tmp_path):
    run_stages(tmp_path)
    model, first, second = (tmp_path / name for name in ("model.json", "a.csv", "b.csv"))
    for path in (first, second):
        mixture(20, 5, 1).to_csv(path)
    for _ in range(2):
        score_file(model, first, tmp_path / "out.csv")
    for output in (first, second):
        with pytest.raises(InputError, match="would overwrite the events"):
            score_file(model, first, output)
        assert "mjj" in pd.read_csv(output)


def test_a_version_1_model_keeps_its_meaning(tmp_path):
    members = [{"trees": [1.0, [0, 0.5, 0.0, 4.0]]}, {"kernels": [[[2.0]]], "biases": [[-1.0]]}]
    content = {
        "format": "multiref search model",
        "format_version": 1,
        "windows": [MJJ, JET],
        "slopes": [[0.1, 0.1]],
        "reach": 1.0,
        "features": ["a"],
        "folds": [{"members": members, "mean": 0.0, "spread": 3.0, "n_training": 9}],
    }
    path = tmp_path / "model.json"
    path.write_text(json.dumps(content))
    events = pd.DataFrame({"mjj": [3.5, 4.5], "jet": [0.45, 0.45], "a": [0.0, 1.0]})
    assert SearchModel.load(path).score(events) == pytest.approx([0.5, 1.75])
    for text, message in [
        (json.dumps(content | {"format_version": 5}), "Upgrade multiref"),
        (json.dumps(content | {"features": ["a", "b"]}), "damaged"),
        (json.dumps(content)[:-9], "truncated"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            SearchModel.load(path)


@pytest.mark.parametrize("windows", [[MJJ, JET], SCAN], ids=["fixed", "scan"])
@pytest.mark.parametrize("method", ["multi_window", "auto"])
def test_no_file_of_a_blind_search_shows_the_signal_region(tmp_path, windows, method):
    result = run_stages(tmp_path, blind=True, windows=windows, method=method, folds=2)
    assert (result["peaks"], result["found_by"]) == ([], None)
    spectrum = pd.read_csv(tmp_path / "spectrum.csv")
    for column in {"observed", "weighted", "weighted_error"} & set(spectrum):
        assert list(spectrum[column].isna()) == list(spectrum["in_signal_region"])
    assert pd.read_csv(tmp_path / "overview.csv").empty
    assert pd.read_csv(tmp_path / "selected.csv")["selected"].isna().all()
    assert pd.read_csv(tmp_path / "trials.csv").empty
    assert pd.read_parquet(tmp_path / "scores.parquet").empty
    with pytest.raises(InputError, match="blind"):
        SearchModel.load(tmp_path / "model.json")
    assert "σ" not in page_of(tmp_path)


def test_a_failed_check_stands_beside_each_p_value_and_names_stay_text(tmp_path):
    name = "<script>$x^$"
    events = pd.concat([EVENTS, EVENTS[:2000]], ignore_index=True).rename(columns={"a": name})
    run_stages(tmp_path, events=events, features=[name])
    page = page_of(tmp_path)
    assert page.count("failed check: repeated events") == 3
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert set(pd.read_csv(tmp_path / "trials.csv")["failed_checks"]) == {"repeated_events"}


def test_the_inclusive_hunt_trains_nothing_and_still_has_a_page(tmp_path):
    result = run_stages(tmp_path, method="inclusive")
    assert result["observed"] == EVENTS["mjj"].between(3.3, 3.7).sum()
    assert "One selection was tried" in page_of(tmp_path)
