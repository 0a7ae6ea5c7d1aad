"""Forecasts from a weighted simulation, beside real searches of samples from the same truth.

python benchmarks/search_forecast.py --samples 60

For each problem it prints the forecast divided by what the real searches give: by their median
expected limit, and by the signal that gives them a median global significance of 5σ.
"""

import argparse
import logging
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr
from search_families import MASSES, Random, masses_from
from search_samples import add_common_options, on_cores, search_once

from multiref.arrays import Floats
from multiref.seeding import stream
from multiref.studies.tables import markdown

SCAN = {"feature": "m", "low": 2.0, "high": 8.0, "relative_width": 0.08}
WINDOW = {"feature": "m", "low": 3.3, "high": 3.7}
CHANNELS = [
    {"name": "narrow", "select": "wide == 0"},
    {"name": "wide", "select": "wide == 1", "width_scale": 2},
]
# The real searches get these multiples of the signal that the forecast asks for.
MULTIPLES = 0.85, 1.15


def plain(mass: Floats, is_signal: bool, rng: Random) -> pd.DataFrame:
    return pd.DataFrame({"m": mass})


def tagged(mass: Floats, is_signal: bool, rng: Random, width: float = 0.6) -> pd.DataFrame:
    """Three features that drift with the mass. A signal stands out in two of them."""
    scores = rng.standard_normal((3, len(mass)))
    if is_signal:
        scores[:2] = width * scores[:2] + [[1.5], [-1.0]]
    return pd.DataFrame({"m": mass} | {f"x{at}": x + np.log(mass) for at, x in enumerate(scores)})


def two_pronged(mass: Floats, is_signal: bool, rng: Random) -> pd.DataFrame:
    """Two jet masses that grow with the mass, and two ratios that a signal has lower."""
    shape = 2, len(mass)
    peaks = rng.normal([[0.1], [0.5]], [[0.01], [0.04]], shape)
    jets = peaks if is_signal else 0.04 * mass * rng.gamma(2, 1, shape)
    ratios = rng.beta(*((2.5, 6) if is_signal else (4, 3.5)), shape)
    return pd.DataFrame({"m": mass} | {f"x{at}": x for at, x in enumerate([*jets, *ratios])})


def in_two_channels(mass: Floats, is_signal: bool, rng: Random) -> pd.DataFrame:
    is_wide = rng.random(len(mass)) < (0.5 if is_signal else 0.8)
    stretched = mass + is_signal * is_wide * (mass - np.median(mass))
    return pd.DataFrame({"m": stretched, "wide": is_wide.astype(int)})


class Problem(NamedTuple):
    density: Floats
    # The events of the data, and the signal's mass. Its standard deviation is 2% of that.
    size: int
    mass: float
    keys: dict[str, Any]
    # From masses, and whether they are a signal's, to events.
    events: Callable[[Floats, bool, Random], pd.DataFrame] = plain


_POWER = MASSES**-4.0
_DIJETS = (1 - MASSES / 13) ** 9 * MASSES ** (-4.5 - 0.3 * np.log(MASSES))
_SOURCES = np.exp(-2 * MASSES) + 0.004 * np.exp(-0.5 * np.square(np.log(MASSES / 3) / 0.4))
_FEATURES = {"windows": [WINDOW], "features": ["x0", "x1", "x2"]}
PROBLEMS = {
    "power law, one window": Problem(_POWER, 100_000, 3.5, {"windows": [WINDOW]}),
    "dijets, scanned": Problem(_DIJETS, 1_000_000, 3.0, {"windows": [SCAN]}),
    "dijets, in the tail": Problem(_DIJETS, 1_000_000, 6.0, {"windows": [SCAN]}),
    "two sources": Problem(_SOURCES, 1_000_000, 3.0, {"windows": [SCAN]}),
    "beside a turn-on": Problem(_POWER * ndtr((MASSES - 2) / 0.2), 300_000, 3, {"windows": [SCAN]}),
    "two channels": Problem(
        _POWER, 200_000, 3.5, {"windows": [WINDOW], "channels": CHANNELS}, in_two_channels
    ),
    "features": Problem(_POWER * (MASSES > 2), 60_000, 3.5, _FEATURES, tagged),
    "narrow features": Problem(
        _POWER * (MASSES > 2), 60_000, 3.5, _FEATURES, partial(tagged, width=0.2)
    ),
    "jets": Problem(
        _DIJETS * (MASSES > 2.4),
        40_000,
        3.5,
        {"windows": [WINDOW], "features": ["x0", "x1", "x2", "x3"]},
        two_pronged,
    ),
}


def signal(problem: Problem, size: int, rng: Random) -> pd.DataFrame:
    return problem.events(problem.mass * rng.normal(1, 0.02, size), True, rng)


def limits(problem: Problem, rng: Random) -> dict[str, Any]:
    return {"luminosity": 1, "signals": [{"name": "signal", "path": signal(problem, 8000, rng)}]}


def forecast(problem: Problem, share: float, seed: int) -> dict[str, Any]:
    """From a simulation with this share of the data's events, which favours large masses."""
    rng = stream(seed, "forecast")
    generated, size = problem.density * MASSES, round(share * problem.size)
    events = problem.events(masses_from(generated, size, rng), False, rng)
    weights = generated.sum() / problem.density.sum() / events["m"] / share
    data = {"path": events.assign(w=weights), "weight": "w"}
    keys = {"limits": limits(problem, rng), "forecast": {"luminosities": [1]}}
    return search_once(data, problem.keys | keys, seed).forecast.iloc[0].to_dict()


def real(problem: Problem, needed: float, seed: int) -> list[float]:
    """The expected limit of one sample, and its significance with each multiple of the signal."""
    rng = stream(seed, "forecast's data")
    data = problem.events(masses_from(problem.density, problem.size, rng), False, rng)
    found = search_once(data, problem.keys | {"limits": limits(problem, rng)}, seed).limits
    added = (signal(problem, rng.poisson(multiple * needed), rng) for multiple in MULTIPLES)
    samples = (pd.concat([data, events], ignore_index=True) for events in added)
    return [
        found["expected"].item(),
        *(search_once(x, problem.keys, seed).z_global for x in samples),
    ]


def compared(name: str, arguments: argparse.Namespace) -> list[dict[str, Any]]:
    problem, first = PROBLEMS[name], arguments.first_seed
    forecasts = on_cores(partial(forecast, problem, seed=first), arguments.shares, arguments.cores)
    needed, seeds = forecasts[0]["for_5_sigma"], range(first, first + arguments.samples)
    limit, *z = np.median(on_cores(partial(real, problem, needed), seeds, arguments.cores), axis=0)
    # The significance is nearly in proportion to the signal, less what the trials cost.
    for_5_sigma = needed * (np.mean(MULTIPLES) + (5 - np.mean(z)) / (np.mean(z) + 1))
    return [
        {
            "problem": name,
            "data per simulated": f"{row['data_per_simulated']:.2g}",
            "trusted": row["is_trusted"],
            "uncertainty": f"{row['uncertainty']:.1%}",
            "limit": round(row["expected"] / limit, 2),
            "for 5σ": round(row["for_5_sigma"] / for_5_sigma, 2),
        }
        for row in forecasts
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--samples", type=int, default=60, help="of the real searches")
    parser.add_argument(
        "--shares",
        type=float,
        nargs="+",
        default=[1, 0.1, 0.01],
        help="the simulations' sizes, as shares of the data's",
    )
    add_common_options(parser)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    rows = [row for name in arguments.problems for row in compared(name, arguments)]
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
