"""The findings of an inference: the numbers of result.json, the tables and the model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.classifiers.table import classifier_name
from multiref.errors import InputError
from multiref.events.skims.merging import Reading
from multiref.events.windows import Window, windows_without
from multiref.search.config import tuning
from multiref.search.config.scan import Point
from multiref.search.config.settings import Settings
from multiref.search.data.grading import Check, worst_of_each
from multiref.search.data.sample import Sample
from multiref.search.data.signals import describe_signals
from multiref.search.data.weight_checks import drawing_checks, heavy_events, spread_check
from multiref.search.data.whole_spectrum import edges_of
from multiref.search.inference import candidates, tables
from multiref.search.inference.concentration import concentration_checks
from multiref.search.inference.control import erased_by_control
from multiref.search.inference.excess_events import ExcessEvents
from multiref.search.inference.exclusion import with_exclusion
from multiref.search.inference.findings import Findings, Summary
from multiref.search.inference.inference import Inference
from multiref.search.inference.limit_checks import limit_checks
from multiref.search.inference.looks import looks_again
from multiref.search.inference.outcome import Outcome
from multiref.search.inference.records import Unsearched
from multiref.search.inference.trial import Trial
from multiref.search.inference.unlisted import unlisted_excesses
from multiref.search.stats.fitter import fitting
from multiref.search.stats.trials import Trials, p_value
from multiref.search.stats.workspace import workspace_of
from multiref.search.weights.saved_model import SearchModel


def describe(
    inference: Inference, limits: pd.DataFrame | None = None, files: Reading | None = None
) -> Findings:
    """Return the findings of an inference at full depth.

    `limits` is the table of its limits, and `files` are the data's events as they were read.
    """
    search, trial, excesses = inference.search, inference.trial, inference.excesses
    settings, inputs = search.settings, search.inputs
    if not len(inference.trials.z):
        raise InputError(
            f"Of the {search.sample.size:,} events, no window and cut selects "
            f"{tuning.FEWEST_SELECTED_IN_SIDEBANDS} in the sidebands, so there is no background "
            "estimate. Widen the windows, loosen `cuts`, add data, remove `method`, or check that "
            "the features vary and do not reveal the first window."
        )
    with fitting(f"the reported trial in {settings.scan.ranges[0]}"):
        found = _events_of_excesses(inference, files)
        outcome = _outcome(inference, limits, found)
        if not settings.blind:
            outcome = _with_the_excess(outcome, inference, limits)
        outcome = with_exclusion(outcome, limits)
        uncut = search.background_of(settings.method.bump_hunt)
        listed_trials = Trials.join([]) if settings.blind else inference.trials
        shown_windows = () if settings.blind else settings.scan.positions[0]
        by_name = {
            "scores": tables.no_scores(),
            "spectrum": tables.spectrum_table(trial, excesses.largest if excesses else None),
            "trials": tables.trials_table(settings, listed_trials, outcome),
            "selected": tables.feature_table(trial, outcome, inputs.repairs),
            "overview": tables.overview_table(search.sample, shown_windows),
            "simulations": tables.sources_table(trial),
            "whole_spectrum": uncut.whole_spectrum(excesses.reaches if excesses else ()),
            **(
                candidates.tables_of(found[0], inference.peaks) if found else candidates.no_tables()
            ),
        }
        summary = Summary(outcome, trial.windows if trial else ())
        if settings.blind or trial is None:
            return Findings(summary, by_name)
        scorer = trial.scorer()
        by_name["scores"] = tables.scores_table(trial, scorer, inputs).astype(tables.SCORE_TYPES)
        model = SearchModel(scorer, inputs.repairs, settings.sources.preparation)
        return Findings(summary, by_name, model, workspace_of(trial.model))


def _events_of_excesses(inference: Inference, files: Reading | None) -> list[ExcessEvents]:
    """Return the events of the reported excess, and then those of each other significant one.

    A blind search has none, and nor has a histogram.
    """
    excesses = inference.excesses
    if excesses is None or files is None:
        return []
    others = [trial for trial in _significant_trials(inference) if trial is not inference.trial]
    trials = excesses.largest.trial, *others
    return [ExcessEvents(trial, files, excesses.reaches) for trial in trials]


def _outcome(
    inference: Inference, limits: pd.DataFrame | None, found: Sequence[ExcessEvents]
) -> Outcome:
    """Return what a blind search reports too. It names the search with all its columns."""
    search, control, trial = inference.asked, inference.control, inference.trial
    settings, excesses = search.settings, inference.excesses
    signals, of_signals = describe_signals(settings, search.inputs)
    checks = [*inference.checks, *limit_checks(limits, settings.blind and looks_again(settings))]
    if control and excesses:
        checks += erased_by_control(inference.search.settings, inference.trials, excesses.remaining)
    checks += [*_weight_checks(inference), *_stray_events(inference)]
    if _significant_trials(inference):
        checks += dict.fromkeys(x for events in found for x in concentration_checks([events]))
    checks += [*search.inputs.checks, *of_signals, *(control.checks if control else ())]
    trains = settings.method.trains
    searched = search.searched(inference.trials)
    outcome = Outcome(
        name=settings.name,
        method=settings.method.name,
        classifier=classifier_name(settings.training.classifier) if trains else None,
        features=settings.features,
        blind=settings.blind,
        background=settings.method.background,
        luminosities=settings.luminosities,
        windows=settings.scan.ranges if trial is None else _all_windows(trial),
        n_trials=inference.trials.n_trials,
        searched=tuple(searched),
        unsearched=unsearched_parts(settings, [search.sample], searched),
        skipped=tuple(search.skipped),
        control=control.validation if control else None,
        checks=tuple(worst_of_each(checks)),
        inputs=(*search.inputs.accounts, *([control.account] if control else ())),
        signals=tuple(signals),
    )
    if trial is None:
        return outcome
    _, expected, uncertainty = trial.counted
    return replace(
        outcome,
        cut=trial.selection.cut,
        fit_range=trial.background.fit_range,
        weighting=trial.weights.description,
        expected=expected,
        expected_uncertainty=uncertainty,
        event_unit=None if trial.region.unit == 1 else trial.region.unit,
    )


def _significant_trials(inference: Inference) -> list[Trial]:
    """Return the trial of each significant excess. A blind search has none."""
    excesses = inference.excesses
    return [excess.trial for excess in excesses.significant] if excesses else []


def _weight_checks(inference: Inference) -> list[Check]:
    """Check the data's event weights if they have any, and what they do to each large excess."""
    weights = inference.search.sample.event_weights
    if weights is None:
        return []
    checks = [spread_check(weights), *drawing_checks(inference.search.sample)]
    for trial in _significant_trials(inference):
        if trial.region.is_weighted:
            checks += heavy_events(trial.region, trial.counted[1])
    return checks


