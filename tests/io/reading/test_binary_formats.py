"""Files are written by their formats' own libraries, under a suffix that says nothing."""

import os
from decimal import Decimal

import awkward as ak
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tables
from flat_events import ARRAYS, EVENTS, NAMES, N
from pandas.testing import assert_frame_equal
from writers import write_hdf5, write_numpy, write_root, write_trees

from multiref.errors import InputError, MultirefWarning
from multiref.events.loading import read_columns
from multiref.io.reading.reader import list_columns, read_events

RECORDS = np.asarray(EVENTS.to_records(index=False))
MATRIX = EVENTS.to_numpy(dtype=float)
JETS = ak.Array([[1.0] * (row % 3) for row in range(N)])


def big_endian(array):
    return array.astype(array.dtype.newbyteorder(">"))


def write_in_order(path, datasets, **options):
    """HDF5 would list the columns by the alphabet."""
    write_hdf5(path, datasets, track_order=True, **options)


WRITERS = {
    "parquet": EVENTS.to_parquet,
    "parquet with an index": lambda p: EVENTS.set_axis(np.arange(N) ** 2).to_parquet(p),
    "parquet in row groups": lambda p: EVENTS.to_parquet(p, row_group_size=64, compression="zstd"),
    "tree": lambda p: write_root(p, ARRAYS),
    "tree in a folder": lambda p: write_root(p, ARRAYS, key="analysis/events"),
    "rntuple": lambda p: write_root(p, ak.Array(ARRAYS), "mkrntuple"),
    "pandas fixed": lambda p: EVENTS.to_hdf(p, key="df"),
    "pandas table": lambda p: EVENTS.to_hdf(p, key="a/b", format="table"),
    "pandas data columns": lambda p: EVENTS.to_hdf(p, key="df", format="t", data_columns=["tau"]),
    "hdf5 columns": lambda p: write_in_order(p, ARRAYS | {"luminosity": 139.0}),
    "hdf5 user block": lambda p: write_in_order(p, ARRAYS, userblock_size=512),
    "hdf5 big-endian": lambda p: write_in_order(p, {k: big_endian(v) for k, v in ARRAYS.items()}),
    "hdf5 n by 1": lambda p: write_in_order(p, {k: v[:, None] for k, v in ARRAYS.items()}),
    "hdf5 compound": lambda p: write_in_order(p, {"run/events": big_endian(RECORDS)}),
    "npy structured": lambda p: write_numpy(p, np.save, big_endian(RECORDS)),
    "npz columns": lambda p: write_numpy(p, np.savez_compressed, **ARRAYS),
    "npz structured": lambda p: write_numpy(p, np.savez, RECORDS),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_every_layout_gives_the_same_events(path, writer):
    WRITERS[writer](path)
    assert list_columns(path) == NAMES
    assert_frame_equal(read_events(path), EVENTS)
    assert_frame_equal(read_events(path, ["weight", "mjj"]), EVENTS[["weight", "mjj"]])


@pytest.mark.parametrize("writer", WRITERS)
def test_a_truncated_file_is_called_that(path, writer):
    WRITERS[writer](path)
    for size in (path.stat().st_size - 20, path.stat().st_size // 2):
        os.truncate(path, size)
        with pytest.raises(InputError, match="truncated"):
            read_events(path)


@pytest.mark.parametrize("layout", ["fixed", "table"])
@pytest.mark.parametrize("complib", [c for c in tables.filters.all_complibs if c != "lzo"])
def test_pandas_compression(path, layout, complib):
    EVENTS.to_hdf(path, key="df", format=layout, complib=complib, complevel=1)
    assert_frame_equal(read_events(path), EVENTS)


def test_an_unknown_compression_is_named(path):
    with h5py.File(path, "w") as file:
        options = {"compression": 305, "allow_unknown_filter": True, "chunks": (4,)}
        file.create_dataset("x", (4,), "f8", **options).id.write_direct_chunk((0,), b"lzo")
    with pytest.raises(InputError, match="compressed with 305"):
        read_events(path)


@pytest.mark.parametrize(
    "write",
    [
        lambda p: write_numpy(p, np.save, np.ascontiguousarray(MATRIX)),
        lambda p: write_numpy(p, np.save, np.asfortranarray(MATRIX)),
        lambda p: write_numpy(p, np.savez_compressed, data=MATRIX, columns=NAMES),
        lambda p: write_in_order(p, {"data": big_endian(MATRIX)}),
    ],
)
def test_a_plain_array_needs_names(path, write):
    write(path)
    assert_frame_equal(read_events(path, names=NAMES), EVENTS.astype(float))
    with pytest.raises(InputError, match="5 columns of numbers but no names"):
        read_events(path)
    with pytest.raises(InputError, match="5 columns, but `names` lists 4"):
        read_events(path, names=NAMES[1:])


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda f: np.save(f, MATRIX.T), "transpose"),
        (lambda f: np.save(f, np.zeros((2, 3, 5))), "Save a table"),
        (lambda f: [np.save(f, MATRIX), np.save(f, MATRIX)], "after its first array"),
        (lambda f: np.savez(f, a=np.ones(3), b=np.ones(4)), "'a' has 3 rows but 'b' has 4"),
        (np.savez, "without NumPy arrays"),
    ],
)
def test_arrays_that_are_no_table(path, save, message):
    write_numpy(path, save)
    with pytest.raises(InputError, match=message):
        read_events(path, names=NAMES)


