"""The pulls and impacts of the limits' largest uncertainties. It reads their two tables."""

import re
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from multiref.io.figures import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, new_figure, styled
from multiref.search.output.figures import notice
from multiref.search.output.limit_figure import mass_axis, signal_label
from multiref.search.output.limit_groups import LimitGroup, shown_groups
from multiref.search.stats.mixture import NOISE, SPREAD, STATED

_WORDS = {
    "signal_yield": "Signal yield",
    "signal_sample_size": "Size of the signal's sample",
    "mass_scale": "Mass scale",
    "resolution": "Mass resolution",
    "spurious_signal": "Bias, from the control",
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
_IMPACT, _PULL = "Impact [% of the limit]", "Pull [σ]"
# So many signals get a ranking each. More, and a Gaussian scan, share one panel.
_MOST_RANKINGS = 8
_LOOKS = (BLUE, "o"), (ORANGE, "s"), (GREEN, "^"), (PURPLE, "v"), (BLACK, "D"), (SKY, "x")

_Panel = tuple[float, Callable[[SubFigure], None]]


def in_words(uncertainty: str) -> str:
    for pattern, words in _WORDS.items():
        if found := re.fullmatch(pattern, uncertainty):
            return found.expand(words).replace("_", " ")
    return uncertainty.replace("_", " ").capitalize()


@styled
def impact_figure(limits: pd.DataFrame, impacts: pd.DataFrame) -> Figure:
    """Impacts are shares of the observed limit, or of the expected one while blind."""
    most = 10 if len(limits) == 1 else len(_LOOKS)
    panels = [panel for group in shown_groups(limits) for panel in _panels(group, impacts, most)]
    if not panels:
        return notice("These limits have no uncertainty but that of their counts.")
    heights = [height for height, _ in panels]
    figure = new_figure(7.2, sum(heights) + 0.4)
    parts = figure.subfigures(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for part, (_, draw) in zip(parts, panels, strict=True):
        draw(part)
    return figure


def _panels(group: LimitGroup, impacts: pd.DataFrame, most: int) -> list[_Panel]:
    rows = group.rows
    limits = rows[["signal", "mass"]].assign(
        limit=rows["observed"].fillna(rows["expected"]), number=np.arange(len(rows)) + 1
    )
    table = limits.merge(impacts, on=["signal", "mass"]) if len(impacts) else impacts
    if table.empty:
        return []
    table = table.assign(impact=100 * table["impact"] / table["limit"])
    if len(rows) > _MOST_RANKINGS or (group.is_curve and group.is_gaussian):
        return [(3.4, partial(_draw_overview, group, table))]
    ranked = table.sort_values("impact", key=abs, ascending=False, kind="stable")
    tops = (own[:most] for _, own in ranked.groupby("number"))
    return [(0.85 + 0.22 * len(top), partial(_draw_ranking, top)) for top in tops]


def _pair(part: SubFigure, table: pd.DataFrame, **sharing: Any) -> list[Axes]:
    """Axes for the impacts, and for the pulls if any is known."""
    return list(
        part.subplots(1, 2 if table["pull"].notna().any() else 1, squeeze=False, **sharing)[0]
    )


def _draw_ranking(table: pd.DataFrame, part: SubFigure) -> None:
    (left, *others), places = _pair(part, table, sharey=True), np.arange(len(table))
    left.barh(places, table["impact"], 0.7, color=SKY)
    reach = 1.1 * max(table["impact"].abs().max(), 1)
    left.set(xlim=(-reach, reach), ylim=(len(table) - 0.4, -0.6), xlabel=_IMPACT)
    left.set_yticks(places, list(map(in_words, table["uncertainty"])))
    left.set_title(signal_label(table["signal"].iloc[0], 40), loc="left", weight="bold")
    for right in others:
        right.axvspan(-1, 1, color=GREY, alpha=0.15, lw=0)
        right.errorbar(table["pull"], places, xerr=table["pull_error"], fmt="o", ms=4, c=BLACK)
        for place in places[table["pull"].isna() & (table["uncertainty"] != NOISE)]:
            right.text(0.1, place, "free", va="center", color=GREY, size=8.5)
        reach = max(1.1 * (table["pull"].abs() + table["pull_error"]).max(), 2.2)
        right.set(xlim=(-reach, reach), xlabel=_PULL)
    for axes in (left, *others):
        axes.axvline(0, color=GREY, lw=0.8, zorder=0)
        axes.tick_params(axis="y", length=0)


def _draw_overview(group: LimitGroup, table: pd.DataFrame, part: SubFigure) -> None:
    """The uncertainties whose impact is anywhere the largest."""
    largest = table["impact"].abs().groupby(table["uncertainty"]).max().nlargest(len(_LOOKS))
    table = table[table["uncertainty"].isin(largest.index)]
    pair, size = _pair(part, table, sharex=True), 2.5 if len(group.rows) < 100 else 1.5
    for name, (colour, marker) in zip(largest.index, _LOOKS, strict=False):
        own = table[table["uncertainty"] == name]
        is_free = len(pair) > 1 and name != NOISE and bool(own["pull"].isna().all())
        label = in_words(name) + " (free)" * is_free
        look: dict[str, Any] = {
            "marker": marker,
            "ms": size,
            "lw": 0.8 * group.is_curve,
            "color": colour,
        }
        for rows in group.stretches:
            # A line ends where a limit lacks this uncertainty.
            points = rows[["signal", "mass"]].merge(own, "left")
            places = points["mass" if group.is_curve else "number"]
            for axes, column in zip(pair, ("impact", "pull"), strict=False):
                axes.plot(places, points[column], label=label, **look)
            label = ""
    for axes, label in zip(pair, (_IMPACT, _PULL), strict=False):
        axes.axhline(0, color=GREY, lw=0.8, zorder=0)
        axes.set(xlabel="Signal, numbered as in the table", ylabel=label)
        if group.is_curve:
            mass_axis(axes, group)
    for axes in pair[1:]:
        axes.axhspan(-1, 1, color=GREY, alpha=0.15, lw=0)
    part.suptitle(textwrap.fill(group.title, 70), weight="bold")
    entries = pair[0].get_legend_handles_labels()
    part.legend(*entries, loc="outside lower center", ncols=2, markerscale=4.5 / size)
