"""The figures of a search with channels: their spectra, and their scans beside the joint one."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiref.events.windows import Window
from multiref.io.figures import BLACK, BLUE, GREY, ORANGE, VERMILION, new_figure, plain, styled
from multiref.search.inference.findings import CHANNEL, TOGETHER
from multiref.search.inference.outcome import Outcome
from multiref.search.output.figures import (
    MOST_PANELS,
    OTHER_COLOURS,
    draw_counts,
    logarithmic,
    notice,
    panel_pairs,
)
from multiref.search.output.scan_layout import rungs_of
from multiref.search.output.style import axis_label, without_minor_ticks

# How far a channel's panel reaches on each side of its window, in widths of that window.
_SHOWN = 2.5


@styled
def channel_spectra(result: Outcome, table: pd.DataFrame) -> Figure:
    """Draw spectrum.csv: each channel's selected events around the reported position."""
    if table.empty:
        return notice("Withheld: in a scan, every bin is in some signal region.")
    by_channel = [(str(x), rows) for x, rows in table.groupby(CHANNEL, sort=False)][:MOST_PANELS]
    figure, pairs = panel_pairs(len(by_channel))
    parts = {part.name: part for part in result.combination.parts} if result.combination else {}
    for (name, rows), (top, bottom) in zip(by_channel, pairs, strict=True):
        rows = _reported_rows(rows, result)
        inside = rows[rows["in_signal_region"]]
        window = Window(result.windows[0].feature, inside["low"].min(), inside["high"].max())
        rows = rows[window.widened(_SHOWN).contains((rows["low"] + rows["high"]) / 2)]
        draw_counts(top, bottom, rows, window, "selected events")
        if legend := top.get_legend():
            legend.remove()
        local = f": {parts[name].z_local:z.1f}σ local" if name in parts else ""
        top.set(title=plain(f"{name}{local}"), ylabel="Events per bin")
        bottom.set_xlabel(axis_label(result, window.feature))
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _reported_rows(rows: pd.DataFrame, result: Outcome) -> pd.DataFrame:
    """Return those of one channel's rows of spectrum.csv whose cut is nearest the reported one."""
    distances = (rows["cut"] - (result.cut or 1)).abs()
    return rows[distances == distances.min()]


@styled
def channel_scan(result: Outcome, trials: pd.DataFrame) -> Figure:
    """Draw trials.csv: the local significance of each channel alone, and of all together."""
    if trials.empty:
        return notice("Withheld: the search is blind.")
    moves = trials["low_1"].nunique() > 1
    figure = new_figure(9.6 if moves else 6.4, 3.8)
    axes = figure.subplots()
    if moves:
        _draw_profiles(axes, result, trials)
    else:
        colours = np.where(trials[CHANNEL] == TOGETHER, BLUE, GREY).tolist()
        axes.bar(list(map(plain, trials[CHANNEL])), trials["z_local"], 0.5, color=colours)
        axes.tick_params("x", labelrotation=45 * (len(trials) > 6))
        without_minor_ticks(axes, "x")
    axes.axhline(0, color=BLACK, lw=0.8)
    axes.set_ylabel("Local significance [σ]")
    return figure


def _draw_profiles(axes: Axes, result: Outcome, trials: pd.DataFrame) -> None:
    """Draw a line along the scan for each width, of each channel and of all together."""
    feature, colours = result.windows[0].feature, cycle([BLUE, VERMILION, *OTHER_COLOURS])
    for name, rows in trials.groupby(CHANNEL, sort=False):
        is_joint = name == TOGETHER
        colour, label = BLACK if is_joint else next(colours), plain(str(name))
        for _, rung in rows.groupby(rungs_of(rows)):
            centres = (rung["low_1"] + rung["high_1"]) / 2
            axes.plot(centres, rung["z_local"], c=colour, lw=1.6 if is_joint else 0.9, label=label)
            label = "_"
    for peak in result.peaks:
        axes.axvline(peak.position[feature].value, color=ORANGE, lw=2, alpha=0.5, zorder=0)
    if trials["high_1"].max() > 4 * trials["low_1"].min() > 0:
        logarithmic(axes)
    axes.set_xlabel(axis_label(result, feature, "Centre of the window in"))
    axes.legend(ncols=6, loc="lower center", bbox_to_anchor=(0.5, 1))
