"""One reader for every format: the needed columns of files or of a DataFrame, as numbers."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiref.arrays import Ints
from multiref.errors import InputError, MultirefWarning, suggest
from multiref.io.reading.formats import open_table
from multiref.io.reading.frames import IN_MEMORY, frame_table
from multiref.io.reading.names import fold
from multiref.io.reading.sources import Source, expand_sources
from multiref.io.reading.table import (
    Ask,
    Column,
    Lists,
    Table,
    Unusable,
    Values,
    common_length,
    require_row_limit,
    unmasked,
)

_PIECE_ROWS = 1 << 18
# A list may hold hundreds of numbers.
_PIECE_ROWS_WITH_LISTS = 1 << 16
_NO_LIST = Unusable("holds one number an event, not a list. Use it without an index or a length")

# Where one table is kept.
_Origin = Path | pd.DataFrame


class Wanted(NamedTuple):
    """A column's name, and whether it must hold a list for each event."""

    name: str
    as_list: bool = False


# Some rows of each wanted column.
Piece = dict[Wanted, Values | Lists]


class ColumnError(InputError):
    """A fault of one column, to which a caller can add where that column was asked for."""

    def __init__(self, message: str, name: str = "", why: Unusable | None = None) -> None:
        super().__init__(message)
        self.name, self.why = name, why


@dataclass(frozen=True)
class LoadedEvents:
    """The selected, finite rows of a user's table, indexed by position in it."""

    events: pd.DataFrame
    n_rows: int
    # Of the rows that pass the selection, how many lack a finite value in each column.
    non_finite: dict[str, int]
    # Empty for a DataFrame.
    files: tuple[Path, ...]
    # Each term of the selection, with the rows left after it.
    cut_flow: tuple[tuple[str, int], ...] = ()
    # From 0 without gaps, and equal for rows whose identifiers are all equal.
    ids: Ints | None = None
    # Whether a NaN may also stand for a declared value or for an element that is not there.
    prepared: bool = False
    # With `ids`, the position at which each file that has rows ends.
    file_ends: tuple[int, ...] = ()

    @property
    def file_numbers(self) -> Ints:
        """For each row, equal exactly where the file is."""
        return np.searchsorted(self.file_ends, self.events.index.to_numpy(), side="right")

    @property
    def source(self) -> str:
        """What messages call the table."""
        return name_of(self.files) if self.files else IN_MEMORY

    @property
    def n_selected(self) -> int:
        return self.cut_flow[-1][1] if self.cut_flow else self.n_rows

    @property
    def n_unusable(self) -> int:
        """The rows that pass the selection, but hold NaN, infinity or a missing value."""
        return self.n_selected - len(self.events)

    def describe(self) -> str:
        read = f"Read {self.n_rows:,} rows from {self.source}"
        if self.cut_flow:
            read += f", selected {self.n_selected:,}"
        if not self.non_finite:
            return f"{read}."
        of_those = " of those" if self.cut_flow else ""
        return f"{read}, and left out {self.n_unusable:,}{of_those} that hold {self._faults()}."

    def require_rows(self) -> None:
        if not self.n_selected:
            flow = "".join(f"\n    {count:>13,}  {term}" for term, count in self.cut_flow)
            raise InputError(
                f"None of the {self.n_rows:,} rows of {self.source} passes `select`. Loosen the "
                f"first term that leaves none, or check its units. Rows left after each:{flow}"
            )
        if not len(self.events):
            passing = " that pass `select`" if self.cut_flow else ""
            raise InputError(
                f"All {self.n_selected:,} rows of {self.source}{passing} hold {self._faults()}. "
                "Repair those columns or choose others."
            )

    def _faults(self) -> str:
        kinds = "NaN, infinity or a missing value" if self.prepared else "NaN or infinity"
        return f"{kinds} ({_tally(self.non_finite)})"


