import json

import hist
import numpy as np
import pandas as pd
import pytest
import uproot
import yaml
from public_data import shared

from multiref import InputError
from multiref.io.histograms.reader import is_histogram, read_histogram

MASS = 100 + np.random.default_rng(0).exponential(150, 5000)
COUNTS, EDGES = np.histogram(MASS, np.arange(100.0, 701, 20))
TABLE = pd.DataFrame({"a": EDGES[:-1], "b": EDGES[1:], "m": EDGES[1:] - 10, "n": COUNTS})
BY_EDGES, BY_CENTRES = {"count": "n", "low": "a", "high": "b"}, {"count": "n", "centre": "m"}
VARIABLES = {"Fit": COUNTS + 0.5, "Observed": COUNTS}
BINS = [{"low": low, "high": low + 20} for low in EDGES[:-1].tolist()]


def filled(**weights):
    return hist.Hist.new.Var(EDGES).Weight().fill(MASS, **weights)


def assert_read(*source, times=1, **options):
    loaded = read_histogram(*source, **options)
    assert loaded.histogram.edges == pytest.approx(EDGES)
    assert list(loaded.histogram.counts) == list(times * COUNTS)
    return loaded


def as_yaml(name):
    dependent = [
        {
            "header": {"name": name},
            "qualifiers": [{"name": "Kind", "value": kind}],
            "values": [{"value": n} for n in values.tolist()],
        }
        for kind, values in VARIABLES.items()
    ]
    axis = {"header": {"name": "M", "units": "GeV"}, "values": BINS}
    return yaml.safe_dump({"dependent_variables": dependent, "independent_variables": [axis]})


def as_json(name):
    kinds = [
        {"type": "Kind", "value": k, "colspan": 1, "group": g} for g, k in enumerate(VARIABLES)
    ]
    rows = [
        {"x": [x], "y": [{"group": g, "value": str(n)} for g, n in enumerate(values)]}
        for x, *values in zip(BINS, *VARIABLES.values(), strict=True)
    ]
    headers = [{"name": "M [GeV]", "colspan": 1}, {"name": name, "colspan": 2}]
    return json.dumps(
        {"headers": headers, "qualifiers": {"K": kinds}, "values": rows, "x_count": 1}
    )


def as_csv(name):
    lines = ["#: table_doi: 10.17182/hepdata.1.v1/t1", "#: description: Masses, in 2018", ""]
    for kind, values in VARIABLES.items():
        lines += [f"#: Kind,,,{kind}", f"M [GeV],M [GeV] LOW,M [GeV] HIGH,{name},stat +,stat -"]
        lines += [f"{a + 10},{a},{a + 20},{n},1,-1" for a, n in zip(EDGES, values, strict=False)]
    return "\n".join(lines)


def test_objects_and_tables_give_the_same_bins(tmp_path):
    assert_read((COUNTS, EDGES))
    assert f"The {(MASS > 700).sum()} in its underflow" in assert_read(filled()).describe()
    assert_read(TABLE[::-1], BY_EDGES)
    assert_read(TABLE[::-1], BY_CENTRES)
    TABLE.to_csv(tmp_path / "one.csv")
    TABLE.to_parquet(tmp_path / "two.parquet")
    assert_read(tmp_path / "*", BY_EDGES, times=2)
    TABLE[1:].to_csv(tmp_path / "one.csv")
    with pytest.raises(InputError, match="cannot be added"):
        read_histogram(tmp_path / "*", BY_EDGES)
    geometric = read_histogram(TABLE.assign(m=np.exp(TABLE["m"] / 100)), BY_CENTRES)
    assert geometric.histogram.edges == pytest.approx(np.exp(EDGES / 100))


def test_root_needs_a_key_only_for_a_choice(tmp_path):
    path = tmp_path / "spectra.root"
    with uproot.recreate(path) as file:
        file["dir/mass"] = filled()
    assert is_histogram(path)
    assert assert_read(path).flow == (MASS > 700).sum()
    with uproot.update(path) as file:
        file["weighted"] = filled(weight=2)
        file["map"] = np.histogram2d(MASS, MASS)
        file.mktree("events", {"m": float})
    assert (is_histogram(path), is_histogram(path, "dir/mass")) == (False, True)
    assert_read(path, key="dir/mass")
    for key, message in {None: "several hist", "weighted": "scaled by 2", "map": "2 axes"}.items():
        with pytest.raises(InputError, match=message):
            read_histogram(path, key=key)


