"""What each uncertainty does to a limit: its pull and its impact."""

from typing import NamedTuple

import numpy as np

from multiref.search.stats.cls import AsymptoticCLs
from multiref.search.stats.mixture import NOISE
from multiref.search.stats.parameters import Kind


class Impact(NamedTuple):
    """What one nuisance parameter does in the fit of a limit."""

    # The parameter's name and kind.
    uncertainty: str
    kind: Kind
    # In the best fit: its distance from its constraint's centre, and its error, both in units of
    # the constraint's width. They are NaN for a free parameter, and for the cells' combined noise.
    pull: float
    pull_error: float
    # How far the fitted amount moves if the parameter rises by its fitted error.
    impact: float


def impacts_on(cls: AsymptoticCLs, limit: float) -> list[Impact]:
    """Return the impacts of all nuisance parameters but the free factors, the largest first.

    The impact of θ on the amount μ is cov(μ, θ) / σ(θ). It is taken in Asimov data that hold as
    much signal as the `limit`, since without any the signal's uncertainties would have no impact.
    """
    model, best = cls.model, cls.best
    at_limit = model.null.values.copy()
    at_limit[model.place_of_amount] = limit
    covariance = np.linalg.inv(model.asimov(at_limit).fit((limit, limit)).information)
    shifts = covariance[model.place_of_amount] / np.sqrt(np.abs(np.diag(covariance)))
    errors = np.sqrt(np.abs(np.diag(np.linalg.inv(best.information))))
    impacts = []
    shifts_by_cells = []
    for parameter, value, error, shift in zip(
        model.parameters, best.values, errors, shifts, strict=True
    ):
        if parameter.kind is Kind.CELL_NOISE:
            shifts_by_cells.append(shift)
        elif parameter.kind not in (Kind.AMOUNT, Kind.FACTOR):
            is_free = parameter.kind in (Kind.OTHER_PEAK, Kind.FREE_TERM, Kind.RIVAL)
            unit = np.nan if is_free else parameter.width
            pull = float((value - parameter.centre) / unit)
            pull_error = float(error / unit)
            impacts.append(Impact(parameter.name, parameter.kind, pull, pull_error, float(shift)))
    if shifts_by_cells:
        # Those of single cells are nearly independent, and too many to list.
        in_quadrature = float(np.linalg.norm(shifts_by_cells))
        impacts.append(Impact(NOISE, Kind.CELL_NOISE, np.nan, np.nan, in_quadrature))
    return sorted(impacts, key=lambda each: -abs(each.impact))
