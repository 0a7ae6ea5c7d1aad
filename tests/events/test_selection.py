"""`read_columns` with a preparation, in pieces so small that every file has many."""

import json
import tracemalloc

import awkward as ak
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from read_columns import BY_ROOT
from writers import write_numpy, write_root

from multiref.errors import InputError
from multiref.events.collections import Collection
from multiref.events.features import JET_COLUMNS, jet_features
from multiref.events.loading import read_columns, skim_files
from multiref.events.preparation import Preparation
from multiref.events.skims import skimming
from multiref.events.skims.merging import Reading
from multiref.events.skims.request import Columns, Request
from multiref.io.reading import text
from multiref.io.records import as_plain, from_plain

N = 200
ROWS = np.arange(N)
FLAT = pd.DataFrame(
    {
        "Event": 2**62 + ROWS // 2,
        "pt": np.where(ROWS % 10 == 0, -999.9, ROWS).astype(np.float32),
        "q": (ROWS % 3).astype(np.uint8),
    }
)
ARRAYS = {name: FLAT[name].to_numpy() for name in FLAT}
MUONS = [[row + 0.5 * at for at in range(row % 4)] for row in range(N)]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(skimming, "_PIECE_ROWS", 32)
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 300)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events.npz"


def read(source, columns, select=None, missing=(), key=None, identifiers=(), **define):
    preparation = Preparation(define, select, missing)
    return read_columns(source, columns, key, preparation=preparation, identifiers=identifiers)


def write_in_baskets(path, columns, kind="mktree", step=45):
    array = ak.Array(columns)
    write_root(path, {name: array[name] for name in columns}, kind, step=step)


def write_in_chunks(path, columns):
    """HDF5, in which a list becomes a column of variable length."""
    with h5py.File(path, "w") as file:
        for name, values in columns.items():
            if isinstance(values, list):
                file.create_dataset(name, (N,), h5py.vlen_dtype(float))[:] = np.fromiter(
                    map(np.array, values), object
                )
            else:
                file.create_dataset(name, data=values, chunks=(50, *values.shape[1:]))


WRITERS = {
    "frame": lambda p: FLAT,
    "parquet": lambda p: FLAT.to_parquet(p, row_group_size=45),
    "tree": lambda p: write_in_baskets(p, ARRAYS),
    "rntuple": lambda p: write_in_baskets(p, ARRAYS, "mkrntuple"),
    "pandas fixed": lambda p: FLAT.to_hdf(p, key="df"),
    "pandas table": lambda p: FLAT.to_hdf(p, key="df", format="table"),
    "hdf5": lambda p: write_in_chunks(p, ARRAYS),
    "npy": lambda p: write_numpy(p, np.save, FLAT.to_records(index=False)),
    "npz": lambda p: np.savez_compressed(p, **ARRAYS),
    "csv": lambda p: FLAT.to_csv(p, index=False),
}


def written(path, write):
    frame = write(path)
    return path if frame is None else frame