def read_events(
    source: Source,
    columns: Sequence[str] | None = None,
    *,
    key: str | None = None,
    names: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read events from ROOT, HDF5, Parquet, npy, npz, CSV or TSV files.

    Parameters
    ----------
    source : str, path, or list of those
        A path, a glob, or a list of those. A glob's files are read in sorted order.
    columns : list of str, optional
        The columns to read, matched whatever their case and stray spaces, and returned as spelt
        here. By default, every column that holds one number an event.
    key : str, optional
        The tree, RNTuple, HDF5 key or npz array, where a file holds several.
    names : list of str, optional
        The names of all columns of a text file without a header or a plain 2-D array.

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
    events, left_out = read_all(files, _listed(columns), (), key, _listed(names))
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
            f"NaN or infinity ({_tally(non_finite)}). They are kept: remove or repair them "
            "before fitting.",
            MultirefWarning,
            stacklevel=2,
        )
    return events


def load_events(
    source: Source | pd.DataFrame,
    columns: Sequence[str],
    *,
    optional: Sequence[str] = (),
    key: str | None = None,
    names: Sequence[str] | None = None,
) -> LoadedEvents:
    """Read `columns`, and the `optional` ones if present. The caller reports `describe()`."""
    origins = _origins(source)
    events, _ = read_all(origins, _listed(columns), _listed(optional) or (), key, _listed(names))
    finite, non_finite = _finite_rows(events)
    kept = events[finite] if non_finite else events
    loaded = LoadedEvents(kept, len(events), non_finite, files_of(source))
    loaded.require_rows()
    return loaded


def read_pieces(
    source: Source | pd.DataFrame,
    columns: Sequence[Wanted],
    *,
    optional: Sequence[str] = (),
    key: str | None = None,
    names: Sequence[str] | None = None,
    file_ends: list[int] | None = None,
) -> Iterator[Piece]:
    """All rows in order, few enough at a time that a file need not fit in memory.

    `file_ends` is told how many rows have been read at the end of each file.
    """
    rows = _PIECE_ROWS_WITH_LISTS if any(column.as_list for column in columns) else _PIECE_ROWS
    for piece in _scan(
        _origins(source), columns, optional, key, _listed(names), rows, {}, file_ends
    ):
        for start in range(0, len(next(iter(piece.values()))), rows):
            yield {wanted: column[start : start + rows] for wanted, column in piece.items()}


def list_columns(
    source: Source | pd.DataFrame, *, key: str | None = None, names: Sequence[str] | None = None
) -> list[str]:
    """The column names of the first file that has any, without stray spaces. No event is read."""
    for origin in _origins(source):
        with _open(origin, key, _listed(names)) as table:
            if table.names:
                return [name.strip() for name in table.names]
    return []


def files_of(source: Source | pd.DataFrame) -> tuple[Path, ...]:
    return tuple(origin for origin in _origins(source) if isinstance(origin, Path))


def _origins(source: Source | pd.DataFrame) -> Sequence[_Origin]:
    return [source] if isinstance(source, pd.DataFrame) else expand_sources(source)


def _open(
    origin: _Origin, key: str | None, names: Sequence[str] | None
) -> AbstractContextManager[Table]:
    if isinstance(origin, pd.DataFrame):
        return nullcontext(frame_table(origin, names))
    return open_table(origin, key, names)


