"""The record of what made a result, as each provenance.json holds it."""

import platform
from collections.abc import Iterable, Mapping

from multiref import __version__
from multiref.io.files import StrPath, sha256
from multiref.io.versions import installed_version, library_versions

FORMAT_VERSION = 1
_GENERATOR_PACKAGES = ("pythia8mc", "fastjet", "awkward", "numpy", "pandas", "pyarrow")


def provenance(settings: Mapping[str, object], inputs: Iterable[StrPath]) -> dict[str, object]:
    """For results computed from `inputs`."""
    return {
        "format_version": FORMAT_VERSION,
        "settings": settings,
        **software("snakemake"),
        "input_sha256": {str(path): sha256(path) for path in inputs},
    }


def software(*further_packages: str) -> dict[str, object]:
    versions = {"multiref": __version__, **_versions(*further_packages), **library_versions()}
    return {"versions": versions, "platform": _platform()}


def generation_provenance(
    section: Mapping[str, object], samples: Mapping[str, tuple[StrPath, Mapping[str, object]]]
) -> dict[str, object]:
    """For generated events: the config's `generate`, and each sample's file and description."""
    return {
        "format_version": FORMAT_VERSION,
        "command": "snakemake --cores all generate",
        "config": {"generate": section},
        "platform": _platform(),
        "versions": _versions(*_GENERATOR_PACKAGES),
        "samples": {
            name: {"sha256": sha256(path), **about} for name, (path, about) in samples.items()
        },
    }


def _versions(*packages: str) -> dict[str, str | None]:
    return {"python": platform.python_version(), **{p: installed_version(p) for p in packages}}


def _platform() -> str:
    return f"{platform.system()} {platform.machine()}"
