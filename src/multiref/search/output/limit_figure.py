"""The figure of the upper limits. It reads the table of limits and nothing else."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from multiref.io.figures import BLACK, BLUE, VERMILION, new_figure, plain, styled
from multiref.search.output.figures import logarithmic
from multiref.search.output.labels import UNLABELLED, Labels
from multiref.search.output.limit_groups import LimitGroup, shown_groups
from multiref.search.output.style import drawn, without_minor_ticks

# The customary colours of the expected limit's bands, by their half-width in standard deviations.
_BANDS = {2: "#FFDF3F", 1: "#4FBF5F"}
# The search's test and the bump hunt: the prefix of its columns, its name, colour and marker.
_SEARCH = "", "", BLACK, "o"
_BUMP_HUNT = "bump_hunt_", "Bump hunt", BLUE, "s"
# Half the height of a signal's bands, where the signals' rows lie 1 apart.
_HALF_ROW = 0.36
# More signals than this are numbered, since their names could not be read.
_MOST_NAMED = 40


class _Line(NamedTuple):
    """How one column of limits is drawn."""

    column: str
    # An observed limit has a marker. An expected one has "", and is dashed.
    marker: str
    # Further keywords for matplotlib, with the legend's label among them.
    look: dict[str, Any]


@styled
def limit_figure(table: pd.DataFrame, labels: Labels = UNLABELLED) -> Figure:
    """Draw limits.csv, with a panel for each group of limits.

    A group is drawn against the mass if each signal has its own, or else with a row for each.
    """
    groups = shown_groups(table, labels)
    heights = [height_of(group) for group in groups]
    figure = new_figure(height=sum(heights) + 0.75 * len(groups) + 0.9)
    panels = figure.subplots(len(groups), squeeze=False, height_ratios=heights)[:, 0]
    entries: dict[str, Any] = {}
    for axes, group in zip(panels, groups, strict=True):
        axes.use_sticky_edges = False
        if group.is_curve:
            _draw_curves(axes, group)
        else:
            _draw_rows(axes, group)
        if group.is_gaussian or len(groups) > 1:
            axes.set_title(textwrap.fill(group.title, 60))
        handles, names = axes.get_legend_handles_labels()
        entries |= zip(names, handles, strict=True)
    names = sorted(entries, key=_legend_order)
    columns = 3 if len(names) in (5, 6) else 4
    handles = [entries[name] for name in names]
    figure.legend(handles, names, loc="outside lower center", ncols=columns)
    return figure


def mass_axis(axes: Axes, group: LimitGroup) -> None:
    """Label the x axis with a group's mass, and make it logarithmic if that spans over a decade."""
    axes.set_xlabel(drawn(group.mass_label, group.labels))
    if 0 < 10 * group.rows["mass"].min() < group.rows["mass"].max():
        logarithmic(axes)


def signal_label(name: object, width: int = 28) -> str:
    """Return a signal's name as a label, in lines of at most `width` characters."""
    return plain(textwrap.fill(str(name), width))


def height_of(group: LimitGroup) -> float:
    """Return the height of a group's panel, in inches."""
    return 3.2 if group.is_curve else 0.1 + 0.42 * min(len(group.rows), _MOST_NAMED)


def unit_of(group: LimitGroup) -> tuple[str, str]:
    """Return the suffix of the columns that are drawn, and the words for what they limit."""
    if "expected_fb" not in group.rows or group.rows["expected_fb"].isna().any():
        return "", "signal events"
    # Channels state their efficiencies.
    counts_selected = group.is_gaussian and "channels" not in group.rows
    return "_fb", "σ × A × ε [fb]" if counts_selected else "the cross-section [fb]"


def _lines(group: LimitGroup) -> list[_Line]:
    """Return a line for each limit that is known. The bump hunt's are left out if they repeat."""
    suffix, _ = unit_of(group)
    is_bump_hunt = group.rows["expected"].equals(group.rows["bump_hunt_expected"])
    tests = [_SEARCH] if is_bump_hunt else [_SEARCH, _BUMP_HUNT]
    lines = []
    for prefix, name, colour, marker in tests:
        for kind in ("expected", "observed"):
            column = prefix + kind + suffix
            if group.rows[column].isna().all():
                continue
            label = f"{name}, {kind}" if name else kind.title()
            look: dict[str, Any] = {"label": label, "color": colour}
            if kind == "observed":
                # The bump hunt's is open and larger, to show where both are the same.
                look |= {"ms": 7, "mfc": "none"} if prefix else {"ms": 4.5}
                if len(group.rows) > _MOST_NAMED:
                    look["ms"] /= 1.7
            lines.append(_Line(column, marker if kind == "observed" else "", look))
    return lines


