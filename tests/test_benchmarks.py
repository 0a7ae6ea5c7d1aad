"""Every benchmark starts, and every one of the search runs, on far too little to measure anything.

All of it happens in this process. A script whose `main` cannot be made small has the functions
called that it would repeat.
"""

import logging
import re
import runpy
import sys
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from particle_events import dijets, raw_frame, write_raw_file
from public_data import shared

from multiref.io.files import write_table

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "benchmarks"
FILES = sorted(path.stem for path in FOLDER.glob("*.py"))
SCRIPTS = [name for name in FILES if '"__main__"' in (FOLDER / f"{name}.py").read_text("utf-8")]
# They only serve the scripts.
MODULES = {
    "search_approval_families",
    *("measure", "search_backgrounds", "search_cases", "search_collisions", "search_families"),
    *("search_judge_figure", "search_problems", "search_samples", "search_textbook"),
    *("search_other_samples", "search_channel_families", "search_weighted_families"),
}
# Their least work takes Snakemake, Keras or Pythia.
ONLY_STARTED = {"generator_cuts", "salad_ablation", "training", "workflow"}
NUMBER = r"-?\d[\d,.]*"


@pytest.fixture(scope="module", autouse=True)
def importable():
    with pytest.MonkeyPatch.context() as patches:
        # Last, since benchmarks/workflow.py must not hide the tests' package of that name.
        patches.setattr(sys, "path", [*sys.path, str(FOLDER)])
        yield
    for name in FILES:
        if getattr(sys.modules.get(name), "__file__", None) == str(FOLDER / f"{name}.py"):
            del sys.modules[name]


@pytest.fixture(scope="module")
def labelled(importable, tmp_path_factory):
    """A small part of the bundled sample, which also takes its place in the shipped problems."""
    path = tmp_path_factory.mktemp("benchmarks") / "bundled.parquet"
    events = pd.read_parquet(ROOT / "resources/bundled.parquet")
    events.groupby("label").sample(4000, random_state=0).to_parquet(path)
    with patch.dict(import_module("search_problems").SIGNALS, bundled=path):
        yield path


@pytest.fixture
def run(labelled, tmp_path, monkeypatch, capsys):
    """Runs a script in an empty folder, with any constants replaced, and returns its output."""

    def run(name, options, *paths, **constants):
        module = import_module(name)
        for constant, value in constants.items():
            monkeypatch.setattr(module, constant, value)
        monkeypatch.setattr(sys, "argv", [name, *options.split(), *map(str, paths)])
        module.main()
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    yield run
    logging.disable(logging.NOTSET)


def table_in(printed):
    """The Markdown table in a script's output, with numbers wherever a column has only those."""
    lines = [line for line in printed.splitlines() if line.startswith("|")]
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    assert rows
    table = pd.DataFrame(rows, columns=header)
    is_numeric = [name for name in table if table[name].str.fullmatch(NUMBER).all()]
    return table.assign(**{x: table[x].str.replace(",", "").astype(float) for x in is_numeric})


@pytest.mark.parametrize("name", FILES)
def test_it_can_be_imported_and_a_script_has_help(name, monkeypatch, capsys):
    path = str(FOLDER / f"{name}.py")
    assert runpy.run_path(path)["__doc__"]
    if name in SCRIPTS:
        monkeypatch.setattr(sys, "argv", [path, "--help"])
        with pytest.raises(SystemExit, match=r"^0$"):
            runpy.run_path(path, run_name="__main__")
        assert "--help" in capsys.readouterr().out


def test_every_script_has_a_run_here():
    """The run of x.py is `test_x`."""
    assert set(FILES) - set(SCRIPTS) == MODULES
    assert {name for name in SCRIPTS if f"test_{name}" not in globals()} == ONLY_STARTED
    assert not [name for name in ONLY_STARTED if name.startswith("search_")]


def test_search_aimed(run):
    printed = run("search_aimed", "calibration --backgrounds bent:1:3000 --cores 1")
    assert re.search(rf"[1-9]\d* local significances of {NUMBER}", printed)
    printed = run("search_aimed", "gain --strengths 3 --seeds 1 --cores 1")
    assert float(re.search(rf"aimed at three_prong.* median ({NUMBER})σ", printed)[1]) > 5


def test_search_calibration(run, labelled):
    studies = "fixed+matched:1 fixed+matched+bent:1:3000"
    printed = run("search_calibration", f"--studies {studies} --cores 1 --files", labelled)
    assert len(re.findall(rf"median p {NUMBER}, largest {NUMBER}σ", printed)) == 2


def test_search_channels(run):
    table = table_in(run("search_channels", "categories --seeds 1 --cores 1"))
    assert table["pooled"].item() < table["channels"].item()
    table = table_in(run("search_channels", "speed", N_CHANNELS=2, EVENTS=2000, REPEATS=1))
    assert (table["ratio"] > 0).all()


