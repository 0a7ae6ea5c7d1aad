"""A checksummed, resumable download into a cache."""

import fcntl
import logging
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path

import requests

from multiref.errors import InputError
from multiref.io import files
from multiref.io.requesting import (
    FIRST_PAUSE_SECONDS,
    HEADERS,
    RETRIES,
    AttemptFailed,
    refusal,
    retried,
)

logger = logging.getLogger(__name__)

# The LHC Olympics 2020 R&D dataset, by Kasieczka, Nachman and Shih (CC BY 4.0).
LHCO_FILE_NAME = "events_anomalydetection_v2.features.h5"
# Bytes, by checksum. Those of the black boxes have a single source, so they are not relied on.
KNOWN_SIZES = {"933b1f11d7b66e6dae0ee2878723f8f5d7ab0f38399806f2d067c5cfd9a502b1": 74_315_238}

# By the length of their checksums. Zenodo publishes only MD5.
_ALGORITHMS = {64: "SHA-256", 32: "MD5"}
_CHUNK_BYTES = 1 << 16
_SECONDS_BETWEEN_REPORTS = 5


def fetch(
    url: str,
    cache_file: files.StrPath,
    *,
    checksum: str,
    size: int | None = None,
    retries: int = RETRIES,
    backoff: float = FIRST_PAUSE_SECONDS,
    timeout: float = 30.0,
) -> Path:
    """Return `cache_file`, first downloading it from `url` if it is not there.

    The file appears only once its checksum is right, and an existing file is never replaced.

    Parameters
    ----------
    checksum : str
        The file's SHA-256 or MD5, in hexadecimal digits.
    size : int, optional
        The expected bytes, which lets a wrong file be refused before it is transferred.
        It is known for the official file.
    retries : int
        Further attempts after a failure. One that gets further than any before is free.
    backoff : float
        Seconds before the first retry. The pause doubles with each failure.
    timeout : float
        Seconds of silence after which an attempt has failed.
    """
    target = Path(cache_file)
    checksum = checksum.strip().lower()
    if len(checksum) not in _ALGORITHMS or not re.fullmatch(r"[0-9a-f]+", checksum):
        raise InputError(
            f"{checksum!r} is no checksum. Give the 64 hexadecimal digits of a SHA-256, or the 32 "
            "of an MD5."
        )
    size = KNOWN_SIZES.get(checksum) if size is None else size
    try:
        # Checked before locking, so that a read-only cache works.
        if _is_cached(target, checksum, size):
            return target
        target.parent.mkdir(parents=True, exist_ok=True)
        with _own_partial_file(target) as partial:
            if not _is_cached(target, checksum, size):
                _download(url, partial, checksum, size, retries, backoff, timeout)
                # A download takes long enough for someone to place the file by hand meanwhile.
                if not _is_cached(target, checksum, size):
                    partial.replace(target)
                logger.info(f"Saved {target}; its checksum is right.")
            partial.unlink(missing_ok=True)
    except AttemptFailed as failure:
        cure = "Fetch" if failure.final else "Run again to retry, or fetch"
        raise InputError(
            f"Could not download {url}: {failure}. {cure} the file by hand, in a browser or on "
            f"another machine, and put it at {target.absolute()} "
            f"({_algorithm(checksum)} {checksum})."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot keep the download at {target.absolute()}: {error.strerror or error}. "
            "Free some space, mend the permissions or choose another folder."
        ) from None
    return target


def _algorithm(checksum: str) -> str:
    return _ALGORITHMS[len(checksum)]


def _checksum_like(expected: str, path: Path) -> str:
    return files.checksum(path, _algorithm(expected).replace("-", "").lower())


def _is_cached(target: Path, checksum: str, size: int | None) -> bool:
    if not target.exists() and not target.is_symlink():
        return False
    if not target.is_file():
        fault = "it is a folder or a broken link"
    elif size is not None and target.stat().st_size != size:
        fault = f"it has {target.stat().st_size:,} bytes instead of {size:,}"
    elif (found := _checksum_like(checksum, target)) != checksum:
        fault = f"its {_algorithm(checksum)} checksum is {found} instead of {checksum}"
    else:
        return True
    raise InputError(
        f"{target.absolute()} is not the expected file: {fault}. It was left as it is. "
        "Replace it with the right file, or remove it to have that downloaded."
    )


