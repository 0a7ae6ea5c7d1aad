"""The figure of the pulls and impacts of the limits' largest uncertainties.

A *pull* is how far the best fit moves a nuisance parameter, in units of its constraint. An *impact*
is how far the fitted amount of signal moves if that parameter rises by its fitted error. The figure
reads the tables of limits and of impacts, and nothing else.
"""

import re
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from multiref.io.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    new_figure,
    plain,
    styled,
)
from multiref.search.output.figures import notice
from multiref.search.output.labels import UNLABELLED, Labels
from multiref.search.output.limit_figure import mass_axis, signal_label
from multiref.search.output.limit_groups import LimitGroup, shown_groups
from multiref.search.stats.mixture import NOISE, SPREAD, STATED
from multiref.search.stats.parameters import CHANNEL_MARK

# The label of each uncertainty, by a regular expression for its name. The first match counts.
_WORDS = {
    "signal_yield": "Signal yield",
    "signal_sample_size": "Size of the signal's sample",
    "mass_scale": "Mass scale",
    "resolution": "Mass resolution",
    "spurious_signal": "Bias, from the control",
    "curve_misfit": "Misfit of the curve",
    "other_peaks_misfit": "Misfit of the other peaks",
    SPREAD: "Simulations' disagreement",
    STATED: "Simulations' stated uncertainty",
    NOISE: "Size of the simulations",
    r"correction_(\d+)": r"Simulations' correction, term \1",
    r"correction_of_(\d+)_1": r"Simulations' slope in category \1",
    r"bend_(\d+)": r"Background shape, term \1",
    r"share_bend_(\d+)": r"Share passing the cuts, term \1",
    r"category_(\d+)_bend_(\d+)": r"Share of category \1, term \2",
    r"other_peak_(\d+)_events_(\d+)": r"Other peak \1, yield in category \2",
    r"other_peak_(\d+)_(\w+)": r"Other peak \1, \2",
}
# The labels of the two axes.
_IMPACT = "Impact [% of the limit]"
_PULL = "Pull [σ]"
# So many signals get a ranking each. More, and a Gaussian scan, share one panel.
_MOST_RANKINGS = 8
# The colour and the marker of each uncertainty in a shared panel, which shows no more than these.
_LOOKS = (BLUE, "o"), (ORANGE, "s"), (GREEN, "^"), (PURPLE, "v"), (BLACK, "D"), (SKY, "x")


class _Panel(NamedTuple):
    """One part of the figure, whose height must be known before any part is drawn."""

    # Its height in inches, and the function that draws it.
    height: float
    draw: Callable[[SubFigure], None]


def in_words(uncertainty: str) -> str:
    """Return the label of an uncertainty, given its name in impacts.csv."""
    channel, _, own = uncertainty.rpartition(CHANNEL_MARK)
    if channel:
        return f"{in_words(own)} ({plain(channel)})"
    for pattern, words in _WORDS.items():
        if match := re.fullmatch(pattern, uncertainty):
            return match.expand(words).replace("_", " ")
    words = plain(uncertainty.replace("_", " ").strip())
    return words[:1].upper() + words[1:]


