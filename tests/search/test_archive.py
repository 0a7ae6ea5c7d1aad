"""The HEPData submission, read from its archive alone."""

import json
import tarfile
from dataclasses import replace

import numpy as np
import pytest
import search_events as toy
from hepdata_reader import WARNINGS, validated

from multiref.errors import InputError
from multiref.search.inference.findings import save_findings
from multiref.search.output import hepdata, hepdata_limits, hepdata_tables
from multiref.search.output.conclusion import write_outcome
from multiref.search.output.limit_files import save_limits
from multiref.search.output.page import Report

pytestmark = pytest.mark.filterwarnings(*WARNINGS)

SCAN = [toy.MJJ | {"high": 4.1, "width": 0.4}, toy.JET]
NAMES = ["500-100", "$x$ <b>: #1"]
GAUSSIAN, LOCAL = "Gaussian limits 0.03", "Local significance"


def save_with_outcome(result, folder):
    save_findings(vars(result), result.model, result.workspace, folder)
    write_outcome(result, folder)


def exported(result, folder):
    """What `save` does, without the figures."""
    save_with_outcome(result, folder)
    if result.limits is not None:
        save_limits(result.limits, result.impacts, result.limit_workspaces, folder)
    result._report().save_submission(folder)
    return validated(folder / "hepdata.tar.gz")


def attached(entry):
    return {each["location"]: each.get("type") for each in entry.get("additional_resources", ())}


@pytest.fixture(scope="module")
def scanned():
    return toy.search(toy.mixture(5000, 30, 0), method="matched", windows=SCAN)


@pytest.fixture(scope="module")
def on_files():
    signals = [
        {"name": name, "path": toy.signal(2000, seed), "acceptance": 0.5}
        for seed, name in enumerate(NAMES)
    ]
    uncertainties = {"signal_yield": 0.2, "mass_scale": 0.01, "resolution": 0.2}
    limits = {"signals": signals, "uncertainties": uncertainties, "luminosity": 10}
    return toy.search(toy.background(20_000, 0), features=[], select="a < 2", limits=limits)


@pytest.fixture(scope="module")
def on_a_histogram():
    bins = np.histogram(toy.background(50_000, 0)["mjj"], np.arange(52, 111) / 20)
    windows = [toy.MJJ | {"high": 4.0, "width": [0.2, 0.4]}]
    limits = {"gaussian": [0.03], "luminosity": 10}
    return toy.run_quietly(bins, windows=windows, limits=limits)


@pytest.mark.parametrize(("name", "table"), [("on_files", "Limits"), ("on_a_histogram", GAUSSIAN)])
def test_pyhf_gets_our_limits_back_from_the_archive(name, table, request, tmp_path):
    result = request.getfixturevalue(name)
    archive = exported(result, tmp_path)
    assert archive.column(table, "Test")[1] == "asymptotic"
    for kind in ("Observed", "Expected"):
        assert archive.limits(table, kind) == pytest.approx(result.limits[kind.lower()], rel=1e-4)
    ours = result.limits.loc[1, ["observed", "expected"]].tolist()
    assert archive.limits_by_pyhf(table, 1) == pytest.approx(ours, rel=0.02)


def test_pyhf_gets_the_observed_limit_close_to_a_large_peak(tmp_path):
    """There the signal pulls the peak's tail far, and to its bound."""
    rng = np.random.default_rng(0)
    masses = np.append(toy.background(50_000, 0)["mjj"], rng.normal(3.5, 0.05, 3000))
    bins, windows = np.histogram(masses, np.arange(104, 181) / 40), {"mjj": (3.3, 3.5)}
    result = toy.run_quietly(bins, windows=windows, limits={"gaussian": 0.015})
    archive, table = exported(result, tmp_path), "Gaussian limits 0.015"
    assert archive.column(table, "Other peaks in the fit")[0].startswith(("at 3.5", "at 3.49"))
    ours = result.limits["observed"][0]
    assert archive.limits_by_pyhf(table, 0)[0] == pytest.approx(ours, rel=0.03)


