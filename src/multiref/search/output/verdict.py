"""The verdict, which gives a search's outcome in words.

Its first sentence is the finding. Remarks follow, each made by one function here, which returns
empty text if it has nothing to say.
"""

import math
from collections.abc import Sequence

from multiref.search.config import tuning
from multiref.search.config.background_words import words_for
from multiref.search.config.methods import METHODS, PAIRS
from multiref.search.config.scan import Point
from multiref.search.inference.outcome import Outcome
from multiref.search.inference.records import MassRange, Peak, Unlisted, Unsearched

# The verdict names at most so many further peaks, and so many ranges that were not searched.
_MOST_PLACES_NAMED = 8
# It names at most so many of the excesses that are not listed as peaks.
_MOST_UNLISTED_NAMED = 3
# It counts the channels of an excess if they are more than this.
_MOST_CHANNELS_NAMED = 4
# In standard deviations: what a control must take off a significance to be named in any case.
_NOTABLE_LOSS = 0.5
# The checks whose warnings it repeats.
_REPEATED_CHECKS = ("spectrum_shape", "forecast", "concentration", "excluded_range")
# The significances that are by custom called evidence and a discovery.
_THRESHOLDS = tuning.SIGNIFICANT, 5


def verdict(outcome: Outcome, windows: Point) -> str:
    """Say what a search has found, and then all that a reader must not overlook.

    `windows` are those that the reported trial uses.
    """
    remarks = (
        _further_peaks(outcome),
        _without_control(outcome),
        _set_aside(outcome),
        *map(_unlisted, outcome.unlisted[:_MOST_UNLISTED_NAMED]),
        _more_unlisted(outcome),
        _exclusion(outcome),
        _warnings(outcome),
        _not_searched(outcome.unsearched),
    )
    return " ".join(filter(None, (_finding(outcome, windows), *remarks)))


def _finding(outcome: Outcome, windows: Point) -> str:
    """Return the first sentence: any failed check, and the largest excess's size and place."""
    failed = " and ".join(name.replace("_", " ") for name in outcome.failed_checks)
    z = outcome.z_global
    if z is None:
        state = f"a check failed ({failed})" if failed else "no check failed"
        if outcome.luminosities:
            luminosities = ", ".join(f"{each:g}" for each in outcome.luminosities)
            return f"A forecast for {luminosities} fb⁻¹ was made from the simulation, and {state}."
        return f"Blind: the signal region's outcome is withheld, and {state}."
    size = _size_and_finder(outcome, z)
    place = _events_and_place(outcome, windows)
    if z >= tuning.SIGNIFICANT:
        finding = f"an excess of {size}, {place}."
    else:
        finding = f"no significant excess; the largest is {size}, {place}."
    if failed:
        return f"Not to be trusted, since a check failed ({failed}): {finding}"
    return finding[0].upper() + finding[1:]


def _size_and_finder(outcome: Outcome, z: float) -> str:
    """Say how large the excess of global significance `z` is, and which weights found it."""
    is_bound = outcome.p_global_is_bound
    p = f"p {'≤' if is_bound else '='} {outcome.p_global:.2g}"
    text = f"{'at least ' if is_bound else ''}{_sigmas(z)} global ({p})"
    if z < 0:
        # A negative significance reads like a deficit, or like a fault.
        chance = outcome.p_global or 1
        share = "over 99%" if chance > 0.99 else f"{chance:.0%}"
        text = f"one that background alone exceeds in {share} of samples (global {p})"
    if outcome.found_by != outcome.method or outcome.weighting is not None:
        pair = str(outcome.found_by)
        text += f", {'found by' if z >= tuning.SIGNIFICANT else 'from'} {finder(pair)}"
        if PAIRS[pair].weighting.needs_signals:
            text += f", which favour {outcome.weighting}"
    return text + _in_channels(outcome) + words_for(outcome.background).after_significance


def _in_channels(outcome: Outcome) -> str:
    """Say whether one channel shows the excess, or several together."""
    if outcome.combination is None:
        return ""
    return f", in {channels_named(outcome.combination.found_in)}"


def channels_named(names: Sequence[str]) -> str:
    """Return what a sentence calls one channel alone, or several together."""
    if len(names) == 1:
        return f"the channel {names[0]} alone"
    if len(names) > _MOST_CHANNELS_NAMED:
        return f"{len(names)} channels together"
    return f"the channels {', '.join(names[:-1])} and {names[-1]} together"


def _events_and_place(outcome: Outcome, windows: Point) -> str:
    """Say where the largest excess lies, with its counts or its fitted yield if those apply."""
    place = f"at {', '.join(map(str, windows))}"
    is_a_count = METHODS[outcome.method].is_counting or not outcome.peaks
    is_joint = outcome.combination is not None and len(outcome.combination.found_in) > 1
    if outcome.weighting is None and is_a_count and not is_joint:
        # Counts stand beside a significance only where it was made from them.
        text = (
            f"with {events(outcome.observed or 0)} where {outcome.expected:,.1f} ± "
            f"{outcome.expected_uncertainty:,.1f} are expected, {place}"
        )
        if outcome.event_unit:
            text += f", among events that each stand for a weight of {outcome.event_unit:.4g}"
        if outcome.spurious_signal:
            text += ", after allowing for the control's bias"
        return text
    if outcome.peaks:
        words = words_for(outcome.background)
        unit = "signal events" if outcome.weighting is None else words.weighted_yield
        largest = outcome.peaks[0]
        return f"with {largest.signal_events} {unit} at {position(largest)}"
    return place


