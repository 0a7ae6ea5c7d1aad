"""The figure of the whole uncut spectrum, with the background that is fitted to it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiref.io.figures import new_figure, plain, styled
from multiref.search.inference.findings import CHANNEL
from multiref.search.inference.outcome import Outcome
from multiref.search.output.curve_figure import draw_densities
from multiref.search.output.figures import MOST_PANELS, mark_blind, notice, panel_pairs
from multiref.search.output.style import density_label


@styled
def whole_figure(result: Outcome, table: pd.DataFrame) -> Figure:
    """Draw whole_spectrum.csv: the data, the background and the residuals, for each channel."""
    if table.empty:
        if result.blind:
            return notice("Withheld: the search is blind, and fits nothing outside its windows.")
        return notice("This background is fitted only around each window.")
    if CHANNEL not in table:
        figure = new_figure(6.4, 5.4)
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1.2))
        _draw(top, bottom, result, table)
    else:
        by_channel = list(table.groupby(CHANNEL, sort=False))[:MOST_PANELS]
        figure, pairs = panel_pairs(len(by_channel))
        own = {channel.name: channel for channel in result.channels}
        for (name, rows), (top, bottom) in zip(by_channel, pairs, strict=True):
            _draw(top, bottom, own[str(name)], rows.dropna(axis=1, how="all"))
            top.set_title(plain(str(name)))
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _draw(top: Axes, bottom: Axes, result: Outcome, rows: pd.DataFrame) -> None:
    """Draw one spectrum, and shade a blind search's whole range or else each peak's window."""
    rows = rows if "background" in rows else rows.assign(background=np.nan)
    shaded = result.windows[:1] if result.blind else [peak.windows[0] for peak in result.peaks]
    draw_densities(top, bottom, result, rows, "all events", shaded)
    if result.blind:
        mark_blind(bottom, result.windows[0])
    top.set_ylabel(density_label(result))
    bottom.set_ylabel("Residual [σ]")
