"""Stamps, which tell whether a remote file has changed."""

import os
import subprocess
import sys

import pytest
from imports import PACKAGE
from remote_files import PROTOCOLS, SERVING, TOKEN, unanswered

from multiref.io.reading import stamps as stamps_module
from multiref.io.reading.addresses import Address
from multiref.io.reading.stamps import stamps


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
    # One more request learns whether the server's ETags mean anything.
    assert (len(http.requests), http.bytes_sent("tree.root")) == (201, 200)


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
