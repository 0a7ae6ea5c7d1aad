"""Made-up events whose background has a sharp structure, and simulations that know it imperfectly.

The continuum is 2 + Exponential(1.5) in the mass `m`, with standard normal features `a` and `b`.
Every structure lies near m = 3.5, and its events have `a` higher by 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.seeding import stream

_COLUMNS = ["m", "a", "b"]
_START, _PLACE, _MEAN = 2.0, 3.5, 1.5
# Each one's share of the events at a height of 1, and its masses.
STRUCTURES: dict[str, tuple[float, Callable[[np.random.Generator, int], Floats]]] = {
    "none": (0, lambda rng, n: np.zeros(n)),
    "peak": (0.015, lambda rng, n: rng.normal(_PLACE, 0.1, n)),
    # It rises to a kinematic endpoint, as the mass of two leptons from a cascade does.
    "edge": (0.08, lambda rng, n: _START + 1.55 * np.sqrt(rng.random(n)) + rng.normal(0, 0.03, n)),
    # A new process sets in, and dies away.
    "threshold": (0.04, lambda rng, n: 3.4 + rng.gamma(1.2, 0.4, n)),
}


@dataclass(frozen=True)
class World:
    """The defaults are the truth."""

    # Of the structure, relative to the continuum beneath it.
    height: float = 1.0
    mean: float = _MEAN
    # Of the continuum's features: a shift, and how they move with the mass's logarithm.
    shift: float = 0.0
    drift: float = 0.0

    def draw(self, structure: str, n_events: int, seed: int, purpose: str) -> pd.DataFrame:
        """`n_events` are those of the continuum."""
        rng, (share, masses) = stream(seed, purpose), STRUCTURES[structure]
        mass = _START + rng.exponential(self.mean, n_events)
        moved = self.shift + self.drift * np.log(mass / _PLACE)
        continuum = np.column_stack([mass, rng.normal(moved[:, None], 1, (n_events, 2))])
        ours, true = (np.exp((_START - _PLACE) / mean) / mean for mean in (self.mean, _MEAN))
        n_more = rng.poisson(share * self.height * n_events * ours / true)
        more = np.column_stack([masses(rng, n_more), rng.normal([1, 0], 1, (n_more, 2))])
        rows = np.vstack([continuum, more[more[:, 0] > _START]])
        return pd.DataFrame(rng.permutation(rows), columns=_COLUMNS)


# The truth lies between the first two.
_SIMULATED = (
    World(0.8, 1.3, 0.05, 0.1),
    World(1.25, 1.8, -0.1, -0.15),
    World(1.1, 1.4, 0.1, -0.05),
    World(0.9, 1.65, -0.03, 0.2),
)


def simulations(structure: str, n_events: int, seed: int, how_many: int = 2) -> list[pd.DataFrame]:
    worlds = enumerate(_SIMULATED[:how_many])
    return [world.draw(structure, n_events, seed, f"simulation {at}") for at, world in worlds]


def signal(
    n_events: int, seed: int, means: Sequence[float] = (0, 1.5), widths: Sequence[float] = (1, 0.6)
) -> pd.DataFrame:
    """On top of the structure, with these features. More events begin with the same ones."""
    z = stream(seed, "signal").standard_normal((n_events, 3))
    return pd.DataFrame(z * [0.1, *widths] + [_PLACE, *means], columns=_COLUMNS)


def practice_files() -> list[pd.DataFrame]:
    """Events with a known peak and a signal on top of it, and two simulations."""
    hidden = signal(200, 0, (-1.5, 1.5), (0.5, 0.5))
    events = pd.concat([World().draw("peak", 50_000, 0, "data"), hidden])
    shuffled = events.sample(frac=1, random_state=stream(0, "practice order"), ignore_index=True)
    return [shuffled, *simulations("peak", 200_000, 0)]
