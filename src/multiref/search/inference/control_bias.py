"""A control as a measurement: each of the data's trials is repeated there with the same weights."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multiref.arrays import Floats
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

    search: Search
    # What its own search has found, and the checks that follow from that.
    validation: Validation
    checks: Sequence[Check]

    @classmethod
    def of(cls, data: Search, first_look: Inference) -> Self:
        """Judge the first look of a control, which several searches of the data may share."""
        return cls(first_look.search.for_one_thread(), *judge_control(data, first_look))

    @property
    def account(self) -> Account:
        """What was read as the control."""
        return replace(self.search.inputs.accounts[0], role="control")

    def allowing_for(self, data: Search, trials: Trials, trained_at: TrainedAt) -> Trials:
        """With the Gaussian formula, which serves to rank. `trials` are the data's."""
        quiet, weighting, twin = self._masked_like(data), None, None
        biases = np.tile(UNMEASURED.of_a_search(), (len(trials.z), 1))
        merits = merit(trials.z, trials.share)
        regions = trials.point // data.settings.scan.points_per_region
        matters = trials.z > tuning.MEASURED_FROM
        matters[np.lexsort([-merits, ~trials.exact])[: tuning.ALWAYS_MEASURED]] = True
        # In this order, each region and each weighting in it is set up only once.
        keys = np.column_stack([regions, trials.pair, trials.point])
        groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        order = np.lexsort([-merits, groups])
        for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            # The best at each point speaks for the others there, unless they may be reported.
            for row in dict.fromkeys([*rows[:1], *rows[trials.exact[rows]]]):
                if matters[row]:
                    with suppress(FitError):
                        weighting = data.weighting_of(trials, row, trained_at, weighting)
                        twin = _twin(quiet, trials, row, trained_at, twin)
                        bias = _measured(weighting, twin, trials.only([row]))
                        bias = bias.of_a_search(trials.share[row])
                        biases[rows if row == rows[0] else row] = bias
        values, errors = biases.T
        return replace(trials, z=(trials.z - values) / np.hypot(1, errors), z_uncontrolled=trials.z)

    def with_bias(self, data: Search, trial: Trial, trained_at: TrainedAt) -> Trial:
        bias = UNMEASURED
        with suppress(FitError):
            twin = _twin(self._masked_like(data), trial.row, 0, trained_at)
            bias = _measured(trial.weighting, twin, trial.row)
        return replace(trial, bias=bias.of_a_search(trial.row.share.item()))

    def _masked_like(self, data: Search) -> Search:
        own = self.search.sample.left_out
        return self.search.without([each for each in data.sample.left_out if each not in own])


def _twin(
    control: Search, trials: Trials, row: int, trained_at: TrainedAt, like: Weighting | None = None
) -> Weighting | None:
    if control.settings.scan.points[trials.point[row]][0] in control.skipped:
        return None
    return control.weighting_of(trials, row, trained_at, like)


def _measured(weighting: Weighting, twin: Weighting | None, row: Trials) -> Bias:
    if twin is None:
        return UNMEASURED
    trial = row.point.item(), row.choice[0]
    ours = weighting.weights(*trial)
    theirs = weighting.carried_to(twin, *trial)
    if not theirs.values.any():
        return UNMEASURED
    ratio = size_ratio(weighting.region, twin.region, ours.values, theirs.values)
    return measured_bias(
        weighting.background.trial_model(ours), twin.background.trial_model(theirs), ratio
    )


def size_ratio(data: Region, control: Region, *weights: Floats | None) -> float:
    """Of the events in their sidebands, each counted with its weight if there are any."""
    sizes = []
    for region, own in zip((data, control), weights, strict=True):
        beside = ~region.in_signal_region
        # One more event of the highest weight keeps it finite.
        share = 1 if own is None else (own[beside].sum() + own.max()) / (beside.sum() + 1)
        sizes.append(share * (region.sample.around([data.window])[0][0, ::2].sum() + 1))
    return float(sizes[0] / sizes[1])
