"""Upper limits: on a simulated signal beside the bump hunt's, and on Gaussian peaks."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from multiref.events.windows import Window
from multiref.search.backgrounds.background import KeptOut
from multiref.search.config.methods import Pair
from multiref.search.config.requests import GaussianPeaks, SignalSample, Uncertainties
from multiref.search.inference.cross_examination import cross_examine
from multiref.search.inference.gaussian_signals import gaussian_signals
from multiref.search.inference.limit_choice import LimitTest, Target, best_of, tests_of
from multiref.search.inference.limit_regions import LimitBackgrounds, shoulders_of, unfolded
from multiref.search.inference.mass_prediction import redundant_columns, revealing_columns
from multiref.search.inference.search import Search
from multiref.search.inference.signal_events import SignalEvents, read_signal
from multiref.search.inference.suspect import Suspect
from multiref.search.stats.bias import UNMEASURED, allowing_for
from multiref.search.stats.cls import BANDS, AsymptoticCLs, cls_for
from multiref.search.stats.fitter import fitting
from multiref.search.stats.goodness import p_of_a_fit
from multiref.search.stats.impacts import Impact, impacts_on
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind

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
    model: Model | None


def limits_on(
    search: Search, task: SignalSample | GaussianPeaks, control: Search | None = None
) -> list[Limit]:
    """`control` is the same search on events that hold no signal."""
    study, data = search.settings.limits, unfolded(search)
    quiet = unfolded(control) if control else None
    luminosity = study.luminosity if study else None
    if isinstance(task, GaussianPeaks):
        about = {"signal": task.name, "relative_width": task.relative_width}
        peaks, pairs = gaussian_signals(search.sample, task), [search.settings.method.bump_hunt]
        per_fb = luminosity
    else:
        about = {"signal": task.name, "relative_width": math.nan}
        peaks, pairs = [read_signal(search, task)], list(search.settings.method.pairs)
        per_fb = luminosity and task.acceptance and luminosity * task.acceptance
    found = []
    for events in peaks:
        with fitting(f"signal {task.name!r} around {events.window}"):
            best, uncut = _tests(data, events, task.uncertainties, pairs)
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


def _tests(
    data: Search, signal: SignalEvents, uncertainties: Uncertainties, pairs: Sequence[Pair]
) -> tuple[LimitTest, LimitTest]:
    """Return the test that is expected to give the lowest limit, and the bump hunt."""
    kept_out = KeptOut(shoulders=shoulders_of(signal, data.sample))
    backgrounds = LimitBackgrounds(data, signal.window, kept_out)
    return _chosen_beside_peaks(Target(backgrounds, signal, uncertainties), pairs)


def _misleading_columns(search: Search, best: LimitTest) -> list[str]:
    """Cross-examine a limit's weights, and return the columns that it must do without, if any."""
    if not best.weights.weigh:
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
    pairs = fewer.settings.method.pairs
    return _limit(*_tests(unfolded(fewer), signal, target.uncertainties, pairs), quiet)


def _limit(best: LimitTest, uncut: LimitTest, control: Search | None) -> Limit:
    signal, window = best.target.signal, best.target.signal.window
    quiet = (
        replace(best.target.backgrounds.keeping_out(tails=False), search=control)
        if control
        else None
    )
    if quiet and quiet.search.sample.obstacles([window])[window]:
        logger.warning("The control has too few events around %s to test it.", window)
        quiet = None
    (cls, z_local), is_blind = _tested(best, quiet), best.region.is_blind
    plain = cls if best is uncut else _tested(uncut, quiet)[0]
    model, expected = cls.model, {name: cls.expected(sigmas) for name, sigmas in BANDS.items()}
    (with_bias,) = model.signals
    observed = math.nan if is_blind else cls.observed()
    row = {
        "observed": observed,
        **expected,
        "bump_hunt_observed": observed if is_blind or plain is cls else plain.observed(),
        "bump_hunt_expected": expected["expected"] if plain is cls else plain.expected(),
        "spurious_signal": with_bias.spurious if quiet else math.nan,
        "weighting": best.weights.name,
        "weights": best.weights.description,
        "feature": window.feature,
        "mass": best.target.quantiles[1],
        "low": window.low,
        "high": window.high,
        "z_local": math.nan if is_blind else z_local,
        "efficiency": signal.efficiency,
        "test": cls.name,
        "control_bias": with_bias.bias if quiet else math.nan,
        "p_fit": math.nan if is_blind else _p_of_the_fit(best),
        "other_peaks": "" if is_blind else "; ".join(f"{x:.4g}" for x in best.fitted[1].positions),
    }
    impacts = impacts_on(cls, expected["expected"] if is_blind else observed)
    if not is_blind:
        return Limit(row, impacts, model)
    # In a scan, the sidebands are other positions' windows.
    shown = (each for each in impacts if each.kind is not Kind.OTHER_PEAK)
    return Limit(row, [each._replace(pull=math.nan, pull_error=math.nan) for each in shown], None)


def _chosen_beside_peaks(target: Target, pairs: Sequence[Pair]) -> tuple[LimitTest, LimitTest]:
    """A peak bends the curve and the decorrelation, so both are fitted again without it."""
    best, uncut = _chosen(target, pairs)
    for _ in range(_MOST_ROUNDS):
        aside = target.backgrounds.kept_out.peaks
        # A bent decorrelation makes false peaks beside the true one, which is found first.
        if not (more := _outside(uncut.filled, aside) or _outside(best.filled, aside)[:1]):
            break
        target = replace(target, backgrounds=target.backgrounds.keeping_out(peaks=(*aside, *more)))
        best, uncut = _chosen(target, pairs)
    return best.without_tails(), uncut


def _outside(ranges: Sequence[Window], known: Sequence[Window]) -> list[Window]:
    return [w for w in ranges if not any(each.contains(w.centre) for each in known)]


def _chosen(target: Target, pairs: Sequence[Pair]) -> tuple[LimitTest, LimitTest]:
    """The one that is expected to give the lowest limit, and the bump hunt."""
    bump_hunt = target.backgrounds.search.settings.method.bump_hunt
    (uncut,) = tests_of(target, bump_hunt)
    finalists = [uncut] * (bump_hunt in pairs)
    for pair in pairs:
        if pair != bump_hunt and pair.weighting.serves_limits:
            finalists += tests_of(target, pair)
    (best,) = best_of(finalists) or [uncut]
    return best, uncut


def _tested(test: LimitTest, control: LimitBackgrounds | None) -> tuple[AsymptoticCLs, float]:
    """Its limits, and the signal's local significance. Each allows for the control's bias."""
    model = test.fitted[0]
    bias = test.bias(control) if control else UNMEASURED
    z = float(model.significance())
    if control and z > 0:
        z = max(float(allowing_for(bias.of_a_search(), model).significance()), 0)
    return cls_for(allowing_for(bias.of_a_limit(), model)), z


def _p_of_the_fit(test: LimitTest) -> float:
    """Return the p-value of the fit with the signal, in the window and its sidebands."""
    model, region = test.fitted[0], test.region
    near = model.only.used & region.overlaps(region.window.widened(region.settings.scan.sidebands))
    return p_of_a_fit(model.best.at.only, near)
