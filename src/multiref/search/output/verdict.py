"""A search's outcome in words."""

import math
from collections.abc import Sequence

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.background_words import words_for
from multiref.search.config.methods import METHODS, PAIRS
from multiref.search.config.scan import Point
from multiref.search.inference.outcome import Outcome
from multiref.search.inference.records import Peak, Unlisted

_MOST_PEAKS_NAMED, _MOST_OTHERS_NAMED = 8, 3
# In standard deviations: what a control must take off a significance to be named in any case.
_NOTABLE_LOSS = 0.5
_THRESHOLDS = tuning.SIGNIFICANT, 5


def verdict(outcome: Outcome, windows: Point, unsearched: Sequence[Window]) -> str:
    """Say what a search has found, and then all that a reader must not overlook.

    `windows` are those that the reported trial uses, and `unsearched` the parts of the requested
    range that no trial has tested.
    """
    remarks = (
        _further(outcome),
        _without_control(outcome),
        _set_aside(outcome),
        *map(_unlisted, outcome.unlisted[:_MOST_OTHERS_NAMED]),
        _more_unlisted(outcome),
        _not_searched(unsearched),
    )
    return " ".join(filter(None, (_finding(outcome, windows), *remarks)))


def _finding(outcome: Outcome, windows: Point) -> str:
    failed = " and ".join(name.replace("_", " ") for name in outcome.failed_checks)
    z, bound = outcome.z_global, outcome.p_global_is_bound
    if z is None:
        state = f"a check failed ({failed})" if failed else "no check failed"
        return f"Blind: the signal region's outcome is withheld, and {state}."
    p = f"p {'≤' if bound else '='} {outcome.p_global:.2g}"
    overall = f"{'at least ' if bound else ''}{_sigmas(z)} global ({p})"
    if z < 0:
        # A negative significance reads like a deficit, or like a fault.
        share = "over 99%" if (chance := outcome.p_global or 1) > 0.99 else f"{chance:.0%}"
        overall = f"one that background alone exceeds in {share} of samples (global {p})"
    if outcome.found_by != outcome.method or outcome.weighting is not None:
        overall += (
            f", {'found by' if z >= tuning.SIGNIFICANT else 'from'} {finder(str(outcome.found_by))}"
        )
        if PAIRS[str(outcome.found_by)].weighting.needs_signals:
            overall += f", which favour {outcome.weighting}"
    words = words_for(outcome.background)
    overall += words.after_significance
    place = f"at {', '.join(map(str, windows))}"
    if outcome.weighting is None and (METHODS[outcome.method].is_counting or not outcome.peaks):
        # Counts stand beside a significance only where it was made from them.
        place = (
            f"with {outcome.observed:,} events where {outcome.expected:,.1f} ± "
            f"{outcome.expected_uncertainty:,.1f} are expected, {place}"
        )
        if outcome.spurious_signal:
            place += ", after allowing for the control's bias"
    elif outcome.peaks:
        events = "signal events" if outcome.weighting is None else words.weighted_yield
        largest = outcome.peaks[0]
        place = f"with {largest.signal_events} {events} at {position(largest)}"
    finding = (
        f"an excess of {overall}"
        if z >= tuning.SIGNIFICANT
        else f"no significant excess; the largest is {overall}"
    )
    finding = f"{finding}, {place}."
    if failed:
        return f"Not to be trusted, since a check failed ({failed}): {finding}"
    return finding[0].upper() + finding[1:]


def finder(weighting: str) -> str:
    return f"the {PAIRS[weighting].label}"


def position(peak: Peak) -> str:
    return ", ".join(f"{name} = {estimate}" for name, estimate in peak.position.items())


def _sigmas(z: float) -> str:
    """Write a significance, without rounding it up to evidence or to a discovery."""
    if any(z < threshold <= round(z, 1) for threshold in _THRESHOLDS):
        return f"{math.floor(100 * z) / 100:.2f}σ"
    return f"{z:z.1f}σ"


def _without_control(outcome: Outcome) -> str:
    """Say what the control has taken, if that is much or decides between evidence and none."""
    z, without = outcome.z_global, outcome.z_global_without_control
    if z is None or without is None:
        return ""
    if without - max(z, 0) < _NOTABLE_LOSS and not any(z < x <= without for x in _THRESHOLDS):
        return ""
    return f"Without the control, the largest excess would have {_sigmas(without)} global."


def _set_aside(outcome: Outcome) -> str:
    if not outcome.set_aside:
        return ""
    words = f"Set aside, for revealing the mass: {', '.join(outcome.set_aside)}."
    if rejected := [each for each in outcome.examined if not each.stands]:
        largest = max(rejected, key=lambda each: each.z_global)
        words += (
            f" Before that, an excess of {_sigmas(largest.z_global)} global at "
            f"{largest.tests.window} failed its cross-examination."
        )
    return words


def _unlisted(excess: Unlisted) -> str:
    size = f"{excess.z_local:.1f}σ local at {excess.window}"
    if excess.table == "neighbours":
        return f"A neighbouring window, outside the search, has an excess of {size}."
    if excess.table == "trials":
        return f"The trials also hold an excess of {size}, which is not listed as a peak."
    advice = "; give that signal to `aim_at` for a global significance" * excess.is_simulated
    return (
        f"The limit on {excess.signal} shows an excess of {size}, which the search does not "
        f"list{advice}."
    )


def _more_unlisted(outcome: Outcome) -> str:
    more = len(outcome.unlisted) - _MOST_OTHERS_NAMED
    return f"result.json has {more} more under `unlisted`." if more > 0 else ""


def _not_searched(ranges: Sequence[Window]) -> str:
    if not ranges:
        return ""
    named = [f"{each.low:.4g} to {each.high:.4g}" for each in ranges[:_MOST_PEAKS_NAMED]]
    more = f", and {len(ranges) - len(named)} more ranges" if len(ranges) > len(named) else ""
    return f"Not searched: {ranges[0].feature} from {', '.join(named)}{more}."


def _further(outcome: Outcome) -> str:
    name, others = outcome.windows[0].feature, outcome.peaks[1:]
    if not others:
        return ""
    listed = [
        f"{peak.position[name]} ({peak.z_global:.1f}σ)" for peak in others[:_MOST_PEAKS_NAMED]
    ]
    more = f", and {len(others) - len(listed)} more" if len(others) > len(listed) else ""
    subject = "Further peaks lie" if len(others) > 1 else "A further peak lies"
    return f"{subject} at {name} = {', '.join(listed)}{more}."
