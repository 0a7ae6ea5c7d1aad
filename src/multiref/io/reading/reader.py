"""One reader for every format: the needed columns of files or of a DataFrame."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from multiref.errors import InputError, MultirefWarning
from multiref.io.reading.formats import OpenFile, open_table
from multiref.io.reading.frames import frame_table
from multiref.io.reading.header import ColumnError, Header
from multiref.io.reading.loaded import (
    NO_ROWS,
    Origin,
    describe_passed_over,
    name_of,
    require_some_rows,
    tally,
)
from multiref.io.reading.names import fold
from multiref.io.reading.particle_parts import Parts
from multiref.io.reading.particles import ClusteredFile, with_jets
from multiref.io.reading.sources import File, Source, expand_sources
from multiref.io.reading.table import (
    Ask,
    Column,
    NoTable,
    Table,
    Unusable,
    Values,
    common_length,
    require_row_limit,
    unmasked,
)
from multiref.io.reading.text_options import UNSTATED, TextOptions

# From an open table to the columns that are wanted of it, and the rows in a piece.
Choose = Callable[[Header, Table], tuple[list[Ask], int | None]]


def read_events(
    source: Source,
    columns: Sequence[str] | None = None,
    *,
    key: str | None = None,
    names: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read events from ROOT, HDF5, Parquet, npy, npz, CSV or TSV files.

    Parameters
    ----------
    source : str, path, or list of those
        A path, a glob, an address (`root://`, `http://` or `https://`), or a list of those. A
        glob's files are read in sorted order.
    columns : list of str, optional
        The columns to read, matched whatever their case and stray spaces, and returned as spelt
        here. By default, every stored column that holds one number an event. A file of particles
        in the LHC Olympics' raw layout also gives its jets' columns, such as `mj1`, if named.
    key : str, optional
        The tree, RNTuple, HDF5 key or npz array, where a file holds several.
    names : list of str, optional
        The names of all columns of a text file without a header or a plain 2-D array.
    decimal : str, optional
        The decimal mark of a text file, "." or ",", if its numbers leave that in doubt.
    encoding : str, optional
        The encoding of a text file, such as "cp1252", if it is not recognised.

    Returns
    -------
    events : pandas.DataFrame
        Indexed by position in the files taken together. Rows with NaN or infinity are kept, and
        counted in a `MultirefWarning`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "events.csv")
    ...     _ = path.write_text("Run,MJJ\\n1,3.4\\n1,3.9\\n")
    ...     read_events(path, ["mjj"])
       mjj
    0  3.4
    1  3.9
    """
    files = expand_sources(source)
    events, left_out = read_all(
        files, listed(columns), key, listed(names), TextOptions(decimal, encoding)
    )
    if left_out:
        shown = [f"{name!r} {why.reason.split('. ')[0]}" for name, why in left_out.items()]
        more = f"; and {len(shown) - 5} more" if len(shown) > 5 else ""
        warnings.warn(
            f"Columns of {name_of(files)} were left out: {'; '.join(shown[:5])}{more}. "
            "List the columns you need in `columns`.",
            MultirefWarning,
            stacklevel=2,
        )
    finite, non_finite = _finite_rows(events)
    if non_finite:
        warnings.warn(
            f"{len(events) - finite.sum():,} of the {len(events):,} rows of {name_of(files)} hold "
            f"NaN or infinity ({tally(non_finite)}). They are kept: remove or repair them "
            "before fitting.",
            MultirefWarning,
            stacklevel=2,
        )
    return events


def read_pieces(
    origin: Origin,
    key: str | None,
    names: Sequence[str] | None,
    choose: Choose,
    text: TextOptions = UNSTATED,
) -> Iterator[tuple[dict[int, Column], int]]:
    """Each piece's columns by their position in the header, and its number of rows.

    A piece in which no column can be used has no rows.
    """
    with _open(origin, key, names, text) as table:
        header = Header(name_of([origin]), [*table.names, *table.computed])
        # A batch job that selected nothing leaves an empty table, often without some columns.
        if table.n_rows == 0 and not (table.is_text and table.names):
            return
        require_row_limit(header.source, table.n_rows or 0)
        asks, piece_rows = choose(header, table)
        positions = [ask.position for ask in asks]
        if table.n_rows == 0:
            yield {position: np.zeros(0) for position in positions}, 0
            return
        for columns in table.read(asks, piece_rows):
            piece = dict(zip(positions, columns, strict=True))
            columns.clear()
            usable = ((at, c) for at, c in piece.items() if not isinstance(c, Unusable))
            lengths = {header.names[at]: len(column) for at, column in usable}
            yield piece, common_length(header.source, lengths) if lengths else 0


def list_columns(
    source: Source | OpenFile | pd.DataFrame,
    *,
    key: str | None = None,
    names: Sequence[str] | None = None,
) -> list[str]:
    """The column names of the first file that has any, without stray spaces. No event is read."""
    for origin in origins_of(source):
        with _open(origin, key, listed(names)) as table:
            if table.names:
                return [name.strip() for name in table.names]
    return []


