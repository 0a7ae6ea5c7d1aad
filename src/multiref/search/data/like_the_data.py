"""Do to other events what was done to the data's, be they a signal's or a simulation's.

A signal in the data has been rounded and repaired with them. So whatever predicts the data must
pass through the same steps, or it has another shape than it would have there.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.search.config.settings import Settings
from multiref.search.data.grids import Rounding
from multiref.search.data.inputs import Inputs
from multiref.search.data.recorded_masses import find_roundings
from multiref.seeding import derive_seed

# From a purpose to a number between 0 and 1 for each event.
_Lots = Callable[[str], Floats]
# By purpose, irrational steps whose multiples fill the range from 0 to 1 evenly.
_EVEN_STEPS = {"precision": 2**0.5 - 1, "spreading": (5**0.5 - 1) / 2}


def like_the_data(
    events: pd.DataFrame, weights: Floats, inputs: Inputs, settings: Settings
) -> tuple[pd.DataFrame, list[Rounding]]:
    """Return events as they would be among the data of `inputs`, and the roundings they came with.

    Their own rounding of the first mass is undone, as far as their weighted spectrum allows. They
    are then rounded and spread as the data were, and their other columns get the data's repairs.
    """
    lots = _lots_of(events, settings.seed)
    name = settings.columns[0]
    mass = events[name].to_numpy(dtype=np.float64, copy=True)
    own = find_roundings(mass, settings, may_be_narrow=True)
    # From 0 for the events on their coarsest grid, to the number of grids for those on none.
    fineness = np.full(len(mass), len(own))
    for number, (rounding, rows) in enumerate(own):
        mass[rows] = rounding.grid.spread_smoothly(mass[rows], weights[rows], lots("undoing")[rows])
        fineness[rows] = number
    columns = {}
    if own or inputs.roundings:
        columns[name] = _rounded(mass, inputs.roundings, fineness, lots)
    for column, repair in inputs.repairs.items():
        values = events[column].to_numpy()
        columns[column] = repair(values)
        if (is_missing := repair.is_missing(values)).any():
            of_data = inputs.events[column].to_numpy()
            drawn = (lots(f"stand-ins of {column}") * len(of_data)).astype(np.intp)
            columns[column] = np.where(is_missing, of_data[drawn], columns[column])
    return events.assign(**columns), [rounding for rounding, _ in own]


def shape_like_the_data(mass: Floats, roundings: Sequence[Rounding]) -> Floats:
    """Round and spread masses as the data's were, without adding the noise of random numbers.

    The masses rise, and are the quantiles of a shape such as a Gaussian or a histogram.
    """
    numbers = np.arange(len(mass))
    return _rounded(mass, roundings, 0 * numbers, lambda use: (numbers * _EVEN_STEPS[use]) % 1)


def _rounded(mass: Floats, roundings: Sequence[Rounding], fineness: Ints, lots: _Lots) -> Floats:
    """Round each grid's share of the masses to it, and spread them evenly over their cells.

    Events of the least `fineness` go to the coarsest grid, so that none is blurred twice.
    """
    if not roundings:
        return mass
    order = np.argsort(fineness + lots("precision"))
    ends = np.round(np.cumsum([each.share for each in roundings]) * len(mass)).astype(np.intp)
    rounded = mass.copy()
    for rounding, rows in zip(roundings, np.split(order, ends), strict=False):
        rounded[rows] = rounding.grid.spread_evenly(mass[rows], lots("spreading")[rows])
    return rounded


def _lots_of(events: pd.DataFrame, seed: int) -> _Lots:
    """Return random numbers that follow from each event's values, and not from its row.

    An event that is in two samples so stays the same in both, and can be recognised.
    """

    @cache
    def digests() -> np.ndarray:
        of_values = pd.util.hash_pandas_object(events.astype(np.float32), index=False)
        n_earlier = of_values.groupby(of_values.to_numpy()).cumcount().to_numpy()
        return of_values.to_numpy() + n_earlier.astype(np.uint64)

    def lots(purpose: str) -> Floats:
        key = np.uint64(derive_seed(seed, f"like the data: {purpose}"))
        # A float holds 53 of the 64 bits.
        return (pd.util.hash_array(pd.util.hash_array(digests()) ^ key) >> 11) / 2.0**53

    return lots
