"""Pickles inside files are parsed as plain data, and never run."""

import os
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from flat_events import ARRAYS, EVENTS, NAMES, N
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from writers import write_numpy

from multiref.errors import InputError
from multiref.io.reading.pickled_data import parse_pickle
from multiref.io.reading.reader import read_events


class MakesFolder:
    """Unpickling this leaves a trace."""

    def __init__(self, folder):
        self.folder = str(folder)

    def __reduce__(self):
        return os.mkdir, (self.folder,)


def test_no_pickle_is_executed(path, tmp_path):
    trace = tmp_path / "trace"
    objects = np.array([MakesFolder(trace)] * N)
    write_numpy(path, np.save, objects)
    with pytest.raises(InputError, match="pickle"):
        read_events(path, names=["x"])
    write_numpy(path, np.savez, x=objects, **ARRAYS)
    assert_frame_equal(read_events(path, NAMES), EVENTS)
    with pytest.raises(InputError, match="not numbers"):
        read_events(path, ["x"])
    with pytest.warns(pd.errors.PerformanceWarning):
        EVENTS.assign(x=objects).to_hdf(path, key="df", mode="w")
    assert_frame_equal(read_events(path, NAMES), EVENTS)
    with pytest.raises(InputError, match="pickle"):
        read_events(path, ["x"])
    EVENTS.to_hdf(path, key="df", mode="w", format="table")
    with h5py.File(path, "a") as file:
        file["df"].attrs["info"] = np.bytes_(pickle.dumps({"index": {}, 1: {"": objects[0]}}, 0))
    assert_frame_equal(read_events(path), EVENTS)
    assert not trace.exists()
    # The control: pandas itself does run it.
    pd.read_hdf(path)
    assert trace.exists()


PLAIN_DATA = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(PLAIN_DATA, st.integers(0, pickle.HIGHEST_PROTOCOL))
def test_plain_data_is_parsed_as_pickle_would_load_it(data, protocol):
    assert parse_pickle(pickle.dumps([data, data], protocol)) == [data, data]
