"""The quick preset gives the same tables however it is run."""

import json
import os
import re
import signal
import subprocess
import sys
import sysconfig
import time
import venv

import pandas as pd
import pytest
import yaml
from workflow.harness import ENVIRONMENT, ROOT, run, snakemake, snakemake_command
from workflow.quick import CWOLA_TABLE, QUICK, TABLES, tables

from multiref.io.files import sha256


def test_results_have_their_documented_form(reference):
    auc, metrics = (pd.read_csv(reference / table) for table in TABLES)
    assert list(auc.columns[:5]) == ["method", "n_train", "seed", "auc", "max_sic"]
    assert list(metrics.columns) == ["method", "seed", "accuracy", "auc"]
    assert (len(auc), len(metrics)) == (8 * 2 * 2, 7 * 2)
    assert auc.query("method == 'supervised' and n_train == 530")["auc"].min() > 0.85
    # Unweighted simulations have broad tails where the anomalies lie, and so rank them low.
    assert metrics.query("method == 'none_all'")["auc"].max() < 0.3
    provenance = json.loads((reference / "results/cwola/bundled/provenance.json").read_text())
    assert [*provenance["input_sha256"].values()] == [sha256(ROOT / "resources/bundled.parquet")]
    config = yaml.safe_load((reference / "results/config.yaml").read_text())
    assert (config["cwola"]["seeds"], config["salad"]["setting"]) == (2, "table")


def test_the_claims_rest_on_the_runs_own_tables(reference):
    claims = pd.read_csv(reference / "results/claims.csv", index_col="claim")
    # Five baselines at the small size only, and six of Table 1, each on two quantities.
    assert len(claims) == 2 * (5 + 6)
    paired = pd.read_csv(reference / "results/salad/table/paired.csv")
    gain = paired.query("method == 'multi_salad' and baseline == 'switch' and metric == 'auc'")
    judged = claims.loc["multi_salad has a higher AUC than switch", ["measured", "low", "high"]]
    assert list(judged) == pytest.approx(list(gain.iloc[0][["difference", "low", "high"]]))
    lines = (reference / "results/summary.md").read_text(encoding="utf-8").splitlines()
    assert len(lines) <= 48
    assert max(map(len, lines)) <= 100
    assert lines[-1].startswith("| switch")


def test_a_run_ends_with_its_result_also_when_nothing_is_left_to_do(reference):
    summary = (reference / "results/summary.md").read_text(encoding="utf-8")
    calm = (reference / "console.txt").read_text(encoding="utf-8")
    assert calm.endswith(summary)
    assert len(calm.splitlines()) < 60
    plain = snakemake(reference, *QUICK)
    assert not plain.jobs
    assert plain.output.endswith(summary)


def test_the_report_is_one_offline_page(reference):
    snakemake(reference, "--report", "report.html", *QUICK)
    page = (reference / "report.html").read_text()
    assert all(f"Figure {number} of the paper" in page for number in range(1, 8))
    assert not re.findall(r"<(?:script|link|img)[^>]+(?:src|href)=\"https?://", page)


def test_a_run_on_one_core_killed_in_training_resumes_to_the_same_table(reference, tmp_path):
    command = snakemake_command(tmp_path, CWOLA_TABLE, *QUICK)
    with subprocess.Popen(
        command, env=ENVIRONMENT, start_new_session=True, stderr=subprocess.DEVNULL
    ) as process:
        # A job opens its log as it starts: the first training has finished, the second has not.
        while len(list(tmp_path.glob("results/logs/bundled/train_cwola/*/*.log"))) < 2:
            assert process.poll() is None
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGKILL)
    assert len(list(tmp_path.glob("results/cwola/*/runs/*/*/metrics.parquet"))) == 1
    snakemake(tmp_path, "--unlock", *QUICK)
    assert snakemake(tmp_path, CWOLA_TABLE, *QUICK).jobs["train_cwola"] == 1
    assert tables(tmp_path, [CWOLA_TABLE]) == tables(reference, [CWOLA_TABLE])


def test_the_wheel_runs_in_an_empty_folder(reference, tmp_path):
    run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT)
    # The new environment borrows the dependencies, but not the checkout's editable install.
    environment, folder = tmp_path / "venv", tmp_path / "empty"
    venv.create(environment, symlinks=True)
    (packages,) = environment.glob("lib/*/site-packages")
    pip = [sys.executable, "-m", "pip", "--python", environment / "bin/python"]
    bare = {"PATH": os.defpath, "HOME": str(tmp_path)}
    run(
        [*pip, "install", "--no-deps", "--no-index", *tmp_path.glob("*.whl")],
        cwd=tmp_path,
        env=bare,
    )
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    folder.mkdir()
    same_blas = {name: value for name, value in os.environ.items() if "OPENBLAS" in name}
    launch = [environment / "bin/multiref", "run", *TABLES, "--cores", "2"]
    run([*launch, "--configfile", "config/quick.yaml"], cwd=folder, env=bare | same_blas)
    assert tables(folder) == tables(reference)
    assert (
        "site-packages/multiref/_workflow"
        in (folder / "results/cwola/bundled/provenance.json").read_text()
    )
