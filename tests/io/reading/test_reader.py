import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multiref
from multiref.errors import InputError, MultirefWarning
from multiref.events.loading import read_columns
from multiref.io.reading import table
from multiref.io.reading.reader import list_columns, read_events
from multiref.io.reading.sources import FileList, expand_sources


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, **columns):
    pd.DataFrame(columns).to_parquet(name)
    return name


def test_globs_are_sorted_lists_keep_their_order_and_formats_mix():
    write("b.parquet", mjj=[3.0], tau=[0.3])
    write("a.parquet", tau=[0.1, 0.2], mjj=[1.0, 2.0])
    Path("0.csv").write_text("MJJ,tau\n4.5,0.4\n")
    expected = pd.DataFrame({"mjj": [1, 2, 3, 4.5], "tau": [0.1, 0.2, 0.3, 0.4]})
    events = read_events(["*.parquet", Path("0.csv")], ["mjj", "tau"])
    pd.testing.assert_frame_equal(events, expected, check_index_type=True)


def test_a_line_of_a_list_may_end_in_a_comma_with_or_without_quotes():
    files = [Path(write(name, x=[1.0])) for name in "abc"]
    Path("files.txt").write_text("a,\n,\n'b',\nc\n")
    assert expand_sources(FileList("files.txt")) == files


def test_a_literal_path_wins_over_glob_syntax():
    write("run[1].parquet", mjj=[1.0])
    write("run1.parquet", mjj=[2.0])
    assert expand_sources("run[1].parquet") == [Path("run[1].parquet")]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("event.parquet", "Did you mean 'events.parquet'"),
        ("*.root", "No file matches"),
        (".", r"folder.*\*\.parquet"),
        (["events.parquet", "events.*"], "named twice"),
        ("events.parquet:tree", "give that as `key`"),
        ("broken*", "broken link"),
        ("ftp://127.0.0.1/events.root", "copy the file here"),
        ("root://127.0.0.1//store/*.root", "give that as `list`"),
        ("/store/data/events.root", "root://SERVER//store/data"),
        (["http://127.0.0.1/a?token=1", "http://127.0.0.1/a?token=2"], "a is named twice, which"),
        ([], "list of files is empty"),
        ("", "name is empty"),
        (3, "not from this int"),
    ],
)
def test_bad_sources(source, message):
    write("events.parquet", mjj=[1.0])
    Path("broken.parquet").symlink_to("nowhere")
    with pytest.raises(InputError, match=message):
        expand_sources(source)


def test_names_match_whatever_their_case_but_the_exact_one_wins():
    name = write("e.parquet", **{" Mjj ": [1.0], "Pt": [2.0], "pT": [3.0], "τ₂₁": [4.0]})
    assert list_columns(name) == ["Mjj", "Pt", "pT", "τ₂₁"]
    events = read_events(name, ["pT", "mjj", "Pt", "τ21", "mjj"])
    assert list(events.iloc[0].items()) == [("pT", 3), ("mjj", 1), ("Pt", 2), ("τ21", 4)]
    with pytest.raises(InputError, match="'Pt' and 'pT'"):
        read_events(name, ["pt"])
    with pytest.raises(InputError, match=r"e\.parquet has no column 'mj'. Did you mean 'Mjj'"):
        read_events(name, ["mj"])


def test_non_finite_rows_are_counted_and_positions_survive():
    write("a.parquet", x=[1, np.nan, np.inf], y=[1, np.nan, 3], unused=[np.nan] * 3)
    write("b.parquet", x=[4.0, 5.0], y=[-np.inf, 5], unused=[np.nan] * 2)
    with pytest.warns(MultirefWarning, match=r"3 of the 5 rows.*2 in x, 2 in y"):
        assert len(read_events("*.parquet", ["x", "y"])) == 5
    loaded = read_columns("*.parquet", ["x", "y"])
    assert loaded.events.to_dict() == {"x": {0: 1, 4: 5}, "y": {0: 1, 4: 5}}
    assert (loaded.n_rows, loaded.non_finite) == (5, {"x": 2, "y": 2})
    assert "left out 3" in loaded.describe()
    with pytest.raises(InputError, match="All 5 rows"):
        read_columns("*.parquet", ["unused"])


@pytest.mark.parametrize("files", [["with", "without"], ["without", "with"]])
def test_a_column_in_only_some_files_is_refused(files):
    write("with", x=[1.0], weight=[2.0])
    write("without", x=[1.0])
    with pytest.raises(InputError, match="'weight'"):
        read_columns(files, ["x", "weight"])
    with pytest.raises(InputError, match="'weight'"):
        read_events(files)
    assert len(read_events(files, ["x"])) == 2


def test_tables_without_rows_are_passed_over_but_other_files_are_not():
    write("a", x=[])
    Path("b").write_text("x\n")
    with pytest.raises(InputError, match="no rows"):
        read_events("*")
    write("c", x=[1.5])
    assert read_events("*", ["x"])["x"].tolist() == [1.5]
    Path("a").write_text("job killed\n")
    for columns in (["x"], None):
        with pytest.raises(InputError, match="a has no column 'x'"):
            read_events("*", columns)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (pickle.dumps([1]), "pickle"),
        (b"<!DOCTYPE html><p>404</p>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "git lfs pull"),
        (bytes(range(256)), "is not ROOT, HDF5"),
        (bytes(4096), "start is damaged"),
    ],
    ids=range(6),
)
def test_files_that_are_no_tables(content, message):
    Path("events.h5").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_events("events.h5")


def test_the_row_limit_counts_all_files(monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="b brings the events to 4 rows, and the limit is 3"):
        read_events([write("a", x=[1, 2]), write("b", x=[3, 4])])


def test_libraries_are_imported_only_when_needed():
    code = """
import sys
import multiref.io.reading.sources
assert not {"numpy", "pandas"} & set(sys.modules)
from multiref.io.reading.reader import read_events
read_events(sys.argv[1])
assert not {"uproot", "h5py", "tables"} & set(sys.modules)
"""
    path = Path(write("e.parquet", x=[1.0])).absolute()
    source_folder = Path(multiref.__file__).parents[1]
    assert subprocess.run([sys.executable, "-c", code, path], cwd=source_folder).returncode == 0
