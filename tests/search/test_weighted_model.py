import numpy as np
import pytest
from iminuit import Minuit
from scipy.special import ndtri
from scipy.stats import hypergeom, norm

from multiref.search.config.tuning import LEFTOVER_BENDS, MOST_CATEGORIES
from multiref.search.stats.categories import Slices
from multiref.search.stats.model import Model
from multiref.search.stats.polynomials import legendre
from multiref.search.stats.trials import global_p
from multiref.search.stats.weighted import WeightedTest

OFFSETS = np.linspace(-2.25, 2.25, 10)
TOTALS = np.round(3000 * np.exp(-0.4 * OFFSETS))
TEST = WeightedTest(TOTALS, legendre(OFFSETS, 1), np.exp(-(OFFSETS**2) / 0.2))


def model_of(test, means, counts, **options):
    return Model.of(test.channel(means, counts, **options))


@pytest.mark.parametrize("observed", [12, 16, 22])
def test_with_two_bins_and_a_cut_it_is_fishers_exact_test(observed):
    counts = np.array([[2000.0 - observed, 8000 - 30 + observed], [observed, 30 - observed]])
    test = WeightedTest(counts.sum(axis=0), np.zeros((2, 5)), np.array([1.0, 0]))
    exact = hypergeom(10_000, 30, 2000)
    mid_p = exact.sf(observed) + exact.pmf(observed) / 2
    z = model_of(test, np.array([0.0, 1]), counts).settled().significance()
    assert z == pytest.approx(-ndtri(mid_p), abs=0.12)


def test_with_many_events_it_is_the_likelihood_ratio_that_minuit_finds():
    means, shares = np.array([0, 0.3, 1]), np.array([0.8, 0.15, 0.05])
    expected = np.outer(shares, TOTALS) * (1 + 0.4 * np.outer(means, TEST.peak))
    counts = np.random.default_rng(0).poisson(expected).astype(float)
    test = WeightedTest(counts.sum(axis=0), TEST.polynomials, TEST.peak)
    sizes = counts.sum(axis=1)
    signal = test.channel(means, counts).signal.nominal
    levelled = signal @ (test.totals * test.peak)
    levelled *= sizes @ levelled / (sizes @ levelled**2)
    effective = sizes @ levelled * (1 - sizes @ levelled / sizes.sum())
    assert 3000 < effective < 15_000
    widths = np.array(LEFTOVER_BENDS) * effective / 3000

    def cost(values):
        mu, bends, rows, bins = values[0], values[1:5], values[5:7], values[7:]
        logs = np.outer(levelled, test.polynomials[:, 1:] @ bends) + mu * signal + bins
        fitted = np.outer(shares, TOTALS) * np.exp(logs + np.append(0, rows)[:, None])
        return 2 * (fitted - counts - counts * np.log(fitted / counts)).sum() + sum(
            (bends / widths) ** 2
        )

    free, null = Minuit(cost, np.zeros(17)), Minuit(cost, np.zeros(17))
    null.fixed[0] = True
    root = np.sqrt(null.migrad().fval - free.migrad().fval)
    assert root > 3
    model = model_of(test, means, counts)
    assert model.significance() == pytest.approx(root, abs=0.002)
    assert model.settled().significance() == pytest.approx(root, abs=0.04)


def test_the_ranking_approximates_the_test_and_both_are_standard_normal():
    rng, z = np.random.default_rng(0), []
    bins = np.repeat(np.arange(10, dtype=np.int8), TOTALS.astype(int))
    weights = (1 + rng.normal(0, 20, len(bins)) ** 2) ** -1.5 * rng.random(len(bins)) ** 3
    for _ in range(250):
        rng.shuffle(weights)
        rough = TEST.approximate(np.bincount(bins, weights), np.square(weights).sum())
        slices = Slices.of(weights, bins, 10)
        model = model_of(TEST, slices.means, slices.counts, merging=True)
        z.append((model.settled().significance(), rough))
    assert np.mean(z, axis=0) == pytest.approx([0, 0], abs=0.2)
    assert np.std(z, axis=0) == pytest.approx([1, 1], abs=0.12)
    assert np.corrcoef(z, rowvar=False)[0, 1] > 0.97


def test_a_broad_weight_on_many_events_takes_no_bend_for_a_signal():
    means, shares = np.array([0.0, 1]), np.array([0.7, 0.3])
    test = WeightedTest(4 * TOTALS, TEST.polynomials, TEST.peak)
    counts = np.outer(shares, test.totals) * np.exp(np.outer(means, -0.15 * TEST.polynomials[:, 2]))
    counts *= test.totals / counts.sum(axis=0)
    assert abs(model_of(test, means, counts).settled().significance()) < 0.15
    assert abs(test.approximate(counts[1], counts[1].sum())) < 0.15


@pytest.mark.parametrize("power", [1, 8, 40])
def test_few_categories_keep_every_event_and_nearly_all_of_the_significance(power):
    weights = np.random.default_rng(0).random(30_000) ** power
    slices = Slices.of(weights, np.zeros(30_000, dtype=np.int8), 1)
    means, sizes = slices.means, slices.counts
    assert means @ sizes == pytest.approx(weights.sum())
    counts = sizes * TOTALS / TOTALS.sum()
    counts *= np.exp(TEST.channel(means, counts).signal.nominal)
    fine, few = (model_of(TEST, means, counts, merging=merging) for merging in (False, True))
    assert len(few.only.observed) <= MOST_CATEGORIES < len(fine.only.observed)
    assert few.only.observed.sum(axis=0) == pytest.approx(counts.sum(axis=0))
    assert few.significance() == pytest.approx(fine.significance(), rel=0.01)


def test_independent_trials_with_unequal_shares():
    shares, p = np.array([1, 3, 0.5]), norm.sf(2.3)
    exact = 1 - np.prod(1 - p * shares) * np.exp(-2 * p)
    found = global_p(2.3, np.eye(3, 256, dtype=np.float32), 0, shares, untried=2)
    assert found.p == pytest.approx(exact, rel=0.15)
    far = global_p(6, np.eye(3, 256, dtype=np.float32), 0, shares, untried=2)
    assert far.p == pytest.approx(6.5 * norm.sf(6), rel=1e-6, abs=0)
