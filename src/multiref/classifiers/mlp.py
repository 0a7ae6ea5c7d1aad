"""scikit-learn's MLP, without its per-step overhead, and scored before its sigmoid."""

import logging
import warnings
from functools import cache
from typing import Any, Self

import numpy as np
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, Network
from multiref.classifiers.recipe import Recipe
from multiref.classifiers.weights import weighted_rows
from multiref.dense import relu_network_logits

logger = logging.getLogger(__name__)

_AUTO_BATCH_SIZE = 200
_TINY = np.finfo(np.float64).eps
_LEAN_SETTINGS = {
    "activation": "relu",
    "solver": "adam",
    "batch_size": "auto",
    "shuffle": True,
    "early_stopping": False,
    "warm_start": False,
}


class LogitMLP(MLPClassifier):
    """A ReLU `MLPClassifier` with a `decision_function`, so that confident scores do not tie.

    scikit-learn spends most of a small network's step on checking its arguments. With one hidden
    layer and the default solver, this class takes the same steps, from the same random numbers and
    with the same stopping rule, in a plain loop. That loop leans on private names, so it is used
    only once it has reproduced the installed scikit-learn on a small problem.
    """

    decides_in_log_odds = True
    coefs_: list[Floats]

    def fit(self, x: Floats, y: Any, sample_weight: Floats | None = None) -> Self:
        x, y, weights = weighted_rows(x, y, sample_weight)
        return super().fit(x, y, sample_weight=weights)

    def decision_function(self, x: Floats) -> Floats:
        return relu_network_logits(np.asarray(x), self.coefs_, self.intercepts_)

    def _fit_stochastic(self, *args: Any, **kwargs: Any) -> Any:
        fit = self._fit_lean if _lean_loop_agrees() else super()._fit_stochastic
        return fit(*args, **kwargs)

    def _fit_lean(self, x: Floats, y: Any, weights: Floats | None, *rest: Any) -> None:
        is_lean = all(getattr(self, name) == value for name, value in _LEAN_SETTINGS.items())
        is_incremental = rest[-1]
        if not is_lean or is_incremental or len(self.coefs_) != 2 or self.n_outputs_ != 1:
            super()._fit_stochastic(x, y, weights, *rest)
            return
        network = _OneLayerNetwork(self, x, y, weights)
        order = np.arange(len(x))
        for self.n_iter_ in range(1, self.max_iter + 1):  # noqa: B020
            self._random_state.shuffle(order)
            self.loss_ = network.train_epoch(order)
            self.loss_curve_.append(self.loss_)
            self.t_ += len(x)
            self._update_no_improvement_count(False, None, None, None)
            if self._no_improvement_count > self.n_iter_no_change:
                break
        else:
            message = f"The MLP had not converged after {self.max_iter} epochs."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        hidden, output = network.layers(network.parameters)
        self.coefs_ = [hidden[:-1], output[:-1, None]]
        self.intercepts_ = [hidden[-1], output[-1:]]


class _UncheckedMLP(LogitMLP):
    _fit_stochastic = LogitMLP._fit_lean


