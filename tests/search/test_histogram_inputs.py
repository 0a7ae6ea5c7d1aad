"""Histograms as a search's inputs, tables of bins that pose as events, and heaped masses."""

import argparse
import json

import numpy as np
import pandas as pd
import pytest
from search_events import grades

from multiref import InputError, cli_search
from multiref.search.data.heaps import find_heaps
from multiref.search.data.inputs import Inputs
from multiref.search.data.reading import read_inputs
from multiref.search.output.provenance import provenance_of
from multiref.search.run import parse_keywords

MASS = 40 + np.random.default_rng(0).exponential(60, 100_000)
PAIR = COUNTS, EDGES = np.histogram(MASS, np.arange(40.0, 400, 4))
TABLE = pd.DataFrame({"low": EDGES[:-1], "high": EDGES[1:], "n": COUNTS})
COLUMNS = {"count": "n", "low": "low", "high": "high"}


def read(data, **keys):
    return read_inputs(parse_keywords(data, {"windows": {"m": (100, 120)}} | keys))


def test_a_histogram_and_its_holes_survive_saving(tmp_path):
    table = TABLE.assign(n=TABLE["n"].mask(TABLE.index == 30, 0)).drop([5, 6])
    read(table, histogram=COLUMNS).save(tmp_path / "inputs.npz")
    inputs = Inputs.load(tmp_path / "inputs.npz")
    assert (list(inputs.events), len(inputs.events)) == (["m"], 0)
    assert [(hole.low, hole.high) for hole in inputs.holes] == [(60, 68), (160, 164)]
    assert inputs.accounts[0].rows == inputs.histogram.counts.sum() == table["n"].sum()
    assert list(inputs.histogram.edges[4:8]) == [56, 60, 68, 72]


def test_a_control_is_read_alike_and_provenance_shows_no_count():
    keys = {"windows": {"m": (100, 120)}, "control": {"path": (COUNTS + 1, EDGES)}}
    settings = parse_keywords(PAIR, keys)
    assert list(read_inputs(settings.control).histogram.counts) == list(COUNTS + 1)
    recorded = json.dumps(provenance_of(settings, read_inputs(settings).accounts)["settings"])
    assert recorded.count("a histogram in memory") == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"features": ["a"], "select": "a > 0"}, "`features` and `select`"),
        ({"control": {"select": "a > 0"}}, "control's `select`"),
        ({"method": "inclusive"}, "method: inclusive"),
        ({"windows": {"m": (0.1, 0.12)}}, "GeV against TeV"),
        ({"histogram": {"count": "n"}}, "count, low and high"),
    ],
)
def test_what_a_histogram_cannot_do_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        read(PAIR, **keys)


def test_wide_bins_and_coarse_counts_are_named():
    assert grades(read(PAIR)) == {"bin_width": "ok"}
    assert grades(read(PAIR, windows={"m": (100, 102)})) == {"bin_width": "warn"}
    for digits, grade in {6: "ok", 3: "fail"}.items():
        rounded = [float(f"{n:.{digits}g}") for n in 1e7 * np.exp(-EDGES[1:] / 60) // 1]
        assert grades(read(([*rounded[:-1], 1], EDGES)))["count_rounding"] == grade


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"m": EDGES[1:], "counts": COUNTS}),
        pd.DataFrame({"m": np.geomspace(40, 400, len(COUNTS)), "rate": COUNTS / 7}),
        pd.DataFrame({"m": np.sort(MASS[:50])[:-1], "to": np.sort(MASS[:50])[1:], "n": 5}),
        TABLE,
    ],
)
def test_bins_are_not_searched_as_events(table):
    with pytest.raises(InputError, match="`histogram: "):
        read(table)


def test_the_command_has_flags_for_bins_and_ranges():
    cli_search.add_search_options(parser := argparse.ArgumentParser())
    words = "f --output o --histogram n low high --fit-range 1 9 --window m 2 8 5% 30%"
    keys = cli_search._keys(parser.parse_args(words.split()))
    assert (keys["histogram"], keys["fit_range"]) == (COLUMNS, ["1", "9"])
    assert keys["windows"][0]["relative_width"] == [0.05, 0.3]


def with_bits(bits, rounding=np.round):
    mantissa, exponent = np.frexp(MASS)
    return np.ldexp(rounding(mantissa * 2 ** (bits + 1)), exponent - bits - 1)


@pytest.mark.parametrize(
    "parts",
    [
        [with_bits(6)] * 7 + [with_bits(10)] * 3,
        [with_bits(6, np.floor), with_bits(10, np.floor)],
        [with_bits(5), with_bits(7), with_bits(10)],
        [MASS.round(), MASS, MASS],
        [1.013 * with_bits(6), 1.013 * with_bits(10)],
    ],
    ids=["two precisions", "truncated", "three precisions", "heaped", "rescaled"],
)
def test_mixed_precision_leaves_no_comb_and_is_named(parts):
    inputs = read(pd.DataFrame({"m": np.choose(np.arange(len(MASS)) % len(parts), parts)}))
    assert grades(inputs) == {"repeated_events": "ok", "mass_rounding": "ok"}
    edges = np.geomspace(50, 300, 180)
    shape, counts = -np.diff(np.exp(-edges / 60)), np.histogram(inputs.events["m"], edges)[0]
    expected = shape * counts.sum() / shape.sum()
    assert np.mean((counts - expected) ** 2 / expected) < 1.3


def test_one_precision_has_no_heaps_even_with_a_peak_on_a_round_number():
    peaked = np.append(MASS, np.full(5000, 100.0))
    for mass in (peaked.round(), peaked.round(1), with_bits(8), (90 + MASS / 50).astype("f4")):
        assert not find_heaps(mass.astype(float), np.random.default_rng(0))
