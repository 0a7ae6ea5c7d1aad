import numpy as np
import pytest
from iminuit import Minuit
from scipy.special import expit
from scipy.stats import binom, chi2_contingency
from search_events import background, sample_of

from multiref.search.stats.background import BackgroundModel


@pytest.fixture(scope="module")
def model():
    sample = sample_of(background(50_000, 0))
    return BackgroundModel.of(sample.region(sample.settings.ranges[0]), sample.settings)


def minuit_fit(design, widths, totals, counts):
    def cost(values):
        likelihood = binom.logpmf(counts, totals, expit(design @ values)).sum()
        return -2 * likelihood + np.square(values / widths).sum()

    minuit = Minuit(cost, np.append(-5.0, np.zeros(len(widths) - 1)))
    minuit.tol = 1e-4
    return minuit.migrad().hesse()


def test_significance_and_uncertainty_agree_with_minuit(model):
    shares = 0.005 * (1 + 0.8 * model.signal_bins)
    counts = np.random.default_rng(1).binomial(model.totals.astype(int), shares)[None]
    null, free = (
        minuit_fit(m.design, m.widths, m.totals, counts[0])
        for m in (model, model.with_free_term(model.signal_bins))
    )
    z = model.significance(counts, model.fit(counts), model.signal_bins)
    assert z == pytest.approx(np.sqrt(null.fval - free.fval), rel=1e-4)

    inside, outside = model.signal_bins, ~model.signal_bins
    masked = minuit_fit(
        model.design[outside], model.widths, model.totals[outside], counts[0, outside]
    )
    draws = np.random.default_rng(2).multivariate_normal(masked.values, masked.covariance, 20_000)
    expected = expit(draws @ model.design[inside].T) @ model.totals[inside]
    fit = model.fit(counts, outside)
    assert fit.expected[0, inside].sum() == pytest.approx(np.median(expected), rel=0.005)
    assert model.uncertainty(fit, inside[None]).item() == pytest.approx(expected.std(), rel=0.03)


def test_with_a_flat_share_it_is_the_g_test_of_a_two_by_two_table():
    inside = np.array([True, False])
    flat = BackgroundModel(np.array([1000.0, 4000]), np.ones((2, 1)), np.array([1e3]), inside)
    counts = np.array([[30, 60], [5, 60]])
    g = [
        chi2_contingency([row, flat.totals - row], correction=False, lambda_=0).statistic
        for row in counts
    ]
    z = flat.significance(counts, flat.fit(counts), inside)
    assert z == pytest.approx(np.sqrt(g) * [1, -1], rel=1e-4)


@pytest.mark.parametrize("share", [0.001, 0.1])
def test_a_rising_and_bent_share_gives_a_standard_normal(model, share):
    t = model.design[:, 1]
    shares = share * np.exp(0.5 * t - 0.15 * t**2)
    counts = np.random.default_rng(3).binomial(model.totals.astype(int), shares, (4000, len(t)))
    z = model.significance(counts, model.fit(counts), model.signal_bins)
    assert abs(z.mean()) < 0.15
    assert 0.9 < z.std() < 1.05
    assert (z > 2.326).mean() < 0.016


def test_extreme_counts_converge(model):
    totals = model.totals.astype(int)
    rows = [totals * 0, totals, totals * model.signal_bins, totals * ~model.signal_bins]
    counts = np.array([*rows, *np.diag(totals)])
    z = model.significance(counts, model.fit(counts), model.signal_bins)
    assert z[:2] == pytest.approx(0, abs=0.1)
    assert z[2] > 30
    assert z[3] < -30
