"""What each uncertainty does to a limit: its pull and its impact."""

from typing import NamedTuple

import numpy as np

from multiref.search.stats.cls import AsymptoticCLs
from multiref.search.stats.fitter import FREE
from multiref.search.stats.mixture import NOISE
from multiref.search.stats.other_peaks import PREFIX
from multiref.search.stats.signal import AMOUNT


class Impact(NamedTuple):
    uncertainty: str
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
    at_limit[at := len(model.nuisances)] = limit
    covariance = np.linalg.inv(model.asimov(at_limit).fit((limit, limit)).information)
    impacts = covariance[at] / np.sqrt(np.abs(np.diag(covariance)))
    errors = np.sqrt(np.abs(np.diag(np.linalg.inv(best.information))))
    found, of_cells = [], []
    for each, value, error, impact in zip(
        model.parameters, best.values, errors, impacts, strict=True
    ):
        if each.name.startswith(NOISE):
            of_cells.append(impact)
        elif each.name != AMOUNT and each.width != FREE:
            is_free = each.name.startswith(PREFIX) or each.width > FREE
            unit = np.nan if is_free else each.width
            pull = float((value - each.centre) / unit)
            found.append(Impact(each.name, pull, float(error / unit), float(impact)))
    if of_cells:
        # Those of single cells are nearly independent, and too many to list.
        found.append(Impact(NOISE, np.nan, np.nan, float(np.linalg.norm(of_cells))))
    return sorted(found, key=lambda each: -abs(each.impact))
