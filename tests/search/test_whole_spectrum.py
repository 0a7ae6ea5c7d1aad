"""The whole-spectrum fit, on histograms and on events, uncut and after loose cuts."""

import numpy as np
import pandas as pd
import pytest
from iminuit import Minuit
from public_data import shared
from scipy.special import ndtr, stdtr, xlogy
from search_events import check_named, grades, run_quietly, scan

from multiref import InputError
from multiref.cli import main
from multiref.search.config.methods import PAIRS
from multiref.search.config.settings import Settings
from multiref.search.config.shares import shares_by_position
from multiref.search.output.page import Report
from multiref.search.stats.curves import Curve, peaks_in
from multiref.search.stats.model import Model
from multiref.search.stats.signal import Signal

EDGES, WINDOW = np.geomspace(2, 8, 81), {"m": (3.3, 3.7)}
# The full width at half height of a Gaussian with σ = 1.
FULL_WIDTH = 2 * np.sqrt(2 * np.log(2))


def falling(n_events, edges=EDGES):
    """An exponential, which is no polynomial in log m."""
    below = -np.exp(-edges / 1.5)
    return n_events * np.diff(below) / np.ptp(below)


def gaussian(n_events, mass=3.5, sigma=0.1, edges=EDGES):
    return n_events * np.diff(ndtr((edges - mass) / sigma))


def drawn(expected, seed=0, edges=EDGES):
    return np.random.default_rng(seed).poisson(expected), edges


def search(data, windows=WINDOW, **keys):
    return run_quietly(data, windows=windows, **keys)


def test_a_curve_of_fixed_degree_gives_what_an_independent_fit_does():
    edges = np.array([2, 2.1, 2.15, 2.6, 2.7, 3.1, 3.3, 3.45, 3.6, 3.8, 4.4, 4.5, 5.5, 6, 8])
    counts = drawn(falling(1e5, edges) + gaussian(600, edges=edges))[0].astype(float)
    used, peak = np.ones(len(counts), dtype=bool), peaks_in(edges, np.array([[3.3, 3.7]]))
    curve = Curve(edges, counts, used, used)
    ours = Model.of(
        curve.channel(curve.stiff_beyond(4)).with_signal(Signal.fixed(peak))
    ).significance()

    points = edges[:-1, None] + np.outer(np.diff(edges), (np.arange(200) + 0.5) / 200)
    shape = np.diff(stdtr(8, np.clip((edges - 3.5) / 0.4, -1.5, 1.5) / 0.24))

    def deviance(values):
        density = np.exp(np.polyval(values[1:], np.log(points / 3.5)))
        expected = density.mean(axis=1) * np.diff(edges) + values[0] * shape
        return 2 * (xlogy(counts, counts / expected) - counts + expected).sum()

    fit = Minuit(deviance, [0, 0, 0, -1, -2.3, 10.1])
    fit.fixed[0] = True
    without = fit.migrad().fval
    fit.fixed[0], fit.errors[0] = False, 100
    assert ours == pytest.approx(np.sqrt(without - fit.migrad().fval), abs=0.02)


def test_more_events_free_more_terms():
    def free_terms(n_events):
        used = np.ones(len(EDGES) - 1, dtype=bool)
        peak = peaks_in(EDGES, np.array([[3.3, 3.7]]))
        return Curve(EDGES, falling(n_events), used, used).judge(peak).free_terms.item()

    few, some, many = map(free_terms, (1e2, 1e5, 1e8))
    assert 1 < few < some - 0.5 < many - 1.5


@pytest.mark.parametrize("n_events", [1e3, 1e8])
def test_background_alone_gives_standard_normal_significances(n_events):
    z = np.array([search(drawn(falling(n_events), seed)).z_local for seed in range(40)])
    assert abs(z.mean()) < 0.45
    assert 0.7 < z.std() < 1.3


def test_wide_and_uneven_bins_fake_nothing():
    edges = np.cumsum([2, *np.resize([0.02, 0.3, 0.07], 40)])
    result = search((falling(1e9, edges).round(), edges), scan(2.6, 6, width=0.4))
    assert result.trials["z_local"].abs().max() < 0.5


