"""A search's way through its regions: each weighting is trained there, and then tested."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from itertools import groupby
from typing import Self

from multiref.events.windows import Window, windows_without
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample
from multiref.search.data.whole_spectrum import Spectrum
from multiref.search.inference.trial import Trial
from multiref.search.stats.fitter import fitting
from multiref.search.stats.trials import Trials
from multiref.search.weights.simulations import SimulatedReference
from multiref.search.weights.training import Trained
from multiref.search.weights.weighting import Ensembles, Weighting, weighting_type
from multiref.search.weights.whole import WholeWeighting

# From a point to what each tested fold has trained, for that point among others.
TrainedAt = Callable[[int], Mapping[int, Trained]]


class Search:
    """A search's settings with its events. A `point` is a place in `settings.points`."""

    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        self.settings, self.inputs = settings, inputs
        simulations = inputs.simulations
        self.reference = (
            SimulatedReference(simulations) if settings.learns_from_simulations else None
        )
        self._use(Sample(inputs.events, settings, inputs.holes, inputs.histogram, simulations))

    def _use(self, sample: Sample) -> None:
        self.sample, windows = sample, self.settings.positions[0]
        self.skipped = [window for window, why in sample.obstacles(windows).items() if why]
        self._latest: Region | None = None
        self._spectrum: Spectrum | None = None
        self._shares = {name: self.settings.shares_of(name) for name in self.settings.weightings}

    @property
    def spectrum(self) -> Spectrum:
        self._spectrum = self._spectrum or Spectrum(self.sample)
        return self._spectrum

    def for_one_thread(self) -> Self:
        """A copy that shares the events, and remembers its own latest region."""
        own = copy(self)
        own.reference = copy(self.reference)
        return own

    def without(self, ranges: Sequence[Window]) -> Self:
        """The search with more ranges of the first feature left out."""
        if not ranges:
            return self
        masked = copy(self)
        masked._use(self.sample.without(ranges))
        return masked

    @property
    def can_be_repaired(self) -> bool:
        """Whether columns may be set aside. A method that counts keeps what it was given."""
        return len(self.settings.columns) > 1 and not self.settings.counts

    def can_do_without(self, columns: Collection[str]) -> bool:
        """Whether the method still has something to test. Only `auto` needs no column at all."""
        return self.settings.method == "auto" or len(columns) < len(self.settings.columns) - 1

    def setting_aside(self, columns: Collection[str]) -> "Search":
        """Return the search of the same events and folds, without these columns."""
        if not columns:
            return self
        settings = self.settings.without(columns)
        return Search(settings, self.inputs.only(settings.columns))

    def searched(self, trials: Trials) -> list[Window]:
        """Return the ranges of the first feature that these trials have really tested."""
        windows = (self.settings.points[point][0] for point in set(trials.point.tolist()))
        return windows_without(windows, self.sample.left_out)

    def region(self, point: int, *, whole: bool = False) -> Region:
        """Only the latest is kept in memory."""
        key = self.settings.points[point][0], self.settings.blind and not whole
        if not self._latest or (self._latest.window, self._latest.is_blind) != key:
            self._latest = Region(self.sample, key[0], whole=whole)
        return self._latest

    def groups(self, points: Iterable[int]) -> Iterator[list[int]]:
        """The points in groups that share their first window, less those that cannot be tested."""
        skipped = set(self.skipped)
        for window, group in groupby(points, key=lambda point: self.settings.points[point][0]):
            if window not in skipped:
                yield list(group)

    def train(self, fold: int, points: Iterable[int]) -> Trained:
        trained: Trained = {}
        for group in self.groups(points):
            for name in self._names(group[0]):
                if WEIGHTINGS[name].trains:
                    weighting = self._weighting(name, self.region(group[0], whole=True))
                    trained |= {(name, at): x for at, x in weighting.train(fold, group).items()}
        return trained

    def test(self, points: Iterable[int], trained_at: TrainedAt) -> Trials:
        """With the weightings that take one region at a time."""
        found = []
        for group in self.groups(points):
            for name in self._names(group[0]):
                share = self._shares[name][group[0] // self.settings.points_per_region]
                region = self.region(group[0], whole=True)
                with fitting(f"the {WEIGHTINGS[name].label} around {region.window}"):
                    found.append(self._weighting(name, region, trained_at).trials(group, share))
        return Trials.join(found)

    def test_whole(self, points: Iterable[int] | None = None) -> Trials:
        """With the weightings that fit the whole spectrum; by default, at every point."""
        settings, found = self.settings, []
        groups = self.groups(range(len(settings.points)) if points is None else points)
        firsts = [group[0] for group in groups]
        for name in settings.weightings if firsts else ():
            if issubclass(kind := weighting_type(name), WholeWeighting):
                shares = {at: self._shares[name][at // settings.points_per_region] for at in firsts}
                with fitting(f"the whole spectrum around {settings.ranges[0]}"):
                    found.append(kind.scan(name, self.spectrum, shares))
        return Trials.join(found)

    def weighting_of(
        self, trials: Trials, row: int, trained_at: TrainedAt, like: Weighting | None = None
    ) -> Weighting:
        """Of one trial. It is `like`, with all that that has worked out, if that serves."""
        name, point = self.settings.weightings[trials.weighting[row]], int(trials.point[row])
        if issubclass(kind := weighting_type(name), WholeWeighting):
            return kind.at(name, self.spectrum, point, trials.choice[row], whole=False)
        region = self.region(point)
        if like and like.name == name and like.region is region:
            return like
        return self._weighting(name, region, trained_at)

    def trial(self, trials: Trials, row: int, trained_at: TrainedAt) -> Trial:
        return Trial.of(self.weighting_of(trials, row, trained_at), trials.only([row]))

    def _names(self, point: int) -> list[str]:
        position = point // self.settings.points_per_region
        return [name for name in self.settings.local_weightings if position in self._shares[name]]

    def _weighting(self, name: str, region: Region, trained: TrainedAt = lambda _: {}) -> Weighting:
        def ensembles(point: int) -> Ensembles:
            return {fold: own[name, point] for fold, own in trained(point).items()}

        aims = {"aims": self.inputs.aims} if WEIGHTINGS[name].needs_signals else {}
        return weighting_type(name)(name, region, ensembles, self.reference, **aims)
