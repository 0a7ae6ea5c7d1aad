"""A search's events, ready for its stages, and the file that hands them from job to job."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.io.files import StrPath, atomic_path
from multiref.io.histogram import Histogram
from multiref.io.records import as_plain, from_plain
from multiref.reweighting.simulation import Simulation
from multiref.search.data.cleaning import Repair
from multiref.search.data.grading import Check


@dataclass(frozen=True)
class Account:
    """What was read as the data, or as one simulation or signal."""

    role: str
    files: Sequence[str]
    rows: int
    rows_not_finite: int
    summary: str
    # The rows that are left after each condition of `select`.
    cut_flow: Sequence[Sequence[Any]] = ()
    # The SHA-256 of the values that were kept.
    fingerprint: str | None = None
    # Only of a signal: its events, those that the search selects, and their share by weight.
    events: int | None = None
    selected: int | None = None
    efficiency: float | None = None
    # The files that gave no rows, each with the reason.
    passed_over: Mapping[str, str] = field(default_factory=dict)
    # For each column that counted as missing where it is absent, the number of those files.
    absent_columns: Mapping[str, int] = field(default_factory=dict)


def fingerprint(columns: Iterable[Any]) -> str:
    """Not of the files, of which a search often reads only a small part."""
    digest = hashlib.sha256()
    for column in columns:
        digest.update(np.ascontiguousarray(column, dtype="<f8").data)
    return digest.hexdigest()


@dataclass(frozen=True)
class Aim:
    """A signal of `aim_at`: its position of the first window, and its events inside that."""

    name: str
    position: int
    events: pd.DataFrame
    # All positive.
    weights: Floats


_RECORDS = "accounts", "checks", "holes", "repairs"


@dataclass(frozen=True)
class Inputs:
    # One row an event, indexed by its position in the user's table.
    events: pd.DataFrame
    simulations: Sequence[Simulation] = ()
    # What was read, and what was noticed in it.
    accounts: Sequence[Account] = ()
    checks: Sequence[Check] = ()
    holes: Sequence[Window] = ()
    repairs: Mapping[str, Repair] = field(default_factory=dict)
    # An event's further rows are only scored. For each, the row that is tested in its place.
    spare_rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    stand_for: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    # If the data are one, `events` has its column and no row, and its gaps are `holes`.
    histogram: Histogram | None = None
    aims: Sequence[Aim] = ()

    def like_the_data(self, events: pd.DataFrame) -> pd.DataFrame:
        """Other events, with the repairs that the data had."""
        repairs = self.repairs.items()
        return events.assign(**{name: repair(events[name].to_numpy()) for name, repair in repairs})

    def only(self, columns: list[str]) -> Self:
        """Return the same inputs with just these columns."""
        return replace(
            self,
            events=self.events[columns],
            simulations=[replace(each, events=each.events[columns]) for each in self.simulations],
            repairs={name: repair for name, repair in self.repairs.items() if name in columns},
            aims=[replace(aim, events=aim.events[columns]) for aim in self.aims],
        )

    def save(self, path: StrPath) -> None:
        about = {name: as_plain(getattr(self, name)) for name in _RECORDS}
        about["columns"] = list(self.events)
        about["aims"] = [(aim.name, aim.position) for aim in self.aims]
        arrays: dict[str, Any] = {"about": json.dumps(about), "stand_for": self.stand_for}
        tables = {
            "events": self.events,
            "spare": self.spare_rows.reindex(columns=self.events.columns),
        }
        for number, simulation in enumerate(self.simulations):
            tables[f"simulation_{number}"] = simulation.events
            arrays[f"weights_{number}"] = simulation.weights
        for number, aim in enumerate(self.aims):
            tables[f"aim_{number}"], arrays[f"aim_{number}_weights"] = aim.events, aim.weights
        for name, table in tables.items():
            arrays |= {name: _numbers(table), f"{name}_rows": table.index.to_numpy(dtype=np.int64)}
        if self.histogram:
            arrays |= {"edges": self.histogram.edges, "counts": self.histogram.counts}
        with atomic_path(path) as scratch:
            np.savez(scratch, **arrays)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        with np.load(path, allow_pickle=False) as arrays:
            about = json.loads(arrays["about"].item())

            def table(name: str) -> pd.DataFrame:
                rows, columns = arrays[f"{name}_rows"], about["columns"]
                return pd.DataFrame(arrays[name], rows, columns, copy=False)

            simulations = [
                Simulation(table(f"simulation_{number}"), arrays[f"weights_{number}"])
                for number in range(sum(name.startswith("weights_") for name in arrays))
            ]
            records = {
                name: from_plain(cls.__annotations__[name], about[name]) for name in _RECORDS
            }
            spare = {"spare_rows": table("spare"), "stand_for": arrays["stand_for"]}
            histogram = Histogram(arrays["edges"], arrays["counts"]) if "edges" in arrays else None
            aims = [
                Aim(name, position, table(f"aim_{number}"), arrays[f"aim_{number}_weights"])
                for number, (name, position) in enumerate(about["aims"])
            ]
            return cls(
                table("events"), simulations, **records, **spare, histogram=histogram, aims=aims
            )


def _numbers(events: pd.DataFrame) -> Floats:
    """Left alone, pandas joins a boolean column and floats into an array of objects."""
    return events.to_numpy(dtype=np.result_type(np.float32, *events.dtypes))
