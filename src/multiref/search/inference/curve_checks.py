"""Checks of a whole-spectrum fit. They do not look into the window, nor into any peak."""

from collections.abc import Sequence

import numpy as np

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.grading import Check, graded
from multiref.search.data.whole_spectrum import WholeRegion
from multiref.search.inference.trial import Trial
from multiref.search.stats.backgrounds import misfit_p_values


def misfit_beside(trial: Trial, peaks: Sequence[Window] = ()) -> float:
    """The p-value of the curve's residuals, or NaN if too few bins are left."""
    region = trial.region
    # A real signal spills into the next bins.
    left_out = [region.window.widened(1 / tuning.BINS_PER_WIDTH), *peaks]
    model = trial.weighting.background(region.histogram(trial.members))
    model = model.in_bins(~np.any(list(map(region.overlaps, left_out)), axis=0))
    n_terms = sum(term.width**2 / (1 + term.width**2) for term in model.nuisances)
    freedom = np.count_nonzero(model.used) - n_terms / len(model.counts)
    return float(misfit_p_values(model, freedom, pulls_count=False)) if freedom > 2 else np.nan


def curve_checks(trial: Trial, region: WholeRegion, peaks: Sequence[Window]) -> list[Check]:
    """`region` is the trial's."""
    if np.isnan(p := misfit_beside(trial, peaks)):
        finding = "Too little of the fitted range lies clear of the peaks to be checked."
        fit = Check("sideband_fit", "warn", finding, "Look at the spectrum, or raise `sidebands`.")
    else:
        finding = f"Outside the window, the residuals of the fitted curve have p = {p:.2g}."
        cure = (
            "The counts scatter more than a smooth curve allows: look for a step, a comb or "
            "another peak in the residuals, and leave it out with `veto` or `fit_range`."
        )
        fit = graded("sideband_fit", p, tuning.P_LIMITS, finding, cure)
    return [fit, _range_check(region, bool(peaks))]


def _range_check(region: WholeRegion, has_peaks: bool) -> Check:
    free_terms = (1 - region.stiffness[1:]).sum()
    finding = f"The curve was fitted in {region.extent}, with {free_terms:.1f} free terms."
    if region.is_narrowed:
        low, high = region.spectrum.edges[[0, -1]]
        finding += f" The range was narrowed, since no smooth curve fits from {low:g} to {high:g}."
    elif not region.is_smooth:
        finding += " No smooth curve fits this range."
    # A peak is reason enough for either.
    if has_peaks or (region.is_smooth and not region.is_narrowed):
        return Check("fit_range", "ok", finding, "Nothing to do.")
    advice = (
        "The significance allows for that, but a wide peak is harder to see. If you know where a "
        "turn-on or a known peak lies, leave it out with `fit_range` or `veto`."
    )
    return Check("fit_range", "warn", finding, advice)
