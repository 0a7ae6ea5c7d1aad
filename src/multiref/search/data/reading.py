"""From a search's settings to its inputs: read the events, repair them, and say what was found."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.errors import InputError
from multiref.events.skims.merging import Reading
from multiref.events.votes import require_split
from multiref.io.histograms.objects import is_histogram_object
from multiref.io.histograms.reader import is_histogram
from multiref.io.reading.loaded import LoadedEvents
from multiref.reweighting.simulation import Simulation
from multiref.search.config.needs import (
    COLUMNS_FOR_COPIES,
    SPARE_COLUMNS,
    need_of_data,
    need_of_simulation,
)
from multiref.search.config.requests import SimulationSource
from multiref.search.config.settings import Settings
from multiref.search.data import cleaning
from multiref.search.data.cleaning import Repair
from multiref.search.data.grading import Check
from multiref.search.data.histogram_input import histogram_inputs
from multiref.search.data.inputs import Account, Inputs
from multiref.search.data.recorded_masses import with_spread_masses
from multiref.search.data.repeats import near_copies, repeated_events
from multiref.search.data.rows_of_bins import hinting_at_bins, refuse_rows_of_bins
from multiref.search.data.sample import Sample
from multiref.search.data.shared_ids import told_apart
from multiref.search.data.signals import read_aims
from multiref.search.data.source import account_of, checks_of_files, read_need, searched_events
from multiref.search.data.unused_keys import unused_keys
from multiref.seeding import stream

logger = logging.getLogger(__name__)


def read_inputs(settings: Settings) -> Inputs:
    """Everything that a search trains and tests on."""
    of_keys = unused_keys(settings)
    for check in of_keys:
        logger.warning("%s %s", check.finding, check.advice)
    found = _read_data(settings)
    inputs = _event_inputs(settings, *found) if found else histogram_inputs(settings)
    return replace(inputs, checks=[*inputs.checks, *of_keys])


def _event_inputs(settings: Settings, loaded: LoadedEvents, spare: pd.DataFrame) -> Inputs:
    data, of_ids = told_apart(loaded)
    account, inputs = account_of("data", data), _one_row_an_event(data, settings)
    if len(inputs.spare_rows):
        note = f"They are {len(inputs.events):,} events, and one row of each is tested."
        account = replace(account, summary=f"{account.summary} {note}")
    for check in of_ids:
        logger.warning("%s %s", check.finding, check.advice)
        account = replace(account, summary=f"{account.summary} {check.finding}")
    of_files, copies = checks_of_files(data), _copy_checks(inputs.events, spare, settings)
    inputs = with_spread_masses(_repaired(inputs, settings), settings)
    _require_searchable(inputs, settings, data.source)
    accounts, simulations = [account], []
    for entry in settings.sources.simulations:
        parts = [
            searched_events(
                read_need(need_of_simulation(settings, x), settings), settings, (), x.weight
            )
            for x in entry.sources
        ]
        simulation, own = _simulation(parts, entry, settings, data, inputs)
        simulations.append(simulation)
        accounts += own
        of_files += [check for part in parts for check in checks_of_files(part)]
    for check in of_files:
        logger.warning("%s %s", check.finding, check.advice)
    checks, aims = [*copies, *of_ids, *of_files, *inputs.checks], read_aims(settings, inputs)
    return replace(inputs, simulations=simulations, accounts=accounts, checks=checks, aims=aims)


def _read_data(settings: Settings) -> tuple[LoadedEvents, pd.DataFrame] | None:
    """The events with their spare columns, or None if the data are a histogram."""
    source = settings.sources.data
    if "histogram" in settings.entry or is_histogram_object(source.files):
        return None
    with hinting_at_bins():
        reading = read_need(need_of_data(settings), settings)
    if reading.has_no_table and is_histogram(source.files, source.key):
        return None
    data = searched_events(reading, settings, settings.sources.event_id)
    spare = _spare_columns(reading, settings)
    refuse_rows_of_bins(data, spare)
    return data, spare


def _simulation(
    parts: Sequence[LoadedEvents],
    entry: SimulationSource,
    settings: Settings,
    data: LoadedEvents,
    inputs: Inputs,
) -> tuple[Simulation, list[Account]]:
    """Its rows count through all parts, as they do through the files of one."""
    tables, weights, accounts, start = [], [], [], 0
    for loaded, source in zip(parts, entry.sources, strict=True):
        events, account = loaded.events[settings.columns], account_of("simulation", loaded)
        if events.equals(data.events):
            raise InputError(
                f"A simulation, {loaded.source}, holds the data. Remove it from `simulations`."
            )
        own = loaded.events[source.weight] if source.weight else np.ones(len(events))
        weights.append(np.asarray(own, dtype=float) * (source.scale or 1))
        if (negative := int((weights[-1] < 0).sum())) and settings.learns_from_simulations:
            note = f"Its {negative:,} negative weights were cancelled against their neighbours'."
            account = replace(account, summary=f"{account.summary} {note}")
        tables.append(events.set_axis(events.index + start))
        accounts.append(account)
        start += loaded.n_rows
    events, named = pd.concat(tables), " and ".join(part.source for part in parts[:3])
    _require_searchable(Inputs(events), settings, named)
    if not settings.learns_from_simulations:
        # Their bins must hold their fair share too.
        events = with_spread_masses(Inputs(events), settings).events
    simulation = Simulation(inputs.like_the_data(events), np.concatenate(weights))
    # This also refuses weights that are no density. Counts keep their signs, which blurs no edge.
    positive = simulation.made_positive(named, settings.seed)
    return positive if settings.learns_from_simulations else simulation, accounts


def _one_row_an_event(data: LoadedEvents, settings: Settings) -> Inputs:
    """The row is drawn at random. Any choice by its values would have to be the user's own."""
    if data.ids is None:
        return Inputs(data.events)
    order = stream(settings.seed, "one row an event").permutation(len(data.ids))
    _, first, event = np.unique(data.ids[order], return_index=True, return_inverse=True)
    if len(first) < len(order) / 100:
        raise InputError(
            f"By `event_id`, the {len(order):,} rows of {data.source} are only {len(first):,} "
            "events. Name the columns that together tell events apart, such as [run, event]."
        )
    chosen = np.empty(len(order), dtype=np.int64)
    chosen[order] = order[first][event]
    tested = chosen == np.arange(len(chosen))
    stand_for = data.events.index.to_numpy()[chosen[~tested]]
    return Inputs(data.events[tested], spare_rows=data.events[~tested], stand_for=stand_for)


