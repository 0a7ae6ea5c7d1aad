import numpy as np
import pytest
from scipy.stats import chi2_contingency, kstest

from multiref.search.data.decorrelation import Decorrelation, group_rows
from multiref.search.stats.polynomials import legendre

N_EVENTS, N_BINS = 60_000, 20
RNG = np.random.default_rng(0)
BINS = RNG.integers(N_BINS, size=N_EVENTS)
# The mass, from -1 to 1, as its bin's centre.
T = (BINS + 0.5) / 10 - 1
Z = RNG.normal(size=(2, N_EVENTS))
FEATURES = {
    "location": Z[0] + 3 * T + np.sin(2 * T) ** 2,
    "width": np.exp(Z[0] * (1 + 0.4 * T - 0.3 * T**2)),
    "moving edge": 2 * T + T**2 + np.abs(Z[0]),
    "count": RNG.poisson(2 + T + T**2).astype(float),
    "flag": (RNG.random(N_EVENTS) < 0.3 + 0.2 * T).astype(float),
    "stand-in": np.where(RNG.random(N_EVENTS) < 0.3 + 0.1 * T, -999, Z[0] + 0.3 * T),
    "outliers": np.where(RNG.random(N_EVENTS) < 0.001, 1e30 * Z[1], Z[0] + T),
    "constant": np.zeros(N_EVENTS),
}


def decorrelated(*columns):
    design = legendre(np.append((np.arange(N_BINS) + 0.5) / 4 - 2.5, 0), 1)
    return Decorrelation.fit(columns, group_rows(BINS, N_BINS), design, np.random.default_rng(1))


@pytest.mark.parametrize("name", FEATURES)
def test_a_decorrelated_feature_is_standard_normal_whatever_the_mass(name):
    _, (scores,) = decorrelated(FEATURES[name])
    table = np.histogram2d(BINS, scores, [N_BINS, [-9, -2, -1, -0.3, 0.3, 1, 2, 9]])[0]
    assert chi2_contingency(table).pvalue > 1e-3
    assert kstest(scores, "norm").statistic < 0.01


def test_a_score_leads_back_to_the_value_at_the_centre():
    model, (scores,) = decorrelated(FEATURES["location"])
    assert np.std(model.value_at_centre(0, scores) - Z[0]) < 0.04


def test_a_correlation_that_bends_becomes_that_of_the_centre():
    correlation = 0.3 + 0.3 * T - 0.3 * T**2
    _, scores = decorrelated(Z[0], correlation * Z[0] + np.sqrt(1 - correlation**2) * Z[1])
    by_quarter = [np.corrcoef(scores[:, quarter == BINS // 5])[0, 1] for quarter in range(4)]
    assert by_quarter == pytest.approx([0.3] * 4, abs=0.025)
