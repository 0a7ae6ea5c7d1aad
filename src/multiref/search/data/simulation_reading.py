"""Reading a search's simulations, which are repaired and checked as its data are."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.events.skims.merging import Reading
from multiref.io.reading.loaded import LoadedEvents
from multiref.reweighting.simulation import Simulation
from multiref.search.config.needs import need_of_simulation
from multiref.search.config.requests import SimulationSource
from multiref.search.config.settings import Settings
from multiref.search.data import simulation_checks
from multiref.search.data.binned_sources import read_binned
from multiref.search.data.comparisons import require_fine_bins
from multiref.search.data.grading import Check, faults_of
from multiref.search.data.inputs import Account, BinnedSimulation, Inputs
from multiref.search.data.like_the_data import like_the_data
from multiref.search.data.repeats import with_measured_columns
from multiref.search.data.sample import Sample
from multiref.search.data.searchable import require_searchable
from multiref.search.data.shared_ids import drawn_rows, has_few_events, told_apart
from multiref.search.data.source import (
    account_of,
    checks_of_files,
    read_unless_histogram,
    searched_events,
    spare_columns_of,
)


@dataclass(frozen=True)
class _Part:
    """One part of a simulation, with its event weights scaled."""

    # Its events as they were read, with any columns that tell them apart. A histogram has none.
    raw: pd.DataFrame | None
    # Its events with the data's repairs.
    events: pd.DataFrame
    weights: Floats
    # As in `BinnedSimulation`.
    dispersions: Floats
    # The number of rows in its files, and what messages call those.
    n_rows: int
    source: str
    account: Account
    # What was found in its events or bins, and in reading its files.
    checks: Sequence[Check]
    file_checks: Sequence[Check] = ()


def with_simulations(inputs: Inputs, data: pd.DataFrame, settings: Settings) -> Inputs:
    """Return the inputs with the entry's simulations, their accounts and their checks.

    `data` are the data's events as they were read, and `inputs` has their repairs.
    """
    if not settings.sources.simulations:
        return inputs
    sample = Sample(inputs.events, settings, inputs.holes)
    simulations, accounts, file_checks, faults = [], [], [], []
    for number, entry in enumerate(settings.sources.simulations, start=1):
        parts = [_read_part(source, settings, inputs, data) for source in entry.sources]
        source = " and ".join(part.source for part in parts[:3])
        simulation = _joined(parts, source, settings)
        checks = [check for part in parts for check in part.checks]
        if rows := [part for part in parts if part.raw is not None]:
            raw = pd.concat([part.raw for part in rows]).fillna(0)
            weights = np.concatenate([part.weights for part in rows])
            checks += simulation_checks.checks_of_rows(raw, weights, data, settings)
        checks += simulation_checks.checks_of_counts(simulation, sample, checks)
        title = f"Simulation {entry.name or number!r}, in {source}"
        faults += faults_of(checks, simulation_checks.NAME, title)
        simulations.append(simulation)
        accounts += [part.account for part in parts]
        file_checks += [check for part in parts for check in part.file_checks]
    return replace(
        inputs,
        simulations=simulations,
        accounts=[*inputs.accounts, *accounts],
        checks=[*inputs.checks, *file_checks, *(faults or [simulation_checks.SOUND])],
    )


def _read_part(
    source: SimulationSource, settings: Settings, inputs: Inputs, data: pd.DataFrame
) -> _Part:
    """Read the events or the histogram of one part. It must not equal the `data` as read."""
    reading = read_unless_histogram(need_of_simulation(settings, source), settings)
    if reading is None:
        return _binned_part(source, settings, inputs)
    loaded = searched_events(reading, settings, weight=source.weight)
    if loaded.events[settings.columns].equals(data):
        raise InputError(
            f"A simulation, {loaded.source}, holds the data. Remove it from `simulations`."
        )
    account = account_of("simulation", loaded)
    sentences = [account.summary]
    table = _one_row_an_event(reading, loaded, source, settings)
    if len(table) < len(loaded.events):
        sentences.append(f"They are {len(table):,} events, and one row of each is used.")
    unscaled = table[source.weight] if source.weight else np.ones(len(table))
    weights = np.asarray(unscaled, dtype=float) * (source.scale or 1)
    n_negative = int((weights < 0).sum())
    if n_negative and settings.learns_from_simulations:
        sentences.append(
            f"Its {n_negative:,} negative weights were cancelled against their neighbours'."
        )
    raw = table[settings.columns]
    # Copies may well differ in their event weights.
    spare_columns = spare_columns_of(reading, settings).drop(
        columns=list(source.weight_columns), errors="ignore"
    )
    events, own = like_the_data(raw, weights, inputs, settings)
    precision = simulation_checks.check_of_precision(own, inputs, settings)
    return _Part(
        raw=with_measured_columns(raw, spare_columns),
        events=events,
        weights=weights,
        dispersions=np.ones(len(raw)),
        n_rows=loaded.n_rows,
        source=loaded.source,
        account=replace(account, summary=" ".join(sentences)),
        checks=[precision],
        file_checks=checks_of_files(loaded),
    )


def _binned_part(source: SimulationSource, settings: Settings, inputs: Inputs) -> _Part:
    """Read a part that is a histogram, or refuse it if its bins are too coarse."""
    binned = read_binned(source, settings, inputs)
    template = binned.template
    precision = simulation_checks.check_of_precision([binned.rounding], inputs, settings)
    require_fine_bins(precision, template.source)
    cure = "Make sure that it was filled after that selection. A control needs its own."
    checks = [precision, *binned.selection_checks(simulation_checks.NAME, settings, cure)]
    if binned.squares is None:
        finding = "Its bins have no errors and are no counts, so it is taken to have no noise."
        advice = "If it was filled with events, give its errors (Sumw2), or the unscaled counts."
        checks.append(Check(simulation_checks.NAME, "warn", finding, advice))
    return _Part(
        raw=None,
        events=binned.events,
        weights=binned.weights * (source.scale or 1),
        dispersions=binned.dispersions,
        n_rows=len(binned.events),
        source=template.source,
        account=binned.account("simulation"),
        checks=checks,
    )


def _one_row_an_event(
    reading: Reading, loaded: LoadedEvents, source: SimulationSource, settings: Settings
) -> pd.DataFrame:
    """Return one of the `loaded` rows of each `event_id`, drawn at random as in the data.

    All rows are returned if the simulation lacks those columns, or if they do not number events.
    """
    named = None
    if settings.sources.event_id:
        with suppress(InputError):
            named = searched_events(reading, settings, settings.sources.event_id, source.weight)
    if named is None or len(named.events) < len(loaded.events):
        return loaded.events
    named, doubts = told_apart(replace(named, events=named.events[settings.columns]))
    assert named.ids is not None
    if has_few_events(named.ids) or any(check.grade == "fail" for check in doubts):
        return loaded.events
    chosen = drawn_rows(named.ids, settings.seed)
    if source.weight:
        signs = np.sign(loaded.events[source.weight].to_numpy())
        # Counter-events share the number of the event that they cancel, and are no candidates.
        if (signs * signs[chosen] < 0).any():
            return loaded.events
    return loaded.events[chosen == np.arange(len(chosen))]


def _joined(parts: Sequence[_Part], source: str, settings: Settings) -> Simulation:
    """Join the parts of a simulation, or refuse it by the name `source` if it cannot be searched.

    Its rows are numbered through all parts, as they are through the files of one.
    """
    first_rows = np.cumsum([0, *(part.n_rows for part in parts[:-1])])
    events = pd.concat(
        part.events.set_axis(part.events.index + first)
        for part, first in zip(parts, first_rows, strict=True)
    )
    require_searchable(Inputs(events), settings, source)
    weights = np.concatenate([part.weights for part in parts])
    if any(part.raw is None for part in parts):
        dispersions = np.concatenate([part.dispersions for part in parts])
        return BinnedSimulation(events, weights, dispersions)
    simulation = Simulation(events, weights)
    # This also refuses event weights that are no density, so it is done in either case.
    positive = simulation.made_positive(source, settings.seed)
    # Only a classifier needs them positive. Counts keep their signs, which blurs no edge.
    return positive if settings.learns_from_simulations else simulation
