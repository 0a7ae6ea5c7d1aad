"""Defining columns and selecting rows, one piece of one table at a time."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiref.errors import InputError
from multiref.events.binding import Binding, Stored
from multiref.events.expressions import jagged
from multiref.events.expressions.tree import Name, Node
from multiref.events.expressions.values import floats, holds
from multiref.events.lumi_mask import LumiMask
from multiref.events.missing_values import without_values
from multiref.events.rows import Rows, rows_of_piece
from multiref.events.skims.request import BLOCK, RUN, Columns, Further, Replacement, Request
from multiref.events.skims.skim import Kept, Skim
from multiref.io.reading.addresses import Address, RemoteError
from multiref.io.reading.header import ColumnError, Header
from multiref.io.reading.loaded import Origin, name_of
from multiref.io.reading.reader import read_pieces
from multiref.io.reading.table import Ask, Column, Lists, NoTable, Table, Values

# Few, since a row's lists may hold hundreds of numbers.
_PIECE_ROWS = 1 << 16


def skims_of(origin: Origin, request: Request, mask: LumiMask | None) -> Iterator[Skim]:
    """At least one, even of a file without rows. `mask` is the request's, once it is read."""
    try:
        yield from _Skimmer(origin, request, mask).skims()
    except NoTable as error:
        yield Skim(name_of([origin]), no_table=str(error))


class _Variation(NamedTuple):
    """One replacement in one table: its expressions, what it reads, and what is kept of it."""

    trees: dict[Name, Node]
    binding: Binding
    stage: Columns


class _Skimmer:
    def __init__(self, origin: Origin, request: Request, mask: LumiMask | None) -> None:
        self._origin, self._request, self._mask = origin, request, mask
        self._terms = request.own_terms(), request.search_terms()
        self._stages, self._faults = request.stages, dict[str, str]()
        self._n_rows = 0

    def skims(self) -> Iterator[Skim]:
        missing_values = self._request.preparation.missing_values
        for piece, n_rows in self._pieces():
            piece = {at: without_values(column, missing_values) for at, column in piece.items()}
            yield self._skim(rows_of_piece(self._binding, piece, n_rows))
        if not self._n_rows:
            yield Skim(name_of([self._origin]))

    def _pieces(self) -> Iterator[tuple[dict[int, Column], int]]:
        try:
            yield from self._further_pieces()
        except InputError as error:
            # A format may fail on a column that is not required, such as a word among numbers.
            bare = [Columns(stage.required) for stage in self._stages]
            if bare == self._stages or isinstance(error, RemoteError | NoTable):
                raise
            self._faults = {name: str(error) for stage in self._stages for name in stage.optional}
            self._stages = bare
            yield from self._further_pieces()

    def _further_pieces(self) -> Iterator[tuple[dict[int, Column], int]]:
        """From the first row that is not yet done."""
        request, n_read = self._request, 0
        pieces = read_pieces(self._origin, request.key, request.names, self._choose, request.text)
        for piece, n_rows in pieces:
            step = self._piece_rows or max(n_rows, 1)
            # A piece without rows is evaluated too, for the faults of its columns.
            for start in range(max(self._n_rows - n_read, 0), max(n_rows, 1), step):
                stop = min(start + step, n_rows)
                self._n_rows += stop - start
                rows = slice(start, stop)
                yield {at: jagged.rows_of(each, rows) for at, each in piece.items()}, stop - start
            n_read += n_rows

    def _choose(self, header: Header, table: Table) -> tuple[list[Ask], int | None]:
        request = self._request
        names = [name for stage in self._stages for name in stage.names]
        self._binding = Binding(
            request.preparation,
            header,
            [*names, *(RUN, BLOCK) * bool(self._mask)],
            [term for terms in (*self._terms, request.replacing_terms()) for term in terms],
            mix_layouts=request.mix_layouts,
        )
        self._variations = [self._variation(each, header) for each in request.replacements]
        self._absent, asks = self._binding.absent(), self._binding.to_read()
        self._further: list[dict[str, int]] = []
        for stage in self._stages:
            self._further.append(self._matching(stage.further, header, table))
            takes_first = bool(stage.further and stage.further.takes_first)
            asks = dict.fromkeys(self._further[-1].values(), takes_first) | asks
        # With nothing to compute, the pieces of a DataFrame would only be copied together again.
        is_ready = isinstance(self._origin, pd.DataFrame) and not request.is_prepared
        self._piece_rows = None if is_ready else _PIECE_ROWS
        # Even constants need a column to count the rows by.
        return [Ask(*each) for each in asks.items()] or [Ask(0, True)], self._piece_rows

    def _variation(self, replacement: Replacement, header: Header) -> _Variation:
        request, stage = self._request, replacement.of(self._stages[0])
        _, terms = self._terms
        binding = Binding(
            request.preparation, header, stage.names, terms, mix_layouts=request.mix_layouts
        )
        return _Variation(replacement.trees(), binding, stage)

    def _matching(self, further: Further | None, header: Header, table: Table) -> dict[str, int]:
        if further is None:
            return {}
        is_limited = isinstance(self._origin, Address) and further.most_remote_rows is not None
        if is_limited and (table.n_rows or 0) > (further.most_remote_rows or 0):
            return {}
        found: dict[str, int] = {}
        for pattern in further.patterns:
            for position, name in enumerate(header.names):
                if len(found) < further.most and re.fullmatch(pattern, name, re.IGNORECASE):
                    found.setdefault(name, position)
        return found

    def _skim(self, rows: Rows) -> Skim:
        n_rows, n_left, (own, search) = len(rows.positions), list[int](), self._terms
        if self._mask:
            rows = rows.only(np.flatnonzero(self._mask.contains(*_blocks(rows))))
            n_left.append(len(rows.positions))
        unselected = _passing(rows, own, n_left)
        stages = (_passing(unselected, search, n_left), unselected), self._stages, self._further
        kept = [_kept(*stage, n_rows, self._faults) for stage in zip(*stages, strict=False)]
        varied = []
        for trees, binding, stage in self._variations:
            selected = _passing(unselected.varied(trees, binding), search, [])
            varied.append(_kept(selected, stage, {}, n_rows, self._faults))
        return Skim(self._binding.header.source, n_rows, n_left, kept, self._absent, varied=varied)


def _blocks(rows: Rows) -> list[Values]:
    try:
        return [floats(rows.numbers(name)) for name in (RUN, BLOCK)]
    except ColumnError as error:
        raise InputError(
            f"`lumi_mask` needs {RUN} and {BLOCK}; if they have other names, define these. {error}"
        ) from None


def _passing(rows: Rows, terms: Sequence[Node], n_left: list[int]) -> Rows:
    for term in terms:
        rows = rows.only(np.flatnonzero(holds(rows.value(term))))
        n_left.append(len(rows.positions))
    return rows


def _kept(
    rows: Rows, stage: Columns, further: dict[str, int], n_rows: int, faults: dict[str, str]
) -> Kept:
    is_whole = len(rows.positions) == n_rows
    kept = Kept(n_rows if is_whole else rows.positions.astype(np.uint32))
    kept.faults.update({name: why for name, why in faults.items() if name not in stage.required})
    for name in stage.names:
        try:
            kept.columns[name] = rows.numbers(name)
        except InputError as error:
            if name in stage.required:
                raise
            kept.faults[name] = str(error)
    for name, position in further.items():
        column: Column = rows.known[Stored(position)]
        if isinstance(column, Lists) and stage.further and stage.further.takes_first:
            column = jagged.element(column, np.zeros(1))
        if isinstance(column, np.ndarray):
            kept.further[name] = column
    return kept
