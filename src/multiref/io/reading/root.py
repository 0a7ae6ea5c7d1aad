"""ROOT files: trees and RNTuples."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot

from multiref.io.reading.remote import remote_of
from multiref.io.reading.root_source import RemoteSource
from multiref.io.reading.sources import File
from multiref.io.reading.table import (
    JAGGED,
    Ask,
    Column,
    Lists,
    Table,
    Unusable,
    as_column,
    choose_key,
    common_length,
    damaged,
    not_numbers,
    not_supported,
    stretches,
    with_gaps,
)

_TREES = ("TTree", "TNtuple", "TNtupleD")
_ROLES = uproot.const.RNTupleFieldRole


@contextmanager
def open_root(path: Path, key: str | None) -> Iterator[Table]:
    with root_directory(path) as directory:
        events = directory[choose_object(path, directory, key, is_tree, "tree")]
        yield _tree(path, events) if isinstance(events, uproot.TTree) else _rntuple(events)


@contextmanager
def root_directory(path: File) -> Iterator[Any]:
    with ExitStack() as stack:
        options: dict[str, Any] = {"object_cache": None, "array_cache": None}
        if isinstance(path, Path):
            # Given an open file, uproot cannot mistake a colon in its name for the start of a key.
            file = uproot.ReadOnlyFile(stack.enter_context(path.open("rb")), **options)
            size = path.stat().st_size
        else:
            options |= {"handler": RemoteSource, "remote": remote_of(path)}
            file = uproot.ReadOnlyFile(path.name, **options)
            size = file.source.num_bytes
        with file:
            if size < file.fEND:
                raise damaged(path, "ROOT", f"{size:,} of {file.fEND:,} bytes are there")
            yield file.root_directory


def is_tree(kind: str) -> bool:
    return kind in _TREES or kind.endswith("RNTuple")


def choose_object(
    path: Path, directory: Any, key: str | None, is_wanted: Callable[[str], bool], noun: str
) -> str:
    """The object of a wanted class that `key` names, or else the only one."""
    cycles = [name for name, kind in directory.classnames().items() if is_wanted(kind)]
    # Without a cycle ROOT takes the newest; the older ones are backups of the same events.
    newest = list(dict.fromkeys(name.rpartition(";")[0] for name in cycles))
    has_cycle = key is not None and re.search(r";\d+$", key)
    return choose_key(path, key, cycles if has_cycle else newest, noun)


def _tree(path: Path, tree: Any) -> Table:
    leaves: list[tuple[str, Any, str | None]] = []
    for full_name, branch in tree.iteritems(recursive=True):
        if branch.branches:
            continue
        # Some members of split objects are named with their parent already, and some are not.
        parent = full_name.partition("/")[0].rstrip(".")
        is_qualified = branch.name == full_name or branch.name.startswith(f"{parent}.")
        name = branch.name if is_qualified else f"{parent}.{branch.name}"
        members = [leaf.member("fName") for leaf in branch.member("fLeaves")]
        if len(members) > 1:
            leaves += [(f"{name}.{member}", branch, member) for member in members]
        else:
            leaves.append((name, branch, None))

    def read(asks: Sequence[Ask], piece_rows: int | None) -> Iterator[list[Column]]:
        wanted = [(*leaves[at], _branch_refusal(leaves[at][1], as_list)) for at, as_list in asks]
        usable = {name: branch for name, branch, _, refusal in wanted if refusal is None}
        edges = None
        if usable and piece_rows is not None:
            common_length(path, {name: branch.num_entries for name, branch in usable.items()})
            edges = min((branch.entry_offsets for branch in usable.values()), key=len)
        n_rows = max((branch.num_entries for branch in usable.values()), default=0)
        for start, stop in stretches(n_rows, piece_rows, edges):
            yield [
                refusal or _branch_column(branch, member, ask.as_list, start, stop)
                for ask, (_, branch, member, refusal) in zip(asks, wanted, strict=True)
            ]

    return Table([name for name, _, _ in leaves], tree.num_entries, read)


def _branch_refusal(branch: Any, as_list: bool) -> Unusable | None:
    """Judged by the type alone, so that a later failure to read the branch means damage."""
    try:
        interpretation = branch.interpretation
        is_jagged = isinstance(interpretation, uproot.AsJagged)
        if not as_list and (is_jagged or "vector" in branch.typename):
            return JAGGED
        if _is_numbers(interpretation.content if is_jagged else interpretation):
            return None
        if as_list and isinstance(interpretation, uproot.AsObjects):
            form = interpretation.awkward_form(branch.file)
            while form.is_list:
                form = form.content
            if form.is_numpy and form.parameter("__array__") is None:
                return None
        return not_numbers(f"{branch.typename} objects")
    except Exception as error:
        # uproot has many ways to fail on a C++ type that it does not know.
        return not_supported(error)


def _is_numbers(interpretation: Any) -> bool:
    is_numerical = isinstance(interpretation, uproot.interpretation.numerical.Numerical)
    return is_numerical and not isinstance(interpretation, uproot.AsStridedObjects)


def _branch_column(branch: Any, member: str | None, as_list: bool, start: int, stop: int) -> Column:
    try:
        values = branch.array(library="ak" if as_list else "np", entry_start=start, entry_stop=stop)
    except NotImplementedError as error:
        return not_supported(error)
    values = values if member is None else values[member]
    return _converted(values, branch.typename, as_list) if as_list else as_column(values)


def _rntuple(ntuple: Any) -> Table:
    fields = list(_flat_fields(ntuple, (), False))

    def read(asks: Sequence[Ask], piece_rows: int | None) -> Iterator[list[Column]]:
        refusals = [_field_refusal(fields[at], as_list) for at, as_list in asks]
        edges = accumulate(cluster.num_entries for cluster in ntuple.cluster_summaries)
        for start, stop in stretches(ntuple.num_entries, piece_rows, edges):
            yield [
                refusal or _field_column(fields[at], as_list, start, stop)
                for (at, as_list), refusal in zip(asks, refusals, strict=True)
            ]

    return Table([".".join(field.route) for field in fields], ntuple.num_entries, read)


@dataclass(frozen=True)
class _Field:
    # Its name, after those of the records it is a member of.
    route: tuple[str, ...]
    stored: Any
    in_list: bool


def _flat_fields(parent: Any, route: tuple[str, ...], in_list: bool) -> Iterator[_Field]:
    """Every field, with records replaced by their members, and collections followed by theirs."""
    for field in parent.fields:
        role, here = field.record.struct_role, (*route, field.name)
        is_list = role == _ROLES.COLLECTION and not field.typename.startswith("std::optional")
        if role != _ROLES.RECORD:
            yield _Field(here, field, in_list or is_list)
        if role == _ROLES.RECORD or is_list:
            yield from _flat_fields(field, here, in_list or is_list)


def _field_refusal(field: _Field, as_list: bool) -> Unusable | None:
    """Judged by the type alone, so that a later failure to read the field means damage."""
    if field.in_list and not as_list:
        return JAGGED
    if field.stored.record.struct_role == _ROLES.VARIANT:
        return _not_one_number(field.stored.typename or "a variant")
    try:
        field.stored.to_akform()
    except Exception as error:
        # uproot has many ways to fail on a C++ type that it does not know.
        return not_supported(error)
    return None


def _field_column(field: _Field, as_list: bool, start: int, stop: int) -> Column:
    try:
        values = field.stored.array(entry_start=start, entry_stop=stop)
    except NotImplementedError as error:
        return not_supported(error)
    return _converted(values, field.stored.typename, as_list)


def _converted(array: ak.Array, typename: str, as_list: bool) -> Column:
    """The values are in memory by now, so a failure is no sign of damage."""
    try:
        if as_list and array.ndim > 1:
            counts = ak.to_numpy(ak.fill_none(ak.num(array, axis=1), -1))
            return Lists.of(counts, _converted(ak.flatten(array, axis=1), typename, as_list))
        values = ak.to_numpy(array)
    except (TypeError, ValueError):
        return _not_one_number(typename)
    column = as_column(np.ma.getdata(values))
    if isinstance(column, Unusable) or not np.ma.is_masked(values):
        return column
    return with_gaps(column, np.ma.getmaskarray(values).ravel())


def _not_one_number(typename: str) -> Unusable:
    return Unusable(f"holds {typename}, not one number an event. Save it as a number")
