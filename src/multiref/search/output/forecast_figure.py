"""The figure of a forecast. It reads forecast.csv and nothing else."""

import textwrap
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from multiref.io.figures import BLUE, GREY, VERMILION, new_figure, styled
from multiref.search.output.figures import OTHER_COLOURS
from multiref.search.output.labels import UNLABELLED, Labels
from multiref.search.output.limit_figure import (
    draw_theory,
    height_of,
    mass_axis,
    name_rows,
    round_ticks,
    unit_of,
)
from multiref.search.output.limit_groups import LimitGroup, shown_groups

# For each column that is drawn: its label, its line and its marker.
_DRAWN = {"expected": ("Expected limit", "--", "o"), "for_5_sigma": ("Needed for 5σ", "-", "D")}


@styled
def forecast_figure(table: pd.DataFrame, labels: Labels = UNLABELLED) -> Figure:
    """Draw forecast.csv, with a panel for each group of signals and a colour by luminosity."""
    by_luminosity = {
        luminosity: shown_groups(table[table["luminosity"] == luminosity], labels)
        for luminosity in sorted(set(table["luminosity"]))
    }
    groups = next(iter(by_luminosity.values()))
    heights = list(map(height_of, groups))
    figure = new_figure(height=sum(heights) + 0.75 * len(groups) + 1.2)
    panels = figure.subplots(len(groups), squeeze=False, height_ratios=heights)[:, 0]
    handles = [
        Line2D([], [], color=GREY, label=label, ls=line, marker=marker, ms=4)
        for label, line, marker in _DRAWN.values()
    ]
    if not table["is_trusted"].all():
        label = "Simulation too small"
        handles.append(Line2D([], [], color=GREY, label=label, ls="", marker="o", mfc="white"))
    # A theory's curve takes the second colour for itself.
    colours = cycle((BLUE, *[VERMILION] * ("cross_section" not in table), *OTHER_COLOURS[1:]))
    for (luminosity, own), colour in zip(by_luminosity.items(), colours, strict=False):
        handles.append(Line2D([], [], color=colour, lw=4, label=f"{luminosity:g} fb$^{{-1}}$"))
        for axes, group in zip(panels, own, strict=False):
            _draw(axes, group, colour)
    for axes, group in zip(panels, groups, strict=True):
        draw_theory(axes, group)
        handles += axes.get_legend_handles_labels()[0]
        _label(axes, group)
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure


def _draw(axes: Axes, group: LimitGroup, colour: str) -> None:
    """Draw one luminosity: against the mass, or with a row for each signal."""
    rows, (suffix, _) = group.rows, unit_of(group)
    faces = np.where(rows["is_trusted"], colour, "white")
    for column, (_, line, marker) in _DRAWN.items():
        amounts = rows[column + suffix]
        x, y = (rows["mass"], amounts) if group.is_curve else (amounts, np.arange(len(rows)) + 1)
        size = 10 if group.is_curve else 28
        axes.scatter(x, y, s=size, marker=marker, facecolors=faces, edgecolors=colour, zorder=3)
        for stretch in group.stretches if group.is_curve else ():
            axes.plot(stretch["mass"], stretch[column + suffix], line, color=colour, lw=1)


def _label(axes: Axes, group: LimitGroup) -> None:
    quantity = unit_of(group)[1].removeprefix("the ")
    quantity = quantity[0].upper() + quantity[1:] if quantity[0].isascii() else quantity
    axes.set_title(textwrap.fill(group.title, 60))
    if group.is_curve:
        axes.set(yscale="log", ylabel=quantity)
        mass_axis(axes, group)
    else:
        axes.set(xscale="log", xlabel=quantity)
        name_rows(axes, group)
    round_ticks(axes.yaxis if group.is_curve else axes.xaxis)
