"""The figure that shows each simulation before and after its correction, with the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiref.arrays import Floats
from multiref.io.figures import BLACK, GREY, ORANGE, new_figure, plain, styled
from multiref.search.inference.outcome import Outcome
from multiref.search.output.figures import OTHER_COLOURS, cut_label, notice, steps
from multiref.search.output.style import axis_label, poisson_errors


@styled
def simulation_figure(result: Outcome, table: pd.DataFrame) -> Figure:
    """Draw simulations.csv, for all events and beside that for any selected events.

    The upper panels show the events in each bin, and the lower ones their ratio to the mixture of
    the simulations.
    """
    if table.empty:
        return notice("Withheld: in a scan, every bin is in some signal region.")
    groups = list(table.groupby("events"))
    window = result.windows[0]
    figure = new_figure(9.6 if len(groups) > 1 else 6.4, 5.8)
    grid = figure.subplots(2, len(groups), sharex=True, height_ratios=(3, 2), squeeze=False)
    for (events, group), (top, bottom) in zip(groups, grid.T, strict=True):
        # Two simulations may have one name, so they are told apart by their order in each bin.
        simulations = [rows for _, rows in group.groupby(group.groupby("low").cumcount())]
        mixture = simulations[0]["mixture"].to_numpy()
        for axes, unit in ((top, np.ones(len(mixture))), (bottom, mixture)):
            _draw_panel(axes, simulations, unit)
            axes.axvspan(window.low, window.high, color=ORANGE, alpha=0.12, lw=0, zorder=0)
        title = "all events" if events == "all" else cut_label(result, result.cut or 1)
        top.set(ylabel="Events per bin", ylim=(0, None))
        top.set_title(title.capitalize(), fontsize=10)
        bottom.axhline(1, color=GREY, lw=0.8, zorder=0)
        bottom.set(xlabel=axis_label(result, window.feature), ylabel="Ratio to the mixture")
    grid[0, 0].plot([], [], ls="--", lw=0.9, color=GREY, label="before correction")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _draw_panel(axes: Axes, simulations: Sequence[pd.DataFrame], unit: Floats) -> None:
    """Draw each simulation's rows and the data, all divided by the `unit` of each bin."""
    for index, rows in enumerate(simulations):
        style: dict[str, Any] = {
            "baseline": None,
            "color": OTHER_COLOURS[index % len(OTHER_COLOURS)],
        }
        label = plain(str(rows["simulation"].iloc[0]))
        axes.stairs(*steps(rows, rows["before"] / unit), ls="--", lw=0.9, **style)
        axes.stairs(*steps(rows, rows["after"] / unit), lw=1.5, label=f" {label}", **style)
    # Every simulation's rows repeat the data's counts.
    data = simulations[0]
    observed = data["observed"].to_numpy(dtype=float)
    centres = (data["low"] + data["high"]) / 2
    errors = poisson_errors(observed) / unit
    axes.errorbar(centres, observed / unit, errors, fmt="o", ms=3, lw=0.8, c=BLACK, label="data")
