"""The names and numbers of an expression, and the limits of the numbers."""

import math
import operator
import struct
from collections.abc import Callable

from multiref.events.expressions.functions import LIBRARY, constant_named
from multiref.events.expressions.tokens import Token
from multiref.events.expressions.tree import Constant, Name, Node, Operation, Place

MAX_EXPONENT = 1000

_LARGEST_SINGLE = 3.4028235677973366e38
_WORDS = {
    **dict.fromkeys(("true", "True", "kTRUE"), True),
    **dict.fromkeys(("false", "False", "kFALSE"), False),
    "M_PI": math.pi,
}
_ON_CONSTANTS: dict[str, Callable[[float, float], float]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul},
    **{"/": operator.truediv, "pow": math.pow},
}


def atom(token: Token) -> Node:
    text, place = token.text, token.place
    if token.kind == "quoted":
        if not text[1:-1].strip():
            raise place.mistake("These backticks are empty. Put a column's name between them.")
        return Name(place, text[1:-1].strip())
    if token.kind == "text":
        raise place.mistake(
            "Text in quotes can only be compared, with ==, != or `in`. Put a column's name "
            "between backticks, as in `jet pt`."
        )
    if token.kind == "number":
        if text[:2].lower() in ("0x", "0b"):
            return number(place, int(text, 0))
        if place.words[-1] in "fF":
            return _single_precision(place, float(text))
        # Python refuses to convert thousands of digits to an integer.
        is_whole = text.replace("_", "").isdigit() and len(text) < 40
        return number(place, int(text) if is_whole else float(text), written=True)
    if text in _WORDS:
        return Constant(place, _WORDS[text])
    if not (LIBRARY.match(text) or "::" in text):
        return Name(place, text)
    if (value := constant_named(text)) is None:
        raise place.mistake(
            "This is no known constant. A function needs its arguments in brackets, and a column "
            "of this name needs backticks."
        )
    return Constant(place, value)


def number(place: Place, value: int | float, *, written: bool = False) -> Constant:
    if abs(value) > 1e308 and (written or isinstance(value, int)):
        raise place.mistake("This number is too large. The limit is 1e308.")
    fits = isinstance(value, int) and -(2**63) <= value < 2**64
    return Constant(place, value if fits else float(value))


def _single_precision(place: Place, value: float) -> Constant:
    """As in C++, 0.7f is the very number that a 32-bit column holds for 0.7."""
    if not value < _LARGEST_SINGLE:
        raise place.mistake("This number is too large for a 32-bit float. Remove its f.")
    return Constant(place, struct.unpack("f", struct.pack("f", value))[0])


def without_overflow(operation: Operation) -> Operation:
    """Refuse a power that is bound to overflow."""
    if operation.name == "pow":
        exponent = _constant_value(operation.operands[1])
        if abs(exponent) > MAX_EXPONENT or math.isinf(_constant_value(operation)):
            raise operation.place.mistake(
                f"This power is too large. Keep exponents within ±{MAX_EXPONENT:,}, and numbers "
                "below 1e308."
            )
    return operation


def _constant_value(node: Node) -> float:
    """The value of plain arithmetic on numbers, and NaN for anything else."""
    if isinstance(node, Constant):
        return float(node.value)
    if isinstance(node, Operation) and node.name == "negative":
        return -_constant_value(node.operands[0])
    if not isinstance(node, Operation) or node.name not in _ON_CONSTANTS:
        return math.nan
    try:
        return _ON_CONSTANTS[node.name](*map(_constant_value, node.operands))
    except OverflowError:
        return math.inf
    except (ValueError, ZeroDivisionError):
        return math.nan
