"""Tables made of plain arrays, as HDF5, npy and npz files hold them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from multiref.errors import InputError
from multiref.io.reading.lists import array_lists
from multiref.io.reading.table import (
    JAGGED,
    Ask,
    Column,
    Table,
    Unusable,
    as_column,
    choose_key,
    common_length,
    given_names,
    require_row_limit,
    stretches,
)
from multiref.io.reading.words import STRING_KINDS

_SLAB_BYTES = 1 << 24
_PICKLED = Unusable(
    "holds Python objects in a pickle, which is never loaded. Save text with `.astype(str)`, "
    "and numbers with `.astype(float)`"
)

# Where a column lies in an array: in which field of a record, and at which place along a row.
Place = tuple[str | None, int | None]


class StoredArray(Protocol):
    """An array that is read from disk only when sliced."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, rows: slice, /) -> Any: ...


def stretches_of(
    arrays: Sequence[StoredArray], piece_rows: int | None, rows: range | None = None
) -> Iterator[tuple[int, int]]:
    """The start and stop of each piece of these `rows`, which by default are all."""
    if rows is None:
        rows = range(max((array.shape[0] for array in arrays), default=0))
    chunk_rows = max(map(_chunk_rows, arrays), default=1)
    step = piece_rows and math.ceil(piece_rows / chunk_rows) * chunk_rows
    return ((rows.start + start, rows.start + stop) for start, stop in stretches(len(rows), step))


def _chunk_rows(array: StoredArray) -> int:
    """Whole chunks are read, as a compressed one is unpacked again for each slice of it."""
    return (getattr(array, "chunks", None) or (1,))[0]


def read_places(
    array: StoredArray, places: Sequence[tuple[Place, bool]], start: int, stop: int
) -> list[Column]:
    """Pick columns out of an array in slabs of rows, so that the rest never fills the memory.

    Beside each place stands whether lists and text are welcome there.
    """

    def pick(rows: Any, place: Place, as_list: bool) -> Any:
        field, offset = place
        values = rows if field is None else rows[field]
        # h5py notes here what an array of objects holds. Any other such array is a pickle.
        notes = values.dtype.metadata or {}
        values = values if offset is None else values[:, offset]
        if as_list:
            kind = values.dtype.kind
            if "vlen" in notes or kind in STRING_KINDS or (values.ndim > 1 and kind in "biuf"):
                return values
            if kind == "O" and not notes:
                return _PICKLED
        return JAGGED if isinstance(notes.get("vlen"), np.dtype) else as_column(values)

    stop = min(stop, array.shape[0])
    no_rows = np.empty((0, *array.shape[1:]), array.dtype)
    columns = [
        kind
        if isinstance(kind, Unusable)
        else np.empty((stop - start, *kind.shape[1:]), kind.dtype)
        for kind in (pick(no_rows, *place) for place in places)
    ]
    usable = [(c, p) for c, p in zip(columns, places, strict=True) if not isinstance(c, Unusable)]
    step = max(_SLAB_BYTES // max(array.dtype.itemsize * math.prod(array.shape[1:]), 1), 1)
    step = math.ceil(step / _chunk_rows(array)) * _chunk_rows(array)
    for first in range(start, stop if usable else 0, step):
        rows = array[first : min(first + step, stop)]
        for column, place in usable:
            column[first - start : first - start + step] = pick(rows, *place)
    return [column if isinstance(column, Unusable) else array_lists(column) for column in columns]


def array_table(path: Path, array: StoredArray, names: Sequence[str] | None) -> Table:
    """A structured array by its fields, or a plain one by the user's names."""
    places: list[Place]
    if array.dtype.names and len(array.shape) == 1:
        names, places = array.dtype.names, [(field, None) for field in array.dtype.names]
    elif len(array.shape) in (1, 2) and not array.dtype.names:
        width = math.prod(array.shape[1:])
        if names is not None and width != len(names) == array.shape[0]:
            raise InputError(
                f"The array in {path} has shape {array.shape}, which looks like one row a "
                "feature. Save its transpose, with one row an event."
            )
        names = given_names(path, names, width)
        places = [(None, at if len(array.shape) == 2 else None) for at in range(width)]
    else:
        raise InputError(
            f"The array in {path} has shape {array.shape}. Save a table: one row an event, "
            "one column a feature."
        )

    def read(asks: Sequence[Ask], piece_rows: int | None) -> Iterator[list[Column]]:
        wanted = [(places[at], as_list) for at, as_list in asks]
        for start, stop in stretches_of([array], piece_rows):
            yield read_places(array, wanted, start, stop)

    return Table(names, array.shape[0], read)


def choose_among_arrays(
    path: Path,
    arrays: Mapping[str, StoredArray],
    key: str | None,
    names: Sequence[str] | None,
    other_keys: Sequence[str] = (),
) -> Table | str:
    """The table that `key` names, or else the only one; or the one of `other_keys` chosen.

    A table is a structured or 2-D array, or a group whose 1-D arrays are its columns.
    """
    groups: dict[str, dict[str, StoredArray]] = defaultdict(dict)
    for location, array in arrays.items():
        group, _, name = location.rpartition("/")
        if array.shape:
            groups[group or "/"][name] = array
    keys = list(other_keys)
    for group, members in groups.items():
        n_columns = sum(map(_is_column, members.values()))
        is_named = key is not None and group == (key.strip("/") or "/")
        keys += [group] if n_columns or is_named else []
        # Beside real columns, a 2-D array is more likely a per-event list than a second table.
        plain_counts = n_columns < 2 or key is not None or names is not None
        keys += [
            f"{group}/{name}".lstrip("/")
            for name, array in members.items()
            if array.dtype.names or (plain_counts and _is_matrix(array))
        ]
    if key is not None and key.strip("/") in arrays:
        return array_table(path, arrays[key.strip("/")], names)
    chosen = choose_key(path, key, sorted(keys), "table")
    if chosen in other_keys:
        return chosen
    if chosen in arrays:
        return array_table(path, arrays[chosen], names)
    return _group_table(path, groups[chosen])


def _is_column(array: StoredArray) -> bool:
    return array.dtype.kind in "biuf" and array.shape[1:] in ((), (1,))


def _is_matrix(array: StoredArray) -> bool:
    return array.dtype.kind in "biuf" and len(array.shape) == 2 and array.shape[1] > 1


def _group_table(path: Path, members: Mapping[str, StoredArray]) -> Table:
    names, arrays = list(members), list(members.values())

    def read(asks: Sequence[Ask], piece_rows: int | None) -> Iterator[list[Column]]:
        lengths = {names[at]: arrays[at].shape[0] for at, _ in asks}
        require_row_limit(path, max(lengths.values(), default=0))
        if piece_rows is not None:
            common_length(path, lengths)
        for start, stop in stretches_of([arrays[at] for at, _ in asks], piece_rows):
            yield [
                read_places(arrays[at], [((None, None), as_list)], start, stop)[0]
                for at, as_list in asks
            ]

    # The arrays' lengths may differ, so only those that are read decide the number of rows.
    is_empty = not any(array.shape[0] for array in arrays)
    return Table(names, 0 if is_empty else None, read)
