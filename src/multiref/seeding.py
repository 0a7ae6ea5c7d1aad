"""Random streams keyed by (seed, purpose, size), so that no draw depends on job order."""

from zlib import crc32

import numpy as np


def stream(seed: int, purpose: str, size: int = 0) -> np.random.Generator:
    """The random generator for one purpose."""
    return np.random.default_rng([seed, crc32(purpose.encode()), size])


def derive_seed(seed: int, purpose: str, size: int = 0) -> int:
    """An integer seed for libraries that take no generator."""
    return int(stream(seed, purpose, size).integers(2**31 - 1))


def resolve_seed(random_state: int | np.random.RandomState | None) -> int:
    """One integer from any form of scikit-learn's `random_state`."""
    if random_state is None:
        return int(np.random.default_rng().integers(2**31 - 1))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return int(random_state)
