"""Which format a file is in, judged by its content and never by its suffix."""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from multiref.errors import InputError
from multiref.io.reading.addresses import Address
from multiref.io.reading.particle_parts import HDF5_SIGNATURE
from multiref.io.reading.remote import OpenAddress, RemoteFile, open_remote
from multiref.io.reading.sources import File
from multiref.io.reading.table import FITS, FITS_START, MAX_COLUMNS, NoTable, Table, damaged
from multiref.io.reading.text_options import UNSTATED, TextOptions

_SIGNATURES = {
    rb"PAR1[\x00-\x08\x15]|PAR1$": "Parquet",
    rb"root\x00": "ROOT",
    rb"\x93NUMPY": "npy",
    rb"PK\x03\x04|PK\x05\x06": "npz",
}
# HDF5 may start after a block of the user's own, as MATLAB's files do.
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096, 8192)
_START_BYTES = _HDF5_OFFSETS[-1] + len(HDF5_SIGNATURE)
_READ_IN_PARTS = ("ROOT", "Parquet")
HEPDATA = "a HEPData table"
# Its YAML, its JSON and its CSV.
_HEPDATA_SIGNATURE = (
    r"(?m)^[ {\"]*(in)?dependent_variables\"? *:"
    r'|\A\s*\{[\s\S]*"(colspan|x_count|(in)?dependent_variables)" *:'
    r'|\A\s*"?#: (table_doi|name): '
)
YODA = "a YODA file"
_YODA_SIGNATURE = r"(?m)^[# ]*BEGIN YODA_[A-Z]"
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded as it can run code. Save it as Parquet",
    FITS_START: FITS,
    rb"(ARROW1|FEA1)\x00": "an Arrow (Feather) file. Save it as Parquet",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Run `git lfs pull`",
    rb"(?i)\s*<(!doctype|html|\?xml|LesHouches)": "a web page or XML. Save the events as a table",
    rb'\s*(\{\s*"|\[\s*[\[{])': "JSON. Save the events as Parquet or CSV",
}


class OpenFile:
    """A file whose format is known. Of a remote one, only the start has been fetched."""

    def __init__(self, file: File, start: bytes, remote: RemoteFile | None = None) -> None:
        self._file, self._remote = file, remote
        self.kind = _kind(file, start)

    def __str__(self) -> str:
        return str(self._file)

    @contextmanager
    def reading(self) -> Iterator[Any]:
        """What the format's module opens: a path, or an `OpenAddress` if it reads in parts."""
        file, remote = self._file, self._remote
        with reading_as(self.kind, file):
            if remote is None:
                yield file
            elif self.kind in _READ_IN_PARTS and remote.size is not None:
                yield OpenAddress(remote.address.name, remote.address.url, remote)
            else:
                yield remote.copy()

    def checked(self, table: Table) -> Table:
        """A failed request is raised before a piece can pass it off as an unusable column."""
        if (remote := self._remote) is None:
            return table

        def read(*arguments: Any, **options: Any) -> Iterator[Any]:
            with remote.reporting():
                for piece in table.read(*arguments, **options):
                    remote.require_sound()
                    yield piece

        remote.require_sound()
        return replace(table, read=read)


@contextmanager
def open_file(file: File) -> Iterator[OpenFile]:
    if isinstance(file, Address):
        with open_remote(file, _START_BYTES) as remote:
            yield OpenFile(file, remote.start, remote)
    else:
        yield OpenFile(file, _start(file))


@contextmanager
def open_table(
    file: File | OpenFile,
    key: str | None,
    names: Sequence[str] | None,
    text: TextOptions = UNSTATED,
) -> Iterator[Table]:
    """Open a file of any format. Whatever goes wrong in reading it becomes an InputError."""
    with nullcontext(file) if isinstance(file, OpenFile) else open_file(file) as opened:
        if opened.kind in (HEPDATA, YODA):
            raise NoTable(
                f"{file} is {opened.kind}, and holds no events. Give a file of events here; a "
                "histogram can only be the `data` or the `control` of a search."
            )
        with opened.reading() as path, _open_as(opened.kind, path, key, names, text) as table:
            if len(table.names) > MAX_COLUMNS:
                raise InputError(
                    f"{file} has {len(table.names):,} columns, and the limit is {MAX_COLUMNS:,}. "
                    "Save one event a row."
                )
            yield opened.checked(table)


@contextmanager
def reading_as(kind: str, path: File) -> Iterator[None]:
    try:
        yield
    except (InputError, ImportError, Warning):
        raise
    except MemoryError:
        raise InputError(
            f"{path} does not fit in memory. Read fewer columns or ask for more memory."
        ) from None
    except Exception as error:
        # Each library has many ways to fail on bad bytes, and none lists them.
        raise damaged(path, kind, error) from error


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as handle:
            return handle.read(_START_BYTES)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check its permissions.") from None


def _kind(path: File, start: bytes) -> str:
    if not start:
        raise InputError(f"{path} is empty (0 bytes). Copy or write it again.")
    if any(start.startswith(HDF5_SIGNATURE, offset) for offset in _HDF5_OFFSETS):
        return "HDF5"
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, start):
            return kind
    # Imported on demand, as the library of each format is.
    from multiref.io.reading.decoding import first_text

    text = first_text(start)
    for words, kind in {_YODA_SIGNATURE: YODA, _HEPDATA_SIGNATURE: HEPDATA}.items():
        if re.search(words, text):
            return kind
    for signature, what in _FOREIGN.items():
        if re.match(signature, start):
            raise InputError(f"{path} is {what}.")
    return "text"


def _open_as(
    kind: str, path: Path, key: str | None, names: Sequence[str] | None, text: TextOptions
) -> AbstractContextManager[Table]:
    # Imported on demand: a job should not pay for the libraries of formats it never sees.
    if kind == "Parquet":
        from multiref.io.reading.parquet import open_parquet

        return open_parquet(path)
    if kind == "ROOT":
        from multiref.io.reading.root import open_root

        return open_root(path, key)
    if kind == "HDF5":
        from multiref.io.reading.hdf5 import open_hdf5

        return open_hdf5(path, key, names)
    if kind in ("npy", "npz"):
        from multiref.io.reading.numpy_files import open_npy, open_npz

        return open_npy(path, names) if kind == "npy" else open_npz(path, key, names)
    from multiref.io.reading.text import open_text

    return open_text(path, names, text)
