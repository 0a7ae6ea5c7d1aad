"""One look for every figure: the colours, the layouts, and how figures are saved."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from io import BytesIO
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from fontTools.subset import Options as SubsetOptions
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiref.io.files import StrPath, atomic_path

# Okabe and Ito's colour-blind-safe palette, with two of Paul Tol's muted colours.
BLACK, GREY = "#000000", "#777777"
ORANGE, SKY, GREEN, BLUE = "#E69F00", "#56B4E9", "#009E73", "#0072B2"
VERMILION, PURPLE, INDIGO, WINE = "#D55E00", "#CC79A7", "#332288", "#882255"
OLIVE = "#999933"
PALETTE = {
    "black": BLACK,
    "blue": BLUE,
    "green": GREEN,
    "grey": GREY,
    "indigo": INDIGO,
    "olive": OLIVE,
    "orange": ORANGE,
    "purple": PURPLE,
    "sky": SKY,
    "vermilion": VERMILION,
    "wine": WINE,
}

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.titlesize": 10,
    "figure.labelsize": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "lines.linewidth": 1.5,
    # Journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
}


_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def styled(
    draw: Callable[_Arguments, _Result], beneath: Mapping[Any, Any] | None = None
) -> Callable[_Arguments, _Result]:
    """Run a function that makes or renders a figure in our style, leaving the user's as it is.

    `beneath` has further settings, for all that our style leaves open.
    """

    @wraps(draw)
    def in_style(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with mpl.rc_context({**(beneath or {}), **_STYLE}):
            return draw(*args, **kwargs)

    return in_style


def plain(text: str) -> str:
    """Users' text, kept from being read as mathtext."""
    return text.replace("$", r"\$")


def new_figure(width: float = 6.4, height: float = 4.4) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def panels(
    count: int, columns: int, size: tuple[float, float] = (3.5, 3.1), **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes in rows of `columns`. With none, it says that it is empty."""
    columns = max(min(count, columns), 1)
    rows = max(-(-count // columns), 1)
    figure = new_figure(max(size[0] * columns, 5.5), size[1] * rows + 1)
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in grid[count:]:
        unused.remove()
    if not count:
        figure.text(0.5, 0.5, "None of the configured methods has such a panel.", ha="center")
    return figure, grid[:count]


def legend_below(figure: Figure, columns: int) -> None:
    """One legend for the whole figure, from its first axes."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)


@contextmanager
def _fonts_without_layout() -> Iterator[None]:
    """Leave the tables of kerning and ligatures out of the fonts that a PDF embeds.

    A PDF places each letter itself, and pruning those tables takes longer than drawing the figure.
    Matplotlib has no setting for this.
    """
    usual = SubsetOptions().drop_tables
    SubsetOptions._drop_tables_default = [*usual, "GPOS", "GSUB"]
    try:
        yield
    finally:
        SubsetOptions._drop_tables_default = usual


# Ticks are made, and fonts embedded, only when a figure is rendered.
@styled
def save_figure(figure: Figure, paths: Iterable[StrPath], dpi: int = 200) -> None:
    """Save in each path's format, without a date, so that reruns give the same bytes."""
    for path in paths:
        undated = {"CreationDate": None} if Path(path).suffix == ".pdf" else None
        with atomic_path(path) as scratch, _fonts_without_layout():
            figure.savefig(scratch, dpi=dpi, metadata=undated)
        # The layout is settled by the first draw.
        figure.set_layout_engine("none")


def save_figures(
    figures: Mapping[str, Figure], paths: Mapping[str, Iterable[StrPath]], dpi: int
) -> None:
    """Save each figure to the paths of the same name."""
    for name, figure in figures.items():
        save_figure(figure, paths[name], dpi)


@styled
def png_bytes(figure: Figure, dpi: int) -> bytes:
    """What `save_figure` would write to a PNG file."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    figure.set_layout_engine("none")
    return buffer.getvalue()
