"""Ridges, the bank's bookkeeping, and constraints that follow the leftovers."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from search_events import JET, MJJ, background, search, search_from_config, weighting_of

from multiref.search.config import tuning
from multiref.search.data.marginals import Marginal
from multiref.search.inference.feature_fit import fit_excess
from multiref.search.stats.model import Model
from multiref.search.stats.polynomials import legendre
from multiref.search.stats.roughness import Bends
from multiref.search.stats.weighted import WeightedTest
from multiref.search.weights.factors import Factor, weigh
from multiref.search.weights.products import Groups, balanced, summed
from multiref.search.weights.ridges import Diagonals
from multiref.search.weights.saved_model import SearchModel
from multiref.search.weights.training import thinned

OFFSETS = (np.arange(20) - 9.5) / 4
POLYNOMIALS, PEAK = legendre(OFFSETS, 1), np.exp(-(OFFSETS**2) / 0.2)
SHARES = np.exp(-0.4 * OFFSETS) / np.exp(-0.4 * OFFSETS).sum()
N_SIGNAL = 300


def ridge(n_features=4):
    """The signal has f1 = f0 ± 0.1 and f3 = -f2 ± 0.2."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20_000 + N_SIGNAL, n_features))
    x[:N_SIGNAL, 1] = x[:N_SIGNAL, 0] + 0.1 * x[:N_SIGNAL, 1]
    x[:N_SIGNAL, 3] = -x[:N_SIGNAL, 2] + 0.2 * x[:N_SIGNAL, 3]
    mjj = np.append(rng.normal(3.5, 0.1, N_SIGNAL), 2 + rng.exponential(1.5, 20_000))
    return pd.DataFrame(x).add_prefix("f").assign(mjj=mjj)


def matched(events, **entry):
    entry = {"windows": [MJJ], "features": list(events)[:-1], "method": "matched"} | entry
    return weighting_of(search_from_config(events, entry), "matched")


def test_a_ridge_is_found_described_and_saved(tmp_path):
    events = ridge()
    result = search(events, method="matched", windows=[MJJ], features=list(events)[:-1])
    assert result.z_global > 5
    assert "f1 rising in step with f0, f3 falling in step with f2" in result.weighting
    result.model.save(tmp_path / "model.json")
    scores = SearchModel.load(tmp_path / "model.json").score(events)
    assert scores == pytest.approx(result.scores["score"].to_numpy())
    assert np.median(scores[:N_SIGNAL]) > np.quantile(scores[N_SIGNAL:], 0.95)


def test_the_fit_counts_the_events_on_a_ridge():
    region = matched(ridge()).region
    ridges = [Factor(0, "difference", 0, 0.14, 1), Factor(2, "sum", 0, 0.14, 3)]
    fitted = fit_excess(
        region, ridges, weigh(ridges, region.decorrelated.mapping, region.decorrelated.scores)
    )
    assert fitted.signal_events.value == pytest.approx(N_SIGNAL, rel=0.12)
    assert list(fitted.position) == ["mjj"]


def test_ridges_are_found_among_many_features_and_pay_for_all_pairs():
    weighting = matched(ridge(12))
    trials = weighting.trials([0], 1)
    assert trials.total_share == pytest.approx(1)
    factors = weighting.factors(0, trials.choice[trials.best()])
    found = {(f.column, f.kind, f.partner) for f in factors}
    assert found >= {(0, "difference", 1), (2, "sum", 3)}
    one = weighting.bank.share(
        np.zeros((1, 0), int), weighting.bank.ridges(np.array([0]))[:1, None]
    )
    # A single factor is a ridge or is none, and each pair of features has a sum and a difference.
    single = tuning.SHARES_BY_FACTORS[0] / sum(tuning.SHARES_BY_FACTORS)
    of_ridges = tuning.SHARES_BY_RIDGES[1] / sum(tuning.SHARES_BY_RIDGES[:2])
    assert one == pytest.approx(single * of_ridges / (12 * 11 * len(tuning.RIDGES)))


def test_a_limit_is_aimed_along_a_signals_ridges():
    weighting = matched(events := ridge())
    table = events[list(weighting.settings.columns)].to_numpy()[:N_SIGNAL]
    aimed = weighting.for_limit(weighting.region.decorrelated.scores_of(table, "test"))
    assert aimed[1].description == "f1 rising in step with f0, f3 falling in step with f2"


def test_diagonals_spread_as_the_correlation_says_and_twins_have_no_ridge():
    a, b, c = np.random.default_rng(0).normal(size=(3, 40_000))
    diagonals = Diagonals(np.array([a, 0.6 * a + 0.8 * b, 0.99 * a + 0.141 * c]))
    assert diagonals.spreads[[0, 3]] == pytest.approx(np.sqrt([0.8, 3.2]), rel=0.02)
    assert diagonals.promising(np.ones(40_000)).tolist() == [0, 2, 3, 4, 5]


def test_the_banks_tables_are_its_factors():
    bank = matched(ridge()).bank
    template = [3, *bank.ridges(np.array([0, 11]))[1:3]]
    scores, decorrelation = bank.region.decorrelated.scores, bank.region.decorrelated.mapping
    exact = weigh([bank.factor(at) for at in template], decorrelation, scores)
    assert bank.values(template) == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("with_event_weights", [False, True])
