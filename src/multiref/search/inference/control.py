"""The very same search on events that hold no signal, and the bias that it measures.

Wherever the control's largest significance exceeds what chance gives one time in six, the rest is
taken for a bias. Scaled to the size of the data, it sets the spurious signal of their model: in a
search, for the same position of the first window and the same weighting, and in a limit likewise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from multiref.arrays import Ints
from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data.grading import Check, graded
from multiref.search.data.inputs import Account
from multiref.search.data.sample import Sample
from multiref.search.inference.records import Validation
from multiref.search.inference.scan import Search
from multiref.search.stats.trials import Trials

_EDGES = np.arange(-10, 11) / 2


@dataclass(frozen=True)
class Control:
    validation: Validation
    checks: Sequence[Check]
    account: Account
    # For each group of trials, in the data's standard deviations.
    biases: Sequence[float]


def allowing_for(control: Control | None, trials: Trials, settings: Settings) -> Trials:
    """A spurious signal would lower a Gaussian significance so, which serves to rank the trials."""
    bias = np.array(control.biases)[_groups(trials, settings)] if control else trials.bias
    return replace(trials, z=trials.z / np.hypot(1, bias), bias=bias)


def _groups(trials: Trials, settings: Settings) -> Ints:
    return trials.point // settings.points_per_region * len(settings.weightings) + trials.weighting


def require_separate(data: Search, control: Search) -> None:
    """Shared events would bring a signal into the control, and show it to a blind search."""
    ours, theirs = data.inputs.events, control.inputs.events
    rows = ours.index.intersection(theirs.index)
    if "path" in data.settings.entry["control"]:
        # Other files number their rows anew, but may be a copy.
        rows = rows[(ours.loc[rows] == theirs.loc[rows]).all(axis=1)]
    shared, first, second = len(rows), data.inputs.histogram, control.inputs.histogram
    if (first is None) != (second is None):
        raise InputError("Only one of the data and `control` is a histogram. Give both alike.")
    if first and second and np.array_equal(first.counts, second.counts):
        shared = data.sample.size
    if shared:
        raise InputError(
            f"{shared:,} events are both in the data and in `control`. Give the two selections "
            "that exclude each other, as `q1 != q2` and `q1 == q2` do."
        )


def judge_control(data: Search, control: Search, trials: Trials) -> Control:
    """`trials` are the control's. Of the data, only the number of events in sidebands is used."""
    settings = control.settings
    if not len(trials.z):
        raise InputError(
            f"The {control.sample.size:,} events of `control` are too few to be tested. "
            "Loosen its selection, or give more."
        )
    best = trials.only([trials.best()])
    overall = trials.overall(best.z.item(), best.share.item(), settings.seed)
    windows, advice = settings.positions[0], "Loosen its selection, or give more events."
    biases, groups = np.zeros(len(windows) * len(settings.weightings)), _groups(trials, settings)
    for group in np.unique(groups):
        own, window = trials.only(groups == group), windows[group // len(settings.weightings)]
        z, share = (float(each[own.best()]) for each in (own.z, own.share))
        biases[group] = bias_of(z, own.total_share / share, window, data.sample, control.sample)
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
            f"{windows[best.point.item() // settings.points_per_region]}.",
            "The search finds an excess where no signal can be. The significances and limits allow "
            "for a bias of that size, but find its cause: a feature, a trigger, or a known peak.",
        )
    ]
    if missed := [w for w in control.skipped if w not in data.skipped]:
        finding = f"It has too few events to test {len(missed):,} positions, from {missed[0]} on."
        checks.append(Check("control", "warn", finding, advice))
    account = replace(control.inputs.accounts[0], role="control")
    return Control(validation, checks, account, biases.tolist())


def bias_of(z: float, n_trials: float, window: Window, data: Sample, control: Sample) -> float:
    """In the data's standard deviations, from the best of so many trials in the control."""
    by_chance = -ndtri(tuning.BY_CHANCE / max(n_trials, 1))
    if z <= by_chance:
        return 0.0
    ours, theirs = (each.around([window])[0][0, ::2].sum() for each in (data, control))
    # A bias is a share of the background, so in standard deviations it grows as √N.
    return float(np.sqrt((z**2 - by_chance**2) * ours / max(theirs, 1)))
