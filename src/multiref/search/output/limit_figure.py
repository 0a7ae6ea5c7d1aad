"""The limit plot. It reads the table of limits and nothing else."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from multiref.io.figures import BLACK, BLUE, new_figure, plain, styled
from multiref.search.output.figures import logarithmic
from multiref.search.output.limit_groups import LimitGroup, shown_groups

# The colours that every limit plot has.
_BANDS = {2: "#FFDF3F", 1: "#4FBF5F"}
# Each test's prefix in the table, its name, colour and marker.
_TESTS = ("", "", BLACK, "o"), ("bump_hunt_", "Bump hunt", BLUE, "s")
_HALF_ROW = 0.36
# More signals than this are numbered, since their names could not be read.
_MOST_NAMED = 40


@styled
def limit_figure(table: pd.DataFrame) -> Figure:
    """A panel for each group: against the mass, or else with a row for each signal."""
    groups = shown_groups(table)
    heights = [_height(group) for group in groups]
    figure = new_figure(height=sum(heights) + 0.75 * len(groups) + 0.9)
    panels = figure.subplots(len(groups), squeeze=False, height_ratios=heights)[:, 0]
    entries: dict[str, Any] = {}
    for axes, group in zip(panels, groups, strict=True):
        axes.use_sticky_edges = False
        (_draw_curves if group.is_curve else _draw_rows)(axes, group)
        if group.is_gaussian or len(groups) > 1:
            axes.set_title(textwrap.fill(group.title, 60))
        handles, labels = axes.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    labels = sorted(entries, key=_legend_order)
    columns = 3 if len(labels) > 4 else 4
    figure.legend([entries[x] for x in labels], labels, loc="outside lower center", ncols=columns)
    return figure


def mass_axis(axes: Axes, group: LimitGroup) -> None:
    axes.set_xlabel(plain(group.mass_label))
    if 0 < 10 * group.rows["mass"].min() < group.rows["mass"].max():
        logarithmic(axes)


def signal_label(name: object, width: int = 28) -> str:
    return plain(textwrap.fill(str(name), width))


def _height(group: LimitGroup) -> float:
    return 2.9 if group.is_curve else 0.1 + 0.42 * min(len(group.rows), _MOST_NAMED)


def _unit(group: LimitGroup) -> tuple[str, str]:
    """The suffix of the columns that are drawn, and what they limit."""
    if "expected_fb" not in group.rows or group.rows["expected_fb"].isna().any():
        return "", "signal events"
    return "_fb", "σ × A × ε [fb]" if group.is_gaussian else "the cross-section [fb]"


def _lines(group: LimitGroup) -> list[tuple[str, str, dict[str, Any]]]:
    """The column of each limit that is known, its marker if it is observed, and its look."""
    lines, is_dense = [], len(group.rows) > _MOST_NAMED
    is_bump_hunt = group.rows["expected"].equals(group.rows["bump_hunt_expected"])
    for prefix, name, colour, marker in _TESTS[: 1 if is_bump_hunt else None]:
        for kind in ("expected", "observed"):
            look: dict[str, Any] = {"label": f"{name}, {kind}" if name else kind.title()}
            if kind == "observed":
                # The bump hunt's is open and larger, to show where both are the same.
                look |= {"ms": 7, "mfc": "none"} if prefix else {"ms": 4.5}
                look["ms"] /= 1 + 0.7 * is_dense
            if group.rows[column := prefix + kind + _unit(group)[0]].notna().any():
                lines.append((column, marker * (kind == "observed"), look | {"color": colour}))
    return lines


def _draw_curves(axes: Axes, group: LimitGroup) -> None:
    unit, quantity = _unit(group)
    for rows in group.stretches:
        if len(rows) == 1:
            # A band needs a width.
            rows = pd.concat([rows.assign(mass=rows["mass"] * (1 + x)) for x in (-2e-3, 0, 2e-3)])
        for sigmas, colour in _BANDS.items():
            low, high = (rows[f"{end}_{sigmas}{unit}"] for end in ("minus", "plus"))
            label = f"Expected ± {sigmas}σ"
            axes.fill_between(rows["mass"], low, high, color=colour, lw=0, label=label)
        for column, marker, look in _lines(group):
            axes.plot(rows["mass"], rows[column], marker + "-" if marker else "--", **look)
    axes.set(yscale="log", ylabel=f"95% CL upper limit on\n{quantity}")
    _round_ticks(axes.yaxis)
    mass_axis(axes, group)


def _draw_rows(axes: Axes, group: LimitGroup) -> None:
    (unit, quantity), rows = _unit(group), group.rows
    places = np.arange(len(rows)) + 1
    for sigmas, colour in _BANDS.items():
        low, high = (rows[f"{end}_{sigmas}{unit}"] for end in ("minus", "plus"))
        label = f"Expected ± {sigmas}σ"
        axes.barh(places, high - low, 2 * _HALF_ROW, low, color=colour, label=label)
    for column, marker, look in _lines(group):
        if marker:
            axes.plot(rows[column], places, marker, **look)
        else:
            ends = places - _HALF_ROW, places + _HALF_ROW
            axes.vlines(rows[column], *ends, linestyles="--", **look)
    axes.set(xscale="log", xlabel=f"95% CL upper limit on {quantity}", ylim=(len(rows) + 0.6, 0.4))
    if len(rows) > _MOST_NAMED:
        axes.set_ylabel("Signal, numbered as in the table")
    else:
        axes.set_yticks(places, list(map(signal_label, rows["signal"])))
        axes.tick_params(axis="y", length=0)
    _round_ticks(axes.xaxis)


def _round_ticks(axis: Axis) -> None:
    least, most = axis.get_view_interval()
    marks = (1, 2, 3, 5, 7) if most < 12 * least else (1, 2, 5) if most < 1000 * least else (1,)
    axis.set_major_locator(LogLocator(subs=marks))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _legend_order(label: str) -> tuple[bool, bool, bool, str]:
    return "Bump" in label, "σ" in label, "bserved" not in label, label
