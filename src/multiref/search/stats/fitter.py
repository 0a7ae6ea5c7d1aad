"""The one fitter: Newton's method with Gaussian constraints and bounds, for many fits at once.

Leading axes of the parameters' values stand for independent fits.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.search.stats.parameters import Parameter

_MOST_ITERATIONS, _LARGEST_STEP, _AT_A_BOUND = 300, 2.0, 1e-4
# A fit that takes more steps also learns the curvature from them, and slowly forgets it again.
_QUICK, _FORGETTING = 8, 0.8
# In deviance. Rounding, or a kink, may stop a fit this close to its minimum.
_CLOSE_ENOUGH = 0.01


class FitError(InputError):
    """A fit did not converge, so none of its numbers may be used."""


@contextmanager
def fitting(what: str) -> Iterator[None]:
    """Name the place and the cure in a `FitError`, unless it has them."""
    try:
        yield
    except FitError as error:
        if error.args:
            raise
        raise FitError(
            f"The fit of {what} did not converge, so there is no result. Look there for a spike, "
            "a step or an empty range, and leave it out with `veto` or `select`; or change "
            "`sidebands`."
        ) from None


class Evaluation(Protocol):
    """A likelihood at some values, without the constraints."""

    @property
    def deviance(self) -> Floats:
        """Twice the negative logarithm of the likelihood, up to a constant."""

    def derivatives(self) -> tuple[Floats, Floats]:
        """The log likelihood's slope, and a positive estimate of its negative curvature."""

    def reach(self, step: Floats) -> Floats:
        """The most that a step would change the logarithm of an expectation, to first order."""


At = TypeVar("At", bound=Evaluation)


@dataclass(frozen=True)
class Fit(Generic[At]):
    parameters: Sequence[Parameter]
    values: Floats
    # These two include the constraints.
    deviance: Floats
    information: Floats
    at: At

    def __getitem__(self, name: str) -> Floats:
        return self.values[..., self._place(name)]

    def error(self, name: str) -> Floats:
        return np.sqrt(self.covariance[..., self._place(name), self._place(name)])

    @property
    def covariance(self) -> Floats:
        is_free = np.array([each.low < each.high for each in self.parameters])
        both = np.outer(is_free, is_free)
        return np.linalg.inv(np.where(both, self.information, np.eye(len(both)))) * both

    def _place(self, name: str) -> int:
        return [each.name for each in self.parameters].index(name)


def minimise(
    evaluate: Callable[[Floats], At],
    parameters: Sequence[Parameter],
    start: Floats,
    tolerance: float,
) -> Fit[At]:
    """The minimum of the deviance, to within `tolerance`; or else a `FitError`."""
    centres, widths, lows, highs = np.array([parameter[2:] for parameter in parameters]).T
    precision, identity = widths**-2.0, np.eye(len(widths))

    def constrained(values: Floats) -> tuple[At, Floats]:
        at = evaluate(values)
        return at, at.deviance + np.square(values - centres) @ precision

    values = np.clip(start, lows, highs)
    (at, deviance), done = constrained(values), np.zeros(values.shape[:-1], dtype=bool)
    missed, last = 0 * identity, (values, values)
    for iteration in range(_MOST_ITERATIONS):
        slope, information = at.derivatives()
        slope = slope - precision * (values - centres)
        information = information + precision * identity
        if iteration >= _QUICK:
            missed = _FORGETTING * missed
            missed = missed + _secant(information + missed, values - last[0], last[1] - slope)
        last = values, slope
        held = np.where(slope > 0, values >= highs - _AT_A_BOUND, values <= lows + _AT_A_BOUND)
        free = np.where(held[..., None] | held[..., None, :], identity, information + missed)
        try:
            step = np.linalg.solve(free, slope[..., None])[..., 0] * ~held
        except np.linalg.LinAlgError:
            break
        gain = np.vecdot(step, slope)
        if not np.isfinite(gain + deviance).all():
            break
        done = done | (np.abs(gain) < tolerance)
        if done.all():
            return Fit(parameters, values, deviance - np.minimum(gain, tolerance), information, at)
        size = ~done / np.maximum(at.reach(step) / _LARGEST_STEP, 1)
        # A step is halved until it gains half of what it promises.
        while True:
            moved = (values + size[..., None] * step).clip(lows, highs)
            at, lower = constrained(moved)
            promised = np.maximum(np.vecdot(moved - values, slope), 0)
            poor = (size > 0) & ~(deviance - lower > promised / 2)
            if not poor.any():
                break
            stuck = poor & (size * gain < tolerance / 10)
            if (stuck & (np.abs(gain) > _CLOSE_ENOUGH + 10 * tolerance)).any():
                raise FitError
            size, done = size / (1 + poor) * ~stuck, done | stuck
        values, deviance = moved, lower
    raise FitError


def lowest(attempts: Iterable[Callable[[], Fit[At]]]) -> Fit[At]:
    """The best of the fits that converge; or else a `FitError`."""
    fits = []
    for attempt in attempts:
        with suppress(FitError):
            fits.append(attempt())
    if not fits:
        raise FitError
    return min(fits, key=lambda fit: float(fit.deviance.sum()))


def _secant(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """What the curvature lacks, if the slope fell by more than it foretold (a rank-one update)."""
    foretold = (curvature @ step[..., None])[..., 0]
    further = np.vecdot(fall - foretold, step)
    further = np.where(further > 0.1 * np.vecdot(foretold, step), further, np.inf)
    return (fall - foretold)[..., None] * ((fall - foretold) / further[..., None])[..., None, :]


def root_of(rising: Callable[[float], float], guess: float) -> float:
    """The positive number at which a rising function passes zero."""
    # Imported here: only limits and a control wait for it.
    from scipy.optimize import brentq

    low = high = guess
    for _ in range(60):
        if rising(low) > 0:
            low, high = low / 2, low
        elif rising(high) <= 0:
            low, high = high, high * 2
        else:
            return float(brentq(rising, low, high, rtol=1e-3))
    raise FitError
