"""Random expressions of lists, and random collections, against awkward."""

import operator
from typing import NamedTuple

import awkward as ak
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multiref.errors import InputError
from multiref.events.collections import Collection
from multiref.events.expressions.evaluation import evaluate
from multiref.events.expressions.jagged import contents
from multiref.events.expressions.parsing import parse
from multiref.events.expressions.values import floats
from multiref.events.loading import read_columns
from multiref.events.preparation import Preparation
from multiref.io.reading.frames import frame_table
from multiref.io.reading.table import Ask, Lists

N = 30
QUICK = settings(max_examples=120, derandomize=True, deadline=None, database=None)
_rng = np.random.default_rng(0)


def drawn(counts, gaps=0.0, kind=float):
    """Few different values, so that ties are common. A count of -1 is no list."""
    return [
        None
        if count < 0
        else [None if _rng.random() < gaps else kind(_rng.integers(-3, 4)) for _ in range(count)]
        for count in counts
    ]


COUNTS = _rng.integers(-1, 5, N)
LISTS = {"x": drawn(COUNTS), "gappy": drawn(COUNTS, 0.3), "n": drawn(COUNTS, 0.1, int)}
PLAIN = {"e": [None if at % 7 == 0 else float(at % 3) for at in range(N)]}
TABLE = frame_table(pd.DataFrame(LISTS | PLAIN, dtype=object), None)
COLUMNS = dict(
    zip(TABLE.names, next(TABLE.read([Ask(at, True) for at in range(4)], None)), strict=True)
)


class Sample(NamedTuple):
    text: str
    expected: ak.Array


def value_of(text):
    """As Python's lists of floats, with None for what is missing."""

    def plain(column):
        if not isinstance(column, Lists):
            return [None if np.isnan(x) else x for x in floats(column)]
        flat = iter(plain(contents(column)))
        return [None if n < 0 else [next(flat) for _ in range(n)] for n in column.counts]

    return plain(evaluate(parse("test", text), lambda node: COLUMNS[node.name], N))


def combined(symbol, function):
    return lambda a, b: Sample(f"({a.text} {symbol} {b.text})", function(a.expected, b.expected))


def reduced(name, function):
    return lambda a: Sample(f"{name}({a.text})", function(a.expected, axis=1))


def like_root(function):
    """Of an empty list, and not of a missing one, these are 0."""
    return lambda a, axis: ak.mask(ak.fill_none(function(a, axis=axis), 0), ~ak.is_none(a))


def kept(a, condition):
    known = ak.fill_none(condition.expected, False, axis=1)
    return Sample(f"{a.text}[{condition.text}]", a.expected[known])


def second(a):
    return Sample(f"{a.text}[1]", ak.pad_none(a.expected, 2)[:, 1])


def one_of(rows, *operands):
    return st.one_of([st.builds(row, *operands) for row in rows])


ARITHMETIC = [
    combined(*x) for x in {"+": operator.add, "-": operator.sub, "*": operator.mul}.items()
]
COMPARISONS = [
    combined(*x) for x in {">": operator.gt, "<=": operator.le, "==": operator.eq}.items()
]
REDUCERS = {"sum": ak.sum, "Sum$": ak.sum, "min": ak.min, "Max": ak.max, "len": ak.num}
REDUCERS |= {"Max$": like_root(ak.max), "Min$": like_root(ak.min), "Length$": ak.num}
OF_LISTS = [second, *(reduced(*row) for row in REDUCERS.items())]
STORED = st.sampled_from([Sample(name, ak.Array(values)) for name, values in LISTS.items()])
PER_EVENT = st.sampled_from([Sample("e", ak.Array(PLAIN["e"])), Sample("1", ak.Array([1.0] * N))])
NUMBERS = st.recursive(
    STORED,
    lambda inner: (
        one_of(ARITHMETIC, inner, inner)
        | st.builds(lambda a: Sample(f"abs({a.text})", abs(a.expected)), inner)
        | st.builds(
            lambda a: Sample(f"fill_missing({a.text}, 2)", ak.fill_none(a.expected, 2, axis=1)),
            inner,
        )
    ),
    max_leaves=3,
)


