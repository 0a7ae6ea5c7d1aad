"""A file of particles is clustered in parts, each of which can be a job of its own.

The Snakefile calls this, so nothing heavy is imported until a file turns out to be HDF5.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from multiref.errors import InputError
from multiref.io.files import StrPath, atomic_path
from multiref.io.reading.sources import File

# So much of an official file is 50,000 events, which take about a minute.
_PART_BYTES = 128e6
# A smaller part would take less time than starting a process.
_LEAST_BYTES = 8e6
# By a file's name, the files that hold its clustered parts, in order.
Parts = Mapping[str, Sequence[str]]
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Clustering:
    """The `columns` that are to be computed of one file, whose rows are dealt into `n_parts`."""

    file: str
    key: str | None
    columns: Sequence[str]
    n_parts: int


def number_of_parts(n_bytes: float, n_cores: int = 1) -> int:
    """Return the parts of a file of this size, which keep so many cores busy if it is large."""
    return max(math.ceil(n_bytes / _PART_BYTES), min(n_cores, int(n_bytes / _LEAST_BYTES)), 1)


def can_be_split(file: File, key: str | None) -> bool:
    """Whether this is a local file of particles, any rows of which can be read by themselves.

    A faulty file is not. The job that reads it will say what is wrong.
    """
    with suppress(OSError, InputError):
        if not isinstance(file, Path):
            return False
        with file.open("rb") as handle:
            if handle.read(len(HDF5_SIGNATURE)) != HDF5_SIGNATURE:
                return False
        from multiref.io.reading.formats import open_table
        from multiref.io.reading.particles import is_raw_layout

        with open_table(file, key, None) as table:
            return is_raw_layout(table.names) and table.between is not None
    return False


def cluster_part(clustering: Clustering, part: int, output: StrPath) -> None:
    """Write the columns of one part's rows as Parquet, holding only a few rows at a time."""
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    from multiref.io.reading.formats import open_table
    from multiref.io.reading.particles import clustered_pieces, is_raw_layout

    schema = pa.schema([(name, pa.float64()) for name in clustering.columns])
    with open_table(Path(clustering.file), clustering.key, None) as table:
        if not (is_raw_layout(table.names) and table.between and table.n_rows):
            raise InputError(
                f"{clustering.file} holds no particles in the LHC Olympics' raw layout. "
                "Replace it with the right file."
            )
        start, stop = (table.n_rows * at // clustering.n_parts for at in (part, part + 1))
        pieces = clustered_pieces(table.between(start, stop), clustering.file, clustering.columns)
        with atomic_path(output) as scratch, ParquetWriter(scratch, schema) as writer:
            for columns, _ in pieces:
                writer.write_table(pa.table(columns, schema))
