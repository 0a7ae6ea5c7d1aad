"""Imports point only upwards, each folder keeps to its job, and importing has no side effects."""

import ast
import subprocess
import sys
from dataclasses import fields

import pytest
from imports import PACKAGE, parsed_imports

from multiref.search.config.methods import BACKGROUNDS, BackgroundRow

# Each may import those before it.
LAYERS = [
    "arrays",
    "errors",
    "extras",
    "seeding",
    "dense",
    "kinematics",
    "jets",
    "io",
    "events",
    "classifiers",
    "label_models",
    "reweighting",
    "methods",
    "search",
    "studies",
    "analysis",
    "pipeline",
    "cli_search",
    "cli",
]
SEARCH = PACKAGE / "search"
SEARCH_LAYERS = [
    "config",
    "stats",
    "data",
    "backgrounds",
    "weights",
    "inference",
    "output",
    "runner",
    "run",
    "jobs",
]


def loaded_by(statement, modules):
    script = f"import sys; {statement}; print(*sorted({set(modules)} & {{*sys.modules}}))"
    return subprocess.check_output([sys.executable, "-c", script], cwd=PACKAGE.parent).split()


@pytest.mark.parametrize(("folder", "layers"), [(PACKAGE, LAYERS), (SEARCH, SEARCH_LAYERS)])
def test_every_folder_and_module_has_a_layer(folder, layers):
    tops = {path.relative_to(folder).with_suffix("").parts[0] for path in folder.rglob("*.py")}
    assert tops - {"__init__"} == set(layers)


@pytest.mark.parametrize("layer", [*LAYERS, *(f"search.{name}" for name in SEARCH_LAYERS)])
def test_imports_point_upwards(layer):
    *parents, name = layer.split(".")
    layers, folder = (SEARCH_LAYERS, SEARCH) if parents else (LAYERS, PACKAGE)
    later = [["multiref", *parents, each] for each in layers[layers.index(name) + 1 :]]
    for path in [*folder.glob(f"{name}.py"), *(folder / name).rglob("*.py")]:
        for module in parsed_imports(path):
            assert module.split(".")[: 2 + len(parents)] not in later, f"{path} imports {module}"
            assert not module.startswith("snakemake"), path


def test_the_searchs_statistics_know_only_arrays():
    imported = {name for path in SEARCH.glob("stats/*.py") for name in parsed_imports(path)}
    assert not imported & {"pandas", "multiref.search.config.settings", "multiref.events.windows"}


def test_no_two_modules_of_the_search_share_a_name():
    names = [path.stem for path in SEARCH.rglob("[a-z]*.py")]
    assert len(names) == len(set(names))


def test_the_snakefile_and_the_command_start_without_numerical_libraries():
    modules = [
        f"multiref.pipeline.{path.stem}" for path in (PACKAGE / "pipeline").glob("[a-z]*.py")
    ]
    statement = f"import multiref.cli, {', '.join(modules)}"
    assert not loaded_by(statement, ["numpy", "pandas", "scipy", "matplotlib"])


def test_the_public_names_load_without_tensorflow_snakemake_or_matplotlib():
    assert not loaded_by("from multiref import *", ["tensorflow", "snakemake", "matplotlib"])


def outside(*folders):
    """The library's modules that know of searches, except those in these folders of the search."""
    paths = [*SEARCH.rglob("*.py"), *(PACKAGE / "pipeline").glob("*.py"), *PACKAGE.glob("cli*.py")]
    return [path for path in paths if path.parent.name not in folders]


def questions_about_the_background(source):
    """Each place that imports one background, tests for one, or reads a trait of its row."""
    traits = {field.name for field in fields(BackgroundRow)} - {"label", "module"}
    traits.add("on_simulations")
    tree = ast.parse(source)
    for node in ast.walk(tree):
        # Results have been released with this property. It stays for users, and nothing reads it.
        if isinstance(node, ast.FunctionDef) and node.name == "on_simulations":
            node.body.clear()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            modules = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
            if modules & {row.module for row in BACKGROUNDS.values()}:
                yield node.lineno
        elif isinstance(node, ast.Attribute) and node.attr in traits:
            yield node.lineno
        elif isinstance(node, ast.Compare):
            # `"simulations" in table` asks for a key, which may be spelt as a background is.
            sides = [node.left, *node.comparators][isinstance(node.ops[0], ast.In | ast.NotIn) :]
            sides += [each for side in sides for each in getattr(side, "elts", [])]
            texts = {side.value for side in sides if isinstance(side, ast.Constant)}
            names = {getattr(side, "attr", getattr(side, "id", None)) for side in sides}
            is_identity = isinstance(node.ops[0], ast.Is | ast.IsNot)
            if texts & set(BACKGROUNDS) or ("background" in names and not is_identity):
                yield node.lineno


@pytest.mark.parametrize(
    "source",
    [
        "from multiref.search.backgrounds.curve import UnderACurve",
        "from multiref.search.backgrounds import simulations",
        "pair.fits_whole_spectrum",
        "outcome.on_simulations",
        "name in ('curve', 'other')",
        "pair.background == chosen",
    ],
)
def test_a_question_about_the_background_is_noticed(source):
    assert list(questions_about_the_background(source))


def test_only_the_backgrounds_and_the_config_ask_which_background_is_in_use():
    places = [
        f"{path.relative_to(PACKAGE)}:{line}"
        for path in outside("backgrounds", "config")
        for line in questions_about_the_background(path.read_text(encoding="utf-8"))
    ]
    assert not places
    assert not any("on_simulations" in path.read_text() for path in SEARCH.rglob("*.html"))


def test_the_output_never_fits_and_weightings_build_no_model():
    fitting = {f"multiref.search.stats.{name}" for name in ("model", "channel", "fitter", "cls")}
    for path in (*SEARCH.glob("output/*.py"), *SEARCH.glob("weights/*.py")):
        assert not fitting & set(parsed_imports(path)), path
    may_read = {"outcome", "records", "findings"}
    for path in SEARCH.glob("output/*.py"):
        for parts in (module.split(".") for module in parsed_imports(path)):
            assert parts[2:3] != ["backgrounds"], path
            assert parts[2:3] != ["inference"] or parts[3] in may_read, path


def test_only_the_analysis_runs_a_searchs_trials_and_finds_its_excesses():
    for name in ("in_memory.run_trials", "peaks.find_excesses"):
        module = f"multiref.search.inference.{name}"
        callers = [path.name for path in outside() if module in parsed_imports(path)]
        assert callers == ["analysis.py"]