def files_of(source: Source | pd.DataFrame) -> tuple[File, ...]:
    return () if isinstance(source, pd.DataFrame) else tuple(expand_sources(source))


def origins_of(
    source: Source | OpenFile | pd.DataFrame, parts: Parts | None = None
) -> Sequence[Origin]:
    """The source's tables. `parts` has those of any files of particles that are clustered."""
    if isinstance(source, OpenFile | pd.DataFrame):
        return [source]
    known = parts or {}
    return [
        ClusteredFile(Path(str(file)), known[str(file)]) if str(file) in known else file
        for file in expand_sources(source)
    ]


@contextmanager
def _open(
    origin: Origin, key: str | None, names: Sequence[str] | None, text: TextOptions = UNSTATED
) -> Iterator[Table]:
    source = name_of([origin])
    if isinstance(origin, pd.DataFrame):
        yield with_jets(frame_table(origin, names), source)
        return
    file, parts = (origin.path, origin.parts) if isinstance(origin, ClusteredFile) else (origin, ())
    with open_table(file, key, names, text) as table:
        yield with_jets(table, source, parts)


def listed(names: Sequence[str] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else [str(name) for name in names]


def read_all(
    origins: Sequence[Origin],
    columns: Sequence[str] | None,
    key: str | None,
    names: Sequence[str] | None,
    text: TextOptions = UNSTATED,
) -> tuple[pd.DataFrame, dict[str, Unusable]]:
    """The events, and the columns that were left out because `columns` is None."""
    if columns is not None and not columns:
        raise InputError("`columns` is empty. Name at least one column.")
    whole, passed_over = _WholeColumns(columns), {}
    for origin in origins:
        n_before = whole.n_rows
        try:
            for piece, n_rows in read_pieces(origin, key, names, whole.choose, text):
                whole.add(piece, n_rows)
        except NoTable as error:
            passed_over[name_of([origin])] = str(error)
        if whole.n_rows == n_before:
            passed_over.setdefault(name_of([origin]), NO_ROWS)
    require_some_rows(origins, whole.n_rows, passed_over)
    for header, name in ((header, name) for header in whole.without_rows for name in whole.parts):
        header.position(name)
    if doubtful := [why for why in passed_over.values() if why != NO_ROWS]:
        note = f"{describe_passed_over(passed_over)} {doubtful[0]}"
        warnings.warn(note, MultirefWarning, stacklevel=3)
    # Popping frees each column's parts before the next is joined.
    joined = {name: join(whole.parts.pop(name)) for name in list(whole.parts)}
    return pd.DataFrame(joined, copy=False), whole.left_out


class _WholeColumns:
    """Without `columns`, what the first table supplies every other must."""

    def __init__(self, columns: Sequence[str] | None) -> None:
        self._columns = columns
        self.parts: dict[str, list[Values]] = defaultdict(list)
        self.left_out: dict[str, Unusable] = {}
        self.without_rows: list[Header] = []
        self.n_rows = 0

    def choose(self, header: Header, table: Table) -> tuple[list[Ask], None]:
        self._source, self._positions = header.source, dict[str, int]()
        require_row_limit(header.source, self.n_rows + (table.n_rows or 0))
        if table.n_rows == 0:
            self.without_rows.append(header)
            return [], None
        known = {fold(name) for name in (*self.parts, *self.left_out)}
        stored = header.names[: len(table.names)]
        for name in stored if self.parts and self._columns is None else ():
            if fold(name) not in known:
                raise InputError(
                    f"{header.source} has a column {name!r} that the files before it lack. "
                    "Give all files the same columns, or name only those they share."
                )
        wanted = self._columns or list(self.parts) or stored
        self._positions = {name: header.position(name) for name in wanted}
        return [Ask(position) for position in dict.fromkeys(self._positions.values())], None

    def add(self, piece: dict[int, Column], n_rows: int) -> None:
        may_leave_out = self._columns is None and not self.parts
        for name, position in self._positions.items():
            if isinstance(column := piece[position], np.ndarray):
                self.parts[name].append(unmasked(column))
                continue
            assert isinstance(column, Unusable)
            if not may_leave_out:
                raise ColumnError(f"Column {name!r} of {self._source} {column.reason}.")
            self.left_out[name] = column
        if self._positions and not self.parts:
            why = "".join(f" {n!r} {c.reason}." for n, c in list(self.left_out.items())[:1])
            raise InputError(f"{self._source} has no column with one number an event.{why}")
        piece.clear()
        self.n_rows += n_rows
        require_row_limit(self._source, self.n_rows)


def join(parts: list[Values]) -> Values:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _finite_rows(events: pd.DataFrame) -> tuple[Values, dict[str, int]]:
    """Which rows are finite throughout, and the count of the others in each column with any."""
    finite_rows = np.ones(len(events), dtype=bool)
    counts = {}
    for name in events.columns:
        finite = np.isfinite(events[name].to_numpy())
        if not finite.all():
            counts[name] = len(finite) - int(finite.sum())
            finite_rows &= finite
    return finite_rows, counts
