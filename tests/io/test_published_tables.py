"""Tables as HEPData and Rivet write them: their errors, their units, and their odd cells."""

import csv
import gzip
import io
import json
from itertools import pairwise

import hist
import numpy as np
import pytest
import uproot
import yaml
from scipy.stats import chi2

from multiref import InputError, read_events, run_search
from multiref.io.histograms.reader import read_histogram
from multiref.io.histograms.templates import read_template

EVEN = np.arange(200.0, 1401, 40)
UNEVEN = np.cumsum([200.0, *[5] * 6, *[10] * 6, *[20] * 6, *[37] * 6, *[130] * 6])
COUNTS = np.random.default_rng(1).poisson(9000 * np.exp(-np.arange(30) / 3.2))
ROOTS = np.sqrt(COUNTS)
# Garwood's interval, from the quantiles of χ².
UP = chi2.ppf(0.8413, 2 * COUNTS + 2) / 2 - COUNTS
DOWN = COUNTS - np.nan_to_num(chi2.ppf(0.1587, 2 * COUNTS)) / 2
PER_10 = 10 / np.diff(UNEVEN)


def rounded(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values])


def percent(errors):
    return [f"{100 * error / max(n, 1):.2g}%" for error, n in zip(errors, COUNTS, strict=True)]


def variable(values=COUNTS, name="Events", kind="Data", **errors):
    """Each error is one column of sizes, or a pair of upward and downward ones."""
    entries = [{"value": value, "errors": []} for value in np.array(values, object).tolist()]
    for label, sizes in errors.items():
        for entry, size in zip(entries, np.transpose(sizes).tolist(), strict=True):
            error = {"symerror": size}
            if isinstance(size, list):
                error = {"asymerror": {"plus": size[0], "minus": -size[1]}}
            entry["errors"].append(error if label == "unlabelled" else error | {"label": label})
    qualifiers = [{"name": "Kind", "value": kind}]
    return {"header": {"name": name}, "qualifiers": qualifiers, "values": entries}


def bins_of(edges):
    return [{"low": float(a), "high": float(b)} for a, b in pairwise(edges)]


def as_yaml(bins, variables):
    axis = {"header": {"name": "M", "units": "GeV"}, "values": bins}
    return yaml.safe_dump({"dependent_variables": variables, "independent_variables": [axis]})


def as_json(bins, variables):
    names = ["M [GeV]", *(each["header"]["name"] for each in variables)]
    kinds = [
        {"type": "Kind", "value": each["qualifiers"][0]["value"], "colspan": 1, "group": group}
        for group, each in enumerate(variables)
    ]
    rows = [
        {"x": [x], "y": [each["values"][at] | {"group": g} for g, each in enumerate(variables)]}
        for at, x in enumerate(bins)
    ]
    headers = [{"name": name, "colspan": 1} for name in names]
    return json.dumps(
        {"headers": headers, "qualifiers": {"K": kinds}, "values": rows, "x_count": 1}
    )


def as_csv(bins, variables):
    """Only headers and rows are quoted, and the description is written as it is."""
    stream = io.StringIO()
    stream.write('#: name: Table 1\n#: description: Masses of "jets\nin 2016, 2017, 2018\n\n1, 2\n')
    stream.write("#: data_file: table.yaml\n#: keyword phrases: Jets, pairs\n")
    writer = csv.writer(stream, lineterminator="\n")
    for each in variables:
        stream.write(f"#: Kind,,,{each['qualifiers'][0]['value']}\n")
        labels = [error.get("label", "error") for error in each["values"][0]["errors"]]
        sides = [f"{label} {sign}" for label in labels for sign in "+-"]
        writer.writerow(["M [GeV]", "M [GeV] LOW", "M [GeV] HIGH", each["header"]["name"], *sides])
        for x, entry in zip(bins, each["values"], strict=True):
            row = (
                [x["value"]] * 3
                if "value" in x
                else [(x["low"] + x["high"]) / 2, x["low"], x["high"]]
            )
            row.append(entry["value"])
            for error in entry["errors"]:
                size = error.get("symerror")
                row += error["asymerror"].values() if size is None else [size, f"-{size}"]
            writer.writerow(row)
        stream.write("\n")
    return stream.getvalue()


@pytest.fixture(params=[as_yaml, as_json, as_csv])
def table(request, tmp_path):
    def write(*variables, edges=EVEN, bins=None):
        path = tmp_path / "table"
        path.write_text(request.param(bins or bins_of(edges), list(variables)), encoding="utf-8")
        return path

    return write


