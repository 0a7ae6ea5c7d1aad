"""Each fold's classifiers: how they are trained, saved, and joined into one score.

A fold's classifiers learn from the folds before it and never from those after. In ordinary K-fold
scoring, a fluctuation shared by two folds is learnt in each and then found in the other, which
counts it twice. In this order, a fold's selection is fixed before its own events are seen, so its
counts are those of a cut chosen in advance, whatever the classifier.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.classifiers.ensembles import fit_members
from multiref.classifiers.portable import Member, ensemble_output, member_from_json
from multiref.io.files import StrPath, write_text
from multiref.io.records import READER, as_plain
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.seeding import derive_seed

# One fold's classifiers, by the pair's name and the point.
Trained = dict[tuple[str, int], list[Member]]

# No classifier is trained unless each class has this many events.
_FEWEST_IN_A_CLASS = 2

READER.register_structure_hook(Member, lambda content, _: member_from_json(content))


@dataclass(frozen=True)
class Tagged:
    """A classifier that says which ensemble it belongs to, where one point has several."""

    member: Member
    # The number of its ensemble, such as a signal's place or a turn's place in its fold.
    tag: int

    def __call__(self, x: Floats) -> Floats:
        """Return the classifier's output for each row of events × inputs."""
        return self.member(x)

    def to_json(self) -> dict[str, Any]:
        """Return the classifier as plain numbers, with its tag."""
        return {**self.member.to_json(), "tag": self.tag}


def with_tag(members: Sequence[Member], tag: int) -> list[Member]:
    """Return the ensemble of those classifiers that have this tag, with the tag taken off."""
    return [each.member for each in members if isinstance(each, Tagged) and each.tag == tag]


def fit_fold(
    settings: Settings,
    fold: int,
    x: Floats,
    labels: Bools,
    weights: Floats,
    simulated: tuple[Floats, Floats] | None,
) -> list[Member]:
    """Fit one fold's ensemble, whose mean output is the log odds that a label is true.

    `x` is events × inputs, and `weights` says how much each event counts in the training. `labels`
    mark the signal region, or a signal that is taught. If `simulated` inputs and event weights are
    given, they replace the unmarked events, and the marked ones all count alike.

    The ensemble is empty if either class has too few events.
    """
    if simulated is not None:
        simulated_x, event_weights = simulated
        weights = np.concatenate([np.ones(labels.sum()), event_weights])
        x = np.concatenate([x[labels], simulated_x])
        labels = np.arange(len(x)) < labels.sum()
    n_marked = np.count_nonzero(labels)
    if min(n_marked, len(labels) - n_marked) < _FEWEST_IN_A_CLASS:
        return []
    seed = _classifier_seed(settings.seed, fold)
    return fit_members(
        settings.training.taught_classifier, settings.training.ensemble, x, labels, weights, seed
    )


def trust_in_folds(starts: Ints) -> Floats:
    """Return how much each fold counts, from 0 to 1, given where each starts and the last ends.

    It is √(n / n_last), where a fold has learnt from the n events before it. So later folds count
    more.
    """
    return np.sqrt(starts[:-1] / max(starts[-2], 1))


def thinned(rows: Ints, in_signal_region: Bools) -> Ints:
    """Return these rows without the sidebands' events that would add little to a training.

    `in_signal_region` is a mask of all the region's members. The rows that it marks are all kept,
    and those that are kept of the others are evenly spaced.
    """
    kept = in_signal_region[rows]
    sidebands = np.flatnonzero(~kept)
    enough = max(tuning.SIDEBANDS_LEARNT_FROM * int(kept.sum()), tuning.FEW_TO_LEARN_FROM)
    if len(sidebands) <= enough:
        return rows
    kept[sidebands[np.arange(enough) * len(sidebands) // enough]] = True
    return rows[kept]


def as_inputs(scores: Floats, rows: Ints, columns: Sequence[int]) -> Floats:
    """Return some events × some columns for a classifier, from scores as columns × events."""
    return scores.take(rows, axis=1)[list(columns)].T.astype(np.float64)


@cache
def _classifier_seed(seed: int, fold: int) -> int:
    """Return a fold's seed. It is cached, since deriving it takes as long as a small linear fit."""
    return derive_seed(seed, "search classifier", fold)


def save_fold(trained: Trained, path: StrPath) -> None:
    """Write one fold's classifiers to a JSON file, from which a later job tests them."""
    write_text(json.dumps(as_plain(list(trained.items())), allow_nan=False), path)


def load_fold(path: StrPath) -> Trained:
    """Read the classifiers that `save_fold` has written."""
    entries = json.loads(Path(path).read_bytes())
    return {tuple(key): list(map(_member, members)) for key, members in entries}


def _member(content: Mapping[str, Any]) -> Member:
    """Return the classifier that these plain numbers stand for, with its tag if it had one."""
    member = member_from_json(content)
    return Tagged(member, content["tag"]) if "tag" in content else member


@dataclass(frozen=True)
class FoldScorer:
    """One fold's ensemble, with what puts its output on the scale of the other folds'."""

    members: Sequence[Member]
    # What is taken off its output, and what that is then divided by.
    mean: float
    spread: float
    # The number of its training events, by which it counts in the score of a new event.
    n_training: int

    @classmethod
    def of(cls, members: Sequence[Member], training: Floats) -> Self:
        """Return an ensemble with its output's mean and spread on `training`, events × inputs."""
        output = ensemble_output(members, training) if members and len(training) else np.zeros(1)
        return cls(members, float(output.mean()), float(output.std()) or 1.0, len(training))

    def standardised(self, x: Floats) -> Floats:
        """Return (output - mean) / spread for each row of events × inputs."""
        return (ensemble_output(self.members, x) - self.mean) / self.spread


def squeezed_output(scorers: Sequence[FoldScorer], x: Floats, folds: Ints | None) -> Floats:
    """Return 1/2 + arctan(s) / π, which lies between 0 and 1, for each row of events × inputs.

    s is a standardised output. An event of the search gets that of its own fold's ensemble, which
    has not seen it. New events have no `folds`. They get the mean over all ensembles, in which each
    counts by its training events.
    """
    output = np.zeros(len(x))
    n_training = max(sum(scorer.n_training for scorer in scorers), 1)
    for fold, scorer in enumerate(scorers):
        if folds is None:
            output += scorer.standardised(x) * (scorer.n_training / n_training)
        else:
            output[folds == fold] = scorer.standardised(x[folds == fold])
    return 0.5 + np.arctan(output) / np.pi
