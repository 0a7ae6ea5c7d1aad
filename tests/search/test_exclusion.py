"""A theory's cross sections, and the masses that the limits exclude."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hepdata_reader import WARNINGS, validated

from multiref import InputError, run_search
from multiref.events.windows import Window
from multiref.search.inference.exclusion import with_exclusion
from multiref.search.inference.outcome import Outcome, read_outcome
from multiref.search.inference.records import Peak, Unsearched
from multiref.search.output.labels import Labels
from multiref.search.output.limit_figure import limit_figure
from multiref.search.stats.estimate import Estimate

pytestmark = pytest.mark.filterwarnings(*WARNINGS)

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"m": 2000 + RNG.exponential(1500, 20_000)})
THEORY = {3200: 9.0, 3400: 3.0, 3600: 1.0, 3800: 0.3}
SIGNALS = [
    {"name": f"g{mass}", "path": pd.DataFrame({"m": RNG.normal(mass + 29, 120, 3000)})}
    | {"mass": mass, "cross_section": cross_section}
    for mass, cross_section in THEORY.items()
]
KEYS = {
    "windows": [{"feature": "m", "low": 2800, "high": 4400, "width": 400}],
    "labels": {"m": "Mass [GeV]"},
    "limits": {"signals": SIGNALS, "luminosity": 50},
}


@pytest.fixture(scope="module")
def result():
    return run_search(DATA, cores=1, progress=False, **KEYS)


def of_ratios(ratios, masses=(100, 110, 120, 130), width=10, **outcome):
    """The outcome for signals whose limits are so many times their cross sections."""
    limits = pd.DataFrame({"mass": masses, "observed_fb": ratios, "expected_fb": 0.5})
    limits = limits.assign(signal="s", observed=1, cross_section=1, peak_width=width)
    keys = {"name": "x", "method": "auto", "classifier": None, "features": (), "blind": False}
    keys |= {"windows": (Window("m", 90, 140),), "n_trials": 1, "checks": (), "inputs": ()}
    return with_exclusion(Outcome(**keys | outcome), limits.assign(peak_median=masses))


def ends(ranges):
    return [end for each in ranges for end in (each.low, each.high)]


@pytest.mark.parametrize(
    ("ratios", "expected"),
    [
        ([0.1, 0.5, 4, 9], [100, 110 + 10 / 3]),
        ([0.5, 2, 2, 0.5], [100, 105, 125, 130]),
        ([2, 0.5, 0.5, 2], [105, 125]),
        ([0.9, 0.9, 0.9, 0.9], [100, 130]),
        ([1.1, 2, 3, 4], []),
    ],
)
def test_the_logarithm_of_the_ratio_is_interpolated(ratios, expected):
    outcome = of_ratios(ratios)
    assert ends(outcome.excluded) == pytest.approx(expected)
    assert ends(outcome.expected_excluded) == [100, 130]
    assert outcome.checks[0].grade == "ok"


def test_signals_that_lie_far_apart_are_warned_of():
    (check,) = of_ratios([0.5] * 4, masses=(100, 110, 150, 160)).checks
    assert (check.grade, check.finding) == (
        "warn",
        "The signals lie too far apart to interpolate safely between 110 and 150.",
    )


def test_so_are_nearer_ones_if_an_excess_between_them_could_reach_the_theory():
    """Halfway between peaks 1.8σ apart, the excess of 0.48 would be 1.4 times as large."""
    assert of_ratios([0.9] * 4, width=5.5).checks[0].grade == "warn"
    assert of_ratios([0.6] * 4, width=5.5).checks[0].grade == "ok"


def test_no_range_crosses_a_peak_between_those_or_what_was_not_searched():
    peak = Peak((), "auto", 6, 5, 0, Estimate(9, 8, 10), {"m": Estimate(115, 114, 116)})
    assert ends(of_ratios([0.5] * 4, width=1, peaks=(peak,)).excluded) == [100, 110, 120, 130]
    gap = Unsearched(Window("m", 123, 126), 0)
    assert ends(of_ratios([0.5] * 4, unsearched=(gap,)).excluded) == [100, 120, 130, 130]


def test_two_models_at_one_mass_get_no_range():
    outcome = of_ratios([0.5] * 4, masses=(100, 110, 110, 120))
    assert outcome.excluded is None
    assert "several signals have the mass 110" in outcome.checks[0].finding


def test_a_signal_is_drawn_at_its_own_mass_under_its_theory(result):
    limits = result.limits
    assert list(limits["mass"]) == list(THEORY)
    np.testing.assert_allclose(limits["peak_median"], limits["mass"] + 29, atol=10)
    np.testing.assert_allclose(limits["observed_fb"], limits["observed"] / 50)
    (axes,) = limit_figure(limits, Labels(result.labels)).axes
    (theory,) = (line for line in axes.lines if line.get_label() == "Theory")
    assert dict(theory.get_xydata().tolist()) == THEORY
    assert axes.get_xlabel() == "Signal mass [GeV]"


def test_the_ranges_are_in_the_verdict_the_result_and_the_archive(result, tmp_path):
    limits, highs = result.limits, []
    for kind in ("observed_fb", "expected_fb"):
        highs.append(np.interp(0, np.log(limits[kind] / limits["cross_section"]), limits["mass"]))
    assert 3200 < min(highs) <= max(highs) < 3800
    assert result.verdict.endswith(
        f"at 95% confidence: 3,200 to {highs[0]:,.0f} (expected: 3,200 to {highs[1]:,.0f})."
    )
    result.save(tmp_path)
    stored = json.loads((tmp_path / "result.json").read_bytes())
    assert stored["excluded"] == [{"low": 3200, "high": pytest.approx(highs[0])}]
    assert read_outcome(tmp_path / "result.json").excluded == result.excluded
    archive = validated(tmp_path / "hepdata.tar.gz")
    assert archive.column("Limits", "Signal mass", units="GeV") == list(THEORY)
    assert archive.column("Limits", "Theory cross-section", units="fb") == list(THEORY.values())
    assert archive.column("Excluded masses", "Range") == ["Observed", "Expected"]
    tabled = archive.column("Excluded masses", "Signal mass", End="Highest excluded")
    assert tabled == pytest.approx(highs, abs=0.1)


def test_a_blind_search_has_only_the_expected_range(result):
    blind = run_search(DATA, cores=1, progress=False, blind=True, **KEYS)
    assert blind.excluded is None
    assert math.isclose(
        blind.expected_excluded[0].high, result.expected_excluded[0].high, abs_tol=40
    )
    assert "Signal masses expected to be excluded at 95% confidence: 3,200 to" in blind.verdict


def test_years_as_channels_exclude_with_the_sum_of_their_luminosities(result):
    years = [{"name": f"y{at}", "data": DATA[at::2], "luminosity": 25} for at in (0, 1)]
    combined = run_search(
        None, progress=False, **KEYS | {"limits": {"signals": SIGNALS}}, channels=years
    )
    assert ends(combined.expected_excluded) == pytest.approx(ends(result.expected_excluded), abs=30)
    assert [combined.luminosity, combined.channels[0].luminosity] == [50, 25]


def test_a_cross_section_needs_a_luminosity():
    with pytest.raises(InputError, match=r"`cross_section`.*`limits.luminosity`"):
        run_search(DATA, **KEYS | {"limits": {"signals": SIGNALS}})
