"""The measurement of each listed peak: its yield, and its position in every feature."""

from collections.abc import Sequence

from multiref.search.config import tuning
from multiref.search.data.grading import Check
from multiref.search.data.region import Region
from multiref.search.inference.feature_fit import fit_excess
from multiref.search.inference.peaks import ShapedExcess
from multiref.search.inference.records import Peak
from multiref.search.stats.estimate import Estimate
from multiref.search.stats.fitter import FitError
from multiref.search.weights.factors import Factor, soft_vote

_ONLY_THE_MASS = (
    "Its position and yield come from the first mass alone, so the yield may hold only the "
    "selected events. The significance does not use this fit."
)


def measured_peaks(excesses: Sequence[ShapedExcess]) -> tuple[list[Peak], list[Check]]:
    """Return each excess as result.json lists it, and a check for each fit that is amiss."""
    peaks, checks = [], []
    for excess in excesses:
        trial, shape, is_complete = excess.trial, excess.peak.shape, excess.peak.counts_all_events
        region, factors = trial.region, _peaking_factors(excess)
        signal_events, position = shape.signal_events, {region.window.feature: shape.position}
        # The fit with features takes all other events for a smooth background.
        if (factors or not is_complete) and trial.background.assumes_smooth_shares:
            try:
                fitted = fit_excess(region, factors, trial.weights.values)
                position = fitted.position | (position if is_complete else {})
                signal_events = signal_events if is_complete else fitted.signal_events
            except FitError:
                finding = (
                    f"The fit to the features of the excess at {region.window} did not converge."
                )
                checks.append(Check("peak_shape", "warn", finding, _ONLY_THE_MASS))
        if not excess.is_plain:
            checks += _impossible_yield(signal_events, region)
        significances = trial.z_local, excess.overall.z, excess.overall.p
        measures = signal_events, position, shape.width
        peaks.append(Peak(trial.windows, trial.found_by, *significances, *measures))
    return peaks, checks


def _impossible_yield(signal_events: Estimate, region: Region) -> list[Check]:
    """Fail an excess that only weights show, if it is fitted with most of its window's events.

    The uncut spectrum would show such a signal. So the fit has found a change of the background's
    own features with the mass, which is then also what the weights have found.
    """
    n_counted = float(region.totals[region.signal_bins].sum())
    # The yield is a sum of event weights, and each drawn event stands for a `unit` of those.
    n_events, noise = region.unit * n_counted, region.unit * n_counted**0.5
    if signal_events.low <= max(n_events / 2, tuning.UNMISSABLE * noise):
        return []
    finding = (
        f"The excess at {region.window} is fitted with {signal_events.value:,.0f} signal events, "
        f"where the window has {n_events:,.0f} in all and its uncut spectrum shows no peak."
    )
    advice = (
        "The features have probably carved it. Use ones that do not reveal the mass, such as "
        "ratios to it, and select the events for which the trigger is fully efficient."
    )
    return [Check("peak_shape", "fail", finding, advice)]


def _peaking_factors(excess: ShapedExcess) -> list[Factor]:
    """Return where the trial's other windows and its template say that features peak."""
    trial = excess.trial
    columns = trial.region.settings.columns[1:]
    factors = trial.weighting.factors(trial.row.point.item(), trial.row.choice[0])
    return [
        *(soft_vote(columns.index(window.feature), window) for window in trial.windows[1:]),
        *(factor for factor in factors if factor.kind in ("peak", "sum", "difference")),
    ]
