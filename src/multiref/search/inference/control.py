"""Whether a control is fit for use, and whether the very same search stays quiet in it.

A control has events like the data's that cannot hold the signal. `control_bias.py` uses it to
measure the bias of each trial.
"""

from dataclasses import replace

import numpy as np

from multiref.errors import InputError
from multiref.search.config import tuning
from multiref.search.config.requests import names_files
from multiref.search.config.settings import Settings
from multiref.search.data.grading import Check, graded
from multiref.search.data.inputs import BinnedSimulation, Inputs
from multiref.search.inference.inference import Inference
from multiref.search.inference.looks import of_first_look
from multiref.search.inference.records import Validation
from multiref.search.inference.search import Search
from multiref.search.stats.trials import Trials

# The edges of the histogram of a control's local significances, in standard deviations.
_EDGES = np.arange(-10, 11) / 2


def require_separate(settings: Settings, data: Inputs, control: Inputs) -> None:
    """Refuse a control that shares events with the data of a search with these settings.

    Shared events would bring a signal into the control, and show it to a blind search.
    """
    rows = data.events.index.intersection(control.events.index)
    if names_files(settings.entry["control"]):
        # Other files number their rows anew, but may be a copy.
        rows = rows[(data.events.loc[rows] == control.events.loc[rows]).all(axis=1)]
    shared = len(rows)
    of_data, of_control = data.histogram, control.histogram
    if (of_data is None) != (of_control is None):
        raise InputError("Only one of the data and `control` is a histogram. Give both alike.")
    is_binned = any(isinstance(each, BinnedSimulation) for each in control.simulations)
    if is_binned and "simulations" not in settings.entry["control"]:
        raise InputError(
            "A simulation is a histogram, which cannot pass the control's `select`. Give `control` "
            "its own `simulations`."
        )
    if of_data and of_control and np.array_equal(of_data.counts, of_control.counts):
        shared = int(of_data.counts.sum())
    if shared:
        raise InputError(
            f"{shared:,} events are both in the data and in `control`. Give the two selections "
            "that exclude each other, as `q1 != q2` and `q1 == q2` do."
        )


def judge_control(data: Search, first_look: Inference) -> tuple[Validation, list[Check]]:
    """Return what a control's own search has found, and the checks that follow from it.

    `first_look` is that search's inference, which is refused if it could test nothing. Of the
    `data`, only the numbers of events in the sidebands and the skipped positions are used.
    """
    control, trials, overall = first_look.search, first_look.trials, first_look.overall
    scan = control.settings.scan
    if overall is None:
        raise InputError(
            f"The {control.sample.size:,} events of `control` are too few to be tested. "
            "Loosen its selection, or give more."
        )
    best = trials.only([trials.best()])
    significances = trials.z[trials.has_vector]
    counts = np.histogram(np.clip(significances, _EDGES[0], _EDGES[-1]), _EDGES)[0]
    validation = Validation(
        z_local=best.z.item(),
        z_global=overall.z,
        p_global=overall.p,
        mean=float(significances.mean()),
        spread=float(significances.std()),
        edges=_EDGES.tolist(),
        counts=counts.tolist(),
    )
    window = scan.positions[0][best.point.item() // scan.points_per_region]
    of_excess = graded(
        "control",
        overall.p,
        tuning.P_LIMITS,
        f"The control's largest excess is {overall.z:z.1f}σ global (p = {overall.p:.2g}), at "
        f"{window}.",
        "The search finds an excess where no signal can be. The significances and limits allow "
        "for a bias of that size, but find its cause: a feature, a trigger, or a known peak.",
    )
    of_size = _size_checks(data, control)
    # Copies or wrongly joined events there would spoil its measurement.
    of_inputs = [
        Check("control", "warn", f"In the control: {check.finding}", check.advice)
        for check in control.inputs.checks
        if check.grade == "fail"
    ]
    return validation, [of_excess, *of_size, *of_inputs]


def _size_checks(data: Search, control: Search) -> list[Check]:
    """Warn if a control is too small to test all the data's positions, or to see their bias."""
    advice = "Loosen its selection, or give more events."
    checks = []
    missed = [each for each in control.without_sidebands if each not in data.without_sidebands]
    if missed:
        finding = f"It has too few events to test {len(missed):,} positions, from {missed[0]} on."
        checks.append(Check("control", "warn", finding, advice))
    windows = control.settings.scan.positions[0]
    # Every other column is a sideband: that below each window, and that above.
    n_data, n_control = (
        search.sample.counts_around(windows)[0][:, ::2].sum() for search in (data, control)
    )
    if n_control < tuning.SMALLEST_CONTROL * n_data:
        finding = (
            f"It has only {n_control / n_data:.0%} of the data's events, and so cannot see a bias "
            f"of under {2 * np.sqrt(n_data / n_control):.0f}σ in the data."
        )
        checks.append(Check("control", "warn", finding, advice))
    return checks


def erased_by_control(settings: Settings, trials: Trials, remaining: Trials) -> list[Check]:
    """Return a warning if only the control's bias keeps an excess from being listed as a peak.

    `trials` are all the data's, and `remaining` those with the listed peaks left out. Both allow
    for the bias. There is no warning if the excess has lost no more than a clean control costs.
    """
    if not len(remaining.z):
        return []
    row = replace(remaining, z=remaining.z_uncontrolled).best()
    before = float(remaining.z_uncontrolled[row])
    after = float(remaining.z[row])
    share = float(remaining.share[row])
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