def test_sums_for_ranking_are_those_of_the_templates_values(with_event_weights):
    """The features' many factors are summed in cells, and the few ridges event by event."""
    bank = matched(background(40_000, 0), windows=[MJJ], features=["a", "b"]).bank
    rng, n_events = np.random.default_rng(0), bank.places.shape[1]
    event_weights = rng.uniform(0.5, 2, n_events) if with_event_weights else np.ones(n_events)
    groups = Groups(rng.integers(3, size=n_events), 3, event_weights)
    left = np.array([[0], [1], [4]])
    right = np.append(1 + np.arange(bank.n_shapes), bank.ridges(np.arange(2)))[:, None]
    sums = summed(bank, left, right, groups, squares=True)
    values = np.array([[bank.values([*one, *other]) for other in right] for one in left])
    in_groups = np.eye(3)[groups.of_event].T * event_weights
    exact = np.einsum("lre,ge->glr", values, in_groups)
    squares = np.square(values).sum(axis=-1)
    # A score is blurred by a fifth of the narrowest scale, and so is a sum by that of its noise.
    errors = (sums.by_group - exact) / np.sqrt(squares / 3)
    assert errors.std() < 0.2
    assert np.abs(errors).max() < 1
    assert np.median(np.abs(sums.squares / squares - 1)) < 0.01


def test_balanced_lists_hold_the_same_products():
    scanned = [MJJ, JET | {"low": 0.1, "high": 0.9, "width": 0.1}]
    scanned.append({"feature": "c", "low": -1, "high": 1, "width": 0.5})
    events = background(5000, 0).assign(c=np.random.default_rng(1).normal(size=5000))
    bank = (weighting := matched(events, windows=scanned, features=["a", "b"])).bank
    votes = np.array([bank.votes(at) for at in range(len(weighting.settings.scan.points))])
    first, second, (rows, columns) = balanced(bank, votes, shapes := bank.all_tried())
    assert (len(votes), len(shapes), len(first), len(second)) == (15 * 7, 9, 15 * 3, 7 * 3)
    for i, j in np.ndindex(rows.shape):
        assert {0, *first[rows[i, j]], *second[columns[i, j]]} == {0, *votes[i], *shapes[j]}


def significance(n_events, share, logs, roughness):
    """Of a cut whose log odds depart by exactly this much in each bin."""
    totals, passing = n_events * SHARES, expit(np.log(share / (1 - share)) + logs)
    test = WeightedTest(totals, POLYNOMIALS, PEAK, roughness)
    counts = np.array([1 - passing, passing]) * totals
    return Model.of(test.channel(np.array([0.0, 1]), counts)).significance()


def test_a_ripple_that_four_bends_cannot_follow_is_no_signal_in_millions_of_events(monkeypatch):
    ripple = -0.02 * np.polynomial.Legendre.basis(6)(OFFSETS / 2.5)
    assert significance(4e6, 0.2, ripple, None) < 1
    monkeypatch.setattr(tuning, "FURTHER_BENDS", ())
    assert significance(4e6, 0.2, ripple, None) > 1.5


def test_a_weight_that_bends_far_frees_its_bends_and_a_signal_does_not():
    bend = -0.8 * POLYNOMIALS[:, 2]
    assert significance(1e5, 0.01, bend, 1) < 0.5 < 3 < significance(1e5, 0.01, bend, None)
    signal = np.log1p(PEAK)
    assert significance(1e5, 0.01, signal, 1) == significance(1e5, 0.01, signal, None) > 5


@pytest.mark.parametrize(("scale", "signal"), [(0, 0), (0, 3), (2, 0), (2, 3)])
def test_roughness_measures_the_bends_of_many_selections_whatever_the_signal(scale, signal):
    rng, bends = np.random.default_rng(0), Bends(1e7 * SHARES, POLYNOMIALS, PEAK)
    drawn = scale * bends.widths[1:] * rng.normal(size=(400, 7))
    counts = rng.poisson(40_000 * SHARES * (1 + drawn @ bends.shapes[:, 1:].T))
    counts[:20] += rng.poisson(40_000 * SHARES * PEAK * signal / 10, (20, 20))
    expected = max(scale / tuning.SMOOTH_SCALE, 1) ** 2
    assert bends.of_many(counts) == pytest.approx(expected, rel=0.25)


def test_thinning_keeps_the_window_and_three_sideband_events_for_each_of_its_own():
    rows = np.arange(100_000)
    inside = rows % 10 == 0
    kept = thinned(rows, inside)
    assert (inside[kept].sum(), len(kept)) == (10_000, 4 * 10_000)
    assert kept.mean() == pytest.approx(rows.mean(), rel=1e-3)
    assert len(thinned(rows[:20_000], inside)) == 20_000


def test_two_features_that_are_one_keep_only_their_sum():
    events = background(3000, 0).eval("b = a")
    weighting = matched(events, features=["a", "b"])
    assert weighting.bank.diagonals.promising(np.ones(1)).tolist() == [1]
    assert weighting.trials([0], 1).total_share <= 1 + 1e-9


def test_only_a_change_of_shape_counts_and_none_of_location_or_width():
    shares, bins = np.tile([0, 0.5, 1], (21, 1)), np.arange(21.0)[:, None]
    assert Marginal(bins + (1 + bins) * [0, 1, 3], shares).change_of_shape == pytest.approx(0)
    # From the bin below the window to that above, the upper half alone grows by a factor of e.
    values = np.hstack([-1 + 0 * bins, 0 * bins, np.exp(bins / 5)])
    assert Marginal(values, shares).change_of_shape == pytest.approx(0.5)
