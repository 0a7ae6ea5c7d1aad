"""A search's outcome with its tables and model, and the files that they are saved as."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from multiref.classifiers.portable import NotPortableError
from multiref.errors import MultirefWarning
from multiref.io.files import StrPath, write_json, write_table
from multiref.search.output.outcome import Outcome
from multiref.search.output.saved_model import SearchModel, write_model

TABLES = (
    "scores.parquet",
    "spectrum.csv",
    "trials.csv",
    "selected.csv",
    "overview.csv",
    "simulations.csv",
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Findings(Outcome):
    """All that needs the events. It knows no figure, so that editing one retrains nothing."""

    scores: pd.DataFrame
    spectrum: pd.DataFrame
    trials: pd.DataFrame
    selected: pd.DataFrame
    overview: pd.DataFrame
    simulations: pd.DataFrame = field(default_factory=pd.DataFrame)
    model: SearchModel | None
    # For pyhf. A blind search has none.
    workspace: dict[str, Any] | None


def save_findings(findings: Findings, folder: StrPath) -> None:
    for name in TABLES:
        write_table(getattr(findings, Path(name).stem), Path(folder, name))
    path = Path(folder, "model.json")
    if findings.model is None:
        # It would reveal what was learnt in the signal region.
        write_model({"withheld": True}, path)
    else:
        try:
            findings.model.save(path)
        except NotPortableError as error:
            # So that no older model is taken for it.
            write_model({"refused": str(error)}, path)
            message = f"Everything but the model is saved. {error}"
            warnings.warn(message, MultirefWarning, stacklevel=3)
    write_json(findings.workspace or {"withheld": True}, Path(folder, "workspace.json"))
    write_json(findings.to_dict(), Path(folder, "result.json"))
