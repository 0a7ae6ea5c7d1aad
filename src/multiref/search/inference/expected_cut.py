"""The loose cut with which a search would most likely find a signal, for a forecast.

Such a cut is tested on the whole spectrum of the events that pass it. So it is foretold as the bump
hunt of those events is.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logit

from multiref.arrays import Bools, Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.requests import GaussianPeaks, SignalSample
from multiref.search.inference.limit_choice import LimitTest, Target
from multiref.search.inference.limits import Limited
from multiref.search.inference.search import Search
from multiref.search.stats.trials import merit
from multiref.search.weights.loose_cuts import choices_and_parts, loose_cuts


def after_the_best_cut(
    target: Target, task: SignalSample | GaussianPeaks
) -> tuple[LimitTest, float] | None:
    """Return the test of the events past that cut, and the cut's part of its pair's false alarms.

    There is none if all features follow the mass too steeply to be cut on.
    """
    search, signal = target.backgrounds.search, target.signal
    inputs, cuts = search.inputs, loose_cuts(search.sample)
    assert inputs.weights is not None
    choices, parts = choices_and_parts(len(search.settings.features))
    gains = _gains(target, cuts)[*choices.T]
    if not gains.any():
        return None
    best = np.argmax(merit(tuning.DISCOVERY * gains / gains.max(), parts))
    chosen = [cuts[number - 1] for number in choices[best] if number]
    in_data, in_signal = (
        np.flatnonzero(_passing(each.events, chosen).all(axis=0)) for each in (inputs, signal)
    )
    settings = search.settings.without(search.settings.features)
    events = inputs.events[settings.columns].take(in_data)
    selected = Search(settings, replace(inputs, events=events, weights=inputs.weights[in_data]))
    weights = signal.weights[in_signal]
    efficiency = signal.efficiency * weights.sum() / signal.weights.sum()
    passing = signal.events.take(in_signal)
    kept = replace(signal, events=passing, weights=weights, efficiency=efficiency)
    return Limited(selected, None).choice(task, kept).uncut, float(parts[best])


def _passing(events: pd.DataFrame, cuts: Sequence[Window]) -> Bools:
    """Return which events pass each cut, with a first row for no cut."""
    rows = (cut.contains(events[cut.feature].to_numpy()) for cut in cuts)
    return np.array([np.ones(len(events), dtype=bool), *rows])


def _shares(events: pd.DataFrame, weights: Floats, cuts: Sequence[Window], span: Window) -> Floats:
    """Return the share of the events in a range of the mass that pass each two cuts, or none."""
    inside = span.contains(events[span.feature].to_numpy())
    passing = _passing(events[inside], cuts)
    shares = (passing * weights[inside]) @ passing.T / max(weights[inside].sum(), 1e-300)
    return shares.clip(1e-9, 1 - 1e-9)


def _gains(target: Target, cuts: Sequence[Window]) -> Floats:
    """Return the factor on S/√B of each two cuts, or 0 where a search would drop either."""
    search, signal, window = target.backgrounds.search, target.signal, target.signal.window
    assert search.inputs.weights is not None
    near = window.widened(search.settings.scan.sidebands)
    halves = replace(near, high=near.centre), replace(near, low=near.centre)
    below, above = (_shares(search.inputs.events, search.inputs.weights, cuts, x) for x in halves)
    changes = np.abs(logit(above[0, 1:]) - logit(below[0, 1:])) * window.width / halves[0].width
    steepest = pd.Series(changes).groupby([cut.feature for cut in cuts]).transform("max")
    is_tried = np.append(True, steepest <= tuning.STEEPEST_CUT)
    of_signal = _shares(signal.events, signal.weights, cuts, window)
    return of_signal / np.sqrt((below + above) / 2) * np.outer(is_tried, is_tried)