def test_npy_with_greek_field_names(path):
    array = np.array([(0.5,)], dtype=[("τ21", "f8")])
    write_numpy(path, np.lib.format.write_array, array, version=(3, 0))
    assert read_events(path).to_dict("list") == {"τ21": [0.5]}


@pytest.mark.parametrize(
    "write",
    [
        lambda p: write_trees(p, {"data": ARRAYS, "sim": {"mjj": np.ones(2)}}),
        lambda p: [EVENTS.to_hdf(p, key="data"), EVENTS[:2].to_hdf(p, key="sim", format="t")],
        lambda p: write_in_order(p, {"data": RECORDS, "sim/mjj": np.ones(2)}),
        lambda p: write_numpy(p, np.savez, data=RECORDS, sim=RECORDS[:2]),
    ],
)
def test_several_tables_are_listed(path, write):
    write(path)
    with pytest.raises(InputError, match=r"data, sim\. Choose one with `key`"):
        read_events(path)
    with pytest.raises(InputError, match="Did you mean 'data'"):
        read_events(path, key="dta")
    assert [len(read_events(path, key=key)) for key in ("/data", "Sim")] == [N, 2]


def write_variable_length(path):
    write_in_order(path, ARRAYS)
    with h5py.File(path, "a") as file:
        file.create_dataset("jets", (N,), h5py.vlen_dtype(float))[1] = [1.0]


@pytest.mark.parametrize(
    "write",
    [
        lambda p: write_root(p, ARRAYS | {"jets": JETS}),
        lambda p: write_root(p, ak.Array(ARRAYS | {"jets": JETS}), "mkrntuple"),
        lambda p: EVENTS.assign(jets=JETS.tolist()).to_parquet(p),
        write_variable_length,
    ],
)
def test_a_jagged_column_matters_only_if_it_is_needed(path, write):
    write(path)
    assert_frame_equal(read_events(path, NAMES), EVENTS)
    with pytest.raises(InputError, match=r"'jets' of .* is jagged"):
        read_events(path, ["mjj", "jets"])
    with pytest.warns(MultirefWarning, match="'jets' is jagged"):
        assert "jets" not in read_events(path)


@pytest.mark.parametrize(
    "write",
    [
        lambda p, columns: write_root(p, columns, "mkrntuple"),
        lambda p, columns: ak.to_parquet(columns, p, extensionarray=False),
    ],
)
def test_members_of_records_and_optional_values(tmp_path, write):
    rows = [{"met": {"pt": 1.5}, "n": 1, "tag": "a"}, {"met": {"pt": 2.5}, "n": None, "tag": "b"}]
    write(path := tmp_path / "nested", ak.Array(rows))
    assert read_events(path, ["met.pt"])["met.pt"].tolist() == [1.5, 2.5]
    assert read_columns(path, ["n"]).non_finite == {"n": 1}
    with pytest.raises(InputError, match="'tag' of"):
        read_events(path, ["tag"])


