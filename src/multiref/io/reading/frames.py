"""A pandas DataFrame, offered to the reader as a file would be."""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from multiref.io.reading.lists import array_lists, object_column
from multiref.io.reading.table import (
    Ask,
    Column,
    Table,
    as_column,
    given_names,
    not_numbers,
    with_gaps,
)
from multiref.io.reading.words import array_text

IN_MEMORY = "a table in memory"


def frame_table(frame: pd.DataFrame, names: Sequence[str] | None) -> Table:
    """Columns that already are arrays of numbers are not copied."""
    stored: Sequence[str] = [str(name) for name in frame.columns]
    if names is not None and isinstance(frame.columns, pd.RangeIndex):
        stored = given_names(IN_MEMORY, names, len(stored))

    def read(asks: Sequence[Ask], piece_rows: int | None) -> Iterator[list[Column]]:
        yield [_column(frame.iloc[:, at], as_list) for at, as_list in asks]

    return Table(stored, len(frame), read)


def _column(series: "pd.Series[Any]", as_list: bool) -> Column:
    # The nullable and Arrow types name the NumPy type that they stand for.
    dtype = getattr(series.dtype, "numpy_dtype", None)
    if dtype is not None and dtype.kind == "f":
        return as_column(series.to_numpy(dtype, na_value=np.nan))
    if dtype is not None and dtype.kind in "biu":
        if not series.hasnans:
            return as_column(series.to_numpy(dtype))
        values = series.to_numpy(dtype, na_value=dtype.type(0).item())
        return with_gaps(as_column(values), series.isna().to_numpy())
    if series.dtype.kind in "mM":
        return not_numbers(f"{series.dtype} values")
    if as_list and isinstance(series.dtype, pd.StringDtype):
        return array_text(series.array.to_numpy(object, na_value=cast(Any, None)))
    values = series.to_numpy()
    if values.dtype.kind != "O":
        return as_column(values)
    return array_lists(values) if as_list else object_column(values, pd.isna(values))