def _copy_checks(events: pd.DataFrame, spare: pd.DataFrame, settings: Settings) -> list[Check]:
    if len(settings.columns) < COLUMNS_FOR_COPIES:
        # Missing values become one number, so that copies stay copies.
        events = events.join(_witnesses(spare)).fillna(0)
    mass, *rest = (events.iloc[:, at].to_numpy() for at in range(events.shape[1]))
    centre = settings.scan.positions[0][len(settings.scan.positions[0]) // 2].centre
    exact = repeated_events(mass, rest, settings.seed)
    return [exact, *near_copies(mass, rest, centre, settings.seed)]


def _witnesses(table: pd.DataFrame) -> pd.DataFrame:
    """Further measured columns of the data, which only serve to tell events apart."""
    # A whole number may be the row's own, which would tell its copies apart.
    measured = [name for name in table if (table[name].dropna() % 1).any()]
    return table[measured[: COLUMNS_FOR_COPIES + 1]]


def _spare_columns(reading: Reading, settings: Settings) -> pd.DataFrame:
    """A few columns of the data that the search does not use."""
    table, taken = reading.others(), {name.casefold() for name in settings.columns}
    return table[[name for name in table if str(name).casefold() not in taken][:SPARE_COLUMNS]]


def _repaired(inputs: Inputs, settings: Settings) -> Inputs:
    events, repairs, checks = inputs.events, {}, []
    rng = stream(settings.seed, "stand-ins")
    # Trees see only the order of values, and so does a search that weights.
    tames = settings.method.is_counting and settings.training.classifier != "boosted_trees"
    for name in settings.columns:
        x, repair = events[name].to_numpy(dtype=np.float64), Repair()
        stand_in = None if "missing_values" in settings.entry else cleaning.find_stand_in(x)
        if stand_in is not None:
            is_first = name == settings.columns[0]
            fate = "were left out" if is_first else "got the values of other rows, drawn at random"
            finding = (
                f"{name} is {stand_in:g} in {(x == stand_in).sum():,} rows, far from all else."
            )
            advice = (
                f"It was taken for a missing value, and those rows {fate}. List it under "
                "`missing_values` to leave them out, or set `missing_values: []` to keep it."
            )
            logger.warning("%s %s", finding, advice)
            checks.append(Check("missing_values", "warn", finding, advice))
            if is_first:
                events = events[x != stand_in]
                continue
            x = cleaning.fill_in(x, stand_in, rng)
            repair = Repair(stand_in, float(np.median(x)))
        if tames and name in settings.features:
            repair = Repair(repair.stand_in, repair.typical, *cleaning.taming(x))
        if repair.stand_in is not None or repair.values:
            repairs[name], events = repair, events.assign(**{name: repair(x)})
    inputs = replace(inputs, events=events, repairs=repairs, checks=checks)
    kept = np.isin(inputs.stand_for, events.index)
    spare = inputs.like_the_data(inputs.spare_rows[kept]) if kept.size else inputs.spare_rows
    return replace(inputs, spare_rows=spare, stand_for=inputs.stand_for[kept])


def _require_searchable(inputs: Inputs, settings: Settings, source: str) -> None:
    """Refuse windows that miss the events, and a search with no position that can be tested."""
    events = inputs.events
    for span, windows in zip(settings.scan.ranges, settings.scan.positions, strict=True):
        values = events[span.feature]
        # A scan's range may hold every event, as long as each of its windows does not.
        suspects = [span] if not span.contains(values).any() else []
        suspects += [w for w in windows if w.low < values.min() and values.max() < w.high]
        for window in suspects or (windows if len(windows) == 1 else []):
            # An empty window between two sidebands is an outcome, and no mistake.
            if (
                span is not settings.scan.ranges[0]
                or not values.min() < span.low < span.high < values.max()
            ):
                require_split(events, [window], source)
    first, *others = settings.columns
    # Names are matched whatever their case, so two spellings can be one column.
    for name in others:
        if events[name].equals(events[first]):
            raise InputError(
                f"{name!r} and {first!r} are the same column of {source}, so a cut on it would "
                f"select the window itself. Remove {name!r}."
            )
    Sample(events, settings, inputs.holes).require_testable(source)