def write_variant(path, values):
    write_root(path, ak.Array(ARRAYS | {"odd": ak.Array(values * (N // 2))}), "mkrntuple")


def write_without_numpy_type(path, as_member):
    odd = h5py.h5t.STD_I32LE.copy()
    odd.set_size(3)
    with h5py.File(path, "w", track_order=True) as file:
        if as_member:
            known = h5py.h5t.py_create(RECORDS.dtype, logical=True)
            record = known.copy()
            record.set_size(RECORDS.itemsize + 3)
            record.insert(b"odd", RECORDS.itemsize, odd)
            dataset = h5py.h5d.create(file.id, b"events", record, h5py.h5s.create_simple((N,)))
            dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, RECORDS, known)
        else:
            file.update(ARRAYS)
            h5py.h5d.create(file.id, b"odd", odd, h5py.h5s.create_simple((N,)))


@pytest.mark.parametrize(
    "write",
    [
        lambda p: write_variant(p, [1.5, "text"]),
        lambda p: write_variant(p, [1.5, {"a": 1}]),
        lambda p: write_variant(p, [[1.5, True], []]),
        lambda p: write_without_numpy_type(p, as_member=False),
        lambda p: write_without_numpy_type(p, as_member=True),
        lambda p: pq.write_table(
            pa.table({"odd": pa.array([[(1, 2)]] * N, pa.map_(pa.int8(), pa.int8()))} | ARRAYS), p
        ),
    ],
)
def test_a_column_that_cannot_be_converted_is_lost_alone(path, write):
    write(path)
    with pytest.warns(MultirefWarning, match="left out: 'odd' "):
        assert_frame_equal(read_events(path)[NAMES], EVENTS)
    with pytest.raises(InputError, match="Column 'odd' of"):
        read_events(path, ["odd"])


def test_parquet_types_and_repeated_names(path):
    columns = [
        pa.array([Decimal("1.5"), Decimal("2.5")]),
        pa.array([7, 9]).dictionary_encode(),
        pa.array([True, None]),
        pa.array([1, 2]),
        pa.array([3, 4]),
    ]
    pq.write_table(pa.table(columns, names=["a", "b", "c", "twin", "twin"]), path)
    assert read_columns(path, ["a", "b", "c"]).events.to_numpy().tolist() == [[1.5, 7, 1]]
    with pytest.raises(InputError, match="2 columns that could be 'twin'"):
        read_events(path, ["twin"])


@pytest.mark.parametrize("layout", ["fixed", "table", "parquet"])
@pytest.mark.parametrize("index", [["mjj"], ["label", "mjj"]])
def test_a_named_index_is_a_column(path, layout, index):
    frame = EVENTS.set_index(index)
    frame.to_parquet(path) if layout == "parquet" else frame.to_hdf(path, key="df", format=layout)
    assert_frame_equal(read_events(path, NAMES), EVENTS, check_dtype=False)


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_pandas_text_dates_and_numpy_names(path, layout):
    frame = EVENTS.assign(sample="qcd", day=pd.Timestamp("2024-01-01", tz="UTC"))
    frame.columns = pd.Index([np.str_(f"{name}_τ") for name in frame], dtype=object)
    frame.to_hdf(path, key="df", format=layout)
    assert read_events(path, ["tau_τ"])["tau_τ"].equals(EVENTS["tau"])
    for name, kind in (("sample_τ", "text"), ("day_τ", "dates")):
        with pytest.raises(InputError, match=f"holds {kind}"):
            read_events(path, [name])


def test_pandas_categories_give_values_and_not_codes(path):
    frame = pd.DataFrame({"mass": [500, None, 100], "kind": list("aba")}).astype("category")
    frame.to_hdf(path, key="df", format="table")
    assert read_columns(path, ["mass"]).events["mass"].to_dict() == {0: 500, 2: 100}
    with pytest.raises(InputError, match="holds text"):
        read_events(path, ["kind"])


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (EVENTS[:0], "no rows"),
        (EVENTS["mjj"], "not a DataFrame"),
        (pd.DataFrame({("jet", "pt"): [1.0]}), "several levels"),
    ],
)
def test_pandas_objects_that_are_no_events(path, frame, message):
    frame.to_hdf(path, key="df")
    with pytest.raises(InputError, match=message):
        read_events(path)


def test_a_virtual_dataset_needs_its_files(tmp_path):
    write_in_order(tmp_path / "part.h5", {"x": np.ones(3)})
    layout = h5py.VirtualLayout((3,), float)
    layout[:] = h5py.VirtualSource("part.h5", "x", (3,))
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file.create_virtual_dataset("x", layout)
    assert read_events(tmp_path / "all.h5")["x"].tolist() == [1, 1, 1]
    (tmp_path / "part.h5").unlink()
    with pytest.raises(InputError, match=r"part\.h5, which is missing"):
        read_events(tmp_path / "all.h5")
