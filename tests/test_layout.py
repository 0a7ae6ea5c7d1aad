"""Imports point only upwards, and importing the library has no side effects."""

import subprocess
import sys

import pytest
from imports import PACKAGE, parsed_imports

# Each may import those before it.
LAYERS = [
    "arrays",
    "errors",
    "seeding",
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
