"""The histogram of a signal or a simulation, whose bins need not hold counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.errors import InputError
from multiref.io.histograms.bins import Bins, added, common_axis
from multiref.io.histograms.reader import read_bins
from multiref.io.reading.sources import File


@dataclass(frozen=True, eq=False)
class Template:
    """A histogram of weighted entries, in any normalisation."""

    # Rising, and one more than the sums.
    edges: Floats
    # The sum of weights in each bin, and never a density. Single bins may be negative.
    sums: Floats
    # The sum of squared weights in each bin, or None if the source gives no errors.
    squares: Floats | None
    # What messages call it.
    source: str
    # Which bins only fill the gap between two that were given. They hold zero.
    is_gap: Bools
    # Empty for what was in memory.
    files: tuple[File, ...] = ()
    # The sum of weights below and above its range, which `sums` leaves out.
    flow: float = 0.0
    # Whether the source held a density, which was multiplied by the widths of the bins.
    was_density: bool = False

    def describe(self) -> str:
        """Say what was read, in a sentence or two for the log and the report."""
        text = (
            f"Read {np.count_nonzero(~self.is_gap):,} bins between {self.edges[0]:g} and "
            f"{self.edges[-1]:g} from {self.source}, which add up to {self.sums.sum():.6g}."
        )
        if self.was_density:
            text += " They were given as a density, and multiplied by the widths of the bins."
        if self.flow:
            text += f" Its underflow and overflow hold another {self.flow:.6g}."
        return text


def read_template(
    source: Any,
    columns: Mapping[str, str] | None = None,
    *,
    key: str | None = None,
    names: Sequence[str] | None = None,
) -> Template:
    """Read the sum of the source's histograms, which may hold weights, fractions or densities.

    The arguments are those of `read_histogram`. Contents are taken for a density if their unit
    says so, or if their integral is 1 and their sum is not.
    """
    parts, files, place = read_bins(source, columns, key, names)
    for part in parts:
        _require_contents(part)
    edges, is_gap = common_axis(parts)
    factors = [_to_sums(part) for part in parts]
    scaled = list(zip(parts, factors, strict=True))
    sums = added([part.counts * factor for part, factor in scaled], is_gap)
    if not sums.sum() > 0:
        raise InputError(
            f"The bins of {place} add up to {sums.sum():g}, so they describe no events. Check its "
            "range and how it was filled."
        )
    known = [
        part.variances * factor**2
        for part, factor in scaled
        if part.variances is not None and part.variances.any()
    ]
    squares = added(known, is_gap) if len(known) == len(parts) else None
    flow = sum(part.flow for part in parts)
    was_density = any(not np.allclose(factor, 1) for factor in factors)
    return Template(edges, sums, squares, place, is_gap, files, flow, was_density)


def _require_contents(bins: Bins) -> None:
    if not len(bins.low):
        raise InputError(f"There are no bins with two edges in {bins.place}. Check the file.")
    if (faulty := ~np.isfinite(bins.counts)).any():
        bins.refuse(faulty, "which is no sum of weights", "Write 0 if it is empty.")


def _to_sums(bins: Bins) -> Floats:
    """Return the factor that turns the content of each bin into its sum of weights."""
    if bins.per_width:
        return bins.widths / bins.per_width
    is_density = np.isclose(bins.counts @ bins.widths, 1, rtol=1e-3)
    are_fractions = np.isclose(bins.counts.sum(), 1, rtol=1e-3)
    return bins.widths if is_density and not are_fractions else np.ones(len(bins.low))
