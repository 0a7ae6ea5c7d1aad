"""Unlike problems on which searches are compared: the shipped signals, and made-up ones.

    problem = PROBLEMS["two_loose_peaks"]
    run_search(problem.events(problem.strength_of(150), seed=1000), **problem.search)

A strength is S/√B in the problem's `window`, before any selection. For one seed, a larger strength
keeps the background and the signal events of a smaller one. Tune a method only on the problems that
are `developed_on`, and with seeds from 1000.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr
from scipy.stats import multivariate_normal, norm
from search_samples import SIGNAL_REGION, inject, read_classes

from multiref.arrays import Floats
from multiref.cli import workflow_root
from multiref.events.features import FEATURES
from multiref.events.windows import Window
from multiref.seeding import stream

RESOURCES = workflow_root() / "resources"
SIGNALS = {"bundled": RESOURCES / "bundled.parquet"} | {
    path.stem: path for path in sorted(RESOURCES.glob("signals/*.parquet"))
}
COLUMNS = [*FEATURES, "tau32_light", "tau32_heavy"]
# A made-up spectrum is constant within each of these, which no sample here can resolve.
CELLS = 20_000


@dataclass(frozen=True, kw_only=True)
class Problem:
    developed_on: bool
    # Where the signal is counted, and where it is sought unless there is a `scan`.
    window: Window
    scan: dict[str, float] | None = None
    # Where the trigger is fully efficient. Only the textbook analysis is told.
    plateau: float | None = None

    @property
    def features(self) -> list[str]:
        raise NotImplementedError

    @property
    def most(self) -> float:
        """The largest strength that there are signal events for."""
        return np.inf

    @property
    def search(self) -> dict[str, Any]:
        """The keys for `run_search`."""
        place = self.scan or {"low": self.window.low, "high": self.window.high}
        windows = [{"feature": self.window.feature, **place}]
        return {"windows": windows} | ({"features": self.features} if self.features else {})

    def events(self, strength: float, seed: int) -> pd.DataFrame:
        raise NotImplementedError

    def strength_of(self, n_signal: float) -> float:
        """Of this many signal events, inside the window or not."""
        raise NotImplementedError


@cache
def _classes(path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    return read_classes([path], COLUMNS)


@dataclass(frozen=True, kw_only=True)
class Shipped(Problem):
    """A seed draws the signal events. The background, with its fluctuations, is always the same."""

    path: Path
    window: Window = SIGNAL_REGION

    @property
    def features(self) -> list[str]:
        return COLUMNS[1:]

    @property
    def background(self) -> pd.DataFrame:
        return _classes(SIGNALS["bundled"])[0]

    @property
    def signal(self) -> pd.DataFrame:
        return _classes(self.path)[1]

    @property
    def most(self) -> float:
        return self.strength_of(len(self.signal))

    def events(self, strength: float, seed: int) -> pd.DataFrame:
        return inject(self.background, self.signal, strength, seed)

    def strength_of(self, n_signal: float) -> float:
        signal, background = (
            self.window.contains(events["mjj"]) for events in (self.signal, self.background)
        )
        return float(n_signal * signal.mean() / np.sqrt(background.sum()))


@dataclass(frozen=True)
class Peak:
    mass: float
    sigma: float
    share: float = 1.0


@dataclass(frozen=True, kw_only=True)
class MadeUp(Problem):
    """A mass `m`, and normal features `a`, `b`, ... A seed draws the background too."""

    n_events: int
    span: tuple[float, float]
    # The background's density, up to a factor.
    spectrum: Callable[[Floats], Floats]
    peaks: Sequence[Peak]
    # The signal's features. The background's are standard normal at the window's centre.
    means: Sequence[float] = ()
    widths: Sequence[float] = ()
    correlations: Sequence[tuple[int, int, float]] = ()
    # The signal lies in equal parts around each of these, which shift the first of its `means`.
    spots: Sequence[Sequence[float]] = ((),)
    # The background's features move by this, and widen by a third of it, for each unit of log m.
    drift: float = 0.0

    @property
    def features(self) -> list[str]:
        return list("abcdefgh"[: len(self.means)])

    def events(self, strength: float, seed: int) -> pd.DataFrame:
        signal = self.draw_signal(round(strength / self.strength_of(1)), seed)
        rows = np.vstack([self._draw_background(seed), signal])
        return pd.DataFrame(rows, columns=["m", *self.features])

    def strength_of(self, n_signal: float) -> float:
        edges = np.array([self.window.low, self.window.high])
        signal = sum(p.share * np.diff(norm.cdf(edges, p.mass, p.sigma))[0] for p in self.peaks)
        below = np.interp(edges, self._edges, np.append(0, np.cumsum(self._shares)))
        return float(n_signal * signal / np.sqrt(self.n_events * np.diff(below)[0]))

    def draw_signal(self, n_signal: int, seed: int) -> Floats:
        # One draw, filled row by row, so that more events begin with the same ones.
        z = stream(seed, "made-up signal").standard_normal((n_signal, 2 + len(self.means)))
        masses, sigmas, shares = np.array([(p.mass, p.sigma, p.share) for p in self.peaks]).T
        peak = np.searchsorted(np.cumsum(shares)[:-1], ndtr(z[:, 0]))
        spot = (stream(seed, "made-up spots").random(n_signal) * len(self.spots)).astype(int)
        features = self._spots[spot] + z[:, 2:] @ np.linalg.cholesky(self._covariance).T
        return np.column_stack([masses[peak] + sigmas[peak] * z[:, 1], features])

    def density_ratio(self, rows: Floats) -> Floats:
        """The density of one signal event, over that of the whole background."""
        mass, features = rows[:, 0], rows[:, 1:]
        cell = self._edges[1] - self._edges[0]
        signal = sum(p.share * norm.pdf(mass, p.mass, p.sigma) for p in self.peaks)
        background = self.n_events * np.interp(mass, self._centres, self._shares) / cell
        if self.features:
            around = multivariate_normal(cov=self._covariance)
            signal = signal * np.mean([around.pdf(features - spot) for spot in self._spots], axis=0)
            background = background * norm.pdf(features, *self._drifted(mass)).prod(axis=1)
        return signal / background

    def _draw_background(self, seed: int) -> Floats:
        rng = stream(seed, "made-up background", self.n_events)
        mass = np.repeat(self._edges[:-1], rng.multinomial(self.n_events, self._shares))
        mass += (self._edges[1] - self._edges[0]) * rng.random(self.n_events)
        rng.shuffle(mass)
        if not self.features:
            return mass[:, None]
        mean, width = self._drifted(mass)
        features = mean + width * rng.standard_normal((self.n_events, len(self.means)))
        return np.column_stack([mass, features])

    def _drifted(self, mass: Floats) -> tuple[Floats, Floats]:
        moved = self.drift * np.log(mass / self.window.centre)[:, None]
        return moved, np.exp(moved / 3)

    @cached_property
    def _edges(self) -> Floats:
        return np.linspace(*self.span, CELLS + 1)

    @cached_property
    def _centres(self) -> Floats:
        return (self._edges[1:] + self._edges[:-1]) / 2

    @cached_property
    def _shares(self) -> Floats:
        density = self.spectrum(self._centres)
        return density / density.sum()

    @cached_property
    def _spots(self) -> Floats:
        return self.means + np.pad(self.spots, [(0, 0), (0, len(self.means) - len(self.spots[0]))])

    @cached_property
    def _covariance(self) -> Floats:
        matrix = np.eye(len(self.means))
        for first, second, correlation in self.correlations:
            matrix[first, second] = matrix[second, first] = correlation
        return matrix * np.outer(self.widths, self.widths)


def _dijet(m: Floats) -> Floats:
    """The experiments' four-parameter function at 13 TeV, which is no polynomial in log m."""
    x = m / 13
    return (1 - x) ** 8 * x ** (-5.2 - 0.05 * np.log(x))


