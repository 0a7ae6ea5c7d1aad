"""Random expressions, written in Python's spelling and in ROOT's, against NumPy."""

import operator
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multiref.errors import InputError
from multiref.events.expressions.evaluation import evaluate
from multiref.events.expressions.functions import SIGNATURES
from multiref.events.expressions.parsing import parse
from multiref.events.expressions.values import floats

N = 40
_rng = np.random.default_rng(0)
COLUMNS = {
    "x": _rng.normal(size=N),
    "single": _rng.normal(0, 100, N).astype(np.float32),
    "tiny": _rng.integers(-128, 128, N, dtype=np.int8),
    "count": _rng.integers(0, 4, N, dtype=np.uint32),
    "gappy": np.where(_rng.random(N) < 0.3, np.nan, _rng.integers(-2, 3, N)),
}
QUICK = settings(max_examples=200, derandomize=True, deadline=None, database=None)
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)


def value_of(text, columns=COLUMNS):
    n_rows = len(next(iter(columns.values())))
    return evaluate(parse("test", text), lambda node: np.asarray(columns[node.name]), n_rows)


@dataclass(frozen=True)
class Sample:
    """Written with as few brackets as possible, so that precedence is tested too."""

    python: str
    root: str
    rank: int
    # A condition is 0 or 1, and anything missing is NaN.
    expected: np.ndarray

    def at(self, rank):
        form = "{}" if self.rank >= rank else "({})"
        return form.format(self.python), form.format(self.root)


def build(python, root, rank, function, *operands, strict=True):
    """Each operand comes with the rank below which it needs brackets."""
    values = [operand.expected for operand, _ in operands]
    with np.errstate(all="ignore"):
        expected = np.asarray(function(*values), float)
    if strict:
        expected = np.where(np.isnan(values).any(axis=0), np.nan, expected)
    in_python, in_root = zip(*(operand.at(least) for operand, least in operands), strict=True)
    return Sample(python.format(*in_python), root.format(*in_root), rank, expected)


def leaf(text, values):
    return Sample(text, text, ATOM, np.broadcast_to(values, N).astype(float))


LEAVES = [leaf(name, values) for name, values in COLUMNS.items()] * 2
LEAVES += [leaf(text, float(text)) for text in ("0", "1", "2", "100", ".5", "2.", "1e-3")]
LEAVES += [Sample("np.pi", "TMath::Pi()", ATOM, np.full(N, np.pi))]
UNARY = [
    ("abs({})", "TMath::Abs({})", np.abs),
    ("sqrt({})", "TMath::Sqrt({})", np.sqrt),
    ("np.log({})", "std::log({})", np.log),
    ("exp({})", "TMath::Exp({})", np.exp),
    ("np.arctan({})", "TMath::ATan({})", np.arctan),
    ("tanh({})", "TMath::TanH({})", np.tanh),
    ("math.floor({})", "TMath::Floor({})", np.floor),
]
BINARY = [
    ("{} + {}", "{}+{}", SUM, np.add),
    ("{} - {}", "{}-{}", SUM, np.subtract),
    ("{} * {}", "{}*{}", PRODUCT, np.multiply),
    ("{} / {}", "{}/{}", PRODUCT, lambda a, b: a / b),
    ("min({}, {})", "TMath::Min({},{})", ATOM, np.minimum),
    ("max({}, {})", "TMath::Max({},{})", ATOM, np.maximum),
    ("hypot({}, {})", "TMath::Hypot({},{})", ATOM, np.hypot),
]
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
COMPARISONS |= {"==": operator.eq, "!=": operator.ne}


def unary(row, a):
    return build(row[0], row[1], ATOM, row[2], (a, OR))


def binary(row, a, b):
    python, root, rank, function = row
    left, right = (OR, OR) if rank == ATOM else (rank, rank + 1)
    return build(python, root, rank, function, (a, left), (b, right))


def power(a, n):
    return build(f"{{}} ** {n}", f"{{}}^{n}", POWER, lambda v: v ** float(n), (a, ATOM))


def negative(a):
    # Zero is left alone: a whole number has no -0.
    return build("-{}", "-{}", SIGN, np.negative, (a, SIGN)) if a.expected.any() else a


def comparison(symbol, a, b):
    form = f"{{}} {symbol} {{}}"
    return build(form, form, COMPARISON, COMPARISONS[symbol], (a, SUM), (b, SUM))


def both(a, b):
    return np.where((a == 0) | (b == 0), 0, a * b)


def chain(a, b, c):
    def function(a, b, c):
        return both(
            *(np.where(np.isnan(p) | np.isnan(q), np.nan, p < q) for p, q in [(a, b), (b, c)])
        )

    operands = (a, SUM), (b, SUM), (c, SUM)
    return build(
        "{} < {} < {}", "({0}<{1} && {1}<{2})", COMPARISON, function, *operands, strict=False
    )


def logic(kind, a, b):
    python, root, rank, function = {
        "and": ("{} and {}", "{}&&{}", AND, both),
        "or": ("{} or {}", "{}||{}", OR, lambda a, b: 1 - both(1 - a, 1 - b)),
        "&": ("(({}) & ({}))", "({}) && ({})", AND, both),
    }[kind]
    return build(python, root, rank, function, (a, rank), (b, rank), strict=False)


def negation(a):
    return build("not {}", "!({})", NOT, lambda v: 1 - v, (a, NOT))


