"""The interface of every weighting. Each is a module here, and a row in `config/methods.py`.

A weighting only scores events, and says which of its weights are worth trying. Every significance
comes from the background that it is paired with.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import ClassVar, Protocol

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member
from multiref.search.backgrounds.background import CountedCuts, RegionBackground
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config import tuning
from multiref.search.config.methods import Pair
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Aim
from multiref.search.data.whole_spectrum import Spectrum
from multiref.search.stats.trials import Trials
from multiref.search.weights.factors import Factor
from multiref.search.weights.reference import ReweightedReference

# Each fold's classifiers.
Ensembles = Mapping[int, Sequence[Member]]
# More events, of the data or of a signal, would not aim weights any better.
ENOUGH_TO_AIM = 100_000


class Scorer(Protocol):
    """A weighting's saved form, a dataclass that scores events. `kind` names it in model.json."""

    kind: ClassVar[str]

    @property
    def columns(self) -> Sequence[str]:
        """The names of the columns that it reads."""

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        """Return a score for each event, from its `columns`. Only searched events have `folds`."""


@dataclass(frozen=True)
class LimitWeights:
    """Weights for a limit on one signal. They see normal scores, and never the first mass."""

    # What limits.csv gives under `weighting`, and in words under `weights`.
    name: str
    description: str
    # From events' normal scores to weights, of which only the order matters. Without it, the limit
    # comes from the uncut spectrum.
    weigh: Callable[[Floats], Floats] | None
    # Their part of the false alarms of their pair in one region, if a search tries them too.
    share: float = 0.0


@dataclass(eq=False)
class Weighting(ABC):
    """One way to weight one region's events.

    A `point` is a place among the scan's points. A `choice` is a few positive numbers that say
    which of the weighting's weights are meant.
    """

    scorer_type: ClassVar[type[Scorer]]

    pair: Pair
    # The pair's background in this region.
    background: RegionBackground
    # Gives what `train` returned for a point, in each tested fold.
    trained: Callable[[int], Ensembles] = lambda point: {}
    # What some weightings learn from, besides the data: reweighted simulations, and signals.
    reference: ReweightedReference | None = None
    aims: Sequence[Aim] = ()

    def __post_init__(self) -> None:
        self.region = self.background.region
        self.settings = self.region.settings

    @abstractmethod
    def weights(self, point: int, choice: Ints) -> Weights:
        """Weigh the region's members, and the background's extra events."""

    @abstractmethod
    def scorer(self, point: int, choice: Ints) -> Scorer:
        """Return what weighs new events likewise, and is saved as model.json."""

    def for_limit(self, signal: Floats) -> list[LimitWeights]:
        """Return the weights that a limit should try, given the normal scores of its signal."""
        return []

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        """Train one fold's classifiers at the region's points, and return them by point."""
        return {}

    def choices(self) -> Sequence[int]:
        """Return positive numbers for the weights that `trials` tries at each point."""
        return [1]

    def factors(self, point: int, choice: Ints) -> Sequence[Factor]:
        """Return a template's factors, from whose peaks the fit of an excess starts."""
        return ()

    def carried_to(self, twin: "Weighting", point: int, choice: Ints) -> Weights:
        """Return one trial's weights for a control. `twin` is this weighting in its region."""
        return twin.weights(point, choice)

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        """Return the places of the windows of a point that it depends on, the first always."""
        return list(range(len(settings.scan.ranges)))

    @classmethod
    def cuts_in(cls, spectrum: Spectrum) -> CountedCuts | None:
        """Count its cuts all along a spectrum, for a background that fits the whole of that."""
        return None

    @property
    def place_of_pair(self) -> int:
        """The place of its pair among the method's, by which trials name it."""
        return self.settings.method.pairs.index(self.pair)

    def trials(self, points: Sequence[int], share: float) -> Trials:
        """Have the background test every choice at the region's points, which have this share."""
        # Points that differ only in windows that it does not use are one.
        used, windows = self.windows_used(self.settings), self.settings.scan.points
        tested = {tuple(windows[each][at] for at in used): each for each in points[::-1]}.values()
        region, test, choices, found = self.region, self.background.test, self.choices(), []
        for point in tested:
            for choice in np.array(choices, dtype=np.intp)[:, None]:
                weights = self.weights(point, choice)
                values = weights.values
                information = test.information(values.sum(), np.square(values).sum())
                if information < tuning.FEWEST_EFFECTIVE:
                    continue
                z = self.background.trial_model(weights).significance()[None]
                influence = test.influence(np.array(information))
                vector = region.slots.sketch((values - values.mean()) * influence[region.bins])
                part = share / (len(tested) * len(choices))
                row = point, choice[None], z, part, vector[None]
                found.append(Trials.of(self.place_of_pair, *row))
        return Trials.join(found)


def weighting_type(pair: Pair) -> type[Weighting]:
    """Return the class of a pair's weighting."""
    return import_module(pair.weighting.module).WEIGHTING
