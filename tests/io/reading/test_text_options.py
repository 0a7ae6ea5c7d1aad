"""What is ambiguous in a text file is said, and a key settles it."""

import bz2

import pytest

from multiref import InputError, MultirefWarning, read_events
from multiref.search.config.settings import Settings
from multiref.search.data.reading import read_inputs

THOUSANDS = "m;n\n" + "950;1\n" * 150 + "987;2\n1.020;3\n1.250;4\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events.csv"


def test_a_point_that_may_separate_thousands_is_warned_of_with_both_readings(path):
    path.write_text(THOUSANDS)
    with pytest.warns(MultirefWarning, match=r"'m' has 1.020, which could be 1.02 or 1020\."):
        assert read_events(path)["m"].iloc[-1] == 1.25


@pytest.mark.parametrize(("decimal", "last"), [(",", [987, 1020, 1250]), (".", [987, 1.02, 1.25])])
def test_the_key_decimal_settles_it(path, decimal, last):
    path.write_text(THOUSANDS)
    assert list(read_events(path, decimal=decimal)["m"][-3:]) == last


@pytest.mark.parametrize("text", ["m,n\n950,1\n1.020,2\n", "m\tn\n3.412\t1\n3.519\t2\n"])
def test_ordinary_decimal_points_give_no_warning(path, text):
    path.write_text(text)
    assert read_events(path)["m"].iloc[-1] < 4


def test_a_search_reads_its_bins_with_the_stated_mark(path):
    counts = [1250, 1180, 1101, 1020, 987, 950, 911, 870, 845, 801]
    rows = [f"{at};{at + 1};{n:,}".replace(",", ".") for at, n in enumerate(counts)]
    path.write_text("\n".join(["low;high;n", *rows]))
    entry = {
        "data": {"path": str(path), "decimal": ","},
        "histogram": {"count": "n", "low": "low", "high": "high"},
        "windows": [{"feature": "m", "low": 4, "high": 6}],
    }
    assert list(read_inputs(Settings.from_config(entry)).histogram.counts) == counts


def test_the_key_encoding_gives_names_in_any_script(path):
    path.write_text("масса,n\n1.5,2\n", encoding="koi8-r")
    assert list(read_events(path, encoding="koi8-r")) == ["масса", "n"]
    with pytest.raises(InputError, match="no `encoding` 'utf-9'"):
        read_events(path, encoding="utf-9")


@pytest.mark.parametrize("name", ["FEA1", "BZh_mass", "BZh9", "ARROW1"])
@pytest.mark.parametrize("pack", [bytes, bz2.compress])
def test_a_header_that_begins_like_another_format_is_text(path, name, pack):
    path.write_bytes(pack(f"{name},n\n1.5,2\n".encode()))
    assert read_events(path).to_dict("list") == {name: [1.5], "n": [2]}
