"""The columns that a format gives, for the tests of the readers."""

from pathlib import Path

import pandas as pd

from multiref.io.reading.formats import open_table
from multiref.io.reading.frames import frame_table
from multiref.io.reading.table import Ask, Lists, Text

BY_ROOT = Path(__file__).parent / "io/reading/written_by_root.root"


def pieces(source, names, *, as_list=True, rows=None, key=None):
    def read(table):
        return list(table.read([Ask(table.names.index(name), as_list) for name in names], rows))

    if isinstance(source, pd.DataFrame):
        return read(frame_table(source, None))
    with open_table(source, key, None) as table:
        return read(table)


def column(source, name, **options):
    [[only]] = pieces(source, [name], **options)
    return only


def plain(column):
    if isinstance(column, Lists):
        content = plain(column.content)
        spans = zip(column.starts, column.counts, strict=True)
        return [None if count < 0 else content[start : start + count] for start, count in spans]
    return (column.words if isinstance(column, Text) else column).tolist()


def values(source, *names, **options):
    """Each column as Python's lists, having checked that pieces give the same."""
    whole, in_pieces = (
        [
            [row for part in parts for row in plain(part)]
            for parts in zip(*pieces(source, names, rows=rows, **options), strict=True)
        ]
        for rows in (None, 2)
    )
    assert whole == in_pieces
    return whole
