"""ROOT files, and which of their trees and RNTuples to read."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import uproot

from multiref.errors import InputError
from multiref.io.reading.names import fold
from multiref.io.reading.remote import remote_of
from multiref.io.reading.rntuples import rntuple_table
from multiref.io.reading.root_source import RemoteSource
from multiref.io.reading.sources import File
from multiref.io.reading.table import NoTable, Table, choose_key, damaged, listed
from multiref.io.reading.trees import tree_table
from multiref.io.reading.vectors import with_vectors

_TREES = ("TTree", "TNtuple", "TNtupleD")


@contextmanager
def open_root(path: File, key: str | None) -> Iterator[Table]:
    with root_directory(path) as directory:
        events = directory[_choose_tree(path, directory, key)]
        is_classic = isinstance(events, uproot.TTree)
        yield with_vectors(tree_table(path, events) if is_classic else rntuple_table(events))


@contextmanager
def root_directory(path: File) -> Iterator[Any]:
    with ExitStack() as stack:
        options: dict[str, Any] = {"object_cache": None, "array_cache": None}
        if isinstance(path, Path):
            # Given an open file, uproot cannot mistake a colon in its name for the start of a key.
            file = uproot.ReadOnlyFile(stack.enter_context(path.open("rb")), **options)
        else:
            options |= {"handler": RemoteSource, "remote": remote_of(path)}
            file = uproot.ReadOnlyFile(path.name, **options)
        with file:
            if (size := _size(path, file)) < file.fEND:
                raise damaged(path, "ROOT", f"{size:,} of {file.fEND:,} bytes are there")
            yield file.root_directory


def _size(path: File, file: Any) -> int:
    return path.stat().st_size if isinstance(path, Path) else file.source.num_bytes


def is_tree(kind: str) -> bool:
    return kind in _TREES or kind.endswith("RNTuple")


def choose_object(
    path: File, directory: Any, key: str | None, is_wanted: Callable[[str], bool], noun: str
) -> str:
    """The object of a wanted class that `key` names, or else the only one."""
    cycles = [name for name, kind in directory.classnames().items() if is_wanted(kind)]
    # Without a cycle ROOT takes the newest; the older ones are backups of the same events.
    newest = list(dict.fromkeys(name.rpartition(";")[0] for name in cycles))
    has_cycle = key is not None and re.search(r";\d+$", key)
    return choose_key(path, key, cycles if has_cycle else newest, noun)


def _choose_tree(path: File, directory: Any, key: str | None) -> str:
    """Raises NoTable only where no events can have been lost."""
    try:
        return choose_object(path, directory, key, is_tree, "tree")
    except InputError as error:
        message = str(error)
    kinds = directory.classnames(cycle=False)
    # ROOT lists a file's objects, and notes its length, when it closes it.
    if not kinds and _size(path, directory.file) > directory.file.fEND:
        raise damaged(path, "ROOT", "it was never closed, so it does not list what it holds")
    trees = [name for name, kind in kinds.items() if is_tree(kind)]
    if trees and (key is None or fold(key.strip("/")) in map(fold, trees)):
        raise InputError(message)
    # Unless one is near the key, the message lists them already.
    if message.endswith("?"):
        message += f" Its trees are: {listed(trees)}."
    raise NoTable(message)