def assert_counts(path, edges=EVEN, **options):
    loaded = read_histogram(path, **options)
    assert loaded.histogram.edges == pytest.approx(edges)
    assert list(loaded.histogram.counts) == list(COUNTS)
    return loaded


POISSON = {
    "roots": {"stat": ROOTS},
    "one digit": {"stat": rounded(ROOTS, 1)},
    "whole": {"unlabelled": ROOTS.round()},
    "Garwood": {"stat": (UP.round(2), DOWN.round(2))},
    "Garwood's upper side": {"stat": rounded(UP, 3)},
    "Pearson": {"stat": (np.sqrt(COUNTS + 0.25) + 0.5, np.sqrt(COUNTS + 0.25) - 0.5)},
    "percent": {"stat": percent(ROOTS)},
    "beside others": {"sys": 3 * ROOTS, "stat": ROOTS, "total": 10**0.5 * ROOTS},
    "unlabelled beside others": {"trigger": 3 * ROOTS, "unlabelled": ROOTS},
}


@pytest.mark.parametrize("errors", POISSON.values(), ids=POISSON)
def test_poisson_errors_show_counts_whatever_the_unit(table, errors):
    assert not assert_counts(table(variable(**errors))).remarks
    loaded = assert_counts(table(variable(name="N [MEV**-1]", **errors)))
    assert "despite their unit" in loaded.describe()
    assert_counts(table(variable(name="Events / 10 GeV", **errors), edges=UNEVEN), UNEVEN)


@pytest.mark.parametrize(
    "errors", [{"stat": 0 * ROOTS}, {"syst": 3 * ROOTS}, {"unlabelled": ["2.5%"] * 30}]
)
def test_errors_that_are_not_statistical_say_nothing(table, errors):
    assert_counts(table(variable(**errors)))
    with pytest.raises(InputError, match=r"is a density.*plain table"):
        read_histogram(table(variable(name="N [GEV**-1]", **errors)))


@pytest.mark.parametrize("ratio", [0.4, 1.2, 2.5])
def test_whole_numbers_with_other_errors_are_weighted(table, ratio):
    sizes = ratio**0.5 * ROOTS
    for errors in (
        {"stat": sizes},
        {"unlabelled": rounded(sizes, 2)},
        {"stat": percent(sizes)},
        {"stat": (ratio**0.5 * UP, ratio**0.5 * DOWN)},
        {"stat": sizes, "sys": ROOTS},
        {"total": sizes},
    ):
        with pytest.raises(InputError, match=r"its error is .* was weighted"):
            read_histogram(table(variable(**errors)))


def test_a_density_gives_its_counts_by_its_unit_or_its_errors(table):
    values = rounded(COUNTS * PER_10, 5)
    garwood = (rounded(UP * PER_10, 2), rounded(DOWN * PER_10, 2))
    for density in (
        variable(values, "Events / 10 GeV"),
        variable(values, "Events / 0.01 TeV", stat=garwood),
        variable(values / 10, "dN/dM", stat=percent(ROOTS)),
        variable(values / 10, "Events", stat=ROOTS * PER_10 / 10),
    ):
        loaded = assert_counts(table(density, edges=UNEVEN), UNEVEN)
        assert "turned back into counts" in loaded.describe()


def test_a_coarse_density_is_reported_as_rounded(table):
    density = variable(rounded(COUNTS * PER_10, 2), "Events / 10 GeV", stat=ROOTS * PER_10)
    # The second bin is 5 GeV wide, and its density of 13,000 is given in steps of 1,000.
    assert read_histogram(table(density, edges=UNEVEN)).roundings == [(500, 6500)]


@pytest.mark.parametrize(
    ("values", "errors", "message"),
    [
        (COUNTS * PER_10, {"stat": 1.5 * ROOTS * PER_10}, "weighted"),
        (1.37 * COUNTS * PER_10, {}, "not a whole number"),
        (3 * COUNTS * PER_10, {}, "multiple of 3"),
        (COUNTS, {}, "If they are counts"),
    ],
)
def test_a_density_of_anything_else_is_refused(table, values, errors, message):
    with pytest.raises(InputError, match=message):
        read_histogram(table(variable(values, "Events / 10 GeV", **errors), edges=UNEVEN))


