"""Bins as a source states them, and what they must satisfy to become a histogram of counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn, Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.errors import InputError

IN_MEMORY = "a histogram in memory"
RAW_COUNTS = "The test needs the raw number of events in each bin: give those."
# A curve and a peak take about five parameters, and some bins must be left to test them.
FEWEST_BINS = 8
# In bin widths, how far two spellings of one edge may differ, and a rounded centre from its grid.
SAME_EDGE, _SAME_CENTRE = 1e-3, 0.05
# Errors are often stored as rounded square roots.
_SAME_VARIANCE = 0.02
# This many different counts share a factor by chance less than once in a million times.
_ENOUGH_FOR_A_FACTOR = 21


@dataclass(frozen=True, eq=False)
class Bins:
    # What messages call them.
    place: str
    low: Floats
    high: Floats
    counts: Floats
    variances: Floats | None = None
    # The events below and above the axis.
    flow: float = 0.0
    # If the unit is that of a density, the width that it refers to: 10 for "Events / 10 GeV".
    per_width: float | None = None
    is_cross_section: bool = False

    @property
    def widths(self) -> Floats:
        return self.high - self.low

    def take(self, rows: Ints) -> Self:
        """Return the bins in these rows."""
        variances = None if self.variances is None else self.variances[rows]
        low, high, counts = self.low[rows], self.high[rows], self.counts[rows]
        return replace(self, low=low, high=high, counts=counts, variances=variances)

    @classmethod
    def around(cls, place: str, centres: Floats, counts: Floats) -> Self:
        """Centres fix the edges only if the bins are equal, on a linear or logarithmic axis."""
        _require_enough(place, len(centres))
        if not np.isfinite(centres).all():
            row = np.isfinite(centres).argmin() + 1
            raise InputError(f"In {place}, bin {row} has no finite centre. Mend or delete it.")
        order = np.argsort(centres)
        centres = centres[order]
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
        return cls(place, edges[:-1], edges[1:], counts[order])

    def to_json(self) -> str:
        """A record of a search's settings must not show the counts, since it may be blind."""
        return IN_MEMORY

    def refuse(self, faulty: Bools, fault: str, cure: str) -> NoReturn:
        at = int(faulty.argmax())
        raise InputError(
            f"In {self.place}, the bin from {self.low[at]:g} to {self.high[at]:g} holds "
            f"{self.counts[at]:.10g}, {fault}. {cure}"
        )


def _even_edges(centres: Floats) -> tuple[float, Floats]:
    """How far the centres are from an even grid, in steps, and that grid's edges."""
    grid, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
    return float(np.abs(centres - grid).max() / step), np.append(grid, grid[-1] + step) - step / 2


def are_whole(values: Floats) -> Bools:
    """But for the last digits, which a density loses when it is multiplied back."""
    return np.isclose(values, values.round(), rtol=1e-13, atol=1e-6)


def in_order(bins: Bins) -> Bins:
    """Return the finite bins in rising order. What the open ones hold is added to the flow."""
    if (faulty := ~(bins.low < bins.high)).any():
        at = int(faulty.argmax())
        raise InputError(
            f"In {bins.place}, bin {at + 1} runs from {bins.low[at]:g} to {bins.high[at]:g}. Give "
            "each bin two edges, the lower one first."
        )
    is_flow = np.isinf(bins.low) | np.isinf(bins.high)
    flow = bins.flow + float(np.nansum(bins.counts[is_flow]))
    order = np.flatnonzero(~is_flow)[np.argsort(bins.low[~is_flow])]
    bins = replace(bins.take(order), flow=flow)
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


