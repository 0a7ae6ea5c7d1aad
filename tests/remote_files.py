"""What the tests of remote files serve, and how they judge a reading."""

import pickle
import socket
import tempfile
import traceback
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from servers import direct, http_serving, needs_xrootd, xrootd_serving

from multiref.errors import InputError
from multiref.io.reading.addresses import Address, RemoteError
from multiref.io.reading.reader import read_events

TOKEN = "s3cr3t"
EVENTS = pd.DataFrame(np.random.default_rng(0).normal(size=(6000, 40))).add_prefix("x")
WANTED = ["x3", "x17"]
IN_PARTS = ["tree.root", "rntuple.root", "events.parquet"]
TABLES = [*IN_PARTS, "events.csv", "events.h5", "events.npz"]
COUNTS, EDGES = np.arange(100.0, 90.0, -1), np.arange(11.0)
SERVING = {"http": http_serving, "root": xrootd_serving}
PROTOCOLS = ["http", pytest.param("root", marks=needs_xrootd)]


def assert_reads(url):
    pd.testing.assert_frame_equal(read_events(url, WANTED), EVENTS[WANTED])


@contextmanager
def stops(url, match, kind=RemoteError):
    with pytest.raises(InputError, match=match) as caught:
        yield
    error = caught.value
    assert type(error) is kind
    assert Address.of(url).name in str(error)
    assert tempfile.gettempdir() not in str(error)
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
    # Also what `from None` hides.
    while error is not None:
        assert TOKEN not in "".join(traceback.format_exception(error)) + repr(error)
        error = error.__context__


@contextmanager
def unanswered(*, listening):
    with direct(), socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        yield f"127.0.0.1:{port.getsockname()[1]}"
