"""The positions that a scanned window takes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.search.config import tuning

MAX_POINTS = 20_000


def positions_of(span: Window, entry: Mapping[str, Any], first: bool) -> tuple[Window, ...]:
    """The windows within `span` that one entry of `windows` asks for, the narrowest first."""
    per_width = tuning.STEPS_PER_WIDTH_FIRST if first else tuning.STEPS_PER_WIDTH_OTHERS
    if "relative_width" in entry:
        if "width" in entry:
            raise InputError(
                f"The scan of {span.feature!r} has a `width` and a `relative_width`. Keep one."
            )
        rungs = [_growing(span, each, per_width) for each in _widths(span, entry["relative_width"])]
    elif "width" in entry:
        widths = _widths(span, entry["width"])
        # A step is the narrowest window's, and grows with the width.
        step = entry.get("step", widths[0] / per_width)
        rungs = [_sliding(span, each, step * (each / widths[0])) for each in widths]
    else:
        return (span,)
    return tuple(window for rung in rungs for window in rung)


def _widths(span: Window, given: float | Sequence[float]) -> list[float]:
    """A range of widths in equal ratios."""
    if not isinstance(given, Sequence):
        return [given]
    least, most = given
    if not 0 < least <= most:
        raise InputError(
            f"The scan of {span.feature!r} has widths from {least:g} to {most:g}. Both must be "
            "positive, with the smaller one first."
        )
    n_steps = math.ceil(math.log(most / least, tuning.WIDTH_RATIO) - 1e-6)
    return [least * (most / least) ** (at / max(n_steps, 1)) for at in range(n_steps + 1)]


def _sliding(span: Window, width: float, step: float) -> tuple[Window, ...]:
    if not (0 < width <= span.width * (1 + 1e-9) and step > 0):
        raise InputError(
            f"The scan of {span.feature!r} has width {width:g} and step {step:g}. Both must be "
            f"positive, and the width must fit between {span.low:g} and {span.high:g}."
        )
    starts = _starts(max(span.width - width, 0), step)
    return tuple(_tidy(span.feature, span.low + start, width) for start in starts)


def _growing(span: Window, relative_width: float, per_width: int) -> tuple[Window, ...]:
    """Windows as wide as this share of their centre: equal steps in the logarithm."""
    log_width = math.log((2 + relative_width) / (2 - relative_width))
    if span.low <= 0 or math.log(span.high / span.low) * (1 + 1e-9) < log_width:
        raise InputError(
            f"The scan of {span.feature!r} has a relative width of {relative_width:g}. Its range, "
            f"{span.low:g} to {span.high:g}, must lie above zero and hold one such window."
        )
    slack = max(math.log(span.high / span.low) - log_width, 0)
    lows = [span.low * math.exp(start) for start in _starts(slack, log_width / per_width)]
    return tuple(_tidy(span.feature, low, low * math.expm1(log_width)) for low in lows)


def _starts(slack: float, step: float) -> list[float]:
    """The step shrinks until the last window ends where the range does, so all of it is covered."""
    require_few_points(slack / step)
    n_steps = math.ceil(slack / step - 1e-6)
    return [slack * at / max(n_steps, 1) for at in range(n_steps + 1)]


def _tidy(feature: str, low: float, width: float) -> Window:
    digits = 9 - math.floor(math.log10(width))
    return Window(feature, round(low, digits), round(low + width, digits))


def require_few_points(n_points: float) -> None:
    if n_points > MAX_POINTS:
        raise InputError(
            f"The scan has at least {n_points:,.0f} points, and the limit is {MAX_POINTS:,}. "
            "Narrow its ranges, or give a larger `step` or `width`."
        )
