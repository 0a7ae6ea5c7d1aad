"""Reading a search's inputs: its events are loaded, repaired and checked."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.errors import InputError
from multiref.events.skims.merging import Reading
from multiref.io.reading.loaded import LoadedEvents
from multiref.search.config.settings import Settings
from multiref.search.data import cleaning
from multiref.search.data.cleaning import Repair
from multiref.search.data.grading import Check
from multiref.search.data.histogram_input import histogram_inputs
from multiref.search.data.inputs import Account, Inputs
from multiref.search.data.recorded_masses import with_spread_masses
from multiref.search.data.repeats import copy_checks, with_measured_columns
from multiref.search.data.rows_of_bins import refuse_rows_of_bins
from multiref.search.data.searchable import require_searchable
from multiref.search.data.shared_events import hashes_of_events
from multiref.search.data.shared_ids import drawn_rows, has_few_events, told_apart
from multiref.search.data.signals import read_aims
from multiref.search.data.simulation_reading import with_simulations
from multiref.search.data.source import (
    account_of,
    checks_of_files,
    read_data,
    searched_events,
    spare_columns_of,
)
from multiref.search.data.unused_keys import unused_keys
from multiref.search.data.weight_checks import require_usable, unused_weights
from multiref.seeding import stream

logger = logging.getLogger(__name__)


def read_inputs(settings: Settings) -> Inputs:
    """Return the inputs alone of `read_inputs_and_data`."""
    return read_inputs_and_data(settings)[0]


def read_inputs_and_data(settings: Settings) -> tuple[Inputs, Reading | None]:
    """Read everything that a search trains and tests on, whether its data are events or bins.

    What cannot be searched raises an `InputError`. What is only doubtful is among the `checks`.
    Beside the inputs, this returns the data's events as they were read, unless they are bins.
    """
    key_checks = unused_keys(settings)
    _log_warnings(key_checks)
    reading = read_data(settings)
    inputs = histogram_inputs(settings) if reading is None else _event_inputs(settings, reading)
    return replace(inputs, checks=[*inputs.checks, *key_checks]), reading


def _log_warnings(checks: Sequence[Check]) -> None:
    for check in checks:
        logger.warning("%s %s", check.finding, check.advice)


def _event_inputs(settings: Settings, reading: Reading) -> Inputs:
    """Check and repair the data's events, and add the simulations and the signals of `aim_at`."""
    weight = settings.sources.data.weight
    loaded = searched_events(reading, settings, settings.sources.event_id, weight)
    spare_columns = spare_columns_of(reading, settings)
    refuse_rows_of_bins(loaded, spare_columns)
    data, id_checks = told_apart(loaded)
    searched = data.events[settings.columns]
    inputs = _one_row_an_event(replace(data, events=searched), settings)
    _log_warnings(id_checks)
    accounts = [_account_of_data(data, inputs, id_checks)]
    file_checks = [
        *checks_of_files(data),
        *unused_weights(reading.further(), settings, data.source),
    ]
    copies = copy_checks(
        with_measured_columns(inputs.events, spare_columns), settings.scan.middle, settings.seed
    )
    inputs = with_spread_masses(_repaired(inputs, settings), settings)
    require_searchable(inputs, settings, data.source)
    _log_warnings(file_checks)
    if weight:
        weights = data.events.loc[inputs.events.index, weight].astype(np.float64)
        require_usable(weights, settings, data.source)
        inputs = replace(inputs, weights=weights.to_numpy())
    checks = [*copies, *id_checks, *file_checks, *inputs.checks]
    inputs = _with_simulations(
        replace(inputs, accounts=accounts, checks=checks), searched, settings
    )
    hashes = hashes_of_events(reading, settings, inputs.events.index)
    return replace(inputs, aims=read_aims(settings, inputs), event_hashes=hashes)


def _with_simulations(inputs: Inputs, data: pd.DataFrame, settings: Settings) -> Inputs:
    """Add the simulations to the inputs, and log the faults that were found in them."""
    joined = with_simulations(inputs, data, settings)
    _log_warnings([check for check in joined.checks[len(inputs.checks) :] if check.grade != "ok"])
    return joined


def _account_of_data(data: LoadedEvents, inputs: Inputs, id_checks: Sequence[Check]) -> Account:
    """Return the record of the data, whose summary also says how its rows became events."""
    account = account_of("data", data)
    sentences = [account.summary]
    if len(inputs.spare_rows):
        sentences.append(f"They are {len(inputs.events):,} events, and one row of each is tested.")
    sentences += [check.finding for check in id_checks]
    return replace(account, summary=" ".join(sentences))


def _one_row_an_event(data: LoadedEvents, settings: Settings) -> Inputs:
    """Return inputs with one row of each `event_id` as the events, and the rest as spare rows.

    The row is drawn at random. Any choice by its values would have to be the user's own.
    """
    if data.ids is None:
        return Inputs(data.events)
    if has_few_events(data.ids):
        raise InputError(
            f"By `event_id`, the {len(data.ids):,} rows of {data.source} are only "
            f"{len(np.unique(data.ids)):,} events. Name the columns that together tell events "
            "apart, such as [run, event]."
        )
    chosen = drawn_rows(data.ids, settings.seed)
    is_tested = chosen == np.arange(len(chosen))
    stand_for = data.events.index.to_numpy()[chosen[~is_tested]]
    return Inputs(data.events[is_tested], spare_rows=data.events[~is_tested], stand_for=stand_for)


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
            check = cleaning.stand_in_check(name, values, stand_in, is_first_mass)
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


def _with_repaired_spare_rows(inputs: Inputs) -> Inputs:
    """Give the spare rows the events' repairs, and drop those whose event was left out."""
    kept = np.isin(inputs.stand_for, inputs.events.index)
    if not kept.size:
        return inputs
    rows = inputs.spare_rows[kept]
    repaired = {name: repair(rows[name].to_numpy()) for name, repair in inputs.repairs.items()}
    return replace(inputs, spare_rows=rows.assign(**repaired), stand_for=inputs.stand_for[kept])
