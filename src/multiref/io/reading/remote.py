"""A file on a server, read in parts or copied whole. Each failed request is retried."""

import io
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeVar

from multiref.errors import InputError
from multiref.io import requesting
from multiref.io.reading.addresses import Address, RemoteError
from multiref.io.reading.protocols import transport_for
from multiref.io.reading.transport import CONCURRENCY, Span
from multiref.io.requesting import AttemptFailed, retried

T = TypeVar("T")

# No more than this is fetched again after a dropped connection.
_PART_BYTES = 1 << 22
_RUN_AGAIN = "Check the address and the server and run again, or copy the file here."


class RemoteFile:
    """`size` is None if the server sends only whole files."""

    def __init__(self, address: Address, n_first_bytes: int, cleanup: ExitStack) -> None:
        self.address, self._cleanup = address, cleanup
        self._failure: str | None = None
        self._copy: Path | None = None
        self._transport = self._retried(lambda: transport_for(address))
        cleanup.enter_context(closing(self._transport))
        self.start, self.size = self._retried(lambda: self._transport.open(n_first_bytes))

    def read(self, spans: Sequence[Span]) -> list[bytes]:
        """As from a local file, a span that goes beyond the end comes back short."""
        assert self.size is not None
        spans = [(start, min(stop, self.size)) for start, stop in spans]
        parts = _parts([span for span in spans if span[1] > len(self.start)])
        arrived: dict[Span, bytes] = {}

        def attempt() -> None:
            self._transport.read([part for part in parts if part not in arrived], arrived)

        if parts:
            self._retried(attempt, arrived.__len__)

        def gathered(start: int, stop: int) -> bytes:
            if stop <= len(self.start):
                return self.start[start:stop]
            pieces, at = [], bisect_right(parts, start, key=lambda part: part[1])
            while start < stop:
                first, last = parts[at]
                pieces.append(arrived[first, last][start - first : stop - first])
                start, at = last, at + 1
            return b"".join(pieces)

        return [gathered(*span) for span in spans]

    def copy(self) -> Path:
        """The whole file on this machine, until this one is closed."""
        if self._copy is not None:
            return self._copy
        try:
            folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="multiref-"))
            self._copy = Path(folder, "copy")
            with self._copy.open("wb") as handle:
                self._save(handle)
        except OSError as error:
            raise self._error(_no_room(error)) from None
        return self._copy

    def _save(self, handle: IO[bytes]) -> None:
        def write(data: bytes) -> None:
            try:
                handle.write(data)
            except OSError as error:
                raise _no_room(error) from None

        def from_the_start() -> None:
            handle.seek(0)
            handle.truncate()
            self._transport.stream(write)

        if self.size is None:
            self._retried(from_the_start)
            return
        step = _PART_BYTES * CONCURRENCY
        for start in range(0, self.size, step):
            handle.writelines(self.read([(start, start + step)]))

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Errors name the address, and no library can hide a failed request or rename it."""
        try:
            yield
        except Exception as error:
            if self._failure is None:
                if self._copy and isinstance(error, InputError):
                    text = str(error).replace(str(self._copy), self.address.name)
                    if text != str(error):
                        error.args, error.__cause__ = (text,), None
                raise
        self.require_sound()

    def require_sound(self) -> None:
        if self._failure is not None:
            raise RemoteError(self._failure) from None

    def _retried(self, attempt: Callable[[], T], progress: Callable[[], int] = lambda: 0) -> T:
        self.require_sound()
        policy = requesting.RETRIES, requesting.FIRST_PAUSE_SECONDS
        try:
            return retried(attempt, f"Reading {self.address}", progress, *policy)
        except AttemptFailed as failure:
            error = self._error(failure)
        # Raised out here, it does not keep the library's exception, which may hold a token.
        raise error from None

    def _error(self, failure: AttemptFailed) -> RemoteError:
        tries = "" if failure.final else f" in {requesting.RETRIES + 1} attempts"
        cure = failure.cure or _RUN_AGAIN
        self._failure = f"Could not read {self.address}{tries}: {failure}. {cure}"
        return RemoteError(self._failure)


@dataclass(frozen=True)
class OpenAddress(Address):
    """What the formats that read in parts get in place of a path."""

    remote: RemoteFile = field(repr=False, compare=False)


def remote_of(address: Address) -> RemoteFile:
    assert isinstance(address, OpenAddress), "An address is opened by `formats.open_file`."
    return address.remote


class RemoteStream(io.RawIOBase):
    """Without a buffer, which would fetch the columns beside the wanted one."""

    def __init__(self, remote: RemoteFile) -> None:
        self._remote, self._size, self._position = remote, remote.size or 0, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1) -> Any:
        stop = self._size if size < 0 else self._position + size
        (data,) = self._remote.read([(self._position, stop)])
        self._position += len(data)
        return data


@contextmanager
def open_remote(address: Address, n_first_bytes: int) -> Iterator[RemoteFile]:
    with ExitStack() as cleanup:
        remote = RemoteFile(address, n_first_bytes, cleanup)
        with remote.reporting():
            yield remote


def _parts(spans: Sequence[Span]) -> list[Span]:
    """The same bytes in order, with neighbours joined and long stretches divided."""
    joined: list[Span] = []
    for start, stop in sorted(span for span in spans if span[0] < span[1]):
        if joined and start <= joined[-1][1]:
            start, before = joined.pop()
            stop = max(stop, before)
        joined.append((start, stop))
    return [
        (at, min(at + _PART_BYTES, stop))
        for start, stop in joined
        for at in range(start, stop, _PART_BYTES)
    ]


def _no_room(error: OSError) -> AttemptFailed:
    cause = f"its temporary copy cannot be written ({error.strerror})"
    return AttemptFailed(cause, final=True, cure="Set TMPDIR to a folder with room for it.")