def events(observed: int | float) -> str:
    """Write an observed number of events. One that is no whole number is a sum of weights."""
    return (
        f"{observed:,} events" if isinstance(observed, int) else f"{observed:,.1f} weighted events"
    )


def finder(weighting: str) -> str:
    """Return what a sentence calls a key of `PAIRS`, such as "the matched templates"."""
    return f"the {PAIRS[weighting].label}"


def position(peak: Peak) -> str:
    """Return a peak's fitted position as text, with "feature = estimate" for each feature."""
    return ", ".join(f"{name} = {estimate}" for name, estimate in peak.position.items())


def _sigmas(z: float) -> str:
    """Write a significance, without rounding it up to evidence or to a discovery."""
    if any(z < threshold <= round(z, 1) for threshold in _THRESHOLDS):
        return f"{math.floor(100 * z) / 100:.2f}σ"
    return f"{z:z.1f}σ"


def _without_control(outcome: Outcome) -> str:
    """Say what the control has taken, if that is much or decides between evidence and none."""
    z = outcome.z_global
    z_without = outcome.z_global_without_control
    if z is None or z_without is None:
        return ""
    crosses_a_threshold = any(z < threshold <= z_without for threshold in _THRESHOLDS)
    if z_without - max(z, 0) < _NOTABLE_LOSS and not crosses_a_threshold:
        return ""
    return f"Without the control, the largest excess would have {_sigmas(z_without)} global."


def _set_aside(outcome: Outcome) -> str:
    """Name the columns that were set aside, and the largest excess that fell with them."""
    if not outcome.set_aside:
        return ""
    text = f"Set aside, for revealing the mass: {', '.join(outcome.set_aside)}."
    if rejected := [excess for excess in outcome.examined if not excess.stands]:
        largest = max(rejected, key=lambda excess: excess.z_global)
        text += (
            f" Before that, an excess of {_sigmas(largest.z_global)} global at "
            f"{largest.tests.window} failed its cross-examination."
        )
    return text


def _unlisted(excess: Unlisted) -> str:
    """Name a large excess that is not listed as a peak, and say where it was seen."""
    size = f"{excess.z_local:.1f}σ local at {excess.window}"
    if excess.table == "neighbours":
        return f"A neighbouring window, outside the search, has an excess of {size}."
    if excess.table == "trials":
        return f"The trials also hold an excess of {size}, which is not listed as a peak."
    advice = ""
    if excess.is_simulated:
        advice = "; give that signal to `aim_at` for a global significance"
    return (
        f"The limit on {excess.signal} shows an excess of {size}, which the search does not "
        f"list{advice}."
    )


def _more_unlisted(outcome: Outcome) -> str:
    """Say how many unlisted excesses the verdict does not name."""
    more = len(outcome.unlisted) - _MOST_UNLISTED_NAMED
    return f"result.json has {more} more under `unlisted`." if more > 0 else ""


def _exclusion(outcome: Outcome) -> str:
    """Say which masses of the signals' theory are excluded, and which were expected to be."""
    if outcome.expected_excluded is None:
        return ""
    expected = masses(outcome.expected_excluded)
    if outcome.excluded is None:
        return f"Signal masses expected to be excluded at 95% confidence: {expected}."
    return (
        f"Signal masses excluded at 95% confidence: {masses(outcome.excluded)} "
        f"(expected: {expected})."
    )


def masses(ranges: Sequence[MassRange]) -> str:
    """Write some ranges of the signals' mass, to four digits."""

    def written(mass: float) -> str:
        return f"{float(f'{mass:.4g}'):,.10g}"

    ends = (dict.fromkeys([written(each.low), written(each.high)]) for each in ranges)
    return " and ".join(" to ".join(pair) for pair in ends) or "none"


def _warnings(outcome: Outcome) -> str:
    """Repeat the findings of those checks that a reader must not miss, even as warnings."""
    named = (check for check in outcome.checks if check.name in _REPEATED_CHECKS)
    return " ".join(check.finding for check in named if check.grade != "ok")


def _not_searched(gaps: Sequence[Unsearched]) -> str:
    """Name the ranges of the first mass that no trial has tested, with the events in each."""
    if not gaps:
        return ""

    def described(gap: Unsearched) -> str:
        ends = f"{gap.window.low:.4g} to {gap.window.high:.4g}"
        if gap.events is None:
            return ends
        return f"{ends} ({gap.events:,} event{'' if gap.events == 1 else 's'})"

    named = list(map(described, gaps[:_MOST_PLACES_NAMED]))
    more = f", and {len(gaps) - len(named)} more ranges" if len(gaps) > len(named) else ""
    return f"Not searched: {gaps[0].window.feature} from {', '.join(named)}{more}."


def _further_peaks(outcome: Outcome) -> str:
    """Name the peaks after the largest, each with its position and its global significance."""
    name = outcome.windows[0].feature
    others = outcome.peaks[1:]
    if not others:
        return ""
    listed = [
        f"{peak.position[name]} ({peak.z_global:.1f}σ)" for peak in others[:_MOST_PLACES_NAMED]
    ]
    more = f", and {len(others) - len(listed)} more" if len(others) > len(listed) else ""
    subject = "Further peaks lie" if len(others) > 1 else "A further peak lies"
    return f"{subject} at {name} = {', '.join(listed)}{more}."
