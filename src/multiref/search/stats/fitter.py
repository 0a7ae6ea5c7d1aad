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

# A fit that needs more steps has failed.
_MOST_ITERATIONS = 300
# The most that one step may change the logarithm of an expectation, to first order.
_LARGEST_STEP = 2.0
# A parameter that is this close to a bound, in its own unit, counts as being there.
_AT_A_BOUND = 1e-4
# A fit that takes more steps than this also learns the curvature from them.
_QUICK = 8
# It slowly forgets that again: each step multiplies what was learnt by this factor.
_FORGETTING = 0.8
# In deviance. Rounding, or a kink, may stop a fit this close to its minimum.
_CLOSE_ENOUGH = 0.01


class FitError(InputError):
    """A fit did not converge, so none of its numbers may be used."""


@contextmanager
def fitting(what: str) -> Iterator[None]:
    """Give a `FitError` from this block a message with its place and its cure, unless it has one.

    `what` names the place, and completes the words "The fit of".
    """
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
    """A likelihood at some values of its parameters, without their constraints."""

    @property
    def deviance(self) -> Floats:
        """Twice the negative logarithm of the likelihood, up to a constant."""

    def derivatives(self) -> tuple[Floats, Floats]:
        """Return the log likelihood's slope, and a positive estimate of its negative curvature."""

    def reach(self, step: Floats) -> Floats:
        """Return the most that a step changes the logarithm of an expectation, to first order."""


# The type of the likelihood that a fit evaluates.
At = TypeVar("At", bound=Evaluation)


@dataclass(frozen=True)
class Fit(Generic[At]):
    """A fit that has converged. `fit[name]` is the fitted value of a parameter."""

    parameters: Sequence[Parameter]
    # The fitted values, with the parameters along the last axis.
    values: Floats
    # The least -2 log L, and Fisher's information as parameters × parameters. Both include the
    # constraints.
    deviance: Floats
    information: Floats
    # The likelihood at `values`, without the constraints.
    at: At

    def __getitem__(self, name: str) -> Floats:
        return self.values[..., self._place(name)]

    def error(self, name: str) -> Floats:
        """Return the standard deviation of a fitted parameter, which is 0 for a fixed one."""
        place = self._place(name)
        return np.sqrt(self.covariance[..., place, place])

    @property
    def covariance(self) -> Floats:
        """The inverse of the free parameters' information, with zeros for the fixed parameters."""
        is_free = np.array([parameter.low < parameter.high for parameter in self.parameters])
        both_free = np.outer(is_free, is_free)
        invertible = np.where(both_free, self.information, np.eye(len(both_free)))
        return np.linalg.inv(invertible) * both_free

    def _place(self, name: str) -> int:
        """Return where the parameter of this name stands among `parameters`."""
        return [parameter.name for parameter in self.parameters].index(name)


def minimise(
    evaluate: Callable[[Floats], At],
    parameters: Sequence[Parameter],
    start: Floats,
    tolerance: float,
) -> Fit[At]:
    """Find the least deviance to within `tolerance`, or raise a `FitError`.

    `evaluate` gives the likelihood at some values, to whose deviance each parameter's constraint
    adds ((value - centre) / width)². `start` has the first values, with the parameters along its
    last axis. If one of several fits fails, all do.
    """
    centres, widths, lows, highs = np.array(
        [(each.centre, each.width, each.low, each.high) for each in parameters]
    ).T
    precision = widths**-2.0
    identity = np.eye(len(widths))

    def constrained(values: Floats) -> tuple[At, Floats]:
        """Return the likelihood at these values, and its deviance with the constraints."""
        evaluation = evaluate(values)
        return evaluation, evaluation.deviance + np.square(values - centres) @ precision

    values = np.clip(start, lows, highs)
    evaluation, deviance = constrained(values)
    done = np.zeros(values.shape[:-1], dtype=bool)
    # The curvature that the information lacks, as far as the steps have shown it.
    learnt = 0 * identity
    # The first step replaces these before they are read.
    last_values = last_slope = values
    for iteration in range(_MOST_ITERATIONS):
        slope, information = evaluation.derivatives()
        slope = slope - precision * (values - centres)
        information = information + precision * identity
        if iteration >= _QUICK:
            learnt = _FORGETTING * learnt
            update = _secant(information + learnt, values - last_values, last_slope - slope)
            learnt = learnt + update
        last_values, last_slope = values, slope

        # Newton's step leaves out the parameters that press against a bound.
        held = np.where(slope > 0, values >= highs - _AT_A_BOUND, values <= lows + _AT_A_BOUND)
        curvature = np.where(held[..., None] | held[..., None, :], identity, information + learnt)
        try:
            step = np.linalg.solve(curvature, slope[..., None])[..., 0] * ~held
        except np.linalg.LinAlgError:
            break
        # How far the whole step would lower a quadratic deviance.
        gain = np.vecdot(step, slope)
        if not np.isfinite(gain + deviance).all():
            break
        done = done | (np.abs(gain) < tolerance)
        if done.all():
            least_deviance = deviance - np.minimum(gain, tolerance)
            return Fit(parameters, values, least_deviance, information, evaluation)

        # The part of its step that each fit takes, which is 0 once it is done.
        size = ~done / np.maximum(evaluation.reach(step) / _LARGEST_STEP, 1)
        # A step is halved until it gains half of what it promises.
        while True:
            moved = (values + size[..., None] * step).clip(lows, highs)
            evaluation, moved_deviance = constrained(moved)
            promised = np.maximum(np.vecdot(moved - values, slope), 0)
            poor = (size > 0) & ~(deviance - moved_deviance > promised / 2)
            if not poor.any():
                break
            stuck = poor & (size * gain < tolerance / 10)
            if (stuck & (np.abs(gain) > _CLOSE_ENOUGH + 10 * tolerance)).any():
                raise FitError
            size = size / (1 + poor) * ~stuck
            done = done | stuck
        values, deviance = moved, moved_deviance
    raise FitError


def lowest(attempts: Iterable[Callable[[], Fit[At]]]) -> Fit[At]:
    """Run each attempt, and return the fit of least deviance. Raise a `FitError` if all fail."""
    fits = []
    for attempt in attempts:
        with suppress(FitError):
            fits.append(attempt())
    if not fits:
        raise FitError
    return min(fits, key=lambda fit: float(fit.deviance.sum()))


def _secant(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """Return what the curvature lacks, if over a step the slope fell by more than it foretold.

    That is the symmetric rank-one update r rᵀ / (r · step), with r = fall - curvature · step. It is
    0 unless the slope along the step fell by over a tenth more than was foretold.
    """
    foretold = (curvature @ step[..., None])[..., 0]
    residual = fall - foretold
    along_step = np.vecdot(residual, step)
    along_step = np.where(along_step > 0.1 * np.vecdot(foretold, step), along_step, np.inf)
    return residual[..., None] * (residual / along_step[..., None])[..., None, :]


def root_of(rising: Callable[[float], float], guess: float) -> float:
    """Return the positive number at which a rising function passes zero, to one part in 1,000.

    The positive `guess` is halved or doubled until that number is enclosed. If it never is, a
    `FitError` is raised.
    """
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
