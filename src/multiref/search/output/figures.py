"""A search's figures. They read its outcome and its tables, never the events."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from scipy.special import ndtr

from multiref.arrays import Floats
from multiref.io.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    INDIGO,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    new_figure,
    plain,
    styled,
)
from multiref.io.reading.frames import IN_MEMORY
from multiref.search.config.background_words import words_for
from multiref.search.config.methods import BUMP_HUNT, METHODS, bump_hunt_on
from multiref.search.inference.outcome import Outcome
from multiref.search.stats.deviances import deviances

_BASELINE_COLOURS = {"cwola": BLUE, BUMP_HUNT: GREY}
OTHER_COLOURS = (SKY, GREEN, PURPLE, ORANGE, INDIGO)
MOST_PANELS = 12
_COUNTED = "observed", "error", "expected", "expected_uncertainty"


def method_label(method: str, result: Outcome | None) -> str:
    if method == BUMP_HUNT and result is not None:
        return bump_hunt_on(result.background).label.capitalize()
    return METHODS[method].label


def cut_label(result: Outcome, cut: float) -> str:
    if result.weighting is not None:
        which = "that pass the cuts" if result.fit_range else "of highest weight"
        return f"the {100 * cut:.2g}% {which}"
    if cut == 1:
        return (
            "no classifier cut" if result.classifier and result.method != "auto" else "all events"
        )
    return f"top {100 * cut:g}%"


@styled
def add_title(figure: Figure, result: Outcome, source: str | None = None) -> None:
    """Name the search, its data and any failed check. `source` replaces the file's name."""
    files = result.inputs[0].files
    others = f" and {len(files) - 1} more" if len(files) > 1 else ""
    source = source or (Path(files[0]).name + others if files else IN_MEMORY)
    lines = [f"Search {result.name}, on {source}"]
    if failed := ", ".join(result.failed_checks).replace("_", " "):
        lines.append(f"FAILED CHECK: {failed}")
    title = "\n".join(textwrap.fill(line, int(12 * figure.get_figwidth())) for line in lines)
    figure.suptitle(plain(title), fontsize=10, color=VERMILION if failed else BLACK)


def notice(text: str) -> Figure:
    figure = new_figure(height=1.2)
    figure.text(0.5, 0.3, text, ha="center", color=GREY)
    return figure


@styled
def spectrum(result: Outcome, table: pd.DataFrame) -> Figure:
    """The events against the first feature, with the sidebands' fit and its residuals."""
    if table.empty:
        return notice("Withheld: in a scan, every bin is in some signal region.")
    is_weighted, fit = "weighted" in table, words_for(result.background).in_legend
    figure = new_figure(9.6 if is_weighted else 6.4, 5.4)
    grid = figure.subplots(2, 1 + is_weighted, sharex=True, height_ratios=(3, 1), squeeze=False)
    if is_weighted:
        names = "weighted", "weighted_error", "weighted_expected", "weighted_expected_uncertainty"
        _draw_fitted(grid[0, 0], grid[1, 0], table, names, "every event, weighted", fit)
        grid[0, 0].set_ylabel("Sum of weights per bin")
    top, bottom = grid[:, -1]
    for at, (_, rows) in enumerate(table.groupby("cut", sort=False)):
        rows = rows.assign(error=np.sqrt(rows["observed"].astype(float)))
        label, names = cut_label(result, rows["cut"].iloc[0]), _COUNTED
        if np.isclose(rows["cut"].iloc[0], result.cut or 0):
            several = table["cut"].nunique() > 1
            _draw_fitted(top, bottom, rows, names, label + " (reported)" * several, fit)
        else:
            colour = OTHER_COLOURS[at % len(OTHER_COLOURS)]
            _draw_points(top, rows, names, ms=2.5, c=colour, label=label)
            top.stairs(*steps(rows, rows["expected"]), baseline=None, color=colour)
    top.set_ylabel("Events per bin")
    window = result.windows[0]
    for top, bottom in grid.T:
        for axes in (top, bottom):
            axes.axvspan(window.low, window.high, color=ORANGE, alpha=0.12, lw=0, zorder=0)
        if table["observed"].isna().any():
            place = {"ha": "center", "transform": bottom.get_xaxis_transform()}
            bottom.text(window.centre, 0.6, "blind", **place)
        low, high = max(top.dataLim.y0, 0), top.dataLim.y1
        if high > 8 * low and high > 30:
            top.set(yscale="log", ylim=(max(low / 2, 0.3, high * 1e-6), high * 2))
        else:
            top.set_ylim(0, high * 1.1)
        # Above the axes, where it covers no point.
        top.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
        bottom.axhline(0, color=BLACK, lw=0.8)
        bottom.set(xlabel=plain(window.feature), ylabel="Residual [σ]")
    return figure


def steps(rows: pd.DataFrame, values: Any) -> tuple[Floats, Floats]:
    """Values and edges for `stairs`, with a gap wherever bins are missing."""
    edges = np.unique(rows[["low", "high"]])
    filled = np.full(len(edges) - 1, np.nan)
    filled[edges.searchsorted(rows["low"])] = values
    return filled, edges


def _draw_points(axes: Axes, rows: pd.DataFrame, names: Sequence[str], **style: Any) -> None:
    values, errors = (rows[name].to_numpy(dtype=float) for name in names[:2])
    axes.errorbar((rows["low"] + rows["high"]) / 2, values, errors, fmt="o", lw=0.8, **style)


