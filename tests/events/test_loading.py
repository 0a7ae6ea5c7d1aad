import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from multiref.errors import InputError
from multiref.events.features import DERIVED_FEATURES, JET_COLUMNS, five_features, jet_features
from multiref.events.loading import read_columns

# Back to back, with energies of 1300 and 1200 GeV.
JETS = pd.DataFrame(
    [[1200, 0, 0, 500, 0.5, 0.1, 0.05, -1200, 0, 0, 0, 0.4, 0.3, 0.2]], columns=JET_COLUMNS
)
NUMBERS = pd.DataFrame(
    {
        " Single ": np.array([1, 2, np.inf, 4], dtype=np.float32),
        "small": np.array([1, 2, 3, 4], dtype=np.int8),
        "flag": [True, False, True, True],
        "nullable": pd.array([1, None, 3, 4], dtype="Int32"),
        "complete": pd.array([1, 2, 3, 4], dtype="Int32"),
        "arrow": pd.array([1, None, 3, 4], dtype="float32[pyarrow]"),
        "maybe": pd.array([True, None, False, True], dtype="boolean"),
        "coded": pd.Categorical([0.5, 1.5, 0.5, 0.5]),
        "objects": np.array([1.5, None, 2, 3], dtype=object),
        "decimals": [Decimal("1.5"), None, Decimal(2), Decimal(3)],
    },
    index=[7, 7, 3, 1],
)


def test_a_frame_is_read_as_its_file_is(tmp_path):
    NUMBERS.to_parquet(tmp_path / "events.parquet", index=False)
    columns = [name.strip().upper() for name in NUMBERS]
    frame, file = (read_columns(each, columns) for each in (NUMBERS, tmp_path / "events.parquet"))
    pd.testing.assert_frame_equal(frame.events, file.events)
    assert list(frame.events.index) == [0, 3]
    assert (frame.non_finite, frame.files) == (file.non_finite, ())
    assert frame.describe().startswith("Read 4 rows from a table in memory, and left out 2 ")


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"mas": [1.0]}, "Did you mean 'mas'"),
        ({"mass": ["1.0"]}, "holds text"),
        ({"mass": [[1.0, 2.0]]}, "is jagged"),
        ({"mass": [np.nan]}, "All 1 rows"),
        ({"mass": [None]}, "All 1 rows"),
        ({"mass": np.array([])}, "no rows"),
        ({"Mass": [1.0], "MASS": [2.0]}, "2 columns that could be"),
    ],
)
def test_a_frame_is_refused_in_the_words_of_its_file(tmp_path, columns, reason):
    frame, path = pd.DataFrame(columns), tmp_path / "events.parquet"
    frame.to_parquet(path)
    with pytest.raises(InputError, match=reason) as of_frame:
        read_columns(frame, ["mass"])
    with pytest.raises(InputError) as of_file:
        read_columns(path, ["mass"])
    assert str(of_frame.value) == str(of_file.value).replace(str(path), "a table in memory")


def test_a_frames_numbers_are_not_copied():
    frame = pd.DataFrame({"x": np.arange(5.0), "y": np.arange(5.0)})
    assert np.shares_memory(read_columns(frame, ["y"]).events["y"], frame["y"])


def test_a_frame_without_names_takes_them_from_names():
    loaded = read_columns(pd.DataFrame([[1, 2]]), ["b"], names=["a", "b"])
    assert loaded.events.to_dict("list") == {"b": [2]}


def test_features_are_derived_from_the_jets_unless_stored():
    jets = JETS.assign(delta_m=9.0, weight=2.0)
    events = read_columns(jets, ["mj1", "MJJ", "delta_m", "weight"]).events
    assert list(events) == ["mj1", "MJJ", "delta_m", "weight"]
    assert events.iloc[0].tolist() == pytest.approx([500, 2.5, 9, 2])


def test_further_features_are_derived_even_beside_the_stored_five():
    for table in (JETS, JETS.join(five_features(JETS))):
        events = read_columns(table, DERIVED_FEATURES).events
        pd.testing.assert_frame_equal(events, jet_features(JETS, DERIVED_FEATURES))


@pytest.mark.parametrize(("kept", "named"), [(JET_COLUMNS[1:], "pxj1"), (["mj1"], "mjj")])
def test_the_missing_column_is_that_of_the_nearest_layout(kept, named):
    with pytest.raises(InputError, match=f"has no column '{named}'"):
        read_columns(JETS[list(kept)], ["mjj"])


def test_no_format_or_learning_library_is_imported():
    heavy = "{'sklearn', 'uproot', 'h5py'}"
    script = f"import sys, multiref.events.loading; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script]) == b"set()\n"
