"""Files as their formats' own libraries write them, under any name and suffix."""

from pathlib import Path

import h5py
import pandas as pd
import uproot


def write_trees(path, trees, kind="mktree", step=None):
    """`kind` is "mktree" or "mkrntuple". `step` is the number of rows in a basket or cluster."""
    with Path(path).open("w+b") as handle, uproot.recreate(handle) as file:
        for key, columns in trees.items():
            first, *others = _parts(columns, step)
            getattr(file, kind)(key, first)
            for part in others:
                file[key].extend(part)


def _parts(columns, step):
    if isinstance(columns, pd.DataFrame):
        columns = {name: columns[name].to_numpy() for name in columns}
    if step is None:
        return [columns]
    starts = range(0, max(map(len, columns.values())), step)
    return [{name: each[at : at + step] for name, each in columns.items()} for at in starts]


def write_root(path, columns, kind="mktree", *, key="events", step=None):
    write_trees(path, {key: columns}, kind, step)


def write_hdf5(path, datasets, **options):
    with h5py.File(path, "w", **options) as file:
        file.update(datasets)


def write_numpy(path, save, *arrays, **named):
    """Given a name and not a handle, NumPy would add its own suffix."""
    with path.open("wb") as handle:
        save(handle, *arrays, **named)
