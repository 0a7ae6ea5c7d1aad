"""Servers that fail, and addresses: their spelling, redirects, proxies and certificates."""

import errno
import gzip
import os
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from remote_files import (
    EVENTS,
    IN_PARTS,
    PROTOCOLS,
    SERVING,
    TABLES,
    TOKEN,
    WANTED,
    assert_reads,
    stops,
    unanswered,
)
from servers import http_serving, needs_xrootd, self_signed, xrootd_serving

from multiref.errors import InputError
from multiref.io import requesting
from multiref.io.reading import remote, transport
from multiref.io.reading.addresses import Address, RemoteError
from multiref.io.reading.formats import open_table
from multiref.io.reading.reader import read_events
from multiref.io.reading.table import Ask


@contextmanager
def after_a_piece(url):
    """The remaining pieces of a table that is open."""
    with open_table(Address.of(url), None, None) as table:
        pieces = table.read([Ask(3)], 2000)
        yield next(pieces), pieces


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
        by_ftp = f"ftp://127.0.0.1:{front.server_port}/?{TOKEN}"
        for target in http.url("absent"), f"{url}?token={TOKEN}", by_ftp:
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
