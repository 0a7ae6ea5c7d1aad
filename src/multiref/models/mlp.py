"""scikit-learn's MLP, scored before its sigmoid."""

import numpy as np
from sklearn.neural_network import MLPClassifier

from multiref.arrays import Floats
from multiref.models.dense import relu_network_logits


class LogitMLP(MLPClassifier):
    """A ReLU `MLPClassifier` with a `decision_function`, so that confident scores do not tie."""

    decides_in_log_odds = True

    def decision_function(self, x: Floats) -> Floats:
        return relu_network_logits(np.asarray(x), self.coefs_, self.intercepts_)
