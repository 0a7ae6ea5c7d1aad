"""What every weighting does. Each is a module in this folder, and a row in `config/methods.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import ClassVar, Protocol

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member
from multiref.search.config import tuning
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.config.settings import Settings
from multiref.search.data.region import Region
from multiref.search.stats.backgrounds import share_model, sideband_p_values
from multiref.search.stats.categories import categories_of, tabulate
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.trials import Trials
from multiref.search.stats.weighted import WeightedTest
from multiref.search.weights.factors import Factor
from multiref.search.weights.simulations import SimulatedReference

# Each fold's classifiers.
Ensembles = Mapping[int, Sequence[Member]]
# More events, of the data or of a signal, would not aim weights any better.
ENOUGH_TO_AIM = 100_000


class Scorer(Protocol):
    """A weighting's saved form, a dataclass that scores events. `kind` names it in model.json."""

    kind: ClassVar[str]

    @property
    def columns(self) -> Sequence[str]: ...

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        """Only the searched events have `folds`."""


@dataclass(frozen=True)
class Weights:
    """What one trial gives a region's members. They must not depend on those events' masses."""

    values: Floats
    # In words, what they favour.
    description: str | None = None
    # If they are a template. The fit of an excess starts from its peaks.
    factors: Sequence[Factor] = ()
    # Only of a count, whose values are 0 and 1: its cut, and the members that pass each cut that
    # is shown beside it.
    cut: float | None = None
    passing: Mapping[float, Ints] | None = None
    # What it gives the region's simulated events, if those are the background.
    simulated: Floats | None = None
    # The columns that they read, unless they may read all.
    columns: Collection[str] | None = None


@dataclass(frozen=True)
class Aimed:
    """Weights for a limit on one signal. They see normal scores, and never the first mass."""

    name: str
    description: str
    # Only the weights' order matters. Without any, the limit comes from the uncut spectrum.
    weigh: Callable[[Floats], Floats] | None


@dataclass(eq=False)
class Weighting(ABC):
    """One way to weight one region's events.

    A `point` is a place in `settings.points`, and a `choice` is as in `Trials`.
    """

    scorer_type: ClassVar[type[Scorer]]
    # Whether its test rests on the spectrum being smooth, so that a trigger's step misleads it.
    needs_smooth_spectrum: ClassVar[bool] = False

    name: str
    region: Region
    # What `train` returned for a point, in each tested fold.
    trained: Callable[[int], Ensembles] = lambda point: {}
    reference: SimulatedReference | None = None

    def __post_init__(self) -> None:
        self.settings = self.region.settings

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        """Which of a point's windows it depends on, the first always."""
        return list(range(len(settings.ranges)))

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        return {}

    @abstractmethod
    def weights(self, point: int, choice: Ints) -> Weights: ...

    def carried_to(self, twin: "Weighting", point: int, choice: Ints) -> Weights:
        """The same trial's weights for other events. `twin` is this weighting in their region."""
        return twin.weights(point, choice)

    @abstractmethod
    def scorer(self, point: int, choice: Ints) -> Scorer: ...

    @abstractmethod
    def aimed(self, signal: Floats) -> list[Aimed]:
        """Candidates for a limit, given the normal scores of a signal's events."""

    def choices(self) -> Sequence[int]:
        """Positive numbers for the weights that `trials` tries at each point."""
        return [1]

    def trials(self, points: Sequence[int], share: float) -> Trials:
        """Test every choice. `points` are the region's, which have this share between them."""
        # Points that differ only in windows that it does not use are one.
        used, windows = self.windows_used(self.settings), self.settings.points
        tested = {tuple(windows[each][at] for at in used): each for each in points[::-1]}.values()
        region, choices, found = self.region, self.choices(), []
        for point in tested:
            for choice in np.array(choices, dtype=np.intp)[:, None]:
                given = self.weights(point, choice)
                weights = given.values
                information = self.test.information(weights.sum(), np.square(weights).sum())
                if information < tuning.FEWEST_EFFECTIVE:
                    continue
                z = self.weighted_model(given).settled().significance()[None]
                influence = self.test.influence(np.array(information))
                vector = region.sketch((weights - weights.mean()) * influence[region.bins])
                own = share / (len(tested) * len(choices))
                found.append(Trials.of(self.number, point, choice[None], z, own, vector[None]))
        return Trials.join(found)

    @property
    def number(self) -> int:
        return self.settings.weightings.index(self.name)

    @cached_property
    def test(self) -> WeightedTest:
        region = self.region
        return WeightedTest(region.totals, region.polynomials, region.relative_peak)

    def model(self, weights: Weights) -> BinnedModel:
        if weights.passing:
            return self.count_model(self.region.histogram(weights.values > 0))
        return self.weighted_model(weights).settled()

    def weighted_model(self, weights: Weights) -> BinnedModel:
        region = self.region
        means, counts = tabulate(weights.values, region.bins, len(region.totals))
        if region.simulated is None:
            return self.test.model(means, counts, merging=True)
        assert weights.simulated is not None
        rows = categories_of(weights.simulated, weights.values)
        simulations = region.simulated.in_categories(rows, len(means))
        mixture, signal = self.test.on_simulations(means, counts, simulations, merging=True)
        return mixture.model(signal)

    def count_model(self, counts: Ints) -> BinnedModel:
        """Of some of the events, in each bin. Its signal raises the window's bins alike."""
        return self.background(counts).with_box(self.region.signal_bins)

    def background(self, counts: Ints) -> BinnedModel:
        settings, region = self.settings, self.region
        is_flexible = settings.counts and len(settings.ranges) == 1
        bends = tuning.STRONG_BENDS if is_flexible else tuning.GENTLE_BENDS
        return share_model(counts, region.totals, region.polynomials, bends)

    def judge_sidebands(self, counts: Ints) -> Floats | float:
        """The `sidebands` of these counts' trials, if the checks of a scan will ask for them."""
        if not (self.settings.counts and self.settings.is_scan):
            return np.nan
        inside = self.region.signal_bins
        p_values = sideband_p_values(self.background(counts), inside)
        return np.column_stack([counts[:, ~inside].sum(axis=1), *p_values])


def weighting_type(name: str) -> type[Weighting]:
    return import_module(WEIGHTINGS[name].module).WEIGHTING
