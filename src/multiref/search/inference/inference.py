"""What `analyse` returns, and how far it is asked to go."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING

from multiref.search.data.grading import Check
from multiref.search.inference.records import ExaminedExcess, Peak
from multiref.search.inference.search import Search, TrainedAt, nothing_trained
from multiref.search.inference.trial import Trial
from multiref.search.stats.trials import GlobalP, Trials

if TYPE_CHECKING:
    from multiref.search.inference.control_bias import Control
    from multiref.search.inference.peaks import Excesses


class Depth(Enum):
    """How far an analysis goes."""

    # The best trial, as it stands. A control and the neighbours of an excess are searched so, since
    # they are there to show a fault, and must not be repaired.
    FIRST_LOOK = auto()
    # All that can change the reported significance. Studies of many searches need no more.
    SIGNIFICANCE = auto()
    # Also the fits and the tests that only describe what was found.
    FULL = auto()


@dataclass(frozen=True, kw_only=True)
class Inference:
    """What a search has found in its events."""

    # The search as it was asked for, and as it ended once any misleading columns were set aside.
    asked: Search
    search: Search
    set_aside: Sequence[str] = ()
    # All trials of the last search, with any control's bias allowed for.
    trials: Trials
    # Gives the classifiers behind those.
    trained_at: TrainedAt = nothing_trained
    # The significance of the largest excess: local, and over all that was tried. A blind search has
    # none, and nor has one that could test nothing.
    z_local: float | None = None
    overall: GlobalP | None = None
    # The trial of that excess. A blind search with fixed windows has its plainest trial instead.
    trial: Trial | None = None
    # Every significant excess, and at full depth the measurement of each peak.
    excesses: "Excesses | None" = None
    peaks: Sequence[Peak] = ()
    # The excesses that were cross-examined, in order, also before any repair.
    examined: Sequence[ExaminedExcess] = ()
    checks: Sequence[Check] = ()
    control: "Control | None" = None
    # The global significance that the largest excess would have without the control.
    z_without_control: float | None = None

    @property
    def significances(self) -> tuple[float, float]:
        """The local and the global significance, which for a study are 0 if nothing was tested."""
        if self.search.settings.blind:
            raise ValueError("A blind search has no significance.")
        return self.z_local or 0.0, self.overall.z if self.overall else 0.0
