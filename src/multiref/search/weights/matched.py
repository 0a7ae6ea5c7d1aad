"""`matched`: a bank of smooth templates. Nothing is trained, so no fold is lost.

A template is a product of factors: a peak in each other window, and up to four tilts or peaks in a
feature, or ridges in two. Matrix products rank many templates at once, and the best few get the
likelihood ratio. Templates with few factors are all tried. Those with more are too many, so only
the best so far are extended, and the global p-value pays as if all had been tried.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.backgrounds.categorising import Categories
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config import tuning
from multiref.search.stats.trials import CHOICE_LENGTH, Trials, merit
from multiref.search.weights.bank import Bank, runs
from multiref.search.weights.factors import Factor, FactorScorer, describe, weigh
from multiref.search.weights.weighting import ENOUGH_TO_AIM, LimitWeights, Weighting


class _Ranked(NamedTuple):
    """A row for each template."""

    points: Ints
    votes: Ints
    shapes: Ints
    z: Floats
    shares: Floats


class Matched(Weighting):
    """A point gives the factors of the other windows, and a choice those of the features."""

    scorer_type = FactorScorer

    def __post_init__(self) -> None:
        super().__post_init__()
        self.bank = Bank(self.region)

    @cached_property
    def _banks_of_extra_events(self) -> list[Bank]:
        return [self.bank.at(scores) for scores in self.background.extra_scores()]

    def _values(self, template: Sequence[int]) -> Weights:
        of_extra_events = [bank.values(template) for bank in self._banks_of_extra_events]
        return Weights(self.bank.values(template), of_extra_events=of_extra_events)

    def factors(self, point: int, choice: Ints) -> list[Factor]:
        """Return the factors of the point's other windows, and then those of the choice."""
        return [self.bank.factor(at) for at in (*self.bank.votes(point), *choice) if at]

    def weights(self, point: int, choice: Ints) -> Weights:
        """Return one template's values, with its description and the columns that it reads."""
        factors, names = self.factors(point, choice), self.settings.columns[1:]
        weights = self._values([*self.bank.votes(point), *choice])
        read = {names[at] for f in factors for at in (f.column, f.partner) if at is not None}
        values, words = weights.values.astype(np.float64), describe(factors, self.region)
        return Weights(values, words, weights.of_extra_events, columns=read)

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
        bank, places = self.bank, np.array(points)
        votes, shapes = np.array(list(map(bank.votes, points)), dtype=np.intp), bank.all_tried()
        z, information, totals = self._rank(votes, shapes)
        vectors = self._sketch(votes, shapes, information, totals)
        left, right = np.nonzero(information >= tuning.FEWEST_EFFECTIVE)
        shares = share * bank.share(votes[left], shapes[right])
        z, exact = self._refine(
            votes[left], shapes[right], z[left, right], shares, tuning.EXACT_OF_ALL_TRIED
        )
        ranked = _Ranked(places[left], votes[left], shapes[right], z, shares)
        rows = ranked.points, ranked.shapes, z, shares, vectors[left, right]
        found = [Trials.of(self.place_of_pair, *rows, exact=exact)]

        def extended(smaller: Sequence[Ints], singles: Ints, kinds: tuple[int, slice]) -> _Ranked:
            """With one more factor. The best stands for all templates of these kinds."""
            larger, exact = self._extend(*smaller, singles=singles, share=share)
            untried = len(points) * bank.sizes[kinds].sum(), share * bank.shares[kinds].sum()
            rows = larger.points[exact], larger.shapes[exact], larger.z[exact], larger.shares[exact]
            no_vectors = np.zeros((exact.sum(), self.region.slots.size))
            found.append(Trials.of(self.place_of_pair, *rows, no_vectors, untried=untried))
            return larger

        singles = np.arange(1, bank.n_shapes + 1)
        if len(bank.diagonals):
            influence = self.background.test.influence(np.array(np.median(information)))[
                self.region.bins
            ]
            ridges = bank.ridges(bank.diagonals.promising(influence))
            alone = extended((places, votes, shapes[:1, :0]), ridges, (1, slice(1, None)))
            ranked = _Ranked._make(map(np.concatenate, zip(ranked, alone, strict=True)))
            best = alone.shapes[np.argsort(-alone.z, kind="stable")[: tuning.RIDGES_ADDED], 0]
            singles = np.append(singles, np.sort(best))
        more = np.clip(bank.n_features / tuning.FEATURES_EXTENDED, 1, tuning.MOST_MORE_EXTENDED)
        for length in range(shapes.shape[1] + 1, len(bank.shares)):
            order = np.argsort(-merit(ranked.z, ranked.shares), kind="stable")
            order = order[np.count_nonzero(ranked.shapes[order], axis=1) == length - 1]
            n_best = tuning.EXTENDED_TO_PAIRS if length == 2 else tuning.EXTENDED_FURTHER
            best = order[: round(n_best * more)]
            ranked = extended([each[best] for each in ranked[:3]], singles, (length, slice(None)))
        return Trials.join(found)

    def _extend(self, *smaller: Ints, singles: Ints, share: float) -> tuple[_Ranked, Bools]:
        """Each of these points, votes and shapes with each single factor; and which is exact."""
        bank, (points, votes, shapes) = self.bank, smaller
        z, information, _ = self._rank(np.hstack([votes, shapes]), singles[:, None])
        taken = bank.sources[shapes][:, :, None] == bank.sources[singles]
        n_ridges = bank.is_ridge(shapes).sum(axis=1, keepdims=True) + bank.is_ridge(singles)
        allowed = ~taken.any(axis=1) & (n_ridges < len(tuning.SHARES_BY_RIDGES))
        left, right = np.nonzero((information >= tuning.FEWEST_EFFECTIVE) & allowed)
        shapes = np.sort(np.column_stack([shapes[left], singles[right]]), axis=1)
        # A template may be reached from several smaller ones.
        _, first = np.unique(np.column_stack([points[left], shapes]), True, axis=0)
        left, right, shapes = left[first], right[first], shapes[first]
        shares = share * bank.share(votes[left], shapes)
        z, exact = self._refine(
            votes[left], shapes, z[left, right], shares, tuning.EXACT_OF_EXTENDED
        )
        return _Ranked(points[left], votes[left], shapes, z, shares), exact

    def _refine(
        self, votes: Ints, shapes: Ints, z: Floats, shares: Floats, n_best: int
    ) -> tuple[Floats, Bools]:
        """Fit the best by their approximations, which no other may then exceed, and settle one."""
        merits = merit(z, shares)
        best = np.argsort(-merits, kind="stable")[:n_best]
        if not len(best):
            return z, np.zeros(0, dtype=bool)
        if merits[best[0]] < -np.log(tuning.HOPELESS):
            best = best[: tuning.EXACT_OF_HOPELESS]
        weights = (self._values([*votes[at], *shapes[at]]) for at in best)
        models = [self.background.model(Categories.of_weights(x, self.region)) for x in weights]
        refined = np.array([model.significance() for model in models])
        top = np.argmax(merit(refined, shares[best]))
        refined[top] = models[top].settled().significance()
        z = np.minimum(z, refined.max())
        z[best] = refined
        return z, np.arange(len(z)) == best[top]

    def _rank(self, left: Ints, right: Ints) -> tuple[Floats, Floats, Floats]:
        """The approximate significance, information and Σw of each left × each right product."""
        bins = self.region.bins
        left, right, pairs = self.bank.balanced(left, right)
        of_extra = self._sums_of_extra_events(left, right, pairs)
        sums = np.zeros((len(self.region.totals), len(left), len(right)))
        squares = np.zeros((len(left), len(right)))
        for block, a, b in self.bank.blocks(left, right, np.argsort(bins, kind="stable")):
            for mass_bin, span in runs(bins[block]):
                sums[mass_bin] += a[:, span] @ b[:, span].T
            squares += np.square(a, out=a) @ np.square(b, out=b).T
        sums, squares = sums[:, *pairs], squares[pairs]
        totals = sums.sum(axis=0)
        z = self.background.approximate(np.moveaxis(sums, 0, -1), squares, of_extra)
        return z, self.background.test.information(totals, squares), totals

    def _sums_of_extra_events(
        self, left: Ints, right: Ints, pairs: tuple[Ints, Ints]
    ) -> list[Floats]:
        """Return the same products' sums for each set of extra events, in the cells it names."""
        found: list[Floats] = []
        for extra, bank in zip(
            self.background.extra_events, self._banks_of_extra_events, strict=True
        ):
            cells, n_cells, weights = extra.for_ranking(self.region.totals)
            sums = np.zeros((n_cells, len(left), len(right)))
            order = np.argsort(cells.astype(np.int16), kind="stable")
            for block, a, b in bank.blocks(left, right, order):
                b *= weights[block].astype(np.float32)
                for cell, span in runs(cells[block]):
                    sums[cell] += a[:, span] @ b[:, span].T
            found.append(sums[:, *pairs])
        return found

    def _sketch(self, left: Ints, right: Ints, information: Floats, totals: Floats) -> Floats:
        """The vectors of the same products, for the pseudo-experiments."""
        region, (slots, signs) = self.region, self.region.slots.with_signs
        influence = self.background.test.influence(np.array(np.median(information)))[region.bins]
        signed = (signs * influence).astype(np.float32)
        left, right, pairs = self.bank.balanced(left, right)
        vectors = np.zeros((region.slots.size, len(left), len(right)), dtype=np.float32)
        by_slot = np.argsort(slots, kind="stable")
        for block, a, b in self.bank.blocks(left, right, by_slot):
            b *= signed[block]
            for slot, span in runs(slots[block]):
                vectors[slot] += a[:, span] @ b[:, span].T
        means = totals / len(signed)
        return np.moveaxis(vectors, 0, -1)[pairs] - means[:, :, None] * region.slots.sketch(
            influence
        )

    def for_limit(self, signal: Floats) -> list[LimitWeights]:
        """The most promising template with each number of features."""
        region, data = self.region, self.region.decorrelated.scores
        step = 1 + data.shape[1] // ENOUGH_TO_AIM
        signal, bank = signal[:, :ENOUGH_TO_AIM], self.bank
        # A diagonal that the signal follows counts as one more column.
        by_column = [[f for f in bank.plain if f.column == at] for at in range(len(data))]
        followed = bank.diagonals.followed_by(signal, len(tuning.SHARES_BY_RIDGES) - 1)
        by_column += [[bank.diagonals.ridge(at, s) for s in tuning.RIDGES] for at in followed]
        seen, aimed = (
            [
                np.array(
                    [f(f.along(scores), region.decorrelated.mapping) for f in own], dtype=np.float32
                )
                for own in by_column
            ]
            for scores in (data[:, ::step], signal)
        )

        def best_factor(template: dict[int, int], column: int) -> tuple[float, int]:
            """By S²/B, where B is no less than the top category's events would make it."""
            b, s = (np.ones(tables[0].shape[1], dtype=np.float32) for tables in (seen, aimed))
            for other, row in template.items():
                if other != column:
                    b, s = b * seen[other][row], s * aimed[other][row]
            b, s = b / b.max(), s / b.max()
            total = np.maximum(aimed[column] @ s, 1e-30).astype(np.float64)
            typical = np.square(aimed[column]) @ np.square(s, dtype=np.float64) / total
            noise = step * (np.square(seen[column]) @ np.square(b))
            merits = total**2 / (noise + tuning.FEWEST_IN_A_CATEGORY * typical**2)
            return float(merits.max()), int(merits.argmax())

        # Column: the row of its factor. Each round adds a feature, then chooses every factor again.
        template: dict[int, int] = {}
        n_windows, found = len(self.settings.scan.ranges) - 1, []
        columns = list(range(n_windows))
        while True:
            for column in columns * 2:
                template[column] = best_factor(template, column)[1]
            if template:
                found.append([by_column[column][row] for column, row in sorted(template.items())])
            spare = [column for column in range(len(by_column)) if column not in template]
            if not spare or len(template) - n_windows == CHOICE_LENGTH:
                break
            columns.insert(0, max(spare, key=lambda column: best_factor(template, column)))
        return [
            LimitWeights(
                self.pair.name,
                describe(each, region),
                partial(weigh, each, region.decorrelated.mapping),
            )
            for each in found
        ]


WEIGHTING = Matched