NUMBERS = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: (
        st.builds(binary, st.sampled_from(BINARY), inner, inner)
        | st.builds(unary, st.sampled_from(UNARY), inner)
        | st.builds(power, inner, st.sampled_from([-1, 0, 2, 3]))
        | st.builds(negative, inner)
    ),
    max_leaves=6,
)
CONDITIONS = st.recursive(
    st.builds(comparison, st.sampled_from(list(COMPARISONS)), NUMBERS, NUMBERS)
    | st.builds(chain, *[st.sampled_from(LEAVES)] * 3)
    | st.just(Sample("True", "true", ATOM, np.ones(N))),
    lambda inner: (
        st.builds(logic, st.sampled_from(["and", "or", "&"]), inner, inner)
        | st.builds(negation, inner)
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("samples", [NUMBERS, CONDITIONS], ids=["numbers", "conditions"])
@QUICK
@given(data=st.data())
def test_both_spellings_give_what_numpy_does(samples, data):
    sample = data.draw(samples)
    for text in (sample.python, sample.root):
        np.testing.assert_allclose(floats(value_of(text)), sample.expected, 1e-12, err_msg=text)


@QUICK
@given(st.integers(-(2**63), 2**64 - 1), st.integers(-2, 2), st.sampled_from(list(COMPARISONS)))
def test_large_integers_are_compared_exactly(number, step, symbol):
    other = min(max(number + step, -(2**63)), 2**64 - 1)
    columns = {"a": [number], "b": [other], "rounded": [float(other)]}
    test = COMPARISONS[symbol]
    assert value_of(f"a {symbol} b", columns)[0] == test(number, other)
    assert value_of(f"a {symbol} {other}", columns)[0] == test(number, other)
    assert value_of(f"a {symbol} rounded", columns)[0] == test(number, float(other))
    assert value_of("a % 10", columns)[0] == number % 10
    assert value_of("a >> 1 & 1", columns)[0] == number >> 1 & 1


@pytest.mark.parametrize(
    "name", ["min", "max", *(n for n, s in SIGNATURES.items() if "list" not in s.arguments)]
)
def test_every_function_of_numbers_runs(name):
    n_arguments = SIGNATURES[name].fewest + SIGNATURES[name].step
    arguments = ", ".join(["abs(x) / 9"] + ["count"] * (n_arguments - 1))
    assert len(value_of(f"{name}({arguments})")) == N


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1/2", [0.5] * 3),
        ("-n^2", [0, -1, -36]),
        ("n - 1", [-1, 0, 5]),
        ("n in [0, 6]", [1, 0, 1]),
        ("g not in (2, 3)", [1, np.nan, 0]),
        ("(n & 4) != 0", [0, 0, 1]),
        ("n & (1 << 1) | 0x10", [16, 16, 18]),
        ("(g > 1) & n % 5", [0, np.nan, 1]),
        ("(g > 1) | n", [0, 1, 7]),
        ("~(g > 1)", [1, np.nan, 0]),
        ("7 % n", [np.nan, 0, 1]),
        ("fmod(-7, n)", [np.nan, 0, -1]),
        ("g if n > 1 else -1", [-1, -1, 2]),
        ("where(g > 1, 1, 0)", [0, np.nan, 1]),
        ("Alt$(g, 9)", [1, 9, 2]),
        ("is_missing(g) or g > 1", [0, 1, 1]),
        ("(g > 1) + (n > 0)", [0, np.nan, 2]),
        ("TMath::Sign(2.f, -g)", [-2, np.nan, -2]),
        ("lambda ≥ −1 and `a b.c` == 007", [1, 1, 0]),
    ],
)
def test_by_hand(text, expected):
    columns = {"n": np.uint8([0, 1, 6]), "g": [1, np.nan, 2], "lambda": [0] * 3, "a b.c": [7, 7, 0]}
    np.testing.assert_array_equal(floats(value_of(text, columns)), expected)


def test_a_float_with_f_is_the_32_bit_one():
    columns = {"x": np.float32([0.7, 0.1])}
    assert value_of("x >= 0.7f", columns).tolist() == [True, False]
    assert value_of("x == 0.1F", columns).tolist() == [False, True]
    assert value_of("x >= 0.7", columns).tolist() == [False, False]
    assert value_of("0x1f + 0 * x", columns).tolist() == [31, 31]


@pytest.mark.parametrize("text", ["flags & passed", "(x > 0) & flags", "(flags & 2) & (x > 0)"])
def test_a_condition_is_not_joined_to_bits(text):
    columns = {"flags": [2, 3], "passed": [True, True], "x": [1.0, 1.0]}
    with pytest.raises(InputError, match="lowest bit"):
        value_of(text, columns)
    assert value_of("flags | passed", columns).tolist() == [3, 3]


def test_masses_and_angles():
    def one(text):
        return value_of(text)[0]

    assert one("mass_e_px_py_pz(5, 3, 0, 0, 5, -3, 0, 0)") == 10
    assert one("mass_pt_eta_phi_m(3, 0, 0, 4, 3, 0, np.pi, 4, 0, 0, 0, 2)") == pytest.approx(12)
    massless = np.sqrt(2 * 20 * 30 * (np.cosh(1.5) - np.cos(2)))
    assert one("mass_pt_eta_phi_m(20, 1, 2.5, 0, 30, -.5, .5, 0)") == pytest.approx(massless)
    assert one("delta_phi(3, -3)") == pytest.approx(6 - 2 * np.pi)
    assert one("delta_r(1, 3, 0.5, -3)") == pytest.approx(np.hypot(0.5, 2 * np.pi - 6))
    assert one("pseudorapidity(3, 4, 5 * sinh(2))") == pytest.approx(2)
