"""The figure of the spectrum, for a result whose reported trial fits the whole spectrum."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.io.figures import BLACK, BLUE, GREY, ORANGE, VERMILION, new_figure, styled
from multiref.search.inference.outcome import Outcome
from multiref.search.output.figures import (
    cut_label,
    errors_of,
    logarithmic,
    mark_blind,
    residuals,
    steps,
)
from multiref.search.output.style import axis_label, density_label

# How far the close-up reaches on each side of the window, in widths of the window.
_CLOSE_UP = 3
# How a fitted line is drawn.
_LINE: dict[str, Any] = {"baseline": None, "lw": 1.2}


@styled
def curve_figure(result: Outcome, table: pd.DataFrame) -> Figure:
    """Draw spectrum.csv: the data, the background, the fitted peak and the residuals.

    The window's surroundings are drawn again close up, if they are a small part of the whole.
    """
    window = result.windows[0]
    near = table[window.widened(_CLOSE_UP).contains((table["low"] + table["high"]) / 2)]
    has_close_up = len(near) > 3 and np.ptp(near["low"]) < 0.6 * np.ptp(table["low"])
    views = [table, near] if has_close_up else [table]
    figure = new_figure(9.6 if has_close_up else 6.4, 5.4)
    grid = figure.subplots(2, len(views), sharex="col", height_ratios=(3, 1.2), squeeze=False)
    for (top, bottom), rows in zip(grid.T, views, strict=True):
        _draw_view(top, bottom, result, rows)
    grid[0, 0].set_ylabel(density_label(result))
    grid[1, 0].set_ylabel("Residual [σ]")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _draw_view(top: Axes, bottom: Axes, result: Outcome, rows: pd.DataFrame) -> None:
    """Draw some bins around the reported window, with the peak that is fitted there."""
    draw_densities(
        top, bottom, result, rows, cut_label(result, result.cut or 1), result.windows[:1]
    )
    if result.blind:
        mark_blind(bottom, result.windows[0])
        return
    background = rows["background"].to_numpy(dtype=float)
    with_peak = background + rows["peak"].to_numpy()
    # Where the peak adds nothing, its line would only hide the background's.
    is_visible = np.abs(with_peak - background) > 0.02 * np.sqrt(background)
    shown = np.where(is_visible, with_peak, np.nan)
    line: dict[str, Any] = _LINE | {"color": VERMILION, "label": "with the fitted peak"}
    top.stairs(*steps(rows, shown / (rows["high"] - rows["low"])), **line)
    bottom.stairs(*steps(rows, residuals(shown, background, rows)), **line)


def draw_densities(
    top: Axes,
    bottom: Axes,
    result: Outcome,
    rows: pd.DataFrame,
    label: str,
    shaded: Sequence[Window],
) -> None:
    """Draw some bins' events per unit of mass on `top`, and their residuals on `bottom`.

    The `rows` have a `background`, the points get this `label`, and the `shaded` ranges are marked.
    """
    observed = rows["observed"].to_numpy(dtype=float)
    background = rows["background"].to_numpy(dtype=float)
    lengths = np.diff(rows[["low", "high"]])[:, 0]
    centres, errors = rows["low"] + lengths / 2, errors_of(rows) / lengths
    top.errorbar(centres, observed / lengths, errors, fmt="o", ms=2.5, lw=0.7, c=BLACK, label=label)
    top.stairs(*steps(rows, background / lengths), **_LINE, color=BLUE, label="background")
    heights = np.nan_to_num(residuals(observed, background, rows))
    bottom.stairs(*steps(rows, heights), fill=True, color=GREY, alpha=0.7)
    # The scale leaves room for the bar of an empty bin.
    tops = np.where(observed == 0, 1.84, np.where(observed > 0, observed, np.nan))
    _set_y_scale(top, np.array([tops, np.maximum(background, 0.2)]) / lengths)
    for axes in (top, bottom):
        for window in shaded:
            axes.axvspan(window.low, window.high, color=ORANGE, alpha=0.12, lw=0, zorder=0)
    low = min([rows["low"].min(), *(window.low for window in shaded)])
    high = max([rows["high"].max(), *(window.high for window in shaded)])
    if high > 4 * low > 0:
        logarithmic(top)
    bottom.axhline(0, color=BLACK, lw=0.8)
    bottom.set(xlabel=axis_label(result, result.windows[0].feature), xlim=(low, high))


def _set_y_scale(axes: Axes, densities: Floats) -> None:
    """Make the y axis hold these densities, on a logarithmic scale if they vary widely."""
    low, high = float(np.nanmin(densities)), float(np.nanmax(densities))
    if high > 8 * low:
        axes.set(yscale="log", ylim=(low / 2, high * 2))
    else:
        axes.set_ylim(0, high * 1.2)
