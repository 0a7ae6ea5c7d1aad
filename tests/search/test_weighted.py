"""`matched`, `learned` and `auto`, from events to a result."""

import math

import numpy as np
import pandas as pd
import pytest
from search_events import (
    JET,
    MJJ,
    background,
    grades,
    mixture,
    ring,
    search,
    search_from_config,
    signal,
    significances,
)
from sklearn.metrics import roc_auc_score

from multiref.search.config import tuning
from multiref.search.config.methods import PAIRS
from multiref.search.inference.feature_fit import fit_excess
from multiref.search.inference.in_memory import run_trials
from multiref.search.weights.factors import soft_vote
from multiref.search.weights.saved_model import SearchModel

ONE_WINDOW = {"windows": [MJJ], "features": ["jet", "a", "b"]}


def engine(events, **entry):
    entry = {"windows": [MJJ, JET], "features": ["a", "b"], "method": "matched"} | entry
    return search_from_config(events, entry)


def share_of(name, beside):
    return PAIRS[name].share / sum(PAIRS[each].share for each in (name, *beside))


def test_background_alone_is_calibrated_though_the_features_follow_the_mass():
    def sample(seed):
        events = background(6000, seed, drift=0.2)
        return events.assign(b=events["b"] * (1 + 0.3 * np.sin(2 * events["mjj"])) + events["mjj"])

    z = np.array([significances(engine(sample(seed), seed=seed))[1] for seed in range(120)])
    assert (z > 1.645).mean() <= 0.09
    assert 0.3 < (z > 0).mean() < 0.6


def test_weights_find_more_than_counting_does():
    events = mixture(40_000, 70, 0)
    weighted, counted = search(events, method="auto"), search(events)
    assert weighted.z_global > 1.2 * counted.z_global > 3
    assert weighted.found_by == "matched"
    assert "found by the matched templates" in weighted.verdict
    assert "high a" in weighted.weighting
    assert set(grades(weighted).values()) == {"ok"}


def test_the_fit_recovers_the_yield_and_the_positions():
    (peak,) = search(mixture(40_000, 400, 0, mjj=3.53, jet=0.36), method="matched").peaks
    fitted = [peak.signal_events, *peak.position.values()]
    for estimate, truth, precision in zip(
        fitted, (400, 3.53, 0.36), (60, 0.01, 0.005), strict=True
    ):
        error = (estimate.high - estimate.low) / 2
        assert abs(estimate.value - truth) < 3 * error < 3 * precision


@pytest.mark.parametrize("seed", [0, 4])
def test_the_yield_of_a_strong_signal_in_one_feature_is_not_flattened(seed):
    rng, n_background, n_signal = np.random.default_rng(seed), 50_000, 600
    mjj = np.append(2 + rng.exponential(1.5, n_background), rng.normal(3.5, 0.1, n_signal))
    jet = np.append(rng.random(n_background), rng.normal(0.35, 0.025, n_signal))
    events = pd.DataFrame({"mjj": mjj, "jet": jet, "a": rng.normal(size=len(mjj))})
    region = engine(events, features=["a"]).around(PAIRS["matched"], 0).region
    vote = soft_vote(0, region.settings.scan.points[0][1])
    weights = vote(region.decorrelated.scores[0], region.decorrelated.mapping)
    fitted = fit_excess(region, [vote], weights).signal_events
    assert fitted.value == pytest.approx(n_signal, rel=0.2)


def test_one_window_finds_a_peak_in_a_feature_among_useless_ones():
    events = mixture(20_000, 120, 0)
    noise = np.random.default_rng(1).normal(size=(len(events), 6))
    events = events.join(pd.DataFrame(noise).add_prefix("noise"))
    result = search(events, method="matched", windows=[MJJ], features=list(events)[1:])
    assert result.z_global > 5
    assert result.peaks[0].position["jet"].value == pytest.approx(0.35, abs=0.015)


