"""Two categories of unlike resolution, and a simultaneous fit to them that is written from scratch.

The fit knows that each background is an exponential, and how the signal divides and peaks.
"""

import numpy as np
import pandas as pd
from iminuit import Minuit
from scipy.optimize import brentq
from scipy.special import ndtr, xlogy

MASS, SIGMAS, SIZES, SLOPES = 500, np.array([5.0, 15.0]), (8000, 32_000), (110, 130)
WINDOW = {"m": (488, 512)}
CHANNELS = [
    {"name": "barrel", "select": "cat == 0"},
    {"name": "endcap", "select": "cat == 1", "width_scale": 3},
]
EDGES = np.arange(250, 1500, 2.0)


def with_columns(mass, cat):
    return pd.DataFrame({"m": mass, "cat": cat, "sigma": SIGMAS[cat] * mass / MASS})


def signal(size, rng):
    cat = np.arange(size) % 2
    return with_columns(rng.normal(MASS, SIGMAS[cat]), cat)


def events(n_signal, rng):
    cat = np.repeat([0, 1], SIZES)
    background = with_columns(250 + rng.exponential(np.take(SLOPES, cat)), cat)
    return pd.concat([background, signal(n_signal, rng)], ignore_index=True)


def expected(amount, *backgrounds):
    sizes, slopes = np.exp(np.reshape(backgrounds, (2, 2, 1)))
    peaks = np.diff(ndtr((EDGES - MASS) / SIGMAS[:, None]))
    return -sizes * np.diff(np.exp((250 - EDGES) / slopes)) + amount / 2 * peaks


def fit(counts, amount=None):
    def deviance(values):
        rates = np.maximum(expected(*values), 1e-12)
        return 2 * (rates - counts + xlogy(counts, counts / rates)).sum()

    minuit = Minuit(deviance, [amount or 0, *np.log([*SIZES, *SLOPES])])
    minuit.errors, minuit.fixed[0] = [20, *[0.01] * 4], amount is not None
    minuit.limits[0] = 0, None
    return minuit.migrad()


def counted(data):
    return np.array([np.histogram(data["m"][data["cat"] == at], EDGES)[0] for at in (0, 1)])


def significance(data):
    counts = counted(data)
    return np.sqrt(max(fit(counts, 0).fval - fit(counts).fval, 0))


def expected_limit(data):
    """By CLs, the median limit is where the Asimov data's q reaches 1.96²."""
    asimov = expected(*fit(counted(data), 0).values)
    return brentq(lambda amount: fit(asimov, amount).fval - 1.96**2, 5, 500, xtol=0.01)