def test_a_unit_that_suits_the_bins_does_not_excuse_a_scale(table):
    with pytest.raises(InputError, match="multiple of 30"):
        read_histogram(table(variable(30 * COUNTS, "Events / 40 GeV")))


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ({"value": "< 200"}, {"value": "> 1400"}),
        ({"value": r"$\leq 200$"}, {"value": "≥1400"}),
        ({"low": -np.inf, "high": 200}, {"low": 1400, "high": np.inf}),
    ],
)
def test_open_bins_are_flow(table, first, last):
    counts = variable([77, *COUNTS.tolist(), 5], stat=[77**0.5, *ROOTS, 5**0.5])
    centres = [{"value": centre} for centre in (EVEN[1:] - 20).tolist()]
    ranges = [{"value": f"{low:g} - {low + 40:g}"} for low in EVEN[:-1]]
    for bins in (bins_of(EVEN), centres, ranges):
        assert assert_counts(table(counts, bins=[first, *bins, last])).flow == 82


def test_separators_dashes_and_words_among_the_counts(table):
    cells = [f"{n:,}" for n in COUNTS]
    assert_counts(table(variable(cells, stat=ROOTS)))
    cells[0] = cells[4] = "-"
    loaded = read_histogram(table(variable(cells, stat=ROOTS)))
    assert list(loaded.histogram.edges) == list(EVEN[1:])
    assert list(np.flatnonzero(loaded.is_gap)) == [3]
    assert list(loaded.histogram.counts) == [*COUNTS[1:4], 0, *COUNTS[5:]]
    assert "left out (2 of them)" in loaded.describe()
    cells[4] = "< 3"
    with pytest.raises(InputError, match="bin 5 holds '< 3'"):
        read_histogram(table(variable(cells)))


def test_commas_in_qualifiers_do_not_shift_the_variables(table):
    path = table(variable(COUNTS + 1, kind="2016, 2017, 2018"), variable(kind="barrel, 2, 3"))
    for key in ("2", "barrel, 2, 3", "Kind=barrel, 2, 3"):
        assert_counts(path, key=key)


@pytest.mark.parametrize(("delimiter", "mark"), [(";", ","), ("\t", ".")])
def test_a_csv_that_a_spreadsheet_saved_again(tmp_path, delimiter, mark):
    text = as_csv(bins_of(EVEN), [variable(COUNTS + 1, kind="Fit"), variable(stat=ROOTS.round(2))])
    text = text[text.index("#: Kind") :].replace(",", delimiter).replace(".", mark)
    (tmp_path / "table.csv").write_text(f"#: name: Table 1\n{text}")
    assert_counts(tmp_path / "table.csv", key="Data")


def test_a_comma_that_splits_a_count_is_refused(tmp_path):
    text = as_csv(bins_of(EVEN), [variable([f"{n:,}" for n in COUNTS])]).replace('"', "")
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match="more cells than its header"):
        read_histogram(tmp_path / "table.csv")


def test_a_template_takes_its_squares_from_the_statistical_error(table):
    errors = {"sys": 0.3 * ROOTS, "stat": 0.02 * ROOTS * PER_10}
    density = variable(0.01 * COUNTS * PER_10, "Signal [fb / 10 GeV]", **errors)
    template = read_template(table(density, edges=UNEVEN))
    assert template.sums == pytest.approx(0.01 * COUNTS)
    assert template.squares == pytest.approx(0.02**2 * COUNTS)
    counts = variable(name="N [MEV**-1]", stat=ROOTS)
    assert read_template(table(counts, edges=UNEVEN)).sums == pytest.approx(COUNTS)


def hepdata_root(path, edges, title, values, **errors):
    """Each histogram is a TH1F whose bins were filled once, with the value as the weight."""
    columns = {"": (title, values)} | {f"_{name}": each for name, each in errors.items()}
    with uproot.recreate(path) as file:
        for suffix, (label, contents) in columns.items():
            padded = np.pad(contents, 1).astype(">f4")
            to_axis = uproot.writing.identify.to_TAxis
            file[f"Table 1/Hist1D_y1{suffix}"] = uproot.writing.identify.to_TH1x(
                *(None, "Table 1", padded, len(contents), 0, 0, 0, 0, padded.astype(">f8") ** 2),
                fXaxis=to_axis("xaxis", "M [GeV]", len(contents), edges[0], edges[-1], edges),
                fYaxis=to_axis("yaxis", label, 1, 0, 1),
            )
    return path