@cache
def _lean_loop_agrees() -> bool:
    """Whether it matches scikit-learn over several batches, through to the stopping rule."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(_AUTO_BATCH_SIZE + 30, 2))
    y = x[:, 0] + rng.normal(size=len(x)) > 0

    def fingerprint(kind: type[MLPClassifier], weights: Floats | None) -> Floats:
        mlp = kind((3,), learning_rate_init=0.1, tol=0.01, n_iter_no_change=2, random_state=0)
        mlp.fit(x, y, sample_weight=weights)
        return np.append(mlp.loss_curve_, mlp.predict_proba(x))

    try:
        for weights in (None, rng.uniform(0.2, 3, len(x))):
            ours, theirs = (fingerprint(kind, weights) for kind in (_UncheckedMLP, MLPClassifier))
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=0, atol=1e-9):
                raise ValueError("the results differ")
    except Exception as error:
        logger.warning(
            "The MLP's fast loop does not match this scikit-learn (%r), so scikit-learn's own, "
            "slower loop is used. The version pinned in envs/ avoids that.",
            error,
        )
        return False
    return True


class _OneLayerNetwork:
    """All parameters in one vector, so that a step of Adam is a handful of array operations.

    A step is so short that slicing and allocating count, so views and buffers are made once.
    """

    def __init__(self, mlp: MLPClassifier, x: Floats, y: Any, weights: Floats | None) -> None:
        self.mlp = mlp
        self.width = len(mlp.intercepts_[0])
        in_order = (mlp.coefs_[0], mlp.intercepts_[0], mlp.coefs_[1], mlp.intercepts_[1])
        self.parameters = np.concatenate([part.ravel() for part in in_order], dtype=np.float64)
        self.gradient, self.mean, self.variance = np.zeros((3, len(self.parameters)))
        self.penalty = np.full(len(self.parameters), mlp.alpha)
        for layer in self.layers(self.penalty):
            layer[-1] = 0
        self.steps = 0
        self.is_weighted = weights is not None
        ones = np.ones(len(x))
        self.rows = np.column_stack([x, ones, y, ones if weights is None else weights])
        self.shuffled = np.empty(self.rows.shape)
        self.probabilities, self.loss_shares = np.ones((2, len(x)))
        starts = range(0, len(x), _AUTO_BATCH_SIZE)
        self.batches = [self._batch(slice(start, start + _AUTO_BATCH_SIZE)) for start in starts]
        self.views = *self.layers(self.parameters), *self.layers(self.gradient)

    def layers(self, vector: Floats) -> tuple[Floats, Floats]:
        """Views of the hidden and the output layer, each with its bias last."""
        return vector[: -self.width - 1].reshape(-1, self.width), vector[-self.width - 1 :]

    def _batch(self, span: slice) -> tuple[Floats, ...]:
        rows = self.shuffled[span]
        outcomes = self.probabilities[span], self.loss_shares[span]
        return rows[:, :-2], rows[:, -2], rows[:, -1], *outcomes

    def train_epoch(self, order: Ints) -> float:
        """One pass over the rows in this order. Returns scikit-learn's epoch loss."""
        self.rows.take(order, axis=0, out=self.shuffled, mode="clip")
        hidden_layer, output_layer, hidden_gradient, output_gradient = self.views
        output_kernel, kernel_gradient = output_layer[:-1], output_gradient[:-1]
        penalties = 0.0
        for x, labels, weights, probabilities, loss_shares in self.batches:
            hidden = x @ hidden_layer
            is_active = (hidden > 0).astype(np.float64)
            hidden *= is_active
            errors = expit(hidden @ output_kernel + output_layer[-1], out=probabilities) - labels
            total_weight = float(len(x))
            if self.is_weighted:
                errors *= weights
                total_weight = weights.sum()
                np.multiply(weights, len(x) / total_weight, out=loss_shares)
            np.multiply((x.T * errors) @ is_active, output_kernel, out=hidden_gradient)
            np.matmul(errors, hidden, out=kernel_gradient)
            output_gradient[-1] = np.add.reduce(errors)
            decay = self.penalty * self.parameters
            penalties += 0.5 * decay.dot(self.parameters) * len(x) / total_weight
            self._adam_step((self.gradient + decay) / total_weight)
        clipped = np.minimum(np.maximum(self.probabilities, _TINY), 1 - _TINY)
        of_true_label = np.where(self.shuffled[:, -2], clipped, 1 - clipped)
        return float(penalties - np.log(of_true_label).dot(self.loss_shares)) / len(order)

    def _adam_step(self, gradient: Floats) -> None:
        mlp = self.mlp
        self.steps += 1
        self.mean += (1 - mlp.beta_1) * (gradient - self.mean)
        self.variance += (1 - mlp.beta_2) * (gradient * gradient - self.variance)
        bias_correction = (1 - mlp.beta_2**self.steps) ** 0.5 / (1 - mlp.beta_1**self.steps)
        rate = mlp.learning_rate_init * bias_correction
        self.parameters -= rate * self.mean / (np.sqrt(self.variance) + mlp.epsilon)


def _export(fitted: MLPClassifier) -> list[Member]:
    return [Network(fitted.coefs_, fitted.intercepts_)]


RECIPE = Recipe(lambda: make_pipeline(StandardScaler(), LogitMLP(max_iter=5000)), _export)
