"""The one way from a search's inputs to what it reports.

The run, its control, the injection study and the neighbours of an excess all call `analyse`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from multiref.events.windows import Window
from multiref.search.backgrounds.simulated_structure import shown_by_simulations
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.checks import run_checks
from multiref.search.inference.closer_look import look_closer
from multiref.search.inference.control_bias import Control
from multiref.search.inference.examination_check import examination_checks
from multiref.search.inference.in_memory import Tested, run_trials
from multiref.search.inference.inference import Depth, Inference
from multiref.search.inference.looks import of_first_look
from multiref.search.inference.peak_records import measured_peaks
from multiref.search.inference.peaks import find_excesses
from multiref.search.inference.repair import examine_excesses, misleading_columns
from multiref.search.inference.search import Search
from multiref.search.stats.fitter import fitting


def analyse(
    inputs: Inputs,
    settings: Settings,
    *,
    control: Inference | None = None,
    depth: Depth = Depth.FULL,
    left_out: Sequence[Window] = (),
    tested: Tested | None = None,
    cores: int = 1,
    step: Callable[[int], Any] = int,
) -> Inference:
    """Search some events, and return what is found at this `depth`.

    It tests every trial, allows for the control's bias, finds the excesses, runs the checks and
    cross-examines. If columns have misled it, it sets them aside and starts again.

    `control` is the first look of the same search at events that hold no signal. `left_out` are
    further ranges of the first mass to ignore. The workflow's jobs have made the trials already,
    and pass them as `tested`. Otherwise they are made on this many `cores`, and `step` is told of
    each piece of that work.
    """
    search = Search(settings, inputs).without(left_out)
    tested = look_closer(search, tested or run_trials(search, cores, step), cores)
    trials = tested.trials
    judged = Control.of(search, control) if control else None
    inference = Inference(asked=search, search=search, trials=trials, control=judged)
    if not len(trials.z):
        return inference
    with fitting(f"the reported trial in {settings.scan.ranges[0]}"):
        if settings.blind:
            return _blind(inference, tested)
        if depth is Depth.FIRST_LOOK:
            z_local, overall = float(trials.z[trials.best()]), trials.of_the_best(settings.seed)
            return replace(inference, z_local=z_local, overall=overall)
        inference = _repaired(inference, tested, depth, cores)
        return _described(inference) if depth is Depth.FULL else inference


def _blind(inference: Inference, tested: Tested) -> Inference:
    """Run the checks, and show the plainest trial's blinded region."""
    search, trials, trial = inference.search, tested.trials, None
    # In a scan, each bin is in some window.
    if not search.settings.scan.moves:
        plain = np.flatnonzero(~trials.choice.any(axis=1) & (trials.variant == 0))
        trial = search.trial(trials, plain[-1] if len(plain) else 0, tested.trained_at)
    return replace(inference, trial=trial, checks=run_checks(search, trial, trials))


def _repaired(inference: Inference, tested: Tested, depth: Depth, cores: int) -> Inference:
    """Conclude a search, and repeat it with fewer columns until none misleads it.

    The last round's global p-value pays nothing for earlier rounds. Which round is the last is
    decided by the sidebands and by the shape of an excess, and not by which round has the largest
    one. So the p-value is that of a search which never listed those columns.
    """
    while True:
        earlier, found = inference.examined, _one_round(inference, tested, depth, cores)
        if not (columns := misleading_columns(found)):
            break
        search = found.search.setting_aside(columns)
        control = _control_without(columns, search, found.control, cores)
        tested = look_closer(search, run_trials(search, cores), cores)
        if not len(tested.trials.z):
            break
        rejected = [replace(x, stands=False) for x in found.examined if x.tests.is_rejected]
        inference = replace(
            inference,
            search=search,
            control=control,
            examined=[*earlier, *rejected],
            set_aside=[*inference.set_aside, *columns],
        )
    return replace(found, examined=[*earlier, *found.examined])


def _one_round(inference: Inference, tested: Tested, depth: Depth, cores: int) -> Inference:
    """Find, check and examine the excesses among one round's trials."""
    search, control, (trials, trained_at) = inference.search, inference.control, tested
    z_without_control = None
    if control:
        best = trials.of_the_best(search.settings.seed)
        z_without_control = of_first_look(best, search.settings).z
        trials = control.allowing_for(search, trials, trained_at)
    excesses = find_excesses(search, trials, trained_at, control)
    trial = excesses.largest.trial
    return replace(
        inference,
        trials=trials,
        trained_at=trained_at,
        z_local=trial.z_local,
        overall=excesses.largest.overall,
        trial=trial,
        excesses=excesses,
        checks=run_checks(search, trial, excesses.remaining, excesses.reaches),
        examined=examine_excesses(search, excesses, cores, in_full=depth is Depth.FULL),
        z_without_control=z_without_control,
    )


def _control_without(
    columns: Sequence[str], search: Search, control: Control | None, cores: int
) -> Control | None:
    """Search the control again, for a `search` that has set these columns aside."""
    if control is None:
        return None
    settings = control.search.settings.without(columns)
    inputs = control.search.inputs.only(settings.columns)
    return Control.of(search, analyse(inputs, settings, depth=Depth.FIRST_LOOK, cores=cores))


def _described(inference: Inference) -> Inference:
    """Measure each peak, and add the checks that cannot change a significance."""
    excesses = inference.excesses
    assert excesses is not None
    peaks, of_peaks = measured_peaks(excesses.peaks)
    significant = [each.trial for each in excesses.significant]
    checks = [
        *inference.checks,
        *excesses.checks,
        *of_peaks,
        *examination_checks(inference.examined, inference.set_aside),
        *shown_by_simulations(significant, inference.search.inputs),
    ]
    return replace(inference, peaks=peaks, checks=checks)
