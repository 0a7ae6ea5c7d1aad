"""The momenta, angles and mass of ROOT's four-vectors, whichever coordinates are stored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multiref.io.reading.names import fold
from multiref.io.reading.table import (
    Ask,
    Column,
    Lists,
    Table,
    Unusable,
    Values,
    listed,
    not_numbers,
    unmasked,
)
from multiref.kinematics import CONVERSIONS

_CARTESIAN = {"px": ".fCoordinates.fX", "py": ".fCoordinates.fY", "pz": ".fCoordinates.fZ"}
_POLAR = {"pt": ".fCoordinates.fPt", "eta": ".fCoordinates.fEta", "phi": ".fCoordinates.fPhi"}
# A vector is known by its members' names, which are the same whether it is split or not.
_SYSTEMS = (
    {"px": ".fP.fX", "py": ".fP.fY", "pz": ".fP.fZ", "energy": ".fE"},
    _CARTESIAN | {"energy": ".fCoordinates.fT"},
    _CARTESIAN | {"mass": ".fCoordinates.fM"},
    _POLAR | {"energy": ".fCoordinates.fE"},
    _POLAR | {"mass": ".fCoordinates.fM"},
)


class _Derived(NamedTuple):
    quantity: str
    # The positions of the stored coordinates that it is computed from.
    sources: dict[str, int]


def with_vectors(table: Table) -> Table:
    """The table, followed by the quantities of each four-vector in it."""
    offered = _offered(table.names)
    if not offered:
        return table
    derived = dict(enumerate(offered.values(), len(table.names)))

    def sources(ask: Ask) -> list[Ask]:
        if ask.position not in derived:
            return [ask]
        return [Ask(at, ask.as_list) for at in derived[ask.position].sources.values()]

    def column(ask: Ask, stored: Mapping[Ask, Column]) -> Column:
        if ask.position not in derived:
            return stored[ask]
        return _computed(derived[ask.position], [stored[source] for source in sources(ask)])

    def read(asks: Sequence[Ask], piece_rows: int | None) -> Iterator[list[Column]]:
        needed = list(dict.fromkeys(source for ask in asks for source in sources(ask)))
        for columns in table.read(needed, piece_rows):
            stored = dict(zip(needed, columns, strict=True))
            yield [column(ask, stored) for ask in asks]

    return replace(table, names=[*table.names, *offered], read=read)


def has_members(name: str, typename: str, names: Sequence[str]) -> Unusable | None:
    """Why the column `name` is no number, if its members are among `names`."""
    stored = [each for each in names if each.startswith(f"{name}.")]
    if not (members := [*_offered(stored), *stored]):
        return None
    return Unusable(f"holds {typename or 'records'}, not numbers. Use a member: {listed(members)}")


def _offered(names: Sequence[str]) -> dict[str, _Derived]:
    positions = {name: at for at, name in enumerate(names) if ".f" in name}
    offered = {}
    for system in _SYSTEMS:
        first = next(iter(system.values()))
        for vector in (name.removesuffix(first) for name in positions if name.endswith(first)):
            if all(vector + member in positions for member in system.values()):
                stored = {each: positions[vector + member] for each, member in system.items()}
                for quantity in CONVERSIONS:
                    offered[f"{vector}.{quantity}"] = _Derived(quantity, _needs(quantity, stored))
    # A stored column keeps its name.
    taken = set(map(fold, names)) if offered else set()
    return {name: each for name, each in offered.items() if fold(name) not in taken}


def _needs(quantity: str, stored: Mapping[str, int]) -> dict[str, int]:
    if quantity in stored:
        return {quantity: stored[quantity]}
    return {k: at for part in CONVERSIONS[quantity][0] for k, at in _needs(part, stored).items()}


def _computed(derived: _Derived, columns: Sequence[Column]) -> Column:
    lists = [column for column in columns if isinstance(column, Lists)]
    if len(lists) == len(columns):
        return replace(lists[0], content=_computed(derived, [each.content for each in lists]))
    known = {}
    for coordinate, column in zip(derived.sources, columns, strict=True):
        if not isinstance(column, np.ndarray):
            return column if isinstance(column, Unusable) else not_numbers("objects")
        known[coordinate] = unmasked(column).astype(np.float64)
    with np.errstate(all="ignore"):
        return _value(derived.quantity, known)


def _value(quantity: str, known: dict[str, Values]) -> Values:
    if quantity not in known:
        parts, formula = CONVERSIONS[quantity]
        known[quantity] = formula(*(_value(part, known) for part in parts))
    return known[quantity]