@styled
def impact_figure(
    limits: pd.DataFrame, impacts: pd.DataFrame, labels: Labels = UNLABELLED
) -> Figure:
    """Draw impacts.csv, given that table and the one of limits.csv.

    Impacts are shown as percentages of the observed limit, or of the expected one while blind.
    """
    most_ranked = 10 if len(limits) == 1 else len(_LOOKS)
    panels = [
        panel
        for group in shown_groups(limits, labels)
        for panel in _panels(group, impacts, most_ranked)
    ]
    if not panels:
        return notice("These limits have no uncertainty but that of their counts.")
    heights = [panel.height for panel in panels]
    figure = new_figure(7.2, sum(heights) + 0.4)
    parts = figure.subfigures(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for part, panel in zip(parts, panels, strict=True):
        panel.draw(part)
    return figure


def _panels(group: LimitGroup, impacts: pd.DataFrame, most_ranked: int) -> list[_Panel]:
    """Return a ranking of up to `most_ranked` uncertainties for each limit, or one shared panel."""
    rows = group.rows
    limits = rows[["signal", "mass"]].assign(
        limit=rows["observed"].fillna(rows["expected"]), number=np.arange(len(rows)) + 1
    )
    table = limits.merge(impacts, on=["signal", "mass"]) if len(impacts) else impacts
    if table.empty:
        return []
    table = table.assign(impact=100 * table["impact"] / table["limit"])
    if len(rows) > _MOST_RANKINGS or (group.is_curve and group.is_gaussian):
        return [_Panel(3.4, partial(_draw_overview, group, table))]
    ranked = table.sort_values("impact", key=abs, ascending=False, kind="stable")
    rankings = (of_one_limit[:most_ranked] for _, of_one_limit in ranked.groupby("number"))
    return [
        _Panel(0.85 + 0.22 * len(ranking), partial(_draw_ranking, ranking)) for ranking in rankings
    ]


def _impact_and_pull_axes(part: SubFigure, table: pd.DataFrame, **sharing: Any) -> list[Axes]:
    """Return the axes for the impacts, followed by those for the pulls if any pull is known."""
    n_axes = 2 if table["pull"].notna().any() else 1
    return list(part.subplots(1, n_axes, squeeze=False, **sharing)[0])


def _draw_ranking(table: pd.DataFrame, part: SubFigure) -> None:
    """Draw a row for each uncertainty of one limit, with its impact and beside that its pull."""
    all_axes = _impact_and_pull_axes(part, table, sharey=True)
    left = all_axes[0]
    places = np.arange(len(table))
    left.barh(places, table["impact"], 0.7, color=SKY)
    reach = 1.1 * max(table["impact"].abs().max(), 1)
    left.set(xlim=(-reach, reach), ylim=(len(table) - 0.4, -0.6), xlabel=_IMPACT)
    left.set_yticks(places, list(map(in_words, table["uncertainty"])))
    left.set_title(signal_label(table["signal"].iloc[0], 40), loc="left", weight="bold")
    if len(all_axes) > 1:
        right = all_axes[1]
        right.axvspan(-1, 1, color=GREY, alpha=0.15, lw=0)
        right.errorbar(table["pull"], places, xerr=table["pull_error"], fmt="o", ms=4, c=BLACK)
        # The simulations' noise sums up many parameters, so it has no pull although it is not free.
        for place in places[table["pull"].isna() & (table["uncertainty"] != NOISE)]:
            right.text(0.1, place, "free", va="center", color=GREY, size=8.5)
        reach = max(1.1 * (table["pull"].abs() + table["pull_error"]).max(), 2.2)
        right.set(xlim=(-reach, reach), xlabel=_PULL)
    for axes in all_axes:
        axes.axvline(0, color=GREY, lw=0.8, zorder=0)
        axes.tick_params(axis="y", which="both", length=0)


def _draw_overview(group: LimitGroup, table: pd.DataFrame, part: SubFigure) -> None:
    """Draw, across all of a group's limits, the uncertainties that reach the largest impacts."""
    largest = table["impact"].abs().groupby(table["uncertainty"]).max().nlargest(len(_LOOKS))
    table = table[table["uncertainty"].isin(largest.index)]
    all_axes = _impact_and_pull_axes(part, table, sharex=True)
    has_pulls = len(all_axes) > 1
    size = 2.5 if len(group.rows) < 100 else 1.5
    line_width = 0.8 if group.is_curve else 0.0
    for name, (colour, marker) in zip(largest.index, _LOOKS, strict=False):
        of_uncertainty = table[table["uncertainty"] == name]
        label = in_words(name)
        if has_pulls and name != NOISE and of_uncertainty["pull"].isna().all():
            label += " (free)"
        look: dict[str, Any] = {"marker": marker, "ms": size, "lw": line_width, "color": colour}
        for rows in group.stretches:
            # A line ends where a limit lacks this uncertainty.
            points = rows[["signal", "mass"]].merge(of_uncertainty, how="left")
            places = points["mass" if group.is_curve else "number"]
            for axes, column in zip(all_axes, ("impact", "pull"), strict=False):
                axes.plot(places, points[column], label=label, **look)
            # The legend names each uncertainty once.
            label = ""
    for axes, label in zip(all_axes, (_IMPACT, _PULL), strict=False):
        axes.axhline(0, color=GREY, lw=0.8, zorder=0)
        axes.set(xlabel="Signal, numbered as in the table", ylabel=label)
        if group.is_curve:
            mass_axis(axes, group)
    if has_pulls:
        all_axes[1].axhspan(-1, 1, color=GREY, alpha=0.15, lw=0)
    part.suptitle(textwrap.fill(group.title, 70), weight="bold")
    handles, labels = all_axes[0].get_legend_handles_labels()
    part.legend(handles, labels, loc="outside lower center", ncols=2, markerscale=4.5 / size)
