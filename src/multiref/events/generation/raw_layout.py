"""Generated particles in the LHC Olympics' raw layout: how shards keep them, and the HDF5 file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow.parquet import read_table

from multiref.arrays import Floats, Ints
from multiref.events.generation.detector import Deposits
from multiref.io.files import StrPath, atomic_path
from multiref.jets.clustering import Clustered, cluster
from multiref.jets.quantities import OLYMPICS_RADIUS

# The column of a shard that lists each event's particles as pT, η, φ, pT, η, φ and so on.
PARTICLES = "particles"
# As in the official files. A busier event loses its softest.
MOST_PARTICLES = 700

_ROWS_AT_ONCE, _ROWS_IN_A_CHUNK = 4096, 32


def particles_of(deposits: Deposits, events: Ints) -> list[Floats]:
    """Return the entries of `PARTICLES` for these events. `deposits` must be ordered by event."""
    values = np.column_stack(deposits[1:]).astype(np.float32)
    starts, stops = (deposits.event.searchsorted(events, side) for side in ("left", "right"))
    return [values[start:stop].ravel() for start, stop in zip(starts, stops, strict=True)]


def jets_of_shard(shard: StrPath) -> Clustered:
    """Cluster the particles that a shard has kept."""
    lists = read_table(shard, columns=[PARTICLES])[PARTICLES].combine_chunks()
    pt, eta, phi = lists.flatten().to_numpy().reshape(-1, 3).T
    return cluster(lists.value_lengths().to_numpy() // 3, pt, eta, phi, radius=OLYMPICS_RADIUS)


def write_raw(
    particles: pa.ChunkedArray, order: Ints, labels: Ints | None, destination: StrPath
) -> None:
    """Write these entries of `PARTICLES` as pandas would, with any `labels` as a last column.

    pandas itself needs PyTables for that, and the whole padded table in memory.
    """
    # Imported here: only samples with particles need them.
    import h5py
    import hdf5plugin

    events = [each for chunk in particles.chunks for each in chunk.to_numpy(zero_copy_only=False)]
    width = 3 * MOST_PARTICLES + (labels is not None)
    with atomic_path(destination) as scratch, h5py.File(scratch, "w") as file:
        frame = _frame(file, len(order), width)
        chunks = min(_ROWS_IN_A_CHUNK, len(order)), width
        values = frame.create_dataset(
            "block0_values", (len(order), width), np.float32, chunks=chunks, **hdf5plugin.Blosc()
        )
        values.attrs["transposed"] = np.uint8(1)
        for start in range(0, len(order), _ROWS_AT_ONCE):
            chosen = order[start : start + _ROWS_AT_ONCE]
            rows = _padded([events[at] for at in chosen], width)
            if labels is not None:
                rows[:, -1] = labels[chosen]
            values[start : start + len(chosen)] = rows


def _frame(file: Any, n_rows: int, width: int) -> Any:
    """Return the group `df`, with all that pandas needs of a numbered frame but its values."""
    frame = file.create_group("df")
    texts = {"pandas_type": "frame", "pandas_version": "0.15.2", "encoding": "UTF-8"}
    for axis, size in {"axis0": width, "axis1": n_rows, "block0_items": width}.items():
        texts[f"{axis}_variety"] = "regular"
        frame.create_dataset(axis, data=np.arange(size)).attrs["kind"] = _as_text("integer")
    frame.attrs.update({name: _as_text(text) for name, text in texts.items()})
    frame.attrs.update(nblocks=1, ndim=2)
    return frame


def _as_text(text: str) -> Any:
    """Return an attribute that PyTables reads as text, and not as bytes."""
    from h5py import string_dtype

    return np.array(text.encode(), string_dtype("utf-8", len(text)))


def _padded(events: Sequence[Floats], width: int) -> Floats:
    rows = np.zeros((len(events), width), np.float32)
    for row, values in zip(rows, events, strict=True):
        particles = values.reshape(-1, 3)
        if len(particles) > MOST_PARTICLES:
            particles = particles[np.argsort(-particles[:, 0], kind="stable")[:MOST_PARTICLES]]
        row[: particles.size] = particles.ravel()
    return rows
