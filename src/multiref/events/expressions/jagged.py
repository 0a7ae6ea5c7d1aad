"""What expressions do with a list for each event.

An operation on elements works on all lists' contents laid end to end, so it is the very function
that works on plain columns. Reducing and sorting are awkward's.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from multiref.arrays import Ints
from multiref.events.expressions.values import Mistake, floats, gaps, holds
from multiref.io.reading.table import Column, Lists, Text, Unusable, Values, masked

if TYPE_CHECKING:
    import awkward as ak

REDUCERS = ("sum", "any", "all", "min", "max", "min$", "max$")


def rows_of(column: Column, rows: slice | Values) -> Column:
    return column if isinstance(column, Unusable) else column[rows]


def owners(counts: Ints) -> Ints:
    """For each element, the row that it belongs to."""
    return np.repeat(np.arange(len(counts)), np.maximum(counts, 0))


def contents(lists: Lists) -> Column:
    """The elements of all rows, one after the other."""
    sizes = np.maximum(lists.counts, 0)
    shifts, total = lists.starts - (np.cumsum(sizes) - sizes), int(sizes.sum())
    if not shifts.any():
        return rows_of(lists.content, slice(total))
    return rows_of(lists.content, np.repeat(shifts, sizes) + np.arange(total))


def aligned(operands: Sequence[Column]) -> tuple[Ints, list[Column]]:
    """The lengths that the lists share, and each operand with one row for each element."""
    lengths = np.array([each.counts for each in operands if isinstance(each, Lists)])
    counts, longest = lengths.min(axis=0), lengths.max(axis=0)
    if len(unequal := np.flatnonzero((counts != longest) & (counts >= 0))):
        raise Mistake(
            f"This pairs the elements of lists, but in one event they have {counts[unequal[0]]} "
            f"and {longest[unequal[0]]}. Use lists of one collection, or take an element of one."
        )

    def flat(column: Column) -> Column:
        if isinstance(column, Lists):
            return contents(Lists(column.starts, counts, column.content))
        is_constant = isinstance(column, Unusable) or len(column) == 1
        return column if is_constant else rows_of(column, owners(counts))

    return counts, list(map(flat, operands))


def on_elements(function: Callable[..., Column], *operands: Column) -> Column:
    """One value for an event goes with each of that event's elements."""
    if not any(isinstance(operand, Lists) for operand in operands):
        return function(*operands)
    counts, flat = aligned(operands)
    return Lists.of(counts, on_elements(function, *flat))


def element(lists: Lists, index: Values, *, from_end: bool = False) -> Column:
    """Only a written -1 counts from the end. Stored as an index, it means that there is none."""
    at = floats(index) + (lists.counts if from_end else 0)
    if (np.abs(at - np.trunc(at)) > 0).any():
        raise Mistake("An index must be a whole number, but here are fractions.")
    present = (at >= 0) & (at < lists.counts)
    places = (lists.starts + np.where(present, at, 0).astype(np.int64))[present]

    def take(content: Values, absent: int | None) -> Values:
        taken = np.full(len(present), absent, content.dtype)
        taken[present] = content[places]
        return taken

    content = lists.content
    if isinstance(content, Lists):
        return Lists(take(content.starts, 0), take(content.counts, -1), content.content)
    if isinstance(content, Text):
        return Text(take(content.words, None))
    if isinstance(content, Unusable):
        return content
    missing = ~present
    if np.ma.is_masked(content):
        missing |= take(np.ma.getmaskarray(content), 0)
    return masked(take(np.ma.getdata(content), 0), missing)


def elements(lists: Lists, indices: Lists) -> Lists:
    """For each of an event's indices, that element of its list."""
    flat = contents(indices)
    if not isinstance(flat, np.ndarray) or flat.dtype.kind == "b":
        raise Mistake("This needs a list of whole numbers. For conditions, write list[conditions].")
    return Lists.of(indices.counts, element(lists[owners(indices.counts)], flat))


def where_true(lists: Lists, conditions: Lists) -> Lists:
    """The elements whose condition is known to hold."""
    counts, (flat, chosen) = aligned([lists, conditions])
    if isinstance(flat, Lists) and isinstance(chosen, Lists):
        return Lists.of(counts, where_true(flat, chosen))
    if not isinstance(chosen, np.ndarray) or (chosen.dtype.kind != "b" and not gaps(chosen).all()):
        # RDataFrame takes whole numbers for conditions, and awkward takes them for indices.
        raise Mistake(
            "Between these brackets is a list, but not of conditions. For flags, write "
            "x[flags != 0]. For indices, write take(x, indices)."
        )
    kept = holds(chosen)
    n_kept = np.bincount(owners(counts)[kept], minlength=len(counts))
    return Lists.of(np.where(counts < 0, -1, n_kept), rows_of(flat, kept))


def reduced(name: str, lists: Lists) -> Column:
    """One of `REDUCERS` over the innermost lists. As in awkward, it skips missing elements."""
    import awkward as ak

    flat = contents(lists)
    if isinstance(flat, Lists):
        return Lists.of(lists.counts, reduced(name, flat))
    if not isinstance(flat, np.ndarray):
        raise Mistake(f"This list {why_no_numbers(flat)}.")
    missing = gaps(flat)
    if name in ("any", "all"):
        values = holds(flat) | missing if name == "all" else holds(flat)
        return masked(
            getattr(ak, name)(_awkward(lists, values), axis=1).to_numpy(), lists.counts < 0
        )
    if name == "sum":
        values = holds(flat) if flat.dtype.kind == "b" else np.where(missing, 0, floats(flat))
        return masked(ak.sum(_awkward(lists, values), axis=1).to_numpy(), lists.counts < 0)
    known = where_true(lists, Lists.of(lists.counts, ~missing)) if missing.any() else lists
    best = getattr(ak, name[:3])(
        _awkward(known, floats(flat)[~missing]), axis=1, mask_identity=False
    )
    # ROOT's Min$ and Max$ of an empty list are 0.
    values = np.where(known.counts > 0, best.to_numpy(), 0 if name.endswith("$") else np.nan)
    return masked(values, lists.counts < 0)


def highest_first(lists: Lists, ranks: Lists) -> Lists:
    """Equal ranks keep their order, and missing ones come last."""
    import awkward as ak

    flat = contents(ranks)
    assert isinstance(flat, np.ndarray)
    keys = _awkward(ranks, np.where(gaps(flat), np.inf, -floats(flat)))
    order = ak.flatten(ak.argsort(keys, axis=1, stable=True)).to_numpy()
    return at_places(lists, Lists.of(ranks.counts, order))


def at_places(lists: Lists, indices: Lists) -> Lists:
    """`elements`, for indices that are known to lie within their lists."""
    flat = contents(indices)
    assert isinstance(flat, np.ndarray)
    places = np.repeat(lists.starts, np.maximum(indices.counts, 0)) + flat
    return Lists.of(indices.counts, rows_of(lists.content, places))


def why_no_numbers(column: Text | Unusable) -> str:
    if isinstance(column, Text):
        return "holds text, not numbers. In an expression, compare it with ==, != or `in`"
    return column.reason


def _awkward(lists: Lists, flat: Values) -> "ak.Array":
    import awkward as ak

    offsets = np.append(0, np.cumsum(np.maximum(lists.counts, 0)))
    return ak.Array(ak.contents.ListOffsetArray(ak.index.Index64(offsets), ak.to_layout(flat)))
