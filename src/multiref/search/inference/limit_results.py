"""The limits as tables and workspaces, and the files that hold those."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from multiref.io.files import StrPath, write_text

if TYPE_CHECKING:
    from multiref.search.inference.limit_row import Limit

# The columns of impacts.csv. The first two say which limit is meant, and `Impact` has the others.
_IMPACT_COLUMNS = ["signal", "mass", "uncertainty", "pull", "pull_error", "impact"]


@dataclass(frozen=True)
class LimitResults:
    """Some limits as plain data, which one job can hand to the next."""

    # The rows of limits.csv, each by column name, and of impacts.csv, in the order of its columns.
    rows: list[dict[str, Any]]
    impact_rows: list[list[Any]]
    # The pyhf workspace of each of `rows`. It is None if the search is blind.
    workspaces: list[dict[str, Any] | None]

    @classmethod
    def of(cls, limits: Sequence["Limit"]) -> Self:
        """Turn the limits that `limits_on` returns into plain data."""
        impact_rows = []
        for limit in limits:
            signal, mass = limit.row["signal"], limit.row["mass"]
            impact_rows += [
                [signal, mass, impact.uncertainty, impact.pull, impact.pull_error, impact.impact]
                for impact in limit.impacts
            ]
        workspaces = [limit.workspace for limit in limits]
        return cls([limit.row for limit in limits], impact_rows, workspaces)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the limits of all these parts, one after another."""
        return cls(
            rows=[row for part in parts for row in part.rows],
            impact_rows=[row for part in parts for row in part.impact_rows],
            workspaces=[workspace for part in parts for workspace in part.workspaces],
        )

    @property
    def table(self) -> pd.DataFrame:
        """The table of limits.csv, with a row for each limit."""
        return pd.DataFrame(self.rows)

    @property
    def impacts(self) -> pd.DataFrame:
        """The table of impacts.csv, with a row for each uncertainty of each limit."""
        return pd.DataFrame(self.impact_rows, columns=_IMPACT_COLUMNS)

    def dump(self, path: StrPath) -> None:
        """Write the limits to a JSON file, which `load` reads."""
        write_text(json.dumps(vars(self)), path)

    @classmethod
    def load(cls, paths: Sequence[StrPath]) -> Self:
        """Read the files that `dump` has written, and join their limits in this order."""
        return cls.join([cls(**json.loads(Path(path).read_bytes())) for path in paths])