def _draw_fitted(
    top: Axes, bottom: Axes, rows: pd.DataFrame, names: Sequence[str], label: str, fit: str
) -> None:
    """`names` are the columns of the values, the fit, and their errors."""
    observed, _, expected, error = (rows[name].to_numpy(dtype=float) for name in names)
    _draw_points(top, rows, names, ms=4, c=BLACK, label=label)
    top.stairs(*steps(rows, expected), baseline=None, color=VERMILION, label=fit)
    lower = steps(rows, np.maximum(expected - error, expected / 4))[0]
    top.stairs(
        *steps(rows, expected + error), color=VERMILION, fill=True, baseline=lower, alpha=0.25
    )
    # Outside the window the fit has seen the counts, so its error is not added there.
    dilution = 1 + np.square(error * rows["in_signal_region"].to_numpy()) / (expected + 1e-9)
    pulls, widths = residuals(observed, expected) / np.sqrt(dilution), rows["high"] - rows["low"]
    bottom.bar(rows["low"], pulls, widths, align="edge", color=GREY, edgecolor="white")


def residuals(observed: Floats, expected: Floats) -> Floats:
    return np.sign(observed - expected) * np.sqrt(abs(deviances(observed, expected)))


def grow(edges: Floats) -> bool:
    return bool(edges[-1] - edges[-2] > 1.4 * (edges[1] - edges[0]))


def logarithmic(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.dataLim.intervalx
    marks = (1, 2, 3, 5, 7) if high < 12 * low else (1, 2, 5) if high < 100 * low else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=marks))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


@styled
def selected_events(result: Outcome, table: pd.DataFrame) -> Figure:
    """Each column of the selected events, against the background that they should resemble."""
    if table.empty:
        return notice("Withheld." if result.blind else "This search selects nothing.")
    columns = list(table.groupby("column", sort=False))[:MOST_PANELS]
    figure, panels = _panels(len(columns), 2 if len(columns) <= 4 else 3)
    for axes, (name, rows) in zip(panels, columns, strict=True):
        edges = np.append(rows["low"], rows["high"].iloc[-1])
        axes.stairs(rows["sidebands"], edges, fill=True, color=SKY, label="selected, sidebands")
        axes.stairs(rows["all"], edges, color=GREY, ls="--", label="before selection")
        if rows["selected"].notna().any():
            counts, label = rows["selected"], "selected, signal region"
            centres = (edges[1:] + edges[:-1]) / 2
            axes.errorbar(
                centres, counts, np.sqrt(counts), fmt="o", ms=3, lw=0.8, c=BLACK, label=label
            )
        axes.set(xlabel=plain(str(name)), ylabel="Events", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(5))
        if grow(edges):
            logarithmic(axes)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _panels(n_panels: int, across: int) -> tuple[Figure, list[Axes]]:
    across = min(across, n_panels)
    down = -(-n_panels // across)
    figure = new_figure(max(3.2 * across, 6.4), 2.3 * down + 0.8)
    return figure, [figure.add_subplot(down, across, at + 1) for at in range(n_panels)]


@styled
def control(result: Outcome) -> Figure:
    """The control's local significances against a standard normal distribution."""
    assert result.control is not None
    edges, counts = np.array(result.control.edges), np.array(result.control.counts)
    figure = new_figure(height=3.6)
    axes = figure.subplots()
    label = f"control: mean {result.control.mean:z.2f}, spread {result.control.spread:.2f}"
    axes.stairs(counts, edges, fill=True, color=SKY, label=label)
    axes.stairs(counts.sum() * np.diff(ndtr(edges)), edges, color=BLACK, label="standard normal")
    if counts.sum() > 200:
        axes.set(yscale="log", ylim=(0.3, None))
    axes.set(xlabel="Local significance [σ]", ylabel="Trials")
    axes.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def compared(summary: pd.DataFrame) -> list[str]:
    """An injection study's methods: the search's own, and of the bump hunts only the stronger."""
    own, *others = summary["method"].unique()
    return [own, *(method for method in others if method in _BASELINE_COLOURS)]


@styled
def injection(summary: pd.DataFrame, result: Outcome | None = None) -> Figure:
    """The global significance against the number of injected events."""
    figure = new_figure()
    axes = figure.subplots()
    for method in compared(summary):
        rows = summary[summary["method"] == method]
        colour = _BASELINE_COLOURS.get(method, VERMILION)
        events = rows["n_injected"]
        axes.plot(
            events, rows["z_median"], "o-", ms=3, color=colour, label=method_label(method, result)
        )
        axes.fill_between(events, rows["z_low"], rows["z_high"], color=colour, alpha=0.2, lw=0)
    axes.axhline(5, color=BLACK, lw=0.8, ls=":")
    axes.set(xlabel="Injected signal events", ylabel="Global significance [σ]")
    axes.legend(title="Median and 68% band", loc="upper left")
    if (most := summary["n_injected"].max()) > 0:
        scale = summary["s_over_sqrt_b"].max() / most
        axes.tick_params(top=False)
        upper = axes.secondary_xaxis("top", (lambda n: scale * n, lambda s: s / scale))
        upper.set_xlabel("S/√B in the signal region, before any selection")
    return figure
