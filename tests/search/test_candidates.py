"""What a search shows of the events behind its excess."""

import numpy as np
import pandas as pd
import pytest

from multiref import InputError, run_search

KEYS = {"windows": {"m": (3.3, 3.7)}, "cores": 1, "progress": False}
YEARS = 2016, 2017, 2018


def events(n_signal, seed=0, years=YEARS, runs=range(30)):
    """The signal has few vertices. Event numbers are too large for a float."""
    rng, n = np.random.default_rng(seed), 20_000
    background = {"m": 2 + rng.exponential(1.5, n), "a": rng.normal(size=n)}
    background |= {"nPV": rng.integers(10, 20, n), "year": rng.choice(YEARS, n)}
    signal = {"m": rng.normal(3.5, 0.08, n_signal), "a": rng.normal(2, 0.5, n_signal)}
    signal |= {"nPV": rng.integers(10, 12, n_signal), "year": rng.choice(years, n_signal)}
    table = pd.concat(
        [
            pd.DataFrame(background).assign(run=rng.choice(30, n), is_signal=0),
            pd.DataFrame(signal).assign(run=rng.choice(runs, n_signal), is_signal=1),
        ]
    ).sample(frac=1, random_state=rng, ignore_index=True)
    return table.assign(event=2**60 + np.arange(len(table)), pt=100 * table["m"])


def check_of(result):
    return next((each for each in result.checks if each.name == "concentration"), None)


def in_files(table, folder):
    for year, rows in table.groupby("year"):
        rows.to_parquet(folder / f"data_{year}.parquet", index=False)
    return str(folder / "data_*.parquet")


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("candidates")
    keys = {"event_id": ["run", "event"], "spectators": ["nPV", "pt"], "select": "a > -1"}
    data = in_files(events(300), folder)
    result = run_search(data, features=["a"], method="matched", **KEYS, **keys)
    result.save(folder / "result")
    return result, folder / "result"


def test_each_candidate_is_where_the_table_says_with_its_exact_values(found):
    result, folder = found
    table = pd.read_csv(folder / "candidates.csv")
    names = ["run", "event", "m", "a", "nPV", "pt", "year"]
    assert list(table) == ["file", "entry", "row", *names, "likeness"]
    assert len(table) == result.observed
    is_signal = pd.Series(0, table.index)
    for file, rows in table.groupby("file"):
        stored = pd.read_parquet(file).iloc[rows["entry"]].set_axis(rows.index)
        pd.testing.assert_frame_equal(rows[names], stored[names])
        is_signal[rows.index] = stored["is_signal"]
    assert result.scores.set_index("row")["selected"][table["row"]].all()
    assert table["likeness"].is_monotonic_decreasing
    assert is_signal[:50].mean() > is_signal.mean() > 1.5 * is_signal[-50:].mean()


def test_the_excess_has_its_background_subtracted(found):
    result, _ = found
    excess = result.excess.set_index("column")
    assert list(excess.index.unique()) == ["m", "a", "nPV", "pt", "year", "run"]
    vertices, size = excess.loc["nPV"], result.observed - result.expected
    true = np.where(vertices["high"] < 12, size / 2, 0)
    assert np.abs((vertices["excess"] - true) / vertices["excess_error"]).max() < 3
    np.testing.assert_allclose(vertices["ordinary"], size / 10, rtol=0.15)
    assert vertices["excess"].sum() == pytest.approx(size)


def test_the_page_shows_them_and_a_true_signal_is_not_doubted(found):
    result, folder = found
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "The events of the excess" in page
    assert f"<td>{result.candidates['event'][0]}</td>" in page
    assert (folder / "figures/excess.pdf").read_bytes().startswith(b"%PDF")
    assert check_of(result).grade == "ok"


def test_spectators_change_no_number(found):
    result, _ = found
    keys = {"event_id": ["run", "event"], "select": "a > -1", "method": "matched"}
    without = run_search(list(result.inputs[0].files), features=["a"], **KEYS, **keys)
    assert (without.z_global, without.checks) == (result.z_global, result.checks)


@pytest.mark.parametrize(
    ("fault", "places"),
    [
        ({"years": [2017]}, ["one file: ", "data_2017.parquet has", "one year: 2017 has"]),
        ({"runs": [7]}, ["one run: 7 has"]),
    ],
)
def test_an_excess_in_one_file_year_or_run_is_warned_of(fault, places, tmp_path):
    result = run_search(in_files(events(600, **fault), tmp_path), **KEYS)
    assert check_of(result).grade == "warn"
    assert result.verdict.count(" sits in ") == sum("one" in place for place in places)
    assert all(place in result.verdict for place in places)


@pytest.mark.parametrize(("years", "grade"), [([2017], "warn"), (YEARS, "ok")])
def test_so_is_one_in_one_of_the_years_that_are_channels(years, grade):
    table = events(700, years=years)
    channels = [
        {"name": f"y{year}", "data": rows.drop(columns="year"), "luminosity": 1}
        for year, rows in table.groupby("year")
    ]
    result = run_search(None, channels=channels, spectators=["nPV"], **KEYS)
    assert check_of(result).grade == grade
    assert ("one channel: y2017" in result.verdict) == (grade == "warn")
    assert set(result.candidates["channel"]) == set(result.combination.found_in)
    assert len(result.candidates) == result.observed
    assert result.candidates["likeness"].is_monotonic_decreasing


def test_a_blind_search_shows_none_of_it(tmp_path):
    data = in_files(events(600, years=[2017]), tmp_path)
    result = run_search(data, blind=True, spectators=["nPV"], event_id="event", **KEYS)
    result.save(tmp_path / "result")
    assert check_of(result) is None
    for name in ("candidates.csv", "excess.csv"):
        assert pd.read_csv(tmp_path / "result" / name).empty
    assert "The events of the excess" not in (tmp_path / "result/report.html").read_text("utf-8")


def test_a_missing_spectator_loses_no_event_and_names_do_not_clash():
    table = events(600)
    table = table.assign(file=table["nPV"].where(table["a"] > 0))
    result = run_search(table, spectators=["file"], **KEYS)
    assert len(result.candidates) == table["m"].between(3.3, 3.7).sum()
    missing = result.candidates["file (column)"].isna()
    assert missing.equals(
        (table["a"][result.candidates["row"]] <= 0).reset_index(drop=True).rename("file (column)")
    )


@pytest.mark.parametrize(
    ("data", "name", "message"),
    [
        (events(0), "npvv", "'npvv'.*'nPV'"),
        (events(0).assign(label=0), "label", "never reads truth labels"),
        (np.histogram(events(0)["m"], 200), "nPV", "histogram.*Remove `spectators`"),
    ],
)
def test_a_spectator_that_cannot_be_shown_is_refused(data, name, message):
    with pytest.raises(InputError, match=message):
        run_search(data, spectators=[name], **KEYS)
