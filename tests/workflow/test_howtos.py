"""Runs the how-to pages as they are written."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from hepdata_reader import WARNINGS, validated
from public_data import shared
from workflow.harness import ROOT, follow, logged_jobs, shell

from multiref import run_search
from multiref.cli import main

# In GeV, from the Particle Data Group.
PARTICLES = {"J/ψ": 3.0969, "ψ(2S)": 3.6861, "Υ": 9.4604, "Υ(2S)": 10.0234, "Z": 91.188}
FURTHER = {"Υ(3S)": 10.3551}


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


@pytest.fixture
def public_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    events = pd.read_parquet(shared("cms_dimuons.parquet")).rename(
        columns={f"{x}{n}": f"{x.upper()}{n}" for x in "eq" for n in (1, 2)}
    )
    events.to_csv("MuRun2010B.csv", index=False)


def assert_known_particles(result, expected=PARTICLES):
    named = set()
    for peak in result["peaks"]:
        mass = peak["position"]["M"]["value"]
        name, true = min((PARTICLES | FURTHER).items(), key=lambda each: abs(each[1] - mass))
        assert mass == pytest.approx(true, rel=0.02 if name == "Z" else 0.01)
        assert name not in named
        named.add(name)
    assert named >= set(expected)
    assert "fail" not in [check["grade"] for check in result["checks"]]
    assert result["control"]["z_global"] < 2


@pytest.mark.usefixtures("public_file")
def test_the_dimuon_file_gives_its_particles(tmp_path):
    list(follow("howto-dimuons.md", tmp_path))
    result = json.loads((tmp_path / "results/search/dimuons/result.json").read_bytes())
    assert_known_particles(result)
    page = (ROOT / "docs/howto-dimuons.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([\d.]+) ± .* \| (\d+)σ \|", page, re.M)
    found = [(peak["position"]["M"]["value"], peak["z_global"]) for peak in result["peaks"]]
    assert np.allclose(np.array(rows, dtype=float), found, rtol=0, atol=[0.06, 0.6])


@pytest.mark.usefixtures("public_file")
def test_so_it_does_with_features():
    (entry,) = yaml.safe_load(*blocks("howto-dimuons.md", "yaml"))["searches"]
    features = {
        "pair_pt": "hypot(px1 + px2, py1 + py2)",
        "abs_eta1": "abs(pseudorapidity(px1, py1, pz1))",
        "abs_eta2": "abs(pseudorapidity(px2, py2, pz2))",
    }
    entry |= {"define": entry["define"] | features, "features": list(features)}
    # The whole range takes minutes.
    entry["windows"][0] |= {"low": 8, "high": 11.5}
    result = run_search(entry.pop("data"), cores=1, progress=False, **entry)
    assert_known_particles(result.to_dict(), ["Υ", "Υ(2S)"])


def test_published_histograms_give_the_significances_that_the_page_quotes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(shared("spectra/atlas_dijet_139fb.yaml"), "atlas_dijets.yaml")
    shutil.copyfile(shared("spectra/atlas_diphoton_750.csv"), "diphotons.csv")
    page = (ROOT / "docs/howto-histogram.md").read_text(encoding="utf-8")
    keys = "z_local", "z_local", "z_global"
    for command, key in zip(blocks("howto-histogram.md", "sh"), keys, strict=True):
        words = command.split()[1:]
        main(words)
        result = json.loads((tmp_path / words[-1] / "result.json").read_bytes())
        assert f" {result[key]:.1f}σ" in page.split(command)[1].split("```sh")[0]


def test_the_dileptons_give_about_atlass_limits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for flavour in ("dielectrons", "dimuons"):
        shutil.copyfile(shared(f"spectra/atlas_{flavour}_139fb.csv"), f"atlas_{flavour}.csv")
    (entry,) = yaml.safe_load(blocks("channels.md", "yaml")[-1])["searches"]
    # The whole range takes a minute.
    entry["windows"][0] |= {"low": 1200, "high": 1350}
    limits = run_search(None, cores=1, progress=False, **entry).limits
    atlas = pd.read_csv(shared("spectra/atlas_dilepton_limits_fb.csv"))
    published = np.interp(limits["mass"], atlas["mass"], atlas["width_0"])
    assert np.median(limits["observed_fb"] / published) == pytest.approx(1, abs=0.3)


@pytest.mark.filterwarnings(*WARNINGS)
def test_three_years_go_from_a_blind_search_to_an_excluded_range(tmp_path):
    folder, steps = tmp_path / "results/search/diphotons", follow("howto-approval.md", tmp_path)
    next(steps)
    for shown in blocks("howto-approval.md", "text"):
        done = next(steps)
        result = json.loads((folder / "result.json").read_bytes())
        printed, quoted = (
            [float(x.replace(",", "")) for x in re.findall(r"(?:least|to|and|:) (\d[\d,.]*\d)", x)]
            for x in (result["verdict"], " ".join(shown.split()))
        )
        assert printed == pytest.approx(quoted, rel=0.02)
        assert pd.read_csv(folder / "candidates.csv").empty == result["blind"]
        impacts = pd.read_csv(folder / "impacts.csv")["uncertainty"]
        assert impacts.str.contains("other_peak").any() != result["blind"]
        doubts = {check["name"] for check in result["checks"] if check["grade"] != "ok"}
        assert doubts <= ({"blinding"} if result["blind"] else {"excluded_range"})
    assert not logged_jobs(done, tmp_path).keys() & {"read_files", "train_search", "count_search"}
    assert not any(each["low"] < 700 < each["high"] for each in result["excluded"])
    assert "Excluded masses" in validated(folder / "hepdata.tar.gz").tables

    config = tmp_path / "diphotons.yaml"
    config.write_text(config.read_text().replace("Photon score", "Score"))
    again = shell("multiref run search --configfile diphotons.yaml --cores all", tmp_path)
    assert not logged_jobs(again, tmp_path).keys() & {"analyse_search", "set_limit"}


def test_the_histogram_from_python_gives_its_peak_and_width():
    names = {}
    exec(*blocks("howto-histogram.md", "python"), names)
    (peak,) = names["result"].peaks
    assert (peak.position["m"].value, peak.width.value) == pytest.approx((4, 0.235), abs=0.05)


def test_a_stellar_stream_is_found_where_it_was_put():
    rng = np.random.default_rng(0)
    covariance = [[25, 8, 0.3], [8, 20, 0], [0.3, 0, 0.09]]
    field = rng.multivariate_normal([-2, -3, 1.0], covariance, 40_000)
    stream = rng.normal([-6.2, 1.4, 0.55], [0.25, 0.25, 0.1], (100, 3))
    stars = pd.DataFrame(np.vstack([field, stream]), columns=["pm_ra", "pm_dec", "colour"])
    windows = [
        {"feature": "pm_ra", "low": -10, "high": 2, "width": 1},
        {"feature": "pm_dec", "low": -10, "high": 4, "width": 1},
    ]
    result = run_search(stars, windows=windows, features=["colour"], method="matched")
    (peak,) = result.peaks
    assert peak.z_global > 5
    assert [each.value for each in peak.position.values()] == pytest.approx([-6.2, 1.4], abs=0.15)
    assert peak.signal_events.value == pytest.approx(100, abs=40)
    assert not result.failed_checks
