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
from multiref.search.data.grids import Rounding


@dataclass(frozen=True)
class Account:
    """What was read as the data, or as one simulation or signal."""

    # One of "data", "simulation" and "injection", or "signal" or "aim" followed by its name.
    role: str
    # The names of its files. A table in memory has none.
    files: Sequence[str]
    # All rows of the files. For a histogram, the data's events or any other's bins.
    rows: int
    # The rows that pass the selection, but hold NaN, infinity or a missing value.
    rows_not_finite: int
    # The same in sentences, with notes on what was done to the rows.
    summary: str
    # Each condition of the selection, with the number of rows that are left after it.
    cut_flow: Sequence[Sequence[Any]] = ()
    # The SHA-256 of the values that were kept.
    fingerprint: str | None = None
    # Only for a signal: its events, those that the search selects, and their share by event weight.
    events: int | None = None
    selected: int | None = None
    efficiency: float | None = None
    # The files that gave no rows, each with the reason.
    passed_over: Mapping[str, str] = field(default_factory=dict)
    # For each column that counted as missing where it is absent, the number of those files.
    absent_columns: Mapping[str, int] = field(default_factory=dict)


def fingerprint(columns: Iterable[Any]) -> str:
    """Return the SHA-256 of these columns' values as 64-bit floats, in hexadecimal.

    The values are hashed and not the files, of which a search often reads only a small part.
    """
    digest = hashlib.sha256()
    for column in columns:
        digest.update(np.ascontiguousarray(column, dtype="<f8").data)
    return digest.hexdigest()


@dataclass(frozen=True)
class Aim:
    """A signal of `aim_at`, with the events from which aimed weights learn it."""

    name: str
    # The number of the first window's position that holds most of it, and its events in there.
    position: int
    events: pd.DataFrame
    # Their event weights, which are all positive.
    weights: Floats


@dataclass(frozen=True)
class BinnedSimulation(Simulation):
    """A simulation whose events, or some of them, only stand for the bins of a histogram."""

    # The variance that each event adds to a count, divided by the square of its event weight.
    dispersions: Floats


def dispersions_of(simulation: Simulation) -> Floats:
    """Return the `dispersions` of any simulation's events. Those of true events are 1."""
    if isinstance(simulation, BinnedSimulation):
        return simulation.dispersions
    return np.ones(len(simulation.weights))


def squares_of(simulation: Simulation) -> Floats:
    """Return the variance that each of a simulation's events adds to a sum of event weights."""
    return np.square(simulation.weights) * dispersions_of(simulation)


# The fields of `Inputs` that are saved as JSON, and not as arrays.
_RECORDS = "accounts", "checks", "holes", "repairs", "roundings"


@dataclass(frozen=True)
class Inputs:
    """All that a search has read: its data, its simulations and the signals that it aims at."""

    # The data's `settings.columns`. Each event has one row, indexed by its place in the files.
    events: pd.DataFrame
    simulations: Sequence[Simulation] = ()
    # What was read, and what was noticed in it.
    accounts: Sequence[Account] = ()
    checks: Sequence[Check] = ()
    # The ranges of the first mass in which the data lack events, and which are left out.
    holes: Sequence[Window] = ()
    # By column, what was done to the data's values, and must be done to any other events'.
    repairs: Mapping[str, Repair] = field(default_factory=dict)
    # The grids over whose steps the data's first mass was spread, from the coarsest on.
    roundings: Sequence[Rounding] = ()
    # The further rows of events that have several, which are only scored. For each of them,
    # `stand_for` has the index of the row of `events` that is tested in its place.
    spare_rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    stand_for: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    # The data, if they are a histogram. Then `events` has the first mass's column and no row, and
    # the histogram's gaps are among the `holes`.
    histogram: Histogram | None = None
    aims: Sequence[Aim] = ()
    # The event weight of each of `events`, if the data are weighted.
    weights: Floats | None = None
    # Only in a channel with an `event_id`: a hash of that for each event, to find it in another.
    event_hashes: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def only(self, columns: list[str]) -> Self:
        """Return the same inputs with just these columns."""
        return replace(
            self,
            events=self.events[columns],
            simulations=[
                replace(simulation, events=simulation.events[columns])
                for simulation in self.simulations
            ],
            repairs={name: repair for name, repair in self.repairs.items() if name in columns},
            aims=[replace(aim, events=aim.events[columns]) for aim in self.aims],
        )

    def save(self, path: StrPath) -> None:
        """Write everything to one .npz file for `load`. The file appears only once it is whole."""
        about = {name: as_plain(getattr(self, name)) for name in _RECORDS}
        about["columns"] = list(self.events)
        about["aims"] = [(aim.name, aim.position) for aim in self.aims]
        arrays: dict[str, Any] = {"about": json.dumps(about), "stand_for": self.stand_for}
        arrays["event_hashes"] = self.event_hashes
        tables = {
            "events": self.events,
            "spare": self.spare_rows.reindex(columns=self.events.columns),
        }
        for number, simulation in enumerate(self.simulations):
            tables[f"simulation_{number}"] = simulation.events
            arrays[f"weights_{number}"] = simulation.weights
            if isinstance(simulation, BinnedSimulation):
                arrays[f"dispersions_{number}"] = simulation.dispersions
        for number, aim in enumerate(self.aims):
            tables[f"aim_{number}"] = aim.events
            arrays[f"aim_{number}_weights"] = aim.weights
        for name, table in tables.items():
            arrays[name] = _numbers(table)
            arrays[f"{name}_rows"] = table.index.to_numpy(dtype=np.int64)
        optional = {"data_weights": self.weights} | (vars(self.histogram) if self.histogram else {})
        arrays |= {name: values for name, values in optional.items() if values is not None}
        with atomic_path(path) as scratch:
            np.savez(scratch, **arrays)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read the inputs from a file that `save` has written."""
        with np.load(path, allow_pickle=False) as arrays:
            about = json.loads(arrays["about"].item())

            def table(name: str) -> pd.DataFrame:
                rows = arrays[f"{name}_rows"]
                return pd.DataFrame(arrays[name], index=rows, columns=about["columns"], copy=False)

            def simulation(number: int) -> Simulation:
                fields = table(f"simulation_{number}"), arrays[f"weights_{number}"]
                if f"dispersions_{number}" in arrays:
                    return BinnedSimulation(*fields, arrays[f"dispersions_{number}"])
                return Simulation(*fields)

            n_simulations = sum(name.startswith("weights_") for name in arrays)
            simulations = list(map(simulation, range(n_simulations)))
            records = {
                name: from_plain(cls.__annotations__[name], about[name]) for name in _RECORDS
            }
            histogram = None
            if "edges" in arrays:
                histogram = Histogram(arrays["edges"], arrays["counts"], arrays.get("variances"))
            aims = [
                Aim(name, position, table(f"aim_{number}"), arrays[f"aim_{number}_weights"])
                for number, (name, position) in enumerate(about["aims"])
            ]
            return cls(
                events=table("events"),
                simulations=simulations,
                spare_rows=table("spare"),
                stand_for=arrays["stand_for"],
                histogram=histogram,
                aims=aims,
                weights=arrays.get("data_weights"),
                event_hashes=arrays["event_hashes"],
                **records,
            )


def _numbers(events: pd.DataFrame) -> Floats:
    """Return a table as one array of floats, events × columns, in a type that suits all columns.

    Left alone, pandas joins a boolean column and floats into an array of objects.
    """
    return events.to_numpy(dtype=np.result_type(np.float32, *events.dtypes))
