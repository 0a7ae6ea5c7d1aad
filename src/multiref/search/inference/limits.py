"""Upper limits by CLs: on a simulated signal beside the bump hunt's, and on Gaussian peaks.

For each signal, the test with the lowest expected limit is chosen (`limit_choice.py`), with any
other peaks kept out of its background. Its weights are cross-examined, and if they are rejected,
the choice is made again without the columns to blame. The limit then allows for a control's bias.
"""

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
from multiref.search.stats.bias import UNMEASURED, with_spurious_signal
from multiref.search.stats.cls import BANDS, AsymptoticCLs, cls_for
from multiref.search.stats.fitter import fitting
from multiref.search.stats.impacts import Impact, impacts_on
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind

logger = logging.getLogger(__name__)

# The columns that hold amounts of signal. Each has a twin in fb, if that can be worked out.
AMOUNTS = ("observed", *BANDS, "bump_hunt_observed", "bump_hunt_expected")
# The most times that a test is chosen again, because further peaks were found beside the signal.
_MOST_ROUNDS = 3


@dataclass(frozen=True)
class Limit:
    """The upper limit on one signal at one mass."""

    # Its row of limits.csv, by column name.
    row: dict[str, Any]
    # What each uncertainty does to it, the largest impact first.
    impacts: Sequence[Impact]
    # The model that gives it. A blind search has none.
    model: Model | None


def limits_on(
    search: Search, task: SignalSample | GaussianPeaks, control: Search | None = None
) -> list[Limit]:
    """Return the limit on a simulated signal, or those on a Gaussian peak at each testable mass.

    A simulated signal is tested with the search's pairs, and Gaussian peaks with the bump hunt
    alone. `control` is the same search on events that hold no signal.
    """
    data = unfolded(search)
    unfolded_control = unfolded(control) if control else None
    if isinstance(task, GaussianPeaks):
        relative_width = task.relative_width
        signals = gaussian_signals(search, task)
        pairs = [search.settings.method.bump_hunt]
    else:
        relative_width = math.nan
        signals = [read_signal(search, task)]
        pairs = list(search.settings.method.pairs)
    per_fb = _events_per_fb(search, task)
    limits = []
    for signal in signals:
        with fitting(f"signal {task.name!r} around {signal.window}"):
            best, uncut = _tests(data, signal, task.uncertainties, pairs)
            if culprits := _misleading_columns(search, best):
                limit = _limit_without(culprits, search, control, best.target)
            else:
                limit = _limit(best, uncut, unfolded_control)
        # The order of the keys is that of the columns.
        row = {"signal": task.name} | {name: limit.row[name] for name in AMOUNTS}
        if per_fb:
            row |= {f"{name}_fb": limit.row[name] / per_fb for name in AMOUNTS}
        row |= limit.row | {"relative_width": relative_width, "set_aside": ", ".join(culprits)}
        limits.append(replace(limit, row=row))
    return limits


def _events_per_fb(search: Search, task: SignalSample | GaussianPeaks) -> float | None:
    """Return the signal events that a cross section of 1 fb gives, if the entry says enough."""
    study = search.settings.limits
    luminosity = study.luminosity if study else None
    if isinstance(task, GaussianPeaks):
        return luminosity
    return luminosity * task.acceptance if luminosity and task.acceptance else None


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
    sample = suspect.search.sample
    revealing = revealing_columns(sample, suspect.window, suspect.columns)
    return revealing or redundant_columns(sample, suspect.window, suspect.columns)


def _limit_without(
    columns: Sequence[str], search: Search, control: Search | None, target: Target
) -> Limit:
    """Set the same limit without these columns. If none is left, it uses the uncut spectrum."""
    fewer = search.setting_aside(columns)
    unfolded_control = unfolded(control.setting_aside(columns)) if control else None
    signal = replace(target.signal, events=target.signal.events[fewer.settings.columns])
    best, uncut = _tests(unfolded(fewer), signal, target.uncertainties, fewer.settings.method.pairs)
    return _limit(best, uncut, unfolded_control)


