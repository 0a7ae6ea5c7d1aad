import subprocess
import sys
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multiref.errors import InputError
from multiref.events.loading import read_columns
from multiref.events.preparation import Preparation


def refusal(text):
    with pytest.raises(InputError) as caught:
        Preparation({"M": text}).check()
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "marked", "advice"),
    [
        ("a && sqr(τ) > 1", "sqr", "Did you mean sqrt(x)"),
        ("a || !b && TMath::Abz(x)", "TMath::Abz", "Did you mean abs(x)"),
        ("InvariantMass(a, b)", "InvariantMass", "mass_pt_eta_phi_m(pt1"),
        ("1 + delta_r(a, b)", "delta_r(a, b)", "(eta1, phi1, eta2, phi2)"),
        ("a > 1 &&\n  b + * 2", "*", "cannot be understood"),
        ("a = 1", "=", "Write =="),
        ("a > 1 &&", "&&", "ends too early"),
        ("jet pt > 1", "pt", "backticks"),
        ("sqrt((a + b)", "(", "never closed"),
        ("a[0)", ")", "no ( to close"),
        ("met.pt > 1", "met.pt", "backticks"),
        ("a > 1 & b > 2", "&", "two readings"),
        ("flags & 4 == 4", "&", "two readings"),
        ("(a > 1) | b < 2", "|", "two readings"),
        ("!a > 1", "!", "negates only"),
        ("a > 0 == b > 0", "a > 0 == b > 0", "differently"),
        ("(a > 0) ^ (b > 0)", "^", "is a power"),
        ("a^2^3", "a^2^3", "two readings"),
        ("a ? 1 : 2", "?", "where("),
        ("len(3)", "3", "A list is expected"),
        ("'jet pt' > 1", "'jet pt'", "backticks"),
        ("type == 'EB", "'", "not closed"),
        ("type == “EB”", "“", "type == 'EB'"),
        ("x > 1e39f", "1e39f", "32-bit"),
        ("pt[0.5]", "0.5", "whole number"),
        ("2(a + b)", "2", "To multiply"),
        ("a > 2,5", "a > 2,5", "commas"),
        ("ROOT::VecOps::DeltaR(a, b, c, d)", "ROOT::VecOps::DeltaR", "(eta1, eta2, phi1, phi2)"),
        ("DeltaPhi(a, b)", "DeltaPhi", "DeltaPhi is phi2 - phi1"),
        ("np.mod(a, 2)", "np.mod", "x % y, which has the sign of y"),
        ("a + " * 60 + "$ + b" + " + c" * 60, "$", "no meaning"),
    ],
)
def test_a_mistake_is_shown_with_its_place(text, marked, advice):
    cause, shown, carets = refusal(text).split("\n")
    assert cause.startswith("define.M: ")
    assert advice in cause
    assert shown[carets.index("^") : len(carets)] == marked


HOSTILE = [
    "x.__class__",
    "().__class__.__bases__[0].__subclasses__()",
    "x.dump(1)",
    "np.load(x)",
    "np.__dict__",
    "__import__('os')",
    "__import__(os)",
    "import os",
    "eval(x)",
    "lambda: 1",
    "(lambda x: x)(1)",
    "[x for x in y]",
    "(y := 1)",
    "f'{x}'",
    "max(*x, 1)",
    "sqrt(**x)",
    "x; y",
    "x\0",
    "",
    "9**9**9**9",
    "pow(10, 10*100)",
    "x ** (10**9)",
    "1 << 10**9",
    "1e999",
    "9" * 5000,
    "0x" + "f" * 5000,
    "(" * 900 + "x" + ")" * 900,
    "x[" * 600 + "0" + "]" * 600,
    "-" * 1900 + "x",
    "not " * 1900 + "x",
    "x**" * 900 + "x",
    "x+" * 900 + "x",
    "x if x else " * 400 + "x",
    "(x," * 29 + "x + * x" + ")" * 29,
    "x+" * 1_000_000,
]


@pytest.mark.parametrize("text", HOSTILE, ids=lambda text: repr(text[:20]))
def test_hostile_input_gets_one_short_message(text):
    assert len(refusal(text)) < 900


PARTS = "x n v v[0] 1 2.5 ( ) ( ) [ ] , . + - * ** ^ / // % << & | && ! ~ < == and not in if else"
PARTS += " abs( len( where( .size() .at( TMath::Pi() true"
PARTS += " sum( Max$( take( any( Alt$( t 'a' absent v[v>0] j_v"
TABLE = pd.DataFrame({"x": [0.5, None], "n": [0, 3], "v": [[1.0], []], "t": ["a", None]})


@settings(max_examples=500, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PARTS.split()), max_size=7).map(" ".join) | st.text(max_size=9))
def test_any_text_gives_a_result_or_a_message(text):
    with suppress(InputError):
        read_columns(TABLE, ["M"], preparation=Preparation({"M": text}))


def test_a_cycle_is_named():
    with pytest.raises(InputError, match=r"define\.a: .* a → b → c → a"):
        Preparation({"a": "b + 1", "b": "c", "c": "2 * a"}).check()


@pytest.mark.parametrize(
    "settings", [{"define": {"select": "1"}}, {"define": {1: "x"}}, {"missing_values": ("NA",)}]
)
def test_bad_names_and_values(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Preparation(**settings).check()


def test_sources_are_followed_through_defines():
    define = {"a": "b + x[0]", "b": "2 * label", "pt": "pt / 1000", "LABEL": "0"}
    preparation = Preparation(define, "a > pt")
    assert set(preparation.sources(*preparation.selecting_names())) == {"x", "label", "pt"}
    assert (preparation.sources("pt"), preparation.sources("y")) == (("pt",), ("y",))
    assert Preparation().selecting_names() == []


def test_checking_needs_no_numerical_library():
    script = """
import sys
from multiref.events.preparation import Preparation
Preparation({"a": "sqrt(x)"}, "a > 1").check()
assert not {"numpy", "pandas", "pyarrow"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
