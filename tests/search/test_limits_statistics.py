"""The likelihood and its limits, against pyhf and against arithmetic."""

from dataclasses import replace

import numpy as np
import pyhf
import pytest
import search_events as toy
from scipy.optimize import brentq
from scipy.stats import norm, poisson

from multiref.search.config.tuning import FEWEST_SIGNAL_IN_THE_WINDOW
from multiref.search.stats.channel import Channel
from multiref.search.stats.cls import AsymptoticCLs, ExactCLs, cls_for
from multiref.search.stats.counts import Counts
from multiref.search.stats.impacts import impacts_on
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.polynomials import flat_shares, legendre
from multiref.search.stats.signal import Signal
from multiref.search.stats.simulated_signal import CategorisedSignal, moving_signal, reliability


def one_bin(observed, background, width, **uncertainties):
    arrays = Counts(np.array([[observed]], float)), np.array([True]), np.log([[background]])
    channel = Channel(*arrays, (Parameter("level", Kind.BEND, 0, width),), np.ones((1, 1, 1)))
    signal = replace(Signal.fixed(np.ones((1, 1))), **uncertainties)
    return AsymptoticCLs(Model.of(channel.with_signal(signal)))


def simulated(mass):
    return CategorisedSignal(mass, np.full(len(mass), 1 / len(mass)), np.zeros(len(mass), int), 1)


def normsys(name, high):
    return {"name": name, "type": "normsys", "data": {"hi": high, "lo": 1 / high}}


def normfactor(name):
    return {"name": name, "type": "normfactor", "data": None}


@pytest.mark.parametrize("present", [0, 40])
def test_many_bins_with_nuisance_parameters_agree_with_pyhf(present):
    """pyhf's model is written out here, and shares no code with ours."""
    centres, strengths, widths = np.linspace(-2.25, 2.25, 10), np.array([0, 0.5, 1]), [0.5, 0.2]
    shapes, peak = legendre(centres, 1)[:, 1:3], np.diff(norm.cdf(np.linspace(-2.5, 2.5, 11) / 0.4))
    background, signal = (
        np.outer([400, 60, 12], np.exp(-centres / 3)),
        np.outer([0.2, 0.3, 0.5], peak),
    )
    counts = np.random.default_rng(0).poisson(background + present * signal).astype(float)
    channels = []
    for (row, at), nominal in np.ndenumerate(background):
        modifiers = [normfactor(f"bin {at}"), *[normfactor(f"row {row}")] * bool(row)]
        modifiers += [
            normsys(f"bend {k}", np.exp(strengths[row] * shapes[at, k] * widths[k])) for k in (0, 1)
        ]
        faked = 2 * signal[row, at]
        spurious = {
            "name": "fake",
            "type": "histosys",
            "data": {"hi_data": [1e-9 + faked], "lo_data": [1e-9 - faked]},
        }
        samples = [
            {"name": "b", "data": [nominal], "modifiers": modifiers},
            {
                "name": "s",
                "data": [30 * signal[row, at]],
                "modifiers": [normfactor("mu"), normsys("yield", 1.15)],
            },
            {"name": "fake", "data": [1e-9], "modifiers": [spurious]},
        ]
        channels.append({"name": f"{row} {at}", "samples": samples})
    theirs = pyhf.Model({"channels": channels}, poi_name="mu")

    def cls(events):
        data = [*counts.ravel(), *theirs.config.auxdata]
        return pyhf.infer.hypotest(events / 30, data, theirs, return_expected=True)

    channel = flat_shares(counts).with_bends(strengths, shapes, widths)
    uncertain = replace(Signal.fixed(signal), yields={"yield": 0.15}, spurious=2)
    ours = AsymptoticCLs(Model.of(channel.with_signal(uncertain)))
    assert cls(ours.observed())[0] == pytest.approx(0.05, rel=0.02)
    assert cls(ours.expected())[1] == pytest.approx(0.05, rel=0.02)


@pytest.mark.parametrize("observed", [10, 20, 35])
def test_one_bin_agrees_with_pyhf(observed):
    samples = [
        {"name": "signal", "data": [10], "modifiers": [normfactor("mu"), normsys("yield", 1.15)]},
        {"name": "background", "data": [20], "modifiers": [normsys("level", np.exp(0.1))]},
    ]
    model = pyhf.Model({"channels": [{"name": "one", "samples": samples}]})

    def cls(events):
        data = [observed, *model.config.auxdata]
        return pyhf.infer.hypotest(events / 10, data, model, return_expected=True)

    ours = one_bin(observed, 20, 0.1, yields={"yield": 0.15})
    assert cls(ours.observed())[0] == pytest.approx(0.05, rel=0.02)
    assert cls(ours.expected())[1] == pytest.approx(0.05, rel=0.02)


