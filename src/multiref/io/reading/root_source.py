"""How uproot gets the bytes of a remote file."""

from collections.abc import Sequence
from queue import Queue
from typing import Any, Self

from uproot.source.chunk import Chunk, Source
from uproot.source.futures import TrivialFuture

from multiref.io.reading.remote import RemoteFile
from multiref.io.reading.transport import Span


class RemoteSource(Source):
    """The file stays open for whoever opened it."""

    def __init__(self, file_path: str, *, remote: RemoteFile, **_options: Any) -> None:
        super().__init__()
        self._file_path, self._num_bytes, self._remote = file_path, remote.size, remote

    def chunk(self, start: int, stop: int) -> Chunk:
        return self.chunks([(start, stop)], Queue())[0]

    def chunks(self, ranges: Sequence[Span], notifications: Queue[Chunk]) -> list[Chunk]:
        spans = [(int(start), int(stop)) for start, stop in ranges]
        chunks = [
            Chunk(self, *span, TrivialFuture(data))
            for span, data in zip(spans, self._remote.read(spans), strict=True)
        ]
        for chunk in chunks:
            notifications.put(chunk)
        return chunks

    @property
    def closed(self) -> bool:
        return False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        pass
