"""`learned`: weights from a classifier that was trained on earlier folds.

Fixed other windows choose the events that it sees, and scanned ones join its inputs. An event's
weight follows from its rank within its fold, so the weights of a fold are the same set of numbers
whatever the earlier folds have taught.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output
from multiref.search.data.decorrelation import group_rows
from multiref.search.data.freed import FreedRegion
from multiref.search.data.sample import Sample
from multiref.search.stats.weighted_test import FEWEST_EFFECTIVE
from multiref.search.weights.factors import hard_vote
from multiref.search.weights.simulations import SimulatedReference
from multiref.search.weights.training import fit_fold
from multiref.search.weights.weighted_trials import WeightedTrials
from multiref.seeding import stream

# The weight has fallen to a quarter at this share of the best-ranked events.
_REACHES = (0.3, 0.03, 0.003)


class Learner:
    def __init__(self, freed: FreedRegion) -> None:
        self.freed, self.region, settings = freed, freed.region, freed.settings
        self.inputs = settings.learned_inputs
        self.votes = [
            hard_vote(column, windows[0])
            for column, windows in enumerate(settings.positions[1:])
            if column not in self.inputs
        ]
        self.candidates = self._inside(freed.scores)

    def _inside(self, scores: Floats) -> Ints:
        inside = np.ones(scores.shape[1], dtype=bool)
        for vote in self.votes:
            inside &= vote(scores[vote.column], self.freed.decorrelation) > 0
        return np.flatnonzero(inside)

    def _x(self, scores: Floats, rows: Ints) -> Floats:
        return scores.take(rows, axis=1)[self.inputs].T.astype(np.float64)

    def training_inputs(self, fold: int) -> tuple[Ints, Floats]:
        rows = self.candidates[
            slice(*self.candidates.searchsorted(self.region.training_range(fold)))
        ]
        return rows, self._x(self.freed.scores, rows)

    def train(
        self, sample: Sample, fold: int, reference: SimulatedReference | None
    ) -> list[Member]:
        rows, x = self.training_inputs(fold)
        simulated = None
        if reference is not None:
            events = reference.reweighted(sample, self.region, fold)
            values, weights = (
                each[events.in_signal_region] for each in (events.values, events.weights)
            )
            by_bin = group_rows(self.region.bin_of(values[:, 0]), len(self.region.totals))
            rng = stream(sample.settings.seed, "simulated ties")
            scores = self.freed.decorrelation.scores(list(values.T[1:]), by_bin, rng)
            inside = self._inside(scores)
            simulated = self._x(scores, inside), weights[inside]
        labels = self.region.in_signal_region[rows]
        return fit_fold(sample.settings, fold, x, labels, np.ones(len(rows)), simulated)

    def ranks(self, ensembles: Mapping[int, Sequence[Member]]) -> Floats:
        """Each candidate's share of its fold that outranks it; a half in a fold without a model."""
        ranks = np.full(len(self.candidates), 0.5)
        starts = self.candidates.searchsorted(self.region.fold_starts)
        for fold, members in ensembles.items():
            own = slice(starts[fold], starts[fold + 1])
            if own.stop > own.start:
                output = ensemble_output(members, self._x(self.freed.scores, self.candidates[own]))
                _, value, counts = np.unique(-output, return_inverse=True, return_counts=True)
                ranks[own] = (np.cumsum(counts) - counts / 2)[value] / len(output)
        return ranks

    def weights(self, ranks: Floats, choice: int) -> Floats:
        """A later fold has learnt from more events, so its ranks count for more."""
        starts = self.candidates.searchsorted(self.region.fold_starts)
        trust = np.repeat(np.sqrt(starts[:-1] / max(starts[-2], 1)), np.diff(starts))
        reach = _REACHES[choice]
        weights = np.zeros(len(self.region.members))
        # Without trust, an event has the mean weight over all ranks.
        mean = reach / (1 + reach)
        weights[self.candidates] = mean + trust * ((1 + ranks / reach) ** -2 - mean)
        return weights

    def describe(self, choice: int) -> str:
        place = " inside the other windows" if self.votes else ""
        return f"about the top {100 * _REACHES[choice]:g}% of the classifier's ranking{place}"

    def test(
        self, number: int, ensembles: Mapping[int, Sequence[Member]], share: float
    ) -> list[WeightedTrials]:
        freed, bins, ranks = self.freed, self.region.bins, self.ranks(ensembles)
        usable = [at for at, reach in enumerate(_REACHES) if reach * len(ranks) >= FEWEST_EFFECTIVE]
        found = []
        for choice in usable:
            weights = self.weights(ranks, choice)
            if (information := freed.information(weights)) < FEWEST_EFFECTIVE:
                continue
            z = np.array([freed.test.significance(weights, bins)])
            influence = freed.test.influence(np.array(information))
            vector = freed.sketch((weights - weights.mean()) * influence[bins])
            row = np.array([[choice]]), z, share / len(usable), vector[None]
            found.append(WeightedTrials.of("learned", number, *row))
        return found