def _stray_events(inference: Inference) -> list[Check]:
    """Doubt each excess over a carried curve that is only a few events. The largest one fails."""
    checks = []
    for trial in _significant_trials(inference):
        region = trial.region
        n_events = round(region.noise.worth(region.totals)[region.signal_bins].sum())
        if trial.pair.is_carried and n_events <= tuning.MOST_STRAY_EVENTS:
            finding = (
                f"The excess at {region.counted} has no more than {tuning.MOST_STRAY_EVENTS} "
                "events. A rare source of background, which shows nowhere else, could give them."
            )
            advice = "Look at those events, and estimate the background there in another way."
            grade = "fail" if trial is inference.trial else "warn"
            checks.append(Check("few_events", grade, finding, advice))
    return checks


def unsearched_parts(
    settings: Settings, samples: Sequence[Sample], searched: Sequence[Window]
) -> tuple[Unsearched, ...]:
    """Return the parts of the scan outside the `searched` ranges, with these samples' events."""

    def events_in(gap: Window) -> int:
        return round(sum(sample.n_events(edges_of([gap])[0]).item() for sample in samples))

    gaps = windows_without(settings.scan.positions[0], searched)
    return tuple(Unsearched(gap, None if settings.blind else events_in(gap)) for gap in gaps)


def _with_the_excess(
    outcome: Outcome, inference: Inference, limits: pd.DataFrame | None
) -> Outcome:
    """Add all that the events of the signal region decide."""
    trial, overall, excesses = inference.trial, inference.overall, inference.excesses
    assert trial is not None
    assert overall is not None
    assert excesses is not None
    listed, examined = [each.reach for each in excesses.listed], inference.examined
    settings = inference.search.settings
    return replace(
        outcome,
        observed=trial.counted[0],
        p_local=p_value(trial.z_local),
        z_local=trial.z_local,
        p_global=overall.p,
        z_global=overall.z,
        p_global_is_bound=overall.is_bound,
        n_pseudo_experiments=overall.n_toys,
        found_by=trial.found_by,
        peaks=tuple(inference.peaks),
        examined=tuple(examined),
        set_aside=tuple(inference.set_aside),
        unlisted=tuple(unlisted_excesses(settings, inference.trials, limits, examined, listed)),
        control_bias=trial.bias.value if trial.bias else None,
        spurious_signal=trial.bias.error if trial.bias else None,
        z_global_without_control=inference.z_without_control,
    )


def _all_windows(trial: Trial) -> Point:
    """Return a window for each resonant feature. One that the trial does not use holds all."""
    used = {window.feature: window for window in trial.windows}
    return tuple(
        used.get(name)
        or Window(name, *np.nextafter([x.min(), x.max()], [-np.inf, np.inf]).tolist())
        for name, x in trial.region.sample.resonant.items()
    )
