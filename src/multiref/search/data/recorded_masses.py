"""The first mass as it was recorded: rounded values are spread out again, and holes are named."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data import cleaning
from multiref.search.data.grading import Check, graded
from multiref.search.data.heaps import find_heaps
from multiref.search.data.inputs import Inputs
from multiref.seeding import stream


def with_spread_masses(inputs: Inputs, settings: Settings) -> Inputs:
    """Spread rounded masses over their rounding step, and find the holes in the spectrum."""
    name, checks = settings.columns[0], []
    mass: Floats = inputs.events[name].to_numpy(dtype=np.float64, copy=True)
    is_finest, rng = np.ones(len(mass), dtype=bool), stream(settings.seed, "heaped masses")
    for heaps in find_heaps(mass, rng):
        mass[heaps.rows], is_finest[heaps.rows] = rng.uniform(heaps.low, heaps.high), False
        share = len(heaps.rows) / len(mass)
        subject = f"In {share:.1%} of the events, {name}"
        # The other events still show a narrow peak, unless they are the fewer.
        at_windows = _at_windows(heaps.points[1:], np.diff(heaps.points), settings)
        checks.append(_check(at_windows, subject, settings, min(2 * share, 1)))
    finest = mass[is_finest]
    distinct = np.unique(finest)
    if len(distinct) < len(finest) and (steps := cleaning.rounding_steps(distinct)) is not None:
        at_windows = _at_windows(distinct[1:], steps, settings)
        if (at_windows / _widths(settings)).max() > tuning.NEGLIGIBLE_ROUNDING:
            padded, at = np.pad(steps, 1, mode="edge"), distinct.searchsorted(finest)
            rng = stream(settings.seed, "rounded masses")
            mass[is_finest] = finest + rng.uniform(-padded[at], padded[at + 1]) / 2
            subject = f"In the others, {name}" if checks else name
            checks.append(_check(at_windows, subject, settings))
    if checks:
        events, distinct = inputs.events.assign(**{name: mass}), np.unique(mass)
        inputs = replace(inputs, events=events, checks=[*inputs.checks, *checks])
    return with_holes(inputs, cleaning.find_holes(distinct), settings)


def _widths(settings: Settings) -> Floats:
    return np.array([window.width for window in settings.scan.positions[0]])


def _at_windows(masses: Floats, steps: Floats, settings: Settings) -> Floats:
    return np.interp([window.centre for window in settings.scan.positions[0]], masses, steps)


def _check(at_windows: Floats, subject: str, settings: Settings, weight: float = 1) -> Check:
    relative = at_windows / _widths(settings)
    step, window = at_windows[relative.argmax()], settings.scan.positions[0][relative.argmax()]
    return graded(
        "mass_rounding",
        weight * relative.max(),
        tuning.ROUNDING_LIMITS,
        f"{subject} is rounded to steps of {step:.3g}, beside a window that is "
        f"{window.width:.3g} wide. Each value was spread evenly over its step.",
        "That is too coarse to show a peak of this width: store more digits, or widen "
        f"the window to at least {tuning.BINS_PER_WIDTH * step:.3g}.",
    )


def with_holes(inputs: Inputs, gaps: Iterable[tuple[float, float]], settings: Settings) -> Inputs:
    """All are left out, since a curve is fitted far beyond the sidebands, and beside any veto."""
    name, checks = settings.columns[0], list(inputs.checks)
    holes = [Window(name, *edges) for edges in gaps]
    for hole in holes:
        declared = sum(veto.overlap(hole) for veto in settings.scan.vetoes if veto.feature == name)
        if declared < 0.9 * hole.width:
            finding = (
                f"The spectrum has a hole: no event has {hole.low:.4g} < {name} < {hole.high:.4g}."
            )
            advice = "It was left out of the fit. If you cut it out yourself, list it under `veto`."
            checks.append(Check("spectrum_holes", "warn", finding, advice))
    return replace(inputs, holes=holes, checks=checks)
