import numpy as np
import pytest
from iminuit import Minuit
from scipy.special import expit
from scipy.stats import binom, chi2_contingency
from search_events import background, region_of

from multiref.search.config.tuning import GENTLE_BENDS
from multiref.search.stats.model import Model, expectation
from multiref.search.stats.polynomials import smooth_share

REGION = region_of(background(50_000, 0))
TOTALS, DESIGN, INSIDE = REGION.totals.astype(int), REGION.polynomials, REGION.signal_bins
WIDTHS = np.array([100, *GENTLE_BENDS])


def channel_of(counts):
    return smooth_share(counts, REGION.totals, DESIGN, GENTLE_BENDS).with_box(INSIDE)


def minuit_fit(design, widths, totals, counts):
    def cost(values):
        likelihood = binom.logpmf(counts, totals, expit(design @ values)).sum()
        return -2 * likelihood + np.square(values / widths).sum()

    minuit = Minuit(cost, np.append(-5.0, np.zeros(len(widths) - 1)))
    minuit.tol = 1e-4
    return minuit.migrad().hesse()


def test_significance_and_uncertainty_agree_with_minuit():
    counts = np.random.default_rng(1).binomial(TOTALS, 0.005 * (1 + 0.8 * INSIDE))
    null = minuit_fit(DESIGN, WIDTHS, TOTALS, counts)
    free = minuit_fit(np.c_[DESIGN, INSIDE], np.append(WIDTHS, 100), TOTALS, counts)
    assert Model.of(channel_of(counts)).significance() == pytest.approx(
        np.sqrt(null.fval - free.fval), rel=1e-4
    )

    masked = minuit_fit(DESIGN[~INSIDE], WIDTHS, TOTALS[~INSIDE], counts[~INSIDE])
    draws = np.random.default_rng(2).multivariate_normal(masked.values, masked.covariance, 20_000)
    expected = expit(draws @ DESIGN[INSIDE].T) @ TOTALS[INSIDE]
    mean, error = expectation(channel_of(counts).in_bins(~INSIDE), INSIDE[None])
    assert mean.item() == pytest.approx(np.median(expected), rel=0.005)
    assert error.item() == pytest.approx(expected.std(), rel=0.03)


def test_with_a_flat_share_it_is_the_g_test_of_a_two_by_two_table():
    totals, counts = np.array([1000.0, 4000]), np.array([[30, 60], [5, 60]])
    flat = smooth_share(counts, totals, np.ones((2, 1)), ()).with_box(np.array([True, False]))
    g = [
        chi2_contingency([row, totals - row], correction=False, lambda_=0).statistic
        for row in counts
    ]
    z = Model.of(flat).significance()
    assert z == pytest.approx(np.sqrt(g) * [1, -1], rel=1e-4)


@pytest.mark.parametrize("share", [0.001, 0.1])
def test_a_rising_and_bent_share_gives_a_standard_normal(share):
    t = DESIGN[:, 1]
    shares = share * np.exp(0.5 * t - 0.15 * t**2)
    counts = np.random.default_rng(3).binomial(TOTALS, shares, (4000, len(t)))
    z = Model.of(channel_of(counts)).significance()
    assert abs(z.mean()) < 0.15
    assert 0.9 < z.std() < 1.05
    assert (z > 2.326).mean() < 0.016


def test_extreme_counts_converge():
    rows = [TOTALS * 0, TOTALS, TOTALS * INSIDE, TOTALS * ~INSIDE]
    counts = np.array([*rows, *np.diag(TOTALS)])
    z = Model.of(channel_of(counts)).significance()
    assert z[:2] == pytest.approx(0, abs=0.1)
    assert z[2] > 30
    assert z[3] < -30
