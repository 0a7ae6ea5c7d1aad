"""Checks that a signal or a simulation has the data's units, and their precision."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.events.unweighting import unweighted_values
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.cleaning import find_stand_in
from multiref.search.data.grading import Check, graded
from multiref.search.data.grids import Grid, Rounding, blur_of
from multiref.search.data.inputs import Inputs

# A column is compared in at most so many rows of each table, and not in fewer than so many.
_ENOUGH_ROWS, _FEWEST_ROWS = 50_000, 100
# The quantiles at which the sizes of its values are compared.
_LEVELS = np.linspace(0.1, 0.9, 17)
# A factor only counts if the sizes' cumulative distributions also differ by this much somewhere.
# A column that spans many decades may be off by a factor, and still be well simulated.
_LEAST_DISTANCE = 0.25
# A step is coarser than the data's beyond this factor, since shares of heaps are only estimates.
_COARSER = 1.2


def unit_checks(
    name: str,
    events: pd.DataFrame,
    weights: Floats,
    data: pd.DataFrame,
    limits: tuple[float, float],
) -> list[Check]:
    """Grade the factor between the values of each column and the data's, where there is one.

    The first mass is not compared. `limits` are the factors beyond which the check of this `name`
    warns and fails.
    """
    checks = []
    for column in events.columns[1:]:
        own = _sizes(events[column].to_numpy(dtype=np.float64), weights)
        of_data = _sizes(data[column].to_numpy(dtype=np.float64), np.ones(len(data)))
        if min(len(own), len(of_data)) < _FEWEST_ROWS or _distance(own, of_data) < _LEAST_DISTANCE:
            continue
        factor = np.exp(np.log(np.quantile(own, _LEVELS) / np.quantile(of_data, _LEVELS)).mean())
        finding = (
            f"Its values of {column} are {factor:.4g} times the data's: their median size is "
            f"{np.median(own):.3g}, against {np.median(of_data):.3g}."
        )
        cure = f"Give {column} the data's unit and definition, or leave it out of the search."
        checks.append(graded(name, max(factor, 1 / factor), limits, finding, cure))
    return checks


def _sizes(values: Floats, weights: Floats) -> Floats:
    """Return sorted absolute values of a column, without 0 and any stand-in, which have no unit."""
    every = 1 + len(values) // _ENOUGH_ROWS
    values, weights = values[::every], weights[::every]
    if len(values) < _FEWEST_ROWS:
        return values
    has_unit = (values != 0) & (values != find_stand_in(values))
    if not weights[has_unit].sum() > 0:
        return values[:0]
    return unweighted_values(np.abs(values[has_unit]), weights[has_unit])


def _distance(one: Floats, other: Floats) -> float:
    """Return the Kolmogorov-Smirnov distance between two sets of sorted values."""
    both = np.append(one, other)
    below_one, below_other = (x.searchsorted(both, side="right") / len(x) for x in (one, other))
    return float(np.abs(below_one - below_other).max())


def coarser_steps(own: Sequence[Rounding], inputs: Inputs, mass: Floats) -> Floats:
    """Return the step of a sample's `own` roundings at some masses, or 0 unless it is coarser."""
    of_data = inputs.roundings
    if inputs.histogram:
        of_data = [Rounding(Grid.of_bins(inputs.histogram.edges), 1.0)]
    steps = blur_of(own, mass)
    return np.where(steps > _COARSER * blur_of(of_data, mass), steps, 0)


def precision_check(name: str, steps: Floats, windows: Sequence[Window]) -> Check:
    """Grade `coarser_steps` at the centres of these windows, where they are widest beside one."""
    relative = steps / [window.width for window in windows]
    worst = int(relative.argmax())
    window = windows[worst]
    finding = (
        f"It gives {window.feature} in steps of {steps[worst]:.3g} at {window.centre:.4g}, which "
        f"is coarser than the data, beside a window that is {window.width:.3g} wide."
    )
    cure = (
        "Its shape within a step is only a guess. Give it finer bins or more digits, with steps of "
        f"at most {window.width / tuning.BINS_PER_WIDTH:.3g}, or widen the window."
    )
    return graded(name, relative.max(), tuning.ROUNDING_LIMITS, finding, cure)


def require_fine_bins(precision: Check, source: str) -> None:
    """Refuse the histogram that messages call `source`, if its `precision_check` has failed."""
    if precision.grade == "fail":
        raise InputError(
            f"The bins of {source} are too coarse. {precision.finding} {precision.advice}"
        )