def counts_of(bins: Bins) -> Floats:
    """Return the number of events in each of the ordered bins, or refuse what is no such number."""
    _require_enough(bins.place, len(bins.low))
    if bins.is_cross_section:
        raise InputError(f"By its unit, {bins.place} is a cross section. {RAW_COUNTS}")
    if bins.per_width and not np.allclose(bins.widths, bins.per_width, rtol=0.02):
        raise InputError(f"By its unit, {bins.place} is a density. {RAW_COUNTS}")
    _require_counts(bins)
    return np.abs(bins.counts.round())


def require_one_axis(place: str, n_axes: int) -> None:
    if n_axes != 1:
        raise InputError(
            f"There are {n_axes} axes in {place}, and a search takes one. Project the histogram "
            "onto the mass."
        )


def _require_enough(place: str, n_bins: int) -> None:
    if n_bins < FEWEST_BINS:
        raise InputError(
            f"There are only {n_bins} bins in {place}, and telling a peak from a smooth curve "
            f"takes at least {FEWEST_BINS}. Give finer bins, or a longer range."
        )


def _require_counts(bins: Bins) -> None:
    counts = bins.counts
    if (faulty := ~np.isfinite(counts)).any():
        cure = "Write 0 if it is empty, or delete its row if it was not measured."
        bins.refuse(faulty, "which is no number of events", cure)
    if (faulty := counts < 0).any():
        cause = "which is negative, as after weighting or subtracting a background"
        bins.refuse(faulty, cause, RAW_COUNTS)
    # ROOT leaves the variances at zero when contents are set and not filled.
    if bins.variances is not None and bins.variances.any():
        ratios = np.divide(bins.variances, counts, out=np.ones(len(counts)), where=counts > 0)
        if (faulty := ~(np.abs(ratios - 1) < _SAME_VARIANCE)).any():
            ratio, variance = ratios[faulty.argmax()], bins.variances[faulty.argmax()]
            is_scaled = np.allclose(ratios[counts > 0], ratio, rtol=1e-4)
            cause = f"scaled by {ratio:.4g}" if is_scaled else "weighted, or divided by bin widths"
            fault = f"but its variance is {variance:.6g}, so the histogram was {cause}"
            bins.refuse(faulty, fault, RAW_COUNTS)
    if (faulty := ~are_whole(counts)).any():
        bins.refuse(faulty, f"which is not a whole number: {_why_not_whole(bins)}", RAW_COUNTS)
    factor = _common_factor(counts)
    # A power of ten may be rounding, which `coarsest_rounding` measures.
    if str(factor).rstrip("0") != "1":
        raise InputError(
            f"Every count in {bins.place} is a multiple of {factor}, so the histogram was scaled "
            f"or weighted. {RAW_COUNTS}"
        )


def _why_not_whole(bins: Bins) -> str:
    times_width = bins.counts * (bins.high - bins.low)
    if np.isclose(bins.counts.sum(), 1, rtol=1e-3):
        return "the histogram is normalised to 1"
    if np.isclose(times_width.sum(), 1, rtol=1e-3) or are_whole(times_width).all():
        return "the histogram is a density"
    return "the histogram is a density, or was weighted, scaled or fitted"


def _common_factor(counts: Floats) -> int:
    distinct = np.unique(counts.round()).astype(np.int64)
    return int(np.gcd.reduce(distinct)) if len(distinct) >= _ENOUGH_FOR_A_FACTOR else 1


def coarsest_rounding(counts: Floats) -> tuple[float, float] | None:
    """If counts are rounded, the step that is largest beside √count, and that count."""
    distinct = np.unique(counts[counts > 0])
    written = [f"{count:.0f}" for count in distinct]
    digits = max((len(text.rstrip("0")) for text in written), default=0)
    steps = np.array([10.0 ** max(len(text) - digits, 0) for text in written])
    steps = np.maximum(steps, _common_factor(counts))
    # Each last digit is zero by chance once in ten times.
    if len(distinct) < 3 or np.log10(steps).sum() < 5:
        return None
    at = ((steps - 1) / np.sqrt(distinct)).argmax()
    return float(steps[at]), float(distinct[at])
