"""What each format gives where lists and text are welcome."""

import gzip
import subprocess
import sys
from pathlib import Path

import awkward as ak
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from public_data import shared
from read_columns import BY_ROOT, column, pieces, plain, values
from writers import write_hdf5, write_numpy, write_root

from multiref.errors import InputError
from multiref.io.reading import text
from multiref.io.reading.formats import open_table
from multiref.io.reading.reader import read_events
from multiref.io.reading.table import JAGGED, Ask, Text, Unusable

ROOT = Path(__file__).parents[3]
WORDS = ["EB", "τ jet", "Z'", "EB"]
WITH_GAP = ["EB", None, "τ jet", "EB"]
BYTES = [word.encode() for word in WORDS]
X = np.arange(4, dtype=np.float32) + 0.5


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events.dat"


def records(columns):
    dtype = [(name, each.dtype, each.shape[1:]) for name, each in columns.items()]
    return np.array(list(zip(*columns.values(), strict=True)), dtype)


WRITERS = {
    "tree": write_root,
    "rntuple": lambda p, c: write_root(p, ak.Array(c), "mkrntuple"),
    "parquet": lambda p, c: ak.to_parquet(ak.Array(c), p, extensionarray=False),
    "hdf5": write_hdf5,
    "hdf5 compound": lambda p, c: write_hdf5(p, {"events": records(c)}),
    "npz": lambda p, c: write_numpy(p, np.savez, **c),
    "npy": lambda p, c: write_numpy(p, np.save, records(c)),
}
FLAT_WRITERS = WRITERS | {
    "pandas fixed": lambda p, c: pd.DataFrame(c).to_hdf(p, key="df"),
    "pandas table": lambda p, c: pd.DataFrame(c).to_hdf(p, key="df", format="table"),
}


@pytest.mark.parametrize("writer", FLAT_WRITERS)
def test_numbers_are_the_same_whether_or_not_lists_are_welcome(path, writer):
    columns = {"x": X, "n": np.arange(4, dtype=np.uint64) + 2**63, "passed": X > 1}
    FLAT_WRITERS[writer](path, columns)
    for name, expected in columns.items():
        for as_list in (False, True):
            np.testing.assert_array_equal(
                column(path, name, as_list=as_list), expected, strict=True
            )


def test_gaps_among_numbers_are_the_same_too(path):
    frame = pd.DataFrame({"n": [1, None], "nothing": [None, None]}, dtype=object)
    write_root(path, ak.Array({"n": [1, None]}), "mkrntuple")
    for as_list in (False, True):
        assert values(frame, "n", as_list=as_list) == [[1, None]]
        assert values(path, "n", as_list=as_list) == [[1, None]]
        assert np.isnan(column(frame, "nothing", as_list=as_list)).all()


@pytest.mark.parametrize("writer", WRITERS)
def test_an_array_of_one_element_is_marked(path, writer):
    WRITERS[writer](path, {"x": X, "one": X[:, None], "two": np.stack([X, -X], axis=1)})
    assert values(path, "one", "two") == [[[x] for x in X], [[x, -x] for x in X]]
    assert [column(path, name).is_single for name in ("one", "two")] == [True, False]


@pytest.mark.parametrize(
    ("writer", "words"),
    [
        *[(writer, ak.Array(WORDS)) for writer in ("tree", "rntuple", "parquet")],
        *[(writer, np.array(WORDS)) for writer in ("npz", "npy", "pandas table")],
        ("npz", np.array(BYTES)),
        ("hdf5", np.array([word.ljust(9) for word in BYTES])),
        ("hdf5", np.array(WORDS, h5py.string_dtype())),
        ("hdf5 compound", np.array(BYTES)),
        ("hdf5 compound", np.array(WORDS, h5py.string_dtype())),
    ],
)
def test_text_in_every_binary_format(path, writer, words):
    FLAT_WRITERS[writer](path, {"x": X, "tag": words})
    assert values(path, "tag", "x") == [WORDS, list(X)]
    assert {type(word) for word in column(path, "tag").words} == {str}
    assert "not numbers" in column(path, "tag", as_list=False).reason


