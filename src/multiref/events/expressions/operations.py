"""What each operator and function does to arrays.

A result is missing where an operand is, unless the other operands settle it: `false and missing`
is false, and `true or missing` is true.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from multiref import kinematics
from multiref.arrays import Floats
from multiref.events.expressions.functions import ELEMENTARY
from multiref.events.expressions.values import (
    EXACT_LIMIT,
    Mistake,
    fails,
    floats,
    gaps,
    holds,
    integers,
    plain,
)
from multiref.io.reading.table import Text, Values, masked

_Function = Callable[..., Any]
_COMPARISONS: dict[str, _Function] = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne},
}


def compare(symbol: str, left: Values | Text, right: Values | Text) -> Values:
    test = _COMPARISONS[symbol]
    if isinstance(left, Text) or isinstance(right, Text):
        ours, theirs = _words(left), _words(right)
        return masked(test(ours, theirs), pd.isna(ours) | pd.isna(theirs))
    a, b = (floats(x) if x.dtype.kind == "f" else plain(x) for x in (left, right))
    result = test(a, b)
    # NumPy rounds an integer that it compares with a float, and Python does not.
    if (a.dtype.kind == "f") != (b.dtype.kind == "f"):
        a, b = np.broadcast_arrays(a, b)
        ties = np.flatnonzero(a == b)
        ties = ties[np.abs(a[ties].astype(np.float64)) >= EXACT_LIMIT]
        result[ties] = test(a[ties].astype(object), b[ties].astype(object))
    return masked(result, gaps(left, right))


def _words(column: Values | Text) -> Values:
    if isinstance(column, Text):
        return column.words
    # A file in which a column is wholly empty does not know it for text.
    if not gaps(column).all():
        raise Mistake(
            "This compares text with numbers. Put text in quotes, a number in none, and a "
            "column's name between backticks."
        )
    return np.full(len(column), None)


def all_of(*conditions: Values) -> Values:
    true = reduce(np.logical_and, map(holds, conditions))
    return masked(true, ~true & ~reduce(np.logical_or, map(fails, conditions)))


def _not(condition: Values) -> Values:
    return masked(fails(condition), gaps(condition))


def _any_of(*conditions: Values) -> Values:
    return _not(all_of(*map(_not, conditions)))


def _is_in(value: Values | Text, *choices: Values | Text) -> Values:
    found = masked(np.zeros(len(value), bool), gaps(compare("==", value, value)))
    for choice in choices:
        found = _any_of(found, compare("==", value, choice))
    return found


def _as_condition(mistake: str, values: Values) -> Values:
    if values.dtype.kind != "b" and (holds(values) & (plain(values) != 1)).any():
        raise Mistake(mistake)
    return values


def _invert(condition: Values) -> Values:
    mistake = "~ negates a condition, but here are numbers other than 0 and 1. Write `not`."
    return _not(_as_condition(mistake, condition))


_bit = partial(
    _as_condition,
    "& joins a condition to numbers other than 0 and 1, of which C++ and NumPy would test the "
    "lowest bit alone. Write `and` or &&, or test a bit, as in (flags & 1) != 0.",
)


def _bits(function: _Function, left: Values, right: Values) -> Values:
    if (whole := integers(left, right)) is None:
        raise Mistake(
            "& and | take conditions, or the bits of whole numbers, but here are other numbers. "
            "Compare them first, as in (a > 1) & (b > 2)."
        )
    return masked(function(*whole), gaps(left, right))


def _and_bits(left: Values, right: Values) -> Values:
    if "b" in (left.dtype.kind, right.dtype.kind):
        # A column that a file lacks comes as missing conditions, but may stand for bits.
        is_unknown = any(each.dtype.kind == "b" and gaps(each).all() for each in (left, right))
        return all_of(left, right) if is_unknown else all_of(_bit(left), _bit(right))
    return _bits(np.bitwise_and, left, right)


def _or_bits(left: Values, right: Values) -> Values:
    kinds = {left.dtype.kind, right.dtype.kind}
    if "b" not in kinds:
        return _bits(np.bitwise_or, left, right)
    either = _any_of(left, right)
    if kinds <= {"b", "f"}:
        return either
    # A true condition settles the result's truth, even beside a missing number.
    return _where(gaps(left, right), either, _bits(np.bitwise_or, left, right))


def _on_floats(function: _Function, *operands: Values) -> Values:
    numbers = [floats(operand) for operand in operands]
    # NaN ** 0 is 1, and so on.
    return masked(function(*numbers), gaps(*numbers))


def _divide_whole(function: _Function, left: Values, right: Values) -> Values:
    """Exact for integers, so that `event % 2` splits 64-bit event numbers."""
    if left.dtype.kind == "f" or (whole := integers(left, right)) is None:
        return masked(_on_floats(function, left, right), fails(right))
    return masked(function(*whole), gaps(left) | ~holds(right))


def _remainder(left: Values, right: Values) -> Values:
    """Return `left % right`, or refuse values whose fractions ROOT would drop first."""
    if left.dtype.kind == "f" and right.dtype.kind != "f" and (np.abs(np.modf(left)[0]) > 0).any():
        raise Mistake(
            "These values have fractions, which ROOT drops before %, and Python keeps. For ROOT's "
            "meaning, write trunc(x) % 2. For Python's, write the divisor with a decimal point."
        )
    return _divide_whole(np.remainder, left, right)


def _round_away(values: Floats) -> Floats:
    """Return the nearest whole numbers as C++ does, which takes halves away from zero."""
    fractions, wholes = np.modf(values)
    return wholes + np.trunc(2 * fractions)


def _where(condition: Values, first: Values, second: Values) -> Values:
    chosen, kinds = holds(condition), {first.dtype.kind, second.dtype.kind}
    choices = [plain(first), plain(second)] if kinds == {"b"} else None
    if choices is None and "f" not in kinds:
        choices = integers(first, second)
    one, other = choices or (floats(first), floats(second))
    missing = gaps(condition) | np.where(chosen, gaps(first), gaps(second))
    return masked(np.where(chosen, one, other), missing)


def _pairwise(function: _Function) -> _Function:
    return lambda *operands: reduce(function, operands)


_ON_FLOATS: dict[str, _Function] = {
    **{name: getattr(np, name) for name in (*ELEMENTARY, "negative", "pow", "atan2", "copysign")},
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "clip": np.clip},
    "round_away": _round_away,
    "min": _pairwise(np.minimum),
    "max": _pairwise(np.maximum),
    "hypot": _pairwise(np.hypot),
    "wrap_phi": kinematics.wrap_phi,
    "delta_phi": kinematics.delta_phi,
    "delta_r": kinematics.delta_r,
    "pseudorapidity": kinematics.pseudorapidity,
    "mass_e_px_py_pz": kinematics.mass_e_px_py_pz,
    "mass_pt_eta_phi_m": kinematics.mass_pt_eta_phi_m,
}
OPERATIONS: dict[str, _Function] = {
    **{name: partial(_on_floats, function) for name, function in _ON_FLOATS.items()},
    "%": _remainder,
    "//": partial(_divide_whole, np.floor_divide),
    "fmod": partial(_divide_whole, np.fmod),
    "&": _and_bits,
    "|": _or_bits,
    "bit": _bit,
    "~": _invert,
    "and": all_of,
    "or": _any_of,
    "not": _not,
    "in": _is_in,
    "where": _where,
    "is_missing": gaps,
    "isfinite": lambda values: np.isfinite(floats(values)),
    "fill_missing": lambda values, replacement: _where(gaps(values), replacement, values),
}
