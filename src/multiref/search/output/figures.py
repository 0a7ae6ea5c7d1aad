"""The figures of the spectrum, the selected events, the control and the injection study.

The other figures have modules of their own, and take their labels and helpers from here. Figures
read a search's outcome and its tables, never the events. Their sizes are in inches.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from scipy.special import ndtr

from multiref.arrays import Floats
from multiref.events.windows import Window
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
    styled,
)
from multiref.search.config.background_words import words_for
from multiref.search.config.methods import BUMP_HUNT, METHODS, bump_hunt_on
from multiref.search.inference.outcome import Outcome
from multiref.search.output.style import axis_label, poisson_errors
from multiref.search.stats.deviances import deviances

# The methods with which an injection study's figure compares the search's own.
_BASELINE_COLOURS = {"cwola": BLUE, BUMP_HUNT: GREY}
# The colours that further cuts, weightings or simulations take in turn.
OTHER_COLOURS = (SKY, GREEN, PURPLE, ORANGE, INDIGO)
# A figure with a panel for each column, or for each pair of windows, shows only so many.
MOST_PANELS = 12
# The most spectra that stand side by side.
_MOST_ACROSS = 3


class _Columns(NamedTuple):
    """The names of the columns from which one spectrum is drawn."""

    # The points, and their error bars unless `errors_of` gives those.
    observed: str
    error: str | None
    # The background and the half-width of its band.
    expected: str
    expected_uncertainty: str


# The columns of the numbers of events, and those of the sums of their weights.
_COUNTED = _Columns("observed", None, "expected", "expected_uncertainty")
_WEIGHTED = _Columns(
    "weighted", "weighted_error", "weighted_expected", "weighted_expected_uncertainty"
)


def method_label(method: str, result: Outcome | None) -> str:
    """Return the label of a key of `METHODS`. The bump hunt's depends on the background."""
    if method == BUMP_HUNT and result is not None:
        return bump_hunt_on(result.background).label.capitalize()
    return METHODS[method].label


def cut_label(result: Outcome, cut: float) -> str:
    """Return the words for the events that pass a cut, given the fraction that it keeps."""
    if result.weighting is not None:
        which = "that pass the cuts" if result.fit_range else "of highest weight"
        return f"the {100 * cut:.2g}% {which}"
    if cut == 1:
        return (
            "no classifier cut" if result.classifier and result.method != "auto" else "all events"
        )
    return f"top {100 * cut:g}%"


def notice(text: str) -> Figure:
    """Return a figure of one line of text, to stand in for one that has nothing to show."""
    figure = new_figure(height=1.2)
    figure.text(0.5, 0.3, text, ha="center", color=GREY)
    return figure


@styled
def spectrum(result: Outcome, table: pd.DataFrame) -> Figure:
    """Draw spectrum.csv: the events against the first mass, the background and the residuals.

    The background is the sidebands' fit, or what takes its place. If the table has sums of weights,
    those get a second pair of panels, on the left.
    """
    if table.empty:
        return notice("Withheld: in a scan, every bin is in some signal region.")
    is_weighted = "weighted" in table
    fit_label = words_for(result.background).in_legend
    figure = new_figure(9.6 if is_weighted else 6.4, 5.4)
    n_across = 2 if is_weighted else 1
    grid = figure.subplots(2, n_across, sharex=True, height_ratios=(3, 1), squeeze=False)
    if is_weighted:
        _draw_fitted(grid[0, 0], grid[1, 0], table, _WEIGHTED, "every event, weighted", fit_label)
        grid[0, 0].set_ylabel("Sum of weights per bin")
    _draw_cuts(grid[0, -1], grid[1, -1], result, table, fit_label)
    is_blind = bool(table["observed"].isna().any())
    for top, bottom in grid.T:
        _finish_spectrum(top, bottom, result.windows[0], is_blind)
        bottom.set_xlabel(axis_label(result, result.windows[0].feature))
    return figure


def draw_counts(top: Axes, bottom: Axes, rows: pd.DataFrame, window: Window, label: str) -> None:
    """Draw one cut's rows of spectrum.csv around their `window`, with the background's band."""
    _draw_fitted(top, bottom, rows, _COUNTED, label, "background, without the window")
    _finish_spectrum(top, bottom, window, bool(rows["observed"].isna().any()))


