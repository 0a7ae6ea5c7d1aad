"""The search's classifier, taught one signal's normal scores against the data's."""

from functools import partial

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import ensemble_output
from multiref.search.data.region import Region
from multiref.search.weights.factors import describe, hard_vote, weigh
from multiref.search.weights.training import as_inputs, fit_fold
from multiref.search.weights.weighting import ENOUGH_TO_AIM, Aimed
from multiref.seeding import stream

_FOLDS = 2


def taught(region: Region, signal: Floats) -> Aimed:
    """Inside any windows that vote. No event is weighted by a classifier that has seen it."""
    settings, inputs = region.settings, region.settings.classifier_inputs
    votes = [
        max(
            (hard_vote(column, window) for window in windows),
            key=lambda vote: vote(signal[vote.column], region.decorrelation).sum(),
        )
        for column, windows in enumerate(settings.positions[1:])
        if column not in inputs
    ]
    inside = partial(weigh, votes, region.decorrelation)
    if not inputs:
        return Aimed("windows", describe(votes, region), inside)

    def folds_of(scores: Floats) -> Ints:
        """Each event's fold, or -1 outside the windows."""
        folds = stream(settings.seed, "limit folds").integers(_FOLDS, size=scores.shape[1])
        return np.where(inside(scores) > 0, folds, -1)

    folds, ensembles = folds_of(region.normal_scores), []
    aimed = as_inputs(signal, np.flatnonzero(inside(signal))[:ENOUGH_TO_AIM], inputs)
    for fold in range(_FOLDS):
        rows = np.flatnonzero((folds >= 0) & (folds != fold))
        seen = as_inputs(region.normal_scores, rows[:: 1 + len(rows) // ENOUGH_TO_AIM], inputs)
        both = np.vstack([aimed, seen])
        labels = np.arange(len(both)) < len(aimed)
        ensembles.append(fit_fold(settings, fold, both, labels, np.ones(len(both)), None))

    def taught_weights(scores: Floats) -> Floats:
        weights, folds = np.full(scores.shape[1], -np.inf), folds_of(scores)
        for fold, members in enumerate(ensembles):
            if len(rows := np.flatnonzero(folds == fold)):
                weights[rows] = ensemble_output(members, as_inputs(scores, rows, inputs))
        return weights

    place = f", for {describe(votes, region)}" if votes else ""
    return Aimed("learned", f"a classifier that was taught this signal{place}", taught_weights)
