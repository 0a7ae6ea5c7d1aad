"""The model of a simulated background, against what Gaussian errors add up to."""

import numpy as np
import pandas as pd
import pytest

from multiref.events.practice_structures import World
from multiref.search.backgrounds.simulated_events import correlations_of
from multiref.search.stats.mixture import SPREAD, STATED, Blend, Mixture, SimulatedCounts
from multiref.search.stats.model import Model
from multiref.search.stats.polynomials import flat_spectrum
from multiref.search.stats.signal import AMOUNT, Signal

PLACES = np.linspace(-0.95, 0.95, 20)
WINDOW = np.abs(PLACES) < 0.2
PEAK = WINDOW * np.exp(-np.square(PLACES / 0.1) / 2)
PEAK /= PEAK.sum()
SMOOTH = 2000 * np.exp(-PLACES)


def model_of(counts, tables, size=1e6, correlation=0, uncertainty=0, sidebands=~WINDOW):
    """Each simulation has `size` times the data's events."""
    sums, n = size * np.array(tables)[:, None, :], len(tables)
    blend = Blend(np.full(n, 1 / n), np.where(np.eye(n), 1, correlation), uncertainty)
    simulations = SimulatedCounts(sums, sums, blend, PLACES, sidebands)
    mixture = Mixture.fit(flat_spectrum(counts, np.ones(20)), np.ones(1), simulations)
    return Model.of(mixture.channel(Signal.fixed(PEAK[None])))


def test_a_known_peak_is_no_signal_whatever_the_simulations_slope_and_size():
    truth = SMOOTH + 3000 * PEAK
    model = model_of(truth + 500 * PEAK, [7 * truth * np.exp(0.4 * PLACES)])
    assert model.best[AMOUNT] == pytest.approx(500, rel=0.01)


@pytest.mark.parametrize(("n", "correlation", "worth"), [(1, 0, 1), (4, 0, 4), (4, 1, 1)])
def test_the_simulations_noise_adds_as_in_an_on_off_experiment(n, correlation, worth):
    exact, noisy = (model_of(SMOOTH, [SMOOTH] * n, size, correlation).error for size in (1e6, 1))
    # The correction's constraints do not grow with the noise, which keeps it a little lower.
    assert noisy / exact == pytest.approx(np.sqrt(1 + 1 / worth), rel=0.05)


def test_disagreement_and_a_stated_uncertainty_add_to_the_error_in_quadrature():
    truth, tables = SMOOTH + 1000 * PEAK, [SMOOTH + 800 * PEAK, SMOOTH + 1200 * PEAK]
    model = model_of(truth, tables, uncertainty=0.3)
    assert model.only.signal.faked == pytest.approx({SPREAD: 200, STATED: 300}, rel=0.02)
    alone = model_of(truth, [truth]).error
    assert model.error == pytest.approx(np.sqrt(alone**2 + 200**2 + 300**2), rel=0.02)


def test_a_huge_structure_of_another_shape_stays_within_one_sigma_of_the_simulations():
    narrow = np.square(PEAK) / np.square(PEAK).sum()
    tables = [1000 * SMOOTH + height * 1e7 * narrow for height in (0.8, 1.2)]
    assert model_of(tables[1], tables).significance() == pytest.approx(1, abs=0.15)


def test_noise_alone_is_not_counted_again_as_disagreement():
    rng = np.random.default_rng(0)
    models = [model_of(SMOOTH, rng.poisson(SMOOTH, (4, 20)), size=1) for _ in range(30)]
    spreads = np.array([model.only.signal.faked.get(SPREAD, 0) / model.error for model in models])
    assert np.median(spreads) < 0.2


def test_a_correction_that_must_bend_is_freed_and_fakes_no_peak():
    bent = 100 * SMOOTH * np.exp(0.5 * PLACES**2 - 0.3 * PLACES**4)
    assert abs(model_of(bent, [100 * SMOOTH]).significance()) < 0.5


def test_variations_of_the_same_events_are_recognised():
    one, other = (World().draw("peak", 3000, seed, "test") for seed in (0, 1))
    reordered, shifted = one.sample(frac=1, random_state=0, ignore_index=True), one * 1.02
    found = correlations_of([one, other, reordered, shifted, one[:750]])[0]
    assert found == pytest.approx([1, 0, 1, 1, 0.5], abs=0.01)
    in_order = [table.sort_values("m", ignore_index=True) for table in (one, other)]
    rounded = [pd.DataFrame({"m": table["m"].round(1)}) for table in (one, other)]
    assert correlations_of(in_order)[0, 1] == correlations_of(rounded)[0, 1] == 0
