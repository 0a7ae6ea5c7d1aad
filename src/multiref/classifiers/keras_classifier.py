"""The paper's Keras network as a scikit-learn classifier."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from multiref.arrays import Floats
from multiref.classifiers.base import LogOddsClassifier
from multiref.classifiers.portable import Member, Network
from multiref.classifiers.recipe import Recipe
from multiref.classifiers.weights import two_classes, weighted_rows
from multiref.dense import relu_network_logits
from multiref.errors import InputError, suggest
from multiref.seeding import resolve_seed, stream

TRAINERS = ("compiled", "fit")


class KerasClassifier(LogOddsClassifier):
    """A ReLU network trained with Adam on weighted cross-entropy.

    Parameters
    ----------
    hidden_layers : tuple of int
        The width of each hidden layer.
    epochs : int
        Passes over the training events.
    batch_size : int
        Events in each step of Adam.
    trainer : {"compiled", "fit"}
        "fit" uses Keras's own `fit` and `predict`, as the reference. "compiled" takes the same
        steps without their overhead.
    random_state : int, optional
        Fixes the initial weights and the shuffling.

    Attributes
    ----------
    model_ : keras.Model
        The fitted network, with either trainer. Its output is the log odds.
    classes_ : ndarray
        The two labels, in order.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.linspace(-1, 1, 400)[:, None]
    >>> network = KerasClassifier(epochs=30, random_state=0).fit(x, x[:, 0] > 0)
    >>> network.predict(np.array([[-0.8], [0.8]])).tolist()
    [False, True]
    """

    def __init__(
        self,
        hidden_layers: tuple[int, ...] = (32, 32, 32),
        epochs: int = 50,
        batch_size: int = 200,
        trainer: str = "compiled",
        random_state: int | None = None,
    ) -> None:
        self.hidden_layers = hidden_layers
        self.epochs = epochs
        self.batch_size = batch_size
        self.trainer = trainer
        self.random_state = random_state

    def fit(self, x: Floats, y: Any, sample_weight: Floats | None = None) -> Self:
        """Learn two classes. Rows of weight zero are left out, whatever they hold."""
        # Importing TensorFlow takes seconds, so it waits until a network is trained.
        from multiref.classifiers.keras_loop import train_compiled
        from multiref.classifiers.keras_network import build_network, cross_entropy, initial_weights

        if self.trainer not in TRAINERS:
            raise InputError(
                f"There is no trainer {self.trainer!r}. {suggest(self.trainer, TRAINERS)}"
            )
        seed = resolve_seed(self.random_state)
        x, y, weights = weighted_rows(x, y, sample_weight)
        weights = np.ones(len(x)) if weights is None else weights
        self.classes_, labels = two_classes(y)
        rows = np.column_stack([x, labels, weights]).astype(np.float32)
        layout = rows.shape[1] - 2, tuple(self.hidden_layers), seed
        if self.trainer == "compiled":
            shuffler = stream(seed, "shuffle")
            orders = (shuffler.permutation(len(rows)) for _ in range(self.epochs))
            self._trained = train_compiled(initial_weights(*layout), rows, orders, self.batch_size)
            self.__dict__.pop("model_", None)
        else:
            import keras

            self.model_ = build_network(*layout)
            self.model_.compile(optimizer="adam", loss=cross_entropy())
            keras.utils.set_random_seed(seed)
            self.model_.fit(
                rows[:, :-2],
                rows[:, -2],
                sample_weight=rows[:, -1],
                batch_size=self.batch_size,
                epochs=self.epochs,
                verbose=0,
            )
        return self

    @cached_property
    def model_(self) -> Any:
        """The fitted network. After a compiled fit it is built on first use."""
        weights = self._trained
        from multiref.classifiers.keras_network import build_network

        model = build_network(len(weights[0]), tuple(len(bias) for bias in weights[1:-1:2]), 0)
        model.set_weights(weights)
        return model

    def _weights(self) -> list[Floats]:
        """Once the model exists it decides, since its user may have trained it further."""
        return self.model_.get_weights() if "model_" in vars(self) else self._trained

    def decision_function(self, x: Floats) -> Floats:
        """The log odds of the second class."""
        if self.trainer == "fit":
            return self.model_.predict(np.asarray(x), verbose=0)[:, 0].astype(np.float64)
        weights = self._weights()
        return relu_network_logits(np.asarray(x), weights[::2], weights[1::2])


def _export(fitted: KerasClassifier) -> list[Member]:
    weights = [array.astype(np.float64) for array in fitted._weights()]
    return [Network(weights[::2], weights[1::2])]


RECIPE = Recipe(lambda: make_pipeline(StandardScaler(), KerasClassifier()), _export)
