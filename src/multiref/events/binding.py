"""What each name means for one table, and so which of its columns must be read."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from multiref.errors import suggest
from multiref.events.expressions.tree import Constant, Name, Node, names_in
from multiref.events.feature_names import FEATURE_SETS, INPUTS, JET_COLUMNS
from multiref.events.features import DERIVED_FEATURES, FEATURES
from multiref.events.preparation import CLUSTER, DEFINE, OBJECTS, Key, Preparation, in_order
from multiref.io.reading.header import ColumnError, Header
from multiref.io.reading.names import fold
from multiref.jets.quantities import IN_LISTS


@dataclass(frozen=True)
class Stored:
    position: int


@dataclass(frozen=True)
class Defined:
    name: str


@dataclass(frozen=True)
class Derived:
    """A feature that follows from the stored jet columns."""

    name: str


@dataclass(frozen=True)
class OfJets:
    """A list with one quantity of every jet that a collection makes of particles."""

    collection: str
    name: str


@dataclass(frozen=True)
class Chosen:
    """The elements of a list that belong to a collection's chosen members."""

    collection: str
    of: "Meaning"


@dataclass(frozen=True)
class Own:
    """In a collection's expressions, the element of a list that belongs to each candidate."""

    of: "Meaning"


@dataclass(frozen=True)
class Unknown:
    """A name that the table does not have. It is a mistake once it is needed."""

    name: str
    is_absent: bool = True


Meaning = Stored | Defined | Derived | OfJets | Chosen | Own | Unknown | Constant


def underlying(meaning: Meaning) -> Meaning:
    return underlying(meaning.of) if isinstance(meaning, Chosen | Own) else meaning


