"""The figure that compares an excess with ordinary events, in each column."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from multiref.io.figures import BLACK, GREY, SKY, plain, styled
from multiref.search.config import tuning
from multiref.search.inference.findings import CHANNEL
from multiref.search.inference.outcome import Outcome
from multiref.search.output.figures import grow, logarithmic, notice, panels_across, steps
from multiref.search.output.style import axis_label, without_minor_ticks

# A search of more columns and channels shows only so many, and the spectators among them.
_MOST_PANELS = 48


def shows_an_excess(result: Outcome, table: pd.DataFrame) -> bool:
    """Return whether the excess is large enough for its events to show more than noise."""
    return not table.empty and (result.z_global or 0) >= tuning.SIGNIFICANT


@styled
def excess_figure(result: Outcome, table: pd.DataFrame) -> Figure:
    """Draw excess.csv: the excess without its background, over ordinary events of that number."""
    if not shows_an_excess(result, table):
        if result.blind or not table.empty:
            return notice("Withheld." if result.blind else "There is no significant excess.")
        return notice("A histogram has no single events.")
    keys = [CHANNEL, "column"] if CHANNEL in table else ["column"]
    histograms = [rows for _, rows in table.groupby(keys, sort=False)]
    features = [at for at, x in enumerate(histograms) if x["column"].iloc[0] in result.features]
    surplus = features[::-1][: max(len(histograms) - _MOST_PANELS, 0)]
    histograms = [x for at, x in enumerate(histograms) if at not in surplus][:_MOST_PANELS]
    figure, panels = panels_across(len(histograms), 2 if len(histograms) <= 4 else 3)
    for axes, rows in zip(panels, histograms, strict=True):
        ordinary, edges = steps(rows, rows["ordinary"])
        axes.stairs(ordinary, edges, fill=True, color=SKY, label="ordinary events, scaled")
        centres, label = (rows["low"] + rows["high"]) / 2, "excess, without its background"
        errors = rows["excess_error"]
        axes.errorbar(centres, rows["excess"], errors, fmt="o", ms=3, lw=0.8, c=BLACK, label=label)
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set(xlabel=axis_label(result, rows["column"].iloc[0]), ylabel="Events")
        if CHANNEL in rows:
            axes.set_title(plain(rows[CHANNEL].iloc[0]))
        are_whole_numbers = bool(np.all(edges % 1 == 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=are_whole_numbers, min_n_ticks=1))
        axes.ticklabel_format(axis="x", useOffset=False)
        if are_whole_numbers:
            without_minor_ticks(axes, "x")
        elif edges[0] > 0 and grow(edges) and np.allclose(np.diff(np.log(edges), 2), 0):
            logarithmic(axes)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
