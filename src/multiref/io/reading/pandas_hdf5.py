"""DataFrames in pandas' two HDF5 layouts, read without PyTables, which unpickles attributes."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from multiref.errors import InputError
from multiref.io.reading.pickled_data import parse_pickle
from multiref.io.reading.stored_arrays import Place, read_places, stretches_of
from multiref.io.reading.table import Ask, Column, Table, Text, Unusable, as_column, not_numbers
from multiref.io.reading.words import STRING_KINDS, array_text, coded_text

_PICKLED = "holds text, lists or other Python objects in a pickle, which is never loaded"
_OBJECTS = Unusable(f"{_PICKLED}. Save it as floats or integers")
_OBJECTS_AS_LISTS = Unusable(
    f'{_PICKLED}. Save text with `to_hdf(..., format="table")`, or the whole table as Parquet'
)
_TIMES = not_numbers("dates or times")


@dataclass(frozen=True)
class _Stored:
    """Where a column lies, and how to get its values if the file holds codes for them."""

    name: str
    dataset: h5py.Dataset
    place: Place
    unusable: Unusable | None = None
    categories: Callable[[], Any] | None = None
    # The word that stands for missing text.
    gap: str | None = None


def pandas_table(path: Path, group: h5py.Group) -> Table:
    """The frame's columns, and its index where that has a name."""
    layout = _text(group, "pandas_type")
    if layout not in ("frame", "frame_table"):
        raise InputError(
            f"{group.name} in {path} is a pandas {layout}, not a DataFrame. "
            "Save a DataFrame, for example with `.to_frame()`."
        )
    if _text(group, "axis0_variety") == "multi":
        raise InputError(f"The columns of {path} have several levels. Give each a single name.")
    columns, n_rows = _fixed_layout(group) if layout == "frame" else _table_layout(group)
    names = [column.name for column in columns]

    def between(start: int, stop: int) -> Table:
        return Table(names, stop - start, partial(_read, columns, range(start, stop)))

    return Table(names, n_rows, partial(_read, columns, None), between=between)


def _read(
    columns: Sequence[_Stored], rows: range | None, asks: Sequence[Ask], piece_rows: int | None
) -> Iterator[list[Column]]:
    results: dict[Ask, Column] = {}
    by_dataset = defaultdict(list)
    for ask in asks:
        if unusable := columns[ask.position].unusable:
            results[ask] = _OBJECTS_AS_LISTS if ask.as_list and unusable is _OBJECTS else unusable
        else:
            by_dataset[columns[ask.position].dataset].append(ask)
    for start, stop in stretches_of(list(by_dataset), piece_rows, rows):
        for dataset, together in by_dataset.items():
            places = [(columns[at].place, as_list) for at, as_list in together]
            results.update(zip(together, read_places(dataset, places, start, stop), strict=True))
        yield [_decode(results[ask], columns[ask.position], ask.as_list) for ask in asks]


def _decode(codes: Column, stored: _Stored, as_list: bool) -> Column:
    if isinstance(codes, Text) and stored.gap is not None:
        return Text(np.where(codes.words == stored.gap, np.array(None), codes.words))
    if stored.categories is None or not isinstance(codes, np.ndarray):
        return codes
    values = stored.categories()
    if as_list and values.dtype.kind in STRING_KINDS:
        return coded_text(codes, array_text(values))
    categories = as_column(values)
    if not isinstance(categories, np.ndarray):
        return categories
    # The code of a missing value is -1, which picks the NaN at the end.
    return (np.append(categories, np.nan) if (codes < 0).any() else categories)[codes]


