import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
import yaml
from loopback import serve, write_official_layout

import multiref
from multiref.errors import InputError
from multiref.io import download
from multiref.io.download import fetch
from multiref.io.reading.reader import read_events

CONTENT = bytes(range(256)) * 4096
HALF = len(CONTENT) // 2


@pytest.fixture
def target(tmp_path):
    return tmp_path / "cache" / "events.h5"


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    slept = []
    monkeypatch.setattr(download.time, "sleep", slept.append)
    return slept


def get(server, target, **options):
    defaults = {"checksum": server.sha256, "size": server.size}
    return fetch(server.url, target, **defaults | options)


def place(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)


def test_the_official_layout_arrives_reads_and_is_cached(tmp_path, target, caplog):
    jets = write_official_layout(tmp_path / "official.h5")
    caplog.set_level("INFO", "multiref")
    with serve((tmp_path / "official.h5").read_bytes()) as server:
        assert get(server, target) == target
        assert get(server, target) == target
    assert server.requests == [None]
    assert any("100%" in line for line in caplog.messages)
    pd.testing.assert_frame_equal(read_events(target), jets)


@pytest.mark.parametrize("size", [len(CONTENT), None])
def test_a_cut_off_download_resumes(target, size):
    with serve(CONTENT, ["cut", "cut"]) as server:
        get(server, target, size=size, retries=0)
    assert server.requests == [None, f"bytes={HALF}-", f"bytes={HALF + HALF // 2}-"]
    assert target.read_bytes() == CONTENT
    assert not list(target.parent.glob("*.part"))


@pytest.mark.parametrize("lengths", [True, False])
@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize(
    "faults", [["cut"], ["corrupt"], ["page"], ["too long"], ["cut", "wrong range"], [503, 500]]
)
def test_passing_faults_are_overcome(target, faults, ranges, lengths):
    with serve(CONTENT, faults, ranges=ranges, lengths=lengths) as server:
        get(server, target)
    assert target.read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("cut", "cut off"), ("corrupt", "checksum"), ("page", "offers 27 bytes"), (503, "503")],
)
def test_a_bad_download_never_becomes_the_file(target, fault, cause):
    with serve(CONTENT, [fault] * 9, ranges=False) as server:
        with pytest.raises(InputError, match=cause):
            get(server, target, retries=2)
        assert len(server.requests) <= 4
    assert not target.exists()


def test_a_later_run_resumes_and_a_missing_file_is_not_retried(target):
    with serve(CONTENT, ["cut", 404]) as server:
        with pytest.raises(InputError, match="404"):
            get(server, target)
        assert len(server.requests) == 2
        get(server, target)
    assert server.requests[-1] == f"bytes={HALF}-"
    assert target.read_bytes() == CONTENT


@pytest.mark.parametrize("size", [len(CONTENT), None])
@pytest.mark.parametrize("leftover", [b"stale", CONTENT, CONTENT * 2], ids=len)
def test_any_leftover_part_ends_in_the_right_file(target, leftover, size):
    place(target.with_name("events.h5.part"), leftover)
    with serve(CONTENT) as server:
        get(server, target, size=size)
    assert target.read_bytes() == CONTENT


def test_pauses_double_and_respect_the_server(target, pauses):
    with serve(CONTENT, [503, 503, 429, 503]) as server:
        get(server, target)
    assert pauses == [1, 2, 7, 8]


def test_a_silent_server_times_out(target):
    with serve(CONTENT, ["stall"]) as server, pytest.raises(InputError, match="silent"):
        get(server, target, timeout=0.05, retries=0)


def test_offline_says_where_the_file_goes_and_then_accepts_it(target):
    with serve(CONTENT, online=False) as server:
        with pytest.raises(InputError, match="offline") as refusal:
            get(server, target)
        assert f"put it at {target}" in str(refusal.value)
        assert server.url in str(refusal.value)
        place(target, CONTENT)
        assert get(server, target) == target


@pytest.mark.parametrize(
    ("content", "cause"), [(CONTENT[:9], "9 bytes"), (CONTENT[::-1], "SHA-256")], ids=len
)
def test_a_wrong_file_placed_by_hand_is_reported_and_kept(target, content, cause):
    place(target, content)
    with serve(CONTENT) as server, pytest.raises(InputError, match=cause):
        get(server, target)
    assert target.read_bytes() == content
    assert not server.requests


def test_a_second_process_waits_for_the_first(target):
    code = "import sys; from multiref.io.download import fetch as f; f(*sys.argv[1:3], checksum=sys.argv[3])"  # noqa: E501
    with serve(CONTENT, ["hold"]) as server, ThreadPoolExecutor() as pool:
        first = pool.submit(get, server, target)
        assert server.asked.wait(60)
        with subprocess.Popen(
            [sys.executable, "-c", code, server.url, target, server.sha256],
            cwd=Path(multiref.__file__).parents[1],
            stderr=subprocess.PIPE,
            text=True,
        ) as second:
            said = second.stderr.readline()
            server.release.set()
        assert first.result().read_bytes() == CONTENT
    assert "Waiting" in said
    assert second.returncode == 0
    assert len(server.requests) == 1


def test_a_file_system_without_locks_works(target, monkeypatch):
    def refuse(*args):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(download.fcntl, "flock", refuse)
    with serve(CONTENT, ["cut"]) as server:
        assert get(server, target).read_bytes() == CONTENT


def test_bad_arguments_are_refused_before_any_request(target):
    place(target, b"a file where a folder should be")
    with serve(CONTENT) as server:
        with pytest.raises(InputError, match="Cannot keep the download"):
            get(server, target / "events.h5")
        with pytest.raises(InputError, match="64 hexadecimal"):
            get(server, target, checksum="abc")
    assert not server.requests


def test_we_give_our_name_and_a_refusal_leads_to_the_route_by_hand(target):
    with serve(CONTENT, [403]) as server, pytest.raises(InputError) as refusal:
        get(server, target)
    assert server.user_agents == [f"multiref/{multiref.__version__}"]
    assert "403 Forbidden. Fetch the file by hand" in str(refusal.value)
    assert str(target) in str(refusal.value)


def test_the_configured_files_size_is_known_and_checked_before_the_transfer(target):
    config = yaml.safe_load((Path(__file__).parents[2] / "config/config.yaml").read_text())
    with serve(CONTENT) as server, pytest.raises(InputError, match="instead of 74,315,238"):
        fetch(server.url, target, checksum=config["download"]["sha256"], retries=0)
    assert not list(target.parent.glob("*.part"))
