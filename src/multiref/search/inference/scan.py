"""The stages that Python, the command and the workflow share, for any way of testing."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from itertools import groupby
from typing import Any, Self

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.config.settings import Settings
from multiref.search.data.coverage import obstacles
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Inputs
from multiref.search.data.sample import Sample
from multiref.search.inference.selection import Selection
from multiref.search.output.saved_model import Model
from multiref.search.stats.trials import Trials
from multiref.search.weights.simulations import SimulatedReference
from multiref.search.weights.training import FoldModels

# Each tested fold's models.
Models = Mapping[int, FoldModels]
# From a point's number to models that include that point's.
ModelsOf = Callable[[int], Models]


class Search(ABC):
    """A search's settings with its events. It first trains, then tests, then is concluded."""

    trials_type: type[Any]

    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        self.settings, self.inputs = settings, inputs
        self.sample = Sample(inputs.events, settings, inputs.holes)
        self.reference = SimulatedReference(inputs.simulations) if settings.simulations else None
        self.skipped = self._skipped()

    def _skipped(self) -> list[Window]:
        windows = self.settings.positions[0]
        return [w for w, why in zip(windows, obstacles(self.sample, windows), strict=True) if why]

    def for_one_thread(self) -> Self:
        """A copy that shares the events, and remembers its own latest region."""
        own = copy(self)
        own.sample, own.reference = copy(self.sample), copy(self.reference)
        return own

    def without(self, ranges: Sequence[Window]) -> Self:
        """The search with more ranges of the first feature left out."""
        if not ranges:
            return self
        masked = copy(self)
        masked.sample = self.sample.without(ranges)
        masked.reference = self.reference and SimulatedReference(self.inputs.simulations)
        masked.skipped = masked._skipped()
        return masked

    def regions(self, numbers: Iterable[int]) -> Iterator[list[int]]:
        """The points in groups that share their first window, less those that cannot be tested."""
        skipped = set(self.skipped)
        for window, group in groupby(numbers, key=lambda number: self.settings.points[number][0]):
            if window not in skipped:
                yield list(group)

    def train(self, fold: int, numbers: Iterable[int]) -> FoldModels:
        parts = [self.train_region(fold, group) for group in self.regions(numbers)]
        return {number: members for part in parts for number, members in part.items()}

    def test(self, numbers: Iterable[int], models_of: ModelsOf) -> Trials:
        parts = [self.test_region(group, models_of) for group in self.regions(numbers)]
        return self.join(parts)

    def join(self, parts: Sequence[Trials]) -> Trials:
        return self.trials_type.join([self.trials_type.none(self.settings), *parts])

    def prepare(self, number: int) -> None:
        """Work out what a point's folds share, before threads would each do so."""
        self.sample.region(self.settings.points[number][0])

    @abstractmethod
    def train_region(self, fold: int, numbers: Sequence[int]) -> FoldModels: ...

    @abstractmethod
    def test_region(self, numbers: Sequence[int], models_of: ModelsOf) -> Trials: ...

    @abstractmethod
    def selection(self, trials: Any, row: int, models_of: ModelsOf) -> Selection: ...

    @abstractmethod
    def blind_row(self, trials: Any) -> int:
        """The trial that a blind search shows, chosen without looking at any significance."""

    @abstractmethod
    def checks(self, selection: Selection | None, trials: Any) -> list[Check]:
        """This method's own, called with every peak left out. A blind scan selects nothing."""

    @abstractmethod
    def model(self, selection: Selection, models_of: ModelsOf) -> Model: ...

    @abstractmethod
    def trial_columns(self, trials: Any) -> tuple[Trials, dict[str, Floats]]:
        """The trials to list, and their `cut` and any further columns."""
