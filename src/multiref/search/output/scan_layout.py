"""Where each row of the table of trials lies in the scan: its windows' centres, and its width.

A scan may try the first window at several widths. Each of those is a *rung*.
"""

import numpy as np
import pandas as pd

from multiref.search.inference.outcome import Outcome


def centres_of(outcome: Outcome, trials: pd.DataFrame) -> pd.DataFrame:
    """Return the centres of each trial's windows, with a column for each resonant feature.

    They are rounded so that equal positions compare equal. A window that is not used has NaN.
    """
    centres = {
        window.feature: (trials[f"low_{number}"] + trials[f"high_{number}"]) / 2
        for number, window in enumerate(outcome.windows, start=1)
        if f"low_{number}" in trials
    }
    return pd.DataFrame(centres).map("{:.9g}".format).astype(float)


def rungs_of(trials: pd.DataFrame) -> "pd.Series[int]":
    """Return each trial's rung, counted from 0.

    The rows run through the first window's positions for one width after another. So a new rung
    begins wherever that window's centre moves back.
    """
    low, high = trials["low_1"], trials["high_1"]
    moves_back = ((low + high) / 2).diff() < -1e-6 * (high - low)
    return moves_back.astype(int).cumsum()


def width_label(rung: pd.DataFrame) -> str:
    """Return the first window's width as text, given the trials of one rung.

    It is a percentage of the mass if that is what stays the same along the scan. Some trials test
    a wider window than their rung's, so the least width is given.
    """
    widths = rung["high_1"] - rung["low_1"]
    shares = 2 * widths / (rung["low_1"] + rung["high_1"])
    n_same_width = np.isclose(widths, widths.min(), rtol=1e-6, atol=0).sum()
    n_same_share = np.isclose(shares, shares.min(), rtol=1e-6, atol=0).sum()
    return f"{100 * shares.min():.3g}%" if n_same_share > n_same_width else f"{widths.min():.4g}"
