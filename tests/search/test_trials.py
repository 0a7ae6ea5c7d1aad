import numpy as np
import pytest
from scipy.stats import gamma, norm
from search_events import JET, MJJ, SEARCH, background

from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.in_memory import run_trials
from multiref.search.inference.search import Search
from multiref.search.stats.trials import global_p

INDEPENDENT = np.eye(20, 1024, dtype=np.float32)


def among(z, vectors, seed):
    return global_p(z, vectors, seed, np.ones(len(vectors)), 0)


def test_independent_trials_follow_sidak():
    result = among(2.5, INDEPENDENT, 0)
    assert result.p == pytest.approx(1 - norm.cdf(2.5) ** 20, rel=0.2)
    assert not result.is_bound


def test_copies_of_one_trial_cost_nothing():
    assert among(2.0, INDEPENDENT[[0] * 20], 0).p == pytest.approx(norm.sf(2.0), rel=0.2)


def test_beyond_the_toys_it_is_bonferronis_bound():
    result = among(6.0, INDEPENDENT, 0)
    assert result.is_bound
    assert result.p == pytest.approx(20 * norm.sf(6.0), rel=1e-6, abs=0)


def test_a_p_value_too_small_for_a_float_keeps_its_significance():
    result = among(60.0, INDEPENDENT, 0)
    assert result.p > 0
    assert 59.9 < result.z < 60


def test_the_toys_have_the_correlations_of_repeated_experiments():
    windows = [MJJ | {"low": 3.2, "width": 0.4}, JET | {"high": 0.45, "width": 0.1}]
    settings = Settings.from_config(SEARCH | {"windows": windows, "features": []})
    runs = [
        run_trials(Search(settings.changed(seed=seed), Inputs(background(5000, seed))))[0]
        for seed in range(300)
    ]
    observed = np.corrcoef([run.z for run in runs], rowvar=False)
    modelled = np.mean([run.vectors @ run.vectors.T for run in runs], axis=0)
    # The first two trials differ in the second window only: their votes' correlation.
    a, b, both = np.diff(gamma(2, scale=0.1).cdf([[0.3, 0.4], [0.35, 0.45], [0.35, 0.4]])).ravel()
    exact = (both - a * b) / np.sqrt(a * (1 - a) * b * (1 - b))
    assert modelled[0, 1] == pytest.approx(exact, abs=0.02)
    assert modelled == pytest.approx(observed, abs=0.15)
