"""Fingerprints of code and files. In a rule's `params`, they make a change rerun the rule."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from multiref.io.versions import NUMERICAL_LIBRARIES, installed_version

PACKAGE = Path(__file__).resolve().parent.parent
# A pattern is ten times quicker than parsing, and Snakemake does this on every start.
_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.M)
# A table names its modules in text.
_NAMED_MODULE = re.compile(r'"(multiref\.[\w.]+)"')
# A job that looks a method up depends on that method's module, not on the list of all methods.
# Figures and tables import the list themselves, and so follow its labels.
_NOT_FOLLOWED = (PACKAGE / "methods/lookup.py", PACKAGE / "methods/table.py")


@cache
def module_file(module: str) -> Path | None:
    """The source of a multiref module, or None if there is no such module."""
    top, *parts = module.split(".")
    if top != "multiref" or not parts:
        return None
    path = PACKAGE.joinpath(*parts).with_suffix(".py")
    return path if path.is_file() else None


@cache
def _imports(path: Path) -> frozenset[str]:
    """Every module that the file may import, inside functions too."""
    source = path.read_text(encoding="utf-8")
    modules = set(_NAMED_MODULE.findall(source))
    for package, names, module in _IMPORT.findall(source):
        modules.add(package or module)
        modules.update(f"{package}.{name}" for name in re.findall(r"\w+", names))
    return frozenset(modules)


@cache
def _dependencies(path: Path) -> frozenset[Path]:
    """Library modules, and the helper scripts beside a script."""
    found = (module_file(name) or path.with_name(f"{name}.py") for name in _imports(path))
    return frozenset(file for file in found if (path, file) != _NOT_FOLLOWED and file.is_file())


def source_files(entry_points: Iterable[Path]) -> set[Path]:
    """The files themselves, and all of the project's code that they import."""
    files: set[Path] = set()
    pending = set(entry_points)
    while pending:
        files |= pending
        pending = {file for path in pending for file in _dependencies(path)} - files
    return files


@cache
def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@cache
def code_fingerprint(*entry_points: Path) -> str:
    """A hash of `source_files` and of the versions of the numerical libraries they import."""
    files = source_files(entry_points)
    imported = {module.partition(".")[0] for file in files for module in _imports(file)}
    parts = [_digest(file) for file in files] + [
        f"{name} {installed_version(name)}"
        for module, name in NUMERICAL_LIBRARIES.items()
        if module in imported
    ]
    return hashlib.sha256(" ".join(sorted(parts)).encode()).hexdigest()[:16]


def file_fingerprints(paths: Iterable[str | Path]) -> list[str]:
    """Size and time of each file. Snakemake alone misses a file replaced by an older one."""
    return [f"{status.st_size}@{status.st_mtime_ns}" for status in (Path(p).stat() for p in paths)]
