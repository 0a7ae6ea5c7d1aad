"""Bins as a source states them, and how they are put on one axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn, Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.errors import InputError
from multiref.io.histograms.uncertainties import Errors, statistical

IN_MEMORY = "a histogram in memory"
RAW_COUNTS = "The test needs the raw number of events in each bin: give those."
# A curve and a peak take about five parameters, and some bins must be left to test them.
FEWEST_BINS = 8
# In bin widths, how far two spellings of one edge may differ, and a rounded centre from its grid.
SAME_EDGE, _SAME_CENTRE = 1e-3, 0.05
# Widths that differ by less than this share are taken as equal.
_SAME_WIDTH = 0.02


@dataclass(frozen=True, eq=False)
class Bins:
    # What messages call them.
    place: str
    low: Floats
    high: Floats
    # The contents, which may yet prove to be no counts. NaN stands for a bin without a value.
    counts: Floats
    errors: tuple[Errors, ...] = ()
    # The events below and above the axis.
    flow: float = 0.0
    # If the unit is that of a density, the width that it refers to: 10 for "Events / 10 GeV".
    per_width: float | None = None
    is_cross_section: bool = False
    # Whether the format holds densities as often as sums, and does not say which.
    has_lost_unit: bool = False
    # Whether the source says that it does not know its variances.
    has_lost_weights: bool = False
    # Such as TH1F, if the source is one of ROOT's.
    root_class: str = ""
    # How many bins were left out because they have no value.
    n_missing: int = 0

    @property
    def widths(self) -> Floats:
        return self.high - self.low

    @property
    def statistical_errors(self) -> list[Errors]:
        return statistical(self.errors, self.counts)

    @property
    def are_equally_wide(self) -> bool:
        return np.allclose(self.widths, self.widths[0], rtol=_SAME_WIDTH, atol=0)

    @property
    def is_density(self) -> bool:
        """Say whether the unit is a density's. "Events / 40 GeV" is none in bins of 40 GeV."""
        width = self.per_width
        return width is not None and not np.allclose(self.widths, width, _SAME_WIDTH, atol=0)

    @property
    def are_fractions(self) -> bool:
        return bool(np.isclose(self.counts.sum(), 1, rtol=1e-3))

    @property
    def has_unit_area(self) -> bool:
        return bool(np.isclose(self.counts @ self.widths, 1, rtol=1e-3))

    def take(self, rows: Ints) -> Self:
        """Return the bins in these rows."""
        errors = tuple(each.take(rows) for each in self.errors)
        low, high, counts = self.low[rows], self.high[rows], self.counts[rows]
        return replace(self, low=low, high=high, counts=counts, errors=errors)

    def to_json(self) -> str:
        """A record of a search's settings must not show the counts, since it may be blind."""
        return IN_MEMORY

    def refuse(
        self, faulty: Bools, fault: str, cure: str, kind: type[InputError] = InputError
    ) -> NoReturn:
        at = int(faulty.argmax())
        raise kind(
            f"In {self.place}, the bin from {self.low[at]:g} to {self.high[at]:g} holds "
            f"{self.counts[at]:.10g}, {fault}. {cure}"
        )


def edges_around(place: str, centres: Floats) -> tuple[Floats, Floats]:
    """Return the lower and upper edges of bins that are equal on a linear or logarithmic axis."""
    require_enough(place, len(centres))
    if not np.isfinite(centres).all():
        row = np.isfinite(centres).argmin() + 1
        raise InputError(f"In {place}, bin {row} has no finite centre. Mend or delete it.")
    ranks = centres.argsort().argsort()
    centres = np.sort(centres)
    if (repeated := centres[1:][np.diff(centres) == 0]).size:
        raise InputError(
            f"In {place}, several bins have the centre {repeated[0]:g}. Give each bin one row."
        )
    grids = [_even_edges(centres)]
    if centres[0] > 0:
        misfit, edges = _even_edges(np.log(centres))
        grids.append((misfit, np.exp(edges)))
    misfit, edges = min(grids, key=lambda grid: grid[0])
    if misfit > _SAME_CENTRE:
        raise InputError(
            f"The centres of the bins in {place} are spaced neither evenly nor geometrically, "
            "so their edges are ambiguous. Give each bin's `low` and `high` edge, or add the "
            "rows of any empty bins that were left out."
        )
    return edges[ranks], edges[ranks + 1]


