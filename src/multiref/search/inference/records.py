"""The fitted numbers that result.json holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.stats.estimate import Estimate


@dataclass(frozen=True)
class Peak:
    """One significant excess, tested and fitted with the others left out."""

    windows: tuple[Window, ...]
    found_by: str
    z_local: float
    z_global: float
    p_global: float
    signal_events: Estimate
    position: Mapping[str, Estimate]
    # In the first mass, at half its height. Earlier releases did not record it.
    width: Estimate | None = None


@dataclass(frozen=True)
class Neighbour:
    """The largest excess in a window beside an examined one, over all weights tried there."""

    window: Window
    z_local: float
    z_global: float


@dataclass(frozen=True)
class Examination:
    """The outcome of the tests in cross_examination.py. A test that was not made has None."""

    window: Window
    # The columns that the weights read, and the share of the mass's variance that those explain.
    columns: tuple[str, ...]
    mass_explained: float
    # The share of the fitted signal that is left if the background may bend freely.
    yield_kept: float | None
    # Of the dependence on the mass that decorrelation has left, beside the signal.
    p_leftovers: float | None
    # The columns with values that are common at one end of the sidebands, and absent at the other.
    with_edges: tuple[str, ...] | None
    # The names of the tests that have failed.
    failed: tuple[str, ...]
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

    found_by: str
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
    # Only of a limit: its signal's name, and whether that is a simulated one or a Gaussian peak.
    signal: str | None = None
    is_simulated: bool = False


@dataclass(frozen=True)
class Validation:
    """What the same search found in the control events."""

    z_local: float
    z_global: float
    p_global: float
    # Of all its local significances, which should be standard normal: also as a histogram.
    mean: float
    spread: float
    edges: Sequence[float]
    counts: Sequence[int]
