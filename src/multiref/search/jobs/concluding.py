"""The job that words the verdict and writes result.json. It reads no events."""

from collections.abc import Mapping
from typing import Any

from multiref.io.files import StrPath
from multiref.search.config.settings import Settings
from multiref.search.inference.findings import Summary
from multiref.search.output.conclusion import conclude, write_outcome


def conclude_and_save(entry: Mapping[str, Any], summary: StrPath, folder: StrPath) -> str:
    """Write result.json from the `summary` of this entry's search, and return the verdict."""
    outcome = conclude(Summary.load(summary), Settings.from_config(entry))
    write_outcome(outcome, folder)
    return outcome.verdict
