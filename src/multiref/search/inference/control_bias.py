"""The bias of the data's trials, measured by repeating them in a control with the same weights."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multiref.arrays import Floats, Ints, unique_rows
from multiref.search.config import tuning
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Account
from multiref.search.data.region import Region
from multiref.search.inference.control import judge_control
from multiref.search.inference.inference import Inference
from multiref.search.inference.records import Validation
from multiref.search.inference.search import Search, TrainedAt
from multiref.search.inference.trial import Trial
from multiref.search.stats.bias import UNMEASURED, Bias, measured_bias
from multiref.search.stats.fitter import FitError
from multiref.search.stats.trials import Trials, merit
from multiref.search.weights.weighting import Weighting


@dataclass(frozen=True)
class Control:
    """The same search as the data's, on events that hold no signal."""

    # The search of the control's events.
    search: Search
    # What that has found, and the checks that follow from it.
    validation: Validation
    checks: Sequence[Check]

    @classmethod
    def of(cls, data: Search, first_look: Inference) -> Self:
        """Judge the first look of a control, which several searches of the data may share."""
        search = first_look.search.for_one_thread()
        validation, checks = judge_control(data, first_look)
        return cls(search, validation, checks)

    @property
    def account(self) -> Account:
        """The record of what was read as the control."""
        return replace(self.search.inputs.accounts[0], role="control")

    def allowing_for(self, data: Search, trials: Trials, trained_at: TrainedAt) -> Trials:
        """Return the data's `trials` with significances that allow for their biases.

        A bias b ± σ turns z into (z - b) / √(1 + σ²). That Gaussian formula serves to rank, and a
        trial that is reported goes through `with_bias`. Only the trials that may matter are
        measured. The others, and those whose fit fails, keep the prior of an unmeasured bias.
        """
        control = self._masked_like(data)
        biases = np.tile(UNMEASURED.for_search(), (len(trials.z), 1))
        merits = merit(trials.z, trials.share)
        matters = trials.z > tuning.MEASURED_FROM
        matters[np.lexsort([-merits, ~trials.exact])[: tuning.ALWAYS_MEASURED]] = True
        weighting = twin = None
        for rows in _by_point(trials, merits, data.settings.scan.points_per_region):
            # The best at each point speaks for the others there, unless they may be reported.
            for row in dict.fromkeys([*rows[:1], *rows[trials.exact[rows]]]):
                if matters[row]:
                    with suppress(FitError):
                        weighting = data.weighting_of(trials, row, trained_at, weighting)
                        twin = _twin(control, trials, row, trained_at, twin)
                        bias = _measured(weighting, twin, trials.only([row]))
                        bias = bias.for_search(trials.share[row])
                        biases[rows if row == rows[0] else row] = bias
        values, errors = biases.T
        return replace(trials, z=(trials.z - values) / np.hypot(1, errors), z_uncontrolled=trials.z)

    def with_bias(self, data: Search, trial: Trial, trained_at: TrainedAt) -> Trial:
        """Return a trial of the data with its bias, so that its model has a spurious signal."""
        bias = UNMEASURED
        with suppress(FitError):
            twin = _twin(self._masked_like(data), trial.row, 0, trained_at)
            bias = _measured(trial.weighting, twin, trial.row)
        return replace(trial, bias=bias.for_search(trial.row.share.item()))

    def _masked_like(self, data: Search) -> Search:
        """Return the control's search, without the ranges that the data's leaves out."""
        already = self.search.sample.left_out
        return self.search.without([span for span in data.sample.left_out if span not in already])


def _by_point(trials: Trials, merits: Floats, points_per_region: int) -> list[Ints]:
    """Return the rows of the trials in a group for each pair and point, each with its best first.

    In the order of the groups, each region and each weighting in it is set up only once.
    """
    regions = trials.point // points_per_region
    keys = np.column_stack([regions, trials.pair, trials.point])
    groups = unique_rows(keys)[1]
    order = np.lexsort([-merits, groups])
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def _twin(
    control: Search,
    trials: Trials,
    row: int,
    trained_at: TrainedAt,
    latest: Weighting | None = None,
) -> Weighting | None:
    """Return a trial's weighting in the control's region, or None if that cannot be tested.

    `latest` is as in `Search.weighting_of`.
    """
    pair = control.settings.method.pairs[trials.pair[row]]
    if control.settings.scan.points[trials.point[row]][0] in control.skipped_by(pair):
        return None
    return control.weighting_of(trials, row, trained_at, latest)


def _measured(weighting: Weighting, twin: Weighting | None, row: Trials) -> Bias:
    """Return the bias of the one trial in `row`, from its weighting in the data and its twin."""
    if twin is None:
        return UNMEASURED
    point, choice = row.point.item(), row.choice[0]
    of_data = weighting.weights(point, choice)
    of_control = weighting.carried_to(twin, point, choice)
    if not of_control.values.any():
        return UNMEASURED
    ratio = size_ratio(weighting.region, twin.region, of_data.values, of_control.values)
    data_model = weighting.background.trial_model(of_data)
    control_model = twin.background.trial_model(of_control)
    return measured_bias(data_model, control_model, ratio)


def size_ratio(data: Region, control: Region, *weights: Floats | None) -> float:
    """Return how many times the control's events the data have, in the sidebands of their window.

    `weights` are two arrays, with those of the members of `data` and then of `control`. Each event
    counts with its weight, or once where None is given.
    """
    sizes = []
    for region, of_members in zip((data, control), weights, strict=True):
        beside = ~region.in_signal_region
        mean_weight = 1.0
        if of_members is not None:
            # One more event of the highest weight keeps the ratio finite.
            mean_weight = (of_members[beside].sum() + of_members.max()) / (beside.sum() + 1)
        sample = region.sample
        sums, variances = (
            sample.counts_around([data.window], tally)[0][0, ::2].sum()
            for tally in (sample.counts, sample.variances)
        )
        # With event weights, it is the number of unweighted events that are as precise.
        n_events = sums**2 / max(variances, 1e-300) if region.is_weighted else sums / region.unit
        sizes.append(mean_weight * (n_events + 1))
    return float(sizes[0] / sizes[1])
