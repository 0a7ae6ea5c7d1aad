"""The exported files, read by the tools that they are meant for."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyhf
import pytest
import search_events as toy
import yaml

from multiref import run_search
from multiref.errors import InputError
from multiref.search.config.methods import METHODS
from multiref.search.inference.limits import AMOUNTS
from multiref.search.output import hepdata
from multiref.search.output.submission import MOST_ROWS, save, tables_of

# pyhf and the validator still use an old interface of jsonschema, and the latter leaves files open.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*RefResolver:DeprecationWarning", "ignore:unclosed file.*yaml:ResourceWarning"
)

DIELECTRONS = Path(__file__).resolve().parents[3] / "shared/data/cms_dielectrons.parquet"
VETOED = {"windows": [toy.MJJ | {"veto": [[3.85, 4.05]]}, toy.JET]}
SCAN = [toy.MJJ | {"high": 4.1, "width": 0.4}, toy.JET]
NAMES = ["500-100", "$x$ <b>: #1"]
LIMITS = pd.DataFrame(
    {"signal": NAMES, "mass": 3.5}
    | dict(zip(AMOUNTS, [11.0, 10.0, 5.0, 7.0, 14.0, 20.0, 90.0, 100.0], strict=True))
)


def fitted_by_pyhf(content):
    workspace = pyhf.Workspace(json.loads(json.dumps(content, allow_nan=False)))
    model = workspace.model()
    config, data = model.config, workspace.data(model)
    start = config.suggested_init(), config.suggested_bounds(), config.suggested_fixed()
    return np.sqrt(pyhf.infer.test_statistics.q0(0, data, model, *start))


def assert_agreement(result):
    z = fitted_by_pyhf(result.workspace)
    assert z == pytest.approx(max(result.z_local, 0), abs=0.1, rel=0.02)


def options_of(method):
    simulations = [toy.background(1500, 2)] * METHODS[method].needs_simulations
    return {"method": method, "classifier": "linear", "folds": 2, "simulations": simulations}


@pytest.mark.parametrize("has_control", [False, True], ids=["alone", "control"])
@pytest.mark.parametrize("method", METHODS)
def test_pyhf_gets_our_local_significance(method, has_control):
    n_signal = 500 if method in ("inclusive", "spectrum") else 150
    control = {"path": toy.mixture(5000, n_signal // 2, 1)} if has_control else None
    result = toy.search(toy.mixture(5000, n_signal, 0), control=control, **options_of(method))
    assert result.control_bias > 1 if has_control else result.z_local > 5
    assert_agreement(result)


@pytest.mark.parametrize(
    ("method", "n_signal", "options"),
    [
        ("matched", 0, {}),
        ("matched", 25, VETOED),
        ("learned", 600, {}),
        ("multi_window", 50, VETOED),
        ("inclusive", 250, VETOED),
        ("inclusive", 20_000, {}),
    ],
)
def test_so_it_does_for_no_signal_a_huge_one_and_a_veto(method, n_signal, options):
    events = toy.mixture(10_000, n_signal, 0)
    result = toy.search(events, **options_of(method), **options)
    assert_agreement(result)
    used = events.query("2.5 <= mjj < 4.5" + " and not 3.85 < mjj < 4.05" * bool(options))
    assert sum(cell["data"][0] for cell in result.workspace["observations"]) == len(used)
    # HistFactory's XML would lose a constraint's shifted centre.
    assert "auxdata" not in json.dumps(result.workspace)


@pytest.mark.skipif(not DIELECTRONS.exists(), reason="needs the CMS dielectron events")
def test_so_it_does_for_the_z_beside_same_sign_pairs():
    define = {"M": "sqrt(2 * pt1 * pt2 * (cosh(eta1 - eta2) - cos(phi1 - phi2)))"}
    keys = {"define": define, "select": "Q1 != Q2", "control": {"select": "Q1 == Q2"}}
    result = run_search(DIELECTRONS, windows={"M": (85, 97)}, progress=False, **keys)
    assert result.spurious_signal > 1
    assert_agreement(result)


def test_a_blind_search_has_no_workspace():
    assert toy.search(toy.background(3000, 0), blind=True).workspace is None


def written(folder, result, limits=LIMITS, trials=None):
    """Each table of a submission that the validator has accepted."""
    from hepdata_validator.full_submission_validator import FullSubmissionValidator

    trials = result.trials if trials is None else trials
    save(folder, result, tables_of(result, result.spectrum, trials, limits))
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
    limits = {"signals": [{"name": "s", "path": toy.signal(999, 1)}]}
    blind = toy.search(toy.mixture(5000, 30, 0), blind=True, windows=windows, limits=limits)
    tables = written(tmp_path / "hepdata", blind, blind.limits)
    assert "scan" not in tables
    assert "Observed" not in str([tables["limits"], tables["summary"]])
    if windows != SCAN:
        hidden = [cell == "-" for cell in column(tables["spectrum"], 0)]
        assert hidden == blind.spectrum["in_signal_region"][: len(hidden)].tolist()


def test_without_the_library_the_message_names_the_extra(result, tmp_path, monkeypatch):
    monkeypatch.setattr(hepdata, "is_available", lambda: False)
    with pytest.raises(InputError, match=r"multiref\[export\]"):
        result._report().save_submission(tmp_path)