def _fixed_layout(group: h5py.Group) -> tuple[list[_Stored], int]:
    """Columns of one type lie side by side in a block, with their names in a dataset beside it."""
    multi_index = _text(group, "axis1_variety") == "multi"
    index = group["axis1_label0" if multi_index else "axis1"]
    # An empty array is stored as one dummy value, with its true shape in an attribute.
    if "shape" in index.attrs:
        return [], 0
    encoding = _text(group, "encoding") or "utf-8"

    def labels(name: str) -> list[str]:
        if group[name].dtype.hasobject:
            raise InputError(
                f"The column names of {group.file.filename} mix text and numbers, so pandas "
                "pickled them, and pickles are never loaded. Save it with text names only."
            )
        return [n.decode(encoding) if isinstance(n, bytes) else str(n) for n in group[name][:]]

    columns = []
    for block in range(int(group.attrs["nblocks"])):
        values = group[f"block{block}_values"]
        unusable = _OBJECTS if values.dtype.hasobject else _times(_text(values, "value_type"))
        truth = _truth_values if values.id.get_type().get_class() == h5py.h5t.BITFIELD else None
        columns += [
            _Stored(name, values, (None, offset if values.ndim == 2 else None), unusable, truth)
            for offset, name in enumerate(labels(f"block{block}_items"))
        ]
    order = {name: at for at, name in enumerate(labels("axis0"))}
    columns.sort(key=lambda column: order[column.name])
    for level in range(int(group.attrs["axis1_nlevels"]) if multi_index else 1):
        values = group[f"axis1_level{level}"] if multi_index else index
        codes = group[f"axis1_label{level}"] if multi_index else index
        if (name := _text(values, "name")) and name not in order:
            unusable = _OBJECTS if values.dtype.hasobject else _times(_text(values, "kind"))
            levels = partial(np.asarray, values) if multi_index else None
            gap = _index_gap(values, "nan_rep")
            columns.append(_Stored(name, codes, (None, None), unusable, levels, gap))
    return columns, len(index)


def _table_layout(group: h5py.Group) -> tuple[list[_Stored], int]:
    """Each row is a record whose fields are blocks, with their names in pickled attributes."""
    table = group["table"]
    [(axis, ordered)] = _pickled(group, "non_index_axes")
    if axis != 1:
        raise InputError(f"{group.file.filename} is stored transposed. Save it without `axes`.")
    columns = []
    for field in _pickled(group, "values_cols"):
        categories: Callable[[], Any] | None = None
        if _text(table, f"{field}_meta") == "category":
            categories = partial(_categories, group, field)
        elif _text(table, f"{field}_dtype") == "bool":
            categories = _truth_values
        unusable = _times(_text(table, f"{field}_dtype"))
        is_block = bool(table.dtype[field].shape)
        gap = _gap(group, field)
        for offset, name in enumerate(_pickled(table, f"{field}_kind")):
            place = (field, offset if is_block else None)
            columns.append(_Stored(str(name), table, place, unusable, categories, gap))
    order = {str(name): at for at, name in enumerate(ordered)}
    columns.sort(key=lambda column: order[column.name])
    name = _pickled(group, "info").get("index", {}).get("index_name")
    if isinstance(name, str) and name not in order:
        unusable, gap = _times(_text(table, "index_kind")), _index_gap(table, "index_nan_rep")
        columns.append(_Stored(name, table, ("index", None), unusable, gap=gap))
    return columns, len(table)


def _gap(group: h5py.Group, field: str) -> str | None:
    """Newer versions of pandas choose a word for each field, and older ones for the table."""
    own = _text(group["table"], f"{field}_nan_rep")
    if own or group.attrs.get("data_col_nan_rep"):
        return own or None
    is_empty = isinstance(group.attrs.get("nan_rep"), h5py.Empty)
    return "" if is_empty else _text(group, "nan_rep") or "nan"


def _index_gap(node: h5py.HLObject, attribute: str) -> str | None:
    return (_text(node, attribute) or None) if attribute in node.attrs else "nan"


def _categories(group: h5py.Group, field: str) -> Any:
    stored = group.get(f"meta/{field}/meta/table")
    if stored is None:
        return np.empty(0)
    is_time = _times(_text(stored, "values_dtype"))
    return stored["values"].astype("datetime64[ns]") if is_time else stored["values"]


def _truth_values() -> Any:
    """PyTables stores booleans as bit fields, which h5py reads as the codes 0 and 1."""
    return np.array([False, True])


def _times(stored_type: str) -> Unusable | None:
    """pandas stores dates and durations as integers, which must not pass for features."""
    return _TIMES if stored_type.startswith(("date", "timedelta", "period")) else None


def _text(node: h5py.HLObject, attribute: str) -> str:
    value = node.attrs.get(attribute)
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    # "N." is the pickle of None.
    return text if isinstance(text, str) and text != "N." else ""


def _pickled(node: h5py.HLObject, attribute: str) -> Any:
    return parse_pickle(bytes(node.attrs[attribute]))
