"""ROOT's trees."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import uproot

from multiref.io.reading.awkward_arrays import awkward_column, is_string, not_one_number
from multiref.io.reading.lists import array_lists
from multiref.io.reading.sources import File
from multiref.io.reading.table import (
    JAGGED,
    Ask,
    Column,
    Table,
    Unusable,
    as_column,
    common_length,
    not_numbers,
    not_supported,
    stretches,
)
from multiref.io.reading.vectors import has_members

_PLAIN_CLASS = re.compile(
    r"(vector<)*(unsigned )?(bool|char|short|int|long|long long|float|double|string|\w+_t)[> ]*"
)
# ROOT's codes for a member that is a number, or an array of numbers.
_PLAIN_MEMBERS = range(1, uproot.const.kObject)


class _Leaf(NamedTuple):
    name: str
    branch: Any
    # The way to a member of what the branch holds.
    route: tuple[str, ...] = ()
    # Whether the branch holds objects with members, and whether this member is in a list.
    of_objects: bool = False
    in_list: bool = False


def tree_table(path: File, tree: Any) -> Table:
    leaves = list(_leaves(tree))
    names = [leaf.name for leaf in leaves]

    def read(asks: Sequence[Ask], piece_rows: int | None) -> Iterator[list[Column]]:
        wanted = [
            (leaves[at], as_list, _refusal(leaves[at], as_list, names)) for at, as_list in asks
        ]
        usable = {leaf.name: leaf.branch for leaf, _, refusal in wanted if refusal is None}
        edges = None
        if usable and piece_rows is not None:
            common_length(path, {name: branch.num_entries for name, branch in usable.items()})
            edges = min((branch.entry_offsets for branch in usable.values()), key=len)
        n_rows = max((branch.num_entries for branch in usable.values()), default=0)
        for start, stop in stretches(n_rows, piece_rows, edges):
            unpacked: dict[int, Any] = {}
            columns: list[Column] = []
            for leaf, as_list, refusal in wanted:
                if refusal is None and id(leaf.branch) not in unpacked:
                    unpacked[id(leaf.branch)] = _unpack(leaf, start, stop)
                columns.append(refusal or _column(unpacked[id(leaf.branch)], leaf, as_list, names))
            unpacked.clear()
            yield columns

    return Table(names, tree.num_entries, read)


def _leaves(tree: Any) -> Iterator[_Leaf]:
    for full_name, branch in tree.iteritems(recursive=True):
        if branch.branches:
            continue
        # Some members of split objects are named with their parent already, and some are not.
        parent = full_name.partition("/")[0].rstrip(".")
        is_qualified = branch.name == full_name or branch.name.startswith(f"{parent}.")
        name = branch.name if is_qualified else f"{parent}.{branch.name}"
        stored = branch.member("fLeaves")
        if len(stored) > 1:
            for member in (leaf.member("fName") for leaf in stored):
                yield _Leaf(f"{name}.{member}", branch, (member,))
            continue
        members = _object_members(branch)
        yield _Leaf(name, branch, (), bool(members))
        for route, in_list in members:
            yield _Leaf(".".join((name.rstrip("."), *route)), branch, route, True, in_list)


def _object_members(branch: Any) -> list[tuple[tuple[str, ...], bool]]:
    """The members of an unsplit object. Interpreting a branch is slow, so plain ones are not."""
    kind = branch.member("fClassName", none_if_missing=True)
    if not kind or _PLAIN_CLASS.fullmatch(kind):
        return []
    if branch.member("fStreamerType", none_if_missing=True) in _PLAIN_MEMBERS:
        return []
    try:
        return list(_members(branch.interpretation.awkward_form(branch.file), (), False))
    except Exception:
        # Whoever asks for the branch is told why it cannot be read.
        return []


def _members(
    form: Any, route: tuple[str, ...], in_list: bool
) -> Iterator[tuple[tuple[str, ...], bool]]:
    while form.is_list and not is_string(form):
        form, in_list = form.content, in_list or not form.is_regular
    if form.is_record:
        for field in form.fields:
            # uproot marks ROOT's own bookkeeping with an @.
            if not field.startswith("@"):
                yield from _members(form.content(field), (*route, field), in_list)
    elif route:
        yield route, in_list


def _refusal(leaf: _Leaf, as_list: bool, names: Sequence[str]) -> Unusable | None:
    """Judged by the type alone, so that a later failure to read the branch means damage."""
    if leaf.of_objects and leaf.route:
        return JAGGED if leaf.in_list and not as_list else None
    branch = leaf.branch
    try:
        interpretation = branch.interpretation
        is_jagged = isinstance(interpretation, uproot.AsJagged)
        if not as_list and (is_jagged or "vector" in branch.typename):
            return JAGGED
        if _is_numbers(interpretation.content if is_jagged else interpretation):
            return None
        if as_list and isinstance(interpretation, uproot.AsStrings):
            return None
        if as_list and leaf.of_objects:
            # A list of anything has a length.
            is_list = interpretation.awkward_form(branch.file).is_list
            return None if is_list else has_members(leaf.name.rstrip("."), branch.typename, names)
        if as_list and isinstance(interpretation, uproot.AsObjects):
            form = interpretation.awkward_form(branch.file)
            while form.is_list:
                form = form.content
            if form.is_numpy:
                return None
        return not_numbers(f"{branch.typename} objects")
    except Exception as error:
        # uproot has many ways to fail on a C++ type that it does not know.
        return not_supported(error)


def _is_numbers(interpretation: Any) -> bool:
    is_numerical = isinstance(interpretation, uproot.interpretation.numerical.Numerical)
    return is_numerical and not isinstance(interpretation, uproot.AsStridedObjects)


def _unpack(leaf: _Leaf, start: int, stop: int) -> Any:
    """A NumPy array if the branch is flat, and else awkward's layout."""
    branch, end = leaf.branch, stop
    try:
        if _is_numbers(branch.interpretation):
            return branch.array(library="np", entry_start=start, entry_stop=stop)
        if isinstance(branch.interpretation, uproot.AsStridedObjects):
            # uproot fails on these if they stop where a basket starts.
            while end < branch.num_entries and end in branch.entry_offsets:
                end += 1
        layout = branch.array(library="ak", entry_start=start, entry_stop=end).layout
        return layout if end == stop else layout[: stop - start]
    except NotImplementedError as error:
        return not_supported(error)
    except (ValueError, uproot.DeserializationError) as error:
        # A class may write itself in another way than its description says.
        if leaf.of_objects:
            return not_supported(error)
        raise


def _column(values: Any, leaf: _Leaf, as_list: bool, names: Sequence[str]) -> Column:
    if isinstance(values, Unusable):
        return values
    for member in leaf.route:
        values = values[member]
    if isinstance(values, np.ndarray):
        return array_lists(values) if as_list else as_column(values)
    typename = leaf.branch.typename
    is_whole = leaf.of_objects and not leaf.route
    members = has_members(leaf.name.rstrip("."), typename, names) if is_whole else None
    return awkward_column(values, as_list, members or not_one_number(typename))
