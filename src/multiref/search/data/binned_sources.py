"""A signal or a simulation that is given as a histogram, and the events that stand for its bins.

Those events follow a smooth curve through the bins, and have no noise of their own. The histogram's
noise is in their *dispersions*: the variance that each adds to a count, over its weight squared.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.io.histograms.templates import Template, read_template
from multiref.search.config.requests import EventSource, HistogramRequest, require_mass_alone
from multiref.search.config.settings import Settings
from multiref.search.data.grading import Check
from multiref.search.data.grids import Grid, Rounding, masses_in_bins
from multiref.search.data.inputs import Account, Inputs, fingerprint
from multiref.search.data.like_the_data import shape_like_the_data

logger = logging.getLogger(__name__)

# About this many events stand for a histogram, and at least so many for each of its bins.
_EVENTS, _FEWEST_IN_A_BIN = 200_000, 20
# The effective events in each bin of a histogram without errors, which is as good as exact.
_EXACT = 1e10


@dataclass(frozen=True)
class BinnedSource:
    """A histogram of the first mass, as events that were rounded and spread as the data were."""

    template: Template
    # The sum of squared weights in each bin, or None if the histogram is taken to be exact.
    squares: Floats | None
    events: pd.DataFrame
    weights: Floats
    dispersions: Floats

    @property
    def rounding(self) -> Rounding:
        """The bins, as the grid to which all of its masses were rounded."""
        return Rounding(Grid.of_bins(self.template.edges), 1.0)

    @property
    def n_effective(self) -> float:
        """The number of unweighted events that are as precise, which is infinite without errors."""
        if self.squares is None:
            return math.inf
        return float(self.template.sums.sum() ** 2 / self.squares.sum())

    def account(self, role: str) -> Account:
        """Return the record of what was read, whose rows are bins. `role` is as in `Account`."""
        template = self.template
        if self.squares is None:
            worth, errors = "It has no errors, and is taken to be exact.", []
        else:
            worth, errors = f"It is worth {self.n_effective:,.0f} events.", [self.squares]
        return Account(
            role=role,
            files=list(map(str, template.files)),
            rows=len(template.sums),
            rows_not_finite=0,
            summary=f"{template.describe()} {worth}",
            fingerprint=fingerprint([template.edges, template.sums, *errors, [template.flow]]),
        )

    def selection_checks(self, name: str, settings: Settings, cure: str) -> list[Check]:
        """Return a warning of this `name` if the search selects events, which bins cannot pass."""
        scan = settings.scan
        has_vetoes = any(veto.feature != settings.columns[0] for veto in scan.vetoes)
        if not (settings.sources.preparation.select or has_vetoes):
            return []
        finding = (
            f"The search's selection cannot be applied to {self.template.source}, so its bins are "
            "taken to hold the selected events."
        )
        return [Check(name, "warn", finding, cure)]


def read_binned(source: EventSource, settings: Settings, inputs: Inputs) -> BinnedSource:
    """Read a histogram of a signal or a simulation, or refuse it if the search needs events."""
    request = HistogramRequest.of(source.histogram or {})
    key = source.key or request.key
    template = read_template(
        source.files, request.columns, key=key, names=source.names, text=source.text
    )
    require_mass_alone(source, settings.columns, template.source)
    logger.info("%s", template.describe())
    _require_overlap(template, settings)
    sums, squares = template.sums, _squares_of(template)
    filled = np.flatnonzero(sums)
    per_bin = max(_EVENTS // len(filled), _FEWEST_IN_A_BIN)
    bins = np.repeat(filled, per_bin)
    quantiles = np.tile((np.arange(per_bin) + 0.5) / per_bin, len(filled))
    exact = masses_in_bins(template.edges, sums, bins, quantiles)
    events = pd.DataFrame({settings.columns[0]: shape_like_the_data(exact, inputs.roundings)})
    relative = (
        np.full(len(bins), 1 / _EXACT) if squares is None else squares[bins] / sums[bins] ** 2
    )
    return BinnedSource(template, squares, events, sums[bins] / per_bin, relative * per_bin)


def _squares_of(template: Template) -> Floats | None:
    """Return the variance of each bin, or None if neither errors nor whole numbers give it."""
    sums, squares = template.sums, template.squares
    # ROOT gives the contents as their own variance if it has stored none, even for fractions.
    if squares is not None and not np.allclose(squares, np.abs(sums), rtol=1e-6, atol=0):
        return squares
    are_counts = (sums >= 0).all() and np.allclose(sums, sums.round(), rtol=0, atol=1e-6)
    return sums if are_counts and sums.max() >= 1 else None


def _require_overlap(template: Template, settings: Settings) -> None:
    """Refuse a histogram whose contents all lie beyond the windows."""
    span = settings.scan.ranges[0]
    filled = np.flatnonzero(template.sums)
    low, high = template.edges[[filled[0], filled[-1] + 1]]
    if high <= span.low or span.high <= low:
        raise InputError(
            f"The filled bins of {template.source} run from {low:g} to {high:g}, which misses "
            f"{span}. Its axis must be {span.feature} itself, in the window's unit, and not a "
            "ratio to the signal's mass."
        )
