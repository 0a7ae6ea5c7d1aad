"""Sums of many templates over many events, precise enough to rank them.

The templates are all products of one from a `left` list with one from a `right` list. Each list has
a row of factors' numbers for each template, as in the `Bank`. Two matrix products then give all
their sums and all their sums of squares.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from multiref.arrays import Floats, Ints, unique_rows
from multiref.search.weights.bank import GRID, Bank

# Ranking needs little precision, and uses one in so many of a table's entries.
_COARSER = 8
# The number of values that are held at once, so that they stay in the processor's cache.
_BLOCK = 400_000
# With more products, seeking shorter lists would take longer than it saves.
_MOST_BALANCED = 50_000
# From this many factors of one feature on, it pays to sum the events in cells of its score first.
_FEWEST_FOR_CELLS = 16
# The number of those cells. They blur a score by a fifth of the narrowest peak's scale.
_CELLS = 128
# The events that are summed in cells at once. Each such block passes over all cells again.
_EVENTS_FOR_CELLS = 15_000


class Groups(NamedTuple):
    """The groups in which events are summed, such as the bins of the first mass."""

    # Each event's group, counted from 0.
    of_event: Ints
    size: int
    # A factor on each event's part in the sums, if that is not 1.
    event_weights: Floats | None = None


class Sums(NamedTuple):
    """What the products of two lists of templates add up to."""

    # Their values in each group, as groups × left × right.
    by_group: Floats
    # Their squares over all events, as left × right, if those were asked for. Otherwise it is 0.
    squares: Floats


def summed(bank: Bank, left: Ints, right: Ints, groups: Groups, *, squares: bool = False) -> Sums:
    """Sum the product of each template in `left` with each in `right` over the bank's events."""
    shape = len(left), len(right)
    sums = Sums(np.zeros((groups.size, *shape)), np.zeros(shape))
    crowded = list(_crowded_features(bank, right))
    is_left_over = np.ones(len(right), dtype=bool)
    for span in crowded:
        is_left_over[span] = False
    if crowded:
        _add_by_cells(sums, bank, left, right, crowded, groups, squares=squares)
    if is_left_over.any():
        others = _by_events(bank, left, right[is_left_over], groups, squares=squares)
        sums.by_group[..., is_left_over] = others.by_group
        sums.squares[:, is_left_over] = others.squares
    return sums


def _crowded_features(bank: Bank, templates: Ints) -> Iterator[slice]:
    """Yield each long run of templates that are one factor each, and read the same feature."""
    if templates.shape[1] == 1 and len(templates):
        for source, span in runs(bank.sources[templates[:, 0]]):
            if source >= 0 and span.stop - span.start >= _FEWEST_FOR_CELLS:
                yield span


