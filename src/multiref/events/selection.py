"""Defining columns and selecting rows, one piece of a table at a time."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.events.binding import Binding, Defined, Derived, Meaning
from multiref.events.expressions.evaluation import evaluate
from multiref.events.expressions.tree import Constant, Node
from multiref.events.expressions.values import floats, gaps, holds, plain
from multiref.events.features import JET_COLUMNS, jet_features
from multiref.events.identifiers import dense_ids
from multiref.events.missing_values import without_values
from multiref.events.preparation import SELECT
from multiref.io.reading.reader import LoadedEvents, Piece, Wanted, join
from multiref.io.reading.table import Lists, Values, masked


class _Rows:
    """Some rows of a table, with the defines that the expressions under `keys` need."""

    def __init__(self, binding: Binding, piece: Piece, keys: Collection[str]) -> None:
        self._binding, self._piece = binding, piece
        self._n_rows = len(next(iter(piece.values())))
        self._computed: dict[Defined | Derived, Values] = {}
        for name in binding.defines_for(keys):
            self._computed[Defined(name)] = self.evaluate(binding.trees[name])

    def evaluate(self, node: Node) -> Values:
        return evaluate(node, lambda name: self._column(self._binding.meanings[name]), self._n_rows)

    def numbers(self, meaning: Meaning) -> Values:
        column = self._column(meaning)
        assert not isinstance(column, Lists)
        return column

    def _column(self, meaning: Meaning) -> Values | Lists:
        if isinstance(meaning, Wanted):
            return self._piece[meaning]
        if isinstance(meaning, Constant):
            return self.evaluate(meaning)
        if meaning not in self._computed:
            self._computed[meaning] = self._from_jets(meaning.name)
        return self._computed[meaning]

    def _from_jets(self, name: str) -> Values:
        jets = pd.DataFrame({each: floats(self.numbers(Wanted(each))) for each in JET_COLUMNS})
        with np.errstate(all="ignore"):
            feature = jet_features(jets, [name])[name].to_numpy()
        # With a mass missing, even the other jet's features are in doubt: which is the lighter?
        return masked(feature, ~np.isfinite(jets.to_numpy()).all(axis=1))


class Selection:
    """Gathers the usable rows that pass, and counts the others."""

    def __init__(
        self, binding: Binding, missing_values: Sequence[float], among: LoadedEvents | None = None
    ) -> None:
        self._binding, self._missing_values = binding, missing_values
        self._among = None if among is None else among.events.index.to_numpy()
        self._earlier = () if among is None else among.cut_flow
        self._n_rows = 0
        self._n_left = [0] * len(binding.terms)
        self._non_finite: Counter[str] = Counter()
        self._parts: dict[str, list[Values]] = defaultdict(list)
        # A range while no row of a piece is lost, which takes no memory.
        self._positions: list[range | Values] = []

    def add(self, piece: Piece, optional: Sequence[str]) -> None:
        """`optional` names stored columns that are kept if the piece has them."""
        n_rows = len(next(iter(piece.values())))
        piece = {each: without_values(piece[each], self._missing_values) for each in piece}
        kept = np.arange(n_rows)
        if self._binding.terms or self._among is not None:
            kept = np.flatnonzero(self._passing(piece, n_rows))
            piece = {each: column[kept] for each, column in piece.items()}
        meanings = self._binding.columns | {n: Wanted(n) for n in optional if Wanted(n) in piece}
        keys = [meaning.name for meaning in meanings.values() if isinstance(meaning, Defined)]
        rows = _Rows(self._binding, piece, keys)
        columns = {name: rows.numbers(meaning) for name, meaning in meanings.items()}
        usable = np.ones(len(kept), bool)
        for name, values in columns.items():
            is_number = np.isfinite(values) if values.dtype.kind == "f" else ~gaps(values)
            self._non_finite[name] += len(kept) - int(is_number.sum())
            usable &= is_number
        for name, values in columns.items():
            self._parts[name].append(plain(values)[usable])
        first, self._n_rows = self._n_rows, self._n_rows + n_rows
        is_whole = usable.sum() == n_rows
        self._positions.append(range(first, self._n_rows) if is_whole else first + kept[usable])

    def _passing(self, piece: Piece, n_rows: int) -> Values:
        rows = _Rows(self._binding, piece, [SELECT])
        passing = np.full(n_rows, self._among is None)
        if self._among is not None:
            start, stop = self._among.searchsorted([self._n_rows, self._n_rows + n_rows])
            passing[self._among[start:stop] - self._n_rows] = True
        for at, term in enumerate(self._binding.terms):
            passing &= holds(rows.evaluate(term))
            self._n_left[at] += int(passing.sum())
        return passing

    def result(
        self, blank: LoadedEvents, columns: Sequence[str], identifiers: Sequence[str]
    ) -> LoadedEvents:
        """`blank` with the rows and counts, and those of `columns` that the table supplied."""
        parts = self._parts
        ids = dense_ids({n: parts[n] for n in identifiers}, blank.source) if identifiers else None
        # Popping frees each column's parts before the next is joined.
        joined = {name: join(parts.pop(name)) for name in columns if name in parts}
        terms = [term.place.words for term in self._binding.terms]
        return replace(
            blank,
            events=pd.DataFrame(joined, index=self._index(), copy=False),
            n_rows=self._n_rows,
            non_finite=dict(+self._non_finite),
            cut_flow=(*self._earlier, *zip(terms, self._n_left, strict=True)),
            ids=ids,
        )

    def _index(self) -> "pd.Index[int]":
        if all(isinstance(part, range) for part in self._positions):
            return pd.RangeIndex(self._n_rows)
        parts = [np.arange(p.start, p.stop) if isinstance(p, range) else p for p in self._positions]
        return pd.Index(np.concatenate(parts), dtype=np.int64, copy=False)