def test_search_forecast(run):
    options = "--samples 1 --shares 0.1 --cores 1 --problems"
    table = table_in(run("search_forecast", options, "power law, one window"))
    assert 0.8 < table["limit"].item() < 1.2


def test_search_constraints(run, labelled):
    options = "--studies fixed+matched:3 --events 4000 --samples 1 --with-signal 1 --cores 1"
    table = table_in(run("search_constraints", f"{options} --files", labelled))
    assert table["median z, × 0.5"].item() >= table["median z, × 2"].item() > 3


def test_search_control(run):
    printed = run("search_control", "--methods spectrum --biases 5 --sizes 1 --samples 1 --cores 1")
    clean, biased = table_in(printed).to_dict("records")
    assert biased["with"] < 3 < clean["with"]


def test_search_intervals(run, labelled):
    options = "--samples 1 --events 4000 --strengths 4 4 --cores 1 --files"
    assert len(re.findall(r"^yield +1 ", run("search_intervals", options, labelled), re.M)) == 2


def test_search_judge(run):
    run("search_judge", "--output judge --problems few_events --seeds 1 --cores 1")
    (row,) = pd.read_csv("judge.csv").to_dict("records")
    assert 0 < row["true_weights"] < min(row["auto"], row["textbook"]) < np.inf
    assert Path("judge.png").stat().st_size
    judge = import_module("search_judge")
    assert 0 < judge.ceiling(judge.shipped("three_prong")) < 5


def test_search_limits(run, labelled):
    signals = {"three_prong": import_module("search_problems").SIGNALS["three_prong"]}
    smaller = {"SIGNALS": signals | {"bundled": labelled}, "FEWEST_KEPT": (200,)}
    table = table_in(run("search_limits", "--method matched --figure limits.png", **smaller))
    assert (table["expected"] < table["bump_hunt_expected"]).all()
    run("search_limits", "--method spectrum --impacts impacts.png")
    assert Path("limits.png").stat().st_size
    assert Path("impacts.png").stat().st_size


def test_search_limits_coverage(run):
    options = "--studies few_events:5 histogram:0 --experiments 1 --searches 1 --cores 1"
    table = table_in(run("search_limits_coverage", options))
    assert list(table["exact"]) == [1, 0]
    assert table["z_search"].abs().max() < 8


def test_search_limits_export(run):
    cases = dict(list(import_module("search_limits_export").CASES.items())[2:3])
    table = table_in(run("search_limits_export", "limits --seeds 1 --cores 1", CASES=cases))
    assert table.drop(columns="case").abs().max(axis=None) < 5
    options, strengths = "significances --seeds 1 --cores 1", {"inclusive": (5,)}
    table = table_in(run("search_limits_export", options, STRENGTHS=strengths))
    assert table["agree"].item() == table["searches"].item() == 2


def test_search_variations(run):
    options = "--signals 1 --variations 2 --simulated 1000 --events 5000 --repeats 1"
    table = table_in(run("search_variations", options, SEARCHES={"the mass alone": {}}))
    assert table["ratio"].item() == pytest.approx((table["varied"] / table["none"]).item(), rel=0.3)


def test_search_pitfalls(run, labelled):
    printed = run("search_pitfalls", "--naive 1 --samples 2 --events 30000", labelled)
    assert re.search(rf"real {NUMBER}σ, fresh {NUMBER}σ", printed)
    assert len(re.findall(rf"folds: spread {NUMBER}", printed)) == 2


def test_search_published(run):
    Path("diphotons.csv").symlink_to(shared("spectra/atlas_diphoton_750.csv"))
    printed = run("search_published", ".")
    assert list(table_in(printed)["z_local"] > 3) == [True, True]
    assert "Left out CMS dijets" in printed


def test_search_scaling(run, labelled):
    """Without the workflow, whose start alone takes longer than any run here."""
    scaling, path = import_module("search_scaling"), Path("events.parquet")
    search = scaling.write_events(labelled, "fixed+inclusive", {3000: path})
    assert len(pd.read_parquet(path)) == 3000
    assert scaling.from_python(path, search, 1) > 0
    assert scaling.command_options(search)[:4] == ["--window", "mjj", "3.3", "3.7"]


def test_search_sensitivity(run, labelled):
    options = "--studies fixed+matched:1:0.1,4 --cores 1 --files"
    assert "reaches 5σ global at S/√B = " in run("search_sensitivity", options, labelled)


def test_search_spectra(run):
    table = table_in(run("search_spectra", "calibration --shapes ua2 --histograms 1 --cores 1"))
    assert table["largest σ"].item() < 4
    table = table_in(run("search_spectra", "bound", BINS=25))
    assert (table["true"] >= table["bound"]).all()


def test_search_speed(run, labelled):
    options = "--studies fixed+inclusive:0 --repeats 1 --files"
    table = table_in(run("search_speed", options, labelled, "--against", ROOT))
    assert table["ratio"].item() > 0