def _draw_cuts(
    top: Axes, bottom: Axes, result: Outcome, table: pd.DataFrame, fit_label: str
) -> None:
    """Draw the counts that pass each cut. Only the reported cut gets a band and residuals."""
    for index, (_, rows) in enumerate(table.groupby("cut", sort=False)):
        cut = rows["cut"].iloc[0]
        label = cut_label(result, cut)
        if np.isclose(cut, result.cut or 0):
            if table["cut"].nunique() > 1:
                label += " (reported)"
            _draw_fitted(top, bottom, rows, _COUNTED, label, fit_label)
        else:
            colour = OTHER_COLOURS[index % len(OTHER_COLOURS)]
            _draw_points(top, rows, _COUNTED, ms=2.5, c=colour, label=label)
            top.stairs(*steps(rows, rows["expected"]), baseline=None, color=colour)
    top.set_ylabel("Events per bin")


def _finish_spectrum(top: Axes, bottom: Axes, window: Window, is_blind: bool) -> None:
    """Shade the window, and give a spectrum and its residuals their scale, legend and labels."""
    for axes in (top, bottom):
        axes.axvspan(window.low, window.high, color=ORANGE, alpha=0.12, lw=0, zorder=0)
    if is_blind:
        mark_blind(bottom, window)
    low, high = max(top.dataLim.y0, 0), top.dataLim.y1
    if high > 8 * low and high > 30:
        top.set(yscale="log", ylim=(max(low / 2, 0.3, high * 1e-6), high * 2))
    else:
        top.set_ylim(0, high * 1.1)
    # Above the axes, where it covers no point.
    top.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    bottom.axhline(0, color=BLACK, lw=0.8)
    bottom.set_ylabel("Residual [σ]")


def mark_blind(axes: Axes, window: Window) -> None:
    """Write into a range of the first mass that its events are withheld."""
    middle = np.mean(axes.xaxis.get_transform().transform([window.low, window.high]))
    place = axes.xaxis.get_transform().inverted().transform([middle])[0]
    axes.text(place, 0.6, "blind", ha="center", transform=axes.get_xaxis_transform())


def steps(rows: pd.DataFrame, values: Any) -> tuple[Floats, Floats]:
    """Return the values and the edges for `Axes.stairs`, with NaN wherever bins are missing.

    `rows` has the columns `low` and `high` of some bins, and `values` has a number for each row.
    """
    edges = np.unique(rows[["low", "high"]])
    filled = np.full(len(edges) - 1, np.nan)
    filled[edges.searchsorted(rows["low"])] = values
    return filled, edges


def _draw_points(axes: Axes, rows: pd.DataFrame, columns: _Columns, **style: Any) -> None:
    """Draw the observed value at the centre of each bin, with its error bar."""
    values = rows[columns.observed].to_numpy(dtype=float)
    errors = rows[columns.error].to_numpy(dtype=float) if columns.error else errors_of(rows)
    axes.errorbar((rows["low"] + rows["high"]) / 2, values, errors, fmt="o", lw=0.8, **style)


def _draw_fitted(
    top: Axes, bottom: Axes, rows: pd.DataFrame, columns: _Columns, label: str, fit_label: str
) -> None:
    """Draw the points and the background with its band on `top`, and the residuals on `bottom`.

    In the signal region, a residual is divided by √(1 + σ²/b), for a background of b ± σ.
    """
    observed = rows[columns.observed].to_numpy(dtype=float)
    expected = rows[columns.expected].to_numpy(dtype=float)
    error = rows[columns.expected_uncertainty].to_numpy(dtype=float)
    _draw_points(top, rows, columns, ms=4, c=BLACK, label=label)
    top.stairs(*steps(rows, expected), baseline=None, color=VERMILION, label=fit_label)
    lower, _ = steps(rows, np.maximum(expected - error, expected / 4))
    top.stairs(
        *steps(rows, expected + error), color=VERMILION, fill=True, baseline=lower, alpha=0.25
    )
    # Outside the window the fit has seen the counts, so its error is not added there.
    variances = np.square(rows["scatter"].to_numpy()) if _is_weighted(rows) else expected
    dilution = 1 + np.square(error * rows["in_signal_region"].to_numpy()) / (variances + 1e-9)
    heights = residuals(observed, expected, rows) / np.sqrt(dilution)
    widths = rows["high"] - rows["low"]
    bottom.bar(rows["low"], heights, widths, align="edge", color=GREY, edgecolor="white")


def _is_weighted(rows: pd.DataFrame) -> bool:
    return "scatter" in rows and bool(rows[["scatter", "observed_error"]].notna().to_numpy().any())


def errors_of(rows: pd.DataFrame) -> Floats:
    """Return the error bars of some rows of spectrum.csv, which for counts are Poisson's."""
    if _is_weighted(rows):
        return rows["observed_error"].to_numpy(dtype=float)
    return poisson_errors(rows["observed"].to_numpy(dtype=float))