@contextmanager
def _own_partial_file(target: Path) -> Iterator[Path]:
    """A path for the unfinished download that no other process is writing to."""
    # The lock file stays: removing it would let a later process lock a different one.
    with target.with_name(f".{target.name}.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            locked = True
        except BlockingIOError:
            logger.warning(f"Waiting for another process that is downloading {target.name}.")
            fcntl.flock(lock, fcntl.LOCK_EX)
            locked = True
        except OSError:
            # Some cluster file systems have no locks.
            locked = False
        partial = target.with_name(f"{target.name}{'' if locked else uuid.uuid4().hex}.part")
        try:
            yield partial
        finally:
            if not locked:
                partial.unlink(missing_ok=True)


def _download(
    url: str,
    partial: Path,
    checksum: str,
    size: int | None,
    retries: int,
    backoff: float,
    timeout: float,
) -> None:
    """Return once `partial` is the whole file with the right checksum."""

    def attempt() -> None:
        if size is None or _length(partial) < size:
            _transfer(url, partial, size, timeout)
        if _checksum_like(checksum, partial) != checksum:
            partial.unlink()
            raise AttemptFailed("the checksum of what arrived is wrong")

    retried(attempt, "The download", lambda: _length(partial), retries, backoff)


def _transfer(url: str, partial: Path, size: int | None, timeout: float) -> None:
    """Make one request for the bytes that `partial` lacks."""
    have = _length(partial)
    headers = HEADERS | ({"Range": f"bytes={have}-"} if have else {})
    try:
        with requests.get(url, headers=headers, stream=True, timeout=timeout) as response:
            if have and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # Nothing is left to send, and the checksum will judge what is here.
            start, total = _extent(response, size)
            if start > have:
                partial.unlink(missing_ok=True)
                raise AttemptFailed("the server resumed at the wrong byte")
            logger.info(f"{'Resuming' if start else 'Downloading'} {url}")
            _save(response, partial, start, total)
    except requests.Timeout:
        raise AttemptFailed(f"the server was silent for {timeout:g} s") from None
    except requests.exceptions.SSLError:
        raise AttemptFailed("the secure connection failed; check the certificates") from None
    except requests.exceptions.ChunkedEncodingError:
        raise AttemptFailed(f"it was cut off after {_length(partial):,} bytes") from None
    except requests.ConnectionError:
        raise AttemptFailed("there is no connection; this machine may be offline") from None
    except requests.RequestException as error:
        raise AttemptFailed(str(error).rstrip("."), final=True) from None


def _extent(response: requests.Response, size: int | None) -> tuple[int, int | None]:
    """Where in the file the response starts, and the length of the whole file if known."""
    if response.status_code == HTTPStatus.PARTIAL_CONTENT:
        sent = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
        if not sent:
            raise AttemptFailed("the server did not say which part it sent")
        start, announced = int(sent[1]), sent[2]
    elif response.status_code == HTTPStatus.OK:
        encoded = response.headers.get("Content-Encoding", "identity") != "identity"
        start, announced = 0, "" if encoded else response.headers.get("Content-Length", "")
    else:
        raise refusal(response.status_code, response.headers.get("Retry-After", ""))
    total = int(announced) if announced.isdecimal() else size
    if size is not None and total != size:
        raise AttemptFailed(f"the server offers {total:,} bytes instead of {size:,}")
    return start, total


def _save(response: requests.Response, partial: Path, start: int, total: int | None) -> None:
    have, reported_at = start, time.monotonic()
    with partial.open("ab") as handle:
        handle.truncate(start)
        for chunk in response.iter_content(_CHUNK_BYTES):
            have += handle.write(chunk)
            if total is not None and have > total:
                partial.unlink()
                raise AttemptFailed(f"the server sent more than the expected {total:,} bytes")
            if have == total or time.monotonic() - reported_at > _SECONDS_BETWEEN_REPORTS:
                share = f" of {total / 1e6:.1f} MB ({have / total:.0%})" if total else " MB"
                logger.info(f"{have / 1e6:.1f}{share}")
                reported_at = time.monotonic()
    if total is not None and have < total:
        raise AttemptFailed(f"it was cut off after {have:,} bytes")


def _length(partial: Path) -> int:
    return partial.stat().st_size if partial.exists() else 0
