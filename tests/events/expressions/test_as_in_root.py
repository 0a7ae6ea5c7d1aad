"""Where the two languages differ. The values are those that ROOT 6.40 gives."""

from pathlib import Path

import pandas as pd
import pytest

from multiref import InputError, run_search
from multiref.events.loading import read_columns
from multiref.events.preparation import Preparation

# C++ wrote -1 and 5 as the char `c`, 255 and 5 as the unsigned `u`, and [-1, 2] and [] as `v`.
CHARS = Path(__file__).with_name("chars_by_root.root")


@pytest.fixture
def events(tmp_path):
    table = pd.DataFrame({"event": [137, 237], "m": [2.5, -3.5], "pt": [[], [5.0, 2.0, 7.0]]})
    table.to_parquet(tmp_path / "events.parquet")
    return tmp_path / "events.parquet"


def values(source, expression):
    return list(read_columns(source, ["x"], preparation=Preparation({"x": expression})).events["x"])


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("Min$(Alt$(pt, 999))", [999, 5]),
        ("Max$(Alt$(pt, -9))", [-9, 5]),
        ("Sum$(Alt$(pt, 4))", [4, 5]),
        ("Length$(Alt$(pt, 4))", [1, 1]),
        ("Min$(abs(Alt$(pt, -999)))", [999, 5]),
        ("Min$(Alt$(pt, 999) + pt)", [0, 4]),
        ("fill_missing(min(pt), 999)", [999, 2]),
        ("std::round(m)", [3, -4]),
        ("TMath::Nint(m)", [2, -4]),
        ("event % 100 // 10", [3, 3]),
        ("event % 100 / 10.0", [3.7, 3.7]),
        ("trunc(abs(m)) % 2", [0, 1]),
        ("m % 2.0", [0.5, 0.5]),
    ],
)
def test_a_value(events, expression, expected):
    assert values(events, expression) == expected


@pytest.mark.parametrize("expression", ["event%100/10 == 3", "(event % 100 + 1) / 10", "m%2"])
def test_what_the_languages_read_differently_is_refused(events, expression):
    with pytest.raises(InputError, match="Python keeps"):
        run_search(
            events, define={"x": expression}, windows=[{"feature": "x", "low": 1, "high": 2}]
        )


@pytest.mark.parametrize(
    ("expression", "expected"), [("c", [-1, 5]), ("u", [255, 5]), ("sum(v)", [1, 0])]
)
def test_a_char_of_an_rntuple_is_signed(expression, expected):
    assert values(CHARS, expression) == expected