_AROUND = np.linspace(-1, 1, 60, endpoint=False)
_FALLING = {
    "span": (2, 8),
    "spectrum": lambda m: m**-1.8,
    "window": Window("m", 3.8, 4.2),
    "peaks": [Peak(4.0, 0.1)],
}
# Signals that no template fits.
ODD_SHAPES = {
    "ring": MadeUp(
        developed_on=True,
        n_events=60_000,
        spots=1.4 * np.column_stack([np.cos(np.pi * _AROUND), np.sin(np.pi * _AROUND)]),
        means=[0, 0, 0, 0],
        widths=[0.1, 0.1, 1, 1],
        **_FALLING,
    ),
    "two_clusters": MadeUp(
        developed_on=True,
        n_events=60_000,
        spots=[(1.2, -0.6, 0.8), (-1.0, 1.1, -0.5)],
        means=[0, 0, 0, 0],
        widths=[0.3, 0.3, 0.3, 1],
        **_FALLING,
    ),
    "wave": MadeUp(
        developed_on=False,
        n_events=150_000,
        spots=np.column_stack([1.8 * _AROUND, 1.3 * np.sin(5 * _AROUND)]),
        means=[0, 0, 0, 0, 0],
        widths=[0.12, 0.12, 1, 1, 1],
        drift=0.4,
        **_FALLING,
    ),
    "four_clusters": MadeUp(
        developed_on=False,
        n_events=25_000,
        spots=[(1, 1, 1, 1), (1, -1, -1, 1), (-1, 1, -1, -1), (-1, -1, 1, -1)],
        means=[0, 0, 0, 0, 0, 0],
        widths=[0.4, 0.4, 0.4, 0.4, 1, 1],
        **_FALLING,
    ),
}
_DEVELOPED_SIGNALS = ("bundled", "equal_masses", "two_prong", "three_prong", "excited_quark")
_OTHER_SIGNALS = ("four_prong", "no_jet_peak")