def _limit(best: LimitTest, uncut: LimitTest, control: Search | None) -> Limit:
    """Set the limit with the `best` test, and quote that of the bump hunt, `uncut`, beside it.

    In a blind search, all that would tell of the observed events is NaN or empty.
    """
    signal = best.target.signal
    window = signal.window
    is_blind = best.region.is_blind
    in_control = _control_backgrounds(best.target, control)
    cls, z_local = _tested(best, in_control)
    bump_hunt = cls if best is uncut else _tested(uncut, in_control)[0]
    expected = {name: cls.expected(sigmas) for name, sigmas in BANDS.items()}
    (with_bias,) = cls.model.signals
    observed = math.nan if is_blind else cls.observed()
    row = {
        "observed": observed,
        **expected,
        "bump_hunt_observed": observed if is_blind or bump_hunt is cls else bump_hunt.observed(),
        "bump_hunt_expected": expected["expected"] if bump_hunt is cls else bump_hunt.expected(),
        "spurious_signal": with_bias.spurious if in_control else math.nan,
        "weighting": best.weights.name,
        "weights": best.weights.description,
        "feature": window.feature,
        "mass": best.target.quantiles[1],
        "low": window.low,
        "high": window.high,
        "z_local": math.nan if is_blind else z_local,
        "efficiency": signal.efficiency,
        "test": cls.name,
        "control_bias": with_bias.bias if in_control else math.nan,
        "p_fit": math.nan if is_blind else best.background.p_of_fit(best.fitted[0]),
        "other_peaks": "" if is_blind else _positions_of_other_peaks(best),
    }
    impacts = impacts_on(cls, expected["expected"] if is_blind else observed)
    if not is_blind:
        return Limit(row, impacts, cls.model)
    # Other peaks stay hidden too: in a scan, the sidebands are other positions' windows.
    blinded = [
        impact._replace(pull=math.nan, pull_error=math.nan)
        for impact in impacts
        if impact.kind is not Kind.OTHER_PEAK
    ]
    return Limit(row, blinded, None)


def _control_backgrounds(target: Target, control: Search | None) -> LimitBackgrounds | None:
    """Return the control's backgrounds around a signal, or None if no control can test it there."""
    if not control:
        return None
    window = target.signal.window
    if control.sample.obstacles([window])[window]:
        logger.warning("The control has too few events around %s to test it.", window)
        return None
    # The tails are events of the data, and mean nothing among the control's.
    return replace(target.backgrounds.keeping_out(tails=False), search=control)


def _chosen_beside_peaks(target: Target, pairs: Sequence[Pair]) -> tuple[LimitTest, LimitTest]:
    """Return the tests of `_chosen`, once other peaks are kept out of their backgrounds.

    A peak bends the curve and the decorrelation, so both are fitted again without it. At last, the
    signal's own tails are kept out of the best test's decorrelation too.
    """
    best, uncut = _chosen(target, pairs)
    for _ in range(_MOST_ROUNDS):
        known = target.backgrounds.kept_out.peaks
        # A bent decorrelation makes false peaks beside the true one, which is found first.
        new = _outside(uncut.filled, known) or _outside(best.filled, known)[:1]
        if not new:
            break
        target = replace(target, backgrounds=target.backgrounds.keeping_out(peaks=(*known, *new)))
        best, uncut = _chosen(target, pairs)
    return best.without_tails(), uncut


def _outside(ranges: Sequence[Window], known: Sequence[Window]) -> list[Window]:
    """Return those of the ranges whose centre lies in none of the `known` ones."""
    return [new for new in ranges if not any(old.contains(new.centre) for old in known)]


def _chosen(target: Target, pairs: Sequence[Pair]) -> tuple[LimitTest, LimitTest]:
    """Return these pairs' test with the lowest expected limit, and the bump hunt.

    If none of the pairs has a test, both are the bump hunt.
    """
    bump_hunt = target.backgrounds.search.settings.method.bump_hunt
    (uncut,) = tests_of(target, bump_hunt)
    finalists = [uncut] if bump_hunt in pairs else []
    for pair in pairs:
        if pair != bump_hunt and pair.weighting.serves_limits:
            finalists += tests_of(target, pair)
    (best,) = best_of(finalists) or [uncut]
    return best, uncut


def _tested(test: LimitTest, control: LimitBackgrounds | None) -> tuple[AsymptoticCLs, float]:
    """Return the CLs that gives a test's limits, and the signal's local significance.

    Each allows for the control's bias, which may shrink an excess but never turns it to a deficit.
    """
    model, _ = test.fitted
    bias = test.bias(control) if control else UNMEASURED
    z = float(model.significance())
    if control and z > 0:
        z = max(float(with_spurious_signal(bias.for_search(), model).significance()), 0)
    return cls_for(with_spurious_signal(bias.for_limit(), model)), z


def _positions_of_other_peaks(test: LimitTest) -> str:
    """Return the masses of the other peaks in a test's model, as limits.csv lists them."""
    _, other_peaks = test.fitted
    return "; ".join(f"{position:.4g}" for position in other_peaks.positions)
