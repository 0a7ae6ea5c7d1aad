import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from multiref import InputError, MultiSALAD
from multiref.methods.salad_baselines import SwitchSALAD, Unweighted

WINDOW = {"m": (-0.5, 0.5)}


def gaussian(size, x_mean=0.0, m_mean=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"x": rng.normal(x_mean, 1, size), "m": rng.normal(m_mean, 1, size)})


def test_weights_interpolate_across_the_window():
    simulation = gaussian(50_000, x_mean=0.4, m_mean=-0.3, seed=1)
    model = clone(MultiSALAD(WINDOW, ["x"], classifier="logistic", random_state=0))
    model.fit(gaussian(100_000), simulations=[simulation])
    inside = simulation["m"].abs() < 0.5
    exact = 2 * np.exp(-0.4 * simulation["x"] + 0.3 * simulation["m"] + (0.4**2 + 0.3**2) / 2)
    np.testing.assert_allclose(model.weights_[0][inside], exact[inside], rtol=0.08)
    # Once reweighted, the simulation is the data: nothing is left to find.
    assert np.abs(model.decision_function(gaussian(1000, seed=2))).max() < 0.1


@pytest.mark.parametrize(
    ("kind", "total"), [(MultiSALAD, 5000), (SwitchSALAD, 15_000), (Unweighted, 9000)]
)
def test_total_weight_of_three_simulations(kind, total):
    simulations = [gaussian(size, 0.1, seed=size) for size in (2000, 3000, 4000)]
    model = kind(WINDOW, ["x"], classifier="logistic").fit(gaussian(5000), simulations=simulations)
    assert [len(weights) for weights in model.weights_] == [2000, 3000, 4000]
    assert np.concatenate(model.weights_).sum() == pytest.approx(total, rel=0.04)


def test_an_excess_in_the_window_scores_high():
    anomalies = gaussian(500, x_mean=4, seed=3).assign(m=0.0)
    model = MultiSALAD(WINDOW, ["x"], classifier="mlp", random_state=0)
    model.fit(pd.concat([gaussian(5000), anomalies]), simulations=[gaussian(5000, 0.3, seed=1)])
    bulk, excess = model.decision_function(pd.DataFrame({"x": [0.0, 4.0]}))
    assert abs(bulk) < 0.3
    assert excess > 2


@pytest.mark.parametrize(
    ("simulations", "reason"),
    [
        ([], "needs a simulation"),
        ([gaussian(50), gaussian(50)[["m"]]], "Simulation 2.*no column 'x'"),
        ([gaussian(50, m_mean=1000)], "none of the 50 rows of simulation 1"),
    ],
)
def test_bad_simulations_are_refused(simulations, reason):
    with pytest.raises(InputError, match=reason):
        MultiSALAD(WINDOW, ["x"]).fit(gaussian(50), simulations=simulations)
