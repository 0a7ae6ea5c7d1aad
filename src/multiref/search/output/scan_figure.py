"""The scan map: the local significance of everything that a search tried."""

import textwrap
from collections.abc import Sequence
from itertools import combinations, cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiref.io.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    new_figure,
    styled,
)
from multiref.search.config.methods import PAIRS
from multiref.search.inference.outcome import Outcome
from multiref.search.output.figures import (
    MOST_PANELS,
    OTHER_COLOURS,
    cut_label,
    grow,
    logarithmic,
    notice,
    steps,
)
from multiref.search.output.scan_layout import centres_of, rungs_of, width_label
from multiref.search.output.style import axis_label, without_minor_ticks
from multiref.search.output.verdict import finder

# The colour of the line of each key of `PAIRS`.
_WEIGHTING_COLOURS = dict(zip(PAIRS, cycle([GREY, GREEN, VERMILION, BLUE, GREY, *OTHER_COLOURS])))


@styled
def scan_map(result: Outcome, trials: pd.DataFrame, overview: pd.DataFrame) -> Figure:
    """Draw trials.csv: the largest local significance at each position of the windows.

    From the top, the figure has the uncut spectrum of `overview`, the significance along the first
    window that moves, a strip for each width, and a map for each pair of windows that move. A panel
    that does not apply is left out. If no window moves, each trial is a bar.
    """
    if trials.empty:
        return notice("Withheld: the search is blind.")
    names = [window.feature for window in result.windows]
    centres = centres_of(result, trials)
    rungs = rungs_of(trials)
    moving = [name for name in names if centres[name].nunique() > 1]
    planes = list(combinations(moving, 2))[:MOST_PANELS]
    n_across = max(min(len(planes), 3), 1)
    n_down = -(-len(planes) // n_across)
    has_widths = bool(rungs.max())

    heights = [] if overview.empty else [2.6]
    main_row = len(heights)
    heights.append(2.2)
    if has_widths:
        heights.append(1.8)
    first_row_of_maps = len(heights)
    heights += [2.3] * n_down
    figure = new_figure(9.6 if moving else 6.4, sum(heights) + 0.8)
    grid = figure.add_gridspec(len(heights), n_across, height_ratios=heights)

    axes = figure.add_subplot(grid[main_row, :])
    if moving:
        _draw_profile(axes, trials, centres[moving[0]], rungs)
        axes.set_xlabel(axis_label(result, moving[0], "Centre of the window in"))
    else:
        _draw_bars(axes, result, trials)
    axes.axhline(0, color=BLACK, lw=0.8)
    axes.set_ylabel("Local significance [σ]")
    if has_widths:
        below = figure.add_subplot(grid[main_row + 1, :], sharex=axes)
        _draw_widths(below, trials, centres[names[0]], rungs)
        below.set_xlabel(axes.get_xlabel())
        axes.set_xlabel("")
    if not overview.empty:
        _draw_overview(figure.add_subplot(grid[0, :], sharex=axes), result, overview)
    if planes:
        panels = [
            figure.add_subplot(grid[first_row_of_maps + index // n_across, index % n_across])
            for index in range(len(planes))
        ]
        _draw_maps(result, panels, planes, trials["z_local"], centres)
    return figure


def _draw_bars(axes: Axes, result: Outcome, trials: pd.DataFrame) -> None:
    """Draw each trial's local significance as a bar, named by its weighting or by its cut."""
    if "weighting" in trials:
        labels = [finder(weighting) for weighting in trials["weighting"]]
    else:
        labels = [cut_label(result, cut) for cut in trials["cut"]]
    axes.bar([textwrap.fill(label, 14) for label in labels], trials["z_local"], 0.5, color=BLUE)
    without_minor_ticks(axes, "x")


def _draw_maps(
    result: Outcome,
    panels: list[Axes],
    planes: Sequence[tuple[str, str]],
    z: "pd.Series[float]",
    centres: pd.DataFrame,
) -> None:
    """Draw the largest `z` in each plane of two windows' centres, with a cross on the highest."""
    for axes, (across, up) in zip(panels, planes, strict=True):
        largest = z.groupby([centres[up], centres[across]]).max().unstack()
        mesh = axes.pcolormesh(
            largest.columns, largest.index, largest, shading="nearest", vmin=0, vmax=max(5, z.max())
        )
        uses_both = centres[[across, up]].notna().all(axis=1)
        best = centres.iloc[int(z.where(uses_both).argmax())]
        axes.plot(best[across], best[up], "+", color=VERMILION, ms=10, mew=2)
        axes.set(xlabel=axis_label(result, across), ylabel=axis_label(result, up))
    axes.figure.colorbar(mesh, ax=panels, label="Largest local significance [σ]")


def _draw_widths(
    axes: Axes, trials: pd.DataFrame, centres: "pd.Series[float]", rungs: "pd.Series[int]"
) -> None:
    """Draw a strip for each width, in which each position has its largest significance."""
    labels = []
    top_of_scale = min(max(5, trials["z_local"].max()), 10)
    for index, (_, rows) in enumerate(trials.groupby(rungs)):
        widths = rows["high_1"] - rows["low_1"]
        z = rows["z_local"].groupby(centres).max()
        half_steps = np.gradient(z.index) / 2 if len(z) > 1 else widths.to_numpy()[:1] / 8
        edges = np.append(z.index - half_steps, z.index[-1] + half_steps[-1])
        strip = index + np.array([-0.5, 0.5])
        mesh = axes.pcolormesh(edges, strip, z.to_numpy()[None], vmin=0, vmax=top_of_scale)
        labels.append(width_label(rows))
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylabel("Width")
    without_minor_ticks(axes, "y")
    axes.figure.colorbar(mesh, ax=axes, label="Local [σ]", pad=0.01)


def _draw_profile(
    axes: Axes, trials: pd.DataFrame, centres: "pd.Series[float]", rungs: "pd.Series[int]"
) -> None:
    """Draw the largest significance at each centre, with a line for each weighting and width."""
    weightings = trials["weighting"] if "weighting" in trials else np.full(len(trials), "")
    for weighting, z in trials["z_local"].groupby(weightings, sort=False):
        label = finder(str(weighting)) if weighting else None
        colour = _WEIGHTING_COLOURS.get(str(weighting), BLUE)
        for rung, z_of_rung in z.groupby(rungs):
            largest = z_of_rung.groupby(centres).max()
            if len(largest):
                size = 3 if len(largest) < 60 and not rungs.max() else 0
                largest = _with_gaps(largest, centres[rungs == rung])
                axes.plot(largest, "o-", ms=size, lw=1, c=colour, label=label)
                # The legend names each weighting once.
                label = None
    if "weighting" in trials:
        axes.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    if trials["z_local"].abs().max() > 15:
        axes.set_yscale("symlog", linthresh=5, linscale=1.5)
        axes.set_yticks([t for t in (-20, -5, 0, 5, 20, 50) if t > trials["z_local"].min() - 5])
        axes.yaxis.set_major_formatter("{x:g}")


def _with_gaps(z: "pd.Series[float]", centres: "pd.Series[float]") -> "pd.Series[float]":
    """Return the significances by centre, with NaN where several centres in a row are untested.

    A line is then broken there. Learned weights skip every second centre, which is no gap.
    """
    along = z.reindex(np.unique(centres.dropna()))
    is_tested = along.notna()
    is_between = is_tested.shift(1, fill_value=False) & is_tested.shift(-1, fill_value=False)
    return along[is_tested | ~is_between]


def _draw_overview(axes: Axes, result: Outcome, overview: pd.DataFrame) -> None:
    """Draw the uncut spectrum over the whole scan, with each peak marked."""
    events, edges = steps(overview, overview["events"])
    axes.stairs(events, edges, baseline=None, color=BLACK, lw=0.8)
    axes.set(yscale="log", ylabel="All events per bin")
    axes.set_ylim(max(events.min() / 1.5, 0.5), max(events.max(), 1) * 2)
    if grow(edges):
        logarithmic(axes)
    for peak in result.peaks:
        position = peak.position[result.windows[0].feature].value
        axes.axvline(position, color=ORANGE, lw=2, alpha=0.5, zorder=0)
    axes.tick_params(labelbottom=False)
