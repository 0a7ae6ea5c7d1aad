"""From all trials to the findings: the largest excess, the peaks, the checks and the tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.classifiers.table import classifier_name
from multiref.errors import InputError
from multiref.events.windows import Window, windows_without
from multiref.search.config import tuning
from multiref.search.config.settings import Point
from multiref.search.data.grading import Check, worst_of_each
from multiref.search.data.signals import describe_signals
from multiref.search.inference.checks import run_checks
from multiref.search.inference.control import erased_by_control
from multiref.search.inference.control_bias import Control
from multiref.search.inference.limit_checks import limit_checks
from multiref.search.inference.looks import of_first_look
from multiref.search.inference.repair import Round, repaired
from multiref.search.inference.scan import Search, TrainedAt
from multiref.search.inference.simulated_structure import shown_by_simulations
from multiref.search.inference.trial import Trial
from multiref.search.inference.unlisted import unlisted_excesses
from multiref.search.output import tables
from multiref.search.output.examination_check import examination_checks
from multiref.search.output.findings import Findings
from multiref.search.output.outcome import Outcome
from multiref.search.output.provenance import provenance_of
from multiref.search.output.saved_model import SearchModel
from multiref.search.output.simulation_table import simulations_table
from multiref.search.output.verdict import verdict
from multiref.search.output.workspace import workspace_of
from multiref.search.stats.fitter import fitting
from multiref.search.stats.model import Prediction
from multiref.search.stats.trials import Trials, p_value


def conclude(
    search: Search,
    trials: Trials,
    trained_at: TrainedAt,
    control: Control | None = None,
    limits: pd.DataFrame | None = None,
    cores: int = 1,
) -> Findings:
    """Turn a search's trials into its findings. `limits` is the table of its limits, if any.

    If columns have misled the search, it is repeated here without them, on this many cores.
    """
    if not len(trials.z):
        raise InputError(
            f"Of the {search.sample.size:,} events, no window and cut selects "
            f"{tuning.FEWEST_SELECTED_IN_SIDEBANDS} in the sidebands, so there is no background "
            "estimate. Widen the windows, loosen `cuts`, add data, remove `method`, or check that "
            "the features vary and do not reveal the first window."
        )
    with fitting(f"the reported trial in {search.settings.ranges[0]}"):
        if not search.settings.blind:
            return _unblinded(Round(search, trials, trained_at, control), limits, cores)
        # It shows the plainest trial's blinded region. In a scan, each bin is in some window.
        plain, trial = np.flatnonzero(~trials.choice.any(axis=1)), None
        if not search.settings.is_scan:
            trial = search.trial(trials, plain[-1] if len(plain) else 0, trained_at)
        checks = [*run_checks(search, trial, trials), *limit_checks(limits)]
        outcome = _outcome(search, trials, trial, checks, control)
        return _findings(search, trial, outcome, Trials.join([]), (), None)


def _unblinded(first: Round, limits: pd.DataFrame | None, cores: int) -> Findings:
    found = repaired(first, cores)
    search, control, settings = found.last.search, found.last.control, found.last.search.settings
    trials, excesses, without = found.trials, found.excesses, None
    if control:
        without = of_first_look(found.last.trials.of_the_best(settings.seed), settings).z
    trial, overall = excesses.largest.trial, excesses.largest.overall
    significant = [each.trial for each in excesses.significant]
    checks = [
        *found.checks,
        *excesses.checks,
        *examination_checks(found.examined, found.set_aside),
        *shown_by_simulations(() if settings.on_simulations else significant, search.inputs),
        *limit_checks(limits),
        *(erased_by_control(settings, trials, excesses.remaining) if control else ()),
    ]
    listed = [each.reach for each in excesses.listed]
    outcome = replace(
        # It names the search as it was asked for, with all its columns.
        _outcome(first.search, trials, trial, checks, control),
        observed=int(trial.region.histogram(trial.members)[trial.region.signal_bins].sum()),
        p_local=p_value(trial.z_local),
        z_local=trial.z_local,
        p_global=overall.p,
        z_global=overall.z,
        p_global_is_bound=overall.is_bound,
        n_pseudo_experiments=overall.n_toys,
        found_by=trial.found_by,
        peaks=tuple(excesses.peaks),
        examined=tuple(found.examined),
        set_aside=tuple(found.set_aside),
        unlisted=tuple(unlisted_excesses(settings, trials, limits, found.examined, listed)),
        control_bias=trial.bias.value if trial.bias else None,
        spurious_signal=trial.bias.error if trial.bias else None,
        z_global_without_control=without,
    )
    fitted = excesses.largest.fitted if trial.whole else None
    scorer = trial.weighting.scorer(trial.row.point.item(), trial.row.choice[0])
    return replace(
        _findings(search, trial, outcome, trials, settings.positions[0], fitted),
        scores=tables.scores_table(trial, scorer, search.inputs).astype(tables.SCORE_TYPES),
        model=SearchModel(scorer, search.inputs.repairs, settings.preparation),
        workspace=workspace_of(trial.model),
    )


def _findings(
    search: Search,
    trial: Trial | None,
    outcome: Outcome,
    listed: Trials,
    shown: Sequence[Window],
    fitted: Prediction | None,
) -> Findings:
    unsearched = windows_without(search.settings.positions[0], outcome.searched)
    words = verdict(outcome, trial.windows if trial else (), unsearched)
    return Findings(
        **vars(replace(outcome, verdict=words)),
        scores=pd.DataFrame(columns=list(tables.SCORE_TYPES)).astype(tables.SCORE_TYPES),
        spectrum=tables.spectrum_table(trial, fitted),
        trials=tables.trials_table(search.settings, listed, outcome),
        selected=tables.feature_table(trial, outcome, search.inputs.repairs),
        overview=tables.overview_table(search.sample, shown),
        simulations=simulations_table(trial),
        model=None,
        workspace=None,
    )


def _outcome(
    search: Search,
    trials: Trials,
    trial: Trial | None,
    checks: list[Check],
    control: Control | None,
) -> Outcome:
    """All that the events of the signal region do not decide."""
    settings = search.settings
    accounts = (*search.inputs.accounts, *([control.judged.account] if control else ()))
    signals, of_signals = describe_signals(settings)
    checks = [
        *checks,
        *search.inputs.checks,
        *of_signals,
        *(control.judged.checks if control else ()),
    ]
    outcome = Outcome(
        name=settings.name,
        method=settings.method,
        classifier=classifier_name(settings.classifier) if settings.trains else None,
        features=settings.features,
        blind=settings.blind,
        background=settings.background,
        windows=settings.ranges if trial is None else _all_windows(trial),
        n_trials=trials.n_trials,
        searched=tuple(search.searched(trials)),
        skipped=tuple(search.skipped),
        control=control.judged.validation if control else None,
        checks=tuple(worst_of_each(checks)),
        inputs=accounts,
        signals=tuple(signals),
        provenance=provenance_of(settings, [*accounts, *signals]),
    )
    if trial is None:
        return outcome
    model = trial.sidebands_fit(trial.region.histogram(trial.members))
    expected, uncertainty = model.expectation(trial.region.signal_bins[None])
    return replace(
        outcome,
        cut=trial.cut,
        fit_range=trial.region.extent if trial.whole else None,
        weighting=trial.weights.description,
        expected=expected.item(),
        expected_uncertainty=uncertainty.item(),
    )


def _all_windows(trial: Trial) -> Point:
    """One for each resonant feature. A window that the trial does not use holds all values."""
    used = {window.feature: window for window in trial.windows}
    return tuple(
        used.get(name)
        or Window(name, *np.nextafter([x.min(), x.max()], [-np.inf, np.inf]).tolist())
        for name, x in trial.region.sample.resonant.items()
    )
