"""Made-up events in the LHC Olympics' raw layout, with two jets of a few particles each."""

import numpy as np
import pandas as pd

N_PARTICLES = 100
IN_A_JET = 6


def raw_frame(events, labels=None):
    """Each event is a list of (pT, η, φ)."""
    rows = np.zeros((len(events), 3 * N_PARTICLES))
    for row, event in zip(rows, events, strict=True):
        row[: 3 * len(event)] = np.ravel(event)
    return pd.DataFrame(rows if labels is None else np.column_stack([rows, labels]))


def dijets(n_background, n_signal=0, seed=0):
    """Return the events and their labels. The signal is 3.8 TeV, and its jets 700 and 400 GeV."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.repeat([0, 1], [n_background, n_signal]))
    return [_event(label, rng) for label in labels], labels


def _event(is_signal, rng):
    mjj = rng.normal(3800, 60) if is_signal else 2600 + rng.exponential(700)
    eta, phi = rng.uniform(-0.4, 0.4), rng.uniform(-np.pi, 0)
    particles = []
    for side, mass in ((1, 700), (-1, 400)):
        mass = mass * rng.normal(1, 0.02) if is_signal else 50 + rng.uniform(0, 700)
        pt = np.sqrt(mjj**2 / 4 - mass**2) / np.cosh(eta)
        axis = side * eta, phi + np.pi * (side < 0)
        # Two equal prongs at ±θ in φ give the mass 2·pT(prong)·sin θ.
        angle = np.arctan(mass / pt)
        particles += [(np.hypot(pt, mass) / 2, axis[0], axis[1] + s * angle) for s in (-1, 1)]
        particles += [
            (rng.exponential(1), *(axis + rng.normal(0, 0.15, 2)))
            for _ in range(rng.integers(2, IN_A_JET))
        ]
    return [(pt, eta, (phi + np.pi) % (2 * np.pi) - np.pi) for pt, eta, phi in particles]


def write_raw_file(path, frame):
    frame.to_hdf(path, key="df", mode="w", complib="blosc", complevel=5)
    return path
