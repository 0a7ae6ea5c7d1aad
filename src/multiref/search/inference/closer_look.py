"""The second step of a scan over widths: the waiting positions beside a promising one are tested.

The global p-value pays for every position, whether it was tested or not. So the choice of positions
may follow the data: an untested one can only hide an excess, and never raise one's significance.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from multiref.search.config import tuning
from multiref.search.config.coarse_scan import likeness
from multiref.search.config.shares import shares_by_position
from multiref.search.inference.in_memory import Tested, in_threads
from multiref.search.inference.search import Search, TrainedAt
from multiref.search.stats.trials import Trials, merit
from multiref.search.weights.training import Trained


def look_closer(search: Search, tested: Tested, cores: int) -> Tested:
    """Return a search's trials, with those of the waiting positions that are worth testing.

    Its classifiers then include those of any waiting position, which are trained when first asked
    for. A blind search tests no further position, since their number would betray an excess.
    """
    if not (search.waiting and len(tested.trials.z)):
        return tested
    settings = search.settings
    trained_at = _training_on_demand(search, tested.trained_at)

    def test(position: int) -> Trials:
        return search.for_one_thread().test(settings.scan.region_points(position), trained_at)

    trials, waiting = tested.trials, set(search.waiting)
    while not settings.blind and (chosen := _beside_the_promising(search, trials, waiting)):
        trials = Trials.join([trials, *in_threads(test, chosen, settings, cores)])
        waiting -= set(chosen)
    return Tested(_paying_for(waiting, search, trials), trained_at)


def _training_on_demand(search: Search, trained_already: TrainedAt) -> TrainedAt:
    """Return what gives the classifiers of any point, whether its position was waiting or not."""
    scan = search.settings.scan

    @cache
    def train(position: int) -> dict[int, Trained]:
        trainer, points = search.for_one_thread(), scan.region_points(position)
        return {fold: trainer.train(fold, points) for fold in search.settings.tested_folds}

    def trained_at(point: int) -> Mapping[int, Trained]:
        position = point // scan.points_per_region
        return train(position) if position in search.waiting else trained_already(point)

    return trained_at


def _of_weights(search: Search, trials: Trials) -> Trials:
    """Return the trials of the pairs that test one region at a time."""
    method = search.settings.method
    is_by_region = [pair in method.pairs_by_region for pair in method.pairs]
    return trials.only(np.array(is_by_region)[trials.pair])


def _beside_the_promising(search: Search, trials: Trials, waiting: Collection[int]) -> list[int]:
    """Return the waiting positions near a trial that may be the fainter image of an excess."""
    scan, trials = search.settings.scan, _of_weights(search, trials)
    at_best = merit(trials.z / tuning.LIKENESS_OF_A_STAND_IN, trials.share)
    is_promising = at_best > -np.log(tuning.P_WORTH_A_CLOSER_LOOK)
    promising = {scan.points[point][0] for point in trials.point[is_promising].tolist()}
    windows = scan.positions[0]
    return [
        at
        for at in sorted(waiting)
        if any(likeness(windows[at], each) >= tuning.LIKENESS_OF_A_NEIGHBOUR for each in promising)
    ]


def _paying_for(untested: Collection[int], search: Search, trials: Trials) -> Trials:
    """Return the trials with one more row, which holds the share of the untested positions.

    That row repeats the least significant trial, and can never be reported. Each untested position
    is taken to have as many trials as a tested one has on average.
    """
    settings, of_weights = search.settings, _of_weights(search, trials)
    if not (untested and len(of_weights.z)):
        return trials
    shares = [shares_by_position(pair, settings) for pair in settings.method.pairs_by_region]
    share = sum(by_position.get(at, 0.0) for by_position in shares for at in untested)
    n_tested = len(np.unique(of_weights.point // settings.scan.points_per_region))
    n_trials = of_weights.n_trials * len(untested) / n_tested
    least = of_weights.only([int(of_weights.z.argmin())])
    paying = replace(least, exact=np.array([False]), untried=np.array([[n_trials, share]]))
    return Trials.join([trials, paying])
