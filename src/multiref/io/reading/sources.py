"""Paths and globs as a list of files. The Snakefile calls this, so it imports nothing heavy."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from multiref.errors import InputError, suggest
from multiref.io.files import StrPath

Source = StrPath | Sequence[StrPath]

MAX_FILES = 100_000


def expand_sources(source: Source) -> list[Path]:
    """The files that a path, a glob or a list of those names; a glob's matches are sorted."""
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
    files = [file for entry in entries for file in _expand(os.fspath(entry))]
    if len(files) > MAX_FILES:
        raise InputError(
            f"{len(files):,} files are named, and the limit is {MAX_FILES:,}. Merge them first."
        )
    _refuse_repeats(files)
    return files


def _expand(entry: str) -> list[Path]:
    if not entry.strip():
        raise InputError("A file name is empty. Give a path or a glob.")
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
        raise InputError(f"{entry} is an address. Copy the file here and give its path.")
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
    return files


def _advice(path: Path) -> str:
    stem, colon, inner = str(path).rpartition(":")
    if colon and os.path.isfile(stem):  # noqa: PTH113
        return f"To read {inner!r} from {stem}, give that as `key`."
    neighbours = glob.glob("*", root_dir=path.parent)  # noqa: PTH207
    nearest = suggest(path.name, sorted(neighbours))
    if nearest.startswith("Did you mean"):
        return nearest
    return "Check the path." if path.is_absolute() else f"Relative paths start from {Path.cwd()}."


def _refuse_repeats(files: Sequence[Path]) -> None:
    """Events read twice would inflate a significance and leak between folds."""
    seen: dict[Path, Path] = {}
    for file in files:
        if (target := file.resolve()) in seen:
            alias = "" if seen[target] == file else f" (also as {seen[target]})"
            raise InputError(
                f"{file} is named twice{alias}, which would count its events twice. Name it once."
            )
        seen[target] = file