@pytest.mark.parametrize("writer", ["rntuple", "parquet"])
def test_missing_text_and_lists_of_text(path, writer):
    columns = {"tag": WITH_GAP, "paths": [["a", "bc"], [], None, ["τ"]]}
    WRITERS[writer](path, columns)
    assert values(path, *columns) == values(pd.DataFrame(columns), *columns) == [*columns.values()]


@pytest.mark.parametrize("writer", ["hdf5", "npz"])
def test_rows_of_words_and_bytes_that_are_not_utf8(path, writer):
    WRITERS[writer](path, {"x": X[:1], "tags": np.array([[b"a", b"b\xff"]])})
    assert values(path, "tags") == [[["a", "b\ufffd"]]]


@pytest.mark.parametrize(
    "stored",
    [
        *[pa.array(WITH_GAP, kind) for kind in ("string", "large_string", "binary")],
        pa.array(WITH_GAP).dictionary_encode(),
        pa.array([word and word.encode().ljust(8, b"\0") for word in WITH_GAP], pa.binary(8)),
    ],
)
def test_parquets_kinds_of_text(path, stored):
    pq.write_table(pa.table({"tag": stored}), path, row_group_size=3)
    assert values(path, "tag") == [WITH_GAP]


@pytest.mark.parametrize(
    "dtype", [object, "str", "string[python]", "string[pyarrow]", "category", "utf8[pyarrow]"]
)
def test_a_frames_kinds_of_text(dtype):
    frame = pd.DataFrame({"tag": pd.Series(WITH_GAP, dtype=dtype)})
    assert values(frame, "tag") == [WITH_GAP]
    assert "holds text" in column(frame, "tag", as_list=False).reason


@pytest.mark.parametrize("options", [{}, {"nan_rep": "gone"}, {"data_columns": True}])
def test_text_in_pandas_tables(path, options):
    frame = pd.DataFrame({"tag": WITH_GAP, "kind": pd.Categorical(WITH_GAP), "name": WORDS})
    frame.set_index("name").to_hdf(path, key="df", format="table", **options)
    assert values(path, "tag", "kind", "name") == [WITH_GAP, WITH_GAP, WORDS]
    with open_table(path, None, None) as table:
        [both] = table.read([Ask(0, True), Ask(0, False)], None)
    assert list(map(type, both)) == [Text, Unusable]


def test_pickled_text_is_refused_with_a_way_to_save_it(path):
    pd.DataFrame({"x": X, "tag": WORDS}).to_hdf(path, key="df")
    assert 'format="table"' in column(path, "tag").reason
    write_numpy(path, np.savez, x=X, tag=np.array(WORDS, object))
    assert ".astype(str)" in column(path, "tag").reason


def test_text_that_root_itself_wrote():
    for key in ("tree", "rntuple"):
        assert values(BY_ROOT, "tag", "jets", key=key) == [["qcd"] * 3, [[], [1], [1, 1]]]


def test_the_dielectrons_types():
    path = shared("cms_dielectrons.parquet")
    assert plain(column(path, "type1")) == pd.read_parquet(path)["type1"].tolist()


TEXT_FILES = {
    "plain": "x,tag\n1,EB\n2,\n3,NA\n4,Z'\n",
    "padded": 'x, tag\n1, "EB"\n2, \n3,  NA \n4, Z\'\n',
    "marked as text": 'x;tag\n1;\'EB\n2;""\n3;="NA"\n4;Z\'\n',
    "comments and blanks": "# run 1\nx\ttag\n1\tEB\n\n2\t\n# a\tb\n\t\n3\tNA\n4\tZ'\n",
    "rows of empty cells": "x,tag\n1,EB\n,\n2,\n3,NA\n,\n4,Z'\n",
    "repeated header": "tag,2016,x\nEB,0,1\n,0,2\ntag,2016,x\nNA,0,3\nZ',0,4\n",
    "a note": "x,tag\n1,EB\n2,\nsecond run\n3,NA\n4,Z'\n",
}


