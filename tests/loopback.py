"""A download server on this machine, and a file in the official LHCO layout for it to serve."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock

import numpy as np
import pandas as pd
from servers import direct, running

from multiref.events.features import JET_COLUMNS, LABEL
from multiref.io.download import LHCO_FILE_NAME


def write_official_layout(path, n_background=2000, n_signal=400, seed=0):
    """Write toy dijets as the organisers do (pandas, key `df`, blosc, GeV), and return them."""
    rng = np.random.default_rng(seed)
    n = n_background + n_signal
    signal = np.arange(n) >= n_background
    mjj = np.where(signal, rng.normal(3500, 120, n), 2700 + rng.exponential(600, n))
    polar, azimuth = rng.uniform(1.0, np.pi - 1.0, n), rng.uniform(-np.pi, np.pi, n)
    axis = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)
    columns = []
    for direction, resonance in ((1, 500), (-1, 100)):
        mass = np.where(signal, resonance * rng.normal(1, 0.06, n), rng.gamma(2, 110, n))
        tau1 = rng.uniform(0.1, 0.9, n)
        tau2 = tau1 * np.where(signal, rng.beta(2, 6, n), rng.beta(5, 4, n))
        momentum = [direction * mjj / 2 * component for component in axis]
        columns += [*momentum, mass, tau1, tau2, tau2 * rng.uniform(0.4, 0.9, n)]
    jets = pd.DataFrame(dict(zip(JET_COLUMNS, columns, strict=True)))
    jets[LABEL] = signal.astype(float)
    jets.to_hdf(path, key="df", mode="w", complib="blosc", complevel=9)
    return jets


class Server(ThreadingHTTPServer):
    """Serves `content` at `url`. Each request uses up one of `faults`; the rest are served well.

    A fault is an HTTP status, or "cut", "corrupt", "page", "too long", "wrong range", "stall" or
    "hold" (which waits for `release`). `requests` lists each request's Range header, or None.
    """

    def __init__(self, content, faults, ranges, lengths):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.content, self.faults = content, list(faults)
        self.ranges, self.lengths = ranges, lengths
        self.url = f"http://127.0.0.1:{self.server_port}/{LHCO_FILE_NAME}"
        self.sha256 = hashlib.sha256(content).hexdigest()
        self.size = len(content)
        self.requests, self.user_agents = [], []
        self.asked, self.release = threading.Event(), threading.Event()

    def handle_error(self, request, client_address):
        """Clients hang up on bad answers, as they should."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, asked = self.server, self.headers.get("Range")
        server.requests.append(asked)
        server.user_agents.append(self.headers.get("User-Agent"))
        server.asked.set()
        fault = server.faults.pop(0) if server.faults else None
        if fault in ("stall", "hold"):
            server.release.wait(60)
        start = int(asked.removeprefix("bytes=").rstrip("-")) if asked and server.ranges else 0
        if isinstance(fault, int) or start >= server.size:
            self.send_response(fault or 416)
            if fault == 429:
                self.send_header("Retry-After", "7")
            self.end_headers()
            return
        start += 10 * (fault == "wrong range")
        body = server.content[start:]
        body = {
            "corrupt": body[:-1] + bytes([body[-1] ^ 1]),
            "page": b"<html>Please sign in</html>",
            "too long": body + b"more",
        }.get(fault, body)
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{server.size - 1}/{server.size}")
        if server.lengths:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *args):
        """Keep the tests' output clean."""


@contextmanager
def serve(content, faults=(), *, ranges=True, lengths=True, online=True):
    """Yield a running `Server`. With `online=False` it refuses every connection."""
    if online:
        with running(Server(content, faults, ranges, lengths)) as server:
            yield server
        return
    deaf = mock.patch.object(Server, "server_activate")
    with direct(), deaf, Server(content, faults, ranges, lengths) as server:
        yield server
