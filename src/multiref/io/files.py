"""Atomic writes and checksums."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

StrPath = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` only on success."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.{target.name}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(text: str, path: StrPath) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(content: Any, path: StrPath) -> None:
    """Write strict JSON: NaN and infinity are refused, since other readers reject them."""
    write_text(json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n", path)


def write_table(table: "pd.DataFrame", path: StrPath) -> None:
    """Write CSV or Parquet, by the suffix."""
    with atomic_path(path) as scratch:
        if scratch.suffix == ".parquet":
            table.to_parquet(scratch, index=False)
        else:
            inert = table.map(_inert).rename(columns=_inert)
            inert.to_csv(scratch, index=False, lineterminator="\n")


def write_all(contents: Mapping[str, "pd.DataFrame | str"], paths: Mapping[str, StrPath]) -> None:
    """Write each table or text to the path of the same name."""
    for name, content in contents.items():
        if isinstance(content, str):
            write_text(content, paths[name])
        else:
            write_table(content, paths[name])


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running users' text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def sha256(path: StrPath) -> str:
    return checksum(path, "sha256")


def checksum(path: StrPath, algorithm: str) -> str:
    with Path(path).open("rb") as handle:
        return hashlib.file_digest(handle, algorithm).hexdigest()