def test_hepdatas_root_download_is_judged_as_its_yaml(tmp_path):
    path = tmp_path / "table.root"
    assert_counts(hepdata_root(path, EVEN, "Events", COUNTS))
    errors = {
        "e1": ("sys", 3 * ROOTS),
        "e2plus": ("stat_plus", UP),
        "e2minus": ("stat_minus", -DOWN),
    }
    assert_counts(hepdata_root(path, EVEN, "N [MEV**-1]", COUNTS, **errors))
    density = rounded(COUNTS * PER_10, 5)
    assert_counts(hepdata_root(path, UNEVEN, "Events / 10 GeV", density), UNEVEN)
    hepdata_root(path, EVEN, "Events", COUNTS, e1=("stat", 2.5**0.5 * ROOTS))
    with pytest.raises(InputError, match=r"weighted, or scaled by 2\.5"):
        read_histogram(path, key="Table 1/Hist1D_y1")
    assert read_template(path).squares == pytest.approx(2.5 * COUNTS)


def test_a_histogram_that_was_divided_by_its_widths_gives_its_counts():
    density = hist.Hist.new.Var(UNEVEN).Weight()
    density[...] = np.column_stack([COUNTS / np.diff(UNEVEN), COUNTS / np.diff(UNEVEN) ** 2])
    assert_counts(density, UNEVEN)


def yoda(kind, values=COUNTS, errors=ROOTS, edges=EVEN, name="/REF/A/d01-x01-y01"):
    half, listed = np.diff(edges) / 2, f"Edges(A1): {edges.tolist()}"
    above, columns, below = {
        "HISTO1D_V2": (
            ["Total\tTotal\t9\t9\t0\t0\t9", "Underflow\tUnderflow\t7\t7\t0\t0\t7"],
            [edges[:-1], edges[1:], values, errors**2, values, values, values],
            [],
        ),
        "HISTO1D_V3": ([listed, "7 7 0 0 7"], [values, errors**2, *[values] * 3], ["0 0 0 0 0"]),
        "ESTIMATE1D_V3": (
            [listed, 'ErrorLabels: ["sys", "stat"]', "7 --- --- --- ---"],
            [values, -2 * errors, 2 * errors, -errors, errors],
            ["nan --- --- --- ---"],
        ),
        "SCATTER2D_V2": ([], [edges[1:] - half, half, half, values, errors, errors], []),
    }[kind]
    rows = ["\t".join(f"{cell:.6e}" for cell in row) for row in np.transpose(columns)]
    head = [f"BEGIN YODA_{kind} {name}", f"Path: {name}", "Title: ~", "---", "# Mean: 1"]
    return "\n".join([*head, *above, *rows, *below, f"END YODA_{kind}", "", ""])


@pytest.mark.parametrize("kind", ["HISTO1D_V2", "HISTO1D_V3", "ESTIMATE1D_V3", "SCATTER2D_V2"])
def test_yoda(kind, tmp_path):
    path = tmp_path / "spectra.yoda"
    path.write_bytes(gzip.compress(yoda(kind).encode()))
    assert assert_counts(path).flow == (0 if kind == "SCATTER2D_V2" else 7)
    with pytest.raises(InputError, match="is a YODA file, and holds no events"):
        read_events(path)
    path.write_text(yoda(kind) + yoda(kind, errors=2 * ROOTS, name="/A/weighted"))
    assert_counts(path, key="/REF/A/d01-x01-y01")
    assert read_template(path, key="/A/weighted").squares == pytest.approx(4 * COUNTS, rel=1e-5)
    for key, message in {None: "several histograms", "/A/weighted": "YODA.*weighted, or"}.items():
        with pytest.raises(InputError, match=message):
            read_histogram(path, key=key)
    path.write_text(yoda(kind)[:-200])
    with pytest.raises(InputError, match="cut off"):
        read_histogram(path)


def test_yodas_masked_bins_and_unstated_densities(tmp_path):
    path = tmp_path / "spectra.yoda"
    path.write_text(yoda("HISTO1D_V3").replace("Edges", "MaskedBins: [3]\nEdges"))
    assert list(np.flatnonzero(read_histogram(path).is_gap)) == [2]
    path.write_text(yoda("SCATTER2D_V2", COUNTS * PER_10 / 10, ROOTS * PER_10 / 10, UNEVEN))
    assert_counts(path, UNEVEN)
    with pytest.raises(InputError, match="sums or a density"):
        read_template(path)


def test_a_search_takes_a_yoda_file_as_it_takes_the_counts(tmp_path):
    (tmp_path / "spectrum.yoda").write_text(yoda("ESTIMATE1D_V3"))
    from_file, from_counts = (
        run_search(data, windows={"m": (520, 640)})
        for data in (tmp_path / "spectrum.yoda", (COUNTS, EVEN))
    )
    assert from_file.verdict == from_counts.verdict
