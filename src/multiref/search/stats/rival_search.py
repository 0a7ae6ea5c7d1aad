"""Finding the steps, turn-ons and dips that a curve needs, whether or not it has a peak.

Many are tried at once, linearly around the curve, and each with the freedom that the curve would
then need. One is accepted if it clearly improves on the peak, or if it explains the same excess
better. It is then fitted, and the next is sought.
"""

from collections.abc import Sequence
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
# Its first guess at a tail.
_FIRST_TAIL = 0.3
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


def with_rivals(curve: Curve, peak: Floats | None = None) -> Curve:
    """Return the curve with every rival that it clearly needs.

    `peak` is one row, with the share in each bin of a peak that may be there too.
    """
    with suppress(FitError):
        while len(curve.rivals) < tuning.MOST_RIVALS and (rival := _most_needed(curve, peak)):
            curve = fitted_with(curve, [*curve.rivals, rival], peak)
    return curve


def against_rivals(curve: Curve, peak: Floats) -> Curve:
    """Return the curve with those rivals under which a peak is least significant.

    Fitted beside the peak, a step may give way to it. So it is also fitted without the peak.
    """
    beside_the_peak = with_rivals(curve, peak)
    if not beside_the_peak.rivals or beside_the_peak.with_peak(peak).significance() < 1:
        return beside_the_peak
    candidates = [beside_the_peak, with_rivals(curve)]
    with suppress(FitError):
        candidates.append(fitted_with(curve, beside_the_peak.rivals))
    with_any = (each for each in candidates if each.rivals)
    return min(with_any, key=lambda each: float(each.with_peak(peak).significance()))


def fitted_with(
    curve: Curve,
    rivals: Sequence[Rival],
    peak: Floats | None = None,
    degree: int = _DEGREE_BESIDE_A_RIVAL,
) -> Curve:
    """Fit these rivals, and any peak, on a polynomial of at most this degree. Return the curve."""
    best, least, largest = curve, np.inf, _LARGEST_CHANGES
    changes = np.zeros((len(rivals), len(largest)))
    for _ in range(_MOST_STEPS):
        steps = zip(rivals, changes.clip(-largest, largest), strict=True)
        tried = curve.with_rivals([rival.changed(step, curve.edges) for rival, step in steps])
        deviance, promised, proposed = _linear_fit(tried, peak, degree)
        if deviance > least:
            largest = np.minimum(largest, np.abs(changes).max(axis=0)) / 3
            continue
        is_settled = min(least - deviance, deviance - promised) < _SETTLED
        best, least, rivals, changes = tried, deviance, tried.rivals, proposed
        if is_settled:
            break
    return best


def _linear_fit(curve: Curve, peak: Floats | None, degree: int) -> tuple[float, float, Floats]:
    """Return the deviance with the rivals as they are and once they change, and those changes."""
    stiffness = 1.0 * (np.arange(len(curve.stiff)) > degree)
    channel = curve.channel(stiffness).in_bins(curve.known > 0.5)
    if peak is not None:
        channel = channel.with_signal(Signal.fixed(peak))
    as_they_are = Model.of(channel.loosened(1e-6, Kind.RIVAL)).fit((0, np.inf), tolerance=0.01)
    changed = Model.of(channel).fit((0, np.inf), as_they_are.values, tolerance=0.01)
    is_theirs = [parameter.kind is Kind.RIVAL for parameter in changed.parameters]
    changes = changed.values[is_theirs].reshape(len(curve.rivals), -1)
    return float(as_they_are.deviance), float(changed.deviance), changes


def _most_needed(curve: Curve, peak: Floats | None) -> Rival | None:
    """Return a first guess at the rival that the curve needs most, or None if it needs none."""
    templates = _templates(len(curve.counts))
    own = np.zeros(len(curve.counts)) if peak is None else peak[0] * curve.rises
    contest = curve.expansion.contest(own, templates.shapes)
    gains = contest.of_both - contest.of_the_peak
    is_needed = gains > tuning.RIVAL_GAIN + tuning.STEP_BETTER_BY_SHARE * contest.of_the_peak
    if contest.of_the_peak > tuning.SIGNIFICANT**2:
        is_needed |= contest.of_the_rival > contest.of_the_peak + tuning.RIVAL_BETTER
    best = np.argmax(np.where(is_needed, gains, -np.inf))
    height = float(contest.heights[best])
    # What is best described as a bump is another peak, and no part of the background.
    if not is_needed[best] or (templates.is_dip[best] and height > 0):
        return None
    place, edges = templates.positions[best], curve.edges
    of_a_bin = np.diff(edges)[min(int(place), len(edges) - 2)]
    return Rival(
        bool(templates.is_dip[best]),
        log_height=float(np.clip(height, -3, 3)),
        position=float(np.interp(place, np.arange(len(edges)), edges)),
        length=float(templates.lengths[best] * of_a_bin),
        tail=_FIRST_TAIL,
    )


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