def test_the_peak_is_nearly_as_significant_as_over_a_known_background():
    background, signal = falling(1e6), gaussian(1600)
    known = np.sqrt((signal**2 / background).sum())
    assert 0.75 * known < search(((background + signal).round(), EDGES)).z_local < known


@pytest.mark.parametrize("sigma", [0.1, 0.25])
def test_a_larger_peak_is_never_less_significant(sigma):
    """Even with long tails, or wider than its window, which a free curve could follow."""
    shape = np.diff(stdtr(2, (EDGES - 3.5) / sigma))
    z = [search(drawn(falling(1e5) + n * shape)).z_global for n in (3e3, 1e4, 1e5, 1e6)]
    assert z == sorted(z)
    assert z[1] > 10


@pytest.mark.parametrize("sigma", [0.003, 0.05, 0.1])
def test_a_peak_that_outnumbers_the_background_is_one_peak_in_its_place(sigma):
    rng = np.random.default_rng(0)
    events = pd.DataFrame(
        {"m": np.append(2 + rng.exponential(1, 8000), rng.normal(3.5, sigma, 25_000))}
    )
    (peak,) = search(events, scan(2.6, 5.5, width=0.4)).peaks
    assert peak.position["m"].value == pytest.approx(3.5, abs=0.005)
    assert peak.signal_events.value == pytest.approx(25_000, rel=0.03)


def test_events_and_their_histogram_agree():
    rng = np.random.default_rng(0)
    mass = np.append(2 + rng.exponential(1.5, 50_000), rng.normal(3.5, 0.1, 500))
    mass, edges = mass[mass < 8], np.linspace(2, 8, 121)
    of_events, of_bins = search(pd.DataFrame({"m": mass})), search(np.histogram(mass, edges))
    assert of_bins.z_local == pytest.approx(of_events.z_local, abs=0.15)
    assert of_bins.observed == of_events.observed == ((mass > 3.3) & (mass < 3.7)).sum()
    assert (of_events.method, len(of_events.scores), len(of_bins.scores)) == (
        "spectrum",
        len(mass),
        0,
    )


@pytest.mark.parametrize(("sigma", "cost"), [(0.03, 1.5), (0.25, 3)])
def test_a_scan_over_widths_reports_the_fitted_width(sigma, cost, tmp_path):
    """`cost` is that of the unknown background, which can follow much of a wide peak."""
    edges, n_events = np.linspace(2, 8, 301), 15_000 * sigma**0.5
    background, signal = falling(1e6, edges), gaussian(n_events, 4, sigma, edges)
    result = search(drawn(background + signal, edges=edges), scan(2.8, 6, width=[0.1, 1]))
    (peak,) = result.peaks
    # Cramér and Rao's relative errors of a Gaussian's width and yield, over a known background.
    least = np.sqrt(np.array([2, 1.5]) / (signal**2 / background).sum())
    for fitted, true, relative in zip(
        (peak.width, peak.signal_events), (FULL_WIDTH * sigma, n_events), least, strict=True
    ):
        error = (fitted.high - fitted.low) / 2
        assert abs(fitted.value - true) < 3 * error
        assert error < cost * relative * true
    assert result.spectrum["peak"].sum() == pytest.approx(peak.signal_events.value, rel=0.05)
    result.save(tmp_path)
    stored = Report.load(tmp_path)
    assert stored.outcome.peaks == result.peaks
    pd.testing.assert_frame_equal(stored.spectrum, result.spectrum, check_dtype=False)
    assert str(peak.width) in (tmp_path / "report.html").read_text()


def test_every_width_has_the_same_share_and_covers_the_range():
    settings = Settings.from_config({"windows": scan(2, 6, width=[0.1, 1])})
    windows, shares = settings.scan.positions[0], shares_by_position(PAIRS["spectrum"], settings)
    assert [windows[rung[0]].width for rung in settings.scan.rungs] == pytest.approx(
        np.geomspace(0.1, 1, 5)
    )
    for rung in settings.scan.rungs:
        assert (windows[rung[0]].low, windows[rung[-1]].high) == pytest.approx((2, 6))
        assert sum(shares[at] for at in rung) == pytest.approx(1 / 5)


