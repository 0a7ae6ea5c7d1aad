"""Small samples with known truth."""

import numpy as np
import pandas as pd

WINDOWS = {"mjj": (3.3, 3.7), "m_light": (0.09, 0.13), "delta_m": (0.30, 0.35)}
TAUS = ["tau21_light", "tau21_heavy"]


def toy_events(n_background, n_signal, seed=0):
    """The five features, independent within a class. Each τ21 is 1.5 s.d. lower in signal."""
    rng = np.random.default_rng(seed)
    label = rng.permutation(np.repeat([0, 1], [n_background, n_signal]))

    def mass(low, high, peak, width):
        return np.where(
            label, rng.normal(peak, width, len(label)), rng.uniform(low, high, len(label))
        )

    return pd.DataFrame(
        {
            "mjj": mass(3.0, 4.0, 3.5, 0.1),
            "m_light": mass(0.0, 0.3, 0.11, 0.012),
            "delta_m": mass(0.0, 0.6, 0.325, 0.015),
            **{name: rng.normal(0.55 - 0.15 * label, 0.1) for name in TAUS},
            "label": label,
        }
    )
