"""Limits on Gaussian peaks in ATLAS's dijets, against fits by iminuit."""

from functools import cache

import numpy as np
import pytest
import yaml
from iminuit import Minuit
from public_data import shared
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, xlogy
from search_events import search_from_keywords

from multiref.search.inference.limits import limits_on

DIJETS = "spectra/atlas_dijet_139fb.yaml"


@cache
def published():
    table = yaml.safe_load(shared(DIJETS).read_text())
    counts = [float(each["value"]) for each in table["dependent_variables"][0]["values"]]
    bins = table["independent_variables"][0]["values"]
    return np.array(counts), np.array([*(each["low"] for each in bins), bins[-1]["high"]], float)


def our_limit(mass, spread):
    keys = {"histogram": {"key": "Observed"}, "windows": {"mjj": (0.9 * mass, 1.1 * mass)}}
    search = search_from_keywords(shared(DIJETS), **keys, limits={"gaussian": spread})
    (limit,) = limits_on(search, *search.settings.limits.tasks)
    return limit


def limits_by_minuit(background, widths, mass, spread, start=0):
    """Observed and expected. The parameters of `background` have constraints of these widths."""
    counts, edges = published()
    shares = np.diff(ndtr((edges - mass) / (spread * mass)))

    def fit(data, centres, events):
        def deviance(values):
            mean = background(values) + events * shares
            poisson = 2 * (mean - data + xlogy(data, data / mean)).sum()
            return poisson + np.square((values - centres) / widths).sum()

        minuit = Minuit(deviance, np.zeros(len(widths)) + start)
        minuit.errors, minuit.strategy = np.minimum(widths, 1), 0
        return minuit.migrad()

    null = np.array(fit(counts, 0, 0).values)

    def root_of_asimov(events):
        return np.sqrt(fit(background(null), null, events).fval)

    expected = brentq(lambda events: root_of_asimov(events) - 1.96, 5, 2e4, rtol=1e-3)
    options = {"bounds": (0, 2 * expected), "options": {"xatol": expected / 200}}
    best = minimize_scalar(lambda events: fit(counts, 0, events).fval, **options)

    def cls(events):
        q, root = max(fit(counts, 0, events).fval - best.fun, 0), root_of_asimov(events)
        z = np.sqrt(q) if q < root**2 else (q + root**2) / (2 * root)
        return ndtr(-z) / ndtr(root - z)

    ends = best.x + expected * np.array([0.1, 2])
    return brentq(lambda events: cls(events) - 0.05, *ends, rtol=1e-3), expected


@pytest.mark.parametrize(
    ("mass", "spread"), [(1800, 0.03), (3500, 0.03), (5500, 0.03), (2200, 0.1), (5200, 0.1)]
)
def test_a_fit_of_the_same_curve_gives_the_same_limits(mass, spread):
    """Only the curve's terms and their constraints are taken from our model."""
    limit = our_limit(mass, spread)
    model = limit.model.only
    widths = np.array([each.width for each in model.nuisances])
    first = limit.model.first_values[: len(widths)]
    # In units of about each parameter's error, which Minuit needs for 29 million events.
    units = np.where(np.arange(len(widths)), 1, 2e-4)

    def background(values):
        return np.exp(model.offset[0] + (values * units) @ model.design[:, 0])

    theirs = limits_by_minuit(background, widths / units, mass, spread, first / units)
    assert (limit.row["observed"], limit.row["expected"]) == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize("mass", [2000, 4000])
def test_so_nearly_does_a_plain_polynomial_of_the_sixth_degree(mass):
    counts, edges = published()
    nodes = np.log(edges[:-1, None] + np.outer(np.diff(edges), np.arange(0.5, 16) / 16))
    powers = np.polynomial.polynomial.polyvander(nodes - nodes.mean(), 6)
    roots = np.sqrt(counts + 1e-3)
    orthonormal, triangle = np.linalg.qr(powers.mean(axis=1) * roots[:, None])
    powers = powers @ np.linalg.inv(triangle)
    first = orthonormal.T @ (roots * np.log((counts + 0.5) / np.diff(edges)))

    def background(values):
        return np.exp(powers @ (first + values)).mean(axis=1) * np.diff(edges)

    row, theirs = (
        our_limit(mass, 0.03).row,
        limits_by_minuit(background, np.full(7, 1e9), mass, 0.03),
    )
    assert (row["observed"], row["expected"]) == pytest.approx(theirs, rel=0.1)
