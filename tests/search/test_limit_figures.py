"""The limits and their uncertainties, in the figures and on the page."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import search_events as toy

from multiref.io.figures import png_bytes
from multiref.search.output.impact_figure import impact_figure, in_words
from multiref.search.output.limit_figure import limit_figure

NAME = "=$^$ <b>"


@pytest.fixture(scope="module")
def result():
    signals = [{"name": NAME, "path": toy.signal(2000, 100).assign(b=np.arange(2000) % 4)}]
    limits = {"signals": signals, "uncertainties": {"signal_yield": 0.2}, "luminosity": 10}
    keys = {"control": {"path": toy.mixture(8000, 40, 1)}, "select": "b < 3", "features": []}
    return toy.search(toy.mixture(8000, 100, 0), limits=limits, **keys)


def copies(table, masses, **columns):
    return pd.concat([table.assign(mass=mass, **columns) for mass in masses], ignore_index=True)


def gaussians(result, masses, width):
    return copies(result.limits, masses, signal="Gaussian", relative_width=width, other_peaks="3.1")


def page_of(result):
    report = result._report()
    return report._render(dict.fromkeys(report.figure_names, b""), whole_page=True)


@pytest.mark.parametrize(("masses", "label"), [([3.5, 4], "Median $m"), ([3.5, 3.5], "95% CL")])
def test_the_figure_is_against_the_mass_if_masses_differ(result, masses, label):
    figure = limit_figure(copies(result.limits, masses, feature="$m").assign(signal=["$^$", "b"]))
    assert figure.axes[0].get_xlabel().replace("\\", "").startswith(label)
    assert png_bytes(figure, 30)


def test_each_gaussian_width_has_a_panel_whose_lines_cross_no_gap(result):
    even, growing = [3, 3.1, 3.2, 3.6, 3.7], np.geomspace(1, 100, 9)
    table = pd.concat(
        [result.limits, gaussians(result, even, 0.03), gaussians(result, growing, 0.1)]
    )
    table["bump_hunt_expected"] = table["expected"]
    files, *panels = limit_figure(table).axes
    assert (files.get_xscale(), [axes.get_yscale() for axes in panels]) == ("log", ["log", "log"])
    observed = [
        [len(line.get_xdata()) for line in axes.lines if line.get_label() == "Observed"]
        for axes in panels
    ]
    assert observed == [[3, 2], [9]]


@pytest.mark.parametrize("is_blind", [False, True])
def test_impacts_are_ranked_as_shares_of_the_limit(result, is_blind):
    limits = result.limits.assign(observed=np.nan if is_blind else 50.0, expected=25.0)
    impacts = result.impacts[:2].assign(
        uncertainty=["bend_2", "resolution"], impact=[5.0, -10.0], pull=np.nan if is_blind else 0.5
    )
    figure = impact_figure(limits, impacts)
    bars, *pulls = figure.axes
    assert [bar.get_width() for bar in bars.patches] == ([-40, 20] if is_blind else [-20, 10])
    assert bars.get_yticklabels()[0].get_text() == "Mass resolution"
    assert len(pulls) == (not is_blind)
    assert png_bytes(figure, 30)


def test_many_limits_share_one_panel_of_impacts(result):
    masses = np.linspace(3.5, 3.6, 500)
    figure = impact_figure(copies(result.limits, masses), copies(result.impacts[:3], masses))
    assert [len(line.get_xdata()) for line in figure.axes[0].lines[:3]] == [500] * 3
    assert len(figure.axes) == 2


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("category_3_bend_1", "Share of category 3, term 1"),
        ("other_peak_2_lower_tail", "Other peak 2, lower tail"),
        ("other_peak_1_events_4", "Other peak 1, yield in category 4"),
    ],
)
def test_uncertainties_have_plain_names(name, words):
    assert in_words(name) == words


def test_the_page_has_the_cut_flow_the_efficiency_and_the_bias(result):
    page = page_of(result)
    assert "<b>" not in page
    signals = page[page.index("<h2>Signals") : page.index("<h2>Limits")]
    assert "<code>b &lt; 3</code></td><td>1,500</td><td>75%" in signals
    assert re.search(r"σ</td><td>75%</td><td>(asymptotic|exact)<", page)
    assert f"bias taken off is {result.control_bias:.2f} ± {result.spurious_signal:.2f}" in page


def test_a_gaussian_scan_starts_folded(result):
    table = pd.concat([result.limits, gaussians(result, np.linspace(3, 4, 100), 0.03)])
    page = page_of(replace(result, limits=table))
    assert "<details open><summary>Simulated signals: 1 limit<" in page
    assert "<details><summary>Gaussian peaks with σ = 3% of the mass: 100 limits<" in page
    assert page.count("<td>3.1</td>") == 100
