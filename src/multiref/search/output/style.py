"""The look of a search's figures: the field's style, their titles, and users' labels."""

import re
import textwrap
from functools import partial
from typing import Any

import mplhep
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from scipy.special import gammaincinv, ndtr

from multiref.arrays import Floats
from multiref.io.figures import BLACK, VERMILION, plain, styled
from multiref.search.inference.outcome import Outcome
from multiref.search.output.labels import Labels

# mplhep's sizes suit a figure of ten inches that is shrunk onto a page, and ours are of that page.
_SIZES = {"major.size": 6, "minor.size": 3, "major.pad": 4, "labelsize": 10}
# Of mplhep's fonts, only this one is TrueType. The others would make an invalid PDF, or one with
# the Type 3 fonts that journals refuse.
_FONT = "Fira Sans"
_STYLE: dict[Any, Any] = {
    **mplhep.style.ROOT,
    **{f"mathtext.{kind}": _FONT for kind in ("rm", "sf", "tt", "cal")},
    "mathtext.it": f"{_FONT}:italic",
    "mathtext.bf": f"{_FONT}:bold",
    **{f"{axis}tick.{key}": size for axis in "xy" for key, size in _SIZES.items()},
    "axes.linewidth": 1,
    "axes.labelsize": 11,
    "axes.unicode_minus": True,
    # The second font has the signs that the first lacks.
    "font.family": [_FONT, "DejaVu Sans"],
}
# Decorates a function that makes or renders a search's figures.
in_the_fields_style = partial(styled, beneath=_STYLE)


def _is_drawable(label: str) -> bool:
    """Return whether every formula in a label can be drawn."""
    try:
        for line in label.split("\n"):
            if len(re.findall(r"(?<!\\)\$", line)) % 2:
                return False
            if "$" in line:
                MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return False
    return True


def is_a_formula(text: str, labels: Labels) -> bool:
    """Return whether a text has formulae, all of which are from the `labels` and can be drawn.

    A dollar sign in the name of a column is only text.
    """
    formulae = re.findall(r"\$.*?\$", text)
    are_given = all(any(each in label for label in labels.given.values()) for each in formulae)
    return bool(formulae) and are_given and _is_drawable(text)


def drawn(text: str, labels: Labels) -> str:
    """Return a text as matplotlib is to get it, which shows a bad formula as it was typed."""
    return text if is_a_formula(text, labels) else plain(text)


def axis_label(result: Outcome, column: str, words: str = "") -> str:
    """Return the label of an axis that shows a column, or the quantity of it that `words` name."""
    labels = Labels(result.labels)
    return drawn(labels.qualified(column, words) if words else labels.of(column), labels)


def density_label(result: Outcome) -> str:
    """Return the label of an axis that shows events divided by a length of the first mass."""
    labels, feature = Labels(result.labels), result.windows[0].feature
    name, unit = labels.name_and_unit(feature)
    return drawn(f"Events / {unit}" if unit else f"Events per unit of {name}", labels)


def without_minor_ticks(axes: Axes, axis: Any) -> None:
    """Remove the minor ticks of an axis, "x" or "y", along which stand names and not numbers."""
    axes.tick_params(axis, which="minor", length=0)


def poisson_errors(counts: Floats) -> Floats:
    """Return the lengths of the bars below and above some counts, as 2 × counts.

    They span Garwood's central 68% interval, which for an empty bin reaches up to 1.84.
    """
    tail = ndtr(-1)
    low = np.where(counts > 0, gammaincinv(np.maximum(counts, 1e-9), tail), 0)
    return np.abs([counts - low, gammaincinv(counts + 1, 1 - tail) - counts])


def add_title(figure: Figure, result: Outcome, source: str | None = None) -> None:
    """Name the search, its luminosity and any failed check. `source` names data that we ship."""
    name = "Search" if result.name == "search" else f"Search {result.name}"
    lines = [name + f", on {source}" * bool(source)]
    if failed := ", ".join(result.failed_checks).replace("_", " "):
        lines.append(f"FAILED CHECK: {failed}")
    title = "\n".join(textwrap.fill(line, int(11 * figure.get_figwidth()) - 14) for line in lines)
    colour = VERMILION if failed else BLACK
    figure.suptitle(plain(title), x=0.01, ha="left", fontsize=11, weight="bold", color=colour)
    if result.luminosity:
        top = 1 - 0.04 / figure.get_figheight()
        figure.text(0.99, top, f"{result.luminosity:g} fb$^{{-1}}$", ha="right", va="top", size=11)