PROBLEMS: dict[str, Problem] = {
    **{
        name: Shipped(developed_on=name in _DEVELOPED_SIGNALS, path=SIGNALS[name])
        for name in (*_DEVELOPED_SIGNALS, *_OTHER_SIGNALS)
    },
    "two_loose_peaks": MadeUp(
        developed_on=True,
        n_events=15_000,
        span=(2, 8),
        spectrum=lambda m: m**-1.8,
        window=Window("m", 3.8, 4.5),
        peaks=[Peak(4.0, 0.05, 0.65), Peak(4.3, 0.05, 0.35)],
        means=[1.1, 1.1, 0],
        widths=[0.5, 0.5, 1],
    ),
    # b = a ± 0.1 and d = -c ± 0.2, while no feature alone differs from the background's.
    "ridge": MadeUp(
        developed_on=True,
        n_events=60_000,
        span=(2, 8),
        spectrum=lambda m: m**-1.8,
        window=Window("m", 3.8, 4.2),
        peaks=[Peak(4.0, 0.1)],
        means=[0, 0, 0, 0],
        widths=[1, 1, 1, 1],
        correlations=[(0, 1, np.sqrt(1 - 0.1**2)), (2, 3, -np.sqrt(1 - 0.2**2))],
    ),
    "dijet_millions": MadeUp(
        developed_on=True,
        n_events=4_000_000,
        span=(1.1, 8),
        spectrum=_dijet,
        window=Window("m", 1.8, 2.2),
        peaks=[Peak(2.0, 0.1)],
    ),
    "turn_on": MadeUp(
        developed_on=True,
        n_events=200_000,
        span=(0.3, 3),
        spectrum=lambda m: ndtr((m - 0.6) / 0.07) * np.exp(-2.5 * m) / m,
        plateau=0.82,
        window=Window("m", 1.1, 1.3),
        peaks=[Peak(1.2, 0.05)],
    ),
    "scan": MadeUp(
        developed_on=True,
        n_events=30_000,
        span=(2, 7),
        spectrum=lambda m: np.exp(-0.8 * m),
        scan={"low": 2.8, "high": 5.2, "width": 0.4},
        window=Window("m", 3.53, 3.93),
        peaks=[Peak(3.73, 0.1)],
        means=[1.5, -1.0],
        widths=[0.6, 0.8],
        drift=0.3,
    ),
    "few_events": MadeUp(
        developed_on=False,
        n_events=1_000,
        span=(1, 5),
        spectrum=lambda m: np.exp(-m),
        window=Window("m", 2.3, 2.7),
        peaks=[Peak(2.5, 0.1)],
        means=[1.2, -0.8],
        widths=[0.7, 0.7],
    ),
    "sparse_scan": MadeUp(
        developed_on=False,
        n_events=1_500,
        span=(0.2, 2),
        spectrum=lambda m: (1 - (m / 13) ** (1 / 3)) ** 10 * m**-2.2,
        scan={"low": 0.3, "high": 1.5, "relative_width": 0.1},
        window=Window("m", 0.76, 0.84),
        peaks=[Peak(0.8, 0.02)],
    ),
    "drifting_millions": MadeUp(
        developed_on=False,
        n_events=1_500_000,
        span=(1.5, 8),
        spectrum=_dijet,
        window=Window("m", 2.8, 3.2),
        peaks=[Peak(3.0, 0.1)],
        means=[0.8, -0.8],
        widths=[0.9, 0.9],
        drift=0.5,
    ),
    "broad": MadeUp(
        developed_on=False,
        n_events=100_000,
        span=(2, 9),
        spectrum=lambda m: np.exp(-0.4 * m) / m,
        window=Window("m", 3.9, 5.1),
        peaks=[Peak(4.5, 0.3)],
        means=[1, 1],
        widths=[1, 1],
    ),
    "narrow_tight_flat": MadeUp(
        developed_on=False,
        n_events=50_000,
        span=(1, 3),
        spectrum=np.ones_like,
        window=Window("m", 1.98, 2.02),
        peaks=[Peak(2.0, 0.01)],
        means=[2, -1.8, 0],
        widths=[0.3, 0.3, 1],
    ),
    "turn_on_features": MadeUp(
        developed_on=False,
        n_events=40_000,
        span=(40, 300),
        spectrum=lambda m: ndtr((m - 70) / 8) * m**-2.5,
        plateau=95,
        window=Window("m", 119, 131),
        peaks=[Peak(125, 3)],
        means=[-1.3, 0, 0.6],
        widths=[0.6, 1, 0.8],
        drift=-0.3,
    ),
    **ODD_SHAPES,
}


def shipped(name: str) -> Shipped:
    problem = PROBLEMS[name]
    assert isinstance(problem, Shipped)
    return problem