class Binding:
    """How to get `columns`, and the values of `terms`, from a table with this header.

    A table with the jets and some features supplies those itself, unless `mix_layouts` is off.
    """

    def __init__(
        self,
        preparation: Preparation,
        header: Header,
        columns: Iterable[str],
        terms: Iterable[Node],
        *,
        mix_layouts: bool = True,
    ) -> None:
        self.preparation, self.header = preparation, header
        self._derivable = _derivable(header, mix_layouts)
        self.columns = {name: self._meaning(name, (None,)) for name in columns}
        self.meanings: dict[Name, Meaning] = {}
        # For each key that is needed, the keys that it names.
        self._uses: dict[Key, dict[Key, Name]] = {}
        waiting = [key for meaning in self.columns.values() for key in _keys(meaning)]
        waiting += self._bind(terms, None)
        while waiting:
            if (key := waiting.pop()) not in self._uses:
                self._uses[key] = self._bind(preparation.trees[key], key)
                waiting += self._uses[key]
        self._order = in_order(self._uses)
        derived = (each.name for each in self._all() if isinstance(each, Derived))
        self.jets = {column: self._stored(column) for name in derived for column in INPUTS[name]}

    def to_read(self) -> dict[int, bool]:
        """Positions in the header, and whether lists and text are welcome at each."""
        plain = (each for each in (*self.columns.values(), *self.jets.values()))
        named = map(underlying, self.meanings.values())
        asks = {each.position: False for each in plain if isinstance(each, Stored)}
        chosen = (underlying(m) for m in self.columns.values() if isinstance(m, Chosen))
        return asks | {m.position: True for m in (*named, *chosen) if isinstance(m, Stored)}

    def absent(self) -> dict[str, str]:
        """The columns that the table lacks and may lack, each with the nearest that it has."""
        # Particles without a mass are ordinary.
        provided = (n for n in self.meanings if not n.place.key.endswith(f".{CLUSTER}"))
        lacking = (underlying(self.meanings[node]) for node in provided if node.may_be_absent)
        names = {each.name for each in lacking if isinstance(each, Unknown) and each.is_absent}
        return {name: self.header.nearest(name) for name in sorted(names)}

    def defines_for(self, meanings: Iterable[Meaning]) -> list[str]:
        """The defines that these need, themselves included, each after its own."""
        needed = {key for meaning in meanings for key in _keys(meaning)}
        for key in reversed(self._order):
            if key in needed:
                needed.update(self._uses[key])
        return [key.name for key in self._order if key in needed and key.section == DEFINE]

    def may_be_clustered(self, meanings: Collection[Meaning]) -> bool:
        """Return whether the particles of any jets may depend on one of these columns."""
        particles = (x for n, x in self.meanings.items() if n.place.key.endswith(f".{CLUSTER}"))
        return any(each in meanings or _keys(each) for each in particles)

    def why_unknown(self, unknown: Unknown) -> str:
        if len(defines := self.preparation.defines_called(unknown.name)) > 1:
            return f"{unknown.name!r} could be {' or '.join(map(repr, defines))}. Spell it exactly."
        if jets := self.preparation.of_jets(unknown.name):
            name, quantity = jets
            return f"The jets of objects.{name} have no {quantity!r}. {suggest(quantity, IN_LISTS)}"
        if fold(unknown.name) in {*INPUTS} - {*DERIVED_FEATURES} and unknown.is_absent:
            return (
                f"{self.header.source} has no column {unknown.name!r}, nor any particles to "
                "compute it from. Give a file in the LHC Olympics' raw layout, or other features."
            )
        if unknown.name in FEATURE_SETS and unknown.is_absent:
            return (
                f"{self.header.source} has no column {unknown.name!r}. For the set of that name, "
                f"write `features: {unknown.name}`, without a list."
            )
        ours = [n for n in (*self.preparation.define, *self._derivable) if n != unknown.name]
        return self.header.fault(unknown.name, also=ours)

    def _all(self) -> Iterator[Meaning]:
        return map(underlying, (*self.columns.values(), *self.meanings.values()))

    def _bind(self, trees: Iterable[Node], inside: Key | None) -> dict[Key, Name]:
        uses: dict[Key, Name] = {}
        for node in (node for tree in trees for node in names_in(tree)):
            meaning = self._in_scope(node.name, inside)
            if node.name == "pi" and not self._is_known(meaning, "pi"):
                meaning = Constant(node.place, math.pi)
            self.meanings[node] = meaning
            uses = dict.fromkeys(_keys(meaning), node) | uses
        return uses

    def _is_known(self, meaning: Meaning, spelling: str) -> bool:
        if isinstance(meaning, Stored):
            return self.header.has_exactly(spelling)
        return not isinstance(underlying(meaning), Unknown)

    def _in_scope(self, name: str, inside: Key | None) -> Meaning:
        whole = self._meaning(name, (inside,))
        if inside is None or inside.section != OBJECTS:
            return whole
        prefix = self.preparation.objects[inside.name].candidates(inside.name)
        is_another = isinstance(whole, Chosen) and f"{whole.collection}_" != prefix
        if name.startswith(prefix) and not is_another:
            return Own(whole)
        own = self._meaning(prefix + name, (inside,))
        is_of_the_event = isinstance(underlying(own), Unknown) and (
            is_another or not isinstance(underlying(whole), Unknown)
        )
        return whole if is_of_the_event else Own(own)

    def _meaning(self, name: str, within: tuple[Key | None, ...]) -> Meaning:
        """The exact spelling wins. Between equals a define does, and then a collection."""
        if jets := self.preparation.of_jets(name):
            return OfJets(*jets) if jets[1] in IN_LISTS else Unknown(name, is_absent=False)
        defines = self.preparation.defines_called(name, within[-1])
        if defines == [name]:
            return Defined(name)
        is_exact = self.header.has_exactly(name) or name in self._derivable
        if member := self.preparation.member(name, within):
            of = self._meaning(member[1], (*within, Key(OBJECTS, member[0])))
            # Jet_x must not pass for jet_x, where jet is chosen among other lists.
            if not (isinstance(underlying(of), Unknown) and (is_exact or defines)):
                return Chosen(member[0], of)
        if defines and not is_exact:
            return Defined(defines[0]) if len(defines) == 1 else Unknown(name, is_absent=False)
        return Derived(fold(name)) if fold(name) in self._derivable else self._stored(name)

    def _stored(self, name: str) -> Meaning:
        if not self.header.has(name):
            return Unknown(name)
        try:
            return Stored(self.header.position(name))
        except ColumnError:
            return Unknown(name, is_absent=False)


def _keys(meaning: Meaning) -> list[Key]:
    if isinstance(meaning, Chosen):
        return [Key(OBJECTS, meaning.collection), *_keys(meaning.of)]
    if isinstance(meaning, Own):
        return _keys(meaning.of)
    if isinstance(meaning, OfJets):
        return [Key(CLUSTER, meaning.collection)]
    return [Key(DEFINE, meaning.name)] if isinstance(meaning, Defined) else []


def _derivable(header: Header, mix_layouts: bool) -> Collection[str]:
    """Most of the 14 jet columns are enough for theirs, so that a missing one is named."""
    stored = set(filter(header.has, INPUTS))
    further = {name for name, columns in INPUTS.items() if all(map(header.has, columns))}
    further -= {*DERIVED_FEATURES, *stored}
    jets, features = (sum(map(header.has, each)) / len(each) for each in (JET_COLUMNS, FEATURES))
    if jets > max(features, 0.5):
        return further | {*DERIVED_FEATURES} - (stored if mix_layouts else set())
    return further | {*DERIVED_FEATURES} - {*FEATURES} - stored if jets > 0.5 else further
