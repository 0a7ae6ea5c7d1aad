from pathlib import Path

import pytest

from multiref import InputError
from multiref.pipeline.config import resolve_config
from multiref.pipeline.datasets import describe_dataset

ROOT = Path(__file__).resolve().parents[2]
MJJ = {"feature": "mjj", "low": 3.3, "high": 3.7}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_default_sizes_are_the_papers():
    exponents = [-3.5 + 2 * step / 19 for step in range(20)]
    sizes = [int(161_657 * 10**power) + int(28_180 * 10**power) for power in exponents]
    assert resolve_config({}, ROOT)["cwola"]["sizes"] == sizes


def test_text_from_the_command_line_is_converted():
    given = {
        "dataset": 2024,
        "cwola": {"seeds": "2", "sizes": ["59"], "class_balance": "0.1"},
        "salad": {"test_events": "2e4", "epochs": "null"},
    }
    config = resolve_config(given, ROOT)
    assert config["dataset"] == "2024"
    assert [config["cwola"][key] for key in given["cwola"]] == [2, [59], 0.1]
    assert [config["salad"][key] for key in given["salad"]] == [20_000, None]


def test_layers_apply_in_order():
    Path("config").mkdir()
    Path("config/config.yaml").write_text("cwola: {seeds: 9, classifier: logistic}")
    config = resolve_config({"preset": "quick", "salad": {"seeds": 7}}, ROOT)
    assert (config["cwola"]["classifier"], config["cwola"]["seeds"]) == ("logistic", 2)
    assert (config["salad"]["seeds"], config["salad"]["setting"]) == (7, "table")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"datset": "lhco"}, "no key 'datset'. Did you mean 'dataset'"),
        ({"cwola": {"seed": 2}}, "no key 'cwola.seed'. Did you mean 'seeds'"),
        ({"cwola": {"seeds": "0"}}, "'cwola.seeds' is 0. Give at least 1"),
        ({"cwola": {"seeds": 2.5}}, "Give a whole number"),
        ({"cwola": {"seeds": True}}, "Give a whole number"),
        ({"cwola": None}, "Give a mapping"),
        ({"cwola": {"class_balance": "nan"}}, "Give a number"),
        ({"cwola": {"sizes": [59, "59"]}}, "repeats an entry"),
        ({"cwola": {"methods": ["multicwola"]}}, "Did you mean 'multi_cwola'"),
        ({"cwola": {"windows": [MJJ]}}, "at least 3 windows.*Lemma 1"),
        ({"cwola": {"windows": [MJJ, MJJ]}}, r"windows\[1\]' repeats 'mjj'"),
        ({"cwola": {"windows": [{**MJJ, "low": 4}]}}, "low below the high"),
        ({"cwola": {"windows": [{"feature": "mjj"}]}}, "lacks low, high"),
        ({"cwola": {"features": ["mjj"]}}, "just learn the window"),
        (
            {"salad": {"setting": "tabel"}},
            "'salad.setting' cannot be 'tabel'. Did you mean 'table'",
        ),
        ({"salad": {"methods": ["salad_3"]}}, "add to the 2 under 'salad.simulations'"),
        ({"preset": "quik"}, "Did you mean 'quick'"),
    ],
)
def test_mistakes_name_the_key_and_the_fix(given, message):
    with pytest.raises(InputError, match=message):
        resolve_config(given, ROOT)


@pytest.mark.parametrize(
    ("file", "name"),
    [("run 2.csv.gz", "run 2"), ("a,b$(c).h5", "a_b__c_"), ("lhco.h5", "lhco_file")],
)
def test_a_file_gets_a_safe_name_and_never_a_named_datasets_title(file, name):
    Path(file).write_text("x")
    dataset = describe_dataset(file, Path("results"))
    assert (dataset.name, dataset.title) == (name, f"events from {file}")


def test_a_path_that_snakemake_cannot_take_is_refused():
    Path("a{b}.h5").write_text("x")
    with pytest.raises(InputError, match="holds a brace"):
        describe_dataset("a{b}.h5", Path("results"))