def test_a_turn_on_narrows_the_range_unless_that_is_given():
    centres = (EDGES[1:] + EDGES[:-1]) / 2
    data, window = drawn(falling(1e7) * ndtr((centres - 2.3) / 0.1)), {"m": (4.3, 4.7)}
    result = search(data, window)
    assert 2.3 < result.fit_range.low < 3.5
    assert abs(result.z_local) < 3
    assert "narrowed" in check_named(result, "fit_range").finding
    given = search(data, window, fit_range=[3, 7])
    assert (given.fit_range.low, given.fit_range.high) == pytest.approx((3, 7), rel=0.01)
    assert grades(given)["fit_range"] == "ok"


def test_the_ends_of_a_spectrum_that_was_cut_make_no_peak():
    counts, edges = np.histogram(np.random.default_rng(0).uniform(2.1, 6.9, 50_000), 40, (0, 10))
    result = search((counts, edges), scan(2.5, 6.5, width=[0.5, 1]))
    assert (result.fit_range.low, result.fit_range.high) == (2.25, 6.75)
    assert result.z_global < 2.5


def test_a_spectrum_that_is_one_broad_hump_is_no_wide_peak():
    events = pd.DataFrame({"m": np.random.default_rng(0).gamma(3, 1, 40_000) - 2})
    assert search(events, scan(0.6, 3.5, width=1)).z_global < 3


def test_counts_that_scatter_too_much_fail_a_check():
    comb = falling(1e6) * np.resize([1.03, 0.97], len(EDGES) - 1)
    assert "sideband_fit" in search(drawn(comb)).failed_checks


def test_a_vetoed_peak_plays_no_part():
    windows = scan(2.6, 7, width=0.4, veto=[[4.5, 5.5]])
    first, second = (
        search(drawn(falling(1e5).round() + n * gaussian(1, 5)), windows) for n in (0, 1e4)
    )
    assert max(first.z_global, second.z_global) < 2.5


def test_a_blind_search_does_not_depend_on_the_window():
    counts, edges = drawn(falling(1e5, np.linspace(2, 8, 61)))[0], np.linspace(2, 8, 61)
    filled = counts + 3000 * (np.abs(edges[:-1] - 3.45) < 0.19)
    first, second = (search((each, edges), blind=True) for each in (counts, filled))
    assert first.z_local is None
    for name in ("expected", "checks", "n_trials", "fit_range"):
        assert getattr(first, name) == getattr(second, name)
    pd.testing.assert_frame_equal(first.spectrum, second.spectrum)


def test_a_histogram_takes_a_control_and_limits():
    signal = pd.DataFrame({"m": np.random.default_rng(0).normal(3.5, 0.1, 4000)})
    limits, control = {"signals": [{"name": "s", "path": signal}]}, {"path": drawn(falling(1e5), 1)}
    result = search(drawn(falling(1e5)), control=control, limits=limits)
    known = 1.96 / np.sqrt((gaussian(1) ** 2 / falling(1e5)).sum())
    assert known < result.limits["expected"].item() < 1.7 * known
    with pytest.raises(InputError, match="both in the data and in `control`"):
        search(drawn(falling(1e5), 1), control=control)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fit_range": [3.4, 8]}, "must reach beyond both ends"),
        ({"fit_range": [2, 8], "method": "inclusive"}, "does not make"),
        ({"windows": scan(3, 6, width=[1, 0.1])}, "smaller one first"),
        ({"windows": scan(3, 6, width=[1, 4])}, "must fit between"),
        ({"windows": {"m": (7.5, 7.9)}, "fit_range": [7.4, 7.95]}, "bins"),
    ],
)
def test_what_cannot_be_fitted_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        search(drawn(falling(1e5)), **keys)


def test_a_window_beyond_the_cut_that_ends_a_histogram_is_refused():
    counts = falling(1e3).round() * (EDGES[1:] < 3.45)
    with pytest.raises(InputError, match="beyond the data"):
        search((counts, EDGES))


