"""Made-up samples for the search benchmarks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial import Chebyshev
from scipy.interpolate import PchipInterpolator
from scipy.special import expit, ndtr, ndtri
from sklearn.mixture import GaussianMixture

from multiref.seeding import stream

MOST_FITTED = 150_000
SHIFT = 0.1


class FreshBackground:
    """Draws new events from a Gaussian mixture, fitted to the features' normal scores.

    It knows nothing of windows or weights, so it does not share the search's assumptions. The mjj
    spectrum is a fit of degree 6 in its logarithm: the sample's own quantiles would carry its
    fluctuations into every draw, as real bumps. The fits keep some of them even so, which show in
    a draw that is much larger than the number of events that were fitted.
    """

    def __init__(self, background: pd.DataFrame, most_fitted: int = MOST_FITTED) -> None:
        background = background[:: -(-len(background) // most_fitted)]
        scores = ndtri(background.rank().to_numpy() / (len(background) + 1))
        self._mixture = GaussianMixture(16, tol=2e-4, max_iter=300, random_state=0)
        self._mixture.fit(scores)
        levels = np.concatenate([[0], ndtr(np.linspace(-3.3, 3.3, 23)), [1]])
        self._quantiles = {
            name: PchipInterpolator(levels, background[name].quantile(levels))
            for name in background.columns[1:]
        }
        counts, edges = np.histogram(background["mjj"], 100)
        centres = np.log((edges[1:] + edges[:-1]) / 2)
        spectrum = Chebyshev.fit(centres, np.log(counts + 0.5), 6, w=np.sqrt(counts + 0.5))
        self._masses = np.linspace(edges[0], edges[-1], 4001)
        density = np.exp(spectrum(np.log((self._masses[1:] + self._masses[:-1]) / 2)))
        self._below = np.append(0, np.cumsum(density)) / density.sum()

    def draw(self, n_events: int, seed: int) -> pd.DataFrame:
        rng, mixture = stream(seed, "fresh background", n_events), self._mixture
        sizes = rng.multinomial(n_events, mixture.weights_)
        parts = zip(mixture.means_, mixture.covariances_, sizes, strict=True)
        first, *scores = rng.permutation(np.vstack([rng.multivariate_normal(*p) for p in parts])).T
        grid = np.linspace(-7, 7, 8001)
        standardised = (grid[:, None] - mixture.means_[:, 0]) / mixture.covariances_[:, 0, 0] ** 0.5
        shares = np.interp(first, grid, ndtr(standardised) @ mixture.weights_)
        columns = zip(self._quantiles.items(), scores, strict=True)
        others = {name: inverse(ndtr(z)) for (name, inverse), z in columns}
        return pd.DataFrame({"mjj": np.interp(shares, self._below, self._masses), **others})


@dataclass(frozen=True)
class BentBackground:
    """Made up: each location, width and correlation bends with the mass. `tracks` is a count."""

    def draw(self, n_events: int, seed: int) -> pd.DataFrame:
        rng = stream(seed, "bent background", n_events)
        mjj = 2.6 * (1 - 0.97 * rng.random(n_events)) ** -0.22
        t, z = mjj - 3.5, rng.standard_normal((4, n_events))

        def mixed(a: np.ndarray, b: np.ndarray, correlation: np.ndarray) -> np.ndarray:
            return correlation * a + np.sqrt(1 - correlation**2) * b

        z[1] = mixed(z[0], z[1], 0.45 * np.sin(1.8 * t + 0.6))
        z[2] = mixed(z[0], z[2], -0.5 * np.exp(-(t**2) / 1.5))
        z[3] = mixed(z[2], z[3], 0.4 * np.tanh(t) + 0.1)
        return pd.DataFrame(
            {
                "mjj": mjj,
                "m_light": 0.1
                * np.exp(0.2 * np.sin(1.5 * t) + z[0] * (0.4 + 0.2 * np.cos(1.5 * t))),
                "delta_m": 0.17
                * np.exp(0.3 * np.tanh(t + 0.5) + z[1] * (0.6 + 0.2 * np.sin(t) ** 2)),
                "tau21_light": expit(0.3 * np.cos(1.7 * t) + z[2] * (0.7 + 0.2 * np.tanh(2 * t))),
                "tau21_heavy": expit(0.2 * t - 0.15 * t**2 + z[3] * 0.8 * np.exp(-0.2 * t**2)),
                "tracks": rng.poisson(4 + 1.5 * np.sin(1.3 * t) + np.abs(z[0])),
            }
        )


@dataclass(frozen=True)
class MixedBackground:
    """Made up too: two processes with unlike features, whose proportions change with the mass.

    No map of single features and their correlations makes this independent of the mass.
    """

    def draw(self, n_events: int, seed: int) -> pd.DataFrame:
        rng = stream(seed, "mixed background", n_events)
        mjj = 2.4 + rng.exponential(0.8, n_events)
        t, z = mjj - 3.5, rng.standard_normal((4, n_events))
        second = rng.random(n_events) < 0.35 + 0.2 * np.tanh(1.5 * t + 0.5)
        m_light = 0.03 * mjj * np.exp(0.4 * z[0] + 0.5 * second)
        return pd.DataFrame(
            {
                "mjj": mjj,
                "m_light": m_light,
                "delta_m": np.abs(0.2 * z[1] + 0.08 * z[0] * np.cos(2 * t) + 0.1 * second),
                "tau21_light": expit(0.6 * z[2] + np.where(second, 0.5 * z[0], -0.3) - 3 * m_light),
                "tau21_heavy": expit(0.7 * z[3] + 0.2 * z[1] ** 2 / (1 + t**2) + 0.5 * second),
                "tracks": rng.poisson((3 + 3 * second) * np.sqrt(mjj / 3.5)),
            }
        )


def shift_masses(events: pd.DataFrame) -> pd.DataFrame:
    """The usual stress test: a tenth of mjj added to both jet-mass features."""
    shift = SHIFT * events["mjj"]
    return events.assign(m_light=events["m_light"] + shift, delta_m=events["delta_m"] + shift)


def add_noise(events: pd.DataFrame, names: list[str], seed: int) -> pd.DataFrame:
    noise = stream(seed, "noise features").standard_normal((len(names), len(events)))
    return events.assign(**dict(zip(names, noise, strict=True)))


def near_copies(events: pd.DataFrame, seed: int) -> pd.DataFrame:
    """One to four rows an event, each moved by a fiftieth of every column's spread."""
    rng = stream(seed, "near copies of events")
    event = np.repeat(np.arange(len(events)), rng.integers(1, 5, len(events)))
    moves = 0.02 * events.std().to_numpy() * rng.standard_normal((len(event), events.shape[1]))
    return (events.iloc[event] + moves).assign(event=event).reset_index(drop=True)


def peak(
    rng: np.random.Generator, size: int, mass: float, spread: float, at: float, scale: float
) -> pd.DataFrame:
    values = rng.normal([mass, at, at], [spread, scale, scale], (size, 3))
    return pd.DataFrame(values, columns=["m", "a", "b"])


def falling(rng: np.random.Generator, size: int, start: float, slope: float) -> pd.DataFrame:
    return peak(rng, size, 0, 1, 0, 1).assign(m=start + rng.exponential(slope, size))
