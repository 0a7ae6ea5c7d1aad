"""The very same search on events that hold no signal: whether it stays quiet."""

from dataclasses import replace

import numpy as np

from multiref.errors import InputError
from multiref.search.config import tuning
from multiref.search.config.requests import names_files
from multiref.search.config.settings import Settings
from multiref.search.data.grading import Check, graded
from multiref.search.data.inputs import Inputs
from multiref.search.inference.inference import Inference
from multiref.search.inference.looks import of_first_look
from multiref.search.inference.records import Validation
from multiref.search.inference.search import Search
from multiref.search.stats.trials import Trials

_EDGES = np.arange(-10, 11) / 2


def require_separate(settings: Settings, data: Inputs, control: Inputs) -> None:
    """Refuse a control that shares events with the data of a search with these settings.

    Shared events would bring a signal into the control, and show it to a blind search.
    """
    ours, theirs = data.events, control.events
    rows = ours.index.intersection(theirs.index)
    if names_files(settings.entry["control"]):
        # Other files number their rows anew, but may be a copy.
        rows = rows[(ours.loc[rows] == theirs.loc[rows]).all(axis=1)]
    shared, first, second = len(rows), data.histogram, control.histogram
    if (first is None) != (second is None):
        raise InputError("Only one of the data and `control` is a histogram. Give both alike.")
    if first and second and np.array_equal(first.counts, second.counts):
        shared = int(first.counts.sum())
    if shared:
        raise InputError(
            f"{shared:,} events are both in the data and in `control`. Give the two selections "
            "that exclude each other, as `q1 != q2` and `q1 == q2` do."
        )


def judge_control(data: Search, first_look: Inference) -> tuple[Validation, list[Check]]:
    """Return what a control's own search has found, and the checks that follow from it.

    Of the `data`, only the numbers of events in the sidebands are used.
    """
    control, trials, overall = first_look.search, first_look.trials, first_look.overall
    settings = control.settings
    if overall is None:
        raise InputError(
            f"The {control.sample.size:,} events of `control` are too few to be tested. "
            "Loosen its selection, or give more."
        )
    best = trials.only([trials.best()])
    windows, advice = settings.scan.positions[0], "Loosen its selection, or give more events."
    tried = trials.z[trials.has_vector]
    counts = np.histogram(np.clip(tried, _EDGES[0], _EDGES[-1]), _EDGES)[0]
    spread = float(tried.mean()), float(tried.std()), _EDGES.tolist(), counts.tolist()
    validation = Validation(best.z.item(), overall.z, overall.p, *spread)
    checks = [
        graded(
            "control",
            overall.p,
            tuning.P_LIMITS,
            f"The control's largest excess is {overall.z:z.1f}σ global (p = {overall.p:.2g}), at "
            f"{windows[best.point.item() // settings.scan.points_per_region]}.",
            "The search finds an excess where no signal can be. The significances and limits allow "
            "for a bias of that size, but find its cause: a feature, a trigger, or a known peak.",
        )
    ]
    if missed := [w for w in control.skipped if w not in data.skipped]:
        finding = f"It has too few events to test {len(missed):,} positions, from {missed[0]} on."
        checks.append(Check("control", "warn", finding, advice))
    ours, theirs = (each.sample.around(windows)[0][:, ::2].sum() for each in (data, control))
    if theirs < tuning.SMALLEST_CONTROL * ours:
        finding = (
            f"It has only {theirs / ours:.0%} of the data's events, and so cannot see a bias of "
            f"under {2 * np.sqrt(ours / theirs):.0f}σ in the data."
        )
        checks.append(Check("control", "warn", finding, advice))
    # Copies or wrongly joined events there would spoil its measurement.
    checks += [
        Check("control", "warn", f"In the control: {check.finding}", check.advice)
        for check in control.inputs.checks
        if check.grade == "fail"
    ]
    return validation, checks


def erased_by_control(settings: Settings, trials: Trials, remaining: Trials) -> list[Check]:
    """Names an excess that only the control has kept from the peaks. `remaining` lack those."""
    if not len(remaining.z):
        return []
    row = replace(remaining, z=remaining.z_uncontrolled).best()
    before, after, share = (
        float(x[row]) for x in (remaining.z_uncontrolled, remaining.z, remaining.share)
    )
    z = of_first_look(trials.overall(before, share, settings.seed), settings).z
    if z < tuning.SIGNIFICANT or after > tuning.KEPT_BY_A_CLEAN_CONTROL * before:
        return []
    window = settings.scan.points[remaining.point[row]][0]
    finding = (
        f"Without it, the excess at {window} has {z:.1f}σ global. "
        f"The bias that it measures there lowers that from {before:.1f}σ to {after:z.1f}σ local."
    )
    advice = (
        "If the control is not itself significant there, it may be chance: give it more events."
    )
    return [Check("control", "warn", finding, advice)]
