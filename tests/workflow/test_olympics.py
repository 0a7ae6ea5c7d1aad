"""The `olympics` target, and the jobs that cluster files of particles."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest
from particle_events import dijets, raw_frame, write_raw_file
from servers import running
from workflow.harness import snakemake

from multiref import run_search
from multiref.events.preprocess import select_events

pytest.importorskip("fastjet", reason="needs the `jets` extra")

# One window, so that three searches are quick. It has both channels' columns.
SEARCH = {
    "windows": [{"feature": "mjj", "low": 3.65, "high": 3.95}],
    "method": "matched",
    "channels": [
        {"name": name, "select": select, "features": "substructure"}
        for name, select in {"most": "pzj1 > -400", "rest": "pzj1 <= -400"}.items()
    ],
}


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        """Keep the tests' output clean."""


def write_boxes(folder):
    """Toy boxes under the official names. Return each file's MD5."""
    folder.mkdir()
    for number, n_signal in {1: 120, 2: 0, 3: 30}.items():
        events, labels = dijets(4000, n_signal, seed=number)
        stem = folder / f"events_LHCO2020_BlackBox{number}"
        write_raw_file(stem.with_suffix(".h5"), raw_frame(events))
        if n_signal:
            stem.with_suffix(".masterkey").write_text("".join(f"{x}.0\n" for x in labels))
    return {path.name: hashlib.md5(path.read_bytes()).hexdigest() for path in folder.iterdir()}


def test_boxes_are_downloaded_clustered_searched_and_scored(tmp_path):
    md5 = write_boxes(tmp_path / "served")
    handler = partial(Quiet, directory=tmp_path / "served")
    server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
    server.release = threading.Event()
    with running(server):
        url = f"http://127.0.0.1:{server.server_port}"
        config = {"olympics": {"download": True, "url": url, "md5": md5, "search": SEARCH}}
        config["plots"] = {"dpi": 40}
        snakemake(tmp_path, "results/olympics/summary.csv", config=config, cores=2)
    first, second, _ = pd.read_csv(tmp_path / "results/olympics/summary.csv").to_dict("records")
    assert first["z_global"] > 5
    assert [first[x] for x in ("mass", "mass_x", "mass_y")] == pytest.approx([3.8, 0.7, 0.4], 0.02)
    assert first["signal_events"] == pytest.approx(120, rel=0.25)
    assert (first["true_signal_events"], first["true_mass"], first["events"]) == (120, 3.823, 4120)
    assert 0 < first["auc_multi_cwola"] < 1
    assert second["z_global"] < 3
    assert second["true_signal_events"] == 0
    assert pd.isna(second["mass"])

    # Only the score depends on a master key.
    key = "results/olympics/official/events_LHCO2020_BlackBox1.masterkey"
    again = snakemake(tmp_path, "results/olympics/summary.csv", "-n", "-R", key, config=config)
    assert again.jobs == {"download_black_box": 1, "score_black_boxes": 1}


def test_by_default_look_alikes_are_generated_and_nothing_is_downloaded(tmp_path):
    jobs = snakemake(tmp_path, "olympics", "--dry-run").jobs
    assert jobs["make_look_alike"] == jobs["cluster_particles"] == 3
    assert "download_black_box" not in jobs


def test_one_clustering_serves_the_paper_and_every_search(tmp_path):
    write_raw_file(tmp_path / "raw.h5", raw_frame(*dijets(3000, 60)))
    keys = {"windows": SEARCH["windows"], "method": "matched"}
    searches = [
        {"name": "a", "data": "raw.h5", "features": ["msd_light", "msd_heavy"], **keys},
        {"name": "b", "data": "raw.h5", "features": ["nconst_light"], "select": "pzj1 > 0", **keys},
    ]
    targets = "results/data/raw.parquet", *(f"results/search/{x}/work/summary.json" for x in "ab")
    config = {"dataset": "raw.h5", "searches": searches}
    jobs = snakemake(tmp_path, *targets, config=config, cores=2).jobs
    assert (jobs["cluster_particles"], jobs["read_files"]) == (1, 2)

    selected = select_events([tmp_path / "raw.h5"]).reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / targets[0]), selected)
    alone = run_search(tmp_path / "raw.h5", features=searches[0]["features"], **keys)
    scores = pd.read_parquet(tmp_path / "results/search/a/scores.parquet")
    pd.testing.assert_frame_equal(scores, alone.scores)

    # Fewer columns are at hand. A new one is clustered for the search that wants it alone.
    searches[0]["features"] = ["msd_light", "nconst_heavy"]
    assert "cluster_particles" not in snakemake(tmp_path, *targets, "-n", config=config).jobs
    searches[0]["features"] = ["ptd_light"]
    jobs = snakemake(tmp_path, *targets, "-n", config=config).jobs
    assert (jobs["cluster_particles"], jobs["read_files"], jobs["preprocess"]) == (1, 1, 0)
