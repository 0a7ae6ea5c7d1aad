"""The exported files, read by the tools that they are meant for."""

import json

import numpy as np
import pandas as pd
import pyhf
import pytest
import search_events as toy
import yaml

from multiref.errors import InputError
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.scan import Search
from multiref.search.inference.in_memory import run_trials
from multiref.search.inference.limits import AMOUNTS
from multiref.search.output import hepdata
from multiref.search.output.submission import MOST_ROWS
from multiref.search.output.workspace import workspace_of

# pyhf and the validator still use an old interface of jsonschema, and the latter leaves files open.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*RefResolver:DeprecationWarning", "ignore:unclosed file.*yaml:ResourceWarning"
)

VETOED = {"windows": [toy.MJJ | {"veto": [[3.85, 4.05]]}, toy.JET]}
SCAN = [toy.MJJ | {"high": 4.1, "width": 0.4}, toy.JET]
NAMES = ["500-100", "$x$ <b>: #1"]
LIMITS = pd.DataFrame(
    {"signal": NAMES, "mass": 3.5}
    | dict(zip(AMOUNTS, [11.0, 10.0, 5.0, 7.0, 14.0, 20.0, 90.0, 100.0], strict=True))
)


def selection_of(events, **options):
    search = Search(Settings.from_config(toy.SEARCH | options), Inputs(events))
    trials, models_of = run_trials(search)
    return search.selection(trials, trials.best(), models_of)


def fitted_by_pyhf(content):
    """The local significance, and the number of events."""
    workspace = pyhf.Workspace(json.loads(json.dumps(content, allow_nan=False)))
    model = workspace.model()
    config, data = model.config, workspace.data(model)
    start = config.suggested_init(), config.suggested_bounds(), config.suggested_fixed()
    z = np.sqrt(pyhf.infer.test_statistics.q0(0, data, model, *start))
    return z, sum(workspace.data(model, include_auxdata=False))


@pytest.mark.parametrize("options", [{}, VETOED], ids=["whole", "vetoed"])
@pytest.mark.parametrize(
    ("method", "n_signal"), [("inclusive", 250), ("multi_window", 50), ("matched", 30)]
)
def test_pyhf_gets_our_local_significance(method, n_signal, options):
    selection = selection_of(toy.mixture(10_000, n_signal, 0), method=method, **options)
    z, n_events = fitted_by_pyhf(workspace_of(selection))
    assert selection.z_local > 2.5
    assert z == pytest.approx(selection.z_local, abs=0.3, rel=0.1)
    assert n_events == len(selection.region.members)


@pytest.mark.parametrize(("method", "n_signal"), [("inclusive", 250), ("matched", 30)])
def test_the_workspace_allows_for_the_bias_of_a_control(method, n_signal):
    control = {"path": toy.mixture(10_000, n_signal, 1)}
    result = toy.search(toy.mixture(10_000, 2 * n_signal, 0), method=method, control=control)
    assert result.spurious_signal > 1
    assert fitted_by_pyhf(result.workspace)[0] == pytest.approx(result.z_local, abs=0.3, rel=0.1)


def test_a_blind_search_has_no_workspace():
    with pytest.raises(InputError, match="blind"):
        workspace_of(selection_of(toy.background(3000, 0), blind=True))


def written(folder, result, limits=LIMITS, trials=None):
    """Each table of a submission that the validator has accepted."""
    from hepdata_validator.full_submission_validator import FullSubmissionValidator

    trials = result.trials if trials is None else trials
    hepdata.write_submission(folder, result, result.spectrum, trials, limits)
    validator = FullSubmissionValidator(autoload_remote_schemas=False)
    assert validator.validate(directory=str(folder)), {
        name: [each.message for each in messages]
        for name, messages in validator.get_messages().items()
    }
    paths = (path for path in folder.iterdir() if path.stem != "submission")
    return {path.stem: yaml.safe_load(path.read_text()) for path in paths}


def column(table, at, kind="dependent_variables"):
    return [cell["value"] for cell in table[kind][at]["values"]]


@pytest.fixture(scope="module")
def result():
    return toy.search(toy.mixture(5000, 30, 0), method="matched", windows=SCAN)


def test_a_submission_holds_the_spectrum_the_scan_and_the_limits(result, tmp_path):
    tables = written(tmp_path / "hepdata", result)
    assert column(tables["spectrum"], 0) == result.spectrum["observed"].tolist()
    assert column(tables["spectrum"], 2) == pytest.approx(result.spectrum["weighted"], rel=1e-4)
    assert column(tables["scan"], 0) == pytest.approx(result.trials["z_local"], rel=1e-4)
    expected = tables["limits"]["dependent_variables"][1]["values"][0]
    assert [each["asymerror"] for each in expected["errors"]] == [
        {"minus": -3, "plus": 4},
        {"minus": -5, "plus": 10},
    ]
    names = column(tables["limits"], 0, "independent_variables")
    assert names == ['"500-100"', r"\$x\$ &lt;b>: #1"]


def test_a_submission_replaces_the_last_and_leaves_nothing_else(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = tmp_path / "first", tmp_path / "second"
    written(first, result)
    for folder in (first, second):
        written(folder, result, None)
    contents = [{path.name: path.read_bytes() for path in f.iterdir()} for f in (first, second)]
    assert contents[0] == contents[1]
    assert sorted(tmp_path.iterdir()) == [first, second]


def test_a_long_scan_keeps_the_best_trial_at_each_position(result, tmp_path):
    copies = [result.trials.assign(z_local=result.trials["z_local"] - 1)] * MOST_ROWS
    tables = written(tmp_path / "hepdata", result, None, pd.concat([*copies, result.trials]))
    assert column(tables["scan"], 0) == pytest.approx(result.trials["z_local"], rel=1e-4)


@pytest.mark.parametrize("windows", [toy.SEARCH["windows"], SCAN])
def test_a_blind_submission_shows_nothing_observed_in_a_signal_region(windows, tmp_path):
    blind = toy.search(toy.mixture(5000, 30, 0), blind=True, windows=windows)
    tables = written(tmp_path / "hepdata", blind)
    assert "scan" not in tables
    assert "Observed" not in str([tables["limits"], tables["summary"]])
    if windows != SCAN:
        hidden = [cell == "-" for cell in column(tables["spectrum"], 0)]
        assert hidden == blind.spectrum["in_signal_region"][: len(hidden)].tolist()


def test_without_the_library_the_message_names_the_extra(result, tmp_path, monkeypatch):
    monkeypatch.setattr(hepdata, "is_available", lambda: False)
    with pytest.raises(InputError, match=r"multiref\[export\]"):
        hepdata.write_submission(tmp_path, result, result.spectrum, result.trials)
