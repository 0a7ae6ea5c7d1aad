"""The config that a run uses: defaults, the folder's own file, a preset, then the command line."""

from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from multiref.classifiers.table import CLASSIFIERS
from multiref.errors import InputError, suggest
from multiref.io.reading.addresses import hide_tokens
from multiref.io.schema import read_yaml, validate

CONFIG_FILE = Path("config/config.yaml")


def merge(base: Mapping[str, Any], update: Mapping[str, Any]) -> dict[str, Any]:
    """As in Snakemake: mappings merge, and anything else is replaced."""
    merged = deepcopy(dict(base))
    for key, value in update.items():
        both_mappings = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both_mappings else deepcopy(value)
    return merged


def resolve_passed_config(
    passed: Mapping[str, Any], command_line: Mapping[str, Any], workflow_root: Path, is_module: bool
) -> dict[str, Any]:
    """Complete the `config` that the rules find. A module's folder is its host's, and not read.

    Snakedeploy passes the whole of the folder's file, which would hide a preset. Such a folder is
    ours, and is read as in a plain run.
    """
    if _is_the_folders(passed, command_line):
        return resolve_config(command_line, workflow_root)
    return resolve_config(passed, workflow_root, reads_folder=not is_module)


def _is_the_folders(passed: Mapping[str, Any], command_line: Mapping[str, Any]) -> bool:
    try:
        own = _read_config(CONFIG_FILE)
    except (OSError, ValueError):
        # A host's file may be anything.
        return False
    return bool(own) and passed == merge(own, command_line)


def resolve_config(
    given: Mapping[str, Any], workflow_root: Path, reads_folder: bool = True
) -> dict[str, Any]:
    """Complete what `--configfile` and `--config` gave, and hold it to the schema."""
    config = _read_config(workflow_root / CONFIG_FILE)
    if reads_folder and CONFIG_FILE.is_file():
        config = merge(config, _read_config(CONFIG_FILE))
    preset = given.get("preset", config["preset"])
    if preset is not None:
        roots = [workflow_root, Path()] if reads_folder else [workflow_root]
        config = merge(config, _read_config(_preset_file(str(preset), roots)))
    config = merge(config, given)
    tables = {"classifiers": CLASSIFIERS, "classifiers_or_null": [None, *CLASSIFIERS]}
    validate(config, workflow_root / "workflow/schemas/config.schema.yaml", tables)
    return config


def _read_config(path: Path) -> dict[str, Any]:
    content = read_yaml(path) or {}
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no mapping. Write it as lines of `key: value`.")
    return content


def _preset_file(name: str, roots: list[Path]) -> Path:
    presets = {
        path.stem: path
        for root in roots
        for path in sorted((root / CONFIG_FILE.parent).glob("*.yaml"))
        if path.name != CONFIG_FILE.name
    }
    if name not in presets:
        shown = hide_tokens(name)
        raise InputError(f"Config key 'preset' cannot be {shown!r}. {suggest(name, presets)}")
    return presets[name]
