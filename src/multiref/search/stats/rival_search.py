"""Finding the steps, turn-ons and dips that a curve needs, whether or not it has a peak.

Many are tried at once, linearly around the curve, and each with the freedom that the curve would
then need. One is accepted if it clearly improves on the peak, or if it explains the same excess
better. It is then fitted, and the next is sought.
"""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.stats.curves import Curve
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind
from multiref.search.stats.rivals import Rival
from multiref.search.stats.signal import Signal

# In bins: the lengths that are tried. A fit then finds any other.
_STEP_LENGTHS, _DIP_LENGTHS = (0.2, 1.0, 2.5, 6.0), (0.6, 1.3, 2.6, 5.0)
# The first guesses at any rival's tails, and at the logarithm of a turn-on's height.
_FIRST_TAIL, _HEIGHT_OF_A_TURN_ON = 0.3, 12.0
# A rival is fitted by steps that are linear in its parameters. These are the most steps, the
# largest change of each parameter in one, and the gain in deviance under which they end.
_MOST_STEPS, _LARGEST_CHANGES, _SETTLED = 15, np.array([2.0, 1.0, 0.6, 0.3]), 0.3
# Meanwhile no term beyond this degree is free, so that the polynomial cannot stand in for it.
_DEGREE_BESIDE_A_RIVAL = 7


class _Templates(NamedTuple):
    """The shapes that are tried. Each array has a row for each, and lengths count in bins."""

    shapes: Floats
    is_dip: Bools
    positions: Floats
    lengths: Floats


class _Fitted(NamedTuple):
    """A curve whose rivals have been fitted, and the deviance that it leaves."""

    deviance: float
    curve: Curve


def with_rivals(curve: Curve, peak: Floats | None = None, *, may_replace: bool = True) -> Curve:
    """Return the curve with every rival that it clearly needs.

    `peak` is one row, with the share in each bin of a peak that may be there too. If a rival
    `may_replace` it, it need only explain the same excess a little better.
    """
    least = np.inf
    with suppress(FitError):
        while len(curve.rivals) < tuning.MOST_RIVALS:
            if not (guess := _most_needed(curve, peak, may_replace)):
                break
            deviance, extended = _best_of(curve, guess, peak)
            is_needed = deviance < least - tuning.STEP_CLEARLY_BETTER
            if not is_needed and may_replace and peak is not None and deviance < least:
                is_needed = _takes_the_place(curve, extended, peak)
            if not is_needed:
                break
            least, curve = deviance, extended
    return curve


def _takes_the_place(curve: Curve, extended: Curve, peak: Floats) -> bool:
    """Return whether a peak is significant on a curve, but not once it has a further rival.

    Such a rival gains little beside the peak, as the step that ends a crack does.
    """
    before, after = (each.with_peak(peak).significance() for each in (curve, extended))
    return bool(after < tuning.SIGNIFICANT <= before)


def _is_genuine(curve: Curve) -> bool:
    """Return whether a curve's latest rival is neither a mere bend nor the flank of a peak.

    A bend is what the lowest terms could follow. A high step makes a peak, if the polynomial falls
    away as fast as the step rises.
    """
    rival, edges = curve.rivals[-1], curve.edges
    if rival.is_from_nothing:
        of_polynomial = curve.logs - np.log(np.diff(edges))
        of_polynomial -= sum(each.logs(edges) for each in curve.rivals)
        on_top = rival.position + np.sign(rival.log_height) * rival.length * np.array([0.5, 2.5])
        near, far = np.interp(on_top, (edges[1:] + edges[:-1]) / 2, of_polynomial)
        if (near - far) / 2 > tuning.STEEPEST_PLATEAU:
            return False
        if rival.log_height > 0:
            return True
    roots = curve.expansion.roots
    in_sigmas = rival.logs(edges) * roots
    lowest_terms = curve.expansion.terms[:, : _DEGREE_BESIDE_A_RIVAL + 1] * roots[:, None]
    beyond_those = in_sigmas - lowest_terms @ (in_sigmas @ lowest_terms)
    is_sharp = rival.length < tuning.WIDEST_STRUCTURE * np.ptp(edges)
    return bool(is_sharp and beyond_those @ beyond_those > tuning.RIVAL_BEYOND_A_BEND)


def against_rivals(curve: Curve, peak: Floats) -> Curve:
    """Return the curve with those rivals under which a peak is least significant.

    Fitted beside the peak, a step may give way to it. So it is also fitted without the peak.
    """
    beside_the_peak = with_rivals(curve, peak)
    if not beside_the_peak.rivals or beside_the_peak.with_peak(peak).significance() < 1:
        return beside_the_peak
    candidates = [beside_the_peak, with_rivals(curve)]
    with suppress(FitError):
        # The curve hardly heeds the bins of a large excess, but the step must see them.
        heeding = curve.heeding(curve.known > 0, beside_the_peak.rivals)
        candidates.append(curve.with_rivals(_fitted(heeding, None).curve.rivals))
    with_any = (each for each in candidates if each.rivals)
    return min(with_any, key=lambda each: float(each.with_peak(peak).significance()))


def _best_of(curve: Curve, guess: Rival, peak: Floats | None) -> _Fitted:
    """Add the rival that fits best, starting from this guess or from a turn-on.

    If neither gives one, the curve is returned as it is, with an infinite deviance.
    """
    fits = []
    for rival in filter(None, (guess, _turn_on(curve))):
        with suppress(FitError):
            fits.append(_fitted(curve.with_rivals([*curve.rivals, rival]), peak))
    genuine = (fit for fit in fits if _is_genuine(fit.curve))
    return min(genuine, key=lambda fit: fit.deviance, default=_Fitted(np.inf, curve))


