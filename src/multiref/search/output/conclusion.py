"""The last step to result.json, which adds the verdict and the provenance to a summary."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from multiref.io.files import StrPath, write_json
from multiref.search.config.settings import Settings
from multiref.search.inference.findings import Summary
from multiref.search.inference.outcome import Outcome
from multiref.search.output.provenance import provenance_of
from multiref.search.output.verdict import verdict


def conclude(summary: Summary, settings: Settings, channels: Sequence[Outcome] = ()) -> Outcome:
    """Return the outcome of a search as result.json holds it, with those of any channels."""
    labels = {str(column): label for column, label in settings.entry.get("labels", {}).items()}
    outcome = replace(summary.outcome, labels=labels, luminosity=settings.luminosity)
    return replace(
        outcome,
        verdict=verdict(outcome, summary.used_windows),
        channels=tuple(channels),
        provenance=provenance_of(settings, [*outcome.inputs, *outcome.signals]),
    )


def write_outcome(outcome: Outcome, folder: StrPath) -> None:
    """Write result.json into a search's folder."""
    write_json(outcome.to_dict(), Path(folder, "result.json"))
