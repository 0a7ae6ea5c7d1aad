"""From all trials to the findings: the largest excess, the peaks, the checks and the tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.classifiers.table import classifier_name
from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.search.config.settings import Point
from multiref.search.data.grading import Check, worst_of_each
from multiref.search.inference import checks
from multiref.search.inference.control import Control
from multiref.search.inference.peaks import Excesses, find_excesses
from multiref.search.inference.scan import ModelsOf, Search
from multiref.search.inference.selection import Selection
from multiref.search.output import tables
from multiref.search.output.findings import Findings
from multiref.search.output.outcome import Outcome
from multiref.search.output.saved_model import SearchModel
from multiref.search.output.verdict import verdict
from multiref.search.output.workspace import workspace_of
from multiref.search.stats.trials import Trials, p_value
from multiref.search.weights.cut import FEWEST_IN_SIDEBANDS


def conclude(
    search: Search, trials: Trials, models_of: ModelsOf, control: Control | None = None
) -> Findings:
    settings = search.settings

    def allowing_for_bias(tested: Trials) -> Trials:
        return control.applied(tested, settings) if control else tested

    trials = allowing_for_bias(trials)
    if not len(trials.z):
        raise InputError(
            f"Of the {len(search.sample.mass):,} events, no window and cut selects "
            f"{FEWEST_IN_SIDEBANDS} in the sidebands, so there is no background estimate. Widen "
            "the windows, loosen `cuts`, add data, remove `method`, or check that the features "
            "vary and do not reveal the first window."
        )
    selection = excesses = None
    if not settings.blind:
        excesses = find_excesses(search, trials, models_of, allowing_for_bias)
        selection = excesses.largest.selection
    elif not settings.is_scan:
        # In a scan, every bin is in some signal region, so a blind one shows no selection.
        selection = search.selection(trials, search.blind_row(trials), models_of)
    outcome = _outcome(search, trials, selection, excesses)
    if control:
        outcome = replace(
            outcome,
            control=control.validation,
            spurious_signal=control.spurious_of(selection.trial, settings) if selection else None,
            checks=(*outcome.checks, *worst_of_each(control.checks)),
            inputs=(*outcome.inputs, control.account),
        )
    outcome = replace(outcome, verdict=verdict(outcome, selection.windows if selection else ()))
    scores, model, workspace = pd.DataFrame(columns=list(tables.SCORE_TYPES)), None, None
    if selection and not settings.blind:
        masked = search.without(selection.sample.left_out[len(search.sample.left_out) :])
        model = SearchModel(
            masked.model(selection, models_of), search.inputs.repairs, settings.preparation
        )
        scores = tables.scores_table(selection, model.scorer, search.inputs)
        workspace = workspace_of(selection, outcome.spurious_signal)
    return Findings(
        **vars(outcome),
        scores=scores.astype(tables.SCORE_TYPES),
        spectrum=tables.spectrum_table(selection),
        trials=tables.trials_table(settings, *search.trial_columns(trials), outcome),
        selected=tables.feature_table(selection, outcome, search.inputs.repairs),
        overview=tables.overview_table(search.sample),
        model=model,
        workspace=workspace,
    )


def _outcome(
    search: Search, trials: Trials, selection: Selection | None, excesses: Excesses | None
) -> Outcome:
    settings = search.settings
    outcome = Outcome(
        name=settings.name,
        method=settings.method,
        classifier=classifier_name(settings.classifier) if settings.trains else None,
        features=settings.features,
        blind=settings.blind,
        windows=settings.ranges if selection is None else _all_windows(selection),
        n_trials=trials.n_trials,
        skipped=tuple(search.skipped),
        checks=tuple(_checks(search, trials, selection, excesses)),
        inputs=tuple(search.inputs.accounts),
    )
    if selection is not None:
        model, counts = selection.background, selection.region.histogram(selection.members)
        fit = model.fit(counts[None], ~model.signal_bins)
        outcome = replace(
            outcome,
            cut=selection.cut,
            weighting=selection.description,
            expected=float(fit.expected[0, model.signal_bins].sum()),
            expected_uncertainty=model.uncertainty(fit, model.signal_bins[None]).item(),
        )
        if excesses is not None:
            overall = excesses.largest.overall
            outcome = replace(
                outcome,
                observed=int(counts[model.signal_bins].sum()),
                p_local=p_value(selection.z_local),
                z_local=selection.z_local,
                p_global=overall.p,
                z_global=overall.z,
                p_global_is_bound=overall.is_bound,
                n_pseudo_experiments=overall.n_toys,
                found_by=selection.found_by,
                peaks=tuple(excesses.peaks),
            )
    return outcome


def _all_windows(selection: Selection) -> Point:
    """One for each resonant feature. A window that the selection does not use holds all values."""
    used = {window.feature: window for window in selection.windows}
    return tuple(
        used.get(name)
        or Window(name, *np.nextafter([x.min(), x.max()], [-np.inf, np.inf]).tolist())
        for name, x in selection.sample.resonant.items()
    )


def _checks(
    search: Search, trials: Trials, selection: Selection | None, excesses: Excesses | None
) -> list[Check]:
    reaches = excesses.reaches if excesses else []
    found = search.without(reaches).checks(selection, excesses.remaining if excesses else trials)
    if selection is not None:
        region = selection.region
        # A bin that another peak reaches into was cut short before the counting.
        own = [reach for reach in reaches if reach not in selection.sample.left_out]
        usable = ~np.any([region.overlaps(reach) for reach in own], axis=0)
        p_values = checks.sideband_p_values(selection.background, selection.counts, usable)
        found += checks.sidebands_of_point(p_values)
        if selection.weights is None:
            found.append(checks.sideband_size((~region.in_signal_region[selection.members]).sum()))
    if search.reference is not None:
        number = trials.point[len(trials.z) // 2] if selection is None else selection.number
        found += search.reference.checks(search.sample, search.settings.points[number])
    return worst_of_each([*found, *(excesses.checks if excesses else ()), *search.inputs.checks])
