"""Reading as jobs: the how-to on NanoAOD, and files on servers."""

import json
import os
import re

import pandas as pd
import pytest
import yaml
from scipy.spatial import KDTree
from search_events import SEARCH, background, run_quietly
from servers import http_serving, needs_xrootd, xrootd_serving
from workflow.harness import ROOT, follow, logged_jobs, snakemake
from writers import write_root

from multiref.events.practice_files import hide_signal, unlabelled
from multiref.search.data.inputs import Inputs

PREPARED = "results/search/toy/work/inputs.npz"


def test_the_howto_finds_the_hidden_signal_and_rereads_only_what_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, done = follow("howto-nanoaod.md", tmp_path)
    assert logged_jobs(done, tmp_path)["read_files"] == 4
    folder = tmp_path / "results/search/dijets"
    result = json.loads((folder / "result.json").read_bytes())
    assert result["z_global"] > 5
    assert "fail" not in [check["grade"] for check in result["checks"]]
    assert result["inputs"][0]["absent_columns"] == {"HLT_AK8PFJet500": 6}
    shown = re.search(r"```text\n(.*?)```", (ROOT / "docs/howto-nanoaod.md").read_text(), re.S)[1]
    printed, shown = (
        [float(x.replace(",", "")) for x in re.findall(r"(?:least|with|=) ([\d,.]*\d)", text)]
        for text in (result["verdict"], shown)
    )
    assert printed == pytest.approx(shown, rel=0.02)
    assert len(shown) == 5

    # The selection gives back the generated dijets, and none of what was mixed in.
    hidden = unlabelled(hide_signal(pd.read_parquet(ROOT / "resources/bundled.parquet"))[0])
    found = Inputs.load(folder / "work/inputs.npz").events[["mjj", "m_light"]] / 1000
    distances, nearest = KDTree(hidden[found.columns]).query(found)
    assert distances.max() < 1e-4
    assert len(set(nearest)) == len(found)
    assert len(found) > 0.9 * len(hidden)

    (search,) = yaml.safe_load((tmp_path / "dijets.yaml").read_text())["searches"]
    keys = {key: value for key, value in search.items() if key not in ("data", "files_per_job")}
    run_quietly(search["data"], **keys).save("python")
    for name in ("result.json", "scores.parquet", "limits.csv"):
        assert (tmp_path / "python" / name).read_bytes() == (folder / name).read_bytes()

    def n_read(*searches):
        jobs = snakemake(tmp_path, "search", "--dry-run", config={"searches": [*searches]}).jobs
        assert jobs["prepare_search"] == len(searches)
        return jobs["read_files"]

    moved = search | {
        "method": "spectrum",
        "windows": [{"feature": "mjj", "low": 3e3, "high": 4e3}],
    }
    assert n_read(moved, search | {"name": "fewer", "features": ["m_light"]}) == 0
    files = tmp_path / "results/nanoaod_examples"
    os.link(files / "data_00.root", "new.root")
    (files / "files.txt").write_text("new.root\n" + (files / "files.txt").read_text())
    (files / "data_05.root").touch()
    assert n_read(search) == 2


@needs_xrootd
def test_a_failed_address_keeps_the_finished_groups_and_no_token_is_stored(tmp_path):
    served, folder = tmp_path / "served", tmp_path / "work"
    served.mkdir(), folder.mkdir()

    def publish(number, n_events=1500):
        write_root(served / f"{number}.root", background(n_events, number), key="Events")

    def attempt(*arguments):
        addresses = [f"{xrootd.url('0.root')}?authz={http.token}"]
        addresses += [http.url(f"{number}.root") for number in (1, 2)]
        config = {"searches": [SEARCH | {"data": addresses, "files_per_job": 2}]}
        done = snakemake(folder, *arguments, config=config, check=False)
        assert "s3cret" not in done.output
        return done

    publish(0), publish(1)
    with xrootd_serving(served) as xrootd, http_serving(served, token="s3cret-1") as http:
        failed = attempt(PREPARED, "--keep-going")
        assert failed.returncode
        assert re.search(r"Could not read http://[\d.:]+/2\.root: .* 404", failed.output)
        assert "Traceback" not in failed.output

        publish(2)
        http.token, http.requests = "s3cret-2", []
        resumed = attempt("search")
        assert (resumed.returncode, resumed.jobs["read_files"]) == (0, 1)
        # One byte is asked for its version, and at most one to learn whether ETags repeat.
        assert http.bytes_sent("1.root") <= 2
        assert len(Inputs.load(folder / PREPARED).events) == 4500

        publish(0, 1600)
        assert attempt("search", "--dry-run").jobs["read_files"] == 1
    assert not attempt("search", "--dry-run").jobs
    stored = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".yaml")
    assert not [path for path in stored if b"s3cret" in path.read_bytes()]
