"""Lists and text for each event, from arrays and from Python's own lists."""

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from multiref.io.reading.table import (
    JAGGED,
    Column,
    Lists,
    Values,
    as_column,
    not_numbers,
    with_gaps,
)
from multiref.io.reading.words import STRING_KINDS, array_text

# What pandas calls a column of Python objects that are all numbers or missing.
_NUMBERS = ("boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float")
_SEQUENCES = (list, tuple, np.ndarray)


def array_lists(values: Values) -> Column:
    """Each further axis, or level of Python lists, as a level of lists, and strings as text."""
    if values.ndim > 1:
        n_rows, width, *rest = values.shape
        content = array_lists(values.reshape(n_rows * width, *rest))
        return Lists.of(np.full(n_rows, width), content, is_single=width == 1)
    if values.dtype.kind in STRING_KINDS:
        return array_text(values)
    if values.dtype.kind != "O":
        return as_column(values)
    missing = pd.isna(values)
    rows = values[~missing]
    if len(rows) and all(isinstance(row, str | bytes) for row in rows):
        return array_text(np.where(missing, np.array(None), values))
    if not (len(rows) and all(isinstance(row, _SEQUENCES) for row in rows)):
        column = object_column(values, missing)
        return not_numbers("objects other than lists") if column is JAGGED else column
    counts = np.full(len(values), -1)
    counts[~missing] = [len(row) for row in rows]
    return Lists.of(counts, _elements([row for row in rows if len(row)]))


def _elements(rows: list[Any]) -> Column:
    if rows and all(isinstance(row, np.ndarray) and row.ndim == 1 for row in rows):
        return array_lists(np.concatenate(rows))
    return array_lists(np.fromiter(chain.from_iterable(rows), object))


def object_column(values: Values, missing: Values) -> Column:
    """Python objects as numbers, if each is one or is missing."""
    present = values[~missing]
    if infer_dtype(present) not in _NUMBERS:
        return JAGGED if pd.api.types.is_list_like(present[0]) else as_column(values)
    numbers = pd.Series(present).infer_objects().to_numpy()
    if numbers.dtype.kind not in "biuf":
        numbers = present.astype(np.float64)
    column = np.zeros(len(values), numbers.dtype)
    column[~missing] = numbers
    return with_gaps(as_column(column), missing)
