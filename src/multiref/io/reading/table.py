"""What every format offers the reader, and the checks that formats share."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiref.errors import InputError, suggest
from multiref.io.reading.names import fold
from multiref.io.reading.sources import File

MAX_ROWS = 1_000_000_000
MAX_COLUMNS = 100_000

# A FITS file starts with text, and is often compressed as text is.
FITS_START = b"SIMPLE  ="
FITS = (
    "a FITS file. Convert its table to Parquet, for example with astropy's "
    '`Table.read(path).write("events.parquet")`'
)

# Integers and booleans that have missing values are masked arrays, since floats would round them.
Values = NDArray[Any]


@dataclass(frozen=True)
class Unusable:
    """Stands for a column that is not one number an event; `reason` follows the column's name."""

    reason: str


@dataclass(frozen=True)
class Text:
    """A word for each event, as an array of `str` objects with None where one is missing."""

    words: Values

    def __len__(self) -> int:
        return len(self.words)

    def __getitem__(self, rows: slice | Values) -> "Text":
        return Text(self.words[rows])


class NoTable(InputError):
    """An intact file without the tree that is sought, as a job that selected nothing leaves."""


@dataclass(frozen=True)
class Lists:
    """A list for each event: `counts` elements of `content`, from `starts`. -1 counts no list."""

    starts: Values
    counts: Values
    content: "Column"
    # Whether the stored type is an array of one element, which also serves as a plain column.
    is_single: bool = False

    @classmethod
    def of(cls, counts: Values, content: "Column", *, is_single: bool = False) -> "Lists":
        """Lists that lie one after the other."""
        sizes = np.maximum(counts, 0)
        starts = np.cumsum(sizes, dtype=np.int64) - sizes
        return cls(starts, counts.astype(np.int64, copy=False), content, is_single)

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rows: slice | Values) -> "Lists":
        return Lists(self.starts[rows], self.counts[rows], self.content, self.is_single)


Column = Values | Lists | Text | Unusable

JAGGED = Unusable(
    "is jagged: it holds a list for each event. Save the entry you need, such as the leading "
    "jet's, as a column of its own"
)


class Ask(NamedTuple):
    """A position in a table's names, and whether `Lists` and `Text` are welcome there."""

    position: int
    as_list: bool = False


@dataclass(frozen=True)
class Table:
    """An open table. `n_rows` is None if only reading tells.

    `read` yields the columns for one stretch of rows after another. The stretches have about the
    given number of rows, as far as the format allows; for None there is only one.
    """

    names: Sequence[str]
    n_rows: int | None
    read: Callable[[Sequence[Ask], int | None], Iterator[list[Column]]]
    # Any single line of text passes for a header without rows, even a failed job's last words.
    is_text: bool = False
    # Further names, whose positions follow those of `names`. They are read only if asked for.
    computed: Sequence[str] = ()
    # Gives the rows from a start to a stop, if the format can read those without the ones before.
    between: Callable[[int, int], "Table"] | None = None


def stretches(
    n_rows: int, piece_rows: int | None, edges: Iterable[int] | None = None
) -> Iterator[tuple[int, int]]:
    """The start and stop of each piece. Stopping at `edges` unpacks no stored block twice."""
    start = 0
    if piece_rows is not None:
        for edge in range(0, n_rows, piece_rows) if edges is None else edges:
            if start + piece_rows <= edge < n_rows:
                yield start, edge
                start = edge
    yield start, n_rows


def not_numbers(kind: object) -> Unusable:
    return Unusable(f"holds {kind}, not numbers. Save it as floats or integers")


def not_supported(cause: object) -> Unusable:
    """For an intact column that the format's library cannot convert."""
    detail = " ".join(str(cause).split())[:100].rstrip(".")
    return Unusable(f"is stored in a way that cannot be read ({detail}). Save it as plain numbers")


def with_gaps(column: Column, missing: Values) -> Column:
    return masked(column, missing) if isinstance(column, np.ndarray) else column


def masked(values: Values, missing: Values) -> Values:
    """`values`, with those marked as `missing` as well as any that are so already."""
    if not missing.any():
        return values
    if values.dtype.kind == "f":
        return np.where(missing, np.nan, values)
    data, gaps = np.broadcast_arrays(np.ma.getdata(values), missing | np.ma.getmask(values))
    return np.ma.MaskedArray(data, gaps)


def unmasked(values: Values) -> Values:
    """A plain array: floats with NaN, if any value is missing."""
    if not np.ma.is_masked(values):
        return np.ma.getdata(values)
    return np.where(np.ma.getmask(values), np.nan, np.ma.getdata(values))


def as_column(values: Values) -> Column:
    """A contiguous array of real numbers in native byte order, if `values` can be one."""
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        return Unusable(
            f"holds an array of shape {values.shape[1:]} for each event. Save the entry you need "
            "as a column of its own"
        )
    if values.dtype.kind not in "biuf":
        return not_numbers("text" if values.dtype.kind in "OSUT" else f"{values.dtype} values")
    dtype = values.dtype.newbyteorder("=")
    if dtype.kind == "f":
        dtype = np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.ascontiguousarray(values, dtype=dtype)


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")


def choose_key(path: File, key: str | None, keys: Sequence[str], noun: str) -> str:
    """The tree, key or array that `key` names, or else the only one."""
    if not keys:
        raise InputError(f"{path} holds no {noun} of events. Check that it is the right file.")
    if key is None:
        if len(keys) > 1:
            raise InputError(
                f"{path} holds several {noun}s: {listed(keys)}. Choose one with `key`."
            )
        return keys[0]
    wanted = key.strip("/") or "/"
    if wanted in keys:
        return wanted
    alike = [known for known in keys if fold(known) == fold(wanted)]
    if len(alike) == 1:
        return alike[0]
    raise InputError(f"{path} has no {noun} {key!r}. {suggest(key, keys)}")


def given_names(path: File | str, names: Sequence[str] | None, width: int) -> Sequence[str]:
    """The user's names for a table that has none."""
    if names is None:
        raise InputError(
            f"{path} holds {width} columns of numbers but no names for them. "
            "List the names, in order, in `names`."
        )
    if len(names) != width:
        raise InputError(
            f"{path} has {width} columns, but `names` lists {len(names)}. "
            "Name every column, in order, even those that are not used."
        )
    return names


def damaged(path: File, kind: str, cause: object) -> InputError:
    detail = " ".join(str(cause).split())[:200]
    return InputError(
        f"{path} is truncated or damaged: it cannot be read as {kind} ({detail}). "
        "Copy or write it again."
    )


def common_length(path: File | str, lengths: Mapping[str, int]) -> int:
    shortest, longest = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
    if lengths[shortest] != lengths[longest]:
        raise InputError(
            f"In {path}, {shortest!r} has {lengths[shortest]:,} rows but {longest!r} has "
            f"{lengths[longest]:,}. Name only columns that have one row for each event."
        )
    return lengths[longest]


def require_row_limit(path: File | str, n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(
            f"{path} brings the events to {n_rows:,} rows, and the limit is {MAX_ROWS:,}. "
            "Apply a preselection first."
        )