def with_each(rows, lists, per_event):
    """awkward takes an event's missing value for a missing list, and we for missing elements."""

    def spread(row):
        def build(a, b):
            elements = [
                x and [y] * len(x)
                for x, y in zip(a.expected.tolist(), b.expected.tolist(), strict=True)
            ]
            return row(
                a, Sample(b.text, ak.enforce_type(ak.Array(elements), "option[var * ?float64]"))
            )

        return build

    return one_of(map(spread, rows), lists, per_event)


NUMBERS |= with_each(ARITHMETIC, NUMBERS, PER_EVENT | one_of(OF_LISTS, STORED))
CONDITIONS = one_of(COMPARISONS, NUMBERS, NUMBERS) | with_each(COMPARISONS, NUMBERS, PER_EVENT)
CHOSEN = st.builds(kept, NUMBERS, CONDITIONS)
COUNTERS = [reduced(*row) for row in {"any": ak.any, "All": ak.all, "Sum$": ak.sum}.items()]
KINDS = {
    "elements": NUMBERS | CONDITIONS,
    "masks": CHOSEN,
    "reductions": one_of(OF_LISTS, NUMBERS | CHOSEN) | one_of(COUNTERS, CONDITIONS),
}


@pytest.mark.parametrize("kind", KINDS)
@QUICK
@given(data=st.data())
def test_lists_give_what_awkward_does(kind, data):
    sample = data.draw(KINDS[kind])
    assert value_of(sample.text) == sample.expected.tolist(), sample.text


def read(frame, define, select=None, **objects):
    collections = {name: Collection(**each) for name, each in objects.items()}
    preparation = Preparation(define, select, (), collections)
    return read_columns(frame, list(define), preparation=preparation).events


@settings(QUICK, max_examples=25)
@given(
    st.integers(0, 999), st.integers(-3, 2), st.sampled_from([0.5, 2.1]), st.sampled_from([1, -1])
)
def test_collections_are_chosen_cleaned_and_sorted_as_in_awkward(seed, lowest, radius, sign):
    rng = np.random.default_rng(seed)

    def particles(gaps):
        counts = rng.integers(0, 5, N)
        pt = np.where(rng.random(counts.sum()) < gaps, np.nan, rng.integers(-3, 4, counts.sum()))
        eta, phi = rng.uniform(-np.pi, np.pi, (2, counts.sum()))
        return ak.unflatten(ak.zip({"pt": pt, "eta": eta, "phi": phi}), counts)

    collections = {"Jet": particles(0.2), "Muon": particles(0)}
    frame = pd.DataFrame(
        {f"{n}_{f}": x[f].tolist() for n, x in collections.items() for f in x.fields}
    )
    jets, muons = collections["Jet"], collections["Muon"][collections["Muon"].pt > 0]
    jet, muon = ak.unzip(ak.cartesian([jets, muons], nested=True))
    turn = np.arccos(np.cos(jet.phi - muon.phi))
    good = jets[(jets.pt > lowest) & ak.all(np.hypot(jet.eta - muon.eta, turn) > radius, axis=2)]
    good = good[ak.argsort(-sign * good.pt, stable=True)]
    events = read(
        frame.assign(row=range(N)),
        {f"eta{at}": f"fill_missing(j_eta[{at}], 9)" for at in range(4)},
        "row != 3",
        j={
            "prefix": "Jet_",
            "select": f"pt > {lowest}",
            "away_from": {"mu": radius},
            "sort": f"{sign} * pt",
        },
        mu={"prefix": "Muon_", "select": "Muon_pt > 0"},
    )
    expected = ak.fill_none(ak.pad_none(good.eta, 4), 9).to_numpy()
    np.testing.assert_array_equal(events, np.delete(expected, 3, axis=0))


EVENT = pd.DataFrame(
    {
        "Jet_pt": [[30.0, 50, 10, None]],
        "Jet_raw": [[0.0, 0.5, 0, 0]],
        "Jet_flag": [[1, 0, 1, 1]],
        "Jet_tracks": [[[1, 7], [3], [], [4]]],
        "Jet_kind": [["b", "q", "b", None]],
        "Muon_jetIdx": [[1, -1, 0]],
        "Fat_pt": [[5.0]],
        "cut": [20],
        "type1": ["EB"],
    }
)


