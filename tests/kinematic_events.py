"""Made-up pairs of muons, whose features have a trigger's threshold and kinematic edges."""

import numpy as np
import pandas as pd

THRESHOLD = 3.0
WINDOW = {"m": (7.5, 8.5)}
MOMENTA = ["pt_hard", "pt_soft"]


def muon_pairs(n_events, seed):
    """Independent muons, mostly back to back, and a `tag` that knows nothing of them."""
    rng = np.random.default_rng(seed)
    pt_soft, pt_hard = np.sort(THRESHOLD + rng.exponential(1.5, (2, n_events)), axis=0)
    delta_eta = np.abs(rng.normal(0, 0.8, n_events))
    delta_phi = np.abs(rng.vonmises(np.pi, 1.5, n_events))
    mass = np.sqrt(2 * pt_hard * pt_soft * (np.cosh(delta_eta) - np.cos(delta_phi)))
    columns = {"m": mass, "pt_hard": pt_hard, "pt_soft": pt_soft}
    columns |= {"delta_eta": delta_eta, "delta_phi": delta_phi, "tag": rng.normal(size=n_events)}
    return pd.DataFrame(columns)


def tagged_pairs(n_events, seed):
    """A peak in the window, with the background's kinematics and a high `tag`."""
    rng, donors = np.random.default_rng([seed, 1]), muon_pairs(200_000, seed + 1).sort_values("m")
    rows = donors["m"].searchsorted(rng.normal(8, 0.25, n_events))
    return donors.iloc[rows].assign(tag=rng.normal(2.5, 0.4, n_events)).reset_index(drop=True)


def with_signal(n_background, n_signal, seed):
    parts = muon_pairs(n_background, seed), tagged_pairs(n_signal, seed)
    return pd.concat(parts, ignore_index=True)