def test_signals_of_one_mass_are_listed_by_name_with_their_bands(on_files, tmp_path):
    archive, rows = exported(on_files, tmp_path), on_files.limits
    (axis,) = archive.tables["Limits"]["independent_variables"]
    assert [cell["value"] for cell in axis["values"]] == ['"500-100"', r"\$x\$ &lt;b>: #1"]
    assert "<b>" not in archive.files["submission.yaml"].decode()
    cell = archive.cells("Limits", "95% CL upper limit", Limit="Expected", units="fb")[0]
    ends = [cell["value"] + x for error in cell["errors"] for x in error["asymerror"].values()]
    in_events = rows.loc[0, ["minus_1", "plus_1", "minus_2", "plus_2"]].astype(float)
    assert ends == pytest.approx(in_events.to_numpy() / (10 * 0.5), rel=1e-3)
    # The selection cuts the signal's `a` at its median.
    efficiencies = archive.column("Limits", "Efficiency of the selection")
    assert efficiencies == pytest.approx([0.5, 0.5], abs=0.04)
    assert archive.column("Limits", LOCAL) == pytest.approx(rows["z_local"], rel=1e-4)
    assert attached(archive.header) == {"workspace.json": "HistFactory", "model.json": None}
    assert set(attached(archive.tables["Limits"]).values()) == {"HistFactory"}


def test_signals_sorted_by_mass_keep_their_own_workspaces(on_files, tmp_path):
    result = replace(on_files, limits=on_files.limits.assign(mass=[4.0, 3.5]))
    archive = exported(result, tmp_path)
    (axis,) = archive.tables["Limits"]["independent_variables"]
    assert [cell["value"] for cell in axis["values"]] == [3.5, 4]
    workspaces = [json.loads(archive.files[x]) for x in archive.column("Limits", "Workspace")]
    assert workspaces == result.limit_workspaces[::-1]


@pytest.mark.parametrize("names", [["NA", "=1"], ["007", "1.50"]])
def test_the_saved_tables_give_the_same_archive(on_files, names, tmp_path):
    limits = on_files.limits.assign(signal=names, other_peaks=["", "-3.1"])
    direct = exported(replace(on_files, limits=limits), tmp_path).files
    Report.load(tmp_path, ["limits"]).save_submission(tmp_path)
    assert validated(tmp_path / "hepdata.tar.gz").files == direct


def test_a_scan_has_a_curve_for_each_width(on_a_histogram, tmp_path):
    archive, trials = exported(on_a_histogram, tmp_path), on_a_histogram.trials
    assert {len(table["independent_variables"]) for table in archive.tables.values()} == {1}
    centres = archive.column("Scan", "Centre of the window in mjj")
    assert centres == sorted(set(centres))
    for width in (0.2, 0.4):
        z = archive.column("Scan", LOCAL, **{"Width in mjj": str(width)})
        curve = {centre: value for centre, value in zip(centres, z, strict=True) if value != "-"}
        rows = trials[np.isclose(trials["high_1"] - trials["low_1"], width)]
        assert len(rows) > 1
        for low, value in zip(rows["low_1"], rows["z_local"], strict=True):
            assert curve[round(low + width / 2, 6)] == pytest.approx(value, rel=1e-4)


def test_of_several_trials_in_one_cell_the_scan_keeps_the_largest(tmp_path):
    """The table runs along the first window, so the positions of the second share a cell."""
    windows = [SCAN[0], toy.JET | {"low": 0.2, "high": 0.5, "width": 0.1}]
    result = toy.search(toy.mixture(5000, 60, 0), method="matched", windows=windows)
    cells = {}
    for trial in result.trials.itertuples():
        cells.setdefault(round((trial.low_1 + trial.high_1) / 2, 6), []).append(trial.z_local)
    # Neither the first nor the last of each cell would do.
    assert any(max(z) > max(z[0], z[-1]) + 1 for z in cells.values())
    archive = exported(result, tmp_path)
    centres = archive.column("Scan", "Centre of the window in mjj")
    listed = dict(zip(centres, archive.column("Scan", LOCAL, Weighting="matched"), strict=True))
    assert listed == pytest.approx({centre: max(z) for centre, z in cells.items()}, rel=1e-4)


