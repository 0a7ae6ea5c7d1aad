"""A search whose truth is known: a background, a question that is put to it, and any signal.

search_collisions.py and search_families.py draw the backgrounds, and search_wrong_answers.py
judges what the search makes of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import norm

from multiref.arrays import Floats
from multiref.events.windows import Window

# The first half is for developing the search, and the second only for reporting on it.
HALVES = ("developed", "held_out")
QUESTIONS = ("quiet", "aimed", "signal", "limit")

# The honest feature `tag` is standard normal in the background, and this in a signal.
TAG_OF_A_SIGNAL = norm(2.0, 0.5)
_SIMULATED_EVENTS = 6000


@dataclass(frozen=True)
class Background:
    """Events without a resonance, with the mass in the column `m` and the features beside it."""

    family: str
    events: pd.DataFrame
    # The search's entries of `windows`.
    windows: Sequence[dict[str, Any]]
    # Where a signal would be put. Its peak is a Gaussian whose ±2σ fill this window.
    place: Window
    # The number of background events that are expected in `place`.
    expected: float
    # Draws further events at the given masses, with the features that the background has there.
    more_at: Callable[[Floats, np.random.Generator], pd.DataFrame]
    # Further keys of the search.
    keys: dict[str, Any] = field(default_factory=dict)
    # Returns events as a file holds them, given whether they are the data or a simulated signal.
    recorded: Callable[[pd.DataFrame, bool], pd.DataFrame] = lambda events, is_data: events
    # The counts and the edges of a background that comes as a histogram, and so has no `events`.
    histogram: tuple[Floats, Floats] | None = None
    # The columns of `events` that are no features, such as the one that selects a channel.
    unsearched: Sequence[str] = ()
    # The weight of a typical recorded event in `place`. `expected` is then the variance there.
    unit: float = 1.0
    # What takes the place of `make_case`, if a family puts its question in a way of its own.
    own_case: "Callable[[Background, str, np.random.Generator], Case] | None" = None

    @property
    def size(self) -> int:
        return int(self.histogram[0].sum()) if self.histogram else len(self.events)

    def as_data(self, events: pd.DataFrame) -> pd.DataFrame | tuple[Floats, Floats]:
        """What a search is given: these events, or the histogram with them added."""
        if self.histogram is None:
            return self.recorded(events, True)
        counts, edges = self.histogram
        return counts + np.histogram(events["m"], edges)[0], edges


@dataclass(frozen=True)
class Case:
    """The events and keys for `run_search`, and the number of signal events among those."""

    events: pd.DataFrame | tuple[Floats, Floats]
    keys: dict[str, Any] = field(default_factory=dict)
    n_signal: int = 0


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def window_or_scan(rng: np.random.Generator, place: Window) -> dict[str, Any]:
    """An entry of `windows`: mostly this window, and sometimes a short scan across it."""
    if rng.random() < 0.85:
        return {"feature": "m", "low": place.low, "high": place.high}
    scanned = place.widened(1)
    return {"feature": "m", "low": scanned.low, "high": scanned.high, "width": place.width}


def with_tag(events: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return events.assign(tag=rng.standard_normal(len(events)))


def draw_signal(
    background: Background, size: int, tagged: bool, rng: np.random.Generator
) -> pd.DataFrame:
    """Only its mass and its `tag` tell it from the background."""
    place = background.place
    events = background.more_at(rng.normal(place.centre, place.width / 4, size), rng)
    return events.assign(tag=TAG_OF_A_SIGNAL.rvs(size, rng)) if tagged else events


def amount_for(background: Background, z: float, tagged: bool) -> float:
    """The number of signal events that true weights would see at z, with the background known."""
    levels = (np.arange(200) + 0.5) / 200
    ratios = 4 * norm.pdf(norm.ppf(levels)) / max(background.expected / background.unit**2, 1e-3)
    if tagged:
        tags = TAG_OF_A_SIGNAL.ppf(levels)
        ratios = np.outer(ratios, TAG_OF_A_SIGNAL.pdf(tags) / norm.pdf(tags))

    def asimov(n_signal: float) -> float:
        r = n_signal * ratios
        return np.sqrt(2 * n_signal * np.mean((1 + 1 / r) * np.log1p(r) - 1))

    return background.unit * brentq(lambda n_signal: asimov(n_signal) - z, 1e-2, 1e8)


def make_case(background: Background, question: str, rng: np.random.Generator) -> Case:
    """Put one of `QUESTIONS` to a background.

    `quiet` adds nothing, and `aimed` aims at a signal that is not there. `signal` adds one that
    true weights would see at 10 to 100σ, and `limit` sets a limit on one of 2 to 6σ.
    """
    events, keys = background.events, {"windows": background.windows, **background.keys}
    tagged = question != "quiet" and events.shape[1] > 1 + len(background.unsearched)
    if tagged:
        events = with_tag(events, rng)
    windowed = [window["feature"] for window in background.windows]
    if features := [name for name in events if name not in (*windowed, *background.unsearched)]:
        keys["features"] = features
    if question == "quiet":
        return Case(background.as_data(events), keys)
    sample = draw_signal(background, _SIMULATED_EVENTS, tagged, rng)
    simulated = {"name": "signal", "path": background.recorded(sample, False)}
    if question == "aimed":
        return Case(background.as_data(events), keys | {"aim_at": [simulated]})
    z = log_uniform(rng, 10, 100) if question == "signal" else rng.uniform(2, 6)
    # A limit is on the expected number, around which the true one scatters.
    amount = round(amount_for(background, z, tagged))
    signal = draw_signal(background, rng.poisson(amount), tagged, rng)
    if question == "limit":
        keys["limits"] = {"signals": [simulated]}
    events = pd.concat([events, signal], ignore_index=True)
    return Case(background.as_data(events), keys, amount)
