"""Which format a file is in, judged by its content and never by its suffix."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from multiref.data.reading.table import Table


@contextmanager
def open_table(path: Path, key: str | None, names: Sequence[str] | None) -> Iterator[Table]:
    with path.open("rb") as handle:
        start = handle.read(4)
    if start == b"PAR1":
        from multiref.data.reading.parquet import open_table as opener
    else:
        from multiref.data.reading.text import open_table as opener
    with opener(path, key, names) as table:
        yield table
