"""The reported trial's workspace, read by pyhf."""

import json

import pytest
import search_events as toy
from exports import assert_agreement, fitted_by_pyhf
from public_data import shared

from multiref.search.config.methods import METHODS

VETOED = {"windows": [toy.MJJ | {"veto": [[3.85, 4.05]]}, toy.JET]}


def options_of(method):
    simulations = [toy.background(1500, 2)] * METHODS[method].needs_simulations
    return {"method": method, "classifier": "linear", "folds": 2, "simulations": simulations}


# A control is tried with each kind of model.
@pytest.mark.parametrize(
    ("method", "has_control"),
    [(method, False) for method in METHODS]
    + [(method, True) for method in ("spectrum", "inclusive", "matched", "cwola")],
)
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


def through_xml(workspace, folder):
    """As `pyhf json2xml` and `pyhf xml2json` do."""
    from pyhf import readxml, writexml

    for name in ("config", "data"):
        (folder / name).mkdir()
    top = writexml.writexml(workspace, folder / "config", folder / "data", "top")
    (folder / "top.xml").write_bytes(top)
    try:
        return readxml.parse(folder / "top.xml", folder)
    finally:
        readxml.clear_filecache()


def test_the_significance_with_a_bias_survives_histfactorys_xml(tmp_path):
    """Without signal, the bias is pulled beyond the bound of 5 that the XML gives it."""
    control = {"path": toy.mixture(5000, 250, 1)}
    result = toy.search(toy.mixture(5000, 1800, 0), control=control, method="inclusive")
    assert result.control_bias > 1
    assert result.z_local > 10
    z = fitted_by_pyhf(through_xml(result.workspace, tmp_path))
    assert z == pytest.approx(result.z_local, abs=0.03)


def test_so_it_does_for_the_z_beside_same_sign_pairs():
    define = {"M": "sqrt(2 * pt1 * pt2 * (cosh(eta1 - eta2) - cos(phi1 - phi2)))"}
    keys = {"define": define, "select": "Q1 != Q2", "control": {"select": "Q1 == Q2"}}
    result = toy.run_quietly(shared("cms_dielectrons.parquet"), windows={"M": (85, 97)}, **keys)
    assert result.spurious_signal > 1
    assert_agreement(result)


def test_a_blind_search_has_no_workspace():
    assert toy.search(toy.background(3000, 0), blind=True).workspace is None
