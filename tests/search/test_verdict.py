"""The verdict hides nothing, and reads as a physicist would say it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from search_events import MJJ, background, grades, ring, run_quietly, search_from_keywords

from multiref.events.windows import Window, windows_without
from multiref.search.config.settings import Settings
from multiref.search.data.grading import graded
from multiref.search.inference.unlisted import unlisted_excesses
from multiref.search.output.verdict import verdict
from multiref.search.stats.trials import Trials


@pytest.fixture(scope="module")
def quiet():
    return run_quietly(background(5000, 0), windows=[MJJ])


def words(result, **changes):
    return verdict(replace(result, **changes), result.windows)


def test_a_window_that_was_searched_whole_needs_no_remark(quiet):
    assert quiet.searched == (Window("mjj", 3.3, 3.7),)
    assert "Not searched" not in quiet.verdict


@pytest.mark.parametrize("blind", [False, True])
def test_a_veto_and_the_ends_of_the_data_are_not_searched(blind):
    events = pd.DataFrame({"m": np.random.default_rng(0).uniform(2, 6, 5000)})
    scan = {"feature": "m", "low": 3, "high": 8, "width": 0.4, "veto": [[4, 4.1]]}
    result = run_quietly(events, windows=[scan], blind=blind)
    assert [(w.low, w.high) for w in result.searched] == [(3, 4), (4.1, 6.1)]
    vetoed = events["m"].between(4, 4.1).sum()
    said = "4 to 4.1, 6.1 to 8" if blind else f"4 to 4.1 ({vetoed} events), 6.1 to 8 (0 events)"
    assert result.verdict.endswith(f"Not searched: m from {said}.")


def test_gaps_are_cut_out_of_joined_windows():
    windows = [Window("m", *edges) for edges in [(5, 6), (1, 2), (2, 3), (1.5, 2.5)]]
    gaps = [Window("m", *edges) for edges in [(0, 1.25), (2, 2.5), (4, 7)]]
    assert windows_without(windows, gaps) == [Window("m", 1.25, 2), Window("m", 2.5, 3)]


def test_a_limits_excess_that_the_search_misses_is_named():
    def checkered(n_events, seed):
        """Stripes in one feature and a hyperbola in two others, which no template follows."""
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(40 * n_events, 3))
        x = x[(np.sin(4 * x[:, 0]) > 0.5) & (np.abs(x[:, 1] * x[:, 2] - 0.5) < 0.15)][:n_events]
        return pd.DataFrame(x, columns=[*"abc"]).assign(m=rng.normal(3.5, 0.1, len(x)))

    rng = np.random.default_rng(0)
    events = pd.DataFrame(rng.normal(size=(20_000, 3)), columns=[*"abc"])
    events = pd.concat([events.assign(m=rng.uniform(2, 5, 20_000)), checkered(70, 1)])
    limits = {"signals": [{"name": "odd", "path": checkered(6000, 2)}]}
    result = run_quietly(events, windows={"m": (3.3, 3.7)}, features=[*"abc"], limits=limits)
    z = result.limits["z_local"].item()
    assert result.z_global < 3 < z
    assert f"The limit on odd shows an excess of {z:.1f}σ local" in result.verdict
    assert "`aim_at`" in result.verdict


def test_a_large_trial_is_named_unless_it_lies_in_a_listed_peak(quiet):
    settings = Settings.from_config({"windows": [MJJ]})
    trial = Trials.of(
        0, 0, np.zeros((1, 0), dtype=int), np.array([6.0]), np.ones(1), np.ones((1, 1))
    )
    assert not unlisted_excesses(settings, trial, None, [], listed=quiet.windows)
    unlisted = unlisted_excesses(settings, trial, None, [], listed=[])
    assert "The trials also hold an excess of 6.0σ local" in words(quiet, unlisted=unlisted)


def test_a_negative_significance_is_told_as_a_chance(quiet):
    said = words(quiet, z_global=-3.2, p_global=0.9993)
    assert "background alone exceeds in over 99% of samples" in said
    assert "σ" not in said


@pytest.mark.parametrize(("z", "said"), [(2.997, "2.99σ"), (4.96, "4.96σ"), (3.04, "3.0σ")])
def test_no_significance_is_rounded_up_to_a_threshold(quiet, z, said):
    assert f"{said} global" in words(quiet, z_global=z)


@pytest.mark.parametrize(("z", "is_said"), [(0.4, True), (1.7, False)])
def test_what_a_control_takes_is_said_at_the_top(quiet, z, is_said):
    said = words(quiet, z_global=z, z_global_without_control=1.9)
    assert ("Without the control, the largest excess would have 1.9σ" in said) == is_said


def test_the_page_says_how_far_the_seed_moves_learned_weights():
    events = pd.concat([background(10_000, 0), ring(250, 0, 2.5)])
    result = run_quietly(events, windows=[MJJ], features=["a", "b"], method="learned")
    assert "another <code>seed</code> would move this significance" in result._repr_html_()


@pytest.mark.parametrize(
    ("keys", "is_unused"),
    [
        ({"cuts": [0.1]}, True),
        ({"features": ["a"], "method": "matched", "classifier": "mlp"}, True),
        ({"features": ["a"], "cuts": [0.1], "classifier": "linear"}, False),
    ],
)
def test_a_key_without_effect_gets_a_warning(keys, is_unused):
    inputs = search_from_keywords(background(2000, 0), windows=[MJJ], **keys).inputs
    assert grades(inputs).get("unused_keys") == ("warn" if is_unused else None)


@pytest.mark.parametrize("limits", [(0.01, 0.001), (1, 2)])
def test_a_measure_that_is_no_number_is_not_ok(limits):
    assert graded("any", float("nan"), limits, "It is nan.", "Mend it.").grade == "warn"
