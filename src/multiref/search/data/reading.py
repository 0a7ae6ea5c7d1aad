"""Reading a search's inputs: its events are loaded, repaired and checked."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.arrays import Floats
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
from multiref.search.data.like_the_data import like_the_data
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
    """Read everything that a search trains and tests on, whether its data are events or bins.

    What cannot be searched raises an `InputError`. What is only doubtful is among the `checks`.
    """
    key_checks = unused_keys(settings)
    _log_warnings(key_checks)
    data = _read_data(settings)
    if data is None:
        inputs = histogram_inputs(settings)
    else:
        loaded, spare_columns = data
        inputs = _event_inputs(settings, loaded, spare_columns)
    return replace(inputs, checks=[*inputs.checks, *key_checks])


def _log_warnings(checks: Sequence[Check]) -> None:
    for check in checks:
        logger.warning("%s %s", check.finding, check.advice)


def _event_inputs(settings: Settings, loaded: LoadedEvents, spare_columns: pd.DataFrame) -> Inputs:
    """Check and repair the data's events, and add the simulations and the signals of `aim_at`."""
    data, id_checks = told_apart(loaded)
    inputs = _one_row_an_event(data, settings)
    _log_warnings(id_checks)
    accounts = [_account_of_data(data, inputs, id_checks)]
    file_checks = checks_of_files(data)
    copy_checks = _copy_checks(inputs.events, spare_columns, settings)
    inputs = with_spread_masses(_repaired(inputs, settings), settings)
    _require_searchable(inputs, settings, data.source)
    simulations = []
    for entry in settings.sources.simulations:
        parts = [_read_part(source, settings) for source in entry.sources]
        simulation, accounts_of_parts = _simulation(parts, entry, settings, data, inputs)
        simulations.append(simulation)
        accounts += accounts_of_parts
        file_checks += [check for part in parts for check in checks_of_files(part)]
    _log_warnings(file_checks)
    checks = [*copy_checks, *id_checks, *file_checks, *inputs.checks]
    aims = read_aims(settings, inputs)
    return replace(inputs, simulations=simulations, accounts=accounts, checks=checks, aims=aims)


def _account_of_data(data: LoadedEvents, inputs: Inputs, id_checks: Sequence[Check]) -> Account:
    """Return the record of the data, whose summary also says how its rows became events."""
    account = account_of("data", data)
    sentences = [account.summary]
    if len(inputs.spare_rows):
        sentences.append(f"They are {len(inputs.events):,} events, and one row of each is tested.")
    sentences += [check.finding for check in id_checks]
    return replace(account, summary=" ".join(sentences))


def _read_data(settings: Settings) -> tuple[LoadedEvents, pd.DataFrame] | None:
    """Return the data's rows and their spare columns, or None if the data are a histogram."""
    source = settings.sources.data
    if "histogram" in settings.entry or is_histogram_object(source.files):
        return None
    with hinting_at_bins():
        reading = read_need(need_of_data(settings), settings)
    if reading.has_no_table and is_histogram(source.files, source.key):
        return None
    data = searched_events(reading, settings, settings.sources.event_id)
    spare_columns = _spare_columns(reading, settings)
    refuse_rows_of_bins(data, spare_columns)
    return data, spare_columns


def _read_part(source: SimulationSource, settings: Settings) -> LoadedEvents:
    """Return the searched columns and any event weights of one part of a simulation."""
    reading = read_need(need_of_simulation(settings, source), settings)
    return searched_events(reading, settings, weight=source.weight)


def _simulation(
    parts: Sequence[LoadedEvents],
    entry: SimulationSource,
    settings: Settings,
    data: LoadedEvents,
    inputs: Inputs,
) -> tuple[Simulation, list[Account]]:
    """Join the parts of a simulation, and return it with an account of each part.

    Its rows are numbered through all parts, as they are through the files of one. `data` are the
    data as they were read, which no part may equal, and `inputs` has the repairs that it gets too.
    """
    tables, event_weights, accounts = [], [], []
    first_row = 0
    for loaded, source in zip(parts, entry.sources, strict=True):
        events = loaded.events[settings.columns]
        account = account_of("simulation", loaded)
        if events.equals(data.events):
            raise InputError(
                f"A simulation, {loaded.source}, holds the data. Remove it from `simulations`."
            )
        unscaled = loaded.events[source.weight] if source.weight else np.ones(len(events))
        scaled = np.asarray(unscaled, dtype=float) * (source.scale or 1)
        n_negative = int((scaled < 0).sum())
        if n_negative and settings.learns_from_simulations:
            note = f"Its {n_negative:,} negative weights were cancelled against their neighbours'."
            account = replace(account, summary=f"{account.summary} {note}")
        tables.append(events.set_axis(events.index + first_row))
        event_weights.append(scaled)
        accounts.append(account)
        first_row += loaded.n_rows
    events = pd.concat(tables)
    name_in_messages = " and ".join(part.source for part in parts[:3])
    _require_searchable(Inputs(events), settings, name_in_messages)
    weights = np.concatenate(event_weights)
    simulation = Simulation(like_the_data(events, weights, inputs, settings)[0], weights)
    # This also refuses event weights that are no density, so it is done in either case.
    positive = simulation.made_positive(name_in_messages, settings.seed)
    # Only a classifier needs them positive. Counts keep their signs, which blurs no edge.
    return positive if settings.learns_from_simulations else simulation, accounts


