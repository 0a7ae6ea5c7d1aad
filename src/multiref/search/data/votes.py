"""The votes of the other windows: which of a region's events lie inside each.

A window's edges follow the background's drift with the first mass, as `drift.py` describes.
"""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.events.windows import Window
from multiref.search.config.scan import Point
from multiref.search.data.drift import Drift, inside_tilted
from multiref.search.data.sample import Sample


@dataclass(eq=False)
class Votes:
    """The votes in one region, each worked out once. The fields are as in `Region`."""

    sample: Sample
    members: Ints
    offsets: Floats
    in_signal_region: Bools
    _drifts: dict[str, Drift] = field(default_factory=dict, init=False)
    _inside: dict[Window, Bools] = field(default_factory=dict, init=False)
    _candidates: dict[Point, Ints] = field(default_factory=dict, init=False)

    def drift(self, feature: str) -> Drift:
        """Return how a resonant feature drifts with the first mass in the sidebands."""
        if feature not in self._drifts:
            sideband = ~self.in_signal_region
            values = self.sample.resonant[feature][self.members[sideband]]
            self._drifts[feature] = Drift.fit(values, self.offsets[sideband])
        return self._drifts[feature]

    def slopes(self, window: Window) -> tuple[float, float]:
        """Return the slopes of a window's two edges against the first mass."""
        return self.drift(window.feature).slopes_of(window)

    def inside(self, window: Window) -> Bools:
        """Return whether each member lies in one of the other windows."""
        if window not in self._inside:
            values = self.sample.resonant[window.feature][self.members]
            self._inside[window] = inside_tilted(values, self.offsets, window, self.slopes(window))
        return self._inside[window]

    def candidates(self, point: Point) -> Ints:
        """Return the members that lie inside all of a point's other windows, in fold order."""
        if point not in self._candidates:
            everyone = np.ones(len(self.members), dtype=bool)
            inside = reduce(np.logical_and, map(self.inside, point[1:]), everyone)
            self._candidates[point] = np.flatnonzero(inside)
        return self._candidates[point]
