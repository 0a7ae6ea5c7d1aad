"""From the contents of bins to numbers of events, which their errors and their unit must bear out.

The contents are either the counts or a density. Each possible reading is tried in turn, and the
first is taken that gives whole numbers whose errors are Poisson's.
"""

from dataclasses import dataclass

import numpy as np

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.io.histograms.bins import RAW_COUNTS, Bins, require_enough
from multiref.io.histograms.digits import (
    are_whole,
    coarsest_rounding,
    coarsest_step,
    common_factor,
    last_places,
    rounding_steps,
)
from multiref.io.histograms.saturation import require_unsaturated

# A density may have been stored as a 32-bit float.
_FLOAT_PRECISION = 2e-7
_IF_COUNTS = "If they are counts, give them as a plain table of bins, with `histogram`."


class WeightedError(InputError):
    """The bins are no counts, and their errors say by how much they scatter instead."""


@dataclass(frozen=True, eq=False)
class Counted:
    counts: Floats
    # If the counts are rounded, the step that is largest beside √count, and that count.
    rounding: tuple[float, float] | None
    # A sentence for the user, if the contents or their unit were not taken as they stand.
    remark: str = ""


def counts_of(bins: Bins) -> Counted:
    """Return the number of events in each of the ordered bins, or refuse what is no such number."""
    require_enough(bins.place, len(bins.low))
    _require_possible(bins)
    refusals = []
    for per_width in _readings(bins):
        try:
            return _as_given(bins) if per_width is None else _from_density(bins, per_width)
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def are_evidently_counts(bins: Bins) -> bool:
    """Say whether the contents are whole numbers with Poisson errors, whatever their unit says."""
    errors, ones = bins.statistical_errors, np.ones(len(bins.low))
    steps = rounding_steps(bins.counts)
    return bool(are_whole(bins.counts).all()) and any(
        not each.unlike_poisson(bins.counts, ones, steps).any() for each in errors
    )


def _readings(bins: Bins) -> list[float | None]:
    """List the widths per which the contents may be given, likeliest first. None is per bin."""
    if are_evidently_counts(bins):
        return [None]
    if bins.is_cross_section:
        raise InputError(f"By its unit, {bins.place} is a cross section. {RAW_COUNTS}")
    if bins.per_width:
        return [bins.per_width] if bins.is_density else [None, bins.per_width]
    # Without a unit, only errors that follow unequal widths tell a density from scaled counts.
    if bins.statistical_errors and not bins.are_equally_wide:
        return [None, 1.0, float(bins.widths.min())]
    return [None]


def _require_possible(bins: Bins) -> None:
    if bins.has_lost_weights:
        raise InputError(
            f"The variances of {bins.place} are unknown, as happens when it is filled with "
            f"weights, scaled, or added to another. {RAW_COUNTS} If it only is a sum of unweighted "
            "histograms, pass its `to_numpy()`, or fill them with `storage=hist.storage.Weight()`."
        )
    if (faulty := np.isinf(bins.counts)).any():
        cure = "Write 0 if it is empty, or delete its row if it was not measured."
        bins.refuse(faulty, "which is no number of events", cure)
    if (faulty := bins.counts < 0).any():
        cause = "which is negative, as after weighting or subtracting a background"
        has_errors = bins.statistical_errors and not bins.is_cross_section
        bins.refuse(faulty, cause, RAW_COUNTS, WeightedError if has_errors else InputError)
    require_unsaturated(bins)


def _as_given(bins: Bins) -> Counted:
    _require_poisson_errors(bins, np.ones(len(bins.low)))
    if (faulty := ~are_whole(bins.counts)).any():
        bins.refuse(faulty, f"which is not a whole number: {_why_not_whole(bins)}", RAW_COUNTS)
    counts = np.abs(bins.counts.round())
    _require_unscaled(bins.place, counts)
    remark = ""
    if bins.is_density or bins.is_cross_section:
        remark = "The contents were taken as counts despite their unit, since their errors are √N."
    return Counted(counts, coarsest_rounding(counts), remark)


