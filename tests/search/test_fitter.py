"""The fitter, and every derivative that is written by hand."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
import search_events as toy
from iminuit import Minuit

from multiref import InputError
from multiref.cli import main
from multiref.search.inference import feature_fit
from multiref.search.stats import fitter
from multiref.search.stats.channel import Prediction
from multiref.search.stats.counts import Counts
from multiref.search.stats.model import Model
from multiref.search.stats.polynomials import flat_shares, legendre, smooth_spectrum
from multiref.search.stats.signal import Signal
from multiref.search.stats.simulated_signal import CategorisedSignal, moving_signal
from multiref.search.weights.factors import soft_vote

EDGES = np.linspace(-2.5, 2.5, 11)
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
POLYNOMIALS, PEAK = legendre(CENTRES, 1), np.outer([0.1, 0.5, 1], np.exp(-2 * CENTRES**2))
COUNTS = np.random.default_rng(0).poisson(np.outer([300, 40, 5], np.exp(-CENTRES / 3)) + 9 * PEAK)
CATEGORIES = flat_shares(COUNTS.astype(float)).with_bends(
    np.array([0, 0.5, 1]), POLYNOMIALS[:, 1:], [0.5, 0.2, 0.1, 0.05]
)
MASSES = np.random.default_rng(1).normal(5, 0.4, 6000)
EVENTS = CategorisedSignal(MASSES, np.full(6000, 1 / 6000), np.arange(6000) // 2000, 3)
MOVING = moving_signal(EVENTS, 5 + EDGES, (5 + EDGES, np.eye(10)), 0.02, 0.2)
LIMITS = {"signals": [{"name": "s", "path": toy.signal(999, 1)}]}
CHANNELS = {
    "spectrum": smooth_spectrum(COUNTS[0], np.ones(10), POLYNOMIALS).with_box(abs(CENTRES) < 1),
    "sidebands": CATEGORIES.in_bins(abs(CENTRES) > 1),
    "log": CATEGORIES.with_signal(Signal.fixed(PEAK, "log")),
    "share": CATEGORIES.with_signal(replace(Signal.fixed(PEAK, "share"), spurious=0.3)),
    "events": CATEGORIES.with_signal(
        replace(MOVING, yields={"a": 0.2, "b": 0.1}, bias=2, spurious=3)
    ),
}


def numerical(function, values, step=1e-6):
    steps = step * np.eye(len(values))
    return np.array([function(values + h) - function(values - h) for h in steps]) / (2 * step)


@pytest.mark.parametrize("amount", [-2, 4], ids=["deficit", "excess"])
@pytest.mark.parametrize("name", CHANNELS)
def test_a_models_derivatives_are_the_numerical_ones(name, amount):
    channel = CHANNELS[name]
    values = np.random.default_rng(2).normal(0, 0.1, len(channel.parameters))
    values[[parameter.name == "mu" for parameter in channel.parameters]] = amount
    at = Prediction(channel, values)
    assert at.slopes == pytest.approx(
        numerical(lambda x: np.log(Prediction(channel, x).expected), values), abs=1e-6
    )
    slope = numerical(lambda x: -Prediction(channel, x).deviance / 2, values)
    assert at.derivatives()[0] == pytest.approx(slope, abs=1e-4)
    # On data without fluctuations, the information is the curvature.
    exact = Model.of(channel).asimov(values).only
    curvature = numerical(lambda x: -Prediction(exact, x).derivatives()[0], values)
    assert Prediction(exact, values).derivatives()[1] == pytest.approx(curvature, abs=1e-3)


@pytest.mark.parametrize("name", ["spectrum", "log"])
def test_the_influence_is_how_a_refit_moves_with_one_more_event(name):
    observed = Model.of(CHANNELS[name])
    model = observed.asimov(observed.null.values)

    def fitted(counts):
        moved = model.changed(lambda each: each.with_counts(counts.reshape(each.observed.shape)))
        return moved.fit((-9, 9), model.null.values, 1e-14)["mu"]

    slopes = numerical(fitted, model.only.observed.ravel(), 0.01)
    assert model.influences[0].ravel() == pytest.approx(slopes, abs=1e-4)


def test_the_derivatives_of_the_fit_with_features_are_the_numerical_ones():
    region = toy.region_of(toy.mixture(20_000, 300, 0), method="matched")
    vote = soft_vote(0, region.settings.scan.ranges[1])
    weights = vote(region.decorrelated.scores[0], region.decorrelated.mapping)
    model = feature_fit._Likelihood(region, [vote], weights)
    values = model.start() + np.random.default_rng(0).normal(0, 0.03, len(model.parameters))
    slope = numerical(lambda x: -model.evaluate(x).deviance / 2, values, 1e-3)
    assert model.evaluate(values).derivatives()[0] == pytest.approx(slope, abs=0.02, rel=1e-3)


@pytest.mark.parametrize("name", ["log", "share"])
def test_free_bins_and_their_factors_are_one_model(name):
    short, long = Model.of(CHANNELS[name]), Model.of(CHANNELS[name].with_bin_factors())
    assert len(long.parameters) == len(short.parameters) + 10
    assert long.significance() == pytest.approx(short.significance(), abs=1e-3)
    assert long.best.error("mu") == pytest.approx(short.best.error("mu"), rel=1e-3)


@pytest.mark.parametrize("amounts", [(-np.inf, np.inf), (0, 5), (500, 500)])
def test_a_fit_within_bounds_is_minuits(amounts):
    model = Model.of(CHANNELS["events"])
    centres, widths = np.array([(each.centre, each.width) for each in model.parameters]).T
    fit = model.fit(amounts)

    def cost(values):
        return model.predict(values).deviance + np.square((values - centres) / widths).sum()

    minuit = Minuit(cost, np.clip(centres, -1, 1), name=[p.name for p in model.parameters])
    minuit.values["mu"], minuit.limits["mu"] = np.clip(1, *amounts), amounts
    assert fit.deviance == pytest.approx(minuit.migrad().fval, abs=0.01)


def test_rows_are_fitted_as_if_alone():
    rows = smooth_spectrum(COUNTS, np.ones(10), POLYNOMIALS).with_box(abs(CENTRES) < 1)
    alone = [
        Model.of(replace(rows, counts=Counts(c), offset=o))
        for c, o in zip(rows.observed, rows.offset, strict=True)
    ]
    assert Model.of(rows).significance() == pytest.approx(
        [each.significance() for each in alone], abs=1e-9
    )


def test_a_wrong_slope_is_no_minimum():
    class Misled(Prediction):
        def derivatives(self):
            slope, information = super().derivatives()
            return -slope, information

    channel = CHANNELS["log"]
    with pytest.raises(fitter.FitError):
        fitter.minimise(lambda x: Misled(channel, x), channel.parameters, np.zeros(7), 1e-6)


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"method": "inclusive"}, "the uncut spectrum around 3.3 < mjj < 3.7"),
        ({"method": "matched"}, "the decorrelation around 3.3 < mjj < 3.7"),
        ({"method": "inclusive", "limits": LIMITS}, "signal 's' around"),
        ({"control": {"path": toy.background(3000, 1)}}, "the cuts around"),
    ],
)
def test_a_significance_or_a_limit_never_comes_from_a_failed_fit(options, place, monkeypatch):
    monkeypatch.setattr(fitter, "_MOST_ITERATIONS", 1)
    with pytest.raises(InputError, match=f"The fit of {place}.* did not converge.*`veto`"):
        toy.search(toy.background(3000, 0), **options)


def test_the_command_gives_one_message_for_a_failed_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fitter, "_MOST_ITERATIONS", 1)
    toy.background(3000, 0).to_csv("events.csv")
    with pytest.raises(SystemExit, match="did not converge"):
        main(["search", "events.csv", "--window", "mjj", "3.3", "3.7", "--output", "out"])


@pytest.mark.parametrize(
    ("fit", "grade"),
    [
        ("backgrounds.peak_fit._Spectrum.fit_step", "fail"),
        ("inference.feature_fit.minimise", "warn"),
    ],
)
def test_a_failed_fit_of_a_peak_is_named_and_its_numbers_are_not_used(fit, grade, monkeypatch):
    events = toy.mixture(10_000, 100, 0)
    sound = toy.search(events, method="matched")
    monkeypatch.setattr(f"multiref.search.{fit}", Mock(side_effect=fitter.FitError))
    result = toy.search(events, method="matched")
    (check,) = (check for check in result.checks if check.grade != "ok")
    assert (check.name, check.grade) == ("peak_shape", grade)
    assert "did not converge" in check.finding
    assert result.z_global == sound.z_global
    assert [list(peak.position) for peak in result.peaks] == [["mjj"]] * (grade == "warn")
