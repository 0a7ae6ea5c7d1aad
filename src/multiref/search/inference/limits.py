"""Upper limits by CLs: on a simulated signal beside the bump hunt's, and on Gaussian peaks.

For each signal, the test with the lowest expected limit is chosen (`limit_choice.py`), with any
other peaks kept out of its background. Its weights are cross-examined, and if they are rejected,
the choice is made again without the columns to blame. `limit_row.py` then sets the limit.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from multiref.events.windows import Window
from multiref.search.backgrounds.background import KeptOut
from multiref.search.config.methods import Pair
from multiref.search.config.requests import GaussianPeaks, SignalSample
from multiref.search.config.uncertainties import Uncertainties
from multiref.search.inference.cross_examination import cross_examine
from multiref.search.inference.gaussian_signals import gaussian_signals
from multiref.search.inference.limit_choice import LimitTest, Target, best_of, tests_of
from multiref.search.inference.limit_regions import LimitBackgrounds, shoulders_of, unfolded
from multiref.search.inference.limit_row import Choice, Limit, limit_from
from multiref.search.inference.mass_prediction import redundant_columns, revealing_columns
from multiref.search.inference.search import Search
from multiref.search.inference.signal_events import SignalEvents, read_signal
from multiref.search.inference.suspect import Suspect
from multiref.search.stats.fitter import fitting

logger = logging.getLogger(__name__)

# The most times that a test is chosen again, because further peaks were found beside the signal.
_MOST_ROUNDS = 3


class Limited:
    """A search whose limits are to be set. `control` is the same on events without signal."""

    def __init__(self, search: Search, control: Search | None) -> None:
        self._search, self._control = search, control
        self._unfolded, self._unfolded_control = unfolded(search), control and unfolded(control)

    def choice(self, task: SignalSample | GaussianPeaks, signal: SignalEvents) -> Choice:
        """Choose the test of one signal, and do so again without any columns that mislead it.

        A simulated signal is tested with the search's pairs, and a Gaussian with the bump hunt.
        """
        method = self._search.settings.method
        pairs = [method.bump_hunt] if isinstance(task, GaussianPeaks) else method.pairs
        best, uncut = _tests(self._unfolded, signal, task.uncertainties, pairs)
        control = self._unfolded_control
        if culprits := _misleading_columns(self._search, best):
            fewer = self._search.setting_aside(culprits)
            control = self._control and unfolded(self._control.setting_aside(culprits))
            signal = replace(signal, events=signal.events[fewer.settings.columns])
            pairs = fewer.settings.method.pairs
            best, uncut = _tests(unfolded(fewer), signal, task.uncertainties, pairs)
        return Choice(best, uncut, _control_backgrounds(best.target, control), culprits)


def limits_on(
    search: Search, task: SignalSample | GaussianPeaks, control: Search | None = None
) -> list[Limit]:
    """Return the limit on a simulated signal, or those on a Gaussian peak at each testable mass.

    `control` is the same search on events that hold no signal.
    """
    limits = []
    for choice in choices_on(search, task, control):
        with fitting(place_in_words(task, choice.best.target.signal)):
            limits.append(limit_from([choice], search.settings, task))
    return limits


def choices_on(
    search: Search, task: SignalSample | GaussianPeaks, control: Search | None = None
) -> Iterator[Choice]:
    """Yield the choice of test for each of the limits of `limits_on`."""
    limited = Limited(search, control)
    if isinstance(task, GaussianPeaks):
        signals = gaussian_signals(search, task)
    else:
        signals = [read_signal(search, task)]
    for signal in signals:
        with fitting(place_in_words(task, signal)):
            choice = limited.choice(task, signal)
        yield choice


def place_in_words(task: SignalSample | GaussianPeaks, signal: SignalEvents) -> str:
    """Return what the message of a failed fit calls one limit."""
    return f"signal {task.name!r} around {signal.window}"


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
