import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from multiref.errors import InputError, MultirefWarning
from multiref.events.loading import read_columns
from multiref.io.reading import text
from multiref.io.reading.reader import list_columns, read_events

EVENTS = pd.DataFrame(
    {"mjj": [3512.25, 2987.5, 4120.125], "weight": [0.105, -0.5, 1.25], "label": [0, 1, 0]}
)
NAMES = list(EVENTS)
CLEAN = "mjj,weight,label\n3512.25,0.105,0\n2987.5,-0.5,1\n4120.125,1.25,0\n"
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "legacy title": f"Événements\n{CLEAN}".encode("cp1252"),
    **{m.__name__: m.compress(CLEAN.encode("utf-16")) for m in (gzip, bz2, lzma)},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n")},
    **{f"delimiter {d!r}": CLEAN.replace(",", d) for d in (";", "\t", "|", " ", " , ", "\t\t")},
    "no last line end": CLEAN.strip(),
    "ctrl-z": CLEAN + "\x1a",
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": EVENTS.to_csv(index=False, decimal=","),
    "thousands": GERMAN.replace("3512", "3.512").replace("2987", "2\u202f987"),
    "spellings": CLEAN.replace("-0.5,1", "−5.0D-1,TRUE").replace("1.25", '="1.25"'),
    "excel hint": f"sep=;\n{GERMAN}",
    "title": f"Run 2 events, 2024\n\n{CLEAN}",
    "padded title": f"Dijets,,\nRun,2024,\n,,\n{CLEAN},,\n,,\n",
    "units": f"{HEADER}\nGeV,-,-\n{BODY}",
    "comments": f'# 3" cuts\n{CLEAN}#1,2,3\n',
    "footer": f"{CLEAN}\n(3 rows)\n",
    "blank rows": CLEAN.replace("\n", "\n \n,,\n"),
    "joined files": CLEAN.replace("2987", f"\ufeff{HEADER}\n2987"),
    "case and spaces": f" MJJ ,Weight\u00a0, label\n{BODY}",
    "index": EVENTS.to_csv(),
    "index saved twice": EVENTS.reset_index(names="Unnamed: 0").to_csv(),
    "printed": EVENTS.to_string(),
    "index and spaces": EVENTS.to_csv(sep=" "),
    "r": '"mjj" "weight" "label"\n"1" 3512.25 0.105 0\n"2" 2987.5 -0.5 1\n"3" 4120.125 1.25 0\n',
    "all quoted": EVENTS.to_csv(index=False, quoting=1),
    "savetxt": f"# {HEADER}\n{BODY.replace(',', ' ')}",
    "text column": EVENTS.assign(note=["a;b", 'two\n# "lines",1', ""]).to_csv(index=False),
    "event names": EVENTS.set_axis(["#1", "b", "#3"]).to_csv(index_label="root"),
}


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "events.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 300)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_as_people_save_it_gives_the_clean_result(save, variant):
    assert_frame_equal(read_events(save(VARIANTS[variant]), NAMES), EVENTS, check_exact=True)


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        BODY.replace(",", " "),
        BODY.replace("\n", ",\n"),
        GERMAN.split("\n", 1)[1],
        f"My events\n{BODY}",
        f"0,1,2\n{BODY}",
        f"a,b,c\n{BODY}",
        CLEAN,
        EVENTS[NAMES[::-1]].to_csv(index=False),
    ],
)
def test_names_supply_or_replace_a_header_but_never_contradict_one(save, content):
    assert_frame_equal(read_events(save(content), NAMES, names=NAMES), EVENTS)


def test_an_index_is_no_column_and_text_is_left_out_with_a_warning(save):
    path = save(EVENTS.assign(sample="qcd").to_csv())
    assert list_columns(path) == [*NAMES, "sample"]
    with pytest.warns(MultirefWarning, match="'sample' holds text"):
        assert_frame_equal(read_events(path), EVENTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BODY, "no names for them"),
        (f"mjj,weight\n{BODY}", "line 1 has 2 names but line 2 has 3 cells"),
        (CLEAN.replace(".", ","), "decimal commas"),
        ("mjj,weight,label\n1,2\n3,4\n", "line 1 has|no names"),
        (CLEAN[:-6], "Line 4 .* truncated"),
        (gzip.compress(CLEAN.encode())[:-9], "truncated"),
        (CLEAN + "\0" * 4096, "damaged"),
        (CLEAN + "1,2,3,4\n", "Line 5 .* 3 cells but 4"),
        (CLEAN.replace("3512.25,0.105", "x,y"), "Line 2 .* 'x' in column 'mjj'"),
        (CLEAN.replace("2987.5", "10²"), "Line 3 .* not a number"),
        (CLEAN + "Total,0.855,1\n", "summary"),
        (CLEAN + "weight,mjj,label\n1,2,3\n", "Line 5"),
        ("mjj;weight\n3,512;1\n2,987;1\n", "3.512 or 3512"),
        ("mjj;weight\n3.512;0,5\n2.987;1\n", "3.512 or 3512"),
        ('mjj,weight,note\n1,1,a\n2,1,"b\n3,1,c\n', "line 3 opens a quotation"),
        ("mjj,weight,mjj\n1,2,3\n", "2 columns that could be 'mjj'"),
        ("just\nsome words\n", "no rows of numbers"),
    ],
    ids=range(17),
)
def test_faults_and_doubts_are_named(save, content, message):
    with pytest.raises(InputError, match=message):
        read_events(save(content), ["mjj", "weight"])


def test_a_faulty_first_row_is_not_taken_for_a_title(save):
    with pytest.raises(InputError, match="Line 1"):
        read_events(save(f"x,y,0.5\n{BODY}"), names=NAMES)


def test_gaps_are_counted(save):
    loaded = read_columns(save("x,y\n,1\n#N/A,1\nNA,1\n-inf,1\nnan,nan\n2,1\n"), ["x"])
    assert (loaded.non_finite, list(loaded.events.index)) == ({"x": 5}, [5])
    one_column = pd.DataFrame({"x": [1.5, np.nan, 2.5]}).to_csv(index=False)
    assert list(read_columns(save(one_column), ["x"]).events.index) == [0, 2]


def test_one_column_with_decimal_commas(save):
    assert read_events(save("mjj\n3,5\n2,25\n"))["mjj"].tolist() == [3.5, 2.25]


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("arrow", [True, False])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), (" ", "."), ("\t", ",")])
def test_both_parsers_are_exact_across_blocks(save, monkeypatch, arrow, sep, decimal):
    if not arrow:
        monkeypatch.setattr(text, "_parse_plain", lambda *args: None)
    rng = np.random.default_rng(1000)
    events = pd.DataFrame(rng.normal(size=(400, 3)) * 10.0 ** rng.integers(-9, 9, (400, 3)))
    events.columns = NAMES
    notes = rng.choice(["a", "b\n1,2"], 400, p=[0.95, 0.05])
    path = save(events.assign(note=notes).to_csv(index=False, sep=sep, decimal=decimal))
    assert_frame_equal(read_events(path, NAMES), events, check_exact=True)


@pytest.mark.usefixtures("small_blocks")
def test_a_fault_deep_in_the_file_has_its_line_number(save):
    with pytest.raises(InputError, match=r"Line 903 .* '1\.2\.3'"):
        read_events(save(f"Title\n{HEADER}\n{BODY * 300}1.2.3,1,1\n{BODY}"))


def test_the_line_limit(save, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_CHARACTERS", 100)
    with pytest.raises(InputError, match="more than 100 characters"):
        read_events(save("1," * 100))
