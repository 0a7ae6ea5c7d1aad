"""The weighting `matched`: a bank of smooth templates. Nothing is trained, so no fold is lost.

A template is a product of factors: a peak in each other window, and up to four tilts or peaks in a
feature, or ridges in two. Matrix products rank many templates at once, and the best few get the
likelihood ratio. Templates with few factors are all tried. Those with more are too many, so only
the best so far are extended, and the global p-value pays as if all had been tried.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from multiref.arrays import Bools, Floats, Ints, unique_rows
from multiref.search.backgrounds.categorising import Categories
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config import tuning
from multiref.search.stats.trials import Trials, merit
from multiref.search.weights.bank import Bank
from multiref.search.weights.factors import Factor, FactorScorer, describe, weigh
from multiref.search.weights.limit_templates import LimitTemplates
from multiref.search.weights.products import Groups, summed
from multiref.search.weights.weighting import LimitWeights, Weighting

# The most templates that are ranked at once, and that are kept of an extension. Only a search with
# more than a dozen features has as many, and no template so far down could become its best.
_MOST_AT_ONCE = 150_000


class _Ranked(NamedTuple):
    """A table of templates that have been ranked, whose arrays have a row for each."""

    points: Ints
    # The numbers that its factors have in the `Bank`: those of the other windows, and the rest.
    votes: Ints
    shapes: Ints
    # Its local significance, which for most is approximate, and its share of the false alarms.
    z: Floats
    shares: Floats


class Matched(Weighting):
    """The templates of one region, which its `bank` numbers.

    A point gives the factors of the other windows, and a choice lists the numbers of the rest.
    """

    scorer_type = FactorScorer

    def __post_init__(self) -> None:
        super().__post_init__()
        self.bank = Bank(self.region)

    @cached_property
    def _banks_of_extra_events(self) -> list[Bank]:
        return [self.bank.at(scores) for scores in self.background.extra_scores()]

    def _values(self, template: Sequence[int]) -> Weights:
        """Return the weights of the members and the extra events, given the factors' numbers."""
        of_extra_events = [bank.values(template) for bank in self._banks_of_extra_events]
        return Weights(self.bank.values(template), of_extra_events=of_extra_events)

    def factors(self, point: int, choice: Ints) -> list[Factor]:
        """Return the factors of the point's other windows, and then those of the choice."""
        return [self.bank.factor(number) for number in (*self.bank.votes(point), *choice) if number]

    def weights(self, point: int, choice: Ints) -> Weights:
        """Return one template's values, with its description and the columns that it reads."""
        factors = self.factors(point, choice)
        weights = self._values([*self.bank.votes(point), *choice])
        names = self.settings.columns[1:]
        read = [column for factor in factors for column in (factor.column, factor.partner)]
        return Weights(
            weights.values.astype(np.float64),
            description=describe(factors, self.region),
            of_extra_events=weights.of_extra_events,
            columns={names[column] for column in read if column is not None},
        )

    def carried_to(self, twin: Weighting, point: int, choice: Ints) -> Weights:
        """Return the same factors' values in a control, whose bank may number them otherwise."""
        decorrelated = twin.region.decorrelated
        values = partial(weigh, self.factors(point, choice), decorrelated.mapping)
        of_extra_events = list(map(values, twin.background.extra_scores()))
        return Weights(values(decorrelated.scores), of_extra_events=of_extra_events)

    def scorer(self, point: int, choice: Ints) -> FactorScorer:
        """Return the template with the region's decorrelation."""
        return FactorScorer.of(self.region, self.factors(point, choice))

    def trials(self, points: Sequence[int], share: float) -> Trials:
        """Test the templates at the region's points, which have this share of the false alarms.

        Each template of `Bank.all_tried` that has enough effective events gets a row. Single ridges
        are tried next, and then the best templates gain one factor at a time. Each of those steps
        adds only its best template, which pays for all templates of its kind.
        """
        bank = self.bank
        places = np.array(points)
        votes = np.array(list(map(bank.votes, points)), dtype=np.intp)
        shapes = bank.all_tried()
        ranked, trials, influence = self._try_all(places, votes, shapes, share)
        parts = [trials]

        def paying_for(kinds: tuple[int, slice], tried: _Ranked, exact: Bools) -> Trials:
            """Return the `exact` template, as the one row for these cells of `Bank.sizes`."""
            return Trials.of(
                self.place_of_pair,
                point=tried.points[exact],
                choice=tried.shapes[exact],
                z=tried.z[exact],
                share=tried.shares[exact],
                vectors=np.zeros((exact.sum(), self.region.slots.size)),
                untried=(len(points) * bank.sizes[kinds].sum(), share * bank.shares[kinds].sum()),
            )

        singles = np.arange(1, bank.n_shapes + 1)
        if len(bank.diagonals):
            ridges = bank.ridges(bank.diagonals.promising(influence))
            no_shapes = shapes[:1, :0]
            alone, exact = self._extend(places, votes, no_shapes, ridges, share)
            parts.append(paying_for((1, slice(1, None)), alone, exact))
            ranked = _Ranked._make(map(np.concatenate, zip(ranked, alone, strict=True)))
            best_ridges = alone.shapes[
                np.argsort(-alone.z, kind="stable")[: tuning.RIDGES_ADDED], 0
            ]
            singles = np.append(singles, np.sort(best_ridges))
        for length in range(shapes.shape[1] + 1, len(bank.shares)):
            best = self._worth_extending(ranked, length)
            ranked, exact = self._extend(
                ranked.points[best], ranked.votes[best], ranked.shapes[best], singles, share
            )
            parts.append(paying_for((length, slice(None)), ranked, exact))
        return Trials.join(parts)

    def _try_all(
        self, points: Ints, votes: Ints, shapes: Ints, share: float
    ) -> tuple[_Ranked, Trials, Floats]:
        """Test each row of `shapes` at each of the points, whose `votes` have a row for each.

        Return the ranked templates, the same as trials, and what each member adds to the
        significance of a typical one.
        """
        z, information, totals = self._rank(votes, shapes)
        by_bin = self.background.test.influence(np.array(np.median(information)))
        influence = by_bin[self.region.bins]
        vectors = self._sketch(votes, shapes, influence, totals)
        left, right = np.nonzero(information >= tuning.FEWEST_EFFECTIVE)
        points, votes, shapes = points[left], votes[left], shapes[right]
        shares = share * self.bank.share(votes, shapes)
        z, exact = self._refine(votes, shapes, z[left, right], shares)
        vectors = vectors[left, right]
        trials = Trials.of(self.place_of_pair, points, shapes, z, shares, vectors, exact=exact)
        return _Ranked(points, votes, shapes, z, shares), trials, influence

    def _worth_extending(self, ranked: _Ranked, length: int) -> Ints:
        """Return the rows of the best templates that have one shape less than `length`."""
        order = np.argsort(-merit(ranked.z, ranked.shares), kind="stable")
        order = order[np.count_nonzero(ranked.shapes[order], axis=1) == length - 1]
        n_best = tuning.EXTENDED_TO_PAIRS if length == 2 else tuning.EXTENDED_FURTHER
        growth = self.bank.n_features / tuning.FEATURES_EXTENDED
        # In the order of their rows, single factors are looked up faster.
        return np.sort(order[: round(n_best * np.clip(growth, 1, tuning.MOST_MORE_EXTENDED))])

    def _extend(
        self, points: Ints, votes: Ints, shapes: Ints, singles: Ints, share: float
    ) -> tuple[_Ranked, Bools]:
        """Rank the templates that arise if each of these gains each of the factors in `singles`.

        The first three arrays have a row for each template, and `share` is the region's. No
        template reads a source twice. The second result marks the row that is exact.
        """
        bank = self.bank
        z, is_testable = self._rank_in_turns(np.hstack([votes, shapes]), singles)
        taken = bank.sources[shapes][:, :, None] == bank.sources[singles]
        n_ridges = bank.is_ridge(shapes).sum(axis=1, keepdims=True) + bank.is_ridge(singles)
        allowed = ~taken.any(axis=1) & (n_ridges < len(tuning.SHARES_BY_RIDGES))
        allowed &= is_testable
        if np.count_nonzero(allowed) > _MOST_AT_ONCE:
            allowed &= z >= np.partition(z[allowed], -_MOST_AT_ONCE)[-_MOST_AT_ONCE]
        left, right = np.nonzero(allowed)
        shapes = np.sort(np.column_stack([shapes[left], singles[right]]), axis=1)
        # A template may be reached from several smaller ones.
        first, _ = unique_rows(np.column_stack([points[left], shapes]))
        left, right, shapes = left[first], right[first], shapes[first]
        points, votes = points[left], votes[left]
        shares = share * bank.share(votes, shapes)
        z, exact = self._refine(votes, shapes, z[left, right], shares)
        return _Ranked(points, votes, shapes, z, shares), exact

    def _refine(self, votes: Ints, shapes: Ints, z: Floats, shares: Floats) -> tuple[Floats, Bools]:
        """Fit the binned model to the few templates that are best by their approximate `z`.

        Return all significances, of which no approximate one exceeds the largest fitted one, and a
        mask of the one that is exact. That is the best of the fitted, whose model is also settled.
        """
        merits = merit(z, shares)
        best = np.argsort(-merits, kind="stable")[: tuning.EXACT_OF_THE_BEST]
        if not len(best):
            return z, np.zeros(0, dtype=bool)
        if merits[best[0]] < -np.log(tuning.HOPELESS):
            best = best[: tuning.EXACT_OF_HOPELESS]
        models = []
        for row in best:
            weights = self._values([*votes[row], *shapes[row]])
            models.append(self.background.model(Categories.of_weights(weights, self.region)))
        refined = np.array([model.significance() for model in models])
        top = np.argmax(merit(refined, shares[best]))
        refined[top] = models[top].settled().significance()
        z = np.minimum(z, refined.max())
        z[best] = refined
        return z, np.arange(len(z)) == best[top]

    def _rank_in_turns(self, left: Ints, singles: Ints) -> tuple[Floats, Bools]:
        """Rank the product of each template in `left` with each factor, a few factors at a time.

        Return two tables of left × singles: the approximate significance, and whether the product
        has enough effective events.
        """
        z = np.empty((len(left), len(singles)))
        is_testable = np.empty(z.shape, dtype=bool)
        for some in np.array_split(np.arange(len(singles)), 1 + z.size // _MOST_AT_ONCE):
            z[:, some], information, _ = self._rank(left, singles[some, None])
            is_testable[:, some] = information >= tuning.FEWEST_EFFECTIVE
        return z, is_testable

    def _rank(self, left: Ints, right: Ints) -> tuple[Floats, Floats, Floats]:
        """Rank the product of each template in `left` with each in `right`.

        Return three tables of left × right: the approximate significance, the information as in
        `WeightedTest`, and the sum of the members' weights.
        """
        totals_by_bin = self.region.totals
        bins = Groups(self.region.bins, len(totals_by_bin))
        sums, squares = summed(self.bank, left, right, bins, squares=True)
        sets = zip(self.background.extra_events, self._banks_of_extra_events, strict=True)
        of_extra = [
            summed(bank, left, right, Groups(*extra.for_ranking(totals_by_bin))).by_group
            for extra, bank in sets
        ]
        totals = sums.sum(axis=0)
        z = self.background.approximate(np.moveaxis(sums, 0, -1), squares, of_extra)
        return z, self.background.test.information(totals, squares), totals

    def _sketch(self, left: Ints, right: Ints, influence: Floats, totals: Floats) -> Floats:
        """Return the products' vectors for the pseudo-experiments, as left × right × slots.

        Each member adds its `influence` times its weight less the mean weight. `totals` has the
        products' sums of weights, as `_rank` gives them.
        """
        slots, signs = self.region.slots.with_signs
        groups = Groups(slots, self.region.slots.size, signs * influence)
        vectors = summed(self.bank, left, right, groups).by_group
        means = totals / len(influence)
        of_means = means[:, :, None] * self.region.slots.sketch(influence)
        return np.moveaxis(vectors, 0, -1) - of_means

    def for_limit(self, signal: Floats) -> list[LimitWeights]:
        """Return the most promising template with each number of features, for a limit's signal.

        `signal` has its normal scores, as columns × events.
        """
        region = self.region
        return [
            LimitWeights(
                self.pair.name,
                describe(factors, region),
                partial(weigh, factors, region.decorrelated.mapping),
                self.bank.share_of(factors),
            )
            for factors in LimitTemplates(self.bank, signal).most_promising()
        ]


WEIGHTING = Matched
