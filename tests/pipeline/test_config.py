import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import pytest

from multiref import InputError
from multiref.pipeline.config import parse_config
from multiref.pipeline.datasets import describe_dataset
from multiref.pipeline.layers import resolve_config, resolve_passed_config

ROOT = Path(__file__).resolve().parents[2]
MJJ = {"feature": "mjj", "low": 3.3, "high": 3.7}
THREE = [MJJ, {**MJJ, "feature": "m_light"}, {**MJJ, "feature": "delta_m"}]
MASSES = {"resonance": 3.5, "heavy": 0.5, "light": 0.1}


def parsed(**given):
    return parse_config(resolve_config(given, ROOT))


def generating(*samples):
    return {"shard_size": 100, "samples": [{"name": "a", **sample} for sample in samples]}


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


@pytest.mark.parametrize("hosts", ["samples: [a]", "salad: {seeds: 3}", "", "[a]", "a: !b ["])
@pytest.mark.parametrize("passed", [{}, {"preset": "quick"}])
def test_a_module_reads_nothing_from_its_hosts_folder(hosts, passed):
    expected = resolve_config(passed, ROOT)
    Path("config").mkdir()
    Path("config/config.yaml").write_text(hosts)
    Path("config/quick.yaml").write_text("salad: {seeds: 4}")
    assert resolve_passed_config(passed, passed, ROOT, is_module=True) == expected


def test_a_folder_whose_whole_config_is_passed_keeps_its_presets():
    Path("config").mkdir()
    Path("config/config.yaml").write_text("salad: {seeds: 3}")
    Path("config/mine.yaml").write_text("salad: {seeds: 4}")
    passed = {"salad": {"seeds": 3}, "preset": "mine"}
    config = resolve_passed_config(passed, {"preset": "mine"}, ROOT, is_module=True)
    assert config["salad"]["seeds"] == 4


ADDRESS = "https://me:SECRET@example.invalid/a.root?token=Bearer SECRET"


@pytest.mark.parametrize(
    "given",
    [
        {"preset": ADDRESS},
        {"cwola": [ADDRESS]},
        {"cwola": {"classifier": f"see {ADDRESS}"}},
        {"cwola": {"features": [ADDRESS, ADDRESS]}},
        {"cwola": {ADDRESS: None}},
        {"cwola": {"seeds": {ADDRESS: ADDRESS}}},
        {"download": {"sha256": ADDRESS}},
    ],
)
def test_a_refusal_shows_an_address_without_its_token(given):
    with pytest.raises(InputError, match=r"example\.invalid/a\.root") as refusal:
        resolve_config(given, ROOT)
    assert "SECRET" not in str(refusal.value)


@pytest.mark.parametrize("has_libyaml", [True, False])
@pytest.mark.parametrize("line", [f"dataset: {ADDRESS}: b", f"dataset: !{ADDRESS}"])
def test_invalid_yaml_is_not_quoted(monkeypatch, has_libyaml, line):
    if not has_libyaml:
        monkeypatch.delattr("yaml.CSafeLoader", raising=False)
    Path("config").mkdir()
    Path("config/config.yaml").write_text(line)
    with pytest.raises(InputError, match=r"not valid YAML.*line 1") as refusal:
        resolve_config({}, ROOT)
    assert "SECRET" not in str(refusal.value)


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
        ({"cwola": {"windows": [{"feature": "mjj"}]}}, "lacks low, high"),
        (
            {"salad": {"setting": "tabel"}},
            "'salad.setting' cannot be 'tabel'. Did you mean 'table'",
        ),
        ({"salad": {"methods": ["salad_3"]}}, "add to the 2 under 'salad.simulations'"),
        ({"preset": "quik"}, "Did you mean 'quick'"),
        ({"generate": generating({"background": 1}, {"background": 2})}, "names 'a' twice"),
        ({"generate": generating({"background": 1, "simulator": "nomnal"})}, "mean 'nominal'"),
        ({"generate": generating({"background": 0})}, "no events"),
        ({"generate": generating({"signal": 1})}, "no `masses`"),
        ({"generate": generating({"signal": 1, "masses": MASSES | {"heavy": 3.45}})}, "cannot hap"),
        ({"generate": generating({"signal": 1, "masses": MASSES | {"light": 0.6}})}, "<= heavy"),
        ({"generate": {"mjj": {"low": 4, "high": 3}}}, "'generate.mjj'.*lower edge first"),
    ],
)
def test_mistakes_name_the_key_and_the_fix(given, message):
    with pytest.raises(InputError, match=message):
        parsed(**given)


@pytest.mark.parametrize("section", ["cwola", "second_signal", "collisions"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"windows": [*THREE[1:], {**MJJ, "low": 4}]}, "'mjj' runs from 4 to 3.7"),
        ({"windows": [*THREE, MJJ]}, "'mjj' is named twice"),
        ({"features": ["m_light"]}, "'m_light' is named twice.*just learn the window"),
    ],
)
def test_every_sections_windows_meet_the_same_check(section, change, message):
    with pytest.raises(InputError, match=rf"Config key '{section}\.windows': .*{message}"):
        parsed(**{section: change})


def test_methods_of_one_window_need_no_more():
    cwola = parsed(cwola={"windows": [MJJ], "methods": ["average"]}).cwola
    assert [str(window) for window in cwola.options.windows] == ["3.3 < mjj < 3.7"]


def test_the_second_signal_takes_from_cwola_what_it_does_not_replace():
    options = parsed(cwola={"class_balance": 0.1}).second_signal
    assert (options.class_balance, options.sizes) == (0.1, (59, 530, 6003))


def test_extensions_are_compared_with_the_papers_main_method():
    config = parsed(
        cwola={"methods": ["average"]}, salad={"methods": ["multi_salad_plus", "switch"]}
    )
    assert config.cwola.compared == ("cwola", "average", "multi_cwola_plus", "multi_cwola_full")
    assert config.salad.compared == ("switch", "multi_salad", "multi_salad_plus")


def test_a_job_rebuilds_each_record_from_plain_data():
    config = parsed()
    options = [study.options for study in (config.cwola, config.salad, config.collisions)]
    for record in (*options, *config.generate.samples.values()):
        assert type(record).from_plain(asdict(record)) == record


def test_more_events_only_add_shards():
    few, more = (
        parsed(generate=generating(sample)).generate.sample("a")
        for sample in ({"background": 200}, {"background": 201, "signal": 1, "masses": MASSES})
    )
    assert few.shards == [("background", 0), ("background", 1)]
    assert more.shards == [*few.shards, ("background", 2), ("signal", 0)]
    assert few.recipes["background"] == more.recipes["background"]
    with pytest.raises(InputError, match=r"no sample 'bundeld'\. Did you mean 'bundled'"):
        parsed().generate.sample("bundeld")


def test_parsing_loads_no_numerical_library():
    heavy = "{'numpy', 'pandas', 'matplotlib'}"
    script = f"import sys, multiref.pipeline.config; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script]) == b"set()\n"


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
