"""A search's way through its regions: each pair's weighting is trained there, and then tested."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import partial
from itertools import groupby
from typing import Self

from multiref.arrays import Ints
from multiref.events.windows import Window, windows_without
from multiref.search.backgrounds.background import (
    Background,
    RegionBackground,
    ScanRequest,
    background_type,
)
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config.coarse_scan import waiting_positions
from multiref.search.config.methods import Pair
from multiref.search.config.settings import Settings
from multiref.search.config.shares import shares_by_position
from multiref.search.data.inputs import Inputs
from multiref.search.data.sample import Sample
from multiref.search.inference.trial import Trial
from multiref.search.stats.fitter import fitting
from multiref.search.stats.trials import Trials
from multiref.search.weights.reference import ReweightedReference
from multiref.search.weights.training import Trained
from multiref.search.weights.weighting import Ensembles, Weighting, weighting_type

# From a point to what each tested fold has trained, for that point among others.
TrainedAt = Callable[[int], Mapping[int, Trained]]


def nothing_trained(point: int) -> dict[int, Trained]:
    """Return no classifiers, as the `TrainedAt` of a search that needs none."""
    return {}


class Search:
    """A search's settings with its events. A `point` is a place among the scan's points.

    `sample` has the events, and `skipped` the positions of the first window that no pair can test.
    `waiting` has the numbers of those that a scan over widths leaves for a closer look.
    """

    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        self.settings, self.inputs, method = settings, inputs, settings.method
        learns = settings.learns_from_simulations
        self.reference = ReweightedReference(inputs.simulations) if learns else None
        self._shares = {pair: shares_by_position(pair, settings) for pair in method.pairs}
        sample = Sample(inputs.events, settings, inputs.holes, inputs.histogram, inputs.weights)
        names = {pair.background for pair in (*method.pairs, method.bump_hunt)}
        self._use(sample, {name: background_type(name)(sample, inputs) for name in names})
        self.waiting = waiting_positions(settings, set(self.without_sidebands))

    def _use(self, sample: Sample, backgrounds: Mapping[str, Background]) -> None:
        self.sample, self._backgrounds = sample, backgrounds
        self._skipped_by: dict[bool, list[Window]] = {}
        self.skipped = min(map(self.skipped_by, self.settings.method.pairs), key=len)
        self._latest: tuple[tuple[str, Window, int, bool], RegionBackground] | None = None

    def skipped_by(self, pair: Pair) -> list[Window]:
        """Return the positions of the first window that one pair cannot test."""
        if self.sample.event_weights and not pair.takes_weighted_data:
            return list(self.settings.scan.positions[0])
        if pair.is_carried not in self._skipped_by:
            obstacles = self.sample.obstacles(self.settings.scan.positions[0], [pair])
            self._skipped_by[pair.is_carried] = [window for window, why in obstacles.items() if why]
        return self._skipped_by[pair.is_carried]

    def background_of(self, pair: Pair) -> Background:
        """Return the background of one of the method's pairs, or of its bump hunt."""
        return self._backgrounds[pair.background]

    def for_one_thread(self) -> Self:
        """Return a copy that shares the events, and remembers its own latest region."""
        twin = copy(self)
        twin.reference = copy(self.reference)
        return twin

    def without(self, ranges: Sequence[Window]) -> Self:
        """Return the search with more ranges of the first feature left out."""
        if not ranges:
            return self
        masked, sample = copy(self), self.sample.without(ranges)
        masked._use(sample, {name: each.on(sample) for name, each in self._backgrounds.items()})
        return masked

    def setting_aside(self, columns: Collection[str]) -> "Search":
        """Return the search of the same events and folds, without these columns."""
        if not columns:
            return self
        settings = self.settings.without(columns)
        return Search(settings, self.inputs.only(settings.columns))

    def searched(self, trials: Trials) -> list[Window]:
        """Return the ranges of the first feature that these trials have really tested."""
        windows = (self.settings.scan.points[point][0] for point in set(trials.point.tolist()))
        return windows_without(windows, self.sample.left_out)

    def around(
        self, pair: Pair, point: int, *, unblinded: bool = False, variant: int = 0
    ) -> RegionBackground:
        """Return a pair's background in the region of a point. Only the latest stays in memory."""
        window = self.settings.scan.points[point][0]
        key = pair.background, window, variant, self.settings.blind and not unblinded
        if not self._latest or self._latest[0] != key:
            background = self.background_of(pair)
            self._latest = key, background.around(window, unblinded=unblinded, variant=variant)
        return self._latest[1]

    @property
    def without_sidebands(self) -> list[Window]:
        """The positions of the first window that its pairs cannot test one region at a time."""
        method = self.settings.method
        return max(map(self.skipped_by, method.pairs_by_region or method.pairs), key=len)

    def not_waiting(self, points: Iterable[int]) -> list[int]:
        """Return those of some points that are trained and tested before any closer look."""
        points_per_region = self.settings.scan.points_per_region
        return [point for point in points if point // points_per_region not in self.waiting]

    def groups(self, points: Iterable[int], pair: Pair | None = None) -> Iterator[list[int]]:
        """Yield the points in groups that share their first window, unless that is skipped.

        That is as one `pair` skips them, or else as those do that take one region at a time.
        """
        skipped = set(self.skipped_by(pair) if pair else self.without_sidebands)
        for window, group in groupby(points, key=lambda at: self.settings.scan.points[at][0]):
            if window not in skipped:
                yield list(group)

    def train(self, fold: int, points: Iterable[int]) -> Trained:
        """Train one fold's classifiers at these points, and return them by pair and point."""
        trained: Trained = {}
        for group in self.groups(points):
            for pair in self._pairs_at(group[0]):
                if pair.weighting.trains:
                    weighting = self._weighting(pair, self.around(pair, group[0], unblinded=True))
                    by_point = weighting.train(fold, group)
                    trained |= {(pair.name, at): members for at, members in by_point.items()}
        return trained

    def test(self, points: Iterable[int], trained_at: TrainedAt) -> Trials:
        """Return the trials at these points, of the pairs that take one region at a time."""
        found = []
        for group in self.groups(points):
            for pair in self._pairs_at(group[0]):
                background = self.around(pair, group[0], unblinded=True)
                with fitting(f"the {pair.label} around {background.region.window}"):
                    weighting = self._weighting(pair, background, trained_at)
                    found.append(weighting.trials(group, self._share(pair, group[0])))
        return Trials.join(found)

    def test_at_once(self, points: Iterable[int] | None = None) -> Trials:
        """Return the trials of the pairs that test all positions at once; by default everywhere."""
        scan, method, found = self.settings.scan, self.settings.method, []
        points = range(len(scan.points)) if points is None else list(points)
        for pair in method.pairs_at_once:
            if not (firsts := [group[0] for group in self.groups(points, pair)]):
                continue
            request = ScanRequest(
                method.pairs.index(pair),
                {point: self._share(pair, point) for point in firsts},
                weighting_type(pair).cuts_in,
                partial(self._weights_in, pair),
            )
            with fitting(f"the whole spectrum around {scan.ranges[0]}"):
                found.append(self.background_of(pair).scan(request))
        return Trials.join(found)

    def weighting_of(
        self, trials: Trials, row: int, trained_at: TrainedAt, latest: Weighting | None = None
    ) -> Weighting:
        """Return the weighting of one of the trials, in that trial's region.

        If the `latest` weighting is the one needed, it is returned with all it has worked out.
        """
        pair = self.settings.method.pairs[trials.pair[row]]
        background = self.around(pair, int(trials.point[row]), variant=int(trials.variant[row]))
        if latest and latest.pair == pair and latest.background is background:
            return latest
        return self._weighting(pair, background, trained_at)

    def trial(self, trials: Trials, row: int, trained_at: TrainedAt) -> Trial:
        """Spell out one of the trials, with its weights and the events that it selects."""
        return Trial.of(self.weighting_of(trials, row, trained_at), trials.only([row]))

    def _share(self, pair: Pair, point: int) -> float:
        return self._shares[pair][point // self.settings.scan.points_per_region]

    def _pairs_at(self, point: int) -> list[Pair]:
        position, pairs = point // self.settings.scan.points_per_region, self.settings.method
        return [pair for pair in pairs.pairs_by_region if position in self._shares[pair]]

    def _weights_in(
        self, pair: Pair, background: RegionBackground, point: int, choice: Ints
    ) -> Weights:
        return self._weighting(pair, background).weights(point, choice)

    def _weighting(
        self, pair: Pair, background: RegionBackground, trained_at: TrainedAt = nothing_trained
    ) -> Weighting:
        def ensembles(point: int) -> Ensembles:
            return {fold: trained[pair.name, point] for fold, trained in trained_at(point).items()}

        return weighting_type(pair)(pair, background, ensembles, self.reference, self.inputs.aims)
