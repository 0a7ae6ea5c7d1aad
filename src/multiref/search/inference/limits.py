"""Upper limits: on a simulated signal beside the bump hunt's, and on Gaussian peaks."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from multiref.events.windows import Window
from multiref.search.config.requests import GaussianPeaks, SignalSample, Uncertainties
from multiref.search.data.whole_spectrum import Spectrum
from multiref.search.inference.cross_examination import cross_examine
from multiref.search.inference.gaussian_signals import gaussian_signals
from multiref.search.inference.limit_analysis import (
    Analysis,
    Target,
    analyses_of,
    best_of,
)
from multiref.search.inference.limit_regions import Regions, shoulders_of, unfolded
from multiref.search.inference.mass_prediction import redundant_columns, revealing_columns
from multiref.search.inference.scan import Search
from multiref.search.inference.signal_events import SignalEvents, read_signal
from multiref.search.inference.suspect import Suspect
from multiref.search.stats.backgrounds import p_of_the_best_fit
from multiref.search.stats.bias import UNMEASURED
from multiref.search.stats.cls import BANDS, AsymptoticCLs, cls_for
from multiref.search.stats.fitter import fitting
from multiref.search.stats.impacts import Impact, impacts_on
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.other_peaks import PREFIX

logger = logging.getLogger(__name__)

# The columns that hold amounts of signal. Each has a twin in fb, if that can be worked out.
AMOUNTS = ("observed", *BANDS, "bump_hunt_observed", "bump_hunt_expected")
_MOST_ROUNDS = 3


@dataclass(frozen=True)
class Limit:
    # Of limits.csv.
    row: dict[str, Any]
    impacts: Sequence[Impact]
    # A blind search has none.
    model: BinnedModel | None


def limits_on(
    search: Search, task: SignalSample | GaussianPeaks, control: Search | None = None
) -> list[Limit]:
    """`control` is the same search on events that hold no signal."""
    study, data = search.settings.limits, unfolded(search)
    quiet = unfolded(control) if control else None
    luminosity = study.luminosity if study else None
    if isinstance(task, GaussianPeaks):
        about = {"signal": task.name, "relative_width": task.relative_width}
        peaks, names = gaussian_signals(search.sample, task), [search.settings.bump_hunt]
        per_fb = luminosity
    else:
        about = {"signal": task.name, "relative_width": math.nan}
        peaks, names = [read_signal(search, task)], list(search.settings.weightings)
        per_fb = luminosity and task.acceptance and luminosity * task.acceptance
    found = []
    for events in peaks:
        with fitting(f"signal {task.name!r} around {events.window}"):
            best, uncut = _analyses(data, events, task.uncertainties, names)
            if culprits := _misleading_columns(search, best):
                limit = _limit_without(culprits, search, control, best.target)
            else:
                limit = _limit(best, uncut, quiet)
        row = {"signal": task.name} | {name: limit.row[name] for name in AMOUNTS}
        if per_fb:
            row |= {f"{name}_fb": limit.row[name] / per_fb for name in AMOUNTS}
        row |= limit.row | about | {"set_aside": ", ".join(culprits)}
        found.append(replace(limit, row=row))
    return found


def _analyses(
    data: Spectrum, signal: SignalEvents, uncertainties: Uncertainties, weightings: Sequence[str]
) -> tuple[Analysis, Analysis]:
    """Return the analysis that is expected to give the lowest limit, and the bump hunt."""
    regions = Regions(data, signal.window, shoulders=shoulders_of(signal, data.sample))
    return _chosen_beside_peaks(Target(regions, signal, uncertainties), weightings)


def _misleading_columns(search: Search, best: Analysis) -> list[str]:
    """Cross-examine a limit's weights, and return the columns that it must do without, if any."""
    if not best.aimed.weigh:
        return []
    suspect = Suspect.of_a_limit(search, best)
    if not cross_examine(suspect).is_rejected:
        return []
    place = suspect.search.sample, suspect.window, suspect.columns
    return revealing_columns(*place) or redundant_columns(*place)


def _limit_without(
    columns: Sequence[str], search: Search, control: Search | None, target: Target
) -> Limit:
    """Set the same limit with fewer columns. Without any, it comes from the uncut spectrum."""
    fewer = search.setting_aside(columns)
    quiet = unfolded(control.setting_aside(columns)) if control else None
    signal = replace(target.signal, events=target.signal.events[fewer.settings.columns])
    weightings = fewer.settings.weightings
    return _limit(*_analyses(unfolded(fewer), signal, target.uncertainties, weightings), quiet)


