"""Prepare the first mass as it was recorded: spread rounded values out again, and name holes.

A rounded mass would put a comb into the bins of a search, and a hole would put a dip there.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from multiref.arrays import Floats
from multiref.events.windows import Window, windows_without
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data import cleaning
from multiref.search.data.grading import Check, graded
from multiref.search.data.heaps import find_heaps
from multiref.search.data.inputs import Inputs
from multiref.seeding import stream


def with_spread_masses(inputs: Inputs, settings: Settings) -> Inputs:
    """Return the inputs with each rounded mass spread over its step, and with their holes.

    Events that heap on a coarser grid than the others are spread first, over that grid's step.
    Each grid over which masses are spread adds a check.
    """
    name = settings.columns[0]
    mass: Floats = inputs.events[name].to_numpy(dtype=np.float64, copy=True)
    checks = []
    is_finest = np.ones(len(mass), dtype=bool)
    rng = stream(settings.seed, "heaped masses")
    for heaps in find_heaps(mass, rng):
        mass[heaps.rows] = rng.uniform(heaps.low, heaps.high)
        is_finest[heaps.rows] = False
        share = len(heaps.rows) / len(mass)
        subject = f"In {share:.1%} of the events, {name}"
        at_windows = _steps_at_windows(heaps.points[1:], np.diff(heaps.points), settings)
        # The other events still show a narrow peak, unless they are the fewer.
        checks.append(_rounding_check(at_windows, subject, settings, severity=min(2 * share, 1)))
    finest = mass[is_finest]
    distinct = np.unique(finest)
    steps = cleaning.rounding_steps(distinct) if len(distinct) < len(finest) else None
    if steps is not None:
        at_windows = _steps_at_windows(distinct[1:], steps, settings)
        if (at_windows / _window_widths(settings)).max() > tuning.NEGLIGIBLE_ROUNDING:
            padded = np.pad(steps, 1, mode="edge")
            places = distinct.searchsorted(finest)
            rng = stream(settings.seed, "rounded masses")
            mass[is_finest] = finest + rng.uniform(-padded[places], padded[places + 1]) / 2
            subject = f"In the others, {name}" if checks else name
            checks.append(_rounding_check(at_windows, subject, settings))
    if checks:
        events = inputs.events.assign(**{name: mass})
        inputs = replace(inputs, events=events, checks=[*inputs.checks, *checks])
        distinct = np.unique(mass)
    return with_holes(inputs, cleaning.find_holes(distinct), settings)


def _window_widths(settings: Settings) -> Floats:
    """Return the width of the first window at each of its positions."""
    return np.array([window.width for window in settings.scan.positions[0]])


def _steps_at_windows(masses: Floats, steps: Floats, settings: Settings) -> Floats:
    """Interpolate the rounding steps at these masses to each position of the first window."""
    return np.interp([window.centre for window in settings.scan.positions[0]], masses, steps)


def _rounding_check(
    at_windows: Floats, subject: str, settings: Settings, severity: float = 1
) -> Check:
    """Grade the rounding step at that position where it is the largest part of the window.

    `at_windows` has the step at each position, and `subject` begins the finding. The step is graded
    as if it were multiplied by `severity`.
    """
    relative = at_windows / _window_widths(settings)
    worst = relative.argmax()
    step, window = at_windows[worst], settings.scan.positions[0][worst]
    return graded(
        "mass_rounding",
        severity * relative.max(),
        tuning.ROUNDING_LIMITS,
        f"{subject} is rounded to steps of {step:.3g}, beside a window that is "
        f"{window.width:.3g} wide. Each value was spread evenly over its step.",
        "That is too coarse to show a peak of this width: store more digits, or widen "
        f"the window to at least {tuning.BINS_PER_WIDTH * step:.3g}.",
    )


def with_holes(inputs: Inputs, gaps: Iterable[tuple[float, float]], settings: Settings) -> Inputs:
    """Return the inputs with these ranges of the first mass as holes, which a search leaves out.

    All are left out, since a curve is fitted far beyond the sidebands, and beside any veto. Each
    hole that the user's vetoes do not cover adds a warning.
    """
    name = settings.columns[0]
    checks = list(inputs.checks)
    holes = [Window(name, low, high) for low, high in gaps]
    if settings.blind and not settings.scan.moves:
        # Whoever blinded the data may have taken the window's events out. Nothing looks there.
        hidden = settings.scan.ranges[0]
        beside = windows_without(holes, [hidden])
        holes = [hole for hole in beside if hole.width > tuning.NEGLIGIBLE_HOLE * hidden.width or hole in holes]
    for hole in holes:
        declared = sum(veto.overlap(hole) for veto in settings.scan.vetoes if veto.feature == name)
        if declared < 0.9 * hole.width:
            finding = (
                f"The spectrum has a hole: no event has {hole.low:.4g} < {name} < {hole.high:.4g}."
            )
            advice = "It was left out of the fit. If you cut it out yourself, list it under `veto`."
            checks.append(Check("spectrum_holes", "warn", finding, advice))
    return replace(inputs, holes=holes, checks=checks)
