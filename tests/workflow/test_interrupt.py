"""`multiref run` gets a real signal, sent to all its processes as a terminal does."""

import hashlib
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import yaml
from workflow.harness import ENVIRONMENT, LAUNCH, Outcome, logged_jobs

SAMPLE = "results/salad/table/samples/0.parquet"
DOWNLOAD = "results/downloads/events_anomalydetection_v2.features.h5"
# As sitecustomize, this holds a job before any of our code has run in it.
SLOW_START = """
import pathlib, sys, time
if ".snakemake/scripts" in sys.orig_argv[-1]:
    pathlib.Path("started").touch()
    time.sleep(100)
"""
# And this holds Snakemake in a resource's function, with a coroutine that it has yet to await.
SLOW_RESOURCE = """
import pathlib, time, snakemake.iocontainers

async def sizes(): ...

def size_mb(files):
    waiting = sizes()
    pathlib.Path("started").touch()
    time.sleep(100)

snakemake.iocontainers.InputFiles.size_mb = property(size_mb)
"""


@contextmanager
def running(folder, *arguments):
    process = subprocess.Popen(
        [sys.executable, "-c", LAUNCH["LAUNCH"], "run", *arguments, "--cores", "2"],
        cwd=folder,
        env=ENVIRONMENT | {"PYTHONPATH": os.pathsep.join([LAUNCH["PYTHONPATH"], str(folder)])},
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
        # Tests that run in the background would pass on that they ignore it.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition, process):
    deadline = time.monotonic() + 100
    while not condition():
        assert process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def stop(process, number=signal.SIGINT):
    os.killpg(process.pid, number)
    output, _ = process.communicate(timeout=60)
    assert process.returncode == 128 + number, output
    assert output.splitlines()[-1].startswith("multiref: Interrupted. Run the same command again")
    assert not [word for word in ("Traceback", "fail", "Error", "Warn") if word in output], output
    return output


def test_ctrl_c_keeps_what_is_done_and_reports_only_what_failed_before(tmp_path):
    content, broken = b"events", tmp_path / "broken.csv"
    broken.write_text("a,b\n1,2\n")

    def has_logged(*texts):
        log = "".join(path.read_text() for path in tmp_path.glob(".snakemake/log/*"))
        return all(text in log for text in texts)

    def answer():
        with server.accept()[0] as connection:
            connection.recv(4096)
            connection.sendall(b"HTTP/1.0 200 OK\r\nContent-Length: 6\r\n\r\n" + content)

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(100)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/events.h5"
        download = {"url": url, "sha256": hashlib.sha256(content).hexdigest()}
        config = {"dataset": broken.name, "download": download}
        (tmp_path / "mine.yaml").write_text(yaml.safe_dump(config))
        arguments = (SAMPLE, DOWNLOAD, "--keep-going", "--configfile", "mine.yaml")
        with running(tmp_path, "results/data/broken.parquet", *arguments) as process:
            wait_for(lambda: has_logged("Finished jobid", "Error in rule preprocess"), process)
            # The download waits for an answer.
            with server.accept()[0]:
                assert "broken.csv" in stop(process)
        with running(tmp_path, *arguments) as process, ThreadPoolExecutor() as pool:
            pool.submit(answer)
            output, _ = process.communicate(timeout=100)
    assert process.returncode == 0, output
    assert logged_jobs(Outcome(0, output), tmp_path) == {"download_lhco": 1}
    assert (tmp_path / DOWNLOAD).read_bytes() == content


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_a_job_starts(tmp_path, number):
    (tmp_path / "sitecustomize.py").write_text(SLOW_START)
    with running(tmp_path, SAMPLE) as process:
        wait_for((tmp_path / "started").exists, process)
        stop(process, number)


def test_ctrl_c_that_snakemake_takes_for_a_rules_error(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SLOW_RESOURCE)
    with running(tmp_path, "data") as process:
        wait_for((tmp_path / "started").exists, process)
        stop(process)


def test_ctrl_c_while_the_snakefile_is_read(tmp_path):
    (tmp_path / "config").mkdir()
    os.mkfifo(config := tmp_path / "config/config.yaml")
    # Opening a pipe waits for its reader, which then waits for text.
    with running(tmp_path) as process, config.open("w"):
        stop(process)