def _from_density(bins: Bins, per_width: float) -> Counted:
    factors = bins.widths / per_width
    products = bins.counts * factors
    counts = np.abs(products.round())
    steps = rounding_steps(bins.counts) * factors
    _require_poisson_errors(bins, factors)
    slack = last_places(bins.counts) * factors / 2 + _FLOAT_PRECISION * products
    if (faulty := np.abs(products - counts) > slack).any():
        fault = (
            f"which as a density makes {products[faulty.argmax()]:.6g} events. That is not a whole "
            "number, so the histogram was weighted, scaled or fitted, or its unit is wrong"
        )
        bins.refuse(faulty, fault, f"{RAW_COUNTS} {_IF_COUNTS}")
    if not bins.statistical_errors and not _digits_bear_out(bins, factors, steps):
        raise InputError(
            f"By its unit, {bins.place} is a density. But it has no statistical errors, and too "
            f"few digits to show that it is one of counted events. {RAW_COUNTS} {_IF_COUNTS}"
        )
    rounding = coarsest_step(steps, counts)
    # Coarse digits give the counts a common factor, which only errors can tell from a scale.
    if rounding is None or not bins.statistical_errors:
        _require_unscaled(bins.place, counts)
    remark = f"The contents are a density per {per_width:g}, and were turned back into counts."
    return Counted(counts, rounding, remark)


def _digits_bear_out(bins: Bins, factors: Floats, steps: Floats) -> bool:
    """Say whether the digits alone show that the unit of a density is meant."""
    if are_whole(bins.counts).all():
        # Tables often put the unit of their plot on counts. A true density is whole throughout
        # only if no bin is wider than the unit's.
        return bool(are_whole(bins.counts * factors).all() and (factors.round(6) <= 1).all())
    resolves_events = (steps > 0) & (steps.round(6) <= 1)
    return bool(resolves_events.any())


def _require_poisson_errors(bins: Bins, factors: Floats) -> None:
    """Refuse unless there is no statistical error, or one that suits `counts * factors` events."""
    candidates = bins.statistical_errors
    steps = rounding_steps(bins.counts)
    misfits = [each.unlike_poisson(bins.counts, factors, steps) for each in candidates]
    if not misfits or not all(misfit.any() for misfit in misfits):
        return
    errors, faulty = candidates[0], misfits[0]
    # The fullest bin shows the fault best, since its error depends least on conventions.
    at = np.where(faulty, bins.counts * factors, 0).argmax()
    poisson = np.sqrt(bins.counts / factors)
    filled = (bins.counts > 0) & np.isfinite(errors.sizes)
    ratios = (errors.sizes[filled] / poisson[filled]) ** 2
    cause = "weighted, or divided by bin widths"
    if np.allclose(ratios, np.median(ratios), rtol=0.02):
        cause = f"weighted, or scaled by {np.median(ratios):.3g}"
    fault = (
        f"but its error is {errors.sizes[at]:.4g} where counted events have {poisson[at]:.4g}, so "
        f"the histogram was {cause}"
    )
    cure = RAW_COUNTS
    if errors.steps is not None:
        cure += " If they are counts and this error is not just statistical, delete the errors."
    bins.refuse(np.arange(len(faulty)) == at, fault, cure, WeightedError)


def _require_unscaled(place: str, counts: Floats) -> None:
    if (factor := common_factor(counts)) > 1:
        raise InputError(
            f"Every count in {place} is a multiple of {factor}, so the histogram was scaled "
            f"or weighted. {RAW_COUNTS}"
        )


def _why_not_whole(bins: Bins) -> str:
    if bins.are_fractions:
        return "the histogram is normalised to 1"
    if bins.has_unit_area or are_whole(bins.counts * bins.widths).all():
        return "the histogram is a density"
    return "the histogram is a density, or was weighted, scaled or fitted"
