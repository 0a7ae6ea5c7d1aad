"""What may be wrong with a simulation's sample: copies, other units, coarse masses and holes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats
from multiref.reweighting.simulation import Simulation
from multiref.search.config.settings import Settings
from multiref.search.data import cleaning
from multiref.search.data.comparisons import coarser_steps, precision_check, unit_checks
from multiref.search.data.grading import Check
from multiref.search.data.grids import Rounding
from multiref.search.data.inputs import Inputs, squares_of
from multiref.search.data.repeats import copy_checks
from multiref.search.data.sample import Sample
from multiref.search.data.scatter import scatter_factor

# The name of every check of a simulation's sample in a result.
NAME = "simulation_sample"
# What is reported if no simulation has a fault.
SOUND = Check(
    NAME,
    "ok",
    "No simulation has copied events, a column in another unit, coarse masses or a hole.",
    "Nothing to do.",
)

_ADVICE_ON_COPIES = (
    "Reused events make a simulation seem more precise than it is, and its noise then passes for a "
    "signal. Give each generated event once, or name its number in `event_id`."
)
# The factors between a column and the data's that warn and fail. Inches are 2.54 centimetres.
_UNIT_LIMITS = (2.0, 5.0)
# A simulation lacks a range if the data, or it, would have at least this many events there.
_FEWEST_LACKING = 25


def checks_of_rows(
    events: pd.DataFrame, weights: Floats, data: pd.DataFrame, settings: Settings
) -> list[Check]:
    """Check a simulation's events for copies and for other units. Both tables are as read."""
    # An event that cancels another is like it on purpose, and hides no noise.
    positive = events[weights > 0]
    copies = copy_checks(positive, settings.scan.middle, settings.seed)
    checks = [replace(check, advice=_ADVICE_ON_COPIES) for check in copies]
    if not settings.rests_on_simulations:
        checks = _as_warnings(checks)
    near, data_near = (_beside_the_windows(table, settings) for table in (events, data))
    searched = events.loc[near, settings.columns]
    units = unit_checks(NAME, searched, weights[near], data[data_near], _UNIT_LIMITS)
    is_used = settings.rests_on_simulations or settings.learns_from_simulations
    return [*checks, *(units if is_used else _as_warnings(units))]


def _beside_the_windows(events: pd.DataFrame, settings: Settings) -> Bools:
    """Return which events lie in the outer sidebands, or for a scan anywhere in its reach."""
    scan, mass = settings.scan, events.iloc[:, 0].to_numpy()
    is_hidden = scan.ranges[0].contains(mass) & (len(scan.positions[0]) == 1)
    return scan.reach.contains(mass) & ~is_hidden


def check_of_precision(own: Sequence[Rounding], inputs: Inputs, settings: Settings) -> Check:
    """Check that a simulation's `own` roundings, or its bins, are fine enough for every window."""
    windows = settings.scan.positions[0]
    steps = coarser_steps(own, inputs, np.array([window.centre for window in windows]))
    check = precision_check(NAME, steps, windows)
    return check if settings.rests_on_simulations else _as_warnings([check])[0]


def checks_of_counts(
    simulation: Simulation, sample: Sample, others: Sequence[Check]
) -> list[Check]:
    """Check a repaired simulation for holes and for too much scatter, if it is the background.

    Scatter is not sought if one of the `others` has failed, since their causes can explain it.
    """
    if not sample.settings.rests_on_simulations:
        return []
    checks = _holes(simulation, sample)
    if any(check.grade == "fail" for check in (*others, *checks)):
        return checks
    if factor := scatter_factor(simulation, sample):
        finding = (
            f"Its counts scatter along the mass with about {factor:.2g} times the variance that "
            "its size explains, and the data do not follow them. That is what repeated events do, "
            "even with fresh smearing, and so does a weighted histogram without its errors."
        )
        checks.append(Check(NAME, "fail", finding, _ADVICE_ON_COPIES))
    return checks


def _holes(simulation: Simulation, sample: Sample) -> list[Check]:
    """Return a failed check if the simulation has no event in a range where the data have many."""
    reach = sample.settings.scan.reach
    mass = simulation.events.iloc[:, 0].to_numpy(dtype=np.float64)
    distinct = np.unique(mass)
    near = reach.contains(mass)
    n_effective = simulation.weights[near].sum() ** 2 / squares_of(simulation)[near].sum()

    def n_observed(low: float, high: float) -> float:
        points, in_bins = sample.pieces(np.clip([low, high], reach.low, reach.high))
        return float(sample.counts(points) @ in_bins[:, 0])

    fewest = _FEWEST_LACKING * max(n_observed(reach.low, reach.high) / n_effective, 1)
    ends = (reach.low, distinct[0]), (distinct[-1], reach.high)
    for low, high in (*cleaning.find_holes(distinct), *ends):
        if low < high and n_observed(low, high) >= fewest:
            finding = (
                f"It has nothing in {low:.4g} < {reach.feature} < {high:.4g}, unlike the data."
            )
            advice = "Simulate that range too, or leave it out with `veto` or fewer `sidebands`."
            return [Check(NAME, "fail", finding, advice)]
    return []


def _as_warnings(checks: Sequence[Check]) -> list[Check]:
    """Return checks that at most warn, for a simulation on which no significance rests."""
    return [replace(check, grade="warn") if check.grade == "fail" else check for check in checks]
