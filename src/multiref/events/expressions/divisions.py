"""Divisions such as `(event / 10) % 2`, whose fraction ROOT drops and Python keeps."""

from collections.abc import Iterable, Mapping

from multiref.events.expressions.tree import Constant, Name, Node, Operation, nodes_in


def refuse_ambiguous_divisions(trees: Iterable[Node], defines: Mapping[str, Node]) -> None:
    """Refuse a remainder of a quotient, and a quotient of a remainder, by a whole number."""
    for node in (node for tree in trees for node in nodes_in(tree)):
        if not (isinstance(node, Operation) and node.name in ("%", "/")):
            continue
        dividend, divisor = node.operands
        if _is_fraction(divisor):
            continue
        if node.name == "%" and _comes_from("/", dividend, defines):
            raise node.place.mistake(
                "ROOT drops the fraction of the quotient before %, and Python keeps it. For "
                "ROOT's meaning, divide with //, as in (event // 10) % 2. For Python's, "
                "write the divisor of % with a decimal point."
            )
        if (
            node.name == "/"
            and isinstance(divisor, Constant)
            and _comes_from("%", dividend, defines)
        ):
            raise node.place.mistake(
                "C++ drops the fraction of this quotient, and Python keeps it. For the first "
                "meaning, divide with //, as in event % 100 // 10. For Python's, write the "
                "divisor with a decimal point."
            )


def _is_fraction(node: Node) -> bool:
    """Return whether a number is written with a decimal point."""
    return isinstance(node, Constant) and isinstance(node.value, float)


def _comes_from(symbol: str, node: Node, defines: Mapping[str, Node]) -> bool:
    """Return whether a value, or a term of it, comes from `/`, or from `%` by a whole number."""
    waiting, seen = [node], set()
    while waiting:
        node = waiting.pop()
        if isinstance(node, Name) and node.name in defines and node.name not in seen:
            seen.add(node.name)
            waiting.append(defines[node.name])
        elif isinstance(node, Operation) and node.name == symbol:
            divisor = node.operands[1]
            if symbol == "/" or (isinstance(divisor, Constant) and not _is_fraction(divisor)):
                return True
        elif isinstance(node, Operation) and node.name in ("+", "-", "*", "negative", "abs"):
            waiting += node.operands
    return False
