"""Servers that answer in unusual but correct ways."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from servers import http_serving

from multiref import InputError, read_events
from multiref.io.reading.addresses import Address
from multiref.io.reading.protocols import transport_for
from multiref.io.reading.remote import open_remote


@pytest.mark.parametrize("name", ["events.parquet", "events.csv"])
@pytest.mark.parametrize("habit", [{"has_new_tags": True}, {"most_bytes": 5000}])
def test_new_tags_and_short_parts_give_the_same_events(http, folder, name, habit):
    vars(http).update(habit)
    pd.testing.assert_frame_equal(read_events(http.url(name)), read_events(folder / name))


def test_new_tags_do_not_make_a_new_version(http):
    http.has_new_tags = True
    transport = transport_for(Address.of(http.url("events.csv")))
    assert transport.stamp() == transport.stamp()
    transport.close()


def test_equal_replicas_may_take_turns_but_none_may_change(tmp_path):
    content = np.random.default_rng(0).bytes(3000)
    (tmp_path / "first").write_bytes(content)
    os.utime(shutil.copy(tmp_path / "first", tmp_path / "second"), (1, 1))
    read = []

    def read_twice(server):
        server.redirects["file"] = server.url("first")
        with open_remote(Address.of(server.url("file")), 100) as remote:
            server.redirects["file"] = server.url("second")
            read.extend(remote.read([(1000, 2000)]))
            os.utime(tmp_path / "second", (2, 2))
            remote.read([(2000, 3000)])

    with http_serving(tmp_path) as server, pytest.raises(InputError, match="changed on the server"):
        read_twice(server)
    assert read == [content[1000:2000]]


@pytest.mark.parametrize("n_spans", [1024, 2048])
def test_a_whole_number_of_full_requests_is_read(server, folder, n_spans):
    spans = [(start, start + 2) for start in range(100, 100 + 4 * n_spans, 4)]
    content = (folder / "events.csv").read_bytes()
    with open_remote(Address.of(server.url("events.csv")), 10) as remote:
        assert remote.read(spans) == [content[start:stop] for start, stop in spans]
