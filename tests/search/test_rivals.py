"""Turn-ons, steps and dips make no peak, and hide none."""

import numpy as np
import pandas as pd
import pytest
from public_data import shared
from scipy.special import ndtr, stdtr
from search_events import check_named, run_quietly, scan

EDGES = np.linspace(2, 8, 121)
SCAN = scan(2.3, 7.7, width=0.4)


def expected(density, edges, n_events):
    points = edges[:-1, None] + np.outer(np.diff(edges), (np.arange(20) + 0.5) / 20)
    in_bins = density(points).mean(axis=1) * np.diff(edges)
    return n_events * in_bins / in_bins.sum()


def drawn(density, edges, n_events, seed=0):
    return np.random.default_rng(seed).poisson(expected(density, edges, n_events)), edges


def falling(m):
    return np.exp(-m / 1.5)


def dijets(m):
    """A dijet spectrum at 13 TeV, with a trigger that turns on at 640 GeV."""
    return ndtr((m - 640) / 40) * (1 - m / 13_000) ** 10 * m**-5.5


def wide_scan(low, high):
    return scan(low, high, relative_width=[0.05, 0.3])


def assert_quiet(result):
    assert (result.z_global < 3, result.failed_checks) == (True, [])


def named_position(result):
    return float(check_named(result, "spectrum_shape").finding.split(" = ")[-1].rstrip("."))


def test_a_turn_on_inside_a_scan_is_quiet_and_named():
    data = drawn(lambda m: ndtr((m - 150) / 20) * np.exp(-m / 100), np.linspace(80, 800, 241), 1e6)
    result = run_quietly(data, windows=wide_scan(120, 700))
    assert_quiet(result)
    assert "a turn-on" in result.verdict
    assert named_position(result) == pytest.approx(150, abs=4)


@pytest.mark.parametrize("n_events", [1e4, 1e7])
def test_a_steep_spectrum_behind_a_turn_on_is_no_wide_peak(n_events):
    data = drawn(dijets, np.geomspace(400, 6000, 161), n_events)
    assert_quiet(run_quietly(data, windows=wide_scan(550, 5000)))


def test_a_limit_above_a_turn_on_needs_no_fit_range():
    data = drawn(dijets, np.geomspace(400, 6000, 161), 2.5e8)
    keys = {
        "windows": {"m": (1440, 1760)},
        "limits": {"gaussian": 0.05},
    }
    chosen, given = (run_quietly(data, **keys, **more) for more in ({}, {"fit_range": [850, 6000]}))
    assert chosen.limits["expected"].item() == pytest.approx(
        given.limits["expected"].item(), rel=0.15
    )


@pytest.mark.parametrize(
    ("n_events", "length", "foot"),
    [(2e3, 0.05, 0.2), (1e5, 0.2, 0.2), (2e5, 0.4, 0.02), (5e6, 0.25, 0.2)],
)
def test_the_corners_of_a_ramp_are_no_peaks(n_events, length, foot):
    """No step that the curve can fit has such corners."""
    data = drawn(
        lambda m: falling(m) * np.interp(m, [3.5, 3.5 + length], [foot, 1]), EDGES, n_events
    )
    assert run_quietly(data, windows=SCAN).z_global < 3


def test_a_dip_is_reported_as_a_dip():
    data = drawn(lambda m: falling(m) * (1 - 0.1 * np.exp(-(((m - 4) / 0.1) ** 2) / 2)), EDGES, 1e6)
    result = run_quietly(data, windows=SCAN)
    assert_quiet(result)
    assert "a dip of -" in result.verdict
    assert named_position(result) == pytest.approx(4, abs=0.03)