def residuals(observed: Floats, expected: Floats, rows: pd.DataFrame) -> Floats:
    """Return how far each count n lies from its expectation b, in standard deviations.

    That is the signed root of the Poisson deviance, sign(n - b) √(2 (n log(n / b) - n + b)). If
    these `rows` of spectrum.csv are of weighted data, it is n - b divided by their `scatter`.
    """
    if _is_weighted(rows):
        return (observed - expected) / rows["scatter"].to_numpy(dtype=float)
    return np.sign(observed - expected) * np.sqrt(abs(deviances(observed, expected)))


def grow(edges: Floats) -> bool:
    """Say whether the bins with these edges widen so much that a logarithmic axis suits them."""
    return bool(edges[-1] - edges[-2] > 1.4 * (edges[1] - edges[0]))


def logarithmic(axes: Axes) -> None:
    """Make the x axis logarithmic, with plain numbers at ticks that suit what is drawn so far."""
    axes.set_xscale("log")
    low, high = axes.dataLim.intervalx
    marks = (1, 2, 3, 5, 7) if high < 12 * low else (1, 2, 5) if high < 100 * low else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=marks))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


@styled
def selected_events(result: Outcome, table: pd.DataFrame) -> Figure:
    """Draw selected.csv: the selected events in each column, over the background they should match.

    That background is the selected events of the sidebands, scaled to the expected number.
    """
    if table.empty:
        return notice("Withheld." if result.blind else "This search selects nothing.")
    columns = list(table.groupby("column", sort=False))[:MOST_PANELS]
    figure, panels = panels_across(len(columns), 2 if len(columns) <= 4 else 3)
    for axes, (name, rows) in zip(panels, columns, strict=True):
        edges = np.append(rows["low"], rows["high"].iloc[-1])
        axes.stairs(rows["sidebands"], edges, fill=True, color=SKY, label="selected, sidebands")
        axes.stairs(rows["all"], edges, color=GREY, ls="--", label="before selection")
        if rows["selected"].notna().any():
            counts = rows["selected"]
            label = "selected, signal region"
            centres = (edges[1:] + edges[:-1]) / 2
            errors = poisson_errors(counts.to_numpy(dtype=float))
            axes.errorbar(centres, counts, errors, fmt="o", ms=3, lw=0.8, c=BLACK, label=label)
        axes.set(xlabel=axis_label(result, str(name)), ylabel="Events", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(5))
        if grow(edges):
            logarithmic(axes)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def panels_across(n_panels: int, across: int) -> tuple[Figure, list[Axes]]:
    """Return a figure and its `n_panels` axes, in rows of at most `across`."""
    across = min(across, n_panels)
    down = -(-n_panels // across)
    figure = new_figure(max(3.2 * across, 6.4), 2.3 * down + 0.8)
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(n_panels)]


def panel_pairs(n_pairs: int) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    """Return a figure, and so many pairs of axes for a spectrum and the residuals below it."""
    n_across = min(n_pairs, 2 if n_pairs == 4 else _MOST_ACROSS)
    n_down = -(-n_pairs // n_across)
    figure = new_figure(max(3.4 * n_across, 7.2), 3.4 * n_down + 0.9)
    grid = figure.add_gridspec(2 * n_down, n_across, height_ratios=[3, 1.2] * n_down)
    pairs = []
    for at in range(n_pairs):
        down, across = divmod(at, n_across)
        top = figure.add_subplot(grid[2 * down, across])
        top.tick_params(labelbottom=False)
        pairs.append((top, figure.add_subplot(grid[2 * down + 1, across], sharex=top)))
    return figure, pairs


@styled
def control(result: Outcome) -> Figure:
    """Draw the local significances of a result's control against a standard normal distribution."""
    assert result.control is not None
    edges = np.array(result.control.edges)
    counts = np.array(result.control.counts)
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
    """Return the methods that are shown of an injection study, given its `summary`.

    The search's own comes first. Of the bump hunts, only the stronger is shown.
    """
    searched_with, *baselines = summary["method"].unique()
    return [searched_with, *(method for method in baselines if method in _BASELINE_COLOURS)]


@styled
def injection(summary: pd.DataFrame, result: Outcome | None = None) -> Figure:
    """Draw injection.csv: each method's global significance against the number of injected events.

    The search's `result` only decides what the bump hunt is called.
    """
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
    most = summary["n_injected"].max()
    if most > 0:
        scale = summary["s_over_sqrt_b"].max() / most
        axes.tick_params(top=False)
        upper = axes.secondary_xaxis("top", (lambda n: scale * n, lambda s: s / scale))
        upper.set_xlabel("S/√B in the signal region, before any selection")
    return figure
