"""The histogram of a signal or a simulation, whose bins need not hold counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.errors import InputError
from multiref.io.histograms.bins import Bins, added, common_axis, remark_on_missing
from multiref.io.histograms.counts import are_evidently_counts
from multiref.io.histograms.reader import read_bins
from multiref.io.histograms.saturation import require_unsaturated
from multiref.io.reading.sources import File
from multiref.io.reading.text_options import UNSTATED, TextOptions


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
    # A sentence on any bins that were left out.
    remark: str = ""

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
        return f"{text} {self.remark}".strip()


def read_template(
    source: Any,
    columns: Mapping[str, str] | None = None,
    *,
    key: str | None = None,
    names: Sequence[str] | None = None,
    text: TextOptions = UNSTATED,
) -> Template:
    """Read the sum of the source's histograms, which may hold weights, fractions or densities.

    The arguments are those of `read_histogram`. Contents are taken for a density if their unit
    says so, or if their integral is 1 and their sum is not, unless their errors show them to be
    counts.
    """
    parts, files, place = read_bins(source, columns, key, names, text)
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
    squares = None
    if all(part.statistical_errors for part in parts):
        squares = added([_variances(part) * factor**2 for part, factor in scaled], is_gap)
    flow = sum(part.flow for part in parts)
    was_density = any(not np.allclose(factor, 1) for factor in factors)
    remark = remark_on_missing(parts)
    return Template(edges, sums, squares, place, is_gap, files, flow, was_density, remark)


def _require_contents(bins: Bins) -> None:
    if (faulty := np.isinf(bins.counts)).any():
        bins.refuse(faulty, "which is no sum of weights", "Write 0 if it is empty.")
    require_unsaturated(bins)


def _variances(bins: Bins) -> Floats:
    """Return the squares of the statistical errors, added up if there are several."""
    return np.asarray(np.nansum([each.sizes**2 for each in bins.statistical_errors], axis=0))


def _to_sums(bins: Bins) -> Floats:
    """Return the factor that turns the content of each bin into its sum of weights."""
    ones = np.ones(len(bins.low))
    if are_evidently_counts(bins):
        return ones
    if bins.per_width:
        return bins.widths / bins.per_width if bins.is_density else ones
    if bins.are_fractions:
        return ones
    if bins.has_unit_area:
        return bins.widths
    if bins.has_lost_unit and not bins.are_equally_wide:
        raise InputError(
            f"The bins of {bins.place} differ in width, and the file does not say whether they "
            "hold sums or a density. Give a Histo1D, such as Rivet's under /RAW, or HEPData's YAML."
        )
    return ones
