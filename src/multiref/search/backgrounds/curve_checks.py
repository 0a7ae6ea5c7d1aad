"""Checks of a curve through the whole spectrum. They look into neither the window nor any peak."""

from collections.abc import Sequence

import numpy as np

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.grading import Check, graded
from multiref.search.data.region import Region, with_margin
from multiref.search.stats.channel import Channel
from multiref.search.stats.goodness import misfit_p_values
from multiref.search.stats.model import Model
from multiref.search.stats.rivals import Rival


def p_of_residuals(channel: Channel, region: Region, peaks: Sequence[Window] = ()) -> float:
    """Return the p-value of a channel outside the window and these peaks; NaN with too few bins."""
    left_out = [region.overlaps(each) for each in (with_margin(region.window), *peaks)]
    channel = channel.in_bins(~np.any(left_out, axis=0))
    n_terms = sum(term.width**2 / (1 + term.width**2) for term in channel.nuisances)
    freedom = np.count_nonzero(channel.used) - n_terms / len(channel.observed)
    if freedom <= 2:
        return np.nan
    return float(misfit_p_values(Model.of(channel), freedom, pulls_count=False))


def residual_check(channel: Channel, region: Region, peaks: Sequence[Window]) -> Check:
    """Grade that p-value, as the check `sideband_fit`."""
    if np.isnan(p := p_of_residuals(channel, region, peaks)):
        finding = "Too little of the fitted range lies clear of the peaks to be checked."
        return Check("sideband_fit", "warn", finding, "Look at the spectrum, or raise `sidebands`.")
    finding = f"Outside the window, the residuals of the fitted curve have p = {p:.2g}."
    cure = (
        "The counts scatter more than a smooth curve allows: look for a step, a comb or "
        "another peak in the residuals, and leave it out with `veto` or `fit_range`."
    )
    return graded("sideband_fit", p, tuning.P_LIMITS, finding, cure)


def rival_checks(rivals: Sequence[Rival], reach: Window, left_out: Sequence[Window]) -> list[Check]:
    """Return a warning `spectrum_shape` for each step, turn-on or dip that lies within `reach`.

    A step across a range that is `left_out` may lie anywhere in it.
    """
    advice = (
        "It is fitted as part of the background, so a peak there must be larger to be seen. If you "
        "know its cause, nothing is to be done; or leave it out with `veto`."
    )
    checks = []
    for rival in rivals:
        if rival.reaches(reach.low, reach.high):
            size = "" if rival.is_from_nothing else f" of {np.expm1(rival.log_height):+.1%}"
            place = f"at {reach.feature} = {rival.position:.4g}"
            for gap in left_out:
                if gap.contains(rival.position):
                    place = f"between {reach.feature} = {gap.low:.4g} and {gap.high:.4g}"
            finding = f"The spectrum has a {rival.name}{size} {place}."
            checks.append(Check("spectrum_shape", "warn", finding, advice))
    return checks


def hiding_checks(places: Sequence[Window]) -> list[Check]:
    """Return the warning `sensitivity`, if there are places in which the curve may hide a peak."""
    if not places:
        return []
    ranges = ", ".join(f"{place.low:.4g} to {place.high:.4g}" for place in places)
    finding = (
        f"The curve is so free that it may hide a peak, with {places[0].feature} from {ranges}."
    )
    advice = (
        f"A peak there needs over {tuning.HIDING:g} times the events that it would on a known "
        "background. Significances and limits allow for that. Data from farther away would help."
    )
    return [Check("sensitivity", "warn", finding, advice)]


def range_check(
    fitted: Window,
    free_terms: float,
    narrowed_from: Floats | None,
    is_smooth: bool,
    has_peaks: bool,
) -> Check:
    """Return the check `fit_range`, which warns of a curve that is not smooth or was narrowed.

    `narrowed_from` has the ends of the whole spectrum, if the `fitted` range is shorter.
    """
    finding = f"The curve was fitted in {fitted}, with {free_terms:.1f} free terms."
    if narrowed_from is not None:
        low, high = narrowed_from
        finding += f" The range was narrowed, since no smooth curve fits from {low:g} to {high:g}."
    elif not is_smooth:
        finding += " No smooth curve fits this range."
    # A peak is reason enough for either.
    if has_peaks or (is_smooth and narrowed_from is None):
        return Check("fit_range", "ok", finding, "Nothing to do.")
    advice = (
        "The significance allows for that, but a wide peak is harder to see. If you know where a "
        "turn-on or a known peak lies, leave it out with `fit_range` or `veto`."
    )
    return Check("fit_range", "warn", finding, advice)
