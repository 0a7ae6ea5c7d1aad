"""From text to a tree of known operations. Python's parser finds the structure; nothing is run."""

import ast
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from multiref.errors import InputError
from multiref.events.expressions.alternatives import over_alternatives
from multiref.events.expressions.atoms import atom, number, without_overflow
from multiref.events.expressions.functions import (
    SIGNATURES,
    constant_named,
    function_named,
    instead_of,
)
from multiref.events.expressions.tokens import Token, tokenize
from multiref.events.expressions.tree import (
    Comparison,
    Constant,
    Name,
    Node,
    Operation,
    Place,
    Quotation,
)

MAX_DEPTH = 100

_ARITHMETIC = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"},
    **{ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "pow"},
}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "=="}
_COMPARISONS[ast.NotEq] = "!="
_CONDITIONS = ("and", "or", "not", "~", "in", "is_missing", "isfinite", "any", "all")
_TOO_DEEP = (
    f"The expression has more than {MAX_DEPTH} operations inside one another. "
    "Split it into several under `define`."
)


def parse(key: str, text: str) -> Node:
    """The tree of `text`. A mistake is an InputError that shows `key` and the place."""
    return _Parser(tokenize(key, text)).parse()


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = tokens
        # Where each token starts in the Python text.
        self._offsets = [0, *accumulate(len(token.python) + 1 for token in tokens[:-1])]
        self._depth = 0

    def parse(self) -> Node:
        self._check_neighbours()
        try:
            tree = ast.parse(" ".join(token.python for token in self._tokens), mode="eval")
        except SyntaxError as error:
            token = self._tokens[self._index((error.offset or 0) - 1)]
            cause = "Write a choice as `x if condition else y`." if "else" in error.msg else ""
            raise token.place.mistake(
                f"The expression cannot be understood here. {cause or 'Check its operators.'}"
            ) from None
        except (RecursionError, MemoryError):
            raise self._tokens[0].place.mistake(_TOO_DEEP) from None
        return self._node(tree.body)

    def _check_neighbours(self) -> None:
        """The two commonest slips, for which Python's own message and place are vague."""

        def ends_value(token: Token) -> bool:
            return token.kind != "symbol" or token.text in (")", "]")

        for left, right in pairwise(self._tokens):
            if ends_value(left) and right.kind != "symbol":
                raise right.place.mistake(
                    "An operator or a comma is missing before this. If it is part of a column's "
                    "name, put that name between backticks."
                )
        if not ends_value(last := self._tokens[-1]):
            raise last.place.mistake("The expression ends too early. Add a value after this.")

    def _index(self, offset: int) -> int:
        """The token at an offset of the Python text; the last one for an offset of -1."""
        return bisect_right(self._offsets, offset) - 1

    def _ends(self, node: ast.expr) -> tuple[int, int]:
        return self._index(node.col_offset), self._index((node.end_col_offset or 0) - 1)

    def _place(self, node: ast.expr) -> Place:
        first, last = self._ends(node)
        return replace(self._tokens[first].place, end=self._tokens[last].place.end)

    def _token(self, node: ast.expr) -> Token:
        return self._tokens[self._ends(node)[0]]

    def _operator(self, node: ast.BinOp) -> Token:
        return next(t for t in self._tokens[self._ends(node.left)[1] + 1 :] if t.text != ")")

    def _is_bracketed(self, operand: ast.expr) -> bool:
        first, last = self._ends(operand)
        around = self._tokens[max(first - 1, 0) : first] + self._tokens[last + 1 : last + 2]
        return [token.text for token in around] == ["(", ")"]

    def _node(self, node: ast.expr) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._place(node).mistake(_TOO_DEEP)
        converted = self._convert(node, self._place(node))
        self._depth -= 1
        return converted

    def _nodes(self, nodes: Sequence[ast.expr]) -> tuple[Node, ...]:
        return tuple(map(self._node, nodes))

    def _convert(self, node: ast.expr, place: Place) -> Node:
        match node:
            case ast.Name():
                return atom(self._token(node))
            case ast.BoolOp():
                name = "and" if isinstance(node.op, ast.And) else "or"
                return self._logic(place, name, node.values, self._nodes(node.values))
            case ast.UnaryOp():
                return self._unary(node, place)
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                return self._bits_or_logic(node, place)
            case ast.BinOp(op=ast.LShift() | ast.RShift()):
                return self._shift(node, place)
            case ast.BinOp():
                return self._arithmetic(node, place)
            case ast.Compare():
                return self._comparison(node, place)
            case ast.IfExp():
                return Operation(place, "where", self._nodes([node.test, node.body, node.orelse]))
            case ast.Subscript():
                return self._element(place, node.value, node.slice)
            case ast.Call():
                return self._call(node, place)
            case ast.Attribute():
                raise _attribute(place)
        raise place.mistake("One value is expected here. Check the commas and the brackets.")

    def _logic(
        self, place: Place, name: str, written: Sequence[ast.expr], operands: Sequence[Node]
    ) -> Node:
        """`a & b & c` becomes one operation, so that each term has its line in the cut flow."""
        flat: list[Node] = []
        for source, operand in zip(written, operands, strict=True):
            is_alike = isinstance(operand, Operation) and operand.name == name
            if isinstance(operand, Operation) and is_alike and not self._is_bracketed(source):
                flat += operand.operands
            else:
                flat.append(operand)
        return Operation(place, name, tuple(flat))

    def _unary(self, node: ast.UnaryOp, place: Place) -> Node:
        operand = self._node(node.operand)
        if isinstance(node.op, ast.UAdd):
            return replace(operand, place=place)
        if not isinstance(node.op, ast.USub):
            return Operation(place, "~" if self._token(node).text == "~" else "not", (operand,))
        if isinstance(operand, Constant):
            return number(place, -operand.value)
        return Operation(place, "negative", (operand,))

    def _bits_or_logic(self, node: ast.BinOp, place: Place) -> Node:
        symbol, word = ("&", "and") if isinstance(node.op, ast.BitAnd) else ("|", "or")
        operands = self._nodes([node.left, node.right])
        if not any(map(_is_condition, operands)):
            return Operation(place, symbol, operands)
        for operand in operands:
            if isinstance(operand, Constant) and not _is_condition(operand):
                raise operand.place.mistake(
                    f"{symbol} joins a condition to this number. Put a test of bits in brackets "
                    "of its own, as in (flags & 4) != 0."
                )
        if word == "or" and not all(map(_is_condition, operands)):
            return Operation(place, symbol, operands)
        bits = [o if _is_condition(o) else Operation(o.place, "bit", (o,)) for o in operands]
        return self._logic(place, word, [node.left, node.right], bits)

    def _shift(self, node: ast.BinOp, place: Place) -> Node:
        value, bits = self._nodes([node.left, node.right])
        if not (
            isinstance(bits, Constant) and isinstance(bits.value, int) and 0 <= bits.value < 64
        ):
            raise bits.place.mistake("A shift must be a whole number from 0 to 63.")
        factor = Constant(bits.place, 1 << bits.value)
        if isinstance(node.op, ast.RShift):
            return Operation(place, "//", (value, factor))
        if isinstance(value, Constant):
            return number(place, value.value * factor.value)
        return Operation(place, "*", (value, factor))

    def _arithmetic(self, node: ast.BinOp, place: Place) -> Node:
        operands = self._nodes([node.left, node.right])
        if (symbol := self._operator(node)).text == "^":
            if any(map(_is_condition, operands)):
                raise symbol.place.mistake(
                    "^ is a power, as in ROOT. For one condition or the other, write !=."
                )
            is_tower = isinstance(node.right, ast.BinOp) and isinstance(node.right.op, ast.Pow)
            if is_tower and not self._is_bracketed(node.right):
                raise place.mistake("a^b^c has two readings. Add brackets.")
        return without_overflow(Operation(place, _ARITHMETIC[type(node.op)], operands))

    def _comparison(self, node: ast.Compare, place: Place) -> Node:
        written = [node.left, *node.comparators]
        for operand in written:
            if not self._is_bracketed(operand):
                self._refuse_two_readings(operand, is_last=operand is written[-1])
        if any(isinstance(each, ast.In | ast.NotIn) for each in node.ops):
            if len(written) > 2 or not isinstance(choices := written[1], ast.Tuple | ast.List):
                raise place.mistake("`in` takes a list of values, as in `run in [1, 2]`.")
            is_in = Operation(place, "in", self._equated([node.left, *choices.elts]))
            return is_in if isinstance(node.ops[0], ast.In) else Operation(place, "not", (is_in,))
        operators = tuple(_COMPARISONS[type(each)] for each in node.ops)
        if len({each in ("==", "!=") for each in operators}) > 1:
            raise place.mistake(
                "Python and ROOT read this chain of comparisons differently. Add brackets, or "
                "join the comparisons with `and`."
            )
        convert = self._equated if operators[0] in ("==", "!=") else self._nodes
        return Comparison(place, operators, convert(written))

    def _equated(self, nodes: Sequence[ast.expr]) -> tuple[Node, ...]:
        """Only these may be text."""
        return tuple(
            Quotation(token.place, token.text[1:-1])
            if (token := self._token(node)).kind == "text" and isinstance(node, ast.Name)
            else self._node(node)
            for node in nodes
        )

    def _refuse_two_readings(self, operand: ast.expr, *, is_last: bool) -> None:
        """Python would take `a > 1 & b > 2` for `a > (1 & b) > 2`, which nobody means."""
        if isinstance(operand, ast.BinOp) and isinstance(operand.op, ast.BitAnd | ast.BitOr):
            raise self._operator(operand).place.mistake(
                "Beside a comparison, & and | have two readings. Write `and` or `or`, or add "
                "brackets, as in (a > 1) & (b > 2) or (flags & 4) != 0."
            )
        if isinstance(operand, ast.UnaryOp) and isinstance(operand.op, ast.Invert) and not is_last:
            raise self._token(operand).place.mistake(
                "This negates only the value beside it, not the comparison. Add brackets, as in "
                "!(x > 5)."
            )

    def _list(self, node: ast.expr) -> Node:
        converted = self._node(node)
        if isinstance(converted, Name):
            return replace(converted, as_list=True)
        if isinstance(converted, Constant):
            raise converted.place.mistake("A list is expected here. Name a column of lists.")
        return converted

    def _element(self, place: Place, column: ast.expr, written_index: ast.expr) -> Node:
        lists, index = self._list(column), self._node(written_index)
        if isinstance(index, Constant) and type(index.value) is not int:
            raise index.place.mistake("An index must be a whole number, counted from 0.")
        from_end = isinstance(index, Constant) and index.value < 0
        return Operation(place, "from_end" if from_end else "element", (lists, index))

    def _call(self, node: ast.Call, place: Place) -> Node:
        if node.keywords:
            raise place.mistake("A value is missing before **. Add it.")
        if isinstance(node.func, ast.Attribute):
            method = self._tokens[self._ends(node.func)[1]].text
            if (method, len(node.args)) == ("size", 0):
                return Operation(place, "len", (self._list(node.func.value),))
            if (method, len(node.args)) == ("at", 1):
                return self._element(place, node.func.value, node.args[0])
            raise _attribute(self._place(node.func))
        token = self._token(node.func)
        if not isinstance(node.func, ast.Name) or token.kind != "name":
            raise self._place(node.func).mistake("This is no function. To multiply, write *.")
        if not node.args and (value := constant_named(token.text)) is not None:
            return Constant(place, value)
        if (name := function_named(token.text)) is None:
            cure = instead_of(token.text)
            raise token.place.mistake(f"There is no function {token.text[:60]!r}. {cure}")
        if not SIGNATURES[name].accepts(len(node.args)):
            raise place.mistake(
                f"{token.text} cannot take {len(node.args)} argument{'s' * (len(node.args) != 1)}. "
                f"Write {token.text}({SIGNATURES[name].arguments})."
            )
        if name == "round" and token.text.lower().endswith("::round"):
            return Operation(place, "round_away", self._nodes(node.args))
        call = self._function(place, name, node.args)
        return over_alternatives(call) if token.text.endswith("$") else call

    def _function(self, place: Place, name: str, arguments: Sequence[ast.expr]) -> Node:
        first, *others = arguments
        if name in ("minif$", "maxif$"):
            chosen = Operation(place, "element", (self._list(first), *self._nodes(others)))
            return Operation(place, name.replace("if", ""), (chosen,))
        if SIGNATURES[name].arguments.startswith("list") and not (others and name != "take"):
            return Operation(place, name, (self._list(first), *self._nodes(others)))
        if name in ("fill_missing", "is_missing"):
            return Operation(place, name, (_provided_for(self._node(first)), *self._nodes(others)))
        return without_overflow(Operation(place, name, self._nodes(arguments)))


def _provided_for(node: Node) -> Node:
    if isinstance(node, Operation | Comparison):
        return replace(node, operands=tuple(map(_provided_for, node.operands)))
    return replace(node, may_be_absent=True) if isinstance(node, Name) else node


def _is_condition(node: Node) -> bool:
    if isinstance(node, Constant):
        return isinstance(node.value, bool)
    return isinstance(node, Comparison) or (
        isinstance(node, Operation) and node.name in _CONDITIONS
    )


def _attribute(place: Place) -> InputError:
    return place.mistake(
        "Attributes and methods are not supported, except .size() and .at(i). Put a column's "
        "name between backticks if it has a dot, as in `met.pt` or `Muon.pt`[0]."
    )
