"""A region's templates: their numbers, their shares of the false alarms, and their values.

A template is a row of factors' numbers, where 0 is no factor. The features' factors come first,
then the other windows', then the ridges. No number and no share depends on the events.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from itertools import combinations, pairwise, product
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.data.decorrelation import LARGEST_SCORE
from multiref.search.data.region import Region
from multiref.search.weights.factors import Factor, feature_factors, soft_vote
from multiref.search.weights.ridges import Diagonals

# Factors are looked up at this many scores, and for ranking at one in so many of those.
_GRID, _COARSER = 8192, 8
_SCORES = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, _GRID)
# The values held at once, which stay in the processor's cache.
_BLOCK = 400_000
# With more products, seeking shorter lists would take longer than it saves.
_MOST_BALANCED = 50_000


class Bank:
    def __init__(self, region: Region) -> None:
        self.region, settings, scores = region, region.settings, region.decorrelated.scores
        n_others, self.n_features = len(settings.scan.ranges) - 1, len(settings.features)
        marginals = region.decorrelated.mapping.marginals[n_others:]
        finest = [
            tuning.BLURRED_PEAK * (m.change_of_shape > tuning.STEADY_SHAPE) for m in marginals
        ]
        shapes = [
            feature_factors(n_others + at, not n_others, x, settings.method.background_row.tilts)
            for at, x in enumerate(finest)
        ]
        priors = {factor: prior for each in shapes for factor, prior in each.items()}
        self.n_shapes = len(priors)
        for column, windows in enumerate(settings.scan.positions[1:]):
            priors |= {soft_vote(column, window): 1 / len(windows) for window in windows}
        self.plain: list[Factor] = list(priors)
        self._numbers = {factor: number for number, factor in enumerate(priors, start=1)}

        # As with peaks, only a search without other windows has ridges.
        self.diagonals, n_scales = Diagonals(scores[:0] if n_others else scores), len(tuning.RIDGES)
        of_ridges = np.arange(len(self.diagonals)).repeat(n_scales)
        self._first_ridge = len(priors) + 1
        self._priors = np.append([1.0, *priors.values()], np.full(len(of_ridges), 1 / n_scales))
        # What each factor reads: a column, or beyond those a diagonal.
        self.sources = np.append([-1, *(f.column for f in priors)], len(scores) + of_ridges)
        self._share_out(tuning.SHARES_WITH_WINDOWS if n_others else tuning.SHARES_WITHOUT)

        self._tables = {0: np.ones(_GRID, dtype=np.float32)}
        self._places = _places_of(scores)

    def at(self, scores: Floats) -> Self:
        """The same templates, for other events."""
        other = copy(self)
        other._places = _places_of(scores)
        return other

    def _share_out(self, by_length: Sequence[float]) -> None:
        """Tables with a row for each number of factors, and a column for the ridges among those."""
        lengths = np.array(by_length[: self.n_features + 1])
        self._choices, self.sizes = np.zeros((2, len(lengths), len(tuning.SHARES_BY_RIDGES)))
        per_feature = self.n_shapes // max(self.n_features, 1)
        for length, ridges in np.ndindex(self.sizes.shape):
            if (others := length - ridges) >= 0:
                ways = math.comb(len(self.diagonals), ridges) * math.comb(self.n_features, others)
                self._choices[length, ridges] = ways
                self.sizes[length, ridges] = (
                    ways * len(tuning.RIDGES) ** ridges * per_feature**others
                )
        split = (self.sizes > 0) * tuning.SHARES_BY_RIDGES
        self.shares = split * (lengths / lengths.sum() / split.sum(axis=1))[:, None]

    def share(self, votes: Ints, shapes: Ints) -> Floats:
        kinds = np.count_nonzero(shapes, axis=1), self.is_ridge(shapes).sum(axis=1)
        priors = self._priors[votes].prod(axis=1) * self._priors[shapes].prod(axis=1)
        return self.shares[kinds] / self._choices[kinds] * priors

    def votes(self, point: int) -> list[int]:
        """The factors of a point's other windows."""
        others = self.region.settings.scan.points[point][1:]
        return [self._numbers[soft_vote(column, window)] for column, window in enumerate(others)]

    def ridges(self, diagonals: Ints) -> Ints:
        n_scales = len(tuning.RIDGES)
        return (self._first_ridge + n_scales * diagonals[:, None] + np.arange(n_scales)).ravel()

    def is_ridge(self, numbers: Ints) -> Bools:
        return numbers >= self._first_ridge

    def factor(self, number: int) -> Factor:
        if number < self._first_ridge:
            return self.plain[number - 1]
        diagonal, scale = divmod(number - self._first_ridge, len(tuning.RIDGES))
        return self.diagonals.ridge(diagonal, tuning.RIDGES[scale])

    def all_tried(self) -> Ints:
        """The products of the features' factors that are few enough to be tried everywhere."""
        within = int(np.sum(self.sizes[:, 0].cumsum() <= tuning.MOST_TRIED_AT_A_POINT))
        last = min(max(within, 2), len(self.sizes)) - 1
        by_feature = np.arange(1, self.n_shapes + 1).reshape(max(self.n_features, 1), -1)
        shapes = [
            [*factors, *[0] * (last - length)]
            for length in range(last + 1)
            if self.shares[length, 0]
            for chosen in combinations(by_feature, length)
            for factors in product(*chosen)
        ]
        return np.array(shapes, dtype=np.intp)

    def values(self, template: Sequence[int]) -> Floats:
        weights = np.ones(self._places.shape[1], dtype=np.float32)
        for number in filter(None, template):
            weights *= self._table(number).take(self._read(self.sources[number], self._places))
        return weights

    def balanced(self, left: Ints, right: Ints) -> tuple[Ints, Ints, tuple[Ints, Ints]]:
        """Two lists with the same products, shorter if possible; and where each product then lies.

        The work for each event grows with the lists' lengths, so 39 × 33 is quicker than 143 × 9.
        """
        rows, columns = np.indices((len(left), len(right)))
        if not 0 < rows.size <= _MOST_BALANCED:
            return left, right, (rows, columns)
        templates = np.hstack([left[rows.ravel()], right[columns.ravel()]])
        is_even = self.sources[templates] % 2 == 0
        (first, in_first), (second, in_second) = (
            np.unique(np.sort(templates * side, axis=1), return_inverse=True, axis=0)
            for side in (is_even, ~is_even)
        )
        if len(first) * len(second) > rows.size or len(first) + len(second) >= sum(rows.shape):
            return left, right, (rows, columns)
        first, second = (side[:, side.any(axis=0)] for side in (first, second))
        return first, second, (in_first.reshape(rows.shape), in_second.reshape(rows.shape))

    def blocks(self, left: Ints, right: Ints, rows: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Some of the events at a time, with the values of two lists of products at each."""
        size = max(_BLOCK // (1 + len(np.unique(left)) + len(left) + len(right)), 256)
        sides = self._evaluator(left), self._evaluator(right)
        for start in range(0, len(rows), size):
            block = rows[start : start + size]
            places = self._places.take(block, axis=1)
            yield block, sides[0](places), sides[1](places)

    def _evaluator(self, templates: Ints) -> Callable[[Ints], Floats]:
        """From some events' places to templates × events, precise enough for ranking."""
        if not templates.size:
            return lambda places: np.ones((len(templates), places.shape[1]), dtype=np.float32)
        used, inverse = np.unique(templates, return_inverse=True)
        tables = np.array([self._table(number)[_COARSER // 2 :: _COARSER] for number in used])
        # The factors of one source have consecutive numbers.
        spans = list(runs(self.sources[used]))
        by_place = [np.ascontiguousarray(tables[own].T) for _, own in spans]

        def singles(places: Ints) -> Floats:
            """One look-up fetches all of a source's factors, which is several times as quick."""
            values = np.empty((places.shape[1], len(used)), dtype=np.float32)
            for (source, own), table in zip(spans, by_place, strict=True):
                values[:, own] = table.take(self._read(source, places) // _COARSER, axis=0)
            return values.T

        def products(places: Ints) -> Floats:
            values = np.empty((len(used), places.shape[1]), dtype=np.float32)
            for source, own in spans:
                # In its default mode, `take` would write to a buffer first.
                tables[own].take(self._read(source, places) // _COARSER, 1, values[own], "clip")
            first, *others = inverse.reshape(templates.shape).T
            result = values[first]
            for factors in others:
                result *= values[factors]
            return result

        return singles if np.array_equal(templates, used[:, None]) else products

    def _table(self, number: int) -> Floats:
        if number not in self._tables:
            # A sum or a difference has twice the range of a score.
            grid = _SCORES if number < self._first_ridge else 2 * _SCORES
            values = self.factor(number)(grid, self.region.decorrelated.mapping)
            self._tables[number] = values.astype(np.float32)
        return self._tables[number]

    def _read(self, source: int, places: Ints) -> Ints:
        """Events' places in the tables of a source, from those in the columns'."""
        if source < len(places):
            return places[source]
        at, diagonals = source - len(places), self.diagonals
        first, second = places[diagonals.first[at]], places[diagonals.second[at]]
        return (first + (second if diagonals.signs[at] > 0 else _GRID - 1 - second)) >> 1


def _places_of(scores: Floats) -> Ints:
    return np.rint((scores / LARGEST_SCORE + 1) * ((_GRID - 1) / 2)).astype(np.int16)


def runs(values: Ints) -> Iterator[tuple[int, slice]]:
    """Each run of equal values, and where it stands."""
    edges = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    for start, end in pairwise(edges):
        yield int(values[start]), slice(start, end)