@pytest.mark.parametrize("layout", TEXT_FILES)
def test_words_stay_beside_their_numbers(path, layout):
    content = TEXT_FILES[layout]
    path.write_text(content + content.splitlines()[-1])
    words = ["EB", None, "NA", "Z'", "Z'"]
    assert values(path, "tag") == [words]
    assert values(path, "tag", "x") == [words, [1, 2, 3, 4, 4]]
    assert "holds text" in column(path, "tag", as_list=False).reason


def test_quoted_words_keep_their_spaces_and_lines(path):
    path.write_text('x tag\n1 "a  b"\n2 c\n')
    assert values(path, "tag") == [["a  b", "c"]]
    path.write_text('x,tag\n1,"a,\n\nb"\n2,c\n')
    assert values(path, "tag") == [["a,\n\nb", "c"]]


def test_a_column_of_words_may_mostly_say_none(path):
    path.write_text("x,y,tag,typo\n1,1,none,1\n2,2,none,2\n3,3,loose,3x\n")
    assert values(path, "tag") == [["none", "none", "loose"]]
    with pytest.raises(InputError, match=r"Line 4 of .* has '3x'"):
        column(path, "typo")


def test_plain_text_is_parsed_by_arrow_in_pieces(path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 500)
    monkeypatch.delattr(text, "_parse_cells")
    frame = pd.DataFrame({"x": np.arange(400), "tag": WITH_GAP * 100})
    frame.to_csv(path)
    assert len(pieces(path, ["tag"], rows=2)) > 3
    assert values(path, "tag") == [WITH_GAP * 100]
    assert values(path, "x", "tag") == [list(range(400)), WITH_GAP * 100]


def test_a_fault_in_another_column_does_not_spoil_text(path):
    path.write_text("x,tag\n" + "1,a\n" * 200 + "oops,b\n")
    assert values(path, "tag") == [["a"] * 200 + ["b"]]


NESTED = {
    "x": [0.5, 1.5, 2.5],
    "n": [1, None, 3],
    "tag": ["a", "b", None],
    "hits": [[[1], []], None, []],
    "met": [{"pt": 1.0, "phi": 2.0}] * 3,
    "jets": [[{"pt": 5.0, "b": True}, {"pt": 4.0, "b": False}], [], [{"pt": 3.0, "b": True}]],
}


@pytest.mark.parametrize(
    "write",
    [
        lambda p, array: ak.to_parquet(array, p, extensionarray=True),
        # As older versions of awkward did.
        lambda p, array: pq.write_table(ak.to_arrow_table(array, extensionarray=True), p),
    ],
)
def test_awkwards_extension_types(path, write):
    write(path, ak.Array(NESTED))
    assert values(path, "x", "n", "tag", "hits") == list(NESTED.values())[:4]
    assert values(path, "met.phi", "jets.b") == [[2] * 3, [[True, False], [], [True]]]
    assert column(path, "jets").counts.tolist() == [2, 0, 1]
    assert column(path, "jets.pt", as_list=False) == JAGGED
    assert read_events(path, ["x", "met.pt"]).sum().tolist() == [4.5, 3]


def test_extension_types_without_awkward(path):
    pq.write_table(ak.to_arrow_table(ak.Array(NESTED), extensionarray=True), path)
    script = (
        "import sys; from multiref.io.reading.reader import read_events; "
        "print(*read_events(sys.argv[1], ['x', 'met.phi']).sum(), 'awkward' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, path], cwd=ROOT / "src")
    assert output.split() == [b"4.5", b"6.0", b"False"]


def test_nanoaod_as_parquet():
    path = shared("ntuples/nano_dimuon.extensionarray.parquet")
    ak.to_arrow([1])  # Registers the extension type.
    names = ["event", "Muon_pt"]
    with uproot.open(shared("ntuples/nano_dimuon.root")) as file:
        assert values(path, *names) == [file["Events"][name].array().tolist() for name in names]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_fits_is_named(path, pack):
    cards = ["SIMPLE  =                    T", "BITPIX  =                    8", "END"]
    path.write_bytes(pack("".join(card.ljust(80) for card in cards).ljust(2880).encode()))
    with pytest.raises(InputError, match=r"is a FITS file.*Table\.read"):
        read_events(path)
