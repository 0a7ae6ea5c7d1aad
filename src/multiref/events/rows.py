"""Some rows of one table, with the defines and collections that are computed for them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from multiref.arrays import Ints
from multiref.errors import InputError
from multiref.events.binding import (
    Binding,
    Chosen,
    Defined,
    Derived,
    Meaning,
    OfJets,
    Own,
    Stored,
    Unknown,
    underlying,
)
from multiref.events.expressions import jagged
from multiref.events.expressions.evaluation import evaluate, one_number
from multiref.events.expressions.tree import Constant, Name, Node, names_in
from multiref.events.expressions.values import floats, holds
from multiref.events.feature_names import INPUTS
from multiref.events.features import jet_features
from multiref.events.preparation import CLUSTER, DEFINE, OBJECTS, Key
from multiref.io.reading.header import ColumnError
from multiref.io.reading.table import JAGGED, Column, Lists, Unusable, Values, masked
from multiref.jets.clustering import Clustered, cluster
from multiref.jets.quantities import IN_LISTS

_NO_LIST = "holds one number an event, not a list. Use it without an index or a length"


@dataclass(frozen=True)
class _Choice:
    """Of one collection: how many candidates each row has, and which are chosen, in order."""

    counts: Ints
    indices: Lists


@dataclass
class Rows:
    binding: Binding
    # In the piece that was read.
    positions: Ints
    # Starts with the stored columns. The others are added when they are first needed.
    known: dict[Meaning, Column]
    choices: dict[str, _Choice] = field(default_factory=dict)
    # By the collection that has made them.
    jets: dict[str, Clustered] = field(default_factory=dict)

    def only(self, kept: Ints) -> "Rows":
        """Later conditions and defines then cost nothing for the rows that have failed."""
        if len(kept) == len(self.positions):
            return self
        known = {meaning: jagged.rows_of(column, kept) for meaning, column in self.known.items()}
        choices = {n: _Choice(c.counts[kept], c.indices[kept]) for n, c in self.choices.items()}
        jets = {name: clustered.take(kept) for name, clustered in self.jets.items()}
        return Rows(self.binding, self.positions[kept], known, choices, jets)

    def varied(self, replacements: Mapping[Name, Node], binding: Binding) -> "Rows":
        """Return the same rows, with some columns replaced and all that follows from them undone.

        The expressions read the columns as they were. Where a collection's list is replaced, they
        read the lists of all its candidates, which are then chosen again. The new rows have
        only the columns of the given `binding`, which must be a part of their own.
        """
        stored = map(Stored, binding.to_read())
        known: dict[Meaning, Column] = {meaning: self.known[meaning] for meaning in stored}
        replaced = []
        for name, tree in replacements.items():
            meaning = self.binding.meanings[name]
            self._define(self.binding.meanings[each] for each in (name, *names_in(tree)))
            look_up = partial(self._look_up, unchosen=isinstance(meaning, Chosen))
            was, column = look_up(name), evaluate(tree, look_up, len(self.positions))
            if isinstance(was, Lists) != isinstance(column, Lists):
                raise tree.place.mistake(
                    f"This cannot replace {name.name!r}, since only one of the two is a list."
                )
            replaced.append(underlying(meaning))
            known[replaced[-1]] = column
        # Clustering is slow, so the jets are kept unless their particles may have changed.
        jets = {} if self.binding.may_be_clustered(replaced) else self.jets
        return Rows(binding, self.positions, known, jets=jets)

    def value(self, node: Node) -> Values:
        """One number or condition for each row."""
        self._define(self.binding.meanings[name] for name in names_in(node))
        return one_number(node, evaluate(node, self._look_up, len(self.positions)))

    def numbers(self, name: str) -> Values:
        """One of the binding's columns."""
        meaning = self.binding.columns[name]
        self._define([meaning])
        return self._numbers(name, meaning)

    def _numbers(self, name: str, meaning: Meaning) -> Values:
        if isinstance(unknown := underlying(meaning), Unknown):
            raise ColumnError(self.binding.why_unknown(unknown), self.binding.header.names)
        column = _as_plain(self._column(meaning))
        if isinstance(column, np.ndarray):
            return column
        written = name if name.isidentifier() else f"`{name}`"
        reason = (
            "is jagged: it holds a list for each event. Define a column that takes an element, "
            f"such as {written}[0], or len({written}), sum({written}) or max({written})"
            if isinstance(column, Lists) or column is JAGGED
            else jagged.why_no_numbers(column)
        )
        raise ColumnError(f"Column {name!r} of {self.binding.header.source} {reason}.")

    def _define(self, meanings: Iterable[Meaning]) -> None:
        """In order, since a long chain of defines would be too deep to follow on demand."""
        for name in self.binding.defines_for(meanings):
            if Defined(name) not in self.known:
                (tree,) = self.binding.preparation.trees[Key(DEFINE, name)]
                self.known[Defined(name)] = evaluate(tree, self._look_up, len(self.positions))

    def _look_up(self, node: Name, unchosen: bool = False) -> Column:
        meaning, source = self.binding.meanings[node], self.binding.header.source
        meaning = underlying(meaning) if unchosen else meaning
        if isinstance(unknown := underlying(meaning), Unknown):
            if unknown.is_absent and node.may_be_absent:
                return np.ma.MaskedArray(np.zeros(len(self.positions), bool), True)
            raise node.place.mistake(self.binding.why_unknown(unknown))
        column = self._column(meaning)
        if isinstance(column, Unusable):
            raise node.place.mistake(f"Column {node.name!r} of {source} {column.reason}.")
        if node.as_list and isinstance(meaning, Stored) and not isinstance(column, Lists):
            raise node.place.mistake(f"Column {node.name!r} of {source} {_NO_LIST}.")
        return column if node.as_list or not isinstance(meaning, Stored) else _as_plain(column)

    def _column(self, meaning: Meaning) -> Column:
        if isinstance(meaning, Own):
            return self._column(meaning.of)
        if meaning not in self.known:
            if isinstance(meaning, Constant):
                self.known[meaning] = np.full(len(self.positions), meaning.value)
            elif isinstance(meaning, Derived):
                self.known[meaning] = self._from_jets(meaning.name)
            elif isinstance(meaning, OfJets):
                jets = self._clustered(meaning.collection)
                self.known[meaning] = Lists.of(jets.counts, jets.jets[IN_LISTS[meaning.name]])
            else:
                assert isinstance(meaning, Chosen)
                self.known[meaning] = self._chosen(meaning)
        return self.known[meaning]

    def _from_jets(self, name: str) -> Values:
        stored = ((column, self.binding.jets[column]) for column in INPUTS[name])
        jets = pd.DataFrame({n: floats(self._numbers(n, each)) for n, each in stored}, copy=False)
        with np.errstate(all="ignore"):
            feature = jet_features(jets, [name])[name].to_numpy()
        # With a mass missing, even the other jet's features are in doubt: which is the lighter?
        return masked(feature, ~np.isfinite(jets.to_numpy()).all(axis=1))

    def _clustered(self, name: str) -> Clustered:
        """The jets of a collection's particles, which are clustered only once."""
        if name in self.jets:
            return self.jets[name]
        preparation = self.binding.preparation
        counts, values = None, []
        for node in preparation.trees[Key(CLUSTER, name)]:
            assert isinstance(node, Name)
            meaning = self.binding.meanings[node]
            if node.may_be_absent and isinstance(underlying(meaning), Unknown):
                continue
            lists = self._look_up(node)
            flat = jagged.contents(lists) if isinstance(lists, Lists) else None
            if not (isinstance(lists, Lists) and isinstance(flat, np.ndarray)):
                raise node.place.mistake("This must be a list with a number for each particle.")
            counts = lists.counts if counts is None else counts
            self._require_counts(name, meaning, lists, counts)
            values.append(floats(flat))
        radius = preparation.objects[name].radius
        assert counts is not None
        assert radius is not None
        self.jets[name] = cluster(counts, *values, radius=radius)
        return self.jets[name]

    def _chosen(self, meaning: Chosen) -> Column:
        lists, name = self._column(meaning.of), meaning.collection
        if isinstance(lists, Unusable):
            return lists
        if not isinstance(lists, Lists):
            raise InputError(
                f"objects.{name}: {self._name_of(meaning.of)!r} of {self.binding.header.source} "
                "is no list, so it has no members to choose. Use it under its own name."
            )
        if name not in self.choices:
            self.choices[name] = _Choice(lists.counts, self._choose(name, lists.counts))
        self._require_counts(name, meaning.of, lists, self.choices[name].counts)
        return jagged.at_places(lists, self.choices[name].indices)

    def _choose(self, name: str, counts: Ints) -> Lists:
        """A collection's expressions are evaluated with a row for each of its candidates."""
        preparation, owners = self.binding.preparation, jagged.owners(counts)
        candidates = Lists.of(counts, np.arange(len(owners)))
        places = np.arange(len(owners))

        def look_up(node: Name) -> Column:
            column, meaning = self._look_up(node), self.binding.meanings[node]
            if not (isinstance(meaning, Own) and isinstance(column, Lists)):
                return jagged.rows_of(column, owners[places])
            self._require_counts(name, meaning.of, column, counts)
            return jagged.rows_of(jagged.contents(column), places)

        trees = list(preparation.trees[Key(OBJECTS, name)])
        rank = trees.pop() if preparation.objects[name].sort is not None else None
        for condition in trees:
            places = places[holds(one_number(condition, evaluate(condition, look_up, len(places))))]
        n_chosen = np.where(counts < 0, -1, np.bincount(owners[places], minlength=len(counts)))
        chosen = Lists.of(n_chosen, places - candidates.starts[owners[places]])
        if rank is None:
            return chosen
        ranks = one_number(rank, evaluate(rank, look_up, len(places)))
        return jagged.highest_first(chosen, Lists.of(n_chosen, ranks))

    def _require_counts(self, name: str, meaning: Meaning, lists: Lists, counts: Ints) -> None:
        if len(unequal := np.flatnonzero(lists.counts != counts)):
            ours, theirs = (max(each[unequal[0]], 0) for each in (lists.counts, counts))
            raise InputError(
                f"objects.{name}: in an event of {self.binding.header.source}, "
                f"{self._name_of(meaning)!r} has {ours} elements and another of the collection's "
                f"lists has {theirs}. Use only lists of one collection, and check the `prefix`."
            )

    def _name_of(self, meaning: Meaning) -> str:
        meaning = underlying(meaning)
        if isinstance(meaning, Stored):
            return self.binding.header.names[meaning.position]
        return getattr(meaning, "name", "")


def rows_of_piece(binding: Binding, piece: Mapping[int, Column], n_rows: int) -> Rows:
    return Rows(binding, np.arange(n_rows), {Stored(at): column for at, column in piece.items()})


def _as_plain(column: Column) -> Column:
    """An array of one element serves as that element."""
    if isinstance(column, Lists) and column.is_single:
        return jagged.element(column, np.zeros(1))
    return column
