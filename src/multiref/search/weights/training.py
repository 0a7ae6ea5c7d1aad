"""Train the classifiers of one fold.

A fold's classifiers learn from the folds before it and never from those after. In ordinary K-fold
scoring, a fluctuation shared by two folds is learnt in each and then found in the other, which
counts it twice. In this order, a fold's selection is fixed before its own events are seen, so its
counts are those of a cut chosen in advance, whatever the classifier.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.classifiers.ensembles import fit_members
from multiref.classifiers.portable import Member, member_from_json
from multiref.io.files import StrPath, write_text
from multiref.search.config.settings import Point, Settings
from multiref.search.data.sample import Sample
from multiref.search.weights.simulations import SimulatedReference
from multiref.seeding import derive_seed

# Point number: its ensemble.
FoldModels = dict[int, list[Member]]

_FEWEST_IN_A_CLASS = 2


def train_point(
    sample: Sample, point: Point, fold: int, reference: SimulatedReference | None = None
) -> list[Member]:
    """Tell the signal region from its reference, among events inside the other windows."""
    region = sample.region(point[0])
    candidates = region.candidates(point)
    first, last = candidates.searchsorted(region.training_range(fold))
    chosen = candidates[first:last]
    x, labels = sample.x.take(region.members[chosen], axis=0), region.in_signal_region[chosen]
    simulated = reference.events(sample, point, fold) if reference else None
    weights = region.balance[region.bins[chosen]]
    return fit_fold(sample.settings, fold, x, labels, weights, simulated)


def fit_fold(
    settings: Settings,
    fold: int,
    x: Floats,
    labels: Bools,
    weights: Floats,
    simulated: tuple[Floats, Floats] | None,
) -> list[Member]:
    """`labels` mark the signal region. Simulated events and weights replace the sidebands."""
    if simulated is not None:
        weights = np.concatenate([np.ones(labels.sum()), simulated[1]])
        x = np.concatenate([x[labels], simulated[0]])
        labels = np.arange(len(x)) < labels.sum()
    n_inside = np.count_nonzero(labels)
    if min(n_inside, len(labels) - n_inside) < _FEWEST_IN_A_CLASS:
        return []
    seed = _classifier_seed(settings.seed, fold)
    return fit_members(settings.classifier, settings.ensemble, x, labels, weights, seed)


@cache
def _classifier_seed(seed: int, fold: int) -> int:
    """Cached, since deriving it takes as long as a small linear fit."""
    return derive_seed(seed, "search classifier", fold)


def save_fold(models: FoldModels, path: StrPath) -> None:
    content = {number: [m.to_json() for m in members] for number, members in models.items()}
    write_text(json.dumps(content, allow_nan=False), path)


def load_fold(path: StrPath) -> FoldModels:
    content = json.loads(Path(path).read_bytes())
    return {int(n): [member_from_json(m) for m in members] for n, members in content.items()}
