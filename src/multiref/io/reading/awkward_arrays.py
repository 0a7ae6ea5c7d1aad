"""The arrays that uproot returns, as columns.

They are taken apart by their layouts: awkward's own functions cost more than reading a basket.
"""

from itertools import pairwise
from typing import Any

import awkward as ak
import numpy as np

from multiref.io.reading.lists import array_lists
from multiref.io.reading.table import Column, Lists, Text, Unusable, Values, as_column, with_gaps
from multiref.io.reading.words import coded_text, text_of


def awkward_column(layout: Any, as_list: bool, otherwise: Unusable) -> Column:
    """`otherwise` stands for whatever is neither numbers nor, if welcome, lists or text."""
    if layout.is_numpy:
        return array_lists(layout.data) if as_list else as_column(layout.data)
    if as_list and layout.is_list:
        return _lists(layout, otherwise)
    if as_list and layout.is_option and layout.content.is_list:
        present = np.asarray(layout.mask_as_bool(valid_when=True))
        return _spread(awkward_column(layout.project(), as_list, otherwise), present)
    if as_list and layout.fields:
        return otherwise
    try:
        values = ak.to_numpy(layout)
    except (TypeError, ValueError):
        # The values are in memory by now, so a failure is no sign of damage.
        return otherwise
    column = as_column(np.ma.getdata(values))
    if isinstance(column, Unusable) or not np.ma.is_masked(values):
        return column
    return with_gaps(column, np.ma.getmaskarray(values).ravel())


def is_string(node: Any) -> bool:
    """Of a layout or a form, to which a string is a list of characters."""
    return node.parameter("__array__") in ("string", "bytestring")


def not_one_number(typename: str) -> Unusable:
    return Unusable(f"holds {typename}, not one number an event. Save it as a number")


def _lists(layout: Any, otherwise: Unusable) -> Lists | Text:
    is_single = layout.is_regular and layout.size == 1
    if not isinstance(layout, ak.contents.ListOffsetArray):
        layout = layout.to_ListOffsetArray64(False)
    offsets, content = layout.offsets.data.astype(np.int64, copy=False), layout.content
    if offsets[0] or offsets[-1] < content.length:
        offsets, content = offsets - offsets[0], content[offsets[0] : offsets[-1]]
    if is_string(layout):
        characters = content.data.tobytes()
        return text_of([characters[start:stop] for start, stop in pairwise(offsets.tolist())])
    elements = awkward_column(content, True, otherwise)
    return Lists(offsets[:-1], np.diff(offsets), elements, is_single)


def _spread(column: Column, present: Values) -> Column:
    """Lists or words that only the `present` rows have, with a row for each."""
    rows = np.where(present, np.cumsum(present) - 1, -1)
    if isinstance(column, Text):
        return coded_text(rows, column)
    assert isinstance(column, Lists)
    starts, counts = np.append(column.starts, 0), np.append(column.counts, -1)
    return Lists(starts[rows], counts[rows], column.content, column.is_single)
