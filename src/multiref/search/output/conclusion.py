"""From all trials to the findings: the largest excess, the peaks, the checks and the tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.classifiers.table import classifier_name
from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.settings import Point
from multiref.search.data.grading import worst_of_each
from multiref.search.inference.checks import run_checks
from multiref.search.inference.control import Control
from multiref.search.inference.peaks import Excesses, find_excesses
from multiref.search.inference.scan import Search, TrainedAt
from multiref.search.inference.trial import Trial
from multiref.search.output import tables
from multiref.search.output.findings import Findings
from multiref.search.output.outcome import Outcome
from multiref.search.output.saved_model import SearchModel
from multiref.search.output.verdict import verdict
from multiref.search.output.workspace import workspace_of
from multiref.search.stats.global_p import p_value
from multiref.search.stats.trials import Trials


def conclude(
    search: Search, trials: Trials, trained_at: TrainedAt, control: Control | None = None
) -> Findings:
    settings = search.settings

    def allowing_for_bias(tested: Trials) -> Trials:
        return control.applied(tested, settings) if control else tested

    trials = allowing_for_bias(trials)
    if not len(trials.z):
        raise InputError(
            f"Of the {len(search.sample.mass):,} events, no window and cut selects "
            f"{tuning.FEWEST_SELECTED_IN_SIDEBANDS} in the sidebands, so there is no background estimate. Widen "
            "the windows, loosen `cuts`, add data, remove `method`, or check that the features "
            "vary and do not reveal the first window."
        )
    trial = excesses = None
    if not settings.blind:
        excesses = find_excesses(search, trials, trained_at, allowing_for_bias)
        trial = excesses.largest.trial
    elif not settings.is_scan:
        # In a scan, every bin is in some signal region, so a blind one shows no trial.
        plain = np.flatnonzero(~trials.choice.any(axis=1))
        trial = search.trial(trials, plain[-1] if len(plain) else 0, trained_at)
    outcome = _outcome(search, trials, trial, excesses)
    if control:
        outcome = replace(
            outcome,
            control=control.validation,
            spurious_signal=control.spurious_of(trial.row, settings) if trial else None,
            checks=(*outcome.checks, *worst_of_each(control.checks)),
            inputs=(*outcome.inputs, control.account),
        )
    outcome = replace(outcome, verdict=verdict(outcome, trial.windows if trial else ()))
    scores, model, workspace = pd.DataFrame(columns=list(tables.SCORE_TYPES)), None, None
    if trial and not settings.blind:
        scorer = trial.weighting.scorer(
            trial.row.point.item(),
            trial.row.choice[0],
            search.without(trial.region.sample.left_out[len(search.sample.left_out) :]).reference,
        )
        model = SearchModel(scorer, search.inputs.repairs, settings.preparation)
        scores = tables.scores_table(trial, model.scorer, search.inputs)
        workspace = workspace_of(trial, outcome.spurious_signal)
    return Findings(
        **vars(outcome),
        scores=scores.astype(tables.SCORE_TYPES),
        spectrum=tables.spectrum_table(trial),
        trials=tables.trials_table(settings, trials, outcome),
        selected=tables.feature_table(trial, outcome, search.inputs.repairs),
        overview=tables.overview_table(search.sample),
        model=model,
        workspace=workspace,
    )


def _outcome(
    search: Search, trials: Trials, trial: Trial | None, excesses: Excesses | None
) -> Outcome:
    settings = search.settings
    outcome = Outcome(
        name=settings.name,
        method=settings.method,
        classifier=classifier_name(settings.classifier) if settings.trains else None,
        features=settings.features,
        blind=settings.blind,
        windows=settings.ranges if trial is None else _all_windows(trial),
        n_trials=trials.n_trials,
        skipped=tuple(search.skipped),
        checks=tuple(
            worst_of_each(
                [
                    *run_checks(
                        search,
                        trial,
                        excesses.remaining if excesses else trials,
                        excesses.reaches if excesses else [],
                    ),
                    *(excesses.checks if excesses else ()),
                    *search.inputs.checks,
                ]
            )
        ),
        inputs=tuple(search.inputs.accounts),
    )
    if trial is not None:
        model, counts = trial.weighting.count_model(), trial.region.histogram(trial.members)
        fit = model.fit(counts[None], ~model.signal_bins)
        outcome = replace(
            outcome,
            cut=trial.cut,
            weighting=trial.weights.description,
            expected=float(fit.expected[0, model.signal_bins].sum()),
            expected_uncertainty=model.uncertainty(fit, model.signal_bins[None]).item(),
        )
        if excesses is not None:
            overall = excesses.largest.overall
            outcome = replace(
                outcome,
                observed=int(counts[model.signal_bins].sum()),
                p_local=p_value(trial.z_local),
                z_local=trial.z_local,
                p_global=overall.p,
                z_global=overall.z,
                p_global_is_bound=overall.is_bound,
                n_pseudo_experiments=overall.n_toys,
                found_by=trial.found_by,
                peaks=tuple(excesses.peaks),
            )
    return outcome


def _all_windows(trial: Trial) -> Point:
    """One for each resonant feature. A window that the trial does not use holds all values."""
    used = {window.feature: window for window in trial.windows}
    return tuple(
        used.get(name)
        or Window(name, *np.nextafter([x.min(), x.max()], [-np.inf, np.inf]).tolist())
        for name, x in trial.region.sample.resonant.items()
    )
