"""What is done to a table as it is read. The Snakefile calls this, so it imports nothing heavy."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import NamedTuple

from multiref.errors import InputError
from multiref.events.collections import OF_JETS, Collection, check_collections
from multiref.events.expressions.parsing import parse
from multiref.events.expressions.tree import Name, Node, names_in
from multiref.io.reading.names import fold

MAX_DEFINES = 1000


class Key(NamedTuple):
    """Where expressions stand: in a define, an entry of `objects`, its `cluster`, or a `select`."""

    section: str
    name: str


DEFINE, OBJECTS, CLUSTER = "define", "objects", "cluster"
SELECT = Key("select", "select")


@dataclass(frozen=True)
class Preparation:
    """New columns, the rows to keep, and the stored values that stand for "not measured".

    A define or a collection hides a stored column of the same name, except from itself.
    """

    define: Mapping[str, str] = field(default_factory=dict)
    select: str | None = None
    # An integer stays one, since a float would round the largest that 64 bits hold.
    missing_values: tuple[int | float, ...] = ()
    objects: Mapping[str, Collection] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.define or self.select is not None or self.missing_values or self.objects)

    def check(self) -> None:
        """Raise an InputError for any mistake that shows without a table."""
        for value in self.missing_values:
            if isinstance(value, bool) or not isinstance(value, Real):
                raise InputError(
                    f"missing_values: {value!r} is not a number. List numbers, such as [-999]."
                )

        def certain(node: Name, inside: Key) -> Iterator[Key]:
            # Within a collection, a name may turn out to be one of its members.
            if node.name in self.define and inside.section != OBJECTS:
                yield Key(DEFINE, node.name)
            elif node.place.key.endswith(".away_from") and (found := self.member(node.name, ())):
                yield Key(OBJECTS, found[0])

        in_order(
            {
                key: {u: n for t in trees for n in names_in(t) for u in certain(n, key) if u != key}
                for key, trees in self.trees.items()
            }
        )

    @cached_property
    def trees(self) -> dict[Key, list[Node]]:
        """A collection has its conditions and then its `sort`, and a `cluster` its particles.

        Any other key has one.
        """
        if len(self.define) > MAX_DEFINES:
            raise InputError(
                f"define has {len(self.define):,} entries, and the limit is {MAX_DEFINES:,}. "
                "Keep those that are used."
            )
        for name in self.define:
            if not isinstance(name, str) or name != name.strip() or name in ("", SELECT.name):
                raise InputError(
                    f"define: {name!r} cannot name a column. Choose a word other than "
                    f"{SELECT.name!r}, without spaces around it."
                )
        check_collections(self.objects)
        trees = {Key(DEFINE, n): [parse(f"define.{n}", str(x))] for n, x in self.define.items()}
        for name, each in self.objects.items():
            trees[Key(OBJECTS, name)] = [*each.conditions(name), *filter(None, [each.rank(name)])]
            if each.cluster is not None:
                trees[Key(CLUSTER, name)] = each.particles(name)
        if self.select is not None:
            trees[SELECT] = [parse(SELECT.name, str(self.select))]
        return trees

    def defines_called(self, name: str, inside: Key | None = None) -> list[str]:
        """The define of exactly this name, or else those that differ from it in case alone.

        `inside` is where the name stands. A define cannot mean itself.
        """
        alike = [name] if name in self.define else [k for k in self.define if fold(k) == fold(name)]
        return [key for key in alike if Key(DEFINE, key) != inside]

    def member(self, name: str, within: Sequence[Key | None]) -> tuple[str, str] | None:
        """For mu_pt, the collection mu and the name Muon_pt, unless that is among `within`."""
        fitting = [key for key in self.objects if name.startswith(f"{key}_")]
        if not (fitting := [key for key in fitting if Key(OBJECTS, key) not in within]):
            return None
        key = max(fitting, key=len)
        return key, self.objects[key].candidates(key) + name[len(key) + 1 :]

    def of_jets(self, name: str) -> tuple[str, str] | None:
        """The collection and the quantity, if this names a list of all the jets that it makes."""
        key, is_of_jets, quantity = name.partition(OF_JETS)
        return (key, quantity) if is_of_jets and Key(CLUSTER, key) in self.trees else None

    def sources(self, *names: str) -> tuple[str, ...]:
        """The stored columns that these columns can read, spelt as they are written."""
        return tuple(self._reach(names)[1])

    def selecting_names(self) -> list[str]:
        return [node.name for tree in self.trees.get(SELECT, ()) for node in names_in(tree)]

    def needed_for(self, names: Iterable[str]) -> "Preparation":
        """Without the defines and collections that these columns cannot depend on."""
        keys = self._reach(names)[0]
        return replace(
            self,
            define={n: text for n, text in self.define.items() if Key(DEFINE, n) in keys},
            objects={n: each for n, each in self.objects.items() if Key(OBJECTS, n) in keys},
        )

    def _reach(self, names: Iterable[str]) -> tuple[list[Key], dict[str, None]]:
        """A name with several meanings counts in each, since only a table can decide."""
        keys: list[Key] = []
        stored: dict[str, None] = {}

        def follow(name: str, within: tuple[Key | None, ...]) -> None:
            defines = self.defines_called(name, within[-1])
            found = [Key(DEFINE, each) for each in defines]
            if jets := self.of_jets(name):
                found.append(Key(CLUSTER, jets[0]))
            elif defines != [name]:
                stored[name] = None
                if member := self.member(name, within):
                    found.append(Key(OBJECTS, member[0]))
                    follow(member[1], (*within, found[-1]))
            keys.extend(key for key in found if key not in keys)

        for name in names:
            follow(name, (None,))
        for key in keys:  # Grows as further ones are met.
            is_objects = key.section == OBJECTS
            prefixes = ("", self.objects[key.name].candidates(key.name)) if is_objects else ("",)
            for node in (node for tree in self.trees[key] for node in names_in(tree)):
                for prefix in prefixes:
                    follow(prefix + node.name, (key,))
        return keys, stored


UNPREPARED = Preparation()


def in_order(uses: Mapping[Key, Mapping[Key, Name]]) -> list[Key]:
    """The keys, each after those it uses. `uses` gives the place at which it names each."""
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        names = [key.name for key in cycle]
        shown = " → ".join(names if len(names) < 10 else [*names[:8], "...", names[-1]])
        what = " and ".join(sorted({key.section.removesuffix("s") + "s" for key in cycle}))
        raise uses[cycle[0]][cycle[1]].place.mistake(
            f"These {what} need each other: {shown}. Write one of them in terms of stored "
            "columns, and rename it if it hides one."
        ) from None
