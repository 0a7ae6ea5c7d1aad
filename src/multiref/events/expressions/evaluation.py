"""The value of a parsed expression for some rows."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from multiref.events.expressions import jagged
from multiref.events.expressions.operations import OPERATIONS, all_of, compare
from multiref.events.expressions.tree import Comparison, Constant, Name, Node, Operation, Quotation
from multiref.events.expressions.values import Mistake, gaps
from multiref.io.reading.table import Column, Lists, Text, Unusable, Values, masked

LookUp = Callable[[Name], Column]


def evaluate(node: Node, look_up: LookUp, n_rows: int) -> Column:
    """One value or list for each row. What has no value, such as the root of -1, is missing."""
    with np.errstate(all="ignore"):
        value = _value(node, look_up)
    is_constant = isinstance(value, np.ndarray) and len(value) != n_rows
    return jagged.rows_of(value, np.zeros(n_rows, np.int64)) if is_constant else value


def one_number(node: Node, value: Column) -> Values:
    """The node's value, where a row must have a single number or condition."""
    if isinstance(value, Lists):
        raise node.place.mistake(
            "This is a list of its own, where one value is needed. Take an element such as x[0], "
            "or use any(), all(), sum(), min(), max() or len()."
        )
    if not isinstance(value, np.ndarray):
        raise node.place.mistake(f"This {jagged.why_no_numbers(value)}.")
    return value


def _value(node: Node, look_up: LookUp) -> Column:
    if isinstance(node, Constant):
        return np.array([node.value])
    if isinstance(node, Quotation):
        return Text(np.array([node.text], object))
    if isinstance(node, Name):
        return look_up(node)
    values = [_value(operand, look_up) for operand in node.operands]
    try:
        if isinstance(node, Comparison):
            function, takes_text = (
                partial(_chain, node.operators),
                node.operators[0] in ("==", "!="),
            )
        elif _takes_a_list(node.name, len(values)):
            if node.name in (*jagged.REDUCERS, "len") and isinstance(values[0], Lists):
                _refuse_absent(node.operands[0], look_up)
            return _of_list(node.name, node.operands, values)
        else:
            function, takes_text = partial(OPERATIONS[node.name]), node.name == "in"
        for operand, value in zip(node.operands, values, strict=True):
            while isinstance(value, Lists):
                value = value.content
            if not (takes_text and isinstance(value, Text)):
                one_number(operand, value)
        return jagged.on_elements(function, *values)
    except Mistake as mistake:
        raise node.place.mistake(str(mistake)) from None


def _refuse_absent(node: Node, look_up: LookUp) -> None:
    """Missing elements are skipped, so a sum would be 0, and no `fill_missing` around it acts."""
    if isinstance(node, Name):
        value = look_up(node)
        if node.may_be_absent and _stands_for_absent(value):
            raise Mistake(
                f"A file lacks {node.name!r}, and this would skip all elements that use it. Fill "
                f"it in first, as in fill_missing({node.name}, 1)."
            )
    elif isinstance(node, Operation | Comparison):
        is_filled = isinstance(node, Operation) and node.name in ("fill_missing", "is_missing")
        for operand in node.operands[is_filled:]:
            _refuse_absent(operand, look_up)


def _stands_for_absent(value: Column) -> bool:
    if not isinstance(value, np.ndarray) or value.dtype.kind != "b":
        return False
    return bool(len(value) and gaps(value).all())


def _chain(operators: tuple[str, ...], *operands: Values | Text) -> Values:
    links = [compare(s, *pair) for s, pair in zip(operators, pairwise(operands), strict=True)]
    return all_of(*links) if len(links) > 1 else links[0]


def _takes_a_list(name: str, n_operands: int) -> bool:
    is_reducer = name in jagged.REDUCERS and n_operands == 1
    return is_reducer or name in ("len", "element", "from_end", "take")


def _of_list(name: str, operands: tuple[Node, ...], values: list[Column]) -> Column:
    lists = _as_lists(operands[0], values[0])
    if name == "len":
        return masked(lists.counts, lists.counts < 0)
    if name in jagged.REDUCERS:
        return jagged.reduced(name, lists)
    if name == "take":
        return jagged.elements(lists, _as_lists(operands[1], values[1]))
    if isinstance(values[1], Lists):
        return jagged.where_true(lists, values[1])
    return jagged.element(lists, one_number(operands[1], values[1]), from_end=name == "from_end")


def _as_lists(node: Node, value: Column) -> Lists:
    if isinstance(value, Lists):
        return value
    if isinstance(value, Unusable):
        one_number(node, value)
    # What was computed from a column that a file lacks may well have been a list.
    if isinstance(value, np.ndarray) and gaps(value).all():
        return Lists.of(np.full(len(value), -1), np.zeros(0))
    raise Mistake(f"{node.place.words} is no list. Use it as it is.")
