"""The limits as tables and workspaces, and the files that hold those."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from multiref.io.files import StrPath, write_text
from multiref.search.stats.workspace import workspace_of

if TYPE_CHECKING:
    from multiref.search.inference.limits import Limit

_IMPACT_COLUMNS = ["signal", "mass", "uncertainty", "pull", "pull_error", "impact"]


@dataclass(frozen=True)
class LimitResults:
    """Plain data, which one job can hand to the next."""

    rows: list[dict[str, Any]]
    impact_rows: list[list[Any]]
    # For each row, with μ = 1 at its expected limit. A blind search has None.
    workspaces: list[dict[str, Any] | None]

    @classmethod
    def of(cls, limits: Sequence["Limit"]) -> Self:
        return cls(
            [limit.row for limit in limits],
            [
                [
                    limit.row["signal"],
                    limit.row["mass"],
                    x.uncertainty,
                    x.pull,
                    x.pull_error,
                    x.impact,
                ]
                for limit in limits
                for x in limit.impacts
            ],
            [workspace_of(x.model, x.row["expected"]) if x.model else None for x in limits],
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            *([x for part in parts for x in vars(part)[name]] for name in cls.__annotations__)
        )

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)

    @property
    def impacts(self) -> pd.DataFrame:
        return pd.DataFrame(self.impact_rows, columns=_IMPACT_COLUMNS)

    def dump(self, path: StrPath) -> None:
        write_text(json.dumps(vars(self)), path)

    @classmethod
    def load(cls, paths: Sequence[StrPath]) -> Self:
        return cls.join([cls(**json.loads(Path(path).read_bytes())) for path in paths])
