"""A region's templates: their numbers, their shares of the false alarms, and their values.

A template is a row of factors' numbers, where 0 is no factor. Its *votes* are the factors of the
other windows, and its *shapes* are the rest: tilts, peaks and ridges. The features' factors are
numbered first, then the other windows', then the ridges. No number and no share depends on the
events.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cache
from itertools import combinations, product
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.events.feature_names import TAGGERS
from multiref.search.config import tuning
from multiref.search.data.decorrelation import LARGEST_SCORE, Decorrelation
from multiref.search.data.region import Region
from multiref.search.weights.factors import Factor, feature_factors, soft_vote
from multiref.search.weights.ridges import Diagonals

# A factor's values are looked up in a table, at this many evenly spaced normal scores.
GRID = 8192
_SCORES = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, GRID)


class Bank:
    """All templates of one `region`, with what gives their values at its events quickly.

    `plain` lists the factors that are no ridges, in the order of their numbers. The first
    `n_shapes` of them are the tilts and peaks of the `n_features` features. `diagonals` has the
    directions in which ridges may lie.

    `sources` says for each factor's number what that factor reads. It is a row of the normal
    scores, or beyond those a diagonal, or -1 for the number 0.

    `sizes` has the number of templates of each kind at one point, and `shares` the part of the
    false alarms that they have together. The row is the number of a template's shapes, and the
    column the number of ridges among those.

    `places` has each event's place on the grid of the factors' tables, as columns × events.
    """

    def __init__(self, region: Region) -> None:
        self.region = region
        settings = region.settings
        scores = region.decorrelated.scores
        has_other_windows = len(settings.scan.ranges) > 1
        self.n_features = len(settings.features)

        priors = _priors_of_features(region)
        self.n_shapes = len(priors)
        # For each feature, the numbers of its tilts and peaks.
        of_shapes = np.array([factor.column for factor in priors], dtype=np.intp)
        self._by_feature = [1 + np.flatnonzero(of_shapes == each) for each in np.unique(of_shapes)]
        for column, windows in enumerate(settings.scan.positions[1:]):
            priors |= {soft_vote(column, window): 1 / len(windows) for window in windows}
        self.plain: list[Factor] = list(priors)
        self._numbers = {factor: number for number, factor in enumerate(priors, start=1)}

        # As with peaks, only a search without other windows has ridges.
        self.diagonals = Diagonals(scores[:0] if has_other_windows else scores)
        n_scales = len(tuning.RIDGES)
        diagonal_of_ridge = np.arange(len(self.diagonals)).repeat(n_scales)
        self._first_ridge = len(priors) + 1
        ridge_priors = np.full(len(diagonal_of_ridge), 1 / n_scales)
        self._priors = np.append([1.0, *priors.values()], ridge_priors)
        columns = [factor.column for factor in priors]
        self.sources = np.append([-1, *columns], len(scores) + diagonal_of_ridge)
        of_windows_alone = tuning.SHARE_OF_WINDOWS_ALONE if has_other_windows else 0
        self._share_out([of_windows_alone, *tuning.SHARES_BY_FACTORS])

        self._tables = {0: np.ones(GRID, dtype=np.float32)}
        self.places = _places_of(scores)

    def at(self, scores: Floats) -> Self:
        """Return the same templates for other events, whose normal scores are columns × events."""
        other = copy(self)
        other.places = _places_of(scores)
        return other

    def _share_out(self, by_length: Sequence[float]) -> None:
        """Fill `sizes` and `shares`, given the shares of the templates with 0, 1, 2 ... shapes."""
        of_lengths = np.array(by_length[: self.n_features + 1])
        self.sizes = np.zeros((len(of_lengths), len(tuning.SHARES_BY_RIDGES)))
        # For each kind, the number of ways to choose the features and diagonals that it reads.
        self._ways = np.zeros(self.sizes.shape)
        # The coefficient of xᵏ in Π(1 + nᵢ·x) counts the ways to give k features a factor each.
        with_plain = np.ones(1)
        for numbers in self._by_feature:
            with_plain = np.convolve(with_plain, [1, len(numbers)])[: len(of_lengths)]
        for length, n_ridges in np.ndindex(self.sizes.shape):
            n_plain = length - n_ridges
            if n_plain < 0:
                continue
            of_diagonals = math.comb(len(self.diagonals), n_ridges)
            self._ways[length, n_ridges] = of_diagonals * math.comb(self.n_features, n_plain)
            with_ridges = of_diagonals * len(tuning.RIDGES) ** n_ridges
            self.sizes[length, n_ridges] = with_ridges * with_plain[n_plain]
        by_ridges = (self.sizes > 0) * tuning.SHARES_BY_RIDGES
        self.shares = by_ridges * (of_lengths / of_lengths.sum() / by_ridges.sum(axis=1))[:, None]

    def share(self, votes: Ints, shapes: Ints) -> Floats:
        """Return each template's part of the region's false alarms, from a row of both arrays.

        The share of its kind is divided equally among the ways to choose what it reads, and then
        multiplied by the prior of each of its factors.
        """
        kinds = np.count_nonzero(shapes, axis=1), self.is_ridge(shapes).sum(axis=1)
        priors = self._priors[votes].prod(axis=1) * self._priors[shapes].prod(axis=1)
        return self.shares[kinds] / self._ways[kinds] * priors

    def share_of(self, factors: Sequence[Factor]) -> float:
        """Return the same for one template, or 0 if a search tries none of its kind."""
        # All ridges have the same prior, so the first stands for any.
        numbers = np.array([self._numbers.get(factor, self._first_ridge) for factor in factors])
        is_vote = (numbers > self.n_shapes) & ~self.is_ridge(numbers)
        kind = np.count_nonzero(~is_vote), np.count_nonzero(self.is_ridge(numbers))
        if kind[0] >= len(self.sizes) or not self.sizes[kind]:
            return 0.0
        return self.share(numbers[None, is_vote], numbers[None, ~is_vote]).item()

    def votes(self, point: int) -> list[int]:
        """Return the numbers of the factors that stand for a point's other windows."""
        others = self.region.settings.scan.points[point][1:]
        return [self._numbers[soft_vote(column, window)] for column, window in enumerate(others)]

    def ridges(self, diagonals: Ints) -> Ints:
        """Return the numbers of the ridges of every scale on these diagonals, as one flat array."""
        n_scales = len(tuning.RIDGES)
        return (self._first_ridge + n_scales * diagonals[:, None] + np.arange(n_scales)).ravel()

    def is_ridge(self, numbers: Ints) -> Bools:
        """Return which of these factors' numbers stand for ridges."""
        return numbers >= self._first_ridge

    def factor(self, number: int) -> Factor:
        """Return the factor that has this number, which must not be 0."""
        if number < self._first_ridge:
            return self.plain[number - 1]
        diagonal, scale = divmod(number - self._first_ridge, len(tuning.RIDGES))
        return self.diagonals.ridge(diagonal, tuning.RIDGES[scale])

    def all_tried(self) -> Ints:
        """Return the shapes of the templates that are few enough to be tried at every point.

        Each has a row, which is padded with 0. None has a ridge. Those with one tilt or peak are
        always included, however many they are.
        """
        n_lengths = int(np.sum(self.sizes[:, 0].cumsum() <= tuning.MOST_TRIED_AT_A_POINT))
        longest = min(max(n_lengths, 2), len(self.sizes)) - 1
        shapes = [
            [*factors, *[0] * (longest - length)]
            for length in range(longest + 1)
            if self.shares[length, 0]
            for chosen in combinations(self._by_feature, length)
            for factors in product(*chosen)
        ]
        return np.array(shapes, dtype=np.intp)

    def values(self, template: Sequence[int]) -> Floats:
        """Return each event's weight, as a 32-bit float, given a template's factors' numbers."""
        weights = np.ones(self.places.shape[1], dtype=np.float32)
        for number in filter(None, template):
            weights *= self.table(number).take(self.read(self.sources[number], self.places))
        return weights

    def table(self, number: int) -> Floats:
        """Return a factor's values all along the grid, and keep them for next time."""
        if number not in self._tables:
            factor = self.factor(number)
            if number <= self.n_shapes:
                self._tables[number] = _table_of_a_shape(replace(factor, column=0))
            else:
                # A sum or a difference has twice the range of a score.
                grid = _SCORES if number < self._first_ridge else 2 * _SCORES
                values = factor(grid, self.region.decorrelated.mapping)
                self._tables[number] = values.astype(np.float32)
        return self._tables[number]

    def read(self, source: int, places: Ints) -> Ints:
        """Return events' places in the tables of one source, given their places in each column."""
        if source < len(places):
            return places[source]
        diagonal = source - len(places)
        first = places[self.diagonals.first[diagonal]]
        second = places[self.diagonals.second[diagonal]]
        if self.diagonals.signs[diagonal] < 0:
            second = GRID - 1 - second
        # A diagonal's grid has steps twice as long.
        return (first + second) >> 1


@cache
def _table_of_a_shape(factor: Factor) -> Floats:
    """Return the table of a tilt or a peak, which is the same in every feature and every region."""
    return factor(_SCORES, Decorrelation(marginals=[])).astype(np.float32)


def _priors_of_features(region: Region) -> dict[Factor, float]:
    """Return the tilts and peaks of one feature after the other, each with its prior share."""
    settings = region.settings
    n_other_windows = len(settings.scan.ranges) - 1
    marginals = region.decorrelated.mapping.marginals
    priors: dict[Factor, float] = {}
    for column in range(n_other_windows, len(marginals)):
        is_blurred = marginals[column].change_of_shape > tuning.STEADY_SHAPE
        priors |= feature_factors(
            column,
            with_peaks=not n_other_windows,
            finest=tuning.BLURRED_PEAK if is_blurred else 0.0,
            is_tagger=settings.columns[1 + column] in TAGGERS,
        )
    return priors


def _places_of(scores: Floats) -> Ints:
    """Return the place on the grid that is nearest to each of these normal scores."""
    return np.rint((scores / LARGEST_SCORE + 1) * ((GRID - 1) / 2)).astype(np.int16)
