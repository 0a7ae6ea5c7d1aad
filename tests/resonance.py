"""Toy events with three mass peaks, whose best possible scores are known."""

import numpy as np
import pandas as pd
from scipy.stats import norm

PEAKS = {"m1": 0.3, "m2": 0.5, "m3": 0.7}
PEAK_WIDTH = 0.06
WINDOWS = {name: (peak - 0.1, peak + 0.1) for name, peak in PEAKS.items()}
# How far signal lies from background in each unit Gaussian.
SHIFTS = {"x1": 1.2, "x2": -0.9}
FEATURES = list(SHIFTS)


def toy_events(n, seed=0, balance=0.15):
    rng = np.random.default_rng(seed)
    label = rng.permutation(n) < round(balance * n)
    masses = {
        name: np.where(label, rng.normal(peak, PEAK_WIDTH, n), rng.random(n))
        for name, peak in PEAKS.items()
    }
    features = {name: rng.normal(shift * label) for name, shift in SHIFTS.items()}
    return pd.DataFrame({**masses, **features, "label": label.astype(int)})


def mass_log_ratio(events):
    return sum(norm.logpdf(events[name], peak, PEAK_WIDTH) for name, peak in PEAKS.items())


def feature_log_ratio(events):
    return sum(shift * events[name] - shift**2 / 2 for name, shift in SHIFTS.items())
