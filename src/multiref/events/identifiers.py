"""One small integer for each event, from columns such as its run and event numbers."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from multiref.arrays import Ints
from multiref.errors import InputError
from multiref.io.reading.table import Values

# Beside 0 for a whole number and 1 for a negative one.
_FRACTION = 2


def dense_ids(columns: Mapping[str, Sequence[Values]], source: str) -> Ints:
    """Equal exactly where all columns are, and numbered in the order of their first rows.

    Each column comes in parts, because joining those of different types would round them.
    """
    ids: Ints | None = None
    for name, parts in columns.items():
        for key in zip(*(_keys(part, name, source) for part in parts), strict=True):
            codes, distinct = pd.factorize(np.concatenate(key))
            if ids is None:
                ids = codes
            elif len(distinct) > 1:
                ids = pd.factorize(ids * len(distinct) + codes)[0]
    assert ids is not None
    return ids


def _keys(values: Values, name: str, source: str) -> tuple[Values, Values]:
    """64 bits and how to read them, both the same for equal numbers of any type."""
    if values.dtype.kind != "f":
        return values.astype(np.uint64), (values < 0).astype(np.int8)
    numbers = values.astype(np.float64)
    # From there on, floats of this size skip whole numbers.
    if (np.abs(numbers) >= 2.0 ** (min(np.finfo(values.dtype).nmant, 52) + 1)).any():
        raise InputError(
            f"The identifier {name!r} of {source} reaches {np.abs(numbers).max():.3g} as a "
            f"{8 * values.itemsize}-bit floating-point number, which cannot tell neighbouring "
            "events apart. Store it as integers, and list columns in `event_id` rather than "
            "combining them by arithmetic."
        )
    whole = numbers.astype(np.int64)
    is_whole = whole == numbers
    bits = np.where(is_whole, whole.view(np.uint64), numbers.view(np.uint64))
    return bits, np.where(is_whole, whole < 0, _FRACTION).astype(np.int8)
