"""All that a search has found, as plain data, and the files that hold it.

Nothing after this needs the events or a fit. So `output/` can change without a search being redone.
"""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from multiref.classifiers.portable import NotPortableError
from multiref.errors import MultirefWarning
from multiref.events.windows import Window
from multiref.io.files import StrPath, write_json, write_table
from multiref.io.records import READER, as_plain
from multiref.search.inference.outcome import Outcome
from multiref.search.weights.saved_model import SearchModel, write_model

TABLES = (
    "scores.parquet",
    "spectrum.csv",
    "trials.csv",
    "selected.csv",
    "overview.csv",
    "simulations.csv",
    "whole_spectrum.csv",
    "candidates.csv",
    "excess.csv",
)
# The column that names each row's channel in a search that has some, and its name for them all.
CHANNEL, TOGETHER = "channel", "(together)"
# It leaves a whole number whole, so that result.json is the same from the workflow as from Python.
_AS_WRITTEN = READER.copy()
_AS_WRITTEN.register_structure_hook(float, lambda number, _: number)


@dataclass(frozen=True)
class Summary:
    """What result.json is written from."""

    # It has no verdict and no provenance yet.
    outcome: Outcome
    # The windows that the reported trial uses. The outcome has one for every resonant feature.
    used_windows: tuple[Window, ...]

    def save(self, path: StrPath) -> None:
        """Write it as JSON, for the workflow's next job."""
        write_json(as_plain(self), path)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read what `save` has written."""
        return _AS_WRITTEN.structure(json.loads(Path(path).read_bytes()), cls)


@dataclass(frozen=True)
class Findings:
    """A search's numbers, its tables and its model."""

    summary: Summary
    # By the stems of the names in `TABLES`.
    tables: Mapping[str, pd.DataFrame]
    # What scores new events, and the likelihood for pyhf. A blind search has neither, and in one
    # with channels only those have models.
    model: SearchModel | None = None
    workspace: dict[str, Any] | None = None

    def save(self, folder: StrPath, summary: StrPath) -> None:
        """Write the tables, the model and the workspace into a folder, and the `summary` apart."""
        save_findings(self.tables, self.model, self.workspace, folder)
        self.summary.save(summary)


def save_findings(
    tables: Mapping[str, pd.DataFrame],
    model: SearchModel | None,
    workspace: Mapping[str, Any] | None,
    folder: StrPath,
) -> None:
    """Write these parts of some `Findings` into a search's folder."""
    for name in TABLES:
        write_table(tables[Path(name).stem], Path(folder, name))
    path = Path(folder, "model.json")
    if CHANNEL in tables["trials"]:
        write_model({"refused": "Each channel has its own, in its folder under channels/."}, path)
    elif model is None:
        # It would reveal what was learnt in the signal region.
        write_model({"withheld": True}, path)
    else:
        try:
            model.save(path)
        except NotPortableError as error:
            # So that no older model is taken for it.
            write_model({"refused": str(error)}, path)
            message = f"Everything but the model is saved. {error}"
            warnings.warn(message, MultirefWarning, stacklevel=3)
    write_json(workspace or {"withheld": True}, Path(folder, "workspace.json"))