def test_a_submission_holds_the_spectrum_and_the_scan(scanned, tmp_path):
    archive = exported(scanned, tmp_path)
    assert archive.column("Spectrum", "Observed events") == scanned.spectrum["observed"].tolist()
    weighted = archive.column("Spectrum", "Sum of weights")
    assert weighted == pytest.approx(scanned.spectrum["weighted"], rel=1e-4)
    z = archive.column("Scan", LOCAL, Weighting="matched")
    assert z == pytest.approx(scanned.trials["z_local"], rel=1e-4)


def test_a_long_scan_keeps_its_highest_positions(scanned, tmp_path, monkeypatch):
    monkeypatch.setattr(hepdata_tables, "MOST_ROWS", 2)
    z = exported(scanned, tmp_path).column("Scan", LOCAL)
    assert z == pytest.approx(scanned.trials["z_local"].nlargest(2).sort_index(), rel=1e-4)


def test_of_too_many_workspaces_every_second_is_attached(on_a_histogram, tmp_path, monkeypatch):
    size = len(json.dumps(on_a_histogram.limit_workspaces, separators=(",", ":")))
    monkeypatch.setattr(hepdata_limits, "MOST_BYTES", 0.7 * size)
    archive = exported(on_a_histogram, tmp_path)
    names = archive.column(GAUSSIAN, "Workspace")
    assert set(names[1::2]) == {"-"}
    assert names[::2] == list(attached(archive.tables[GAUSSIAN]))


def test_a_submission_replaces_the_last_and_leaves_nothing_else(
    scanned, on_files, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    first, second = tmp_path / "first", tmp_path / "second"
    exported(on_files, first)
    (first / "hepdata/.snakemake_timestamp").touch()
    for folder in (first, second):
        archive = exported(scanned, folder)
        assert archive.files == {x.name: x.read_bytes() for x in (folder / "hepdata").iterdir()}
    assert (first / "hepdata.tar.gz").read_bytes() == (second / "hepdata.tar.gz").read_bytes()
    with tarfile.open(first / "hepdata.tar.gz") as tar:
        assert {(each.mtime, each.uid, each.uname) for each in tar} == {(946_684_800, 0, "")}
    assert sorted(tmp_path.iterdir()) == [first, second]
    assert not list(first.glob(".*"))


@pytest.mark.parametrize("windows", [toy.SEARCH["windows"], SCAN])
def test_a_blind_submission_shows_nothing_observed_in_a_signal_region(windows, tmp_path):
    limits = {"signals": [{"name": "s", "path": toy.signal(999, 1)}]}
    blind = toy.search(toy.mixture(5000, 30, 0), blind=True, windows=windows, limits=limits)
    archive = exported(blind, tmp_path)
    assert "Scan" not in archive.tables
    assert all(name.endswith(".yaml") for name in archive.files)
    shown = str([archive.tables["Limits"], archive.tables["Summary"]])
    assert "Observed" not in shown
    assert LOCAL not in shown
    if windows != SCAN:
        hidden = [cell == "-" for cell in archive.column("Spectrum", "Observed events")]
        assert hidden == blind.spectrum["in_signal_region"][: len(hidden)].tolist()


def test_a_model_that_was_refused_is_not_attached(scanned, tmp_path):
    save_with_outcome(scanned, tmp_path)
    (tmp_path / "model.json").write_text(json.dumps({"refused": "It is not portable."}))
    Report.load(tmp_path).save_submission(tmp_path)
    assert list(attached(validated(tmp_path / "hepdata.tar.gz").header)) == ["workspace.json"]


def test_saving_spares_data_in_a_folder_named_hepdata(tmp_path):
    (path := tmp_path / "hepdata/events.parquet").parent.mkdir()
    toy.background(2000, 0).to_parquet(path)
    with pytest.raises(InputError, match="would overwrite the events"):
        toy.search(path, method="inclusive").save(tmp_path)
    assert path.exists()


def test_without_the_library_the_message_names_the_extra(scanned, tmp_path, monkeypatch):
    monkeypatch.setattr(hepdata, "is_available", lambda: False)
    with pytest.raises(InputError, match=r"multiref\[export\]"):
        scanned._report().save_submission(tmp_path)


def test_the_summary_rounds_no_count(scanned, tmp_path):
    large = {"observed": 1_179_063, "expected": 1_180_949.48}
    values = exported(replace(scanned, **large), tmp_path).column("Summary", "Value")
    assert (values[0], round(values[1])) == (1_179_063, 1_180_949)