def _even_edges(centres: Floats) -> tuple[float, Floats]:
    """How far the centres are from an even grid, in steps, and that grid's edges."""
    grid, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
    return float(np.abs(centres - grid).max() / step), np.append(grid, grid[-1] + step) - step / 2


def in_order(bins: Bins) -> Bins:
    """Return the finite bins that have a value, in rising order. Open bins count as flow."""
    if (faulty := ~(bins.low < bins.high)).any():
        at = int(faulty.argmax())
        raise InputError(
            f"In {bins.place}, bin {at + 1} runs from {bins.low[at]:g} to {bins.high[at]:g}. Give "
            "each bin two edges, the lower one first."
        )
    is_flow = np.isinf(bins.low) | np.isinf(bins.high)
    flow = bins.flow + float(np.nansum(bins.counts[is_flow]))
    is_missing = np.isnan(bins.counts) & ~is_flow
    rows = np.flatnonzero(~is_flow & ~is_missing)
    if not len(rows):
        raise InputError(f"No bin of {bins.place} has two edges and a value. Check the file.")
    bins = bins.take(rows[np.argsort(bins.low[rows])])
    bins = replace(bins, flow=flow, n_missing=int(is_missing.sum()))
    if (overlap := _distances(bins) < -SAME_EDGE).any():
        at, low, high = int(overlap.argmax()), bins.low, bins.high
        raise InputError(
            f"In {bins.place}, the bins from {low[at]:g} to {high[at]:g} and from {low[at + 1]:g} "
            f"to {high[at + 1]:g} overlap. Give one histogram, with one row for each bin."
        )
    return bins


def _distances(bins: Bins) -> Floats:
    """Return how far each bin starts above the end of the last, in widths of the narrower one."""
    return (bins.low[1:] - bins.high[:-1]) / np.minimum(bins.widths[1:], bins.widths[:-1])


def common_axis(parts: Sequence[Bins]) -> tuple[Floats, Bools]:
    """Return the edges that these ordered bins share, and which bins between them are gaps."""
    first = parts[0]
    tolerance = SAME_EDGE * first.widths.min()
    for part in parts[1:]:
        if len(part.low) != len(first.low) or not np.allclose(
            [part.low, part.high], [first.low, first.high], rtol=0, atol=tolerance
        ):
            raise InputError(
                f"The bins of {part.place} differ from those of {first.place}, so the two "
                "cannot be added. Give all files the same edges."
            )
    gaps = np.flatnonzero(_distances(first) > SAME_EDGE) + 1
    edges = np.insert(np.append(first.low, first.high[-1]), gaps, first.high[gaps - 1])
    return edges, np.insert(np.zeros(len(first.low), bool), gaps, True)


def added(parts: Sequence[Floats], is_gap: Bools) -> Floats:
    """Add up the contents of several histograms, and put zero in the gaps between their bins."""
    total = np.zeros(len(is_gap))
    total[~is_gap] = np.sum(parts, axis=0)
    return total


def remark_on_missing(parts: Sequence[Bins]) -> str:
    """Return a sentence on the bins that were left out for want of a value, if there are any."""
    n_missing = max(part.n_missing for part in parts)
    if not n_missing:
        return ""
    return f"Bins without a value were left out ({n_missing:,} of them); write 0 if they are empty."


def require_one_axis(place: str, n_axes: int) -> None:
    if n_axes != 1:
        raise InputError(
            f"There are {n_axes} axes in {place}, and a search takes one. Project the histogram "
            "onto the mass."
        )


def require_enough(place: str, n_bins: int) -> None:
    if n_bins < FEWEST_BINS:
        raise InputError(
            f"There are only {n_bins} bins in {place}, and telling a peak from a smooth curve "
            f"takes at least {FEWEST_BINS}. Give finer bins, or a longer range."
        )
