"""What is kept of one piece of one file, and the file that hands such skims from job to job."""

import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from multiref.io.files import StrPath, atomic_path
from multiref.io.reading.table import Values

# The fields of a skim that hold rows, whose arrays are saved in this order.
_OF_ROWS = ("stages", "varied")


@dataclass(frozen=True)
class Kept:
    """Some rows of a piece. Missing values are still among them."""

    # In the piece. A number stands for all rows up to it, which takes no memory.
    positions: int | Values = 0
    columns: dict[str, Values] = field(default_factory=dict)
    further: dict[str, Values] = field(default_factory=dict)
    # Why each optional column that is not there could not be had.
    faults: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.positions if isinstance(self.positions, int) else len(self.positions)


@dataclass(frozen=True)
class Skim:
    file: str
    n_rows: int = 0
    # The rows left after each condition.
    n_left: list[int] = field(default_factory=list)
    # For each of the request's `stages`.
    stages: list[Kept] = field(default_factory=list)
    # The columns that were taken as missing since the file lacks them, each with its nearest.
    absent: dict[str, str] = field(default_factory=dict)
    # Why a file has no table of events, if it has none.
    no_table: str | None = None
    # For each of the request's `replacements`, what takes the place of the first stage.
    varied: list[Kept] = field(default_factory=list)


def save_skims(skims: Iterable[Skim], path: StrPath) -> None:
    """One after the other, so that a job holds only one in memory."""
    with atomic_path(path) as scratch, scratch.open("wb") as handle:
        for skim in skims:
            arrays: list[Values] = []
            about = {key: [_described(x, arrays) for x in getattr(skim, key)] for key in _OF_ROWS}
            handle.write(json.dumps(vars(skim) | about).encode() + b"\n")
            for array in arrays:
                np.lib.format.write_array(handle, array, allow_pickle=False)


def _described(kept: Kept, arrays: list[Values]) -> dict[str, Any]:
    """Appends its arrays, and says of each column whether a mask follows it."""
    is_whole = isinstance(kept.positions, int)
    arrays += [] if is_whole else [np.asarray(kept.positions)]
    about: dict[str, Any] = {"positions": kept.positions if is_whole else None}
    for part, columns in (("columns", kept.columns), ("further", kept.further)):
        about[part] = {name: bool(np.ma.is_masked(column)) for name, column in columns.items()}
        for name, column in columns.items():
            arrays += [np.ma.getdata(column), *[np.ma.getmaskarray(column)] * about[part][name]]
    return about | {"faults": kept.faults}


def load_skims(path: StrPath, names: Collection[str]) -> Iterator[Skim]:
    """With only the columns in `names`, since other searches may have had more read."""
    with Path(path).open("rb") as handle:
        while line := handle.readline():
            about = json.loads(line)
            rows = {
                key: [_loaded(x, handle, names) for x in about.get(key, ())] for key in _OF_ROWS
            }
            yield Skim(**about | rows)


def _loaded(about: dict[str, Any], handle: IO[bytes], names: Collection[str]) -> Kept:
    def read(has_mask: bool = False) -> Values:
        values = np.lib.format.read_array(handle, allow_pickle=False)
        return np.ma.MaskedArray(values, read()) if has_mask else values

    positions = read() if about["positions"] is None else about["positions"]
    columns, further = (
        {name: read(has_mask) for name, has_mask in about[part].items()}
        for part in ("columns", "further")
    )
    return Kept(positions, {n: columns[n] for n in columns if n in names}, further, about["faults"])
