"""One hidden layer with weight decay, fitted to the whole sample by L-BFGS.

Stochastic training leaves the odds wrong by a few percent, which is as much as a weak signal moves
them. scikit-learn's MLP has L-BFGS, but not the floor under the odds.
"""

from typing import Any, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler

from multiref.arrays import Floats
from multiref.errors import InputError, suggest
from multiref.seeding import derive_seed, resolve_seed, stream

_ACTIVATIONS = ("tanh", "relu")
# Blocks of this many events keep the activations in the processor's cache.
_BLOCK = 2048


class _LogOddsClassifier(ClassifierMixin, BaseEstimator):
    decides_in_log_odds = True

    def predict_proba(self, x: Floats) -> Floats:
        return expit(np.outer(self.decision_function(x), [-1, 1]))

    def predict(self, x: Floats) -> Any:
        return self.classes_[(self.decision_function(x) > 0).astype(int)]


class ShallowNetwork(_LogOddsClassifier):
    """A smooth estimate of the density ratio of two classes.

    `penalty` multiplies half the squared weights and is added to the summed loss, so it fades as
    the sample grows. With `max_deficit`, the log ratio is `softplus(network) - max_deficit`: it can
    rise without limit, but never falls below `-max_deficit`.
    """

    def __init__(
        self,
        n_hidden: int = 16,
        activation: str = "tanh",
        penalty: float = 0.05,
        max_deficit: float | None = None,
        max_iter: int = 80,
        random_state: int | None = None,
    ) -> None:
        self.n_hidden = n_hidden
        self.activation = activation
        self.penalty = penalty
        self.max_deficit = max_deficit
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, x: Floats, y: Any, sample_weight: Floats | None = None) -> Self:
        if self.activation not in _ACTIVATIONS:
            raise InputError(
                f"There is no activation {self.activation!r}. "
                f"{suggest(self.activation, _ACTIVATIONS)}"
            )
        self.classes_, labels = np.unique(y, return_inverse=True)
        weights = np.ones(len(x)) if sample_weight is None else np.asarray(sample_weight)
        self.scaler_ = StandardScaler().fit(x, sample_weight=weights)
        self.prior_log_odds_ = float(np.diff(np.log(np.bincount(labels, weights)))[0])
        design = self._design(x)
        self.parameters_ = minimize(
            self._loss_and_gradient,
            self._initial_parameters(design),
            args=(design, labels.astype(np.float32), weights.astype(np.float32)),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": self.max_iter},
        ).x
        return self

    def decision_function(self, x: Floats) -> Floats:
        design = self._design(x)
        kernel, readout, bias = self._unpack(self.parameters_)
        output = np.empty(len(design))
        for start in range(0, len(design), _BLOCK):
            rows = slice(start, start + _BLOCK)
            output[rows] = self._hidden(design[rows], kernel) @ readout + bias
        return self._log_odds(output)[0]

    def _design(self, x: Floats) -> Floats:
        """Standardised inputs, and a column of ones that carries the hidden biases."""
        return np.column_stack([self.scaler_.transform(x), np.ones(len(x))]).astype(np.float32)

    def _initial_parameters(self, design: Floats) -> Floats:
        """Units point in random directions and bend evenly over the range that the events span.

        Bends drawn about the mean would leave the sparse regions without any.
        """
        rng = stream(resolve_seed(self.random_state), "initial network")
        directions = rng.normal(size=(design.shape[1] - 1, self.n_hidden))
        directions /= np.linalg.norm(directions, axis=0)
        projected = design[rng.integers(len(design), size=_BLOCK), :-1] @ directions
        return np.concatenate(
            [
                directions.ravel(),
                -rng.uniform(*np.quantile(projected, [0.005, 0.995], axis=0)),
                rng.normal(0, 0.3 * self.n_hidden**-0.5, self.n_hidden),
                # The output bias at which the ratio is 1.
                [0 if self.max_deficit is None else np.log(np.expm1(self.max_deficit))],
            ]
        )

    def _unpack(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        kernel, readout, bias = np.split(parameters.astype(np.float32), [-self.n_hidden - 1, -1])
        return kernel.reshape(-1, self.n_hidden), readout, bias

    def _hidden(self, design: Floats, kernel: Floats) -> Floats:
        hidden = design @ kernel
        if self.activation == "tanh":
            return np.tanh(hidden, out=hidden)
        return np.maximum(hidden, 0, out=hidden)

    def _log_odds(self, output: Floats) -> tuple[Floats, Floats | float]:
        """The log odds, and their derivative by the network's output."""
        if self.max_deficit is None:
            return output + self.prior_log_odds_, 1.0
        excess = _softplus(output)
        return excess + (self.prior_log_odds_ - self.max_deficit), np.exp(output - excess)

    def _loss_and_gradient(
        self, parameters: Floats, design: Floats, labels: Floats, weights: Floats
    ) -> tuple[float, Floats]:
        kernel, readout, bias = self._unpack(parameters)
        loss, by_bias = 0.0, 0.0
        by_kernel, by_readout = np.zeros(kernel.shape), np.zeros(readout.shape)
        for start in range(0, len(design), _BLOCK):
            rows = slice(start, start + _BLOCK)
            hidden = self._hidden(design[rows], kernel)
            log_odds, slope = self._log_odds(hidden @ readout + bias)
            normaliser = _softplus(log_odds)
            loss += np.sum(weights[rows] * (normaliser - labels[rows] * log_odds), dtype=np.float64)
            residual = weights[rows] * (np.exp(log_odds - normaliser) - labels[rows]) * slope
            by_bias += residual.sum()
            by_readout += residual @ hidden
            # Each activation is replaced in place by its derivative.
            if self.activation == "tanh":
                np.subtract(1, np.square(hidden, out=hidden), out=hidden)
            else:
                np.greater(hidden, 0, out=hidden)
            by_kernel += (design[rows].T * residual) @ hidden
        by_kernel *= readout
        by_kernel[:-1] += self.penalty * kernel[:-1]
        by_readout += self.penalty * readout
        loss += self.penalty / 2 * float(np.sum(kernel[:-1] ** 2) + readout @ readout)
        return loss, np.concatenate([by_kernel.ravel(), by_readout, [by_bias]])


class ExcessEnsemble(_LogOddsClassifier):
    """Mean log odds of ReLU networks that know that a signal only adds events.

    With a signal fraction f, data / background is at least 1 - f everywhere. A tight floor stops a
    network from fitting the bulk's noise, but can leave it blind to a second peak, so the members'
    floors run from 63% to 3% below 1.
    """

    def __init__(
        self,
        max_deficits: tuple[float, ...] = (1.0, 0.3, 0.03),
        n_repeats: int = 3,
        random_state: int | None = None,
    ) -> None:
        self.max_deficits = max_deficits
        self.n_repeats = n_repeats
        self.random_state = random_state

    def fit(self, x: Floats, y: Any, sample_weight: Floats | None = None) -> Self:
        seed = resolve_seed(self.random_state)
        self.members_ = [
            ShallowNetwork(
                n_hidden=32,
                activation="relu",
                # Near a tight floor, the same change in the odds takes larger weights.
                penalty=0.5 * deficit**0.5,
                max_deficit=deficit,
                max_iter=30,
                random_state=derive_seed(seed, "excess member", member),
            ).fit(x, y, sample_weight)
            for member, deficit in enumerate(tuple(self.max_deficits) * self.n_repeats)
        ]
        self.classes_ = self.members_[0].classes_
        return self

    def decision_function(self, x: Floats) -> Floats:
        return sum(member.decision_function(x) for member in self.members_) / len(self.members_)


def _softplus(values: Floats) -> Floats:
    """log(1 + exp(values)); several times faster than `np.logaddexp`."""
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))
