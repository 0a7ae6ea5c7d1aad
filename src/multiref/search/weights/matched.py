"""`matched`: a bank of smooth templates. Nothing is trained, so no fold is lost.

A template is a product of factors: a peak in each other window, and a tilt or a peak in up to four
features. Matrix products rank many templates at once, and the best few get the likelihood ratio.
Templates with few factors are all tried. Those with more are too many, so only the best so far are
extended, and the global p-value pays as if all had been tried.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, pairwise, product

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.data.decorrelation import LARGEST_SCORE
from multiref.search.stats.trials import CHOICE_LENGTH, Trials, merit
from multiref.search.weights.factors import (
    Factor,
    FactorScorer,
    describe,
    feature_factors,
    soft_vote,
    weigh,
)
from multiref.search.weights.weighting import ENOUGH_TO_AIM, Aimed, Weighting, Weights

# Factors are looked up at this many scores.
_GRID = 8192
# The values held at once, which stay in the processor's cache.
_BLOCK = 400_000


class Matched(Weighting):
    """A template is a row of numbers into `factors`, where 0 is no factor.

    Its point gives the factors of the other windows, and its choice those of the features.
    """

    scorer_type = FactorScorer

    def __post_init__(self) -> None:
        super().__post_init__()
        settings, region = self.settings, self.region
        n_others = len(settings.ranges) - 1
        self.n_features = len(settings.features)
        shapes = [feature_factors(n_others + at, not n_others) for at in range(self.n_features)]
        priors = {factor: prior for each in shapes for factor, prior in each.items()}
        self.n_shapes = len(priors)
        for column, windows in enumerate(settings.positions[1:]):
            priors |= {soft_vote(column, window): 1 / len(windows) for window in windows}
        self.factors: list[Factor] = list(priors)
        self._numbers = {factor: number for number, factor in enumerate(priors, start=1)}
        self._priors = np.array([1.0, *priors.values()])
        self._columns = np.array([-1, *(factor.column for factor in priors)])
        shares = np.array(tuning.SHARES_WITH_WINDOWS if n_others else tuning.SHARES_WITHOUT)
        self._length_shares = shares[: self.n_features + 1] / sum(shares[: self.n_features + 1])

        grid = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, _GRID)
        values = [np.ones(_GRID), *(f(grid, region.decorrelation) for f in self.factors)]
        self._tables = np.array(values, dtype=np.float32)
        places = (region.normal_scores / LARGEST_SCORE + 1) * ((_GRID - 1) / 2)
        self._places = np.rint(places).astype(np.int16)

    def votes(self, point: int) -> list[int]:
        """The factors of a point's other windows."""
        others = self.settings.points[point][1:]
        return [self._numbers[soft_vote(column, window)] for column, window in enumerate(others)]

    def _template(self, point: int, choice: Ints) -> list[Factor]:
        return [self.factors[at - 1] for at in (*self.votes(point), *choice) if at]

    def weights(self, point: int, choice: Ints) -> Weights:
        template = self._template(point, choice)
        values = self._values([*self.votes(point), *choice]).astype(np.float64)
        return Weights(values, describe(template, self.region), template)

    def scorer(self, point: int, choice: Ints) -> FactorScorer:
        return FactorScorer.of(self.region, self._template(point, choice))

    def _values(self, template: Sequence[int]) -> Floats:
        weights = np.ones(self._places.shape[1], dtype=np.float32)
        for factor in filter(None, template):
            weights *= self._tables[factor].take(self._places[self._columns[factor]])
        return weights

    def trials(self, points: Sequence[int], share: float) -> Trials:
        n_points, votes = len(points), np.array(list(map(self.votes, points)), dtype=np.intp)
        shapes, last = self._all_shapes()
        z, information, totals = self._rank(votes, shapes)
        vectors = self._sketch(votes, shapes, information, totals)
        left, right = np.nonzero(information >= tuning.FEWEST_EFFECTIVE)
        places, votes, shapes = np.array(points)[left], votes[left], shapes[right]
        shares = share * self._share(votes, shapes)
        z, exact = self._refine(votes, shapes, z[left, right], shares, tuning.EXACT_OF_ALL_TRIED)
        found = [
            Trials.of(self.number, places, shapes, z, shares, vectors[left, right], exact=exact)
        ]

        singles = np.arange(1, self.n_shapes + 1)[:, None]
        for length in range(last + 1, len(self._length_shares)):
            ranked = np.argsort(-merit(z, shares), kind="stable")
            ranked = ranked[np.count_nonzero(shapes[ranked], axis=1) == length - 1]
            best = ranked[: tuning.EXTENDED_TO_PAIRS if length == 2 else tuning.EXTENDED_FURTHER]
            z, information, _ = self._rank(np.hstack([votes[best], shapes[best]]), singles)
            taken = self._columns[shapes[best]][:, :, None] == self._columns[singles[:, 0]]
            left, right = np.nonzero((information >= tuning.FEWEST_EFFECTIVE) & ~taken.any(axis=1))
            shapes = np.sort(np.hstack([shapes[best][left], singles[right]]), axis=1)
            # A template may be reached from several smaller ones.
            _, first = np.unique(np.column_stack([places[best][left], shapes]), True, axis=0)
            places, votes = (each[best][left[first]] for each in (places, votes))
            shapes, z = shapes[first], z[left[first], right[first]]
            shares = share * self._share(votes, shapes)
            z, exact = self._refine(votes, shapes, z, shares, tuning.EXACT_OF_EXTENDED)
            untried = n_points * self._size(length), share * self._length_shares[length]
            rows = places[exact], shapes[exact], z[exact], shares[exact]
            no_vectors = np.zeros((exact.sum(), self.region.n_slots))
            found.append(Trials.of(self.number, *rows, no_vectors, untried=untried))
        return Trials.join(found)

    def _size(self, length: int) -> int:
        """The number of templates at one point with factors on this many features."""
        per_feature = self.n_shapes // max(self.n_features, 1)
        return math.comb(self.n_features, length) * per_feature**length

    def _all_shapes(self) -> tuple[Ints, int]:
        """The products of the features' factors that are all tried, and their most factors."""
        lengths = range(len(self._length_shares))
        last = max(
            length
            for length in lengths
            if length < 2 or sum(map(self._size, range(length + 1))) <= tuning.MOST_TRIED_AT_A_POINT
        )
        by_feature = np.arange(1, self.n_shapes + 1).reshape(max(self.n_features, 1), -1)
        shapes = [
            [*factors, *[0] * (last - length)]
            for length in lengths[: last + 1]
            if self._length_shares[length]
            for chosen in combinations(by_feature, length)
            for factors in product(*chosen)
        ]
        return np.array(shapes, dtype=np.intp), last

    def _share(self, votes: Ints, shapes: Ints) -> Floats:
        choices = [math.comb(self.n_features, length) for length in range(len(self._length_shares))]
        of_length = (self._length_shares / choices)[np.count_nonzero(shapes, axis=1)]
        return of_length * self._priors[votes].prod(axis=1) * self._priors[shapes].prod(axis=1)

    def _refine(
        self, votes: Ints, shapes: Ints, z: Floats, shares: Floats, n_best: int
    ) -> tuple[Floats, Bools]:
        """Fit the best by their approximations, which no other may then exceed, and settle one."""
        best = np.argsort(-merit(z, shares), kind="stable")[:n_best]
        if not len(best):
            return z, np.zeros(0, dtype=bool)
        models = [self.weighted_model(self._values([*votes[at], *shapes[at]])) for at in best]
        refined = np.array([model.significance() for model in models])
        top = np.argmax(merit(refined, shares[best]))
        refined[top] = models[top].settled().significance()
        z = np.minimum(z, refined.max())
        z[best] = refined
        return z, np.arange(len(z)) == best[top]

    def _blocks(self, left: Ints, right: Ints, rows: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Some of the events at a time, with the values of two lists of products at each."""
        used, inverse = np.unique(np.append(left, right), return_inverse=True)
        sides = inverse[: left.size].reshape(left.shape), inverse[left.size :].reshape(right.shape)
        columns = self._columns[used]
        tables = [(c, columns == c, self._tables[used[columns == c]]) for c in np.unique(columns)]
        size = max(_BLOCK // (len(used) + len(left) + len(right)), 256)
        for start in range(0, len(rows), size):
            block = rows[start : start + size]
            places = self._places.take(block, axis=1)
            values = np.empty((len(used), len(block)), dtype=np.float32)
            for column, own, table in tables:
                values[own] = table.take(places[column], axis=1)
            yield block, _products(values, sides[0]), _products(values, sides[1])

    def _rank(self, left: Ints, right: Ints) -> tuple[Floats, Floats, Floats]:
        """The approximate significance, information and Σw of each left × each right product."""
        bins = self.region.bins
        sums = np.zeros((len(self.region.totals), len(left), len(right)))
        squares = np.zeros((len(left), len(right)))
        for block, a, b in self._blocks(left, right, np.argsort(bins, kind="stable")):
            for mass_bin, span in _runs(bins[block]):
                sums[mass_bin] += a[:, span] @ b[:, span].T
            squares += np.square(a, out=a) @ np.square(b, out=b).T
        totals = sums.sum(axis=0)
        z = self.test.approximate(np.moveaxis(sums, 0, -1), squares)
        return z, self.test.information(totals, squares), totals

    def _sketch(self, left: Ints, right: Ints, information: Floats, totals: Floats) -> Floats:
        """The vectors of the same products, for the pseudo-experiments."""
        region, (slots, signs) = self.region, self.region.slots
        influence = self.test.influence(np.array(np.median(information)))[region.bins]
        signed = (signs * influence).astype(np.float32)
        vectors = np.zeros((region.n_slots, len(left), len(right)), dtype=np.float32)
        by_slot = np.argsort(slots, kind="stable")
        for block, a, b in self._blocks(left, right, by_slot):
            b *= signed[block]
            for slot, span in _runs(slots[block]):
                vectors[slot] += a[:, span] @ b[:, span].T
        means = totals / len(signed)
        return np.moveaxis(vectors, 0, -1) - means[:, :, None] * region.sketch(influence)

    def aimed(self, signal: Floats) -> list[Aimed]:
        """The most promising template with each number of features."""
        region, data = self.region, self.region.normal_scores
        step = 1 + data.shape[1] // ENOUGH_TO_AIM
        by_column = [[f for f in self.factors if f.column == at] for at in range(len(data))]
        seen, aimed = (
            [
                np.array([f(row, region.decorrelation) for f in own], dtype=np.float32)
                for own, row in zip(by_column, scores, strict=True)
            ]
            for scores in (data[:, ::step], signal[:, :ENOUGH_TO_AIM])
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
        n_windows, found = len(self.settings.ranges) - 1, []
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
            Aimed(self.name, describe(each, region), partial(weigh, each, region.decorrelation))
            for each in found
        ]


WEIGHTING = Matched


def _products(values: Floats, rows: Ints) -> Floats:
    if not rows.shape[1]:
        return np.ones((len(rows), values.shape[1]), dtype=np.float32)
    products = values[rows[:, 0]]
    for factors in rows.T[1:]:
        products *= values[factors]
    return products


def _runs(ordered: Ints) -> Iterator[tuple[int, slice]]:
    """Each value of a sorted array, and where it stands."""
    edges = [0, *(np.flatnonzero(np.diff(ordered)) + 1).tolist(), len(ordered)]
    for start, end in pairwise(edges):
        yield int(ordered[start]), slice(start, end)
