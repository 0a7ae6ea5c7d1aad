import errno
import gzip
import logging
import os
import pickle
import socket
import subprocess
import sys
import tempfile
import traceback
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import uproot
import yaml
from imports import PACKAGE
from servers import direct, http_serving, needs_xrootd, self_signed, xrootd_serving
from writers import write_hdf5, write_root

from multiref.errors import InputError
from multiref.io import requesting
from multiref.io.histograms.reader import is_histogram, read_histogram
from multiref.io.reading import remote, transport
from multiref.io.reading import stamps as stamps_module
from multiref.io.reading.addresses import Address, RemoteError
from multiref.io.reading.formats import open_file, open_table
from multiref.io.reading.reader import read_events
from multiref.io.reading.stamps import stamps
from multiref.io.reading.table import Ask

TOKEN = "s3cr3t"
EVENTS = pd.DataFrame(np.random.default_rng(0).normal(size=(6000, 40))).add_prefix("x")
WANTED = ["x3", "x17"]
IN_PARTS = ["tree.root", "rntuple.root", "events.parquet"]
TABLES = [*IN_PARTS, "events.csv", "events.h5", "events.npz"]
COUNTS, EDGES = np.arange(100.0, 90.0, -1), np.arange(11.0)
SERVING = {"http": http_serving, "root": xrootd_serving}
PROTOCOLS = ["http", pytest.param("root", marks=needs_xrootd)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    columns = {name: EVENTS[name].to_numpy() for name in EVENTS}
    write_root(folder / "tree.root", EVENTS, step=2000)
    write_root(folder / "rntuple.root", EVENTS, "mkrntuple")
    EVENTS.to_parquet(folder / "events.parquet", row_group_size=2000)
    EVENTS[WANTED].to_csv(folder / "events.csv", index=False)
    write_hdf5(folder / "events.h5", columns)
    np.savez(folder / "events.npz", **columns)
    with uproot.recreate(folder / "histogram.root") as file:
        file["mass"] = COUNTS, EDGES
    bins = pd.DataFrame({"low": EDGES[:-1], "high": EDGES[1:], "n": COUNTS})
    bins.to_csv(folder / "bins.csv", index=False)
    write_root(folder / "bins.root", bins, step=2000)
    axis = {"header": {"name": "M"}, "values": bins[["low", "high"]].to_dict("records")}
    counts = {"header": {"name": "Events"}, "values": [{"value": int(n)} for n in COUNTS]}
    table = {"independent_variables": [axis], "dependent_variables": [counts]}
    (folder / "hepdata.yaml").write_text(yaml.safe_dump(table))
    for name in [*IN_PARTS, "events.h5"]:
        (folder / f"cut-{name}").write_bytes((folder / name).read_bytes()[:-5000])
    (folder / "empty").touch()
    return folder


@pytest.fixture(scope="module", params=PROTOCOLS)
def server(request, folder):
    with SERVING[request.param](folder) as server:
        yield server


@pytest.fixture
def http(folder):
    with http_serving(folder, token=TOKEN) as server:
        yield server


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    slept = []
    monkeypatch.setattr(requesting, "time", SimpleNamespace(sleep=slept.append))
    return slept


@pytest.fixture(autouse=True)
def no_token_is_logged_and_no_copy_is_left(caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    with tempfile.TemporaryDirectory() as scratch:
        os.chmod(scratch, 0o755)  # noqa: PTH101
        monkeypatch.setattr(tempfile, "tempdir", scratch)
        yield
        assert not os.listdir(scratch)  # noqa: PTH208
    assert TOKEN not in "".join(map(caplog.handler.format, caplog.get_records("call")))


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


def assert_reads(url):
    pd.testing.assert_frame_equal(read_events(url, WANTED), EVENTS[WANTED])


@contextmanager
def after_a_piece(url):
    """The remaining pieces of a table that is open."""
    with open_table(Address.of(url), None, None) as table:
        pieces = table.read([Ask(3)], 2000)
        yield next(pieces), pieces


@contextmanager
def unanswered(*, listening):
    with direct(), socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        yield f"127.0.0.1:{port.getsockname()[1]}"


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


def test_a_download_without_a_known_end_is_refused(http):
    http.ranges, http.framing = False, None
    with stops(url := http.url("events.csv"), "does not say where the file ends"):
        read_events(url)


@pytest.mark.parametrize("name", ["tree.root", "events.parquet", "events.csv"])
@pytest.mark.parametrize(
    ("ranges", "framing"),
    [(True, "length"), (True, "chunked"), (True, None), (False, "length"), (False, "chunked")],
)
def test_a_dropped_connection_recovers(http, name, ranges, framing, pauses):
    http.ranges, http.framing = ranges, framing
    # Without ranges, the first answer is needed only for its start.
    http.drop_next, http.faults = 1, [None, "drop", "drop"] if ranges else ["drop", "drop"]
    assert_reads(http.url(name))
    assert pauses
    assert not http.faults


@pytest.mark.parametrize("fault", [503, "wrong range", "whole", "stall"])
def test_a_bad_answer_is_asked_for_again(http, fault, pauses, monkeypatch):
    monkeypatch.setattr(transport, "TIMEOUT_SECONDS", 0.5 if fault == "stall" else 60)
    http.faults = [None, fault]
    assert_reads(http.url("tree.root"))
    assert pauses


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("name", TABLES)
def test_a_lasting_drop_stops_the_reading(http, name, ranges, pauses):
    http.ranges, http.always_drop = ranges, {name}
    with stops(url := http.url(name), "in 5 attempts: the connection was dropped"):
        read_events(url)
    assert pauses[-4:] == [1, 2, 4, 8]


@pytest.mark.parametrize("name", IN_PARTS)
def test_a_failure_at_any_request_is_reported_as_one(http, name):
    assert_reads(url := http.url(name))
    for n_served in range(len(http.requests)):
        http.faults = [None] * n_served + [403]
        with stops(url, "403 Forbidden. Renew the token"):
            read_events(url, WANTED)


def test_a_failure_that_a_library_swallows_still_stops_the_reading(http, monkeypatch):
    from multiref.io.reading import trees

    def swallowing(leaf, *arguments):
        with pytest.raises(RemoteError):
            leaf.branch.array()
        return np.zeros(1)

    monkeypatch.setattr(trees, "_unpack", swallowing)
    address = Address.of(url := http.url("tree.root"))
    with stops(url, "404"), open_table(address, None, None) as table:
        http.faults = [404]
        next(table.read([Ask(3)], None))
        pytest.fail("A piece was handed out.")


def test_a_missing_file_is_not_retried(server, pauses):
    with stops(url := f"{server.url('absent.root')}?authz={TOKEN}", "Check the address.$"):
        read_events(url)
    assert not pauses


@pytest.mark.parametrize("scheme", PROTOCOLS)
def test_a_dead_port_stops_the_reading(scheme, pauses):
    with unanswered(listening=False) as host:
        url = f"{scheme}://me:{TOKEN}@{host}//tree.root?authz={TOKEN}"
        with stops(url, "in 5 attempts: .*connection"):
            read_events(url)
    assert pauses == [1, 2, 4, 8]


@pytest.mark.parametrize("scheme", PROTOCOLS)
def test_a_silent_server_stops_the_reading(scheme, monkeypatch):
    monkeypatch.setattr(transport, "TIMEOUT_SECONDS", 1)
    monkeypatch.setattr(requesting, "RETRIES", 0)
    with unanswered(listening=True) as host, stops(url := f"{scheme}://{host}//a", "silent for 1"):
        read_events(url)


@needs_xrootd
@pytest.mark.parametrize("name", ["tree.root", "events.parquet"])
def test_an_xrootd_server_that_is_killed_stops_the_reading(folder, name):
    with xrootd_serving(folder) as server:
        url = f"{server.url(name)}?authz={TOKEN}"
        with stops(url, "in 5 attempts"), after_a_piece(url) as (_, pieces):
            server.kill()
            list(pieces)


@needs_xrootd
def test_an_xrootd_server_that_comes_back_is_read_on(folder, monkeypatch):
    with xrootd_serving(folder) as server, after_a_piece(server.url("tree.root")) as (first, rest):
        server.kill()
        monkeypatch.setattr(requesting.time, "sleep", lambda seconds: server.start())
        values = np.concatenate([piece[0] for piece in (first, *rest)])
    np.testing.assert_array_equal(values, EVENTS["x3"])


@needs_xrootd
def test_xrootds_refusals_have_their_own_cures(tmp_path, pauses):
    (tmp_path / "private").touch(0)
    with xrootd_serving(tmp_path) as server:
        with stops(url := f"{server.url('private')}?authz={TOKEN}", "voms-proxy-init"):
            read_events(url)
        with stops(url := url.replace("//private", "/private"), "two slashes"):
            read_events(url)
        assert not pauses
        # This server has no TLS, and is not asked without it.
        with stops(url := server.url("private").replace("root:", "roots:"), "TLS"):
            read_events(url)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "multiref.io.reading.over_xrootd", raising=False)
    monkeypatch.setitem(sys.modules, "fsspec_xrootd", None)
    with unanswered(listening=False) as host:
        url = f"root://{host}//tree.root?authz={TOKEN}"
        with stops(url, r"pip install '\.\[xrootd\]'"):
            read_events(url)


@pytest.mark.parametrize("name", [*(f"cut-{name}" for name in [*IN_PARTS, "events.h5"]), "empty"])
def test_a_truncated_file_is_named(server, name):
    with stops(url := server.url(name), "truncated or damaged|is empty", InputError):
        read_events(url)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("n_rows", [6000, 10])
def test_a_file_that_is_replaced_meanwhile_stops_the_reading(tmp_path, protocol, n_rows):
    path, events = tmp_path / "events.parquet", EVENTS.iloc[:, :20]
    options = {"row_group_size": 2000, "compression": None}
    events.to_parquet(path, **options)
    os.utime(path, (0, 0))
    with SERVING[protocol](tmp_path) as server:
        url = server.url(path.name)
        with stops(url, "changed on the server"), after_a_piece(url) as (_, pieces):
            path.write_bytes((-events[:n_rows]).to_parquet(**options))
            list(pieces)


def test_a_full_disk_is_no_damage(http, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(remote.RemoteFile, "_save", full)
    with stops(url := http.url("events.csv"), "No space left.*TMPDIR"):
        read_events(url)


def test_an_address_reaches_the_server_as_it_is_spelt(tmp_path):
    (tmp_path / "a b.csv").write_bytes(gzip.compress(b"m\n1\n"))
    query = f"?token={TOKEN}&X-Amz-Signature=a%2Fb%7e+%3D"
    with http_serving(tmp_path, token=TOKEN) as server:
        start = f"http://me:{TOKEN}@127.0.0.1:{server.server_port}"
        assert len(read_events(f"{start}/a b.csv{query}")) == 1
    assert {request.target for request in server.requests} == {f"/a%20b.csv{query}"}
    assert server.requests[0].headers["Authorization"].startswith("Basic ")


def test_a_redirect_is_followed_and_its_token_is_kept_secret(http, folder):
    with http_serving(folder) as front:
        front.redirects["moved"] = http.url("tree.root") + "&sig=a%2Fb%7e"
        assert_reads(url := front.url("moved"))
        assert all(request.target.endswith("&sig=a%2Fb%7e") for request in http.requests)
        for target in http.url("absent"), f"{url}?token={TOKEN}", f"ftp://127.0.0.1/?{TOKEN}":
            front.redirects["moved"] = target
            with stops(url, "404|without end|not valid"):
                read_events(url)


def test_the_proxy_of_the_environment_is_used(http):
    with unanswered(listening=False) as host, pytest.MonkeyPatch.context() as patch:
        patch.setenv("http_proxy", f"http://127.0.0.1:{http.server_port}")
        patch.setenv("no_proxy", "")
        patch.setenv("NO_PROXY", "")
        assert_reads(f"http://{host}/tree.root?token={TOKEN}")


def test_https_needs_a_trusted_certificate(folder, tmp_path, monkeypatch, pauses):
    certificate = self_signed(tmp_path)
    with http_serving(folder, token=TOKEN, certificate=certificate) as server:
        with stops(url := server.url("tree.root"), "certificate is not trusted.*SSL_CERT_FILE"):
            read_events(url)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert_reads(url)
    assert not pauses


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_stamp_changes_with_its_file(tmp_path, protocol):
    for name in "same", "touched", "empty":
        (tmp_path / name).write_text("" if name == "empty" else "m\n1\n")
    with SERVING[protocol](tmp_path) as server:
        names = "same", "touched", "empty", "absent"
        addresses = [Address.of(f"{server.url(name)}?authz={TOKEN}") for name in names]
        before = stamps(addresses)
        os.utime(tmp_path / "touched", (0, 0))
        after = stamps(addresses)
    assert list(before) == [address.name for address in addresses[:3]]
    assert [stamp.size for stamp in before.values()] == [4, 4, 0]
    assert [before[name] == after[name] for name in before] == [True, False, True]


def test_stamps_are_asked_for_once_and_with_one_byte(http):
    http.faults = [503]
    assert len(stamps([Address.of(f"{http.url('tree.root')}&n={n}") for n in range(200)])) == 199
    assert (len(http.requests), http.bytes_sent("tree.root")) == (200, 199)


def test_stamps_leave_out_a_silent_server(http, monkeypatch):
    monkeypatch.setattr(stamps_module, "PATIENCE_SECONDS", 3)
    with unanswered(listening=True) as host:
        urls = http.url("tree.root"), f"http://{host}/a", f"root://{host}//a"
        assert list(stamps(list(map(Address.of, urls)))) == [Address.of(urls[0]).name]


def test_stamps_need_no_numerical_library(server):
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['numpy', 'pandas', 'pyarrow', 'uproot'])); "
        "from multiref.io.reading.stamps import answer; answer({'file': sys.argv[1]})"
    )
    command = [sys.executable, "-c", script, server.url("tree.root")]
    assert subprocess.check_output(command, cwd=PACKAGE.parent).startswith(b'["file", ')
