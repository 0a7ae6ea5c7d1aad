"""What is read from a server that works, and how much is fetched for it."""

import numpy as np
import pandas as pd
import pytest
from remote_files import COUNTS, EDGES, IN_PARTS, TABLES, TOKEN, WANTED, assert_reads, stops
from servers import needs_xrootd, xrootd_serving

from multiref.errors import InputError
from multiref.io.histograms.reader import is_histogram, read_histogram
from multiref.io.reading import remote
from multiref.io.reading.addresses import Address
from multiref.io.reading.formats import open_file
from multiref.io.reading.reader import read_events


@pytest.mark.parametrize("name", TABLES)
def test_a_remote_table_equals_the_local_one(server, folder, name):
    url = f"{server.url(name)}?authz={TOKEN}"
    with open_file(Address.of(url)) as remote, open_file(folder / name) as local:
        assert remote.kind == local.kind
    pd.testing.assert_frame_equal(read_events(url, WANTED), read_events(folder / name, WANTED))


@pytest.mark.parametrize("name", ["tree.root", "events.parquet", "events.h5"])
def test_long_stretches_are_fetched_in_parts(server, name, monkeypatch):
    monkeypatch.setattr(remote, "_PART_BYTES", 10_001)
    assert_reads(server.url(name))


@pytest.mark.parametrize("name", ["histogram.root", "hepdata.yaml", "bins.csv"])
def test_a_remote_histogram_is_read(server, name):
    is_table, url = name == "bins.csv", server.url(name)
    loaded = read_histogram(url, {"low": "low", "high": "high", "count": "n"} if is_table else None)
    assert is_histogram(url) != is_table
    assert loaded.source.endswith(url)
    np.testing.assert_array_equal(loaded.histogram.counts, COUNTS)
    np.testing.assert_array_equal(loaded.histogram.edges, EDGES)


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("name", ["bins.csv", "bins.root"])
def test_a_table_of_bins_costs_no_more_requests_than_one_of_events(http, name, ranges):
    http.ranges, columns = ranges, {"low": "low", "high": "high", "count": "n"}
    read_events(http.url(name), list(columns.values()))
    n_for_events = len(http.requests)
    loaded = read_histogram(http.url(name), columns)
    np.testing.assert_array_equal(loaded.histogram.counts, COUNTS)
    assert len(http.requests) == 2 * n_for_events


def test_a_table_of_bins_lists_its_columns(http):
    with stops(url := http.url("bins.csv"), "are low, high, n", InputError):
        read_histogram(url)


@pytest.mark.parametrize("name", IN_PARTS)
def test_only_the_needed_columns_are_fetched(http, folder, name):
    assert_reads(http.url(name))
    assert http.bytes_sent(name) < 0.12 * (folder / name).stat().st_size
    assert [request.headers["Range"] for request in http.requests].count("bytes=0-8199") == 1
    assert {request.headers["Accept-Encoding"] for request in http.requests} == {"identity"}


@needs_xrootd
@pytest.mark.parametrize("name", IN_PARTS)
def test_xrootd_reads_only_the_needed_columns(folder, name):
    from multiref.io.reading.over_xrootd import XRootDFile

    spans, read = [], XRootDFile._vector
    with xrootd_serving(folder) as server, pytest.MonkeyPatch.context() as patch:
        patch.setattr(XRootDFile, "_vector", lambda *a: spans.extend(a[1]) or read(*a))
        assert_reads(server.url(name))
    assert 0 < sum(stop - start for start, stop in spans) < 0.12 * (folder / name).stat().st_size


@pytest.mark.parametrize("framing", ["length", "chunked"])
@pytest.mark.parametrize("name", TABLES)
def test_without_ranges_the_file_is_copied_once(http, name, framing):
    http.ranges, http.framing = False, framing
    assert_reads(http.url(name))
    assert ["Range" in request.headers for request in http.requests] == [True, False]


def test_a_histogram_that_was_copied_keeps_its_address(http):
    http.ranges = False
    assert read_histogram(http.url("histogram.root")).source.endswith("/histogram.root")
