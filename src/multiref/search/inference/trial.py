"""One trial, spelt out: its weights, the events that are counted for it, and their model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.backgrounds.background import RegionBackground
from multiref.search.backgrounds.trial_weights import Selection, Weights
from multiref.search.config.methods import Pair, WeightKind
from multiref.search.config.scan import Point
from multiref.search.data.region import Region
from multiref.search.stats.bias import Bias, with_spurious_signal
from multiref.search.stats.model import Model, expectation
from multiref.search.stats.trials import Trials
from multiref.search.weights.weighting import Scorer, Weighting


@dataclass(frozen=True)
class Trial:
    """One weight that was tested, at one point, on one background."""

    weighting: Weighting
    # Its one row of the search's trials.
    row: Trials
    # Its weights, and the events that are shown for them.
    selection: Selection
    # If there is a control: what is allowed for, after it was given the same weights.
    bias: Bias | None = None

    @classmethod
    def of(cls, weighting: Weighting, row: Trials) -> Self:
        """Work out the weights that one row of trials stands for."""
        weights = weighting.weights(row.point.item(), row.choice[0])
        return cls(weighting, row, Selection.of(weights, weighting.region))

    @property
    def pair(self) -> Pair:
        """The weighting and the background that it belongs to."""
        return self.weighting.pair

    @property
    def background(self) -> RegionBackground:
        """Its background, with the ranges left out that were left out when it was tested."""
        return self.weighting.background

    @property
    def region(self) -> Region:
        """The region of that background."""
        return self.background.region

    @property
    def weights(self) -> Weights:
        """What it gives the region's members."""
        return self.selection.weights

    @property
    def selected_counts(self) -> Ints:
        """The selected events in each bin."""
        return self.region.histogram(self.selection.members)

    @cached_property
    def counted(self) -> tuple[int | float, float, float]:
        """The selected events in its window, and the sidebands' prediction with its error."""
        counts, window = self.selected_counts, self.region.signal_bins
        channel = self.background.from_sidebands(self.selection, counts)
        expected, uncertainty = expectation(channel, window[None])
        return counts[window].sum().item(), expected.item(), uncertainty.item()

    @property
    def counts_by_cut(self) -> Ints:
        """The events past each cut that is shown, as cuts × bins."""
        return np.array(list(map(self.region.histogram, self.selection.passing.values())))

    @property
    def is_graded(self) -> bool:
        """Whether its weights take any value, and so are more than a cut."""
        return self.weights.kind is WeightKind.GRADED

    @property
    def windows(self) -> Point:
        """The windows that it uses, the first always."""
        settings = self.region.settings
        point = settings.scan.points[self.row.point.item()]
        others = self.weighting.windows_used(settings)[1:]
        return self.region.counted, *(point[at] for at in others)

    @property
    def columns(self) -> list[str]:
        """The columns that its weights read, which for the uncut spectrum are none."""
        if not self.pair.weighting.reads_features:
            return []
        names, read = self.region.settings.columns[1:], self.weights.columns
        return names if read is None else [name for name in names if name in read]

    @property
    def found_by(self) -> str:
        """What a result says has found it: its pair, or the method if that has only one."""
        method = self.region.settings.method
        return self.pair.name if len(method.pairs) > 1 else method.name

    @cached_property
    def model(self) -> Model:
        """Its model, with a spurious signal if there is a control."""
        model = self.background.trial_model(self.weights)
        return with_spurious_signal(self.bias, model) if self.bias else model

    @property
    def z_local(self) -> float:
        """Its local significance, from that model."""
        return float(self.model.significance())

    def scorer(self) -> Scorer:
        """Return what scores new events likewise. That may train one more classifier."""
        return self.weighting.scorer(self.row.point.item(), self.row.choice[0])

    def scores_of(self, *tables: Floats) -> list[Floats]:
        """Return its scores for each table of events, which has all the search's columns."""
        scorer = self.scorer()
        places = [self.region.settings.columns.index(name) for name in scorer.columns]
        return [scorer.score([*table.T[places]], None) for table in tables]
