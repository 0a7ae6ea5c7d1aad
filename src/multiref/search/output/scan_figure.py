"""The scan map: the local significance of everything that a search tried."""

import textwrap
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
    plain,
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
from multiref.search.output.verdict import finder

_WEIGHTING_COLOURS = dict(zip(PAIRS, cycle([GREY, GREEN, VERMILION, BLUE, GREY, *OTHER_COLOURS])))


@styled
def scan_map(result: Outcome, trials: pd.DataFrame, overview: pd.DataFrame) -> Figure:
    """The largest local significance at each window position, or of each trial if none moves."""
    if trials.empty:
        return notice("Withheld: the search is blind.")
    names = [window.feature for window in result.windows]
    centres, rungs = centres_of(result, trials), rungs_of(trials)
    moving = [name for name in names if centres[name].nunique() > 1]
    z, pairs = trials["z_local"], list(combinations(moving, 2))[:MOST_PANELS]
    n_across = max(min(len(pairs), 3), 1)
    n_down = -(-len(pairs) // n_across)
    has_widths = bool(rungs.max())
    heights = [2.6] * (not overview.empty) + [2.2] + [1.8] * has_widths + [2.3] * n_down
    figure = new_figure(9.6 if moving else 6.4, sum(heights) + 0.8)
    grid = figure.add_gridspec(len(heights), n_across, height_ratios=heights)
    axes = figure.add_subplot(grid[int(not overview.empty), :])
    if moving:
        _draw_profile(axes, trials, centres[moving[0]], rungs)
    else:
        labels = trials["weighting"].map(finder) if "weighting" in trials else trials["cut"]
        texts = (x if isinstance(x, str) else cut_label(result, x) for x in labels)
        axes.bar([textwrap.fill(text, 14) for text in texts], z, 0.5, color=BLUE)
    axes.axhline(0, color=BLACK, lw=0.8)
    axes.set_ylabel("Local significance [σ]")
    if has_widths:
        below = figure.add_subplot(grid[int(not overview.empty) + 1, :], sharex=axes)
        _draw_widths(below, trials, centres[names[0]], rungs)
        below.set_xlabel(axes.get_xlabel())
        axes.set_xlabel("")
    if not overview.empty:
        _draw_overview(figure.add_subplot(grid[0, :], sharex=axes), result, overview)
    panels = [
        figure.add_subplot(grid[at // n_across - n_down, at % n_across]) for at in range(len(pairs))
    ]
    for axes, (across, up) in zip(panels, pairs, strict=True):
        largest = z.groupby([centres[up], centres[across]]).max().unstack()
        mesh = axes.pcolormesh(
            largest.columns, largest.index, largest, shading="nearest", vmin=0, vmax=max(5, z.max())
        )
        best = centres.iloc[int(z.where(centres[[across, up]].notna().all(axis=1)).argmax())]
        axes.plot(best[across], best[up], "+", color=VERMILION, ms=10, mew=2)
        axes.set(xlabel=plain(across), ylabel=plain(up))
    if panels:
        figure.colorbar(mesh, ax=panels, label="Largest local significance [σ]")
    return figure


def _draw_widths(
    axes: Axes, trials: pd.DataFrame, centres: "pd.Series[float]", rungs: "pd.Series[int]"
) -> None:
    """A strip for each width, in which each position has its largest significance."""
    labels, most = list[str](), min(max(5, trials["z_local"].max()), 10)
    for _, rows in trials.groupby(rungs):
        widths, z = rows["high_1"] - rows["low_1"], rows["z_local"].groupby(centres).max()
        half = np.gradient(z.index) / 2 if len(z) > 1 else widths.to_numpy()[:1] / 8
        edges, strip = (
            np.append(z.index - half, z.index[-1] + half[-1]),
            len(labels) + np.array([-0.5, 0.5]),
        )
        mesh = axes.pcolormesh(edges, strip, z.to_numpy()[None], vmin=0, vmax=most)
        labels.append(width_label(rows))
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylabel("Width")
    axes.figure.colorbar(mesh, ax=axes, label="Local [σ]", pad=0.01)


def _draw_profile(
    axes: Axes, trials: pd.DataFrame, centres: "pd.Series[float]", rungs: "pd.Series[int]"
) -> None:
    kinds = trials["weighting"] if "weighting" in trials else np.full(len(trials), "")
    for kind, z in trials["z_local"].groupby(kinds, sort=False):
        label, colour = finder(str(kind)) if kind else None, _WEIGHTING_COLOURS.get(str(kind), BLUE)
        for _, own in z.groupby(rungs):
            if len(largest := own.groupby(centres).max()):
                size = 3 if len(largest) < 60 and not rungs.max() else 0
                axes.plot(largest, "o-", ms=size, lw=1, c=colour, label=label)
                label = None
    if "weighting" in trials:
        axes.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    if trials["z_local"].abs().max() > 15:
        axes.set_yscale("symlog", linthresh=5, linscale=1.5)
        axes.set_yticks([t for t in (-20, -5, 0, 5, 20, 50) if t > trials["z_local"].min() - 5])
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(f"Centre of the window in {plain(str(centres.name))}")


def _draw_overview(axes: Axes, result: Outcome, overview: pd.DataFrame) -> None:
    """The whole spectrum, with each peak marked."""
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