@pytest.mark.parametrize(
    ("text", "objects", "expected"),
    [
        ("sum(take(Jet_pt, Muon_jetIdx))", {}, 80),
        ("MaxIf$(Jet_pt, Jet_flag == 1) + MinIf$(Jet_pt, Jet_pt > 99)", {}, 30),
        ("sum(max(Jet_pt, cut))", {}, 100),
        ("sum(Jet_tracks)[0] + sum(sum(Jet_tracks[Jet_tracks > 3]))", {}, 19),
        ("len(Jet_tracks[Jet_pt > 20][1])", {}, 1),
        ("sum(Jet_pt[Jet_kind == 'b']) + (type1 in ['EE', \"EB\"]) + (type1 != 'EB')", {}, 41),
        ("sum(Jet_kind != 'b')", {}, 1),
        ("j_pt[0]", {"j": {"select": "tracks[0] > 2"}}, 50),
        ("j_pt[0]", {"j": {"select": "pt < cut"}}, 10),
        ("j_pt[0] + len(j_pt)", {"j": {"sort": "corrected"}}, 34),
        ("j_corrected[1]", {"j": {"sort": "pt"}}, 30),
        ("j_flag[3]", {"j": {"sort": "-pt"}}, 1),
        ("sum(j_pt)", {"j": {"select": "kind == 'b' && !fill_missing(newId, 0)"}}, 40),
        ("b_pt[0]", {"j": {"sort": "-pt"}, "b": {"prefix": "j_", "select": "pt > 10"}}, 30),
        ("sum(Jet_pt)", {"Jet": {"select": "pt > 20"}}, 80),
        ("sum(jet_pt) + sum(Jet_pt)", {"jet": {"select": "pt > 40"}}, 140),
        ("sum(m_jetIdx)", {"m": {"prefix": "Muon_", "select": "Jet_pt[jetIdx] > 40"}}, 1),
    ],
)
def test_by_hand(text, objects, expected):
    collections = {n: Collection(**{"prefix": "Jet_"} | each) for n, each in objects.items()}
    define = {"v": text, "Jet_corrected": "Jet_pt * (1 - Jet_raw)"}
    preparation = Preparation(define, None, (), collections)
    assert read_columns(EVENT, ["v"], preparation=preparation).events["v"].item() == expected


@pytest.mark.parametrize(
    ("text", "objects", "message"),
    [
        ("sum(Jet_pt + Muon_jetIdx)", {}, "they have 3 and 4"),
        ("sum(Jet_pt[Jet_flag])", {}, r"x\[flags != 0\].*take\(x, indices\)"),
        ("sum(2 * cut)", {}, "is no list"),
        ("Jet_pt * 2", {}, r"'v' .* such as v\[0\]"),
        ("type1 + 1", {}, "holds text"),
        ("cut == 'EB'", {}, "compares text with numbers"),
        (
            "j_pt[0]",
            {"j": {"prefix": "Jet_", "select": "flog"}},
            "j.select: .* Did you mean 'Jet_flag'",
        ),
        ("j_pt[0]", {"j": {"prefix": "Jet_", "select": "tracks > 1"}}, "list of its own"),
        ("j_ut[0]", {"j": {"prefix": "c"}}, "'cut' .* is no list"),
        # Not the stored Jet_raw, which differs in case alone.
        ("jet_raw[0]", {"jet": {"prefix": "Fat_"}}, "no column 'Fat_raw'"),
        ("j_pt[0]", {"j": {"prefix": "Jet_", "away_from": {"mu": 1}}}, "'mu' is no other entry"),
        (
            "1",
            {n: {"prefix": "Jet_", "away_from": {m: 1}} for n, m in ("ab", "ba")},
            "These objects need each other",
        ),
    ],
)
def test_mistakes_with_lists(text, objects, message):
    with pytest.raises(InputError, match=message):
        read(EVENT, {"v": text}, **objects)


def test_lists_of_two_collections_under_one_prefix_are_refused():
    frame = EVENT.assign(Jet_other=EVENT["Fat_pt"])
    with pytest.raises(InputError, match=r"'Jet_pt' has 4 elements and another .* has 1"):
        read(frame, {"v": "j_other[0]"}, j={"prefix": "Jet_", "select": "pt > 0"})