def _listed(names: Sequence[str] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else [str(name) for name in names]


def read_all(
    origins: Sequence[_Origin],
    columns: Sequence[str] | None,
    optional: Sequence[str],
    key: str | None,
    names: Sequence[str] | None,
) -> tuple[pd.DataFrame, dict[str, Unusable]]:
    """The events, and the columns that were passed over because `columns` is None."""
    parts: dict[str, list[Values]] = defaultdict(list)
    left_out: dict[str, Unusable] = {}
    wanted = None if columns is None else [Wanted(name) for name in columns]
    for piece in _scan(origins, wanted, optional, key, names, None, left_out):
        for each, column in piece.items():
            assert not isinstance(column, Lists)
            parts[each.name].append(unmasked(column))
        piece.clear()
    # Popping frees each column's parts before the next is joined.
    joined = {name: join(parts.pop(name)) for name in list(parts)}
    return pd.DataFrame(joined, copy=False), left_out


def _scan(
    origins: Sequence[_Origin],
    columns: Sequence[Wanted] | None,
    optional: Sequence[str],
    key: str | None,
    names: Sequence[str] | None,
    piece_rows: int | None,
    left_out: dict[str, Unusable],
    file_ends: list[int] | None = None,
) -> Iterator[Piece]:
    """Each table's pieces. If `columns` is None, those that are no numbers go to `left_out`."""
    if columns is not None and not columns:
        raise InputError("`columns` is empty. Name at least one column.")
    # What the first table supplied, every other must.
    settled: list[Wanted] = []
    without_rows: list[_Header] = []
    n_rows = 0
    for origin in origins:
        path = name_of([origin])
        with _open(origin, key, names) as table:
            found = _Header(path, table.names)
            # A batch job that selected nothing leaves an empty table, often without column types.
            if table.n_rows == 0:
                without_rows += [found] if table.names else []
                continue
            require_row_limit(path, n_rows + (table.n_rows or 0))
            offered = optional if columns else found.all()
            if settled:
                found.require_same([*(each.name for each in settled), *left_out], offered)
            present = map(Wanted, filter(found.has, offered))
            wanted = settled or list(dict.fromkeys([*(columns or ()), *present]))
            asks = [Ask(found.position(name), as_list) for name, as_list in wanted]
            for values in table.read(asks, piece_rows):
                may_skip = columns is None and not settled
                piece = _usable(path, wanted, values, left_out if may_skip else None)
                settled = list(piece)
                n_rows += common_length(path, {each.name: len(piece[each]) for each in piece})
                require_row_limit(path, n_rows)
                yield piece
        if file_ends is not None:
            file_ends.append(n_rows)
    if not n_rows:
        raise InputError(
            f"There are no rows in {name_of(origins)}. Check the selection that wrote it."
        )
    # Any single line of text passes for a header without rows, even a failed job's last words.
    for header, each in product(without_rows, settled):
        header.position(each.name)


def _usable(
    path: str, wanted: list[Wanted], values: list[Column], left_out: dict[str, Unusable] | None
) -> Piece:
    """The columns that hold what is wanted. Any other is refused, or else noted in `left_out`."""
    piece: Piece = {}
    for each, column in zip(wanted, values, strict=True):
        if each.as_list and isinstance(column, np.ndarray):
            column = _NO_LIST
        if not isinstance(column, Unusable):
            piece[each] = column
        elif left_out is not None:
            left_out[each.name] = column
        else:
            raise ColumnError(f"Column {each.name!r} of {path} {column.reason}.", each.name, column)
    if not piece:
        why = "".join(f" {n!r} {c.reason}." for n, c in list((left_out or {}).items())[:1])
        raise InputError(f"{path} has no column with one number an event.{why}")
    return piece


class _Header:
    """Finds a file's columns by name, whatever their case and stray spaces."""

    def __init__(self, path: str, stored: Sequence[str]) -> None:
        self._path = path
        self._stored = [name.strip() for name in stored]
        self._positions: dict[str, list[int]] = defaultdict(list)
        for position, name in enumerate(stored):
            self._positions[fold(name)].append(position)

    def all(self) -> list[str]:
        return self._stored

    def has(self, name: str) -> bool:
        return fold(name) in self._positions

    def position(self, name: str) -> int:
        if not self.has(name):
            advice = suggest(name, self._stored)
            if not name.isascii():
                advice += " If the file is text and its names look garbled, save it as UTF-8."
            raise ColumnError(f"{self._path} has no column {name!r}. {advice}", name)
        alike = self._positions[fold(name)]
        # Physics tells M from m, so the exact spelling wins.
        best = [at for at in alike if self._stored[at] == name.strip()] or alike
        if len(best) > 1:
            twins = " and ".join(repr(self._stored[at]) for at in best[:5])
            raise ColumnError(
                f"{self._path} has {len(best)} columns that could be {name!r}: {twins}. "
                "Give the exact spelling or, if they are spelt alike, rename one in the file.",
                name,
            )
        return best[0]

    def require_same(self, seen: Collection[str], offered: Sequence[str]) -> None:
        """Refuse a column, such as a weight, that only some of the files would supply."""
        known = {fold(name) for name in seen}
        for name in offered:
            if self.has(name) and fold(name) not in known:
                raise InputError(
                    f"{self._path} has a column {name!r} that the files before it lack. "
                    "Give all files the same columns, or name only those they share."
                )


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


def name_of(origins: Sequence[_Origin]) -> str:
    first, last = origins[0], origins[-1]
    if isinstance(first, pd.DataFrame):
        return IN_MEMORY
    return str(first) if len(origins) == 1 else f"{len(origins)} files ({first} to {last})"


def _tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} in {name}" for name, count in counts.items())
