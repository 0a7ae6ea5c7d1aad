"""Paths, globs, addresses and lists of them, as a list of files.

The Snakefile calls this, so it imports nothing heavy.
"""

import codecs
import glob
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from multiref.errors import InputError, suggest
from multiref.io.files import StrPath
from multiref.io.reading.addresses import Address, is_address

MAX_FILES = 100_000
_MAX_LIST_BYTES = 1 << 28


@dataclass(frozen=True)
class FileList:
    """A text file with a path, a glob or an address on each line."""

    path: StrPath


File = Path | Address
Source = StrPath | Sequence[StrPath] | FileList


def expand_sources(source: Source) -> list[File]:
    """The files that a source names, in its order; a glob's matches are sorted."""
    files = _listed(os.fspath(source.path)) if isinstance(source, FileList) else _named(source)
    if len(files) > MAX_FILES:
        raise InputError(
            f"{len(files):,} files are named, and the limit is {MAX_FILES:,}. Merge them first."
        )
    _refuse_repeats(files)
    return files


def _named(source: StrPath | Sequence[StrPath]) -> list[File]:
    entries = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(entries, Sequence) or not all(
        isinstance(entry, str | os.PathLike) for entry in entries
    ):
        raise InputError(
            f"Events are read from a path, a glob or a list of those, not from this "
            f"{type(source).__name__}."
        )
    if not entries:
        raise InputError("The list of files is empty. Give at least one path or glob.")
    return [file for entry in entries for file in _expand(os.fspath(entry))]


def _listed(name: str) -> list[File]:
    found = _expand(name)
    if len(found) > 1 or not isinstance(path := found[0], Path):
        raise InputError(f"`list` must name one text file on this machine, and not {found[0]}.")
    files: list[File] = []
    for number, line in enumerate(_list_text(path).splitlines(), 1):
        # As copied from Python or saved by a spreadsheet.
        entry = line.strip().rstrip(",").rstrip()
        if len(entry) > 1 and entry[0] == entry[-1] in "'\"":
            entry = entry[1:-1]
        try:
            if entry and not line.lstrip().startswith("#"):
                files += _expand_line(entry, path.parent)
        except InputError as error:
            raise InputError(f"Line {number} of {path}: {error}") from None
    if not files:
        raise InputError(f"{path} lists no file. Write one path or address on each line.")
    return files


def _list_text(path: Path) -> str:
    try:
        with path.open("rb") as handle:
            content = handle.read(_MAX_LIST_BYTES + 1)
        is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
        if "\0" not in text and len(content) <= _MAX_LIST_BYTES:
            return text
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check its permissions.") from None
    except UnicodeError:
        pass
    raise InputError(
        f"{path} is not a list of files in UTF-8. If it holds events, give it as `path`."
    )


def _expand_line(entry: str, folder: Path) -> list[File]:
    """A relative path starts from the working folder, or else from the list's own."""
    if is_address(entry) or entry.startswith(("/", "~")) or folder.resolve() == Path.cwd():
        return _expand(entry)
    here, beside = (
        os.path.lexists(start / entry) or bool(glob.glob(entry, root_dir=start, recursive=True))  # noqa: PTH207
        for start in (Path(), folder)
    )
    if here and beside:
        raise InputError(f"{entry} is both in {Path.cwd()} and in {folder}. Give its whole path.")
    return _expand(str(folder / entry) if beside else entry)


def _expand(entry: str) -> list[File]:
    if not entry.strip():
        raise InputError("A file name is empty. Give a path or a glob.")
    if entry.startswith("file:///"):
        entry = entry.removeprefix("file://")
    if is_address(entry):
        return [Address.of(entry)]
    path = Path(os.path.expanduser(entry))  # noqa: PTH111 (pathlib raises for an unknown user)
    if os.path.isfile(path):  # noqa: PTH113 (pathlib raises for an over-long name)
        return [path]
    if os.path.isdir(path):  # noqa: PTH112
        suffix = next((f.suffix for f in sorted(path.glob("[!._]*")) if f.is_file()), ".parquet")
        raise InputError(
            f"{path} is a folder. Name the files in it with a glob, such as {path}/*{suffix}."
        )
    if os.path.exists(path):  # noqa: PTH110
        raise InputError(f"{path} is a pipe or a device. Save the events to a file first.")
    if "://" in entry:
        # It is not shown, as it may hold a token.
        raise InputError("Something stands before an address. Give each address on its own.")
    if not any(symbol in entry for symbol in "*?["):
        raise InputError(f"There is no file {path}. {_advice(path)}")
    matches = map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
    # A dangling link stays in the list and is refused: leaving it out would lose its events.
    files = [match for match in matches if not match.is_dir()]
    for file in files:
        if not file.is_file():
            raise InputError(f"{entry} matches {file}, which is a broken link or not a file.")
    if not files:
        raise InputError(f"No file matches {entry}. {_advice(path)}")
    return [*files]


def _advice(path: Path) -> str:
    if path.parts[:2] == ("/", "store"):
        return f"If it is on the grid, put a server before it, as in root://SERVER/{path}."
    stem, colon, inner = str(path).rpartition(":")
    if colon and os.path.isfile(stem):  # noqa: PTH113
        return f"To read {inner!r} from {stem}, give that as `key`."
    neighbours = glob.glob("*", root_dir=path.parent)  # noqa: PTH207
    nearest = suggest(path.name, sorted(neighbours))
    if nearest.startswith("Did you mean"):
        return nearest
    return "Check the path." if path.is_absolute() else f"Relative paths start from {Path.cwd()}."


def _refuse_repeats(files: Sequence[File]) -> None:
    """Events read twice would inflate a significance and leak between folds."""
    seen: dict[File, File] = {}
    for file in files:
        if (target := file.resolve() if isinstance(file, Path) else file) in seen:
            alias = "" if seen[target] == file else f" (also as {seen[target]})"
            raise InputError(
                f"{file} is named twice{alias}, which would count its events twice. Name it once."
            )
        seen[target] = file
