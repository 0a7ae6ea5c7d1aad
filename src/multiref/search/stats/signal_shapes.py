"""What one signal event adds to each level and bin, and how its uncertainties change that."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.interpolate import PchipInterpolator

from multiref.arrays import Floats, Ints
from multiref.search.config.requests import Uncertainties
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample

# The grid of the cumulative distributions reaches this many regions beyond each end.
_MARGIN, _STEPS_PER_BIN = 1, 2
# In standard deviations. A peak that moves far may hide on either side, so fits start on both.
_FURTHER_STARTS = (-1.5, 1.5)


class Shape(Protocol):
    @property
    def starts(self) -> Floats:
        """Rows of its parameters, in standard deviations, to start fits from; the first is zero."""

    def __call__(self, pulls: Floats) -> Floats:
        """A table of levels × bins, followed by its derivative in each parameter."""


@dataclass(frozen=True)
class FixedShape:
    table: Floats

    @property
    def starts(self) -> Floats:
        return np.zeros((1, 0))

    def __call__(self, pulls: Floats) -> Floats:
        return self.table[None]


class MovingShape:
    """Each event keeps its level while its mass is scaled, and stretched about the median.

    Moving the events, unlike blending histograms, holds for shifts of any size.
    """

    def __init__(
        self,
        sample: Sample,
        region: Region,
        masses: list[Floats],
        share_of_one: float,
        uncertainties: Uncertainties,
    ) -> None:
        """`masses` has those of each level's events, each of which is this share of the signal."""
        edges, reach = region.edges, _MARGIN * region.extent.width
        n_steps = (2 * _MARGIN + 1) * _STEPS_PER_BIN * (len(edges) - 1)
        self._grid = np.linspace(edges[0] - reach, edges[-1] + reach, n_steps + 1)
        below = np.array([np.sort(each).searchsorted(self._grid) for each in masses])
        self._below = PchipInterpolator(self._grid, share_of_one * below, axis=1)
        self._median = np.median(np.concatenate(masses))
        self._rates = np.log1p([uncertainties.mass_scale, uncertainties.resolution])
        spread = np.median(np.abs(np.concatenate(masses) - self._median))
        self._may_move_far = uncertainties.mass_scale * abs(self._median) > spread / 2

        cuts = [edge for window in sample.left_out for edge in (window.low, window.high)]
        self._points = np.unique(np.clip([*edges, *cuts], *region.covered_edges[[0, -1]]))
        middles = (self._points[1:] + self._points[:-1]) / 2
        bins: Ints = edges.searchsorted(middles).clip(1, len(edges) - 1) - 1
        pieces = np.eye(len(edges) - 1)[bins] * sample.is_used(middles)[:, None]
        # From the cumulative distribution at the points to each bin's content.
        self._to_bins = -np.diff(pieces, axis=0, prepend=0, append=0)

    @property
    def starts(self) -> Floats:
        further = _FURTHER_STARTS if self._may_move_far else ()
        return np.array([[pull, 0.0] for pull in (0, *further)])

    def __call__(self, pulls: Floats) -> Floats:
        scale, stretch = np.exp(self._rates * pulls)
        unscaled = self._points / scale
        offsets = (unscaled - self._median) / stretch
        origins = np.clip(self._median + offsets, self._grid[0], self._grid[-1])
        density = self._below(origins, 1) * (self._grid[0] < origins) * (origins < self._grid[-1])
        moves = -self._rates[:, None] * [unscaled / stretch, offsets]
        return np.array([self._below(origins), *(density * moves[:, None])]) @ self._to_bins


@dataclass(frozen=True)
class Template:
    shape: Shape
    # Relative, and log-normal.
    yield_uncertainty: float = 0.0
    # The standard deviation, in signal events, of what the background itself may fake.
    spurious: float = 0.0

    @property
    def nominal(self) -> Floats:
        return self.shape(self.shape.starts[0])[0]


def reliability(masses: list[Floats], sizes: Floats, edges: Floats, totals: Floats) -> float:
    """The share of a template's contrast with the background that is not the noise of its events.

    A noisy template fits too little signal by this factor, as a noisy regressor flattens a slope.
    `masses` and `sizes` are each level's signal events and its number of data events.
    """
    shares = totals[totals > 0] / totals.sum()
    counts = np.array([np.histogram(each, edges)[0][totals > 0] for each in masses])
    residuals = counts - np.outer(counts.sum(axis=1), shares)
    # Near the limit, a bin's variance is never less than one event's.
    precision = 1 / (np.outer(sizes, shares) + 1)
    noise, contrast = (counts * precision).sum(), (residuals**2 * precision).sum()
    return float(1 - noise / max(contrast, 2 * noise, 1e-300))