def _limit(best: Analysis, uncut: Analysis, control: Spectrum | None) -> Limit:
    signal, window = best.target.signal, best.target.signal.window
    quiet = replace(best.target.data, spectrum=control, tails=False) if control else None
    if quiet and quiet.spectrum.sample.obstacles([window])[window]:
        logger.warning("The control has too few events around %s to test it.", window)
        quiet = None
    (cls, z_local), is_blind = _tested(best, quiet), best.data.is_blind
    plain = cls if best is uncut else _tested(uncut, quiet)[0]
    model, expected = cls.model, {name: cls.expected(sigmas) for name, sigmas in BANDS.items()}
    assert model.signal is not None
    observed = math.nan if is_blind else cls.observed()
    row = {
        "observed": observed,
        **expected,
        "bump_hunt_observed": observed if is_blind or plain is cls else plain.observed(),
        "bump_hunt_expected": expected["expected"] if plain is cls else plain.expected(),
        "spurious_signal": model.signal.spurious if quiet else math.nan,
        "weighting": best.aimed.name,
        "weights": best.aimed.description,
        "feature": window.feature,
        "mass": best.target.quantiles[1],
        "low": window.low,
        "high": window.high,
        "z_local": math.nan if is_blind else z_local,
        "efficiency": signal.efficiency,
        "test": cls.name,
        "control_bias": model.signal.bias if quiet else math.nan,
        "p_fit": math.nan if is_blind else _p_of_the_fit(best),
        "other_peaks": "" if is_blind else "; ".join(f"{x:.4g}" for x in best.fitted[1].positions),
    }
    impacts = impacts_on(cls, expected["expected"] if is_blind else observed)
    if not is_blind:
        return Limit(row, impacts, model)
    # In a scan, the sidebands are other positions' windows.
    shown = (each for each in impacts if not each.uncertainty.startswith(PREFIX))
    return Limit(row, [each._replace(pull=math.nan, pull_error=math.nan) for each in shown], None)


def _chosen_beside_peaks(target: Target, weightings: Sequence[str]) -> tuple[Analysis, Analysis]:
    """A peak bends the curve and the decorrelation, so both are fitted again without it."""
    best, uncut = _chosen(target, weightings)
    for _ in range(_MOST_ROUNDS):
        aside = target.data.aside
        # A bent decorrelation makes false peaks beside the true one, which is found first.
        if not (more := _outside(uncut.filled, aside) or _outside(best.filled, aside)[:1]):
            break
        target = replace(target, data=replace(target.data, aside=(*aside, *more)))
        best, uncut = _chosen(target, weightings)
    return best.without_tails(), uncut


def _outside(ranges: Sequence[Window], known: Sequence[Window]) -> list[Window]:
    return [w for w in ranges if not any(each.contains(w.centre) for each in known)]


def _chosen(target: Target, weightings: Sequence[str]) -> tuple[Analysis, Analysis]:
    """The one that is expected to give the lowest limit, and the bump hunt."""
    bump_hunt = target.data.spectrum.sample.settings.bump_hunt
    (uncut,) = analyses_of(target, bump_hunt)
    finalists = [uncut] * (bump_hunt in weightings)
    finalists += [
        each for name in weightings if name != bump_hunt for each in analyses_of(target, name)
    ]
    (best,) = best_of(finalists) or [uncut]
    return best, uncut


def _tested(analysis: Analysis, control: Regions | None) -> tuple[AsymptoticCLs, float]:
    """Its limits, and the signal's local significance. Each allows for the control's bias."""
    model = analysis.fitted[0]
    bias = analysis.bias(control) if control else UNMEASURED
    z = float(model.significance())
    if control and z > 0:
        z = max(float(model.allowing_for(bias.of_a_search()).significance()), 0)
    return cls_for(model.allowing_for(bias.of_a_limit())), z


def _p_of_the_fit(analysis: Analysis) -> float:
    """Return the p-value of the fit with the signal, in the window and its sidebands."""
    model, region = analysis.fitted[0], analysis.data
    near = model.used & region.overlaps(region.window.widened(region.settings.sidebands))
    return p_of_the_best_fit(model, near)
