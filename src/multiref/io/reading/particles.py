"""Tables in the LHC Olympics' raw layout, which also offer the columns of their leading jets.

Such a table has numbered columns. A row lists its particles as pT, η, φ, pT, η, φ and so on, padded
with zeros, and one more column at the end is the label.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.io.reading.table import Ask, Column, Table, Unusable, unmasked
from multiref.jets.clustering import cluster
from multiref.jets.leading import leading_columns
from multiref.jets.quantities import LEADING_COLUMNS, OLYMPICS_RADIUS

# A table with fewer numbered columns is more likely one of features that has lost its names.
_FEWEST_COLUMNS = 300
# So many rows are clustered at once. The official files' take 17 MB.
_PIECE_ROWS = 1000
# No detector sees a particle beyond this η, and φ may run from -π or from 0.
_LARGEST_ETA, _LARGEST_PHI = 20.0, 2 * np.pi + 1e-3


@dataclass(frozen=True)
class ClusteredFile:
    """A file of particles, with the Parquet files that hold its jets' columns, in order."""

    path: Path
    parts: Sequence[str]

    def __str__(self) -> str:
        return str(self.path)


def is_raw_layout(names: Sequence[str]) -> bool:
    is_numbered = all(name.strip() == str(at) for at, name in enumerate(names))
    return len(names) >= _FEWEST_COLUMNS and len(names) % 3 < 2 and is_numbered


def with_jets(table: Table, source: str, parts: Sequence[str] = ()) -> Table:
    """Return a table in the raw layout with its `computed` columns, and any other as it is.

    `source` is its name in messages. Columns that the `parts` hold are not computed again.
    """
    if not is_raw_layout(table.names):
        return table
    label = ["label"] * (len(table.names) % 3)
    read = partial(_read, table, source, parts)
    return replace(table, computed=[*LEADING_COLUMNS, *label], read=read)


def _read(
    table: Table, source: str, parts: Sequence[str], asks: Sequence[Ask], piece_rows: int | None
) -> Iterator[list[Column]]:
    """Yield what `Table.read` does, though always in small pieces if they must be clustered."""
    width = len(table.names)
    name_at = dict(enumerate(LEADING_COLUMNS, start=width))
    names = [name_at[ask.position] for ask in asks if ask.position in name_at]
    # Only the label lies beyond those, and it is the last stored column.
    stored = [Ask(min(at, width - 1), as_list) for at, as_list in asks if at not in name_at]
    if not names:
        yield from table.read(stored, piece_rows)
        return
    if parts and _hold(parts[0], names):
        pieces = _of_parts(table, parts, names, stored)
    else:
        pieces = clustered_pieces(table, source, names, stored)
    for of_jets, of_file in pieces:
        others = iter(of_file)
        yield [of_jets[name_at[at]] if at in name_at else next(others) for at, _ in asks]


def _hold(part: str, names: Sequence[str]) -> bool:
    from pyarrow.parquet import read_schema

    return set(names) <= set(read_schema(part).names)


def _of_parts(
    table: Table, parts: Sequence[str], names: Sequence[str], stored: Sequence[Ask]
) -> Iterator[tuple[dict[str, Floats], list[Column]]]:
    """Yield what `clustered_pieces` does, from parts that were clustered before."""
    assert table.between is not None
    start = 0
    for part in parts:
        jets = pd.read_parquet(part, columns=list(names))
        if len(jets):
            rows = table.between(start, start + len(jets))
            of_file = next(rows.read(stored, None)) if stored else []
            yield {name: jets[name].to_numpy() for name in names}, of_file
        start += len(jets)


def clustered_pieces(
    table: Table, source: str, names: Sequence[str], stored: Sequence[Ask] = ()
) -> Iterator[tuple[dict[str, Floats], list[Column]]]:
    """Yield the named `LEADING_COLUMNS` of a few rows at a time, and their `stored` columns."""
    n_values = len(table.names) // 3 * 3
    asks = list(dict.fromkeys([*map(Ask, range(n_values)), *stored]))
    for piece in table.read(asks, _PIECE_ROWS):
        values = [_numbers(piece[at], at, source) for at in range(n_values)]
        others = [piece[asks.index(ask)] for ask in stored]
        # A DataFrame comes in one piece, and other formats in whole blocks.
        for start in range(0, len(values[0]), 2 * _PIECE_ROWS):
            rows = slice(start, start + 2 * _PIECE_ROWS)
            particles = np.array([column[rows] for column in values]).T
            own = [column if isinstance(column, Unusable) else column[rows] for column in others]
            yield _jets_of(particles, names, source), own


def _numbers(column: Column, position: int, source: str) -> Floats:
    if isinstance(column, Unusable):
        raise InputError(f"Column {position} of the particles in {source} {column.reason}.")
    assert isinstance(column, np.ndarray)
    return unmasked(column)


def _jets_of(particles: Floats, names: Sequence[str], source: str) -> dict[str, Floats]:
    """Return the columns of these rows' jets, and refuse values that cannot be pT, η and φ."""
    pt, eta, phi = particles.reshape(-1, 3).T
    is_impossible = (np.abs(eta) > _LARGEST_ETA) | (np.abs(phi) > _LARGEST_PHI)
    odd = np.flatnonzero((pt > 0) & is_impossible & np.isfinite(eta) & np.isfinite(phi))
    if len(odd):
        first = 3 * odd[0] % particles.shape[1]
        raise InputError(
            f"The numbered columns of {source} are read as particles, but a row has "
            f"{pt[odd[0]]:.4g}, {eta[odd[0]]:.4g} and {phi[odd[0]]:.4g} in columns {first} to "
            f"{first + 2}. Save each particle as pT, η and φ, in that order and with φ in radians."
        )
    counts = np.full(len(particles), particles.shape[1] // 3)
    return leading_columns(cluster(counts, pt, eta, phi, radius=OLYMPICS_RADIUS), names)
