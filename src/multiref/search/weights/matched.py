"""`matched`: a bank of smooth templates. Nothing is trained, so no fold is lost.

A template is a product of factors: a peak in each other window, and a tilt or a peak in up to four
features. Matrix products rank many templates at once, and the best few get the likelihood ratio.
Templates with few factors are all tried. Those with more are too many, so only the best so far are
extended, and the global p-value pays as if all had been tried.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise, product

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.data.decorrelation import LARGEST_SCORE, group_rows
from multiref.search.data.freed import N_CELLS, FreedRegion
from multiref.search.stats.weighted_test import FEWEST_EFFECTIVE
from multiref.search.weights.factors import Factor, feature_factors, soft_vote
from multiref.search.weights.weighted_trials import WeightedTrials, merit

# The shares of the templates with a factor on 0, 1, 2, 3 and 4 features.
_SHARES_WITH_WINDOWS = (0.12, 0.3, 0.4, 0.12, 0.06)
_SHARES_WITHOUT = (0, 0.25, 0.3, 0.25, 0.2)
# Factors are looked up at this many scores.
_GRID = 8192
_MOST_TRIED_AT_A_POINT = 60
_EXTENDED_TO_PAIRS, _EXTENDED_FURTHER = 100, 24
_EXACT_OF_ALL_TRIED, _EXACT_OF_EXTENDED = 9, 4
# The values held at once, which stay in the processor's cache.
_BLOCK = 400_000


class Bank:
    """One region's templates. Each is a row of numbers into `factors`, where 0 is no factor."""

    def __init__(self, freed: FreedRegion) -> None:
        settings, self.freed = freed.settings, freed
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
        shares = (_SHARES_WITH_WINDOWS if n_others else _SHARES_WITHOUT)[: self.n_features + 1]
        self._level_shares = np.array(shares) / sum(shares)

        grid = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, _GRID)
        values = [np.ones(_GRID), *(f(grid, freed.decorrelation) for f in self.factors)]
        self._tables = np.array(values, dtype=np.float32)
        self._places = np.rint((freed.scores / LARGEST_SCORE + 1) * ((_GRID - 1) / 2)).astype(
            np.int16
        )

    def votes(self, number: int) -> list[int]:
        """The factors of a point's other windows."""
        others = self.freed.settings.points[number][1:]
        return [self._numbers[soft_vote(column, window)] for column, window in enumerate(others)]

    def weights(self, template: Sequence[int]) -> Floats:
        weights = np.ones(self._places.shape[1], dtype=np.float32)
        for factor in filter(None, template):
            weights *= self._tables[factor].take(self._places[self._columns[factor]])
        return weights

    def test(self, numbers: Sequence[int], share: float) -> list[WeightedTrials]:
        """`numbers` are all of the region's points, which together have this share."""
        points = np.array(numbers)
        votes = np.array([self.votes(number) for number in numbers], dtype=np.intp)
        shapes, last = self._all_shapes()
        z, information, totals = self._rank(votes, shapes)
        vectors = self._sketch(votes, shapes, information, totals)
        left, right = np.nonzero(information >= FEWEST_EFFECTIVE)
        points, votes, shapes = points[left], votes[left], shapes[right]
        shares = share * self._share(votes, shapes)
        z, exact = self._refine(votes, shapes, z[left, right], shares, _EXACT_OF_ALL_TRIED)
        found = [
            WeightedTrials.of("matched", points, shapes, z, shares, vectors[left, right], exact)
        ]

        singles = np.arange(1, self.n_shapes + 1)[:, None]
        for level in range(last + 1, len(self._level_shares)):
            ranked = np.argsort(-merit(z, shares), kind="stable")
            ranked = ranked[np.count_nonzero(shapes[ranked], axis=1) == level - 1]
            best = ranked[: _EXTENDED_TO_PAIRS if level == 2 else _EXTENDED_FURTHER]
            z, information, _ = self._rank(np.hstack([votes[best], shapes[best]]), singles)
            taken = self._columns[shapes[best]][:, :, None] == self._columns[singles[:, 0]]
            left, right = np.nonzero((information >= FEWEST_EFFECTIVE) & ~taken.any(axis=1))
            shapes = np.sort(np.hstack([shapes[best][left], singles[right]]), axis=1)
            # A template may be reached from several smaller ones.
            _, first = np.unique(np.column_stack([points[best][left], shapes]), True, axis=0)
            points, votes = (each[best][left[first]] for each in (points, votes))
            shapes, z = shapes[first], z[left[first], right[first]]
            shares = share * self._share(votes, shapes)
            z, exact = self._refine(votes, shapes, z, shares, _EXACT_OF_EXTENDED)
            untried = len(numbers) * self._size(level), share * self._level_shares[level]
            rows = points[exact], shapes[exact], z[exact], shares[exact]
            found.append(WeightedTrials.of("matched", *rows, untried=untried))
        return found

    def _size(self, level: int) -> int:
        """The number of templates at one point with factors on this many features."""
        per_feature = self.n_shapes // max(self.n_features, 1)
        return math.comb(self.n_features, level) * per_feature**level

    def _all_shapes(self) -> tuple[Ints, int]:
        """The products of the features' factors that are all tried, and their most factors."""
        levels = range(len(self._level_shares))
        last = max(
            level
            for level in levels
            if level < 2 or sum(map(self._size, range(level + 1))) <= _MOST_TRIED_AT_A_POINT
        )
        by_feature = np.arange(1, self.n_shapes + 1).reshape(max(self.n_features, 1), -1)
        shapes = [
            [*factors, *[0] * (last - level)]
            for level in levels[: last + 1]
            if self._level_shares[level]
            for chosen in combinations(by_feature, level)
            for factors in product(*chosen)
        ]
        return np.array(shapes, dtype=np.intp), last

    def _share(self, votes: Ints, shapes: Ints) -> Floats:
        choices = [math.comb(self.n_features, level) for level in range(len(self._level_shares))]
        of_level = (self._level_shares / choices)[np.count_nonzero(shapes, axis=1)]
        return of_level * self._priors[votes].prod(axis=1) * self._priors[shapes].prod(axis=1)

    def _refine(
        self, votes: Ints, shapes: Ints, z: Floats, shares: Floats, n_best: int
    ) -> tuple[Floats, Bools]:
        """Replace the best approximations by likelihood ratios, which no other may then exceed."""
        best = np.argsort(-merit(z, shares), kind="stable")[:n_best]
        test, bins = self.freed.test, self.freed.region.bins
        refined = [test.significance(self.weights([*votes[at], *shapes[at]]), bins) for at in best]
        z = np.minimum(z, max(refined, default=0))
        z[best] = refined
        return z, np.isin(np.arange(len(z)), best)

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
        bins = self.freed.region.bins
        sums = np.zeros((len(self.freed.by_bin), len(left), len(right)))
        squares = np.zeros((len(left), len(right)))
        for block, a, b in self._blocks(left, right, np.concatenate(self.freed.by_bin)):
            for mass_bin, span in _runs(bins[block]):
                sums[mass_bin] += a[:, span] @ b[:, span].T
            squares += np.square(a, out=a) @ np.square(b, out=b).T
        totals = sums.sum(axis=0)
        z = self.freed.test.approximate(np.moveaxis(sums, 0, -1), squares)
        return z, self.freed.test.information(totals, squares), totals

    def _sketch(self, left: Ints, right: Ints, information: Floats, totals: Floats) -> Floats:
        """The vectors of the same products, for the pseudo-experiments."""
        freed = self.freed
        influence = freed.test.influence(np.array(np.median(information)))[freed.region.bins]
        signed = (freed.signs * influence).astype(np.float32)
        vectors = np.zeros((N_CELLS, len(left), len(right)), dtype=np.float32)
        by_cell = np.concatenate(group_rows(freed.cells, N_CELLS))
        for block, a, b in self._blocks(left, right, by_cell):
            b *= signed[block]
            for cell, span in _runs(freed.cells[block]):
                vectors[cell] += a[:, span] @ b[:, span].T
        means = totals / len(signed)
        return np.moveaxis(vectors, 0, -1) - means[:, :, None] * freed.sketch(influence)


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
