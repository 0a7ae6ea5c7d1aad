"""The limit plot. It reads the table of limits and nothing else."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from multiref.io.figures import BLACK, BLUE, new_figure, plain, styled

# The colours that every limit plot has.
_BANDS = {2: "#FFDF3F", 1: "#4FBF5F"}
# Each test's prefix in the table, its name, colour and marker.
_TESTS = ("", "", BLACK, "o"), ("bump_hunt_", "Bump hunt", BLUE, "s")
# Masses count as different if they lie this many window widths apart.
_APART = 0.2
_HALF_ROW = 0.36


@styled
def limit_figure(table: pd.DataFrame) -> Figure:
    """Against the mass if each signal has its own, and else with a row for each signal."""
    unit = "_fb" if "expected_fb" in table and table["expected_fb"].notna().all() else ""
    by_mass = table.sort_values("mass")
    gaps = by_mass["mass"].diff() / (by_mass["high"] - by_mass["low"])
    is_curve = len(table) > 1 and bool(gaps.min() > _APART)
    table = by_mass if is_curve else table
    figure = new_figure(height=4.6 if is_curve else min(1.9 + 0.42 * len(table), 60))
    axes, rows = figure.subplots(), np.arange(len(table))
    places = table["mass"].to_numpy() if is_curve else rows

    def values(column: str) -> pd.Series:
        return table[column + unit]

    for sigmas, colour in _BANDS.items():
        low, high = values(f"minus_{sigmas}"), values(f"plus_{sigmas}")
        label = f"Expected ± {sigmas}σ"
        if is_curve:
            axes.fill_between(places, low, high, color=colour, lw=0, label=label)
        else:
            axes.barh(rows, high - low, 2 * _HALF_ROW, low, color=colour, label=label)
    for prefix, name, colour, marker in _TESTS:
        expected, observed = values(f"{prefix}expected"), values(f"{prefix}observed")
        labels = [f"{name}, {kind}" if name else kind.title() for kind in ("expected", "observed")]
        if is_curve:
            axes.plot(places, expected, "--", color=colour, label=labels[0])
        else:
            ends = rows - _HALF_ROW, rows + _HALF_ROW
            axes.vlines(expected, *ends, colors=colour, linestyles="--", label=labels[0])
        if observed.notna().any():
            points = (places, observed) if is_curve else (observed, places)
            # The bump hunt's is open and larger, to show where both are the same.
            look: dict[str, Any] = {"ms": 7, "mfc": "none"} if prefix else {"ms": 4.5}
            axes.plot(*points, marker + "-" * is_curve, color=colour, label=labels[1], **look)

    quantity = "cross-section [fb]" if unit else "number of signal events"
    label = f"95% CL upper limit on the {quantity}"
    axes.use_sticky_edges = False
    if is_curve:
        axes.set(yscale="log", ylabel=label, xlabel=plain(f"Median {table['feature'].iloc[0]}"))
    else:
        axes.set(xscale="log", xlabel=label, ylim=(len(table) - 0.4, -0.6))
        axes.set_yticks(rows, [plain(textwrap.fill(str(name), 28)) for name in table["signal"]])
        axes.tick_params(axis="y", length=0)
    axis = axes.yaxis if is_curve else axes.xaxis
    least, most = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 1000 * least else (1,)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())
    entries = sorted(zip(*axes.get_legend_handles_labels(), strict=True), key=_legend_order)
    figure.legend(*zip(*entries, strict=True), loc="outside lower center", ncols=3)
    return figure


def _legend_order(entry: tuple[object, str]) -> tuple[bool, bool, bool, str]:
    label = entry[1]
    return "Bump" in label, "σ" in label, "bserved" not in label, label
