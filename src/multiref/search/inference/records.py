"""The records within result.json: peaks, cross-examinations, other excesses and the control.

Every `z_local` is the significance of one trial alone, and every `z_global` allows for the other
trials. Both are one-sided, and in standard deviations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.stats.estimate import Estimate


@dataclass(frozen=True)
class Peak:
    """One significant excess, tested and fitted with the others left out."""

    # The windows that its trial uses, beginning with that of the first mass.
    windows: tuple[Window, ...]
    # The name of its trial's pair, or of the method if that has only one.
    found_by: str
    z_local: float
    z_global: float
    p_global: float
    # The fitted number of its events.
    signal_events: Estimate
    # Its fitted centre in the first mass, and in each feature in which it peaks, by their names.
    position: Mapping[str, Estimate]
    # Its full width at half its height in the first mass, or None if the fit cannot measure that.
    # Earlier releases did not record it.
    width: Estimate | None = None
    # In a search with channels, the one that shows it alone, or those that do together.
    found_in: tuple[str, ...] = ()


@dataclass(frozen=True)
class InChannel:
    """What one channel shows at the position of a search's reported excess."""

    name: str
    # Its own window there, and as in `Outcome` the selected events in it.
    window: Window
    observed: int | float
    expected: float
    expected_uncertainty: float
    z_local: float
    # The share of the signal that the reported trial gives it.
    share: float


@dataclass(frozen=True)
class Combination:
    """How the channels of a search make up its reported excess."""

    # The channel whose trial is reported, or those whose joint trial is.
    found_in: tuple[str, ...]
    # Each channel that could be tested there.
    parts: tuple[InChannel, ...]
    # In words, the division of a signal that suits those best, and the p-value of that agreement.
    division: str | None
    p_agreement: float | None


@dataclass(frozen=True)
class Neighbour:
    """The largest excess in a window beside an examined one, over all weights tried there."""

    window: Window
    z_local: float
    z_global: float


@dataclass(frozen=True)
class Examination:
    """The outcome of the tests in cross_examination.py. A test that was not made has None."""

    # The excess's window in the first mass.
    window: Window
    # The columns that the weights read, and the share of the mass's variance that those explain.
    columns: tuple[str, ...]
    mass_explained: float
    # The share of the fitted signal that is left if the background may bend freely.
    yield_kept: float | None
    # The p-value of the dependence on the mass that decorrelation has left, beside the signal.
    p_leftovers: float | None
    # The columns with values that are common at one end of the sidebands, and absent at the other.
    with_edges: tuple[str, ...] | None
    # The names of the tests that have failed.
    failed: tuple[str, ...]
    # What the same weighting has found in each window beside it that could be tested.
    neighbours: tuple[Neighbour, ...] | None = None

    @property
    def is_rejected(self) -> bool:
        """Whether two tests have failed, or the fitted signal has lost most of its size."""
        if self.failed == ("yield",) and self.yield_kept is not None:
            return self.yield_kept < tuning.YIELD_COLLAPSED
        return len(self.failed) > 1


@dataclass(frozen=True)
class ExaminedExcess:
    """An excess that features have found, and how it has fared in its cross-examination."""

    # As in `Peak`.
    found_by: str
    # In words, what its trial's weights favour.
    weighting: str | None
    z_global: float
    tests: Examination
    # Whether it is part of the result. It is not if the search was repeated with fewer columns.
    stands: bool = True


@dataclass(frozen=True)
class Unlisted:
    """A large excess that stands in one of a search's tables, and is not a listed peak."""

    window: Window
    z_local: float
    # Where it stands: in "trials", in "limits", or among the "neighbours" of an examined excess.
    table: str
    # If it stands in "limits": the signal's name, and whether that is simulated or a Gaussian peak.
    signal: str | None = None
    is_simulated: bool = False


@dataclass(frozen=True)
class Unsearched:
    """A part of the requested range of the first mass that no trial has tested."""

    window: Window
    # The events that lie in it, unless the search is blind.
    events: int | None


@dataclass(frozen=True)
class MassRange:
    """A range of the `mass` that signals state. It may be a single mass."""

    low: float
    high: float


@dataclass(frozen=True)
class Validation:
    """What the same search found in the control events."""

    # The significance of its largest excess.
    z_local: float
    z_global: float
    p_global: float
    # The mean and the standard deviation of its local significances, which should be 0 and 1.
    mean: float
    spread: float
    # Their histogram, whose outer bins also hold all that lies beyond them.
    edges: Sequence[float]
    counts: Sequence[int]