def _add_by_cells(
    sums: Sums,
    bank: Bank,
    left: Ints,
    right: Ints,
    spans: list[slice],
    groups: Groups,
    *,
    squares: bool,
) -> None:
    """Add the products with those `spans` of `right` that `_crowded_features` has found.

    The left templates are summed in narrow cells of the feature. Each of its factors then needs one
    value for each cell, and not one for each event.
    """
    values_of_left = _evaluator(bank, left)
    middles = slice(GRID // _CELLS // 2, None, GRID // _CELLS)
    tables = [
        np.column_stack([bank.table(number)[middles] for number in right[span, 0].tolist()])
        for span in spans
    ]
    n_events = len(groups.of_event)
    for start in range(0, n_events, _EVENTS_FOR_CELLS):
        block = slice(start, start + _EVENTS_FOR_CELLS)
        places = bank.places[:, block]
        of_left = np.ascontiguousarray(values_of_left(places).T)
        squares_of_left = np.square(of_left) if squares else None
        first_cells = groups.of_event[block].astype(np.int32) * _CELLS
        event_weights = None if groups.event_weights is None else groups.event_weights[block]
        for span, table in zip(spans, tables, strict=True):
            cells = bank.read(bank.sources[right[span.start, 0]], places) // (GRID // _CELLS)
            by_cell = _adding(first_cells + cells, groups.size * _CELLS, event_weights) @ of_left
            sums.by_group[..., span] += by_cell.reshape(groups.size, _CELLS, -1).mT @ table
            if squares_of_left is not None:
                by_cell = _adding(cells, _CELLS) @ squares_of_left
                sums.squares[:, span] += by_cell.T @ np.square(table)


def _adding(cells: Ints, n_cells: int, event_weights: Floats | None = None) -> csc_array:
    """Return the matrix of cells × events that adds each event, with its weight, to its cell."""
    entries = np.ones(len(cells)) if event_weights is None else event_weights
    starts = np.arange(len(cells) + 1, dtype=np.int32)
    parts = entries.astype(np.float32), cells.astype(np.int32), starts
    return csc_array(parts, shape=(n_cells, len(cells)))


def _by_events(bank: Bank, left: Ints, right: Ints, groups: Groups, *, squares: bool) -> Sums:
    """Return the sums of any two lists, from the value of each template at each event."""
    left, right, wanted = balanced(bank, left, right)
    by_group = np.zeros((groups.size, len(left), len(right)))
    of_squares = np.zeros((len(left), len(right)))
    values_of_left, values_of_right = _evaluator(bank, left), _evaluator(bank, right)
    order = np.argsort(groups.of_event.astype(np.int16), kind="stable")
    size = max(_BLOCK // (1 + len(np.unique(left)) + len(left) + len(right)), 256)
    for start in range(0, len(order), size):
        block = order[start : start + size]
        places = bank.places.take(block, axis=1)
        of_left, of_right = values_of_left(places), values_of_right(places)
        weighted = of_right
        if groups.event_weights is not None:
            weighted = of_right * groups.event_weights[block].astype(np.float32)
        for group, span in runs(groups.of_event[block]):
            by_group[group] += of_left[:, span] @ weighted[:, span].T
        if squares:
            of_squares += np.square(of_left, out=of_left) @ np.square(of_right, out=of_right).T
    return Sums(by_group[:, *wanted], of_squares[wanted])


def balanced(bank: Bank, left: Ints, right: Ints) -> tuple[Ints, Ints, tuple[Ints, Ints]]:
    """Return two lists of templates with the same products as these two, shorter if possible.

    The third result finds the old products among the new. It is two arrays of left × right, which
    hold a row of the first new list and a row of the second.

    The work for each event grows with the lists' lengths, so 39 × 33 is quicker than 143 × 9.
    """
    rows, columns = np.indices((len(left), len(right)))
    if not 0 < rows.size <= _MOST_BALANCED:
        return left, right, (rows, columns)
    templates = np.hstack([left[rows.ravel()], right[columns.ravel()]])
    # One list gets the factors of the even sources, and the other those of the odd ones.
    is_even = bank.sources[templates] % 2 == 0
    of_even, of_odd = (np.sort(templates * side, axis=1) for side in (is_even, ~is_even))
    (even_rows, in_first), (odd_rows, in_second) = unique_rows(of_even), unique_rows(of_odd)
    first, second = of_even[even_rows], of_odd[odd_rows]
    if len(first) * len(second) > rows.size or len(first) + len(second) >= sum(rows.shape):
        return left, right, (rows, columns)
    first, second = (side[:, side.any(axis=0)] for side in (first, second))
    return first, second, (in_first.reshape(rows.shape), in_second.reshape(rows.shape))


def _evaluator(bank: Bank, templates: Ints) -> Callable[[Ints], Floats]:
    """Return a function from events' places to coarse values, as templates × events."""
    if not templates.size:
        return lambda places: np.ones((len(templates), places.shape[1]), dtype=np.float32)
    used, inverse = np.unique(templates, return_inverse=True)
    tables = np.array([bank.table(number)[_COARSER // 2 :: _COARSER] for number in used])
    # The factors of one source have consecutive numbers.
    spans = list(runs(bank.sources[used]))
    by_place = [np.ascontiguousarray(tables[span].T) for _, span in spans]

    def singles(places: Ints) -> Floats:
        """Evaluate templates that are one factor each, in the order of their numbers.

        One look-up fetches all of a source's factors, which is several times as quick.
        """
        values = np.empty((places.shape[1], len(used)), dtype=np.float32)
        for (source, span), table in zip(spans, by_place, strict=True):
            values[:, span] = table.take(bank.read(source, places) // _COARSER, axis=0)
        return values.T

    def products(places: Ints) -> Floats:
        """Evaluate any templates, by looking up each factor once and multiplying."""
        values = np.empty((len(used), places.shape[1]), dtype=np.float32)
        for source, span in spans:
            coarse_places = bank.read(source, places) // _COARSER
            # In its default mode, `take` would write to a buffer first.
            tables[span].take(coarse_places, axis=1, out=values[span], mode="clip")
        first, *others = inverse.reshape(templates.shape).T
        result = values[first]
        for factors in others:
            result *= values[factors]
        return result

    return singles if np.array_equal(templates, used[:, None]) else products


def runs(values: Ints) -> Iterator[tuple[int, slice]]:
    """Yield the value and the slice of each run of equal values, in an array that is not empty."""
    edges = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    for start, end in pairwise(edges):
        yield int(values[start]), slice(start, end)
