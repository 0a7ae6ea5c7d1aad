"""The momenta, angles and mass of ROOT's four-vectors, whichever coordinates are stored."""

from collections.abc import Callable, Iterator, Mapping, Sequence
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


def _eta(pt: Values, pz: Values) -> Values:
    return np.where(pz == 0, 0.0, np.arcsinh(pz / pt))


def _mass(energy: Values, pt: Values, pz: Values) -> Values:
    """As in ROOT, a spacelike vector has a negative mass."""
    square = energy**2 - pt**2 - pz**2
    return np.copysign(np.sqrt(np.abs(square)), square)


def _energy(mass: Values, pt: Values, pz: Values) -> Values:
    return np.sqrt(np.maximum(mass * np.abs(mass) + pt**2 + pz**2, 0))


# Each quantity from others. In every system, following them ends at stored ones.
_FORMULAS: dict[str, tuple[tuple[str, ...], Callable[..., Values]]] = {
    "pt": (("px", "py"), np.hypot),
    "eta": (("pt", "pz"), _eta),
    "phi": (("py", "px"), np.arctan2),
    "mass": (("energy", "pt", "pz"), _mass),
    "px": (("pt", "phi"), lambda pt, phi: pt * np.cos(phi)),
    "py": (("pt", "phi"), lambda pt, phi: pt * np.sin(phi)),
    "pz": (("pt", "eta"), lambda pt, eta: pt * np.sinh(eta)),
    "energy": (("mass", "pt", "pz"), _energy),
}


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
                for quantity in _FORMULAS:
                    offered[f"{vector}.{quantity}"] = _Derived(quantity, _needs(quantity, stored))
    # A stored column keeps its name.
    taken = set(map(fold, names)) if offered else set()
    return {name: each for name, each in offered.items() if fold(name) not in taken}


def _needs(quantity: str, stored: Mapping[str, int]) -> dict[str, int]:
    if quantity in stored:
        return {quantity: stored[quantity]}
    return {k: at for part in _FORMULAS[quantity][0] for k, at in _needs(part, stored).items()}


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
        parts, formula = _FORMULAS[quantity]
        known[quantity] = formula(*(_value(part, known) for part in parts))
    return known[quantity]
