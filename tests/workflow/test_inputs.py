"""The download, and bad input as a user meets it."""

import pandas as pd
import pytest
from loopback import serve, write_official_layout
from toys import toy_events
from workflow.harness import run, snakemake, snakemake_command
from workflow.odd_names import FOLDER, ODD_TARGET, assert_all_were_read, odd_settings, relocated

from multiref.events.features import five_features

TARGET = "results/data/lhco.parquet"


def from_server(server, retries):
    download = {"url": server.url, "sha256": server.sha256, "retries": retries}
    return {"config": {"dataset": "lhco", "download": download}}


def test_a_cut_download_resumes_and_outlives_delete_all_output(tmp_path):
    jets = write_official_layout(tmp_path / "served.h5")
    with serve((tmp_path / "served.h5").read_bytes(), ["cut"]) as server:
        snakemake(tmp_path, TARGET, **from_server(server, retries=1))
        snakemake(tmp_path, TARGET, "--delete-all-output", **from_server(server, retries=1))
        assert snakemake(tmp_path, TARGET, **from_server(server, retries=1)).jobs["download_lhco"]
    assert len(server.requests) == 2
    expected = five_features(jets).query("3 < mjj < 4").reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / TARGET), expected, check_dtype=False)


def test_offline_says_where_to_put_the_file_and_does_not_fall_back(tmp_path):
    with serve(b"content", online=False) as server:
        outcome = snakemake(tmp_path, TARGET, check=False, **from_server(server, retries=0))
    assert outcome.returncode
    assert "downloads/events_anomalydetection_v2.features.h5" in outcome.output
    assert "Traceback" not in outcome.output
    assert not list(tmp_path.glob("results/d*/*.*"))


@pytest.mark.parametrize(
    ("setting", "message"),
    [("cwola={seed: 2}", "Did you mean 'seeds'"), ("dataset=absent.h5", "absent.h5")],
)
def test_a_bad_config_stops_before_any_job(tmp_path, setting, message):
    outcome = snakemake(tmp_path, "--config", setting, check=False)
    assert outcome.returncode
    assert message in outcome.output
    assert "Traceback" not in outcome.output
    assert not (tmp_path / "results").exists()


def test_a_bad_file_gets_one_message(tmp_path):
    toy_events(50, 10).drop(columns="label").to_parquet(tmp_path / "mine.parquet")
    outcome = snakemake(
        tmp_path, "results/data/mine.parquet", config={"dataset": "mine.parquet"}, check=False
    )
    assert outcome.returncode
    assert outcome.output.count("mine.parquet has no column 'label'") == 1
    assert "Traceback" not in outcome.output


def test_a_dataset_is_never_overwritten_by_its_own_results(tmp_path):
    path = tmp_path / "results/data/mine.parquet"
    path.parent.mkdir(parents=True)
    toy_events(50, 10).to_parquet(path)
    content = path.read_bytes()
    outcome = snakemake(tmp_path, "data", "--forceall", config={"dataset": str(path)}, check=False)
    assert "Move it" in outcome.output
    assert path.read_bytes() == content


def test_a_local_run_takes_any_name_for_a_file_a_folder_or_the_environment(tmp_path):
    folder = tmp_path / FOLDER
    run(relocated(snakemake_command(folder, ODD_TARGET, *odd_settings(folder)), folder), cwd=folder)
    assert_all_were_read(folder)

    # A second dataset of the same stem gets its own results, and braces in a setting are text.
    toy_events(50, 10).to_csv(folder / "other.csv")
    config = {
        "dataset": "*.csv",
        "download": {"cache": "{cache}"},
        "plots": {"dataset_title": r"$\sqrt{s}$ = 13 TeV"},
    }
    downloaded = "results/downloads/events_anomalydetection_v2.features.h5"
    planned = snakemake(folder, "cwola", downloaded, "--dry-run", config=config)
    assert (planned.jobs["plot_cwola"], planned.jobs["download_lhco"]) == (1, 1)
    assert "Another dataset's results are named _," in planned.output
    assert ODD_TARGET not in planned.output
