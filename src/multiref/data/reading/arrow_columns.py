"""Arrow arrays as columns, for the formats that Arrow decodes."""

import pyarrow as pa

from multiref.data.reading.table import JAGGED, Column, as_column, not_numbers


def from_arrow(values: pa.ChunkedArray) -> Column:
    """The numbers in `values`, with NaN where one is missing."""
    kind = values.type
    if pa.types.is_dictionary(kind):
        return from_arrow(values.cast(kind.value_type))
    if pa.types.is_nested(kind):
        return JAGGED
    if pa.types.is_decimal(kind) or pa.types.is_null(kind):
        values = values.cast(pa.float64())
    elif not (pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
        return not_numbers("text" if "string" in str(kind) else f"{kind} values")
    elif values.null_count and not pa.types.is_floating(kind):
        values = values.cast(pa.float64(), safe=False)
    column = values.to_numpy()
    return as_column(column if column.flags.writeable else column.copy())
