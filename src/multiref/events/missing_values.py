"""Stored values, such as -999, that stand for "not measured"."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multiref.io.reading.table import Column, Lists, masked


def without_values(column: Column, missing_values: Sequence[float]) -> Column:
    """The column, or its lists' elements, with these values missing. Booleans have none."""
    if isinstance(column, Lists):
        return replace(column, content=without_values(column.content, missing_values))
    if not isinstance(column, np.ndarray) or column.dtype.kind == "b" or not missing_values:
        return column
    stored = np.ma.getdata(column)
    found = np.zeros(len(stored), bool)
    for value in missing_values:
        for spelling in _as_stored(value, stored.dtype.kind == "f"):
            found |= stored == spelling
    return masked(column, found)


def _as_stored(value: float, in_floats: bool) -> set[int | np.float64]:
    if not in_floats:
        return {int(value)} if float(value).is_integer() else set()
    # -999.9 is -999.90002 in 32 bits, and stays so when the file is rewritten with 64.
    narrow = np.finfo(np.float32)
    fits = float(narrow.tiny) <= abs(value) <= float(narrow.max) * (1 + 2**-25)
    return {np.float64(value), np.float64(np.float32(value) if fits else value)}
