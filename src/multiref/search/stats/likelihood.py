"""The Poisson likelihood of a binned model with some amount of a signal, and its profile.

pyhf can fit the same counts, but needs seconds for each of the hundred fits behind one limit.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.special import xlogy

from multiref.arrays import Floats
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.signal_shapes import Template

_MAX_ITERATIONS, _TOLERANCE, _LARGEST_STEP = 300, 1e-6, 2.0
_TINY = 1e-100


@dataclass(frozen=True)
class Profile:
    """The best fit at one amount of signal."""

    # The background's, then the pulls of the signal's yield, the spurious signal and the shape.
    parameters: Floats
    deviance: float


@dataclass(frozen=True)
class _Prediction:
    expected: Floats
    # Its derivatives: in the logarithm of the background, in the amount, and in the parameters.
    background: Floats
    signal: Floats
    jacobian: Floats


@dataclass(frozen=True)
class Likelihood:
    model: BinnedModel
    template: Template
    counts: Floats
    # Where the parameters' constraints are centred.
    centres: Floats

    @classmethod
    def of(cls, model: BinnedModel, template: Template) -> Self:
        size = len(model.widths) + 2 + template.shape.starts.shape[1]
        return cls(model, template, model.cells(model.counts), np.zeros(size))

    @cached_property
    def null(self) -> Profile:
        """The fit without signal."""
        return self._minimise(0, self.centres)

    @cached_property
    def asimov(self) -> Self:
        """The likelihood of data that equal the fit without signal exactly."""
        parameters = self.null.parameters
        return replace(self, counts=self._predict(0, parameters).expected, centres=parameters)

    @cached_property
    def estimate(self) -> tuple[float, float]:
        """The fitted amount, of either sign, and its error, to first order around no signal."""
        at, _, information = self._at_null
        score = at.signal @ (self.counts / at.expected - 1)
        return float(score / information), information**-0.5

    def fluctuated(self, sigmas: float) -> Self:
        """The Asimov data, moved so that only the fitted amount changes, by so many errors."""
        at, absorbed, information = self._at_null
        amount = sigmas * information**-0.5
        counts = np.maximum(at.expected + amount * (at.signal - at.jacobian @ absorbed), 0)
        return replace(self, counts=counts, centres=self.null.parameters - amount * absorbed)

    @cached_property
    def _at_null(self) -> tuple[_Prediction, Floats, float]:
        """With how the parameters would mimic one signal event, and the information left over."""
        at = self._predict(0, self.null.parameters)
        weighted = at.jacobian.T / at.expected
        overlap = weighted @ at.signal
        absorbed = np.linalg.solve(weighted @ at.jacobian + np.diag(self._precision), overlap)
        information = float(at.signal**2 @ (1 / at.expected) - overlap @ absorbed)
        return at, absorbed, max(information, _TINY)

    def profile(self, amount: float) -> Profile:
        starts = self.template.shape.starts
        padded = np.pad(starts, [(0, 0), (len(self.centres) - starts.shape[1], 0)])
        fits = (self._minimise(amount, self.null.parameters + shift) for shift in padded)
        return min(fits, key=lambda fit: fit.deviance)

    @cached_property
    def _precision(self) -> Floats:
        widths = self.model.widths
        return np.append(widths**-2.0, np.ones(len(self.centres) - len(widths)))

    def _predict(self, amount: float, parameters: Floats) -> _Prediction:
        model, template, size = self.model, self.template, len(self.model.widths)
        background = np.maximum(model.background(parameters[:size]), _TINY)
        shape = model.cells(template.shape(parameters[size + 2 :]))
        rate = np.log1p(template.yield_uncertainty)
        factor = np.exp(rate * parameters[size])
        events = amount * factor + template.spurious * parameters[size + 1]
        # A negative spurious signal takes events away, but never all of them.
        deficit = np.minimum(events * shape[0] / background, 0)
        damping = np.exp(deficit)
        expected = background * damping + np.maximum(events * shape[0], 0)
        slope = background * damping * (1 - deficit)
        shape = shape * damping
        own = [amount * factor * rate * shape[0], template.spurious * shape[0], *events * shape[1:]]
        jacobian = np.column_stack([slope[:, None] * model.design, *own])
        return _Prediction(np.maximum(expected, _TINY), slope, factor * shape[0], jacobian)

    def _deviance(self, expected: Floats, parameters: Floats) -> float:
        misfit = xlogy(self.counts, self.counts / expected) - self.counts + expected
        return float(2 * misfit.sum() + self._precision @ np.square(parameters - self.centres))

    def _minimise(self, amount: float, parameters: Floats) -> Profile:
        """By Newton's method, with steps that are halved until they gain."""
        at = self._predict(amount, parameters)
        deviance, size = self._deviance(at.expected, parameters), len(self.model.widths)
        for _ in range(_MAX_ITERATIONS):
            slope = (self.counts / at.expected - 1) @ at.jacobian
            slope -= self._precision * (parameters - self.centres)
            step = self._step(at, slope)
            reach = np.abs(np.append(self.model.design @ step[:size], step[size:])).max()
            step /= max(reach / _LARGEST_STEP, 1)
            while step @ slope > _TOLERANCE:
                trial = self._predict(amount, parameters + step)
                if (lower := self._deviance(trial.expected, parameters + step)) < deviance:
                    break
                step /= 2
            else:
                return Profile(parameters, deviance)
            parameters, at, deviance = parameters + step, trial, lower
        raise ArithmeticError(f"The fit of {amount:g} events to {self.counts} did not converge.")

    def _step(self, at: _Prediction, slope: Floats) -> Floats:
        design, ratio = self.model.design, self.counts / at.expected
        size, constraints = design.shape[1], np.diag(self._precision)
        hessian = (at.jacobian.T * (ratio / at.expected)) @ at.jacobian + constraints
        hessian[:size, :size] += (design.T * ((1 - ratio) * at.background)) @ design
        try:
            return cho_solve(cho_factor(hessian, check_finite=False), slope, check_finite=False)
        except LinAlgError:
            # Far from the minimum, only the expected curvature is sure to be positive.
            return np.linalg.solve((at.jacobian.T / at.expected) @ at.jacobian + constraints, slope)
