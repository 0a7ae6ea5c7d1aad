"""The files in which a result holds its limits."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from multiref.io.files import StrPath, write_table, write_text

LIMIT_FILES = "limits.csv", "impacts.csv", "limit_workspaces.json"


def save_limits(
    table: pd.DataFrame, impacts: pd.DataFrame, workspaces: Sequence[Any], folder: StrPath
) -> None:
    paths = [Path(folder, name) for name in LIMIT_FILES]
    write_table(table, paths[0])
    write_table(impacts, paths[1])
    # Not indented, since a scan has a hundred of them.
    write_text(json.dumps(workspaces, separators=(",", ":"), allow_nan=False), paths[2])
