"""Parquet files."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from multiref.errors import InputError
from multiref.io.reading.remote import RemoteStream, remote_of
from multiref.io.reading.sources import File
from multiref.io.reading.table import (
    JAGGED,
    Ask,
    Column,
    Lists,
    Table,
    Unusable,
    as_column,
    not_numbers,
    not_supported,
    with_gaps,
)
from multiref.io.reading.words import arrow_codes, coded_text, text_of

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
_BUFFER_BYTES = 1 << 20


@dataclass(frozen=True)
class _Field:
    # Its name, after those of the records it is a member of.
    route: tuple[str, ...]
    kind: pa.DataType
    # The file's flat columns that must be read for it.
    leaves: range
    in_list: bool


@contextmanager
def open_parquet(path: File) -> Iterator[Table]:
    remote = None if isinstance(path, Path) else RemoteStream(remote_of(path))
    with pa.PythonFile(remote, "r") if remote else pa.OSFile(str(path)) as handle:
        file = pq.ParquetFile(handle, page_checksum_verification=True)
        fields = list(_flat_fields(file.schema_arrow, (), 0, False))

        def read(asks: Sequence[Ask], piece_rows: int | None) -> Iterator[list[Column]]:
            wanted = [_refusal(fields[at], as_list) or fields[at] for at, as_list in asks]
            if piece_rows is None:
                # One column at a time, so that Arrow's copy of the table never exists as a whole.
                yield [_whole(file, f) if isinstance(f, _Field) else f for f in wanted]
                return
            # Without these options, Arrow holds a whole row group, however large.
            stream = pq.ParquetFile(
                handle,
                metadata=file.metadata,
                buffer_size=_BUFFER_BYTES,
                pre_buffer=False,
                page_checksum_verification=True,
            )
            leaves = _paths(file, [f for f in wanted if isinstance(f, _Field)])
            try:
                for batch in stream.iter_batches(piece_rows, columns=leaves, use_threads=False):
                    yield [_pick(batch, f) if isinstance(f, _Field) else f for f in wanted]
            except pa.ArrowNotImplementedError as error:
                raise InputError(f"A column of {path} {not_supported(error).reason}.") from None

        yield Table([".".join(field.route) for field in fields], file.metadata.num_rows, read)


def _flat_fields(
    fields: Iterable[pa.Field],
    route: tuple[str, ...],
    leaf: int,
    in_list: bool,
    together: range | None = None,
) -> Iterator[_Field]:
    for field in fields:
        kind, n_leaves = _storage(field.type), _count_leaves(field.type)
        inner, is_list = _element_type(kind), _is_list(kind)
        here = (*route, field.name)
        # Arrow reads all members of an extension type or none.
        leaves = together or (range(leaf, leaf + n_leaves) if _is_wrapped(field.type) else None)
        if not pa.types.is_struct(kind) and not _UNNAMED_INDEX.fullmatch(field.name):
            yield _Field(here, inner, leaves or range(leaf, leaf + 1), in_list or is_list)
        if pa.types.is_struct(inner):
            yield from _flat_fields(inner, here, leaf, in_list or is_list, leaves)
        leaf += n_leaves


def _paths(file: pq.ParquetFile, fields: Iterable[_Field]) -> list[str]:
    leaves = dict.fromkeys(leaf for field in fields for leaf in field.leaves)
    return [file.schema.column(leaf).path for leaf in leaves]


def _is_awkward(kind: pa.DataType) -> bool:
    """Once awkward is imported, Arrow wraps its columns in a type that adds nothing we need."""
    return isinstance(kind, pa.BaseExtensionType) and kind.extension_name == "awkward"


def _storage(kind: pa.DataType) -> pa.DataType:
    return kind.storage_type if _is_awkward(kind) else kind


def _is_wrapped(kind: pa.DataType) -> bool:
    return _is_awkward(kind) or (_is_list(kind) and _is_wrapped(kind.value_type))


def _is_list(kind: pa.DataType) -> bool:
    return (
        pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    )


def _element_type(kind: pa.DataType) -> pa.DataType:
    while _is_list(kind := _storage(kind)) or pa.types.is_dictionary(kind):
        kind = kind.value_type
    return kind


def _count_leaves(kind: pa.DataType) -> int:
    kind = getattr(kind, "storage_type", kind)
    return sum(_count_leaves(kind.field(at).type) for at in range(kind.num_fields)) or 1


def _is_native(kind: pa.DataType) -> bool:
    return pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)


def _is_text(kind: pa.DataType) -> bool:
    return (
        re.fullmatch(r"(large_|fixed_size_)?(string|binary)(_view|\[\d+\])?", str(kind)) is not None
    )


def _unless_numbers(kind: pa.DataType) -> Unusable | None:
    if _is_native(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind):
        return None
    if pa.types.is_struct(kind):
        return not_numbers("records")
    return not_numbers("text" if "string" in str(kind) else f"{kind} values")


def _refusal(field: _Field, as_list: bool) -> Unusable | None:
    if not as_list and (field.in_list or pa.types.is_nested(field.kind)):
        return JAGGED
    # A list of anything has a length.
    if field.in_list or (as_list and _is_text(field.kind)):
        return None
    return _unless_numbers(field.kind)


def _whole(file: pq.ParquetFile, field: _Field) -> Column:
    try:
        return _pick(file.read(_paths(file, [field]), use_threads=False), field)
    except pa.ArrowNotImplementedError as error:
        return not_supported(error)


def _pick(table: pa.Table | pa.RecordBatch, field: _Field) -> Column:
    return _column(table.column(field.route[0]), field.route[1:])


def _column(values: Any, members: Sequence[str]) -> Column:
    if _is_awkward(values.type):
        chunks = values.chunks if isinstance(values, pa.ChunkedArray) else [values]
        values = pa.chunked_array([chunk.storage for chunk in chunks], values.type.storage_type)
    if _is_list(values.type):
        counts = pc.list_value_length(values).fill_null(-1).to_numpy()
        is_single = pa.types.is_fixed_size_list(values.type) and values.type.list_size == 1
        return Lists.of(counts, _column(pc.list_flatten(values), members), is_single=is_single)
    if members:
        return _column(pc.struct_field(values, [members[0]]), members[1:])
    kind = _element_type(values.type)
    if _is_text(kind):
        # As bytes, since writers do not always check that their strings are UTF-8.
        codes, words = arrow_codes(values.cast(kind).cast(pa.large_binary()))
        return coded_text(codes, text_of(words, is_padded=pa.types.is_fixed_size_binary(kind)))
    if unusable := _unless_numbers(kind):
        return unusable
    values = values.cast(kind if _is_native(kind) else pa.float64(), safe=False)
    missing = None
    if values.null_count and not pa.types.is_floating(values.type):
        missing = values.is_null().to_numpy(zero_copy_only=False)
        values = values.fill_null(pa.scalar(0).cast(kind))
    numbers = values.to_numpy(zero_copy_only=False)
    column = as_column(numbers if numbers.flags.writeable else numbers.copy())
    return column if missing is None else with_gaps(column, missing)
