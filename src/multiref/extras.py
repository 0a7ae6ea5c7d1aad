"""The optional packages for jets and for new events, imported only when they are needed."""

from importlib import import_module
from typing import Any

from multiref.errors import InputError

# For each package, the work that needs it and the extra that installs it.
_EXTRAS = {
    "fastjet": ("Clustering particles into jets", "jets"),
    "pythia8mc": ("Generating events", "generate"),
}


def require(package: str) -> Any:
    """Import the package of an extra, or say how to install it."""
    work, extra = _EXTRAS[package]
    try:
        return import_module(package)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{work} needs the package {error.name}, which is not installed. "
            f"Install multiref's `{extra}` extra: pip install '.[{extra}]' in its source folder."
        ) from error