@pytest.mark.parametrize("sigmas", [-2, -1, 1, 2])
def test_a_band_ends_at_the_limit_of_a_count_that_has_fluctuated_so_far(sigmas):
    limit = one_bin(16 + 4 * sigmas, 16, 1e-6).observed()
    assert one_bin(16, 16, 1e-6).expected(sigmas) == pytest.approx(limit, rel=0.005)


def poisson_limit(observed, background):
    def cls(events):
        return poisson.cdf(observed, background + events) / poisson.cdf(observed, background)

    return brentq(lambda events: cls(events) - 0.05, 0, 100)


@pytest.mark.parametrize(
    ("observed", "background"), [(0, 0.001), (0, 3), (1, 0.001), (1, 0.8), (3, 0.2), (2, 6), (9, 5)]
)
def test_few_events_get_the_limit_of_poissons_sums(observed, background):
    cls = cls_for(one_bin(observed, background, 1e-6).model)
    assert cls.name == "exact"
    assert cls.observed() == pytest.approx(poisson_limit(observed, background), rel=0.01)
    for sigmas in (-1, 0, 2):
        typical = poisson.ppf(norm.cdf(sigmas), background)
        assert cls.expected(sigmas) == pytest.approx(poisson_limit(typical, background), rel=0.01)


def test_with_many_events_the_exact_limit_is_the_asymptotic_one():
    cls = one_bin(1040, 1000, 0.02, yields={"yield": 0.1})
    assert cls_for(cls.model).name == "asymptotic"
    exact = ExactCLs(cls.model)
    assert exact.observed() == pytest.approx(cls.observed(), rel=0.02)
    assert exact.expected() == pytest.approx(cls.expected(), rel=0.02)


def test_pulls_and_impacts_are_those_of_gaussian_errors():
    """A count of 10⁶ ± 1,000, on a background that is known to ±2,000, falls 5,000 short."""
    cls = one_bin(1e6 - 5000, 1e6, 0.002, yields={"yield": 0.1})
    level, signal_yield = impacts_on(cls, 4000)
    assert (level.uncertainty, signal_yield.uncertainty) == ("level", "yield")
    assert (level.pull, level.impact) == pytest.approx((-5000 * 2000 / 5e6, -2000), rel=0.01)
    assert (signal_yield.pull, signal_yield.impact) == pytest.approx(
        (0, -4000 * np.log(1.1)), rel=0.01, abs=1e-3
    )


def test_a_spurious_signal_adds_in_quadrature():
    """Many events make it the Gaussian case."""
    sigma = np.hypot(1000, 2000)
    cls = one_bin(1e6 + 1500, 1e6, 1e-9, spurious=2000)
    exact = brentq(lambda s: norm.cdf(1500, s, sigma) / norm.cdf(1500, 0, sigma) - 0.05, 0, 1e5)
    assert cls.expected() == pytest.approx(1.96 * sigma, rel=0.005)
    assert cls.expected(1) == pytest.approx(2.727 * sigma, rel=0.005)
    assert cls.expected(-2) == pytest.approx(1.052 * sigma, rel=0.005)
    assert cls.observed() == pytest.approx(exact, rel=0.005)


def test_the_shape_moves_as_its_events_would():
    windows = [toy.MJJ | {"veto": [[3.6, 3.65]]}, toy.JET]
    region = toy.region_of(toy.background(5000, 0), windows=windows)
    sample, mass = region.sample, toy.signal(20_000, 0)["mjj"].to_numpy()
    pieces = sample.pieces(region.edges)
    shape = moving_signal(simulated(mass), region.edges, pieces, 0.02, 0.2).shape
    pulls = np.array([1.0, 2.0])
    moved = 1.02 * (np.median(mass) + 1.2**2 * (mass - np.median(mass)))
    counted = np.histogram(moved[sample.is_used(moved)], region.edges)[0] / len(mass)
    assert shape(pulls)[0, 0] == pytest.approx(counted, abs=0.005)
    for at, step in enumerate(1e-6 * np.eye(2), start=1):
        slope = (shape(pulls + step)[0] - shape(pulls - step)[0]) / 2e-6
        assert shape(pulls)[at] == pytest.approx(slope, abs=1e-6)


def test_a_template_from_few_events_is_corrected_for_its_noise():
    """Fitted to the true shape by least squares, it should find all of the signal."""
    edges, totals, rng = np.linspace(-5, 5, 21), np.full(20, 100.0), np.random.default_rng(0)
    truth, plain, corrected = np.diff(norm.cdf(edges)), [], []
    for mass in rng.normal(size=(400, FEWEST_SIGNAL_IN_THE_WINDOW // 2)):
        template = np.histogram(mass, edges)[0] / len(mass) - 1 / 20
        plain.append(template @ truth / (template @ template))
        corrected.append(
            plain[-1] / reliability(simulated(mass), totals.sum()[None], edges, totals, totals > 0)
        )
    assert np.mean(plain) < 0.95
    assert np.mean(corrected) == pytest.approx(1, abs=0.05)