@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_gives_the_same_selection(path, writer):
    select = f"Q - 1 >= 0 && (event > {2**62 + 4} || false)"
    source = written(path, WRITERS[writer])
    loaded = read(
        source, ["half", "q"], select, (-999.9,), identifiers=["id"], half="pt/2", id="Event"
    )
    passing = (ROWS % 3 > 0) & (ROWS >= 10)
    kept = ROWS[passing & (ROWS % 10 > 0)]
    assert loaded.events.to_dict("list") == {"half": list(kept / 2), "q": list(kept % 3)}
    assert list(loaded.events.index) == list(kept)
    assert list(loaded.ids) == list(pd.factorize(kept // 2)[0])
    assert loaded.cut_flow == (("Q - 1 >= 0", 133), (select[15:-1], 127))
    assert (loaded.n_rows, loaded.n_unusable, loaded.non_finite) == (N, 13, {"half": 13})
    assert loaded.describe().endswith(
        "selected 127, and left out 13 of those that hold NaN, infinity or a missing value "
        "(13 in half)."
    )


@pytest.mark.parametrize("kind", ["tree", "rntuple", "hdf5", "pandas", "npz", "by column", "csv"])
def test_a_file_is_never_in_memory_as_a_whole(path, monkeypatch, kind):
    monkeypatch.setattr(skimming, "_PIECE_ROWS", 5000)
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 20_000)
    frame = pd.DataFrame({"x": np.arange(400_000.0), "y": 1.0})
    arrays = {name: frame[name].to_numpy() for name in frame}
    {
        "tree": lambda: write_in_baskets(path, arrays, step=10_000),
        "rntuple": lambda: write_in_baskets(path, arrays, "mkrntuple", step=10_000),
        "hdf5": lambda: write_in_chunks(path, arrays),
        "pandas": lambda: frame.to_hdf(path, key="df"),
        "npz": lambda: np.savez(path, **arrays),
        "by column": lambda: write_numpy(path, np.save, np.asfortranarray(frame)),
        "csv": lambda: frame.to_csv(path, index=False),
    }[kind]()
    options = {"names": ["x", "y"], "preparation": Preparation(select="x < 100 * y")}
    read_columns(path, ["x"], **options)  # Imports the format's library.
    tracemalloc.start()
    try:
        assert read_columns(path, ["x"], **options).events["x"].tolist() == list(range(100))
        assert tracemalloc.get_traced_memory()[1] < arrays["x"].nbytes
    finally:
        tracemalloc.stop()


JAGGED_WRITERS = {
    "lists": lambda p: FLAT.assign(mu=MUONS),
    "arrays": lambda p: FLAT.assign(mu=[np.float32(each) for each in MUONS]),
    "arrow": lambda p: FLAT.assign(mu=pd.arrays.ArrowExtensionArray(pa.array(MUONS))),
    "parquet": lambda p: FLAT.assign(mu=MUONS).to_parquet(p, row_group_size=45),
    "tree": lambda p: write_in_baskets(p, ARRAYS | {"mu": MUONS}),
    "rntuple": lambda p: write_in_baskets(p, ARRAYS | {"mu": MUONS}, "mkrntuple"),
    "hdf5": lambda p: write_in_chunks(p, ARRAYS | {"mu": MUONS}),
}


@pytest.mark.parametrize("writer", JAGGED_WRITERS)
def test_elements_and_lengths_of_jagged_columns(path, writer):
    source = written(path, JAGGED_WRITERS[writer])
    events = read(source, ["n", "last"], "len(mu) >= 2 and MU[1] > 5", n="mu.size()", last="mu[-1]")
    expected = {row: [len(mu), mu[-1]] for row, mu in enumerate(MUONS) if mu[1:] and mu[1] > 5}
    assert events.events.T.to_dict("list") == expected
    for select in ("not (mu[1] < 0)", "mu.at(1) != -1", "!(mu[1] == -1 && Length$(mu) >= 0)"):
        assert list(read(source, ["q"], select).events.index) == list(ROWS[ROWS % 4 >= 2])
    # A stored index of -1 means that there is no match.
    matched = read(source, ["match"], missing=(5,), match="mu[q - 1]").events["match"]
    assert matched.to_dict() == {
        row: MUONS[row][row % 3 - 1] for row in range(N) if 0 < row % 3 <= row % 4
    }
    assert 5 not in read(source, ["first"], missing=(5,), first="mu[0]").events.index
    with pytest.raises(InputError, match=r"select: This is a list .* any\(\).*\n.*\n +\^{6}$"):
        read(source, ["q"], "mu > 5")
    with pytest.raises(InputError, match=r"Column 'mu' .* such as mu\[0\]"):
        read(source, ["mu"])
    with pytest.raises(InputError, match=r"select: Column 'pt' .* not a list"):
        read(source, ["q"], "pt[0] > 5")


@pytest.mark.parametrize(
    "write",
    [
        write_in_baskets,
        lambda p, columns: write_in_baskets(p, columns, "mkrntuple"),
        write_in_chunks,
        lambda p, columns: np.savez(p, **columns),
        lambda p, columns: write_numpy(
            p, np.save, np.array([*zip(columns["pair"])], [("pair", ">i8", 2)])
        ),
        lambda p, columns: ak.to_parquet(ak.Array(columns), p, extensionarray=False),
    ],
)
def test_arrays_of_a_fixed_size(path, write):
    write(path, ARRAYS | {"pair": np.stack([ROWS, -ROWS], axis=1)})
    loaded = read(path, ["b"], "len(pair) == 2 and is_missing(pair[2])", b="pair[1]")
    assert loaded.events["b"].tolist() == list(-ROWS)


@pytest.mark.parametrize("kind", ["parquet", "rntuple"])
def test_lists_of_records_and_of_lists(path, kind):
    columns = {
        "mu": [[{"pt": 1.5, "q": 1}], [], [{"pt": 2.5, "q": 1}, {"pt": 3.5, "q": -1}]],
        "hits": [[[1, 2]], [[]], [[], [3]]],
        "tags": [["a"], [], []],
    }
    if kind == "parquet":
        pq.write_table(pa.table(columns), path)
    else:
        write_in_baskets(path, columns, "mkrntuple")
    loaded = read(
        path, ["pt", "hit"], "len(mu) > 0", pt="`mu.pt`[-1] * `mu.q`[-1]", hit="hits[-1][0]"
    )
    assert loaded.events.to_dict() == {"pt": {0: 1.5, 2: -3.5}, "hit": {0: 1, 2: 3}}
    for select, cause in {"hits[0] > 0": "list of its own", "tags[0] > 0": "select: "}.items():
        with pytest.raises(InputError, match=cause):
            read(path, ["n"], select, n="len(mu)")


@pytest.mark.parametrize("cells", [[{"a": 1}, {"a": 2}], [[1], 2.0]])
def test_objects_that_are_no_lists(cells):
    with pytest.raises(InputError, match=r"select: Column 'x' .* objects other than lists"):
        read(pd.DataFrame({"x": cells}), ["n"], "x[0] > 0", n="1")


def test_a_file_that_root_itself_wrote():
    define = {"a": "@jets.size() + jets[0]", "b": "pair[1] + counted[1] + `lepton.charge`"}
    events = read(BY_ROOT, ["a", "b"], key="tree", **define).events
    assert events.T.to_dict("list") == {2: [3, 3]}
    events = read(BY_ROOT, ["a"], "maybe > 0", key="rntuple", a="jets[1] + len(pair)").events
    assert events.T.to_dict("list") == {2: [3]}


def test_rows_and_identifiers_run_across_files_of_any_type(tmp_path):
    big = 2**63 + 1
    pd.DataFrame({"run": [1.0, 1.5, 1], "event": np.uint64([big, big, 7])}).to_parquet(
        tmp_path / "a"
    )
    (tmp_path / "b").write_text(f"run,event\n1,{big + 1}\n1,\n# a note\n1,{big}.0\n")
    nullable = pd.array([7, None, -1, 2**62, 2**62 + 1], "Int64")
    pd.DataFrame({"run": 1, "event": nullable}).to_parquet(tmp_path / "c")
    loaded = read(tmp_path / "*", ["run"], identifiers=["run", "event"])
    assert list(loaded.events) == ["run"]
    assert list(loaded.events.index) == [0, 1, 2, 3, 5, 6, 8, 9, 10]
    assert list(loaded.ids) == [0, 1, 2, 3, 0, 2, 4, 5, 6]
    assert (loaded.cut_flow, loaded.n_unusable) == ((), 2)
    for column in (nullable, nullable.astype(object)):
        ids = read(pd.DataFrame({"x": 0, "id": column}), ["x"], identifiers=["id"]).ids
        assert list(ids) == [0, 1, 2, 3]
    with pytest.raises(InputError, match="cannot tell neighbouring events apart"):
        read(FLAT, ["q"], identifiers=["id"], id="Event + q")


def test_what_a_name_means():
    frame = pd.DataFrame({"m": [1.0], "pt": [3000.0], "weight": [5]})
    define = {"sum": "M + m + PT + pi", "M": "10 * m", "pt": "pt / 1000", "unused": "absent"}
    loaded = read(frame, ["Sum", "pt", "m", "weight", "M"], **define)
    expected = {"Sum": 14 + np.pi, "pt": 3, "m": 1, "weight": 5, "M": 10}
    assert loaded.events.iloc[0].to_dict() == expected
    assert read(frame.assign(pi=2), ["x"], x="pi").events["x"].tolist() == [2]
    assert read(frame, ["one"], "true", one="1").events["one"].tolist() == [1]
    with pytest.raises(InputError, match=r"select: .* no column 'mas'. Did you mean 'mass'"):
        read(frame, ["m"], "mas > 1", mass="m")
    with pytest.raises(InputError, match="need each other"):
        read(frame, ["a"], a="B", b="A")


def test_derived_features_work_in_expressions():
    jets = pd.DataFrame(np.random.default_rng(0).random((N, 14)), columns=JET_COLUMNS)
    features = jet_features(jets, ["mjj", "delta_r", "m_light"])
    jets.loc[:9, "mj2"] = -999
    loaded = read(jets, ["m_light", "gev"], "pxj1 > 0.5", (-999,), gev="1000 * MJJ * delta_r")
    expected = features[(jets["pxj1"] > 0.5) & (ROWS > 9)]
    np.testing.assert_allclose(loaded.events["gev"], 1000 * expected["mjj"] * expected["delta_r"])
    assert loaded.non_finite["m_light"] == loaded.n_unusable > 0


def test_missing_values_match_as_they_are_stored():
    columns = {"wide": np.float64(np.float32([-999.9, 1, 1])), "n": np.uint8([1, 255, 0])}
    frame = pd.DataFrame(columns | {"flag": True, "zero": np.float32(0)})
    loaded = read(frame, list(frame), missing=(-999.9, 255, -1, 1e-60, 1e60))
    assert (list(loaded.events.index), loaded.non_finite) == ([2], {"wide": 1, "n": 1})
    assert loaded.events.dtypes.equals(frame.dtypes)


def test_a_stored_preparation_keeps_the_largest_integers_as_missing_values():
    frame = pd.DataFrame({"a": np.uint64([1, 2**64 - 1, 3]), "b": [1, 2, 2**63 - 1]})
    stored = json.dumps(as_plain(Preparation(missing_values=(2**64 - 1, 2**63 - 1, 0.5))))
    preparation = from_plain(Preparation, json.loads(stored))
    assert list(read_columns(frame, ["a", "b"], preparation=preparation).events.index) == [0]


def test_a_file_without_rows_does_not_count_as_lacking_a_column(tmp_path):
    for name, content in {"a": "m,trigger\n1,1\n", "b": "m\n", "c": "m\n2\n"}.items():
        (tmp_path / name).write_text(content)
    assert not read(tmp_path / "[ab]", ["m"], "fill_missing(trigger, 1)").absent
    (absence,) = read(tmp_path / "*", ["m"], "fill_missing(trigger, 1)").absent
    assert (absence.n_lacking, absence.n_files) == (1, 2)


def test_a_list_that_a_file_lacks_is_filled_before_it_is_summed():
    frame = pd.DataFrame({"pt": [[40.0, 50.0]]})
    filled = {"a": "sum(pt * fill_missing(sf, 1))", "b": "fill_missing(sum(sf), 7)"}
    assert read(frame, ["a", "b"], **filled).events.iloc[0].tolist() == [90, 7]
    for late in ("sum(pt * sf)", "all(pt * sf > 99)", "len(pt[pt * sf > 1])"):
        with pytest.raises(InputError, match=r"lacks 'sf'.* fill_missing\(sf, 1\)"):
            read(frame, ["a"], a=f"fill_missing({late}, 1)")


def test_the_bits_of_a_column_that_a_file_lacks_are_missing(tmp_path):
    for name, content in {"a": "m,flags\n1,6\n2,3\n", "b": "m\n3\n", "c": "m\n0\n"}.items():
        (tmp_path / name).write_text(content)
    loaded = read(tmp_path / "*", ["bit"], "m > 0", bit="fill_missing(flags & 4, 7)")
    assert loaded.events["bit"].tolist() == [4, 0, 7]


def test_skims_that_serve_several_requests_report_only_the_absences_of_each():
    frame = pd.DataFrame({"m": [1.0], "Jet_pt": [[40.0]]})
    jets = {"jet": Collection("Jet_", "fill_missing(id, 1)")}
    preparation = Preparation({"n": "len(jet_pt)"}, "fill_missing(trigger, 1)", objects=jets)
    narrow, wide = (Request(Columns((name,)), preparation).pruned() for name in "mn")
    skims = list(skim_files([frame], narrow.joined(wide)))
    for request, names in (narrow, ["trigger"]), (wide, ["Jet_id", "trigger"]):
        absent = Reading(request, skims).events(request.selected.names).absent
        assert [each.name for each in absent] == names


def test_no_row_passing_gives_the_cut_flow():
    with pytest.raises(InputError, match=r"None of the 200 rows.*\n +133  q > 0\n +0  pt > 1e6\n"):
        read(FLAT, ["pt"], "(q > 0) & (pt > 1e6) & (q < 2)")
    with pytest.raises(InputError, match=r"All 67 rows .* that pass `select` hold NaN"):
        read(FLAT, ["root"], "q == 0", root="sqrt(-1 - q)")


def test_arrays_of_different_lengths_are_refused(path):
    np.savez(path, a=np.ones(100), b=np.ones(200))
    with pytest.raises(InputError, match="'a' has 100 rows but 'b' has 200"):
        read(path, ["a"], "b > 0")
