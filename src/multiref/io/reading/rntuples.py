"""ROOT's RNTuples."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import awkward as ak
import uproot

from multiref.io.reading.awkward_arrays import awkward_column, not_one_number
from multiref.io.reading.table import JAGGED, Ask, Column, Table, Unusable, not_supported, stretches
from multiref.io.reading.vectors import has_members

_ROLES = uproot.const.RNTupleFieldRole
_PLAIN_CHAR = re.compile(r"^(std::(vector|array|optional)<|ROOT::VecOps::RVec<)*char\b")


def rntuple_table(ntuple: Any) -> Table:
    fields = list(_flat_fields(ntuple, (), False))
    names = [".".join(field.route) for field in fields]

    def column(at: int, as_list: bool, start: int, stop: int) -> Column:
        stored = fields[at].stored
        try:
            values = stored.array(entry_start=start, entry_stop=stop)
        except NotImplementedError as error:
            return not_supported(error)
        if _PLAIN_CHAR.search(stored.typename):
            # uproot takes C++'s char for unsigned, and ROOT for signed.
            values = ak.values_astype(values, "int8")
        members = has_members(names[at], stored.typename, names) if values.fields else None
        return awkward_column(values.layout, as_list, members or not_one_number(stored.typename))

    def read(asks: Sequence[Ask], piece_rows: int | None) -> Iterator[list[Column]]:
        refusals = [_field_refusal(fields[at], as_list) for at, as_list in asks]
        edges = accumulate(cluster.num_entries for cluster in ntuple.cluster_summaries)
        for start, stop in stretches(ntuple.num_entries, piece_rows, edges):
            yield [
                refusal or column(at, as_list, start, stop)
                for (at, as_list), refusal in zip(asks, refusals, strict=True)
            ]

    return Table(names, ntuple.num_entries, read)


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
        return not_one_number(field.stored.typename or "a variant")
    try:
        field.stored.to_akform()
    except Exception as error:
        # uproot has many ways to fail on a C++ type that it does not know.
        return not_supported(error)
    return None
