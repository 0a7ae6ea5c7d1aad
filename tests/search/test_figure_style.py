"""Figures that can go into a talk: their labels, titles, error bars and the whole spectrum."""

from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from multiref import run_search
from multiref.io.figures import png_bytes
from multiref.search.output.style import in_the_fields_style, poisson_errors

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"m": 2 + RNG.exponential(0.7, 20_000), "a": RNG.normal(size=20_000)})
PEAK = pd.DataFrame({"m": RNG.normal(3.5, 0.08, 300), "a": RNG.normal(2, 0.5, 300)})
SCAN = [{"feature": "m", "low": 3, "high": 4.2, "width": 0.4}]


def search(events, **keys):
    return run_search(events, cores=1, progress=False, **{"windows": SCAN} | keys)


def expected_between(table):
    return 20_000 * -np.diff(np.exp((2 - table[["low", "high"]].to_numpy()) / 0.7))[:, 0]


@pytest.fixture(scope="module")
def result():
    limits = {"signals": [{"name": "s", "path": PEAK}], "luminosity": 138}
    keys = {"name": "dijets", "features": ["a"], "method": "matched", "limits": limits}
    return search(pd.concat([DATA, PEAK], ignore_index=True), **keys)


@in_the_fields_style
def texts_of(result, name):
    figure = result._report()._figure(name)
    png_bytes(figure, 30)
    return [text.get_text() for text in figure.findobj(mpl.text.Text)]


def test_the_bars_are_garwoods_and_an_empty_bin_has_one():
    counts = np.array([0.0, 1, 7, 100])
    below, above = poisson_errors(counts)
    np.testing.assert_allclose(poisson.cdf(counts, counts + above), 0.15866, rtol=1e-4)
    np.testing.assert_allclose(poisson.sf(counts - 1, counts - below)[1:], 0.15866, rtol=1e-4)
    assert (below[0], above[0]) == pytest.approx((0, 1.841), abs=1e-3)


def test_a_figure_has_its_label_unit_search_and_luminosity(result):
    labelled = replace(result, labels={"m": r"$m_{\gamma\gamma}$ [TeV]"})
    texts = texts_of(labelled, "whole_spectrum")
    wanted = {r"$m_{\gamma\gamma}$ [TeV]", "Events / TeV", "Search dijets", "138 fb$^{-1}$"}
    assert wanted <= set(texts)


@pytest.mark.parametrize(
    "label", [r"$\frac{m$ [$\no$]", "5$ <b>", "$" + "{" * 99 + "x" + "}" * 99 + "$"]
)
def test_a_bad_formula_is_shown_as_it_was_typed(result, label):
    texts = texts_of(replace(result, labels={"m": label}), "whole_spectrum")
    assert label.replace("$", r"\$") in texts


def test_every_file_is_written_whatever_the_labels(result, tmp_path):
    settings = dict(mpl.rcParams)
    replace(result, labels={"m": r"<script>$\frac{$ [$\mu$m]", "a": "$a^b^c$"}).save(tmp_path)
    assert "<script>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    pdf = (tmp_path / "figures/excess.pdf").read_bytes()
    assert b"FiraSans" in pdf
    assert b"/Type3" not in pdf
    assert dict(mpl.rcParams) == settings


def test_the_whole_spectrum_has_the_true_background_under_a_peak_that_features_found(result):
    table = result.whole_spectrum
    assert table["observed"].sum() == len(DATA) + len(PEAK)
    full = table[table["high"] < 6]
    np.testing.assert_allclose(full["background"], expected_between(full), rtol=0.1)


def test_a_blind_scan_shows_all_that_lies_outside_it_and_nothing_else():
    quiet, loud = (search(x, blind=True).whole_spectrum for x in (DATA, pd.concat([DATA, PEAK])))
    pd.testing.assert_frame_equal(quiet, loud)
    assert ((quiet["high"] <= 3 + 1e-9) | (quiet["low"] >= 4.2 - 1e-9)).all()
    assert quiet["observed"].sum() == (~DATA["m"].between(3, 4.2)).sum()
    full = quiet[quiet["high"] < 6]
    np.testing.assert_allclose(full["background"], expected_between(full), rtol=0.1)