def test_a_peak_on_a_turn_on_is_found():
    edges = np.linspace(80, 800, 241)
    counts = drawn(lambda m: ndtr((m - 150) / 20) * np.exp(-m / 100), edges, 1e6)[0]
    counts += np.histogram(np.random.default_rng(1).normal(170, 3.5, 10_000), edges)[0]
    windows = scan(120, 700, relative_width=0.08)
    (peak,) = run_quietly((counts, edges), windows=windows).peaks
    assert peak.position["m"].value == pytest.approx(170, abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_the_foot_of_a_turn_on_is_no_wide_peak(seed):
    edges = np.linspace(1, 10, 1801)
    data = drawn(lambda m: ndtr((m - 2.61) / 0.245) * m**-2.2 * np.exp(-m / 4), edges, 1e7, seed)
    assert run_quietly(data, windows=scan(1.3, 9, relative_width=0.12)).z_global < 3


# With these seeds, a peak explains the corner nearly as well as the crack's second step does.
@pytest.mark.parametrize("seed", [7, 10, 26, 76])
def test_the_end_of_a_shallow_crack_is_no_peak(seed):
    def cracked(m):
        return (1 - 0.1 * ((m > 6.2) & (m < 7.75))) * (m + 2) ** -1.4

    data = drawn(cracked, np.linspace(1, 10, 451), 2.5e5, seed)
    assert_quiet(run_quietly(data, windows=scan(1.3, 9, relative_width=0.11)))


def test_a_high_step_among_few_events_is_named_though_a_bump_fits_its_corner():
    def stepped(m):
        return np.interp(m, [1.57, 1.68], [0.14, 1]) * m**-2.5

    # With this seed, a bump seems a little better than the step.
    data = drawn(stepped, np.linspace(1, 10, 451), 2500, seed=21)
    result = run_quietly(data, windows=scan(1.3, 9, relative_width=0.11))
    assert_quiet(result)
    assert named_position(result) == pytest.approx(1.625, abs=0.06)


def test_a_turn_on_below_a_large_peak_is_no_further_peak():
    # With this seed, a sharp turn-on would fit just above the range that the peak leaves out.
    seed, edges = 43, np.linspace(1, 10, 451)
    counts = drawn(lambda m: ndtr((m - 2.35) / 0.13) * np.exp(-m / 1.2), edges, 2200, seed)[0]
    counts += np.histogram(np.random.default_rng(seed).normal(2.59, 0.045, 1300), edges)[0]
    within_bins = np.random.default_rng(seed).uniform(0, 0.02, counts.sum())
    events = pd.DataFrame({"m": np.repeat(edges[:-1], counts) + within_bins})
    (peak,) = run_quietly(events, windows=scan(1.3, 9, relative_width=0.07)).peaks
    assert peak.position["m"].value == pytest.approx(2.59, abs=0.01)


def test_the_slope_of_a_turn_on_does_not_foretell_a_peak_above_it():
    edges = np.linspace(2, 8, 301)
    counts = drawn(lambda m: ndtr((m - 3) / 0.3) * np.exp(-m / 4), edges, 1e4)[0]
    counts += np.histogram(np.random.default_rng(1).normal(3.9, 0.0975, 500), edges)[0]
    (peak,) = run_quietly((counts, edges), windows=scan(2.3, 7.7, relative_width=0.1)).peaks
    assert peak.position["m"].value == pytest.approx(3.9, abs=0.04)


def test_the_corner_of_a_ramp_does_not_take_the_place_of_a_peak_above_it():
    edges = np.linspace(2, 8, 301)
    counts = drawn(lambda m: falling(m) * np.interp(m, [3.6, 3.8], [0.015, 1]), edges, 4e5)[0]
    counts += np.histogram(np.random.default_rng(1).normal(4.17, 0.06, 15_000), edges)[0]
    largest = run_quietly((counts, edges), windows=scan(2.3, 7.7, width=0.25)).peaks[0]
    assert largest.position["m"].value == pytest.approx(4.17, abs=0.02)
    assert largest.signal_events.value == pytest.approx(15_000, rel=0.15)


def test_no_step_takes_a_weak_signal_from_its_limit():
    """On so steep a spectrum a step fits some such peaks better, as it does this one."""
    edges = np.geomspace(1100, 7000, 91)
    peak = 400 * np.diff(ndtr((edges - 2500) / 75))
    counts = np.random.default_rng(12).poisson(expected(dijets, edges, 1e6) + peak)
    result = run_quietly((counts, edges), windows={"m": (2350, 2650)}, limits={"gaussian": 0.03})
    assert not result.impacts["uncertainty"].str.startswith("step").any()
    assert result.limits["observed"].item() > 400


def test_both_peaks_above_the_threshold_of_jpsi_pairs_are_listed():
    """CMS has them at 6.55 and 6.93 GeV (arXiv:2306.07164)."""
    windows = scan(6.3, 8, width=[0.1, 0.4])
    result = run_quietly(shared("spectra/cms_jpsi_pairs.csv"), windows=windows)
    found = sorted(peak.position["m"].value for peak in result.peaks)
    assert found[:2] == pytest.approx([6.55, 6.93], abs=0.03)


def random_spectrum(seed):
    """Counts of a random background, and a random peak's share of each bin."""
    rng = np.random.default_rng(seed)
    ranges = np.log([[1e3, 1e7], [0.3, 3], [0.04, 0.2], [2, 50]])
    n_events, slope, width, tails = np.exp(rng.uniform(*ranges.T))
    counts = rng.poisson(expected(lambda m: np.exp(-m / slope), EDGES, n_events))
    return counts, np.diff(stdtr(tails, (EDGES - rng.uniform(2.6, 7.4)) / width)), rng


@pytest.mark.parametrize("seed", range(4))
def test_more_signal_never_turns_a_discovery_into_none(seed):
    counts, peak, rng = random_spectrum(seed)
    first = max(10 * np.sqrt(counts[peak > peak.max() / 10].sum()), 10)
    discovered = []
    for n_added in first * 6.0 ** np.arange(5):
        counts = counts + rng.poisson(n_added * peak)
        discovered.append(run_quietly((counts, EDGES), windows=SCAN).z_global >= 5)
    assert discovered == sorted(discovered)
    assert discovered[-1]


@pytest.mark.parametrize("seed", range(4, 8))
def test_the_unit_of_the_mass_changes_no_significance(seed):
    counts, peak, rng = random_spectrum(seed)
    counts += rng.poisson((5 * np.sqrt(counts[peak > peak.max() / 10].sum()) + 5) * peak)

    def significances(unit):
        windows = scan(2.3 * unit, 7.7 * unit, width=0.4 * unit)
        result = run_quietly((counts, EDGES * unit), windows=windows)
        return result.z_local, result.z_global

    for unit in (1e-3, 1e6):
        assert significances(unit) == pytest.approx(significances(1), abs=0.02)
