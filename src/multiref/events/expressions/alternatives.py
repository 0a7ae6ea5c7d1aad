"""In ROOT's `Min$(Alt$(pt, 999))`, `Alt$` has one value: the first element, or else its second."""

from collections.abc import Iterator
from dataclasses import replace

from multiref.events.expressions.tree import Comparison, Constant, Name, Node, Operation


def over_alternatives(call: Node) -> Node:
    """Return a call of `Min$`, `Max$`, `Sum$` or `Length$` as ROOT's trees evaluate it.

    They loop over the lists that stand outside `Alt$`. If there are none, they take one turn. Any
    other call is returned as it is.
    """
    if not (isinstance(call, Operation) and call.name in ("min$", "max$", "sum", "len")):
        return call
    (argument,) = call.operands
    if any(_names_outside(argument)):
        return call
    return Constant(call.place, 1) if call.name == "len" else _at_the_first(argument)


def _is_alternative(node: Operation | Comparison) -> bool:
    """Return whether this is `Alt$` of a whole column."""
    is_alt = node.place.words.lower().startswith("alt$")
    is_call = isinstance(node, Operation) and node.name == "fill_missing"
    return is_alt and is_call and isinstance(node.operands[0], Name)


def _names_outside(node: Node) -> Iterator[Name]:
    """Yield the columns that are not the first argument of such an `Alt$`."""
    if isinstance(node, Name):
        yield node
    elif isinstance(node, Operation | Comparison):
        for operand in node.operands[_is_alternative(node) :]:
            yield from _names_outside(operand)


def _at_the_first(node: Node) -> Node:
    """Return an expression with the first element in place of each of its columns."""
    if isinstance(node, Name):
        operands = replace(node, as_list=True), Constant(node.place, 0)
        return Operation(node.place, "element", operands)
    if isinstance(node, Operation | Comparison):
        return replace(node, operands=tuple(map(_at_the_first, node.operands)))
    return node