def test_search_structures(run):
    smaller = {"N_EVENTS": 5000, "STRUCTURES": ("peak",)}
    table = table_in(run("search_structures", "outside --samples 1 --cores 1", **smaller))
    assert list(table["height"]) == [1.25, 1.75, 2.5]
    table = table_in(run("search_structures", "limits --samples 1 --cores 1"))
    assert 0 < table["expected"].item() < table["bump hunt"].item()


def test_search_tails(run, labelled):
    printed = run("search_tails", "--events 4000 --draws 20 --cores 1 --files", labelled)
    assert len(re.findall(r"4,000 events, [1-9]\d* effective: \[\d", printed)) == 2


def test_search_true_signals(run):
    pd.DataFrame({"problem": ["few_events"], "auto": [6]}).to_csv("judge.csv")
    table = table_in(run("search_true_signals", "rejections judge.csv --seeds 1 --cores 1"))
    assert table.iloc[-1][["discoveries", "rejected"]].tolist() == [1, 0]


def test_search_true_signals_on_recorded_muons(run):
    smaller = {"CENTRES": (7.0,), "AMOUNTS": (0.1, 2.7), "LISTED": {"alone": []}}
    path = shared("cms_dimuons.parquet")
    table = table_in(run("search_true_signals", "--seeds 1 --cores 1 planted", path, **smaller))
    assert 0.1 < table["needed"].item() < 2.7


def test_search_wrong_answers(run):
    studies = "spectra:signal:1 spectra:limit:1 features:quiet:1 rounded:limit:1 reused:quiet:1"
    studies += " channels:quiet:1 prescales:quiet:1 sweights:quiet:1 drawn:quiet:1"
    studies += " varied:limit:1 grids:limit:1 periods:quiet:1"
    printed = run("search_wrong_answers", f"--output wrong --studies {studies} --cores 1")
    # It records an exception, and goes on.
    assert pd.read_csv("wrong.csv").filter(["crashed", "refused"]).dropna(how="all").empty
    assert list(table_in(printed)["searches"]) == [1] * 12


def test_search_substructure(run, tmp_path):
    """The judge then takes the background that it has kept."""
    pytest.importorskip("fastjet", reason="needs the `jets` extra")
    samples = {"box2_background@olympics/background": (12_000, 0), "tops_other/signal": (0, 300)}
    for folder, sizes in samples.items():
        # This moves the signal into the window.
        events = [np.ravel(np.multiply(event, [3.5 / 3.8, 1, 1])) for event in dijets(*sizes)[0]]
        write_table(pd.DataFrame({"particles": events}), tmp_path / folder / "0.parquet")
    options = "--output sets --shards . --backgrounds other --signals tops --seeds 1 --cores 1"
    plain = {"six": ["m_light"], "substructure": ["m_light", "m_heavy"], "like_cms": ["ptd_light"]}
    table = table_in(run("search_substructure", f"{options} --rivals like_cms", SETS=plain))
    assert table["ratio"].item() < 1
    assert table["σ of like_cms"].item() < table["σ of substructure"].item()
    options = "--output wrong --particles sets/other.parquet --studies substructure:quiet:1"
    with patch.object(import_module("search_wrong_answers"), "olympics_channels", lambda _: []):
        run("search_wrong_answers", f"{options} --half both --cores 1")
    assert pd.read_csv("wrong.csv")["features"].item().endswith("nconst_sum")


def test_clustering(tmp_path, capsys):
    """Without the memory, whose processes alone take longer to start than any run here."""
    pytest.importorskip("fastjet", reason="needs the `jets` extra")
    path = write_raw_file(tmp_path / "raw.h5", raw_frame(dijets(40)[0]))
    import_module("clustering").compare_times(path, 2, tmp_path)
    assert capsys.readouterr().out.count("times the plain loop's, over 20 events") == 2


def test_generated_sample(run, labelled):
    printed = run("generated_sample", "--folder", labelled.parent)
    assert re.search(rf"^bundled +0(\.0+)? +{NUMBER}", printed, re.M)


def test_reading(tmp_path):
    reading = import_module("reading")
    for name in reading.FORMATS:
        reading.write(tmp_path / name, 100)
        assert reading.read(tmp_path / name, 100)[1] > 0


def test_selection(tmp_path, monkeypatch):
    selection = import_module("selection")
    monkeypatch.setattr(selection, "BLOCK_ROWS", 2000)
    for name in selection.FORMATS:
        selection.write(tmp_path / name, 4000)
        assert selection.select(tmp_path / name)[0] == pytest.approx(40, rel=0.5)


def test_nanoaod(tmp_path, monkeypatch):
    nanoaod = import_module("nanoaod")
    monkeypatch.chdir(tmp_path)
    hide_signal = nanoaod.hide_signal
    monkeypatch.setattr(nanoaod, "hide_signal", lambda x: [hide_signal(x)[0][:500]])
    files = nanoaod.write(2, 1)
    ours = nanoaod.ours(files, 1)
    assert len(ours) > 100
    np.testing.assert_allclose(ours, nanoaod.by_hand(files), rtol=1e-9)
