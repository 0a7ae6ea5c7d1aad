"""What was read from a user's files, and how messages speak of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from multiref.arrays import Ints
from multiref.errors import InputError
from multiref.io.reading.formats import OpenFile
from multiref.io.reading.frames import IN_MEMORY
from multiref.io.reading.particles import ClusteredFile
from multiref.io.reading.sources import File

# Where one table is kept.
Origin = File | OpenFile | ClusteredFile | pd.DataFrame

NO_ROWS = "It has no rows."
_FILES_NAMED = 3


@dataclass(frozen=True)
class Absence:
    """A column that some files lack, where an expression provides for missing values."""

    name: str
    n_lacking: int
    n_files: int
    # A question that names the nearest column, if there is one.
    nearest: str

    def describe(self) -> str:
        where = (
            f"{self.n_lacking:,} of the {self.n_files:,} files" if self.n_files > 1 else "the table"
        )
        return f"The column {self.name} is absent from {where}, and counts as missing there."


@dataclass(frozen=True)
class LoadedEvents:
    """The selected, finite rows of a user's table, indexed by position in it."""

    events: pd.DataFrame
    n_rows: int
    # Of the rows that pass the selection, how many lack a finite value in each column.
    non_finite: dict[str, int]
    # Empty for a DataFrame.
    files: tuple[str, ...]
    # Each term of the selection, with the rows left after it.
    cut_flow: tuple[tuple[str, int], ...] = ()
    # From 0 without gaps, and equal for rows whose identifiers are all equal.
    ids: Ints | None = None
    # Whether a NaN may also stand for a declared value or for an element that is not there.
    prepared: bool = False
    # The position at which each file that has rows ends.
    file_ends: tuple[int, ...] = ()
    # The files that gave no rows, each with the reason.
    passed_over: Mapping[str, str] = field(default_factory=dict)
    absent: tuple[Absence, ...] = ()

    @property
    def file_numbers(self) -> Ints:
        """For each row, equal exactly where the file is."""
        return np.searchsorted(self.file_ends, self.events.index.to_numpy(), side="right")

    @property
    def source(self) -> str:
        """What messages call the table."""
        return name_of(self.files)

    @property
    def n_selected(self) -> int:
        return self.cut_flow[-1][1] if self.cut_flow else self.n_rows

    @property
    def n_unusable(self) -> int:
        """The rows that pass the selection, but hold NaN, infinity or a missing value."""
        return self.n_selected - len(self.events)

    def describe(self) -> str:
        read = f"Read {self.n_rows:,} rows from {self.source}"
        if self.cut_flow:
            read += f", selected {self.n_selected:,}"
        if self.non_finite:
            of_those = " of those" if self.cut_flow else ""
            read += f", and left out {self.n_unusable:,}{of_those} that hold {self._faults()}"
        notes = [describe_passed_over(self.passed_over), *(each.describe() for each in self.absent)]
        return " ".join([f"{read}.", *filter(None, notes)])

    def require_rows(self) -> None:
        if not self.n_selected:
            flow = "".join(f"\n    {count:>13,}  {term}" for term, count in self.cut_flow)
            raise InputError(
                f"None of the {self.n_rows:,} rows of {self.source} passes `select`. Loosen the "
                f"first term that leaves none, or check its units. Rows left after each:{flow}"
            )
        if not len(self.events):
            passing = " that pass `select`" if self.cut_flow else ""
            raise InputError(
                f"All {self.n_selected:,} rows of {self.source}{passing} hold {self._faults()}. "
                "Repair those columns or choose others."
            )

    def _faults(self) -> str:
        kinds = "NaN, infinity or a missing value" if self.prepared else "NaN or infinity"
        return f"{kinds} ({tally(self.non_finite)})"


def require_some_rows(
    files: Sequence[Origin | str], n_rows: int, passed_over: Mapping[str, str]
) -> None:
    if n_rows:
        return
    if NO_ROWS not in passed_over.values():
        raise InputError(next(iter(passed_over.values())))
    raise InputError(f"There are no rows in {name_of(files)}. Check the selection that wrote it.")


def describe_passed_over(passed_over: Mapping[str, str]) -> str:
    names, n_files = list(passed_over)[:_FILES_NAMED], len(passed_over)
    more = f" and {n_files - len(names):,} more" * (n_files > len(names))
    files = (
        "1 file without events was" if n_files == 1 else f"{n_files:,} files without events were"
    )
    return f"{files} passed over: {', '.join(names)}{more}." if names else ""


def name_of(origins: Sequence[Origin | str]) -> str:
    if not origins or isinstance(origins[0], pd.DataFrame):
        return IN_MEMORY
    first, last = origins[0], origins[-1]
    return str(first) if len(origins) == 1 else f"{len(origins)} files ({first} to {last})"


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} in {name}" for name, count in counts.items())
