"""From a file's bytes to text: fsspec unpacks them, and charset-normalizer names the encoding."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from charset_normalizer import from_bytes
from fsspec.compression import compr as unpackers

from multiref.errors import InputError
from multiref.io.reading.table import FITS, FITS_START

# The libraries that tell these by content take any text that begins with "BZh" for bzip2.
_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ",
    None: rb"",
}
# Among all encodings, a header with one odd letter would be taken for any language's.
_NARROW = ["utf_8", "cp1252", "latin_1"]
# Digits and line breaks have zero bytes in these.
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_SAMPLE_BYTES = 1 << 16


@contextmanager
def decoded(path: Path, encoding: str | None = None) -> Iterator[IO[str]]:
    """Open a text file, which may be compressed. Without an `encoding`, its start tells that."""
    with path.open("rb") as file, _unpacked(file) as raw:
        start = raw.read(_SAMPLE_BYTES)
        raw.seek(0)
        if start.startswith(FITS_START):
            raise InputError(f"{path} is {FITS}.")
        encoding = encoding or _encoding_of(start)
        text = start.decode(encoding, errors="replace")
        if len(re.findall(r"[\x01-\x08]", text)) > len(text) / 200 or text.startswith("\0"):
            raise InputError(
                f"{path} is not ROOT, HDF5, Parquet, npy, npz or text, or its start is damaged. "
                "Check the file, and unpack it if it is compressed and not text. If it is text, "
                "give its `encoding`."
            )
        # An undecodable byte can spoil a name or a number, both of which are then reported.
        with io.TextIOWrapper(raw, encoding, errors="replace") as stream:
            if text.startswith("\ufeff"):
                stream.read(1)
            yield stream


def first_text(start: bytes) -> str:
    """Return as much text as a file's first bytes give, which may be none if they are damaged."""
    with suppress(Exception):
        start = _unpacked(io.BytesIO(start)).read1(len(start))
    return start.decode(_encoding_of(start), errors="replace").removeprefix("\ufeff")


def _unpacked(file: IO[bytes]) -> Any:
    """Return the content of a file that is open at its start."""
    start = file.read(10)
    file.seek(0)
    compression = next(name for name, mark in _COMPRESSIONS.items() if re.match(mark, start))
    return unpackers[compression](file, mode="rb")


def _encoding_of(start: bytes) -> str:
    """Return the likeliest encoding of a file's first bytes."""
    # The sample must not end inside a character, which is never so after a byte of ASCII.
    ends = (end for end in range(len(start) // 4 * 4, 0, -4) if start[end - 1] < 0x80)
    sample = start[: next(ends, None)] if len(start) > 4096 else start
    candidates = _NARROW + _WIDE * (b"\0" in sample)
    # Columns of numbers are no prose, so only many zero bytes may speak against an encoding.
    matches = from_bytes(sample, cp_isolation=candidates, threshold=1, preemptive_behaviour=False)
    possible = [name for match in matches for name in match.could_be_from_charset]
    # Other text is hardly ever valid UTF-8, however plausible its words.
    return "utf_8" if "utf_8" in possible or not possible else possible[0]
