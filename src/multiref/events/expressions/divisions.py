"""`(event / 10) % 2` takes a whole number in ROOT, and a fraction in Python."""

from collections.abc import Iterable, Mapping

from multiref.events.expressions.tree import Constant, Name, Node, Operation, nodes_in


def refuse_remainders_of_quotients(trees: Iterable[Node], defines: Mapping[str, Node]) -> None:
    for node in (node for tree in trees for node in nodes_in(tree)):
        if isinstance(node, Operation) and node.name == "%":
            dividend, divisor = node.operands
            is_fraction = isinstance(divisor, Constant) and isinstance(divisor.value, float)
            if not is_fraction and _is_quotient(dividend, defines):
                raise node.place.mistake(
                    "ROOT drops the fraction of the quotient before %, and Python keeps it. For "
                    "ROOT's meaning, divide with //, as in (event // 10) % 2. For Python's, "
                    "write the divisor of % with a decimal point."
                )


def _is_quotient(node: Node, defines: Mapping[str, Node]) -> bool:
    waiting, seen = [node], set()
    while waiting:
        node = waiting.pop()
        if isinstance(node, Name) and node.name in defines and node.name not in seen:
            seen.add(node.name)
            waiting.append(defines[node.name])
        elif isinstance(node, Operation) and node.name == "/":
            return True
        elif isinstance(node, Operation) and node.name in ("+", "-", "*", "negative", "abs"):
            waiting += node.operands
    return False
