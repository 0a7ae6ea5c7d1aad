"""An HTTP and an XRootD server for the files of a folder. Both listen on 127.0.0.1 only."""

import os
import re
import shutil
import socket
import ssl
import subprocess
import tempfile
import threading
import time
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

needs_xrootd = pytest.mark.skipif(
    not shutil.which("xrootd") and not os.environ.get("CI"), reason="XRootD is not installed"
)


def direct():
    """A proxy from the environment would take the requests off this machine."""
    return mock.patch.dict(os.environ, no_proxy="127.0.0.1", NO_PROXY="127.0.0.1")


@contextmanager
def running(server):
    with direct(), server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.release.set()
            server.shutdown()
            thread.join()


@dataclass
class Request:
    name: str
    # The path and the query, or the whole address if the server is asked as a proxy.
    target: str
    headers: dict
    n_bytes: int = 0


class HttpServer(ThreadingHTTPServer):
    """`requests` is the log. The options and these may be changed while it runs.

    `drop_next`: this many answers break off in the middle of their body.
    `always_drop`: so does every answer for the files with these names.
    `faults`: each request uses up one: a status, "drop", "stall", "wrong range", "whole" or None.
    `redirects`: the address to which each name leads.
    `most_bytes`: no part is longer than this.
    `has_new_tags`: every answer has an ETag of its own.
    """

    request_queue_size = 128

    def __init__(self, folder, token, ranges, framing, certificate):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.token, self.ranges, self.framing = Path(folder), token, ranges, framing
        self.drop_next, self.always_drop, self.faults, self.redirects = 0, set(), [], {}
        self.requests, self.lock, self.release = [], threading.Lock(), threading.Event()
        self.most_bytes, self.has_new_tags = 2**40, False
        self.scheme = "https" if certificate else "http"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)

    def url(self, name):
        query = f"?token={self.token}" if self.token else ""
        return f"{self.scheme}://127.0.0.1:{self.server_port}/{name}{query}"

    def bytes_sent(self, name):
        return sum(request.n_bytes for request in self.requests if request.name == name)

    def next_fault(self, name):
        with self.lock:
            if self.drop_next:
                self.drop_next -= 1
                return "drop"
            if name in self.always_drop:
                return "drop"
            return self.faults.pop(0) if self.faults else None

    def handle_error(self, request, client_address):
        """Clients hang up on answers that they do not want."""


class _Handler(BaseHTTPRequestHandler):
    """HEAD is refused, as it is for a signed address."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server, target = self.server, urlsplit(self.path)
        request = Request(unquote(target.path).lstrip("/"), self.path, dict(self.headers))
        server.requests.append(request)
        path, fault = server.folder / request.name, server.next_fault(request.name)
        if fault == "stall":
            server.release.wait(60)
        if isinstance(fault, int):
            self.start(fault)
        elif server.token and parse_qs(target.query).get("token") != [server.token]:
            self.start(403)
        elif request.name in server.redirects:
            self.start(302, {"Location": server.redirects[request.name], "Content-Length": 0})
        elif ".." in path.parts or not path.is_file():
            self.start(404)
        else:
            self.send_file(path, request, fault)

    def send_file(self, path, request, fault):
        server, stat = self.server, path.stat()
        size, headers = stat.st_size, {"ETag": f'"{stat.st_mtime_ns:x}"'}
        if server.has_new_tags:
            headers["ETag"] = f'"{uuid.uuid4()}"'
        start, stop = 0, size
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if is_part := bool(asked and server.ranges and fault != "whole"):
            start = int(asked[1]) + (fault == "wrong range")
            stop = min(int(asked[2] or size) + 1, size, start + server.most_bytes)
            if start >= size:
                self.start(416)
                return
            headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
        with path.open("rb") as file:
            file.seek(start)
            body = file.read(stop - start)
        if server.framing == "length":
            headers["Content-Length"] = len(body)
        elif server.framing == "chunked":
            headers["Transfer-Encoding"] = "chunked"
            body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
        else:
            headers["Connection"] = "close"
        if fault == "drop":
            body, self.close_connection = body[: len(body) // 2], True
        request.n_bytes = len(body)
        self.start(206 if is_part else 200, headers)
        self.wfile.write(body)

    def start(self, status, headers=None):
        # Some servers repeat the request in their refusal.
        self.send_response(status, f"No {self.path}" if status >= 400 else None)
        for name, value in (headers or {"Content-Length": 0}).items():
            self.send_header(name, str(value))
        self.end_headers()

    def log_message(self, *args):
        """Keep the tests' output clean."""


def http_serving(folder, *, token=None, ranges=True, framing="length", certificate=None):
    """Yield an `HttpServer`. `framing` tells where a body ends: "length", "chunked" or None."""
    return running(HttpServer(folder, token, ranges, framing, certificate))


def self_signed(folder):
    """A file with a certificate for 127.0.0.1, and its key."""
    path = folder / "loopback.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    subject = "-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"
    files = "-keyout", path, "-out", path
    subprocess.run([*command.split(), *subject, *files], check=True, capture_output=True)
    return path


class XRootDServer:
    """It can be killed, and started again at the same port."""

    def __init__(self, folder, scratch):
        self.folder, self.scratch, self.port = Path(folder).resolve(), scratch, 0

    def url(self, name):
        return f"root://127.0.0.1:{self.port}//{name}"

    def start(self):
        # It works in the folder that it inherits, which its user may be unable to reach by name.
        config, log = self.scratch / "config", self.scratch / "log"
        config.write_text(
            "all.export / r/o\noss.localroot /proc/self/cwd\n"
            f"all.adminpath {self.scratch}\nall.pidpath {self.scratch}\n"
        )
        # xrootd has no option for its address, but takes over a socket as it would from systemd.
        script = 'LISTEN_FDS=1 LISTEN_PID=$$ exec xrootd "$@" 3<&0 </dev/null'
        with socket.create_server(("127.0.0.1", self.port)) as listener, log.open("w") as output:
            self.port = listener.getsockname()[1]
            command = ["sh", "-c", script, "sh", "-I", "v4", "-p", str(self.port), "-c", config]
            # It refuses to run as root.
            command += ["-R", "nobody"] if os.getuid() == 0 else []
            self.process = subprocess.Popen(
                command, stdin=listener, stdout=output, stderr=output, cwd=self.folder
            )
        deadline = time.monotonic() + 30
        while "initialization completed" not in log.read_text():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"xrootd did not start:\n{log.read_text()}")
            threading.Event().wait(0.02)

    def kill(self):
        self.process.kill()
        self.process.wait()


@contextmanager
def xrootd_serving(folder):
    """Yield an `XRootDServer`. If root runs the tests, the files must be readable by all."""
    # pytest's folders have names that are too long for the server's own socket.
    with tempfile.TemporaryDirectory() as scratch:
        if os.getuid() == 0:
            shutil.chown(scratch, "nobody")
            Path(folder).chmod(0o755)
        server = XRootDServer(folder, Path(scratch))
        server.start()
        try:
            yield server
        finally:
            server.kill()
