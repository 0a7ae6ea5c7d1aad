"""The files in which a result holds its limits."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from multiref.io.files import StrPath, write_table, write_text

# The table of limits, the table of their uncertainties, and their likelihoods.
LIMIT_FILES = "limits.csv", "impacts.csv", "limit_workspaces.json"


def save_limits(
    table: pd.DataFrame, impacts: pd.DataFrame, workspaces: Sequence[Any], folder: StrPath
) -> None:
    """Write the `LIMIT_FILES` into a search's folder.

    `workspaces` has a pyhf workspace, or None, for each row of the `table` of limits.
    """
    table_path, impacts_path, workspaces_path = (Path(folder, name) for name in LIMIT_FILES)
    write_table(table, table_path)
    write_table(impacts, impacts_path)
    # Not indented, since a scan has a hundred of them.
    write_text(json.dumps(workspaces, separators=(",", ":"), allow_nan=False), workspaces_path)
