"""Weights that are aimed at one signal. They see the data's scores, and never their first mass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import ensemble_output
from multiref.search.inference.surroundings import Surroundings
from multiref.search.weights.factors import Factor, hard_vote
from multiref.search.weights.matched import Bank
from multiref.search.weights.training import fit_fold
from multiref.search.weights.weighted_trials import MOST_FEATURES
from multiref.seeding import stream

# In the signal region and its sidebands together. Fewer would not make a Gaussian likelihood ratio.
FEWEST_IN_A_LEVEL = 50
# Each level, with those above it, holds about this many times the events of those alone.
_GROWTH, _MOST_LEVELS = 4.0, 7
_FOLDS = 2
# Of the data or of a signal, to choose weights on.
_ENOUGH_EVENTS = 100_000


@dataclass(frozen=True)
class Weighting:
    name: str
    description: str
    # From events' scores to their weights, of which only the order matters.
    weigh: Callable[[Floats], Floats]


def thresholds_of(weights: Floats) -> Floats:
    """The lowest weight of each level but the lowest, rising. Equal weights share a level."""
    values, counts = np.unique(-weights, return_counts=True)
    above = np.cumsum(counts)
    growth = max(_GROWTH, (len(weights) / FEWEST_IN_A_LEVEL) ** (1 / (_MOST_LEVELS - 1)))
    chosen: list[int] = []
    taken = 0
    while True:
        fewest = max(taken + FEWEST_IN_A_LEVEL, 2 * taken)
        allowed = np.flatnonzero((above >= fewest) & (above <= len(weights) - FEWEST_IN_A_LEVEL))
        if not len(allowed) or len(chosen) == _MOST_LEVELS - 1:
            return -values[chosen[::-1]]
        wanted = np.clip(growth * taken, fewest, max((len(weights) + taken) / 2, fewest))
        chosen.append(int(allowed[np.abs(np.log(above[allowed] / wanted)).argmin()]))
        taken = above[chosen[-1]]


def matched(data: Surroundings, signal: Floats) -> list[Weighting]:
    """The bank's most promising template for each number of features, given a signal's scores."""
    settings, factors = data.settings, Bank(data.sidebands).factors
    step = 1 + data.scores.shape[1] // _ENOUGH_EVENTS
    by_column = [[f for f in factors if f.column == at] for at in range(len(data.scores))]
    seen, aimed = (
        [
            np.array([f(row, data.decorrelation) for f in own], dtype=np.float32)
            for own, row in zip(by_column, scores, strict=True)
        ]
        for scores in (data.scores[:, ::step], signal[:, :_ENOUGH_EVENTS])
    )

    def best_factor(template: dict[int, int], column: int) -> tuple[float, int]:
        """By S²/B, where B is no less than the top level's events would make it."""
        b, s = (np.ones(tables[0].shape[1], dtype=np.float32) for tables in (seen, aimed))
        for other, row in template.items():
            if other != column:
                b, s = b * seen[other][row], s * aimed[other][row]
        b, s = b / b.max(), s / b.max()
        total = np.maximum(aimed[column] @ s, 1e-30).astype(np.float64)
        typical = np.square(aimed[column]) @ np.square(s, dtype=np.float64) / total
        noise = step * (np.square(seen[column]) @ np.square(b)) + FEWEST_IN_A_LEVEL * typical**2
        merits = total**2 / noise
        return float(merits.max()), int(merits.argmax())

    # Column: the row of its factor. Each round adds a feature, then chooses every factor again.
    template: dict[int, int] = {}
    n_windows, found = len(settings.ranges) - 1, []
    columns = list(range(n_windows))
    while True:
        for column in columns * 2:
            template[column] = best_factor(template, column)[1]
        if template:
            found.append([by_column[column][row] for column, row in sorted(template.items())])
        spare = [column for column in range(len(by_column)) if column not in template]
        if not spare or len(template) - n_windows == MOST_FEATURES:
            break
        columns.insert(0, max(spare, key=lambda column: best_factor(template, column)))
    return [Weighting("matched", _describe(each, data), _product(each, data)) for each in found]


def learned(data: Surroundings, signal: Floats) -> list[Weighting]:
    """The search's classifier, taught a signal's scores against the data's, inside any windows.

    The data are dealt into folds, and each is weighted by a classifier that has not seen it.
    """
    settings, n_windows = data.settings, len(data.settings.ranges) - 1
    inputs = settings.learned_inputs if settings.weightings else range(n_windows, len(signal))
    votes = [
        max(
            (hard_vote(column, window) for window in windows),
            key=lambda vote: vote(signal[vote.column], data.decorrelation).sum(),
        )
        for column, windows in enumerate(settings.positions[1:])
        if column not in inputs
    ]
    inside = _product(votes, data)
    if not inputs:
        return [Weighting("windows", _describe(votes, data), inside)]

    def folds_of(scores: Floats) -> Ints:
        """Each event's fold, or -1 outside the windows."""
        folds = stream(settings.seed, "limit folds").integers(_FOLDS, size=scores.shape[1])
        return np.where(inside(scores) > 0, folds, -1)

    def x(scores: Floats, rows: Ints) -> Floats:
        return scores.take(rows, axis=1)[list(inputs)].T.astype(np.float64)

    folds, ensembles = folds_of(data.scores), []
    aimed = x(signal, np.flatnonzero(inside(signal))[:_ENOUGH_EVENTS])
    for fold in range(_FOLDS):
        rows = np.flatnonzero((folds >= 0) & (folds != fold))
        both = np.vstack([aimed, x(data.scores, rows[:: 1 + len(rows) // _ENOUGH_EVENTS])])
        labels = np.arange(len(both)) < len(aimed)
        ensembles.append(fit_fold(settings, fold, both, labels, np.ones(len(both)), None))

    def weigh(scores: Floats) -> Floats:
        weights, folds = np.full(scores.shape[1], -np.inf), folds_of(scores)
        for fold, members in enumerate(ensembles):
            if len(rows := np.flatnonzero(folds == fold)):
                weights[rows] = ensemble_output(members, x(scores, rows))
        return weights

    place = f", for {_describe(votes, data)}" if votes else ""
    return [Weighting("learned", f"a classifier that was taught this signal{place}", weigh)]


def _product(factors: Sequence[Factor], data: Surroundings) -> Callable[[Floats], Floats]:
    def weigh(scores: Floats) -> Floats:
        weights = np.ones(scores.shape[1])
        for factor in factors:
            weights *= factor(scores[factor.column], data.decorrelation)
        return weights

    return weigh


def _describe(factors: Sequence[Factor], data: Surroundings) -> str:
    names = data.settings.columns[1:]
    return ", ".join(f.describe(names[f.column], data.decorrelation) for f in factors)