@pytest.mark.parametrize("entry", [{}, ONE_WINDOW], ids=["two windows", "one window"])
def test_the_shares_of_all_trials_make_one(entry):
    trials, _ = run_trials(engine(background(20_000, 0), method="auto", folds=2, **entry))
    # `jet` follows the mass, so a third of the single loose cuts and two thirds of the pairs go.
    lost = tuning.SHARE_OF_SINGLE_CUTS / 3 + (1 - tuning.SHARE_OF_SINGLE_CUTS) * 2 / 3
    unused = lost * share_of("cut_and_fit", ["spectrum", "matched", "learned"]) if entry else 0
    assert trials.total_share == pytest.approx(1 - unused)
    if entry:
        # Three features with their peaks and their tilts to either side, and six diagonals.
        peaks = sum(round(2 * last / step) + 1 for _, step, last, _ in tuning.PEAK_GRIDS)
        factors, ridges = peaks + 2 * len(tuning.TILTS_WITHOUT), len(tuning.RIDGES)
        templates = sum(
            math.comb(3, k) * factors**k * math.comb(6, r) * ridges**r
            for k, r in np.ndindex(4, len(tuning.SHARES_BY_RIDGES))
            if 1 <= k + r <= 3
        )
        # And each feature's loose cuts with their pairs, the learned weights, and no cut.
        cuts, learned = 2 * len(tuning.LOOSE_CUTS), len(tuning.LEARNED_REACHES)
        assert trials.n_trials == templates + 3 * cuts + 3 * cuts**2 + learned + 1


def test_a_classifier_ranks_only_so_many_events(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_LEARNED", 2000)
    search = engine(background(20_000, 0), method="learned", folds=2, **ONE_WINDOW)
    trials, trained = run_trials(search)
    _, counts = np.unique(search.trial(trials, 0, trained).weights.values, return_counts=True)
    # The first of three shares only trains, and is neutral too.
    assert counts.sum() - counts.max() == pytest.approx(2000 * 2 / 3, rel=0.05)


def test_auto_sees_what_the_bump_hunt_sees():
    unmarked = background(900, 1).assign(mjj=signal(900, 1)["mjj"])
    events = pd.concat([background(30_000, 0), unmarked])
    plain, auto = (search(events, method=method) for method in ("spectrum", "auto"))
    assert (auto.found_by, auto.z_local, auto.observed) == (
        "spectrum",
        plain.z_local,
        plain.observed,
    )
    # The peak towers, so both searches also pay for its test under a stiff curve.
    stiff, share = tuning.SHARE_OF_STIFF, share_of("spectrum", ["matched", "learned"])
    assert auto.p_global / plain.p_global == pytest.approx(
        (1 / share + stiff) / (1 + stiff), rel=1e-6
    )
    assert auto.windows[1].contains(events["jet"]).all()


def test_learned_finds_what_no_template_fits():
    class Circle:
        """A user's classifier, which looks along a circle."""

        def fit(self, x, y):
            self.scale = np.std(np.hypot(*x[y == 1].T))

        def decision_function(self, x):
            return -np.abs(np.hypot(*x.T) - 1.2) / self.scale

    options = {"windows": [MJJ], "method": "auto", "classifier": Circle()}
    events = pd.concat([background(20_000, 0), ring(500, 0, 1.2)], ignore_index=True)
    result = search(events, **options)
    assert (result.found_by, result.z_global > 5) == ("learned", True)


@pytest.mark.parametrize("method", ["matched", "learned"])
def test_a_saved_model_gives_the_same_scores(tmp_path, method):
    events = mixture(10_000, 300, 0)
    result = search(events, method=method, ensemble=1, folds=3, **ONE_WINDOW)
    result.model.save(tmp_path / "model.json")
    scores = SearchModel.load(tmp_path / "model.json").score(events)
    assert scores == pytest.approx(result.model.score(events))
    if method == "matched":
        assert scores == pytest.approx(result.scores["score"].to_numpy())
    assert roc_auc_score(events.index >= 10_000, result.scores["score"]) > 0.85


def test_an_abrupt_change_in_a_feature_fails_the_sculpting_check():
    events = background(40_000, 0).eval("a = a + 0.5 * (abs(mjj - 3.05) < 0.1)")
    assert grades(search(events, method="matched"))["mass_sculpting"] == "fail"


@pytest.mark.parametrize(
    "options", [{"method": "matched"}, {"features": []}, {"method": "inclusive"}]
)
def test_nothing_that_a_blind_search_shows_knows_of_the_signal_region(options):
    quiet = background(20_000, 0)
    inside = quiet["mjj"].between(3.3, 3.7)
    # Some of the window's events change their features, and others leave it.
    moved = quiet["mjj"].mask(inside & (quiet.index % 4 == 0), quiet["mjj"] + 2)
    loud = quiet.assign(a=quiet["a"] + 2 * inside, jet=quiet["jet"].mask(inside, 0.35), mjj=moved)
    first, second = (search(events, blind=True, **options) for events in (quiet, loud))
    assert first.expected == second.expected
    assert grades(first) == grades(second)
    for table in ("spectrum", "selected"):
        pd.testing.assert_frame_equal(
            getattr(first, table), getattr(second, table), check_exact=True
        )
