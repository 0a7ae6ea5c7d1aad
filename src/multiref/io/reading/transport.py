"""What every protocol offers the remote reader. It imports nothing heavy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from multiref.io.requesting import AttemptFailed

# How long a server may be silent.
TIMEOUT_SECONDS = 60
# Requests at once.
CONCURRENCY = 16

CHECK_ADDRESS = "Check the address."

# The first byte, and the one after the last.
Span = tuple[int, int]


class Stamp(NamedTuple):
    size: int | None
    # The size, with the ETag or the time of the last change.
    version: str

    @classmethod
    def of(cls, size: int | None, mark: object) -> "Stamp":
        return cls(size, f"{size}:{mark}")


class Transport(ABC):
    """One file on a server. Each call is one attempt, and fails with `AttemptFailed` only.

    No text from a library or a server goes into that failure, as it may quote a token.
    """

    @abstractmethod
    def stamp(self) -> Stamp: ...

    @abstractmethod
    def open(self, n_bytes: int) -> tuple[bytes, int | None]:
        """The file's first bytes, and its size if the server sends parts of it."""

    @abstractmethod
    def read(self, spans: Sequence[Span], arrived: dict[Span, bytes]) -> None:
        """What has been added to `arrived` is sound, even if the rest fails."""

    def stream(self, write: Callable[[bytes], None]) -> None:
        """The whole file, where `open` gave no size."""
        raise NotImplementedError

    @abstractmethod
    def close(self) -> None: ...


def changed() -> AttemptFailed:
    cure = "Run again once nothing is writing to it."
    return AttemptFailed("it changed on the server while it was being read", final=True, cure=cure)


def silent() -> AttemptFailed:
    return AttemptFailed(f"the server was silent for {TIMEOUT_SECONDS:g} s")
