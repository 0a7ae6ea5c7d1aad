"""Large excesses that stand in a search's tables, and that are not among its peaks.

A reader who found one of these in trials.csv or limits.csv would wonder why the verdict is silent,
so the verdict names them.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.inference.records import ExaminedExcess, Unlisted
from multiref.search.stats.trials import Trials, merit, p_value


def unlisted_excesses(
    settings: Settings,
    trials: Trials,
    limits: pd.DataFrame | None,
    examined: Sequence[ExaminedExcess],
    listed: Sequence[Window],
) -> list[Unlisted]:
    """Return the largest excess at each place that lies clear of the `listed` ranges.

    An excess counts as large if it would still be significant after paying, by Bonferroni's rule,
    for all the trials or for all the limits.
    """
    candidates = [*_of_trials(settings, trials), *_of_neighbours(examined)]
    if limits is not None:
        candidates += _of_limits(limits)
    return _largest_at_each_place(candidates, listed)


def unlisted_in_limits(limits: pd.DataFrame, listed: Sequence[Window]) -> list[Unlisted]:
    """Return the same, of the table of limits alone."""
    return _largest_at_each_place(_of_limits(limits), listed)


def _largest_at_each_place(
    candidates: Sequence[Unlisted], listed: Sequence[Window]
) -> list[Unlisted]:
    unlisted: list[Unlisted] = []
    taken = list(listed)
    for excess in sorted(candidates, key=lambda candidate: -candidate.z_local):
        if not any(map(excess.window.overlap, taken)):
            unlisted.append(excess)
            taken.append(excess.window)
    return unlisted


def _of_trials(settings: Settings, trials: Trials) -> list[Unlisted]:
    """Return the highest of the large excesses among the trials, at each point that has any."""
    least_merit = np.log(trials.total_share / p_value(tuning.SIGNIFICANT))
    large = trials.only(merit(trials.z, trials.share) >= least_merit)
    excesses = []
    for point in np.unique(large.point).tolist():
        z_local = float(large.z[large.point == point].max())
        excesses.append(Unlisted(settings.scan.points[point][0], z_local, "trials"))
    return excesses


def _of_neighbours(examined: Sequence[ExaminedExcess]) -> list[Unlisted]:
    """Return the significant excesses in the windows beside the examined ones that still stand."""
    return [
        Unlisted(neighbour.window, neighbour.z_local, "neighbours")
        for excess in examined
        for neighbour in excess.tests.neighbours or ()
        if excess.stands and neighbour.z_global >= tuning.SIGNIFICANT
    ]


def _of_limits(limits: pd.DataFrame) -> list[Unlisted]:
    """Return the large excesses among the rows of the table of limits."""
    is_large = ndtr(-limits["z_local"]) * len(limits) <= p_value(tuning.SIGNIFICANT)
    return [
        Unlisted(
            Window(row["feature"], row["low"], row["high"]),
            row["z_local"],
            "limits",
            row["signal"],
            is_simulated=bool(pd.isna(row["relative_width"])),
        )
        for row in limits[is_large].to_dict("records")
    ]
