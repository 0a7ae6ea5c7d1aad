from pathlib import Path

import pytest
from search_events import MJJ, SEARCH

from multiref.io.reading.sources import expand_sources
from multiref.io.reading.stamps import Stamp
from multiref.pipeline import reading_plan
from multiref.pipeline.reading_plan import ReadingPlan
from multiref.search.config.needs import need_of_data
from multiref.search.config.settings import Settings

ENTRY = SEARCH | {"data": "*.root", "select": "good", "define": {"good": "q > 0", "a": "2 * x"}}


@pytest.fixture(autouse=True)
def seven_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "bcdefgh":
        Path(f"{name}.root").touch()


def run(*changes, files_per_job=3, finishes=lambda files: True):
    """The files of each job that has to run, for searches that differ from ENTRY."""
    needs = [need_of_data(Settings.from_config(ENTRY | each)) for each in changes or [{}]]
    plan = ReadingPlan(lambda: needs, expand_sources, asks_servers=True, writes=lambda: True)
    groups = {g.output: g for need in needs for g in plan.groups_for(need, files_per_job)}
    jobs = {
        out: "".join(name[0] for name in g.files)
        for out, g in groups.items()
        if not Path(out).exists()
    }
    for output in (output for output, files in jobs.items() if finishes(files)):
        Path(output).touch()
    return list(jobs.values())


def test_only_files_that_no_finished_group_holds_are_read():
    assert run(finishes=lambda files: "e" not in files) == ["bcd", "efg", "h"]
    assert run(files_per_job=2) == ["ef", "g"]
    Path("a.root").touch()
    assert run() == ["a"]
    Path("c.root").unlink()
    assert run() == ["bd"]
    assert run(files_per_job=None) == []


@pytest.mark.parametrize(
    ("change", "rereads"),
    [
        ({"method": "spectrum", "seed": 3}, False),
        ({"windows": [MJJ | {"low": 3}], "features": ["jet", "b"], "method": "auto"}, False),
        ({"define": ENTRY["define"] | {"unused": "y"}, "data": ["h.root"]}, False),
        ({"features": ["a", "c"]}, True),
        ({"define": ENTRY["define"] | {"a": "3 * x"}}, True),
        ({"define": ENTRY["define"] | {"q": "-q"}}, True),
        ({"define": ENTRY["define"] | {"b": "-b"}}, True),
        ({"define": ENTRY["define"] | {"X": "1"}}, True),
        ({"data": {"path": "*.root", "select": "run > 1"}}, True),
        ({"data": {"path": "*.root", "key": "other"}}, True),
        ({"missing_values": [-999]}, True),
        ({"lumi_mask": "golden.json"}, True),
    ],
)
def test_files_are_read_again_exactly_if_their_rows_or_columns_change(change, rereads):
    run()
    assert bool(run(change)) == rereads


def test_searches_of_the_same_rows_share_their_jobs_unless_a_name_has_two_meanings():
    more = {"features": ["c"], "define": {"good": "q > 0", "c": "y"}}
    assert len(run({}, more)) == 3
    assert run(more) == run() == []
    assert len(run({"seed": 1, "features": ["a", "z"]}, more | {"features": ["a", "z"]})) == 6


def test_a_remote_table_of_bins_keeps_its_version_while_its_server_is_silent(monkeypatch):
    (address,) = files = expand_sources("http://127.0.0.1/bins.csv")

    def seen(version):
        answers = {address.name: Stamp(1, version)} if version else {}
        monkeypatch.setattr(reading_plan, "stamps", lambda _: answers)
        plan = ReadingPlan(list, expand_sources, asks_servers=True, writes=lambda: True)
        return plan.last_versions(files)

    assert list(map(seen, [None, "a", None, "b", None])) == [[], ["a"], ["a"], ["b"], ["b"]]


def test_by_default_a_job_reads_a_gigabyte_at_most():
    for path in Path().glob("[b-e].root"):
        with path.open("wb") as handle:
            handle.truncate(400_000_000)
    assert run(files_per_job=None) == ["bc", "defgh"]
