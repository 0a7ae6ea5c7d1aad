"""The positions that a scanned window takes.

Widths and steps are in the unit of the window's feature. A *rung* is all positions of one width.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.by_mass import ByMass

# The most points that a scan may have. A point is one position of each of its windows.
MAX_POINTS = 20_000


def positions_of(span: Window, entry: Mapping[str, Any], first: bool) -> tuple[Window, ...]:
    """Return the windows within `span` that one entry of `windows` asks for.

    They come rung by rung from the narrowest, and from low to high in each. An entry without a
    width has the one position `span`. `first` says whether this is the first window, which moves in
    finer steps than the others.
    """
    steps_per_width = tuning.STEPS_PER_WIDTH_FIRST if first else tuning.STEPS_PER_WIDTH_OTHERS
    if "relative_width" in entry:
        if "width" in entry:
            raise InputError(
                f"The scan of {span.feature!r} has a `width` and a `relative_width`. Keep one."
            )
        relative_widths = _widths(span, entry["relative_width"])
        rungs = [
            _growing(span, relative_width, steps_per_width) for relative_width in relative_widths
        ]
    elif "width" in entry:
        widths = _widths(span, entry["width"])
        # A step is the narrowest window's, and grows with the width.
        step = entry.get("step", widths[0] / steps_per_width)
        rungs = [_sliding(span, width, step * (width / widths[0])) for width in widths]
    else:
        return (span,)
    return tuple(window for rung in rungs for window in rung)


def scaled_positions(windows: Sequence[Window], scale: ByMass) -> tuple[Window, ...]:
    """Return windows with the same centres that are so many times as wide, or refuse the scale."""
    scaled = tuple(window.widened((scale.at(window.centre) - 1) / 2) for window in windows)
    for given, window in zip(windows, scaled, strict=True):
        if window.low <= 0 < given.low:
            raise InputError(f"`width_scale` widens {given} to {window}, beyond 0. Lower it.")
    for (first, second), (before, after) in zip(pairwise(windows), pairwise(scaled), strict=True):
        if (first.low < second.low) != (before.low < after.low):
            raise InputError(
                f"`width_scale` changes so fast that {after} reaches past {before}, its neighbour "
                "in the scan. Let it change more gently with the mass."
            )
    return scaled


def _widths(span: Window, given: float | Sequence[float]) -> list[float]:
    """Return the one given width, or widths in equal ratios between the given least and most."""
    if not isinstance(given, Sequence):
        return [given]
    least, most = given
    if not 0 < least <= most:
        raise InputError(
            f"The scan of {span.feature!r} has widths from {least:g} to {most:g}. Both must be "
            "positive, with the smaller one first."
        )
    n_steps = math.ceil(math.log(most / least, tuning.WIDTH_RATIO) - 1e-6)
    return [least * (most / least) ** (rung / max(n_steps, 1)) for rung in range(n_steps + 1)]


def _sliding(span: Window, width: float, step: float) -> tuple[Window, ...]:
    """Return windows of one width that cover `span`, at most `step` apart."""
    if not (0 < width <= span.width * (1 + 1e-9) and step > 0):
        raise InputError(
            f"The scan of {span.feature!r} has width {width:g} and step {step:g}. Both must be "
            f"positive, and the width must fit between {span.low:g} and {span.high:g}."
        )
    starts = _starts(max(span.width - width, 0), step)
    return tuple(_tidy(span.feature, span.low + start, width) for start in starts)


def _growing(span: Window, relative_width: float, steps_per_width: int) -> tuple[Window, ...]:
    """Return windows that cover `span`, each as wide as this share of its centre.

    They have equal widths and equal steps in the logarithm of the feature.
    """
    log_width = math.log((2 + relative_width) / (2 - relative_width))
    if span.low <= 0 or math.log(span.high / span.low) * (1 + 1e-9) < log_width:
        raise InputError(
            f"The scan of {span.feature!r} has a relative width of {relative_width:g}. Its range, "
            f"{span.low:g} to {span.high:g}, must lie above zero and hold one such window."
        )
    slack = max(math.log(span.high / span.low) - log_width, 0)
    log_starts = _starts(slack, log_width / steps_per_width)
    lows = [span.low * math.exp(start) for start in log_starts]
    return tuple(_tidy(span.feature, low, low * math.expm1(log_width)) for low in lows)


def _starts(slack: float, step: float) -> list[float]:
    """Return evenly spaced offsets from 0 to `slack`, by which a range is longer than its window.

    The step shrinks until the last window ends where the range does, so all of it is covered.
    """
    require_few_points(slack / step)
    n_steps = math.ceil(slack / step - 1e-6)
    return [slack * number / max(n_steps, 1) for number in range(n_steps + 1)]


def _tidy(feature: str, low: float, width: float) -> Window:
    """Return a window whose edges are rounded to the tenth significant digit of its width."""
    digits = 9 - math.floor(math.log10(width))
    return Window(feature, round(low, digits), round(low + width, digits))


def require_few_points(n_points: float) -> None:
    """Refuse a scan with more than `MAX_POINTS` points."""
    if n_points > MAX_POINTS:
        raise InputError(
            f"The scan has at least {n_points:,.0f} points, and the limit is {MAX_POINTS:,}. "
            "Narrow its ranges, or give a larger `step` or `width`."
        )
