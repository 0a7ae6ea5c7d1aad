"""Families in which a signal or a simulation is not recorded as plainly as the data could be."""

from dataclasses import replace

import numpy as np
import pandas as pd
from search_cases import Background, log_uniform

from multiref.events.practice_structures import World
from multiref.events.windows import Window

Random = np.random.Generator

_PLACE = Window("m", 3.3, 3.7)
# The shares of the data's and of the signal's masses that are rounded, for each half.
_ROUNDED = (
    {"both_rounded": (1, 1), "data_rounded": (1, 0)},
    {"signal_rounded": (0, 1), "both_heaped": (0.5, 0.5)},
)
# The range of a reused event's smearing, in widths of the window and in units of its features.
_SMEARED = (
    {"used_once": None, "smeared_finely": (1e-4, 0.02)},
    {"copied": (1e-20, 1e-19), "smeared_widely": (0.02, 0.15)},
)


def pick_family(halves: tuple[dict, dict], half: int | None, rng: Random) -> tuple:
    families = halves[0] | halves[1] if half is None else halves[half]
    return list(families.items())[rng.integers(len(families))]


def smooth(family: str, columns: list[str], rng: Random) -> Background:
    events = World().draw("none", int(log_uniform(rng, 1e4, 1e5)), rng.integers(2**31), "data")

    def more_at(masses: np.ndarray, rng: Random) -> pd.DataFrame:
        features = {name: rng.standard_normal(len(masses)) for name in columns[1:]}
        return pd.DataFrame({"m": masses} | features)

    windows = [{"feature": "m", "low": _PLACE.low, "high": _PLACE.high}]
    expected = float(_PLACE.contains(events["m"]).sum())
    return Background(family, events[columns], windows, _PLACE, expected, more_at)


def rounded_masses(half: int | None, rng: Random) -> Background:
    """The data, the simulated signal or both have masses in steps of up to a quarter of a width."""
    family, shares = pick_family(_ROUNDED, half, rng)
    step = rng.choice([0.02, 0.05, 0.1])

    def recorded(events: pd.DataFrame, is_data: bool) -> pd.DataFrame:
        is_rounded = rng.random(len(events)) < shares[not is_data]
        return events.assign(m=events["m"].mask(is_rounded, step * (events["m"] / step).round()))

    return replace(smooth(family, ["m"], rng), recorded=recorded)


def reused_simulation(half: int | None, rng: Random) -> Background:
    """The background is one true simulation, whose events may each be used up to 20 times."""
    family, smearing = pick_family(_SMEARED, half, rng)
    background = smooth(family, ["m", "a", "b"][: rng.integers(1, 4)], rng)
    size = int(len(background.events) * log_uniform(rng, 0.2, 1))
    simulated = World().draw("none", size, rng.integers(2**31), "simulation")
    if smearing:
        simulated = pd.concat([simulated] * rng.integers(2, 21), ignore_index=True)
        widths = log_uniform(rng, *smearing) * np.array([_PLACE.width, 1, 1])
        simulated += rng.normal(0, widths, simulated.shape)
    keys = {"background": "simulations", "simulations": [simulated], "simulation_uncertainty": 0.1}
    return replace(background, keys=keys)
