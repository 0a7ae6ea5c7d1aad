"""How coarsely published numbers were rounded, judged by their digits."""

from decimal import Decimal

import numpy as np

from multiref.arrays import Bools, Floats

# This many different counts share a factor by chance less than once in a million times.
_ENOUGH_FOR_A_FACTOR = 21


def are_whole(values: Floats) -> Bools:
    """Say which values are whole, but for the digits that a density loses when multiplied back."""
    return np.isclose(values, values.round(), rtol=1e-13, atol=1e-6)


def last_places(values: Floats) -> Floats:
    """Return the place of each value's last digit other than zero: 0.01 for 1.25, 100 for 300.

    No value can have been rounded in larger steps than that. Zero and NaN give zero.
    """
    distinct, rows = np.unique(values, return_inverse=True)
    places = np.zeros(len(distinct))
    for at in np.flatnonzero(np.isfinite(distinct) & (distinct != 0)):
        # Twelve digits leave out the noise of binary fractions.
        written = Decimal(f"{distinct[at]:.12g}").normalize()
        places[at] = 10.0 ** int(written.as_tuple().exponent)
    return places[rows]


def rounding_steps(values: Floats) -> Floats:
    """Return each value's step, if all were rounded to the same decimals or significant digits."""
    steps, filled = np.zeros(len(values)), values != 0
    if filled.any():
        last = last_places(values[filled])
        first = 10.0 ** np.floor(np.log10(np.abs(values[filled])))
        steps[filled] = np.maximum(last.min(), first * (last / first).min())
    return steps


def common_factor(counts: Floats) -> int:
    """Return the factor that all counts share, or 1 if rounding or chance may explain it."""
    distinct = np.unique(counts.round())
    factor = int(np.gcd.reduce(distinct.astype(np.int64))) or 1
    n_unexplained = np.count_nonzero(rounding_steps(distinct).round() % factor)
    return factor if n_unexplained >= _ENOUGH_FOR_A_FACTOR else 1


def coarsest_rounding(counts: Floats) -> tuple[float, float] | None:
    """If the counts are rounded, return the step that is largest beside √count, and that count."""
    distinct = np.unique(counts[counts > 0])
    steps = rounding_steps(distinct)
    # Each last digit is zero by chance once in ten times.
    if len(distinct) < 3 or np.log10(steps).sum() < 5:
        return None
    return coarsest_step(steps, distinct)


def coarsest_step(steps: Floats, counts: Floats) -> tuple[float, float] | None:
    """Return the step above one event that is largest beside √count, and that count."""
    steps = steps.round(6)
    excess = (steps - 1) / np.sqrt(np.maximum(counts, 1))
    at = excess.argmax()
    return (float(steps[at]), float(max(counts[at], 1))) if excess[at] > 0 else None
