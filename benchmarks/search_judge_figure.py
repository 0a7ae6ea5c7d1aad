"""The figure of search_judge.py: the signal that each analysis needs, in each problem."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from multiref.io.figures import BLACK, BLUE, GREY, SKY, VERMILION, new_figure, styled

# Column: its label, colour and marker.
LOOKS = {
    "true_weights": ("True weights", BLACK, "|"),
    "textbook": ("Textbook analysis", BLUE, "D"),
    "auto": ("auto", VERMILION, "o"),
    "cwola": ("Plain CWoLa", SKY, "s"),
}


@styled
def draw(table: pd.DataFrame, most: float) -> Figure:
    """`most` is the largest amount that was tried."""
    not_reached = 1.4 * most
    groups = list(table.groupby("developed_on"))[::-1]
    figure = new_figure(6.4, 1.5 + 0.25 * len(table))
    heights = [len(rows) for _, rows in groups]
    panels = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    shown = [column for column in LOOKS if column in table]
    for axes, (developed_on, rows) in zip(panels, groups, strict=True):
        for at, column in enumerate(shown):
            label, colour, marker = LOOKS[column]
            # Spread out, so that equal values do not hide each other.
            places = np.arange(len(rows)) + (0.2 * (at - len(shown) / 2) if at else 0)
            needed = rows[column].replace(np.inf, not_reached)
            axes.plot(needed, places, marker, color=colour, label=label, ms=5 if at else 9, mew=1.5)
        axes.set_yticks(range(len(rows)), rows["problem"])
        axes.set(
            ylim=(len(rows) - 0.4, -0.6), ylabel="Developed on" if developed_on else "Held out"
        )
        axes.axvline(most, color=GREY, ls=":", lw=1)
        axes.tick_params(axis="y", which="minor", left=False, right=False)
        axes.grid(axis="y", color="#dddddd")
    axes.set(xscale="log", xlabel="S/√B needed for 5σ global (lower is better)")
    ticks = [0.2, 0.5, 1, 2, 5, 10, 20]
    axes.set_xticks([*ticks, not_reached], [*map(str, ticks), "not\nreached"])
    axes.set_xlim(right=1.4 * not_reached)
    axes.xaxis.set_minor_locator(NullLocator())
    figure.align_ylabels()
    figure.suptitle("multiref's generated sample with its seven signals, and made-up events")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(shown))
    return figure
