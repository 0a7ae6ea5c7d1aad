"""Parquet files."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from multiref.data.reading.arrow_columns import from_arrow
from multiref.data.reading.table import Column, Table

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


@contextmanager
def open_parquet(path: Path) -> Iterator[Table]:
    with pa.OSFile(str(path)) as handle:
        file = pq.ParquetFile(handle, page_checksum_verification=True)
        stored = [name for name in file.schema_arrow.names if not _UNNAMED_INDEX.fullmatch(name)]

        def read(positions: Sequence[int]) -> list[Column]:
            # One column at a time, so that Arrow's copy of the table never exists as a whole.
            return [
                from_arrow(file.read([stored[at]], use_threads=False).column(stored[at]))
                for at in positions
            ]

        yield Table(stored, file.metadata.num_rows, read)
