"""A change reruns all that it requires and nothing else."""

import os
import shutil
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest
from search_events import SEARCH, background, mixture, signal
from toys import toy_events
from workflow.harness import ROOT, run, snakemake, snakemake_command

from multiref.pipeline.layers import merge

BASE = {
    "dataset": "events.parquet",
    "cwola": {"seeds": 1, "sizes": [200], "methods": ["cwola", "multi_cwola"]},
    "salad": {"seeds": 1, "methods": ["salad_1"], "classifier": "logistic", "test_events": 1000},
    "plots": {"dpi": 30, "dataset_title": r"$\sqrt{s}$ = 13 TeV"},
}
CWOLA_RESULTS = {"aggregate_cwola": 1, "plot_cwola": 1}
SALAD_RESULTS = {"aggregate_salad": 1, "plot_salad": 1}
CWOLA = {"train_cwola": 1, **CWOLA_RESULTS}
SALAD = {"train_salad": 1, **SALAD_RESULTS}
FROM_THE_FILE = {"preprocess": 1, "split": 1, **CWOLA}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """A copy of the checkout, whose code the tests may edit."""
    copy = tmp_path_factory.mktemp("checkout")
    for name in ("src", "workflow", "config", "envs", "profiles"):
        shutil.copytree(ROOT / name, copy / name)
    shutil.copy(ROOT / "Snakefile", copy)
    (copy / "resources").symlink_to(ROOT / "resources")
    return copy


@pytest.fixture(scope="module")
def finished(tmp_path_factory, root):
    folder = tmp_path_factory.mktemp("finished")
    toy_events(1500, 500).to_parquet(folder / "events.parquet")
    snakemake(folder, config=BASE, root=root)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


@pytest.fixture
def rerun(folder, root):
    """The jobs of a run with a changed config, leaving out the closing summary."""

    def jobs(change, *arguments):
        outcome = snakemake(folder, *arguments, config=merge(BASE, change), root=root)
        return {rule: n for rule, n in outcome.jobs.items() if rule not in ("all", "summarise")}

    return jobs


@contextmanager
def edited(path):
    """An edit that keeps the file's time, as some editors and copies do."""
    original, status = path.read_bytes(), path.stat()

    def write(content):
        path.write_bytes(content)
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    write(original + b"\nEDITED = True\n")
    try:
        yield
    finally:
        write(original)


def test_no_change_runs_no_job(folder, root):
    outcome = snakemake(folder, config=BASE, root=root)
    assert "Nothing to be done" in outcome.output


def test_the_inner_snakefile_has_the_same_default_target(folder, root):
    (folder / "results/summary.md").unlink()
    command = snakemake_command(folder, "--dry-run", config=BASE, root=root)
    command[command.index("--snakefile") + 1] = root / "workflow/Snakefile"
    assert run(command, cwd=folder).jobs == {"summarise": 1, "all": 1}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"cwola": {"seeds": 2}}, CWOLA),
        ({"salad": {"seeds": 2}}, {"synthesise_samples": 1, **SALAD}),
        ({"salad": {"simulations": [[{"mean": 0, "sd": 1}]]}}, {"synthesise_samples": 1, **SALAD}),
        ({"salad": {"methods": ["salad_1", "switch"]}}, SALAD),
        ({"cwola": {"methods": ["cwola"]}}, CWOLA_RESULTS),
        ({"plots": {"min_background_events": 50}}, {"plot_cwola": 1, "plot_salad": 1}),
        ({"salad": {"test_events": 2000}}, SALAD),
        ({"cwola": {"class_balance": 0.2}}, CWOLA),
        ({"cwola": {"features": ["tau21_light"]}}, CWOLA),
    ],
    ids=str,
)
def test_a_changed_setting(rerun, change, expected):
    assert rerun(change, "--dry-run") == expected


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("src/multiref/studies/salad/figures.py", {"plot_salad": 1}),
        ("src/multiref/label_models/triplet.py", CWOLA),
        ("src/multiref/reweighting/density_ratio.py", SALAD),
        ("src/multiref/io/reading/reader.py", FROM_THE_FILE),
        ("workflow/scripts/aggregate_cwola.py", CWOLA_RESULTS),
        ("src/multiref/methods/supervised.py", {}),
        ("src/multiref/methods/table.py", {"plot_cwola": 1, **SALAD_RESULTS}),
    ],
)
def test_edited_code(rerun, root, file, expected):
    with edited(root / file):
        assert rerun({}, "--dry-run") == expected


def test_an_input_replaced_by_an_older_file(rerun, folder):
    toy_events(1500, 500, seed=1).to_parquet(folder / "events.parquet")
    os.utime(folder / "events.parquet", (1e9, 1e9))
    assert rerun({}, "--dry-run") == FROM_THE_FILE


def test_one_more_method_trains_only_itself_and_changes_no_number(rerun, folder):
    results = folder / "results/cwola/events"
    before = pd.read_csv(results / "auc.csv")
    (old_run,) = results.glob("runs/0/*/metrics.parquet")
    written = old_run.stat().st_mtime_ns
    change = {"cwola": {"methods": ["cwola", "multi_cwola", "average"]}}

    assert rerun(change) == CWOLA
    assert old_run.stat().st_mtime_ns == written
    assert sorted(path.name for path in results.glob("runs/0/*")) == [
        "average",
        "cwola+multi_cwola",
    ]
    assert rerun(change, "--dry-run") == {}
    stepwise = (results / "auc.csv").read_bytes()
    pd.testing.assert_frame_equal(pd.read_csv(results / "auc.csv")[:2], before)

    shutil.rmtree(results)
    rerun(change, "results/cwola/events/auc.csv")
    assert (results / "auc.csv").read_bytes() == stepwise


def test_another_dataset_leaves_the_first_ones_results(rerun, folder):
    awkward_name = "it's [my] $HOME; 2.csv"
    toy_events(1500, 500, seed=1).to_csv(folder / awkward_name, index=False)
    assert rerun({"dataset": awkward_name}) == FROM_THE_FILE
    assert len(list(folder.glob("results/cwola/*/auc.csv"))) == 2
    assert rerun({}, "--dry-run") == {}


def test_a_change_to_a_searchs_output_repeats_no_training_and_no_fit(root, tmp_path):
    mixture(4000, 60, 0).to_parquet(tmp_path / "data.parquet")
    background(4000, 1).to_parquet(tmp_path / "control.parquet")
    signal(1000, 2).to_parquet(tmp_path / "signal.parquet")
    entry = SEARCH | {"data": "data.parquet", "control": {"path": "control.parquet"}, "folds": 2}
    entry |= {"limits": {"gaussian": 0.03}}
    entry |= {"injection": {"signal": "signal.parquet", "strengths": [1], "repeats": 1}}
    config = {"searches": [entry | {"ensemble": 1}], "plots": {"dpi": 30}}
    first = snakemake(tmp_path, "search", config=config, root=root, cores=2).jobs
    fitting = {"train_search", "count_search", "analyse_search", "set_limit", "inject_search"}
    assert fitting < set(first)
    with ExitStack() as edits:
        search = root / "src/multiref/search"
        for path in (*search.glob("output/*.py"), search / "config/background_words.py"):
            edits.enter_context(edited(path))
        again = snakemake(tmp_path, "search", "--dry-run", config=config, root=root).jobs
    assert "conclude_search" in again
    assert not set(again) & {*fitting, "prepare_search", "read_files"}