@pytest.mark.parametrize("layout", [as_yaml, as_json, as_csv])
def test_hepdata(layout, tmp_path):
    path = tmp_path / "table"
    path.write_text(layout("Events / 20 GeV (139 fb$^{-1}$)"), encoding="utf-16")
    assert is_histogram(path)
    for key in (None, "observed", "2", "Kind=Observed"):
        assert_read(path, key=key)
    for key, message in {"Fit": "not a whole number", "Data": r"1 \(.*Fit\); 2 \("}.items():
        with pytest.raises(InputError, match=message):
            read_histogram(path, key=key)
    for unit, message in {"1/GeV": "density", "GeV$^{-1}$": "density", "fb": "cross"}.items():
        path.write_text(layout(f"N [{unit}]"))
        with pytest.raises(InputError, match=message):
            read_histogram(path)


@pytest.mark.parametrize(
    ("source", "columns", "message"),
    [
        ((EDGES, COUNTS), None, "swapped"),
        (np.histogram(MASS, EDGES, density=True), None, "is a density"),
        ((3 * COUNTS, EDGES), None, "multiple of 3"),
        ((COUNTS - 50, EDGES), None, "negative"),
        ((0 * COUNTS, EDGES), None, "is empty"),
        (np.histogram(MASS, 5), None, "only 5 bins"),
        (filled(weight=np.resize([1, 2], 5000)), None, "weighted"),
        (hist.Hist.new.Var(EDGES).Mean(), None, "profile"),
        (hist.Hist.new.StrCat(list("abcdefghij")).Double(), None, "categories"),
        (TABLE.assign(n=np.inf), BY_EDGES, "100 to 120 holds inf"),
        (TABLE.assign(n=np.nan), BY_EDGES, "No bin of"),
        (
            hist.Hist.new.Var(EDGES).Double().fill(MASS, weight=np.resize([1, 10], 5000)),
            None,
            "weights.*to_numpy",
        ),
        (TABLE.assign(b=TABLE["b"] + 5), BY_EDGES, "overlap"),
        (TABLE.drop(5), BY_CENTRES, "ambiguous"),
        (TABLE, None, "columns of a table in memory are a, b, m, n"),
    ],
)
def test_what_is_no_histogram_of_counts_is_refused(source, columns, message):
    with pytest.raises(InputError, match=message):
        read_histogram(source, columns)


def test_what_only_looks_weighted_is_read():
    plain = hist.Hist.new.Var(EDGES).Double().fill(MASS)
    assert_read(plain)
    assert_read((plain + plain.copy().reset()).to_numpy())
    assert_read(hist.Hist.new.Var(EDGES).Weight().fill(EDGES[1:] - 10, weight=COUNTS))


@pytest.mark.parametrize("ceiling", [127, 255, 32_767, 65_535, 2**24, 2**31 - 1])
def test_bins_that_stopped_counting_are_refused_in_any_format(ceiling):
    counts = np.random.default_rng(0).poisson(ceiling * np.exp((8.5 - np.arange(30)) / 3))
    assert read_histogram((counts, EDGES)).histogram.counts.sum() == counts.sum()
    stuck = np.minimum(counts, ceiling)
    for written in (stuck, [float(f"{n:.6g}") for n in stuck]):
        with pytest.raises(InputError, match=r"stops counting.*\(9 of them\).*TH1D"):
            read_histogram(TABLE.assign(n=written), BY_EDGES)


def test_rounding_is_not_taken_for_a_scale():
    counts = [float(f"{n:.3g}") for n in np.geomspace(1e6, 1100, 29)] + [862]
    assert list(read_histogram((counts, EDGES)).histogram.counts) == counts


def test_a_tie_at_a_ceiling_may_be_chance():
    counts = np.resize([127, 120, 111, 125, 118, 122], 30)
    assert list(read_histogram((counts, EDGES)).histogram.counts) == list(counts)


def test_a_published_table():
    loaded = read_histogram(shared("spectra/atlas_dijet_139fb.yaml"))
    assert "Observed" in loaded.source
    assert (loaded.histogram.edges[0], loaded.histogram.counts[0]) == (1100, 4_059_920)
