"""Families for what an approval asks of a search: uncertainties, excluded masses, faulty periods.

Each makes its own case, since its signal or its fault depends on more than the background.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from search_cases import Background, Case, amount_for, draw_signal, log_uniform, with_tag
from search_other_samples import Random, pick_family, smooth

# For each half, the uncertainties of each family.
_VARIED = (
    {"yield_and_weights": ("luminosity", "recoil"), "shifted_tag": ("tag",)},
    {
        "shifted_mass": ("scale", "smearing"),
        "selection": ("pt", "recoil"),
        "all_at_once": ("luminosity", "recoil", "tag", "scale", "smearing", "pt"),
    },
)
# For each half: the distance between signals, in standard deviations of their peaks.
_SPACINGS = ({"fine_grid": 1.0}, {"coarsest_grid": 1.9, "too_coarse_grid": 4.0})
# For each half: the column of which one value has a fault, and the number of its values.
_PERIODS = ({"three_years": ("year", 3)}, {"two_years": ("year", 2), "many_runs": ("run", 200)})
_LUMINOSITY = 100


def _under(events: pd.DataFrame, pulls: dict[str, float], sizes: dict[str, float]) -> pd.DataFrame:
    """Return a signal's events with their weights `w`, as they are at these pulls.

    The tag's shift is twice as large downwards, and smearing only ever widens the peak.
    """
    shift = {name: sizes[name] * pulls.get(name, 0) for name in sizes}
    mass = events["m"] * (1 + shift["scale"]) + max(shift["smearing"], 0) * events["noise"]
    return events.assign(
        m=mass,
        tag=events["tag"] + shift["tag"] * (2 if shift["tag"] < 0 else 1),
        pt=events["pt"] * np.exp(shift["pt"]),
        w=np.exp(shift["luminosity"] + shift["recoil"] * (1.5 - np.log(events["pt"] / 100))),
    )


def varied_signals(half: int | None, rng: Random) -> Background:
    """A limit on a signal whose truth is drawn from its uncertainties."""
    family, names = pick_family(_VARIED, half, rng)
    highest = {"luminosity": 0.3, "recoil": 0.3, "tag": 0.2, "pt": 0.2}
    highest |= {"scale": 0.025, "smearing": 0.08}
    sizes = {name: size * rng.uniform(0.2, 1) for name, size in highest.items()}

    def make_case(background: Background, question: str, rng: Random) -> Case:
        def signal(size: int) -> pd.DataFrame:
            events = draw_signal(background, size, True, rng)
            return events.assign(pt=rng.lognormal(5.6, 0.4, size), noise=rng.normal(size=size))

        simulated = signal(int(log_uniform(rng, 600, 10_000)))
        uncertainties, columns = {}, {}
        for name in names:
            column = {"scale": "m", "smearing": "m", "tag": "tag", "pt": "pt"}.get(name, "w")
            sides = [f"{name}_up", f"{name}_down"]
            for side, pull in zip(sides, (1, -1), strict=True):
                columns[side] = _under(simulated, {name: pull}, sizes)[column]
            uncertainties[name] = (
                {"weight": sides} if column == "w" else {"columns": {column: sides}}
            )
        amount = round(amount_for(background, rng.uniform(2, 6), True) / 0.75)
        pulls = {name: rng.standard_normal() for name in names}
        # Thinning events that are drawn ten times too often gives each its weight.
        true = _under(signal(rng.poisson(10 * amount)), pulls, sizes)
        true = true[10 * rng.random(len(true)) < true["w"]]
        data = pd.concat(
            [with_tag(background.events, rng).assign(pt=300.0), true[["m", "tag", "pt"]]]
        )
        signals = [{"name": "signal", "path": simulated.assign(**columns)}]
        keys = {"windows": background.windows, "features": ["tag"], "select": "pt > 200"}
        limits = {"signals": signals, "uncertainties": uncertainties}
        return Case(data.reset_index(drop=True), keys | {"limits": limits}, amount)

    return replace(smooth(family, ["m"], rng), own_case=make_case)


def mass_grids(half: int | None, rng: Random) -> Background:
    """A theory that is true at a mass between those of its simulated signals."""
    family, spacing = pick_family(_SPACINGS, half, rng)

    def make_case(background: Background, question: str, rng: Random) -> Case:
        place, width = background.place, background.place.width / 4
        amount = round(amount_for(background, rng.uniform(2, 6), False))
        masses = place.centre + spacing * width * (np.arange(2) - rng.random())
        theory = {"cross_section": amount / _LUMINOSITY}
        signals = [
            {"name": f"{at}", "path": pd.DataFrame({"m": rng.normal(mass, width, 6000)})}
            | {"mass": float(mass), **theory}
            for at, mass in enumerate(masses)
        ]
        true = draw_signal(background, rng.poisson(amount), False, rng)
        scanned = place.widened(1.5)
        keys = {
            "windows": [{"feature": "m", "low": scanned.low, "high": scanned.high, "width": 0.4}],
            "limits": {"signals": signals, "luminosity": _LUMINOSITY},
        }
        return Case(pd.concat([background.events, true], ignore_index=True), keys, amount)

    return replace(smooth(family, ["m"], rng), own_case=make_case)


def periods(half: int | None, rng: Random) -> Background:
    """With `quiet`, one period has a false peak. A true signal's efficiency varies by 20%."""
    family, (column, n_values) = pick_family(_PERIODS, half, rng)
    shares = rng.dirichlet(np.full(n_values, 8))
    is_tagged = rng.random() < 0.5

    def make_case(background: Background, question: str, rng: Random) -> Case:
        def dealt(events: pd.DataFrame, chances: np.ndarray) -> pd.DataFrame:
            values = rng.choice(n_values, len(events), p=chances / chances.sum())
            return events.assign(**{column: 2000 + values})

        amount = round(amount_for(background, log_uniform(rng, 6, 40), is_tagged))
        peak = draw_signal(background, rng.poisson(amount), is_tagged, rng)
        is_a_fault = question == "quiet"
        of_a_signal = shares * rng.lognormal(0, 0.2, n_values)
        peak = dealt(peak, np.eye(n_values)[0] if is_a_fault else of_a_signal)
        events = with_tag(background.events, rng) if is_tagged else background.events
        data = pd.concat([dealt(events, shares), peak], ignore_index=True)
        keys = {"windows": background.windows, "features": ["tag"] * is_tagged}
        return Case(data, keys, 0 if is_a_fault else amount)

    return replace(smooth(family, ["m"], rng), own_case=make_case)
