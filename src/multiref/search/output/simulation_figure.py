"""Each simulation before and after its correction, with the data."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from multiref.io.figures import BLACK, GREY, ORANGE, new_figure, plain, styled
from multiref.search.inference.outcome import Outcome
from multiref.search.output.figures import OTHER_COLOURS, cut_label, notice, steps


@styled
def simulation_figure(result: Outcome, table: pd.DataFrame) -> Figure:
    if table.empty:
        return notice("Withheld: in a scan, every bin is in some signal region.")
    groups, window = list(table.groupby("events")), result.windows[0]
    figure = new_figure(9.6 if groups[1:] else 6.4, 5.8)
    grid = figure.subplots(2, len(groups), sharex=True, height_ratios=(3, 2), squeeze=False)
    for (events, group), both in zip(groups, grid.T, strict=True):
        # Two simulations may have one name.
        simulations = [rows for _, rows in group.groupby(group.groupby("low").cumcount())]
        data = simulations[0]
        observed, centres = data["observed"].to_numpy(dtype=float), (data["low"] + data["high"]) / 2
        for axes, unit in zip(both, [np.ones(len(data)), data["mixture"].to_numpy()], strict=True):
            for at, rows in enumerate(simulations):
                style = {"baseline": None, "color": OTHER_COLOURS[at % len(OTHER_COLOURS)]}
                label = plain(str(rows["simulation"].iloc[0]))
                axes.stairs(*steps(rows, rows["before"] / unit), ls="--", lw=0.9, **style)
                axes.stairs(*steps(rows, rows["after"] / unit), lw=1.5, label=f" {label}", **style)
            errors = np.sqrt(observed) / unit
            axes.errorbar(
                centres, observed / unit, errors, fmt="o", ms=3, lw=0.8, c=BLACK, label="data"
            )
            axes.axvspan(window.low, window.high, color=ORANGE, alpha=0.12, lw=0, zorder=0)
        title = "all events" if events == "all" else cut_label(result, result.cut or 1)
        both[0].set(ylabel="Events per bin", ylim=(0, None))
        both[0].set_title(title.capitalize(), fontsize=10)
        both[1].axhline(1, color=GREY, lw=0.8, zorder=0)
        both[1].set(xlabel=plain(window.feature), ylabel="Ratio to the mixture")
    grid[0, 0].plot([], [], ls="--", lw=0.9, color=GREY, label="before correction")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
