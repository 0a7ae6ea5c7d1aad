"""Files on XRootD servers."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from fsspec.asyn import sync
from fsspec_xrootd import XRootDFileSystem
from XRootD.client.env import EnvPutInt
from XRootD.client.filesystem import FileSystem

from multiref.io.reading import transport
from multiref.io.reading.addresses import Address
from multiref.io.reading.transport import CHECK_ADDRESS, Span, Stamp, Transport
from multiref.io.requesting import AttemptFailed

# XRootD's timeout is for a whole request, so a slow line must be able to finish one.
_REQUEST_BYTES = 1 << 23
# fsspec-xrootd sends an empty request after each full one of 1,024 spans, which a server refuses.
_MOST_SPANS = 1000
# The client would try for ten minutes, and then refuse that server for thirty. The user's own
# XRD_ variables take precedence over these.
_SETTINGS = {"ConnectionRetry": 1, "ConnectionWindow": 30, "StreamErrorWindow": 0}
# fsspec closes a file that it has not been asked for in this time, even during a read.
_KEEP_OPEN_SECONDS = 36_000

_RENEW = "Renew the token in the address, or your grid proxy with `voms-proxy-init`."
_REFUSALS = {
    "3010": ("the server denies access", _RENEW),
    "3030": ("the server did not accept your credentials", _RENEW),
    "Auth failed": ("the server did not accept your credentials", _RENEW),
    "3011": ("the server has no such file", CHECK_ADDRESS),
    "3015": ("it is not a file", CHECK_ADDRESS),
    "3016": ("it is a folder", CHECK_ADDRESS),
}
# The client's fixed phrase, and the server's number. What follows them may quote a token.
_STATUS = re.compile(r"\[(?:ERROR|FATAL)\] ([A-Za-z ]*[a-z])(?:: \[(\d{4})\])?")


class _Server(XRootDFileSystem):
    """fsspec-xrootd knows only root://, and would send what is meant for roots:// unencrypted."""

    def __init__(self, scheme: str, host: str, timeout: int) -> None:
        for name, value in _SETTINGS.items():
            EnvPutInt(name, value)
        super().__init__(host, timeout=timeout, filehandle_cache_ttl=_KEEP_OPEN_SECONDS)
        self.protocol = scheme
        self._myclient = FileSystem(f"{scheme}://{host}")

    def handle(self, path: str) -> Any:
        """The open file that `cat_ranges` reads. By its path, another replica might answer."""
        files, url = self._readonly_filehandle_cache, self.unstrip_protocol(path)
        return sync(self.loop, files._open, url, self.timeout, timeout=self.timeout)


class XRootDFile(Transport):
    def __init__(self, address: Address) -> None:
        scheme, _, rest = address.url.partition("://")
        host, _, self._path = rest.partition("/")
        with _translated():
            self._server = _Server(scheme, host, transport.TIMEOUT_SECONDS)
        self._size: int | None = None
        # Replicas have one size, but each has its own time.
        self._times: dict[str, int] = {}

    def stamp(self) -> Stamp:
        with _translated():
            info = self._server.info(self._path)
        return Stamp.of(info["size"], info["mtime"])

    def open(self, n_bytes: int) -> tuple[bytes, int | None]:
        with self._attempt():
            span = 0, min(n_bytes, self._checked_size())
            return self._vector([span])[0] if span[1] else b"", self._size

    def read(self, spans: Sequence[Span], arrived: dict[Span, bytes]) -> None:
        with self._attempt():
            for batch in _batches(spans):
                arrived.update(zip(batch, self._vector(batch), strict=True))

    def close(self) -> None:
        # A file whose server is gone cannot be closed, and is forgotten all the same.
        with suppress(OSError):
            self._server.invalidate_cache(self._path)

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            with _translated():
                yield
        except AttemptFailed:
            # The next attempt opens the file again.
            self.close()
            raise

    def _vector(self, spans: list[Span]) -> list[bytes]:
        starts, stops = map(list, zip(*spans, strict=True))
        self._server.handle(self._path)
        try:
            paths, seconds = [self._path] * len(spans), self._server.timeout
            parts = self._server.cat_ranges(paths, starts, stops, timeout=seconds)
        except Exception as error:
            # A server that answers with an error may have a file that has shrunk.
            if "Server responded" in str(error):
                self._checked_size()
            raise
        self._checked_size()
        if [len(part) for part in parts] != [stop - start for start, stop in spans]:
            raise AttemptFailed("the server sent other bytes than were asked for")
        return parts

    def _checked_size(self) -> int:
        handle = self._server.handle(self._path)
        status, info = handle.stat(force=True, timeout=self._server.timeout)
        if not status.ok:
            raise OSError(status.message)
        self._size = info.size if self._size is None else self._size
        time = self._times.setdefault(handle.get_property("DataServer"), info.modtime)
        if (info.size, info.modtime) != (self._size, time):
            raise transport.changed()
        return info.size


def _batches(spans: Sequence[Span]) -> Iterator[list[Span]]:
    batch, n_bytes = [], 0
    for start, stop in spans:
        batch.append((start, stop))
        if (n_bytes := n_bytes + stop - start) >= _REQUEST_BYTES or len(batch) == _MOST_SPANS:
            yield batch
            batch, n_bytes = [], 0
    if batch:
        yield batch


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except AttemptFailed:
        raise
    except Exception as error:
        raise _failure(error) from None


def _failure(error: Exception) -> AttemptFailed:
    if isinstance(error, TimeoutError) or "Operation expired" in str(error):
        return transport.silent()
    if isinstance(error, ValueError):
        return AttemptFailed("the address is not valid", final=True, cure=CHECK_ADDRESS)
    if not (status := _STATUS.search(str(error))):
        return AttemptFailed(f"XRootD failed ({type(error).__name__})")
    phrase, number = status.groups()
    if "relative path" in str(error):
        cure = "Write two slashes after the server, as in root://SERVER//store/events.root."
        return AttemptFailed("the server takes no relative path", final=True, cure=cure)
    if known := _REFUSALS.get(number or phrase):
        return AttemptFailed(known[0], final=True, cure=known[1])
    if number:
        return AttemptFailed(f"the server answered with XRootD's error {number}")
    return AttemptFailed(f"the connection failed ({phrase})")
