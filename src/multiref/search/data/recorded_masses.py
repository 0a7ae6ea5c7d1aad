"""Prepare the first mass as it was recorded: spread rounded values out again, and name holes.

A rounded mass would put a comb into the bins of a search, and a hole would put a dip there.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window, windows_without
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data import cleaning
from multiref.search.data.ends import Span, overflowing_end
from multiref.search.data.grading import Check, graded
from multiref.search.data.grids import Grid, Rounding
from multiref.search.data.heaps import find_heaps
from multiref.search.data.inputs import Inputs
from multiref.seeding import stream


def find_roundings(
    mass: Floats, settings: Settings, may_be_narrow: bool = False
) -> list[tuple[Rounding, Ints]]:
    """Return each rounding of some masses with the places of its events, from the coarsest on.

    Those are the grids on which some events heap, and then that of all the others, unless it is too
    fine to matter. If the masses `may_be_narrow`, as a signal's are, a few heaps suffice.
    """
    nearby = _widths(settings).max() if may_be_narrow else 0
    heaped = find_heaps(mass, stream(settings.seed, "heaped masses"), nearby)
    found = [(heaps.grid, heaps.rows) for heaps in reversed(heaped)]
    is_finest = np.ones(len(mass), dtype=bool)
    for heaps in heaped:
        is_finest[heaps.rows] = False
    distinct = np.unique(mass[is_finest])
    steps = cleaning.rounding_steps(distinct) if len(distinct) < is_finest.sum() else None
    if steps is not None:
        grid = Grid.through(distinct, steps)
        if (
            _steps_at_windows(grid, settings) / _widths(settings)
        ).max() > tuning.NEGLIGIBLE_ROUNDING:
            found.append((grid, np.flatnonzero(is_finest)))
    return [(Rounding(grid, len(rows) / len(mass)), rows) for grid, rows in found]


def with_spread_masses(inputs: Inputs, settings: Settings) -> Inputs:
    """Return the inputs with each rounded mass spread over its step, and with their holes.

    Events that heap on a coarser grid than the others are spread over that grid's step. Each grid
    adds a check, and is kept among the `roundings`, which signals and simulations then get too.
    """
    name = settings.columns[0]
    mass: Floats = inputs.events[name].to_numpy(dtype=np.float64, copy=True)
    found = find_roundings(mass, settings)
    rng = stream(settings.seed, "rounded masses")
    checks = []
    for rounding, rows in found:
        mass[rows] = rounding.grid.spread_evenly(mass[rows], rng.random(len(rows)))
        subject = f"In {rounding.share:.1%} of the events, {name}" if rounding.share < 1 else name
        # The other events still show a narrow peak, unless they are the fewer.
        severity = min(2 * rounding.share, 1)
        at_windows = _steps_at_windows(rounding.grid, settings)
        checks.append(_rounding_check(at_windows, subject, settings, severity))
    if found:
        inputs = replace(
            inputs,
            events=inputs.events.assign(**{name: mass}),
            checks=[*inputs.checks, *checks],
            roundings=[rounding for rounding, _ in found],
        )
    inputs = with_holes(inputs, cleaning.find_holes(np.unique(mass)), settings)
    overflow = overflowing_end(mass, _widths(settings).min(), settings.scan.reach)
    return without_overflow(inputs, overflow, settings)


def _widths(settings: Settings) -> Floats:
    """Return the width of the first window at each of its positions."""
    return np.array([window.width for window in settings.scan.positions[0]])


def _steps_at_windows(grid: Grid, settings: Settings) -> Floats:
    """Return a grid's step at each position of the first window."""
    return grid.steps(np.array([window.centre for window in settings.scan.positions[0]]))


def _rounding_check(at_windows: Floats, subject: str, settings: Settings, severity: float) -> Check:
    """Grade the rounding step at that position where it is the largest part of the window.

    `at_windows` has the step at each position, and `subject` begins the finding. The step is graded
    as if it were multiplied by `severity`.
    """
    relative = at_windows / _widths(settings)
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
        holes = [
            hole
            for hole in beside
            if hole.width > tuning.NEGLIGIBLE_HOLE * hidden.width or hole in holes
        ]
    for hole in holes:
        declared = sum(veto.overlap(hole) for veto in settings.scan.vetoes if veto.feature == name)
        if declared < 0.9 * hole.width:
            finding = (
                f"The spectrum has a hole: no event has {hole.low:.4g} < {name} < {hole.high:.4g}."
            )
            advice = "It was left out of the fit. If you cut it out yourself, list it under `veto`."
            checks.append(Check("spectrum_holes", "warn", finding, advice))
    return replace(inputs, holes=holes, checks=checks)


def without_overflow(inputs: Inputs, spans: Iterable[Span], settings: Settings) -> Inputs:
    """Leave out the outermost bins that seem to hold the events beyond them too, and warn."""
    bins = [Window(settings.columns[0], *ends) for ends in spans]
    advice = (
        "It was left out, since it probably holds the events beyond the spectrum too. If it is a "
        "peak, give a spectrum that reaches farther."
    )
    checks = [
        Check("overflow", "warn", f"The outermost bin, {each}, stands far above the next.", advice)
        for each in bins
    ]
    return replace(inputs, holes=[*inputs.holes, *bins], checks=[*inputs.checks, *checks])
