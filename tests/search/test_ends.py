"""Searches and limits right to the ends of a spectrum, and in tails that hold no background."""

import numpy as np
import pandas as pd
import pytest
from public_data import shared
from scipy.stats import norm
from search_events import check_named, run_quietly, scan

EDGES = np.linspace(2, 8, 121)
# With no event and no background, CLs = exp(-s), which is 5% at this many signal events.
LIMIT_OF_NOTHING = -np.log(0.05)


def with_an_empty_tail(n_signal):
    rng = np.random.default_rng(0)
    mass = np.append(2 + rng.exponential(0.35, 10_000), rng.normal(6, 0.1, n_signal))
    return pd.DataFrame({"m": mass})


def falling_counts(seed=0):
    mass = 2 + np.random.default_rng(seed).exponential(1.5, 100_000)
    return np.histogram(mass, EDGES)[0], np.count_nonzero(mass > EDGES[-1])


@pytest.mark.parametrize("n_signal", [10, 300])
def test_a_peak_beyond_the_last_background_event_is_found(n_signal):
    result = run_quietly(with_an_empty_tail(n_signal), windows=scan(2.6, 8, width=0.4))
    (peak,) = result.peaks
    assert (result.z_global > 5, result.failed_checks) == (True, [])
    assert peak.position["m"].value == pytest.approx(6, abs=0.3 / np.sqrt(n_signal))


@pytest.mark.parametrize("n_events", [2, 3])
def test_a_few_stray_events_in_an_empty_tail_are_no_claim(n_events):
    strays = pd.DataFrame({"m": 7.5 + 0.05 * np.arange(n_events)})
    result = run_quietly(pd.concat([with_an_empty_tail(0), strays]), windows={"m": (7.3, 7.7)})
    assert (result.z_global > 3, result.failed_checks) == (True, ["few_events"])


def test_a_wide_peak_is_found_between_a_steep_sideband_and_an_empty_one():
    rng = np.random.default_rng(0)
    mass = np.append(1 + rng.exponential(0.62, 700_000), rng.normal(7.9, 0.22, 270))
    data = np.histogram(mass[mass < 8.5], np.linspace(1, 10, 451))
    (peak,) = run_quietly(data, windows=scan(3, 9, relative_width=0.113)).peaks
    assert peak.position["m"].value == pytest.approx(7.9, abs=0.05)


def test_an_empty_tail_is_quiet_and_has_the_limit_of_no_events():
    events = with_an_empty_tail(0)
    scanned = run_quietly(events, windows=scan(2.6, 8, width=0.4))
    assert (scanned.z_global < 2, scanned.unsearched) == (True, ())
    result = run_quietly(events, windows={"m": (6.8, 7.2)}, limits={"gaussian": 0.015})
    assert result.limits["observed"].item() == pytest.approx(LIMIT_OF_NOTHING, rel=0.05)


def test_a_limit_without_any_event_in_its_range_allows_for_the_size_of_its_signal():
    signal = {"name": "s", "path": pd.DataFrame({"m": norm(7.5, 0.1).rvs(400, random_state=0)})}
    keys = {"windows": {"m": (7.3, 7.7)}, "fit_range": [6.5, 9], "limits": {"signals": [signal]}}
    result = run_quietly(with_an_empty_tail(0), **keys)
    assert result.limits["observed"].item() == pytest.approx(LIMIT_OF_NOTHING, rel=0.05)
    assert "signal_sample_size" in set(result.impacts["uncertainty"])


def test_a_peak_at_the_very_end_of_a_scan_is_found():
    peak = np.histogram(np.random.default_rng(1).normal(7.45, 0.1, 3000), EDGES)[0]
    result = run_quietly((falling_counts()[0] + peak, EDGES), windows=scan(2.6, 7.5, width=0.4))
    assert result.z_global > 10
    assert result.peaks[0].position["m"].value == pytest.approx(7.45, abs=0.02)


def test_an_overflow_in_the_last_bin_is_left_out_and_named():
    counts, overflow = falling_counts()
    counts[-1] += overflow
    result = run_quietly((counts, EDGES), windows=scan(2.6, 7.7, width=0.4), fit_range=[2, 8])
    assert (result.z_global < 3, result.failed_checks) == (True, [])
    assert "7.95" in check_named(result, "overflow").finding


def test_a_blind_search_needs_no_events_in_its_window():
    mass = 2 + np.random.default_rng(0).exponential(1.5, 50_000)
    signal = pd.DataFrame({"m": np.random.default_rng(1).normal(3.5, 0.1, 4000)})
    keys = {"windows": {"m": (3.3, 3.7)}, "blind": True}
    whole, removed = (
        run_quietly(
            pd.DataFrame({"m": each}), limits={"signals": [{"name": "s", "path": signal}]}, **keys
        )
        for each in (mass, mass[(mass < 3.3) | (mass > 3.7)])
    )
    assert removed.limits["expected"].item() == pytest.approx(
        whole.limits["expected"].item(), rel=0.01
    )


def test_a_blind_scan_warns_that_its_limits_may_give_a_signal_away():
    data, limits = (falling_counts()[0], EDGES), {"gaussian": 0.025}
    result = run_quietly(data, windows=scan(3.6, 4.4, width=0.4), blind=True, limits=limits)
    assert check_named(result, "blinding").grade == "warn"


def dielectrons(n_added=0):
    """ATLAS's spectrum, with events added at 5 TeV and the detector's resolution of about 1%."""
    bins = pd.read_csv(shared("spectra/atlas_dielectrons_139fb.csv"))
    edges = np.append(bins["low"], bins["high"].iloc[-1])
    added = norm.ppf((np.arange(n_added) + 0.5) / max(n_added, 1), 5000, 50)
    return bins["observed"].to_numpy() + np.histogram(added, edges)[0], edges


DIELECTRON_SCAN = scan(300, 5800, relative_width=0.08)


def test_the_dielectrons_are_quiet():
    result = run_quietly(dielectrons(), windows=DIELECTRON_SCAN)
    assert (result.z_global < 2, result.failed_checks, result.unsearched) == (True, [], ())


# At 3197, only the peak's farthest tail reaches a bin that has an event.
@pytest.mark.parametrize("mass", [3196.8, 4800, 5500])
def test_their_limits_approach_three_events(mass):
    window = {"m": (0.96 * mass, 1.04 * mass)}
    limit = run_quietly(dielectrons(), windows=window, limits={"gaussian": 0.02}).limits
    assert limit["observed"].item() == pytest.approx(LIMIT_OF_NOTHING, rel=0.1)


def test_ten_dielectrons_at_5_tev_are_a_discovery():
    result = run_quietly(dielectrons(10), windows=DIELECTRON_SCAN)
    assert (result.z_global > 5, result.failed_checks) == (True, [])
    assert result.windows[0].contains(5000)


def test_masses_that_were_clipped_are_left_out_and_named():
    rng = np.random.default_rng(0)
    mass = np.append(2 + rng.exponential(1.5, 30_000), rng.normal(5, 0.1, 500))
    result = run_quietly(pd.DataFrame({"m": mass.clip(None, 8)}), windows=scan(2.5, 7.9, width=0.4))
    assert check_named(result, "overflow").grade == "warn"
    assert not result.failed_checks
    assert [round(peak.position["m"].value, 1) for peak in result.peaks] == [5]