def _one_row_an_event(data: LoadedEvents, settings: Settings) -> Inputs:
    """Return inputs with one row of each `event_id` as the events, and the rest as spare rows.

    The row is drawn at random. Any choice by its values would have to be the user's own.
    """
    if data.ids is None:
        return Inputs(data.events)
    order = stream(settings.seed, "one row an event").permutation(len(data.ids))
    _, first_drawn, event_of_row = np.unique(
        data.ids[order], return_index=True, return_inverse=True
    )
    n_events = len(first_drawn)
    if n_events < len(order) / 100:
        raise InputError(
            f"By `event_id`, the {len(order):,} rows of {data.source} are only {n_events:,} "
            "events. Name the columns that together tell events apart, such as [run, event]."
        )
    # For each row, the one that is tested for its event.
    chosen = np.empty(len(order), dtype=np.int64)
    chosen[order] = order[first_drawn][event_of_row]
    is_tested = chosen == np.arange(len(chosen))
    stand_for = data.events.index.to_numpy()[chosen[~is_tested]]
    return Inputs(data.events[is_tested], spare_rows=data.events[~is_tested], stand_for=stand_for)


def _copy_checks(
    events: pd.DataFrame, spare_columns: pd.DataFrame, settings: Settings
) -> list[Check]:
    """Check for exact copies among all events, and for near ones around the middle of the scan."""
    if len(settings.columns) < COLUMNS_FOR_COPIES:
        # Missing values become one number, so that copies stay copies.
        events = events.join(_measured_columns(spare_columns)).fillna(0)
    mass, *rest = (column.to_numpy() for _, column in events.items())
    positions = settings.scan.positions[0]
    centre = positions[len(positions) // 2].centre
    exact = repeated_events(mass, rest, settings.seed)
    return [exact, *near_copies(mass, rest, centre, settings.seed)]


def _measured_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return the first few columns that hold fractions, which only serve to tell events apart."""
    # A whole number may be the row's own, which would tell its copies apart.
    measured = [name for name in table if (table[name].dropna() % 1).any()]
    return table[measured[: COLUMNS_FOR_COPIES + 1]]


def _spare_columns(reading: Reading, settings: Settings) -> pd.DataFrame:
    """Return a few columns of the data that the search does not use."""
    table = reading.others()
    searched = {name.casefold() for name in settings.columns}
    unused = [name for name in table if str(name).casefold() not in searched]
    return table[unused[:SPARE_COLUMNS]]


def _repaired(inputs: Inputs, settings: Settings) -> Inputs:
    """Return the inputs with their stand-ins and wild tails repaired, and a record of that.

    A stand-in is a value such as -999 that means "not measured". Rows with one in the first mass
    are left out, and elsewhere it is filled in. Tails are tamed only if a classifier minds them.
    """
    events = inputs.events
    repairs, checks = {}, []
    rng = stream(settings.seed, "stand-ins")
    # Trees see only the order of values, and so does a search that weights.
    tames = settings.method.is_counting and settings.training.classifier != "boosted_trees"
    for name in settings.columns:
        values = events[name].to_numpy(dtype=np.float64)
        repair = Repair()
        stand_in = None if "missing_values" in settings.entry else cleaning.find_stand_in(values)
        if stand_in is not None:
            is_first_mass = name == settings.columns[0]
            check = _stand_in_check(name, values, stand_in, is_first_mass)
            _log_warnings([check])
            checks.append(check)
            if is_first_mass:
                events = events[values != stand_in]
                continue
            values = cleaning.fill_in(values, stand_in, rng)
            repair = Repair(stand_in, typical=float(np.median(values)))
        if tames and name in settings.features:
            quantiles, scores = cleaning.taming(values)
            repair = replace(repair, values=quantiles, scores=scores)
        if repair.stand_in is not None or repair.values:
            repairs[name] = repair
            events = events.assign(**{name: repair(values)})
    return _with_repaired_spare_rows(replace(inputs, events=events, repairs=repairs, checks=checks))


def _stand_in_check(name: str, values: Floats, stand_in: float, is_first_mass: bool) -> Check:
    """Return the warning that a value of this column was taken for a missing one."""
    n_rows = (values == stand_in).sum()
    fate = "were left out" if is_first_mass else "got the values of other rows, drawn at random"
    finding = f"{name} is {stand_in:g} in {n_rows:,} rows, far from all else."
    advice = (
        f"It was taken for a missing value, and those rows {fate}. List it under "
        "`missing_values` to leave them out, or set `missing_values: []` to keep it."
    )
    return Check("missing_values", "warn", finding, advice)


def _with_repaired_spare_rows(inputs: Inputs) -> Inputs:
    """Give the spare rows the events' repairs, and drop those whose event was left out."""
    kept = np.isin(inputs.stand_for, inputs.events.index)
    if not kept.size:
        return inputs
    rows = inputs.spare_rows[kept]
    repaired = {name: repair(rows[name].to_numpy()) for name, repair in inputs.repairs.items()}
    return replace(inputs, spare_rows=rows.assign(**repaired), stand_for=inputs.stand_for[kept])


def _require_searchable(inputs: Inputs, settings: Settings, source: str) -> None:
    """Refuse events on which the search cannot run. `source` is what messages call them.

    A window may miss them or hold them all, another column may be the first mass again, or no
    position may be fit to test.
    """
    events = inputs.events
    for span, windows in zip(settings.scan.ranges, settings.scan.positions, strict=True):
        values = events[span.feature]
        least, most = values.min(), values.max()
        # An empty window between two sidebands is an outcome, and no mistake.
        if span is settings.scan.ranges[0] and least < span.low < span.high < most:
            continue
        # A scan's range may hold every event, as long as each of its windows does not.
        suspects = [span] if not span.contains(values).any() else []
        suspects += [window for window in windows if window.low < least and most < window.high]
        if not suspects and len(windows) == 1:
            suspects = list(windows)
        for window in suspects:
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