def loose(n_signal, drift=0.0):
    rng = np.random.default_rng(0)
    mass = np.append(
        rng.uniform(8.0**-0.8, 2.0**-0.8, 20_000) ** -1.25, rng.normal(4, 0.15, n_signal)
    )
    features = np.vstack(
        [rng.normal(size=(20_000, 3)), rng.normal([0.8, -0.8, 0], 0.4, (n_signal, 3))]
    )
    return pd.DataFrame(features + drift * np.log(mass / 4)[:, None], columns=[*"abc"]).assign(
        m=mass
    )


LOOSE = {"windows": {"m": (3.7, 4.3)}, "features": [*"abc"], "classifier": "linear", "folds": 2}


def test_loose_cuts_find_a_loose_signal_and_count_all_of_it(tmp_path):
    events = loose(300)
    result = search(events, **LOOSE)
    assert (result.found_by, result.failed_checks) == ("cut_and_fit", [])
    passes = events.eval(result.weighting)
    assert result.observed == pytest.approx(
        (passes & events["m"].between(3.7, 4.3)).sum(), rel=0.02
    )
    fitted = result.peaks[0].signal_events
    assert abs(fitted.value - 300) < fitted.high - fitted.low < 200

    result.save(tmp_path)
    events.to_parquet(tmp_path / "new.parquet")
    main(["score", *(str(tmp_path / name) for name in ("model.json", "new.parquet", "out.csv"))])
    assert ((pd.read_csv(tmp_path / "out.csv")["score"] >= 2) == passes).mean() > 0.99


@pytest.mark.parametrize(("drift", "is_cut_on"), [(0.4, True), (10, False)])
def test_features_that_follow_the_mass_closely_are_not_cut_on(drift, is_cut_on):
    z = search(loose(0, drift), **LOOSE).trials.query("weighting == 'cut_and_fit'")["z_local"]
    assert [each < 4 for each in z] == [True] * is_cut_on


def test_the_diphoton_excess_has_about_its_published_significance():
    columns = {"count": "observed", "low": "low", "high": "high"}
    result = search(shared("spectra/atlas_diphoton_750.csv"), {"m": (710, 790)}, histogram=columns)
    assert 3.1 < result.z_local < 4.0


@pytest.mark.parametrize(
    ("data", "histogram", "low"),
    [
        ("atlas_dijet_139fb.yaml", {"key": "Observed"}, 1500),
        ("cms_dijet_137fb.csv", {"count": "observed", "low": "low", "high": "high"}, 1800),
    ],
)
def test_the_published_dijet_spectra_are_quiet(data, histogram, low):
    windows = scan(low, 7000, relative_width=[0.05, 0.3])
    result = search(shared(f"spectra/{data}"), windows, histogram=histogram)
    assert (result.z_global < 2, result.failed_checks) == (True, [])


@pytest.mark.parametrize("width", [0.03, 0.06, 0.1, 0.15])
def test_the_z_is_listed_at_every_width(width):
    define = {"m": "sqrt(2 * pt1 * pt2 * (cosh(eta1 - eta2) - cos(phi1 - phi2)))"}
    windows = scan(62, 118, relative_width=width)
    result = search(shared("cms_dielectrons.parquet"), windows, define=define, select="Q1 != Q2")
    assert [peak.position["m"].value for peak in result.peaks] == pytest.approx([91], abs=0.7)


def test_a_peak_within_a_smaller_ones_reach_keeps_its_own_fit():
    """The Υ has a mass of 9.46 GeV. The wide fit of its two excited states reaches over it."""
    define = {"m": "mass_e_px_py_pz(e1, px1, py1, pz1, e2, px2, py2, pz2)"}
    windows = scan(2.5, 105, relative_width=0.06)
    result = search(shared("cms_dimuons.parquet"), windows, define=define, select="q1 != q2")
    masses = [peak.position["m"] for peak in result.peaks]
    (upsilon,) = (mass for mass in masses if 9 < mass.value < 9.8)
    assert 9.42 < upsilon.low < upsilon.high < 9.48
