"""What each uncertainty does to a limit: its pull and its impact."""

from typing import NamedTuple

import numpy as np

from multiref.search.stats.cls import AsymptoticCLs
from multiref.search.stats.mixture import NOISE
from multiref.search.stats.parameters import Kind


class Impact(NamedTuple):
    uncertainty: str
    kind: Kind
    # In the best fit, and in units of the constraint. A parameter that is free has none.
    pull: float
    pull_error: float
    # How far the fitted amount moves if the parameter rises by its fitted error.
    impact: float


def impacts_on(cls: AsymptoticCLs, limit: float) -> list[Impact]:
    """From the largest, without the free factors. The fit has as much signal as the limit.

    Without any signal, its own uncertainties would have no impact.
    """
    model, best = cls.model, cls.best
    at_limit = model.null.values.copy()
    at_limit[at := model.place_of_amount] = limit
    covariance = np.linalg.inv(model.asimov(at_limit).fit((limit, limit)).information)
    impacts = covariance[at] / np.sqrt(np.abs(np.diag(covariance)))
    errors = np.sqrt(np.abs(np.diag(np.linalg.inv(best.information))))
    found, of_cells = [], []
    for each, value, error, impact in zip(
        model.parameters, best.values, errors, impacts, strict=True
    ):
        if each.kind is Kind.CELL_NOISE:
            of_cells.append(impact)
        elif each.kind not in (Kind.AMOUNT, Kind.FACTOR):
            is_free = each.kind in (Kind.OTHER_PEAK, Kind.FREE_TERM)
            unit = np.nan if is_free else each.width
            pull = float((value - each.centre) / unit)
            found.append(Impact(each.name, each.kind, pull, float(error / unit), float(impact)))
    if of_cells:
        # Those of single cells are nearly independent, and too many to list.
        found.append(
            Impact(NOISE, Kind.CELL_NOISE, np.nan, np.nan, float(np.linalg.norm(of_cells)))
        )
    return sorted(found, key=lambda each: -abs(each.impact))