def draw_theory(axes: Axes, group: LimitGroup) -> None:
    """Draw the signals' cross sections, as a curve or in their rows, if the limits are in fb."""
    theory = group.theory
    if theory.empty or not unit_of(group)[0]:
        return
    look: dict[str, Any] = {"color": VERMILION, "label": "Theory", "zorder": 3}
    if group.is_curve:
        marker = "D" if len(theory) == 1 else ""
        axes.plot(theory["mass"], theory["cross_section"], marker=marker, lw=2, **look)
    else:
        places = group.rows.index.get_indexer(theory.index) + 1
        axes.plot(theory["cross_section"], places, "D", ms=5, **look)


def _draw_curves(axes: Axes, group: LimitGroup) -> None:
    """Draw a group's limits and bands against the mass."""
    suffix, quantity = unit_of(group)
    for rows in group.stretches:
        if len(rows) == 1:
            # A band needs a width.
            rows = pd.concat([rows.assign(mass=rows["mass"] * (1 + x)) for x in (-2e-3, 0, 2e-3)])
        for sigmas, colour in _BANDS.items():
            low, high = (rows[f"{end}_{sigmas}{suffix}"] for end in ("minus", "plus"))
            label = f"Expected ± {sigmas}σ"
            axes.fill_between(rows["mass"], low, high, color=colour, lw=0, label=label)
        for column, marker, look in _lines(group):
            axes.plot(rows["mass"], rows[column], marker + "-" if marker else "--", **look)
    draw_theory(axes, group)
    axes.set(yscale="log", ylabel=f"95% CL upper limit on\n{quantity}")
    round_ticks(axes.yaxis)
    mass_axis(axes, group)


def _draw_rows(axes: Axes, group: LimitGroup) -> None:
    """Draw a group's limits and bands with a row for each signal, from the top down."""
    suffix, quantity = unit_of(group)
    rows = group.rows
    places = np.arange(len(rows)) + 1
    for sigmas, colour in _BANDS.items():
        low, high = (rows[f"{end}_{sigmas}{suffix}"] for end in ("minus", "plus"))
        label = f"Expected ± {sigmas}σ"
        axes.barh(places, high - low, 2 * _HALF_ROW, low, color=colour, label=label)
    for column, marker, look in _lines(group):
        if marker:
            axes.plot(rows[column], places, marker, **look)
        else:
            axes.vlines(
                rows[column], places - _HALF_ROW, places + _HALF_ROW, linestyles="--", **look
            )
    draw_theory(axes, group)
    axes.set(xscale="log", xlabel=f"95% CL upper limit on {quantity}")
    name_rows(axes, group)
    round_ticks(axes.xaxis)


def name_rows(axes: Axes, group: LimitGroup) -> None:
    """Label the y axis, on which a group's signals lie at 1, 2 and so on, from the top down."""
    names = group.rows["signal"]
    axes.set_ylim(len(names) + 0.6, 0.4)
    if len(names) > _MOST_NAMED:
        axes.set_ylabel("Signal, numbered as in the table")
    else:
        axes.set_yticks(np.arange(len(names)) + 1, list(map(signal_label, names)))
        axes.tick_params(axis="y", length=0)
    without_minor_ticks(axes, "y")


def round_ticks(axis: Axis) -> None:
    """Give a logarithmic axis ticks at round numbers, fewer in each decade the more it spans."""
    least, most = axis.get_view_interval()
    marks = (1, 2, 3, 5, 7) if most < 12 * least else (1, 2, 5) if most < 1000 * least else (1,)
    axis.set_major_locator(LogLocator(subs=marks))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _legend_order(label: str) -> tuple[bool, bool, bool, bool, str]:
    """Return a key that sorts labels: observed, expected, the bands, the bump hunt's, theory."""
    return label == "Theory", "Bump" in label, "σ" in label, "bserved" not in label, label
