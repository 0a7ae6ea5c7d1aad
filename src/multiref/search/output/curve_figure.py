"""The figure of a whole-spectrum fit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiref.arrays import Floats
from multiref.io.figures import BLACK, BLUE, GREY, ORANGE, VERMILION, new_figure, plain, styled
from multiref.search.inference.outcome import Outcome
from multiref.search.output.figures import cut_label, logarithmic, residuals, steps

# In widths on each side of the window.
_CLOSE_UP = 3


@styled
def curve_figure(result: Outcome, table: pd.DataFrame) -> Figure:
    """The data, the background, the peak and the residuals; also close up, if that helps."""
    window = result.windows[0]
    near = table[window.widened(_CLOSE_UP).contains((table["low"] + table["high"]) / 2)]
    is_closer = len(near) > 3 and np.ptp(near["low"]) < 0.6 * np.ptp(table["low"])
    views = [table, near] if is_closer else [table]
    figure = new_figure(9.6 if is_closer else 6.4, 5.4)
    grid = figure.subplots(2, len(views), sharex="col", height_ratios=(3, 1.2), squeeze=False)
    for (top, bottom), rows in zip(grid.T, views, strict=True):
        observed, background = (rows[x].to_numpy(dtype=float) for x in ("observed", "background"))
        both, lengths = background + rows["peak"].to_numpy(), np.diff(rows[["low", "high"]])[:, 0]
        centres, label = rows["low"] + lengths / 2, cut_label(result, result.cut or 1)
        densities = np.where(observed > 0, observed, np.nan) / lengths
        top.errorbar(
            centres,
            densities,
            observed**0.5 / lengths,
            fmt="o",
            ms=2.5,
            lw=0.7,
            c=BLACK,
            label=label,
        )
        line = {"baseline": None, "lw": 1.2}
        top.stairs(*steps(rows, background / lengths), **line, color=BLUE, label="background")
        pulls = residuals(observed, background)
        bottom.bar(rows["low"], pulls, lengths, align="edge", color=GREY, alpha=0.7)
        if result.blind:
            bottom.text(
                window.centre, 0.6, "blind", ha="center", transform=bottom.get_xaxis_transform()
            )
        else:
            shown = np.where(np.abs(both - background) > 0.02 * np.sqrt(background), both, np.nan)
            peak = {"color": VERMILION, "label": "with the fitted peak"}
            top.stairs(*steps(rows, shown / lengths), **line, **peak)
            bottom.stairs(*steps(rows, residuals(shown, background)), **line, **peak)
        _scale(top, np.append(densities, np.maximum(background, 0.2) / lengths))
        for axes in (top, bottom):
            axes.axvspan(window.low, window.high, color=ORANGE, alpha=0.12, lw=0, zorder=0)
        if rows["high"].max() > 4 * rows["low"].min() > 0:
            logarithmic(top)
        bottom.axhline(0, color=BLACK, lw=0.8)
        bottom.set(xlabel=plain(window.feature), xlim=(rows["low"].min(), rows["high"].max()))
    grid[0, 0].set_ylabel(f"Events per unit of {plain(window.feature)}")
    grid[1, 0].set_ylabel("Residual [σ]")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _scale(axes: Axes, densities: Floats) -> None:
    low, high = float(np.nanmin(densities)), float(np.nanmax(densities))
    if high > 8 * low:
        axes.set(yscale="log", ylim=(low / 2, high * 2))
    else:
        axes.set_ylim(0, high * 1.2)
