"""Where each row of the table of trials lies in the scan: its windows' centres, and its width."""

import numpy as np
import pandas as pd

from multiref.search.inference.outcome import Outcome


def centres_of(outcome: Outcome, trials: pd.DataFrame) -> pd.DataFrame:
    """A column for each window's feature, rounded so that equal positions compare equal."""
    names = enumerate((window.feature for window in outcome.windows), start=1)
    centres = {name: (trials[f"low_{at}"] + trials[f"high_{at}"]) / 2 for at, name in names}
    return pd.DataFrame(centres).map("{:.9g}".format).astype(float)


def rungs_of(trials: pd.DataFrame) -> "pd.Series[int]":
    """The rows run through the first window's positions for one width after another."""
    low, high = trials["low_1"], trials["high_1"]
    return (((low + high) / 2).diff() < -1e-6 * (high - low)).astype(int).cumsum()


def width_label(rung: pd.DataFrame) -> str:
    """As a share of the mass if that is what stays the same. Some trials are wider."""
    widths = rung["high_1"] - rung["low_1"]
    shares = 2 * widths / (rung["low_1"] + rung["high_1"])
    absolute, relative = (np.isclose(x, x.min(), 1e-6, 0).sum() for x in (widths, shares))
    return f"{100 * shares.min():.3g}%" if relative > absolute else f"{widths.min():.4g}"
