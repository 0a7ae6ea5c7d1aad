"""The cells of a HEPData table as numbers, errors and edges. Any of them may be free text."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from multiref.arrays import Floats
from multiref.io.histograms.uncertainties import Errors
from multiref.io.histograms.units import plain
from multiref.io.reading.text_cells import CellError, decimal_mark, is_number, parse_number

Entry = Mapping[str, Any]

_BELOW = re.compile(r"[a-z_ ]*(<|≤|\\le|\\lt)|underflow")
_ABOVE = re.compile(r"[a-z_ ]*(>|≥|\\ge|\\gt)|overflow|[\d.]+ ?\+$")
_RANGE = re.compile(r"([\d.,]+) *(?:-+|–|to) *([\d.,]+)")
_INFINITY = re.compile(r"\\infty|∞|\.inf\b")


def numbers(cells: Sequence[Any]) -> Floats:
    """Return a column's numbers. What is no number, such as a dash, becomes NaN."""
    texts = [_INFINITY.sub("inf", str(cell).strip("$ ")) for cell in cells]
    # HEPData's decimal mark is the point, so 9,559 is a whole number unless the column disagrees.
    mark = "," if "," in map(decimal_mark, texts) else "."
    separator = "," if mark == "." else "."

    def number(text: str) -> float:
        if decimal_mark(text) is None:
            text = text.replace(separator, "")
        try:
            return parse_number(text, mark)
        except CellError:
            return np.nan

    return np.array(list(map(number, texts)), dtype=np.float64)


def errors_of(entries: Sequence[Entry], values: Floats) -> tuple[Errors, ...]:
    """Return each kind of error that the entries have, whether absolute or in percent."""
    cells: dict[tuple[str, int], Any] = defaultdict(lambda: np.full((2, len(values)), "", object))
    for row, entry in enumerate(entries):
        # Several errors of one entry may share a label, or have none.
        seen: Counter[str] = Counter()
        for error in entry.get("errors") or ():
            label = str(error.get("label") or "")
            seen[label] += 1
            sides = error.get("asymerror") or dict.fromkeys(("plus", "minus"), error["symerror"])
            cells[label, seen[label]][:, row] = str(sides["plus"]), str(sides["minus"])
    errors = []
    for (label, _), texts in cells.items():
        sizes = np.array([numbers([text.rstrip("% ") for text in side]) for side in texts])
        in_percent = [["%" in text for text in side] for side in texts]
        errors.append(Errors.published(label, sizes, np.where(in_percent, values / 100, 1.0)))
    return tuple(errors)


def edges_of(entries: Sequence[Entry]) -> tuple[Floats, Floats]:
    """Return the lower and upper edges, or NaN. An open bin such as "> 8" gets an infinite one."""
    low, high = zip(*map(_edge_cells, entries), strict=True)
    return numbers(low), numbers(high)


def _edge_cells(entry: Entry) -> tuple[Any, Any]:
    value, low, high = (plain(str(entry.get(part, ""))) for part in ("value", "low", "high"))
    # Where an open bin ends does not matter, since it is left out.
    if _BELOW.match(value) or _BELOW.match(low):
        return -np.inf, 0
    if _ABOVE.match(value) or _ABOVE.match(high):
        return 0, np.inf
    if is_number(low) or not (edges := _RANGE.fullmatch(value)):
        return low, high
    return edges[1], edges[2]
