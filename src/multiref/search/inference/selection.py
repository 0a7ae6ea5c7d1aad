"""One trial, spelt out: the events that it selects and the weights that it gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from multiref.arrays import Floats, Ints
from multiref.search.config.settings import Point
from multiref.search.data.sample import Region, Sample
from multiref.search.stats.background import BackgroundModel
from multiref.search.stats.trials import Trials
from multiref.search.weights.factors import Factor


@dataclass(frozen=True)
class Selection:
    # With the ranges left out that were left out when it was tested.
    sample: Sample
    region: Region
    # One row.
    trial: Trials
    found_by: str
    # Those that it uses, the first always.
    windows: Point
    # The region's members that are counted. Of weighted events, those with the highest weights.
    members: Ints
    cut: float
    # Each cut that was tried at these windows, with its count in each bin, and their model.
    cuts: Floats
    counts: Ints
    background: BackgroundModel
    weights: Floats | None = None
    factors: Sequence[Factor] = ()
    description: str | None = None

    @property
    def number(self) -> int:
        return int(self.trial.point.item())

    @property
    def z_local(self) -> float:
        return float(self.trial.z.item())
