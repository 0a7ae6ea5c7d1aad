"""The forward pass of a dense ReLU network."""

from collections.abc import Sequence

import numpy as np

from multiref.arrays import Floats

# Blocks of this many events keep the activations in the processor's cache.
_BLOCK = 1024


def relu_network_logits(x: Floats, kernels: Sequence[Floats], biases: Sequence[Floats]) -> Floats:
    """The single linear output of ReLU layers, in constant memory."""
    logits = np.empty(len(x))
    for start in range(0, len(x), _BLOCK):
        hidden = x[start : start + _BLOCK].astype(kernels[0].dtype)
        for kernel, bias in zip(kernels[:-1], biases[:-1], strict=True):
            hidden = np.dot(hidden, kernel)
            hidden += bias
            np.maximum(hidden, 0, out=hidden)
        logits[start : start + _BLOCK] = np.dot(hidden, kernels[-1][:, 0]) + biases[-1][0]
    return logits