def _fitted(curve: Curve, peak: Floats | None) -> _Fitted:
    """Fit a curve's rivals, and any peak."""
    best, largest = _Fitted(np.inf, curve), _LARGEST_CHANGES
    changes: Floats = np.zeros((len(curve.rivals), len(largest)))
    for _ in range(_MOST_STEPS):
        deviance, promised, proposed = _linear_fit(curve, peak)
        if deviance < best.deviance:
            is_settled = min(best.deviance - deviance, deviance - promised) < _SETTLED
            best, changes = _Fitted(deviance, curve), proposed
            if is_settled:
                break
        else:
            largest = largest / 3
        # Shortened as a whole, the step keeps its direction.
        steps = changes / max(np.abs(changes / largest).max(), 1)
        pairs = zip(best.curve.rivals, steps, strict=True)
        curve = curve.with_rivals([rival.changed(step, curve.edges) for rival, step in pairs])
    return best


def _linear_fit(curve: Curve, peak: Floats | None) -> tuple[float, float, Floats]:
    """Return the deviance with the rivals as they are and once they change, and those changes."""
    channel = curve.channel(curve.stiff_beyond(_DEGREE_BESIDE_A_RIVAL)).in_bins(curve.known > 0.5)
    if peak is not None:
        channel = channel.with_signal(Signal.fixed(peak))
    as_they_are = Model.of(channel.loosened(1e-6, Kind.RIVAL)).fit((0, np.inf), tolerance=0.01)
    changed = Model.of(channel).fit((0, np.inf), as_they_are.values, tolerance=0.01)
    is_theirs = [parameter.kind is Kind.RIVAL for parameter in changed.parameters]
    changes = changed.values[is_theirs].reshape(len(curve.rivals), -1)
    return float(as_they_are.deviance), float(changed.deviance), changes


def _most_needed(curve: Curve, peak: Floats | None, may_replace: bool) -> Rival | None:
    """Return a first guess at the rival that the curve needs most, or None if it needs none."""
    templates = _templates(len(curve.counts))
    own = np.zeros(len(curve.counts)) if peak is None else peak[0]
    contest = curve.contest(own, templates.shapes)
    gains = contest.of_both - contest.of_the_peak
    is_needed = gains > tuning.RIVAL_GAIN + tuning.STEP_BETTER_BY_SHARE * contest.of_the_peak
    if may_replace and contest.of_the_peak > tuning.SIGNIFICANT**2:
        is_needed |= contest.of_the_rival > contest.of_the_peak + tuning.RIVAL_BETTER
    best = int(np.argmax(np.where(is_needed, gains, -np.inf)))
    height = float(contest.heights[best])
    if not is_needed[best]:
        return None
    if not templates.is_dip[best] or height <= 0:
        return _guess(curve, best, height)
    # A bump and a high step's corner look much the same, and a linear fit underrates that step.
    step = int(np.argmax(np.where(templates.is_dip, -np.inf, gains)))
    is_close = is_needed[step] and gains[step] > gains[best] - tuning.STEP_CLEARLY_BETTER
    if peak is None and is_close and abs(contest.heights[step]) > tuning.HIGH_STEP:
        return _guess(curve, step, float(contest.heights[step]))
    # Any other bump is another peak, unless the curve has missed a turn-on.
    return _turn_on(curve)


def _guess(curve: Curve, row: int, height: float) -> Rival:
    """Return the rival that one of the templates stands for, given its fitted multiple."""
    templates, edges = _templates(len(curve.counts)), curve.edges
    place = templates.positions[row]
    return Rival(
        bool(templates.is_dip[row]),
        log_height=float(np.clip(height, -3, 3)),
        position=float(np.interp(place, np.arange(len(edges)), edges)),
        length=float(templates.lengths[row] * np.diff(edges)[int(place)]),
        tail=_FIRST_TAIL,
    )


def _turn_on(curve: Curve) -> Rival | None:
    """Return a first guess at a turn-on, if the curve has none yet and rises from nearly nothing.

    A linear guess would be far off. This one lies where the density first reaches half its most.
    """
    bins = np.flatnonzero(curve.known > 0.5)
    if not len(bins) or any(rival.is_from_nothing for rival in curve.rivals):
        return None
    lengths = np.diff(curve.edges)[bins]
    densities = curve.counts[bins] / lengths
    shares = tuning.FOOT_OF_A_TURN_ON, 0.5
    low, middle = (int(np.argmax(densities > share * densities.max())) for share in shares)
    if not low or curve.noise.worth(curve.counts).max() < tuning.FEWEST_BESIDE_A_CUT:
        return None
    # Behind a gap, it may have begun to rise anywhere in that gap.
    start, position = curve.edges[[bins[low - 1] + 1, bins[middle]]]
    length = max(position - start, lengths[middle] / 2)
    return Rival(False, _HEIGHT_OF_A_TURN_ON, position, length, _FIRST_TAIL)


@lru_cache(maxsize=8)
def _templates(n_bins: int) -> _Templates:
    """Return steps and dips of height 1, of each length and all along so many bins."""
    rows = [
        (is_dip, position, length)
        for is_dip, lengths in ((False, _STEP_LENGTHS), (True, _DIP_LENGTHS))
        for length in lengths
        for position in np.arange(1 - is_dip / 2, n_bins, max(0.7 * length, 1))
    ]
    is_dip, positions, lengths = np.array(rows).T
    distances = (np.arange(0.5, n_bins) - positions[:, None]) / lengths[:, None]
    shapes = np.where(is_dip[:, None], np.exp(-np.square(distances) / 2), ndtr(distances))
    return _Templates(shapes, is_dip > 0, positions, lengths)
