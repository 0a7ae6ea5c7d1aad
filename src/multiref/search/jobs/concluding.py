"""The job that words the verdict and writes result.json. It reads no events."""

from collections.abc import Mapping, Sequence
from typing import Any

from multiref.io.files import StrPath
from multiref.search.config.settings import Settings
from multiref.search.inference.findings import Summary
from multiref.search.inference.outcome import read_outcome
from multiref.search.output.conclusion import conclude, write_outcome


def conclude_and_save(
    entry: Mapping[str, Any], summary: StrPath, folder: StrPath, channels: Sequence[StrPath] = ()
) -> str:
    """Write result.json from the `summary` of this entry's search, and return the verdict.

    `channels` has the result.json of each channel, if the search has any.
    """
    outcomes = list(map(read_outcome, channels))
    outcome = conclude(Summary.load(summary), Settings.from_config(entry), outcomes)
    write_outcome(outcome, folder)
    return outcome.verdict
