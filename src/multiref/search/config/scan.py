"""Where a search looks: the positions of its windows, and the sidebands around them."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise, product

from multiref.events.windows import Window

# One window for each resonant feature. The bump is sought in the first.
Point = tuple[Window, ...]


@dataclass(frozen=True)
class Scan:
    """The windows of a search. One with fixed windows is a scan of a single point."""

    # For each resonant feature: the range that its window may cover, and the positions it takes.
    ranges: tuple[Window, ...]
    positions: tuple[tuple[Window, ...], ...]
    # Ranges of the resonant features that are left out.
    vetoes: tuple[Window, ...]
    # The length of each sideband, in widths of the first window.
    sidebands: float
    # The range of a whole-spectrum fit, if the data are not to choose it.
    fit_range: Window | None

    @cached_property
    def points(self) -> list[Point]:
        """Every combination of windows. Those that share the first window are adjacent."""
        return list(product(*self.positions))

    @property
    def moves(self) -> bool:
        """Whether any window takes more than one position."""
        return any(len(windows) > 1 for windows in self.positions)

    @cached_property
    def rungs(self) -> list[range]:
        """The numbers of the first window's positions, for each width from the narrowest."""
        windows = self.positions[0]
        starts = [at for at in range(1, len(windows)) if windows[at].low <= windows[at - 1].low]
        return [range(*pair) for pair in pairwise([0, *starts, len(windows)])]

    @property
    def reach(self) -> Window:
        """The range of the first feature that some window or sideband covers."""
        ends = (self.positions[0][rung[end]] for rung in self.rungs for end in (0, -1))
        return reduce(Window.joined, (window.widened(self.sidebands) for window in ends))

    @property
    def middle(self) -> float:
        """The centre of the middle one of the first window's positions."""
        return self.positions[0][len(self.positions[0]) // 2].centre

    @property
    def grows(self) -> bool:
        """Whether the first window grows so much that its scan is even in the logarithm."""
        return self.positions[0][self.rungs[0][-1]].width > 1.5 * self.positions[0][0].width

    @property
    def points_per_region(self) -> int:
        """The number of points that share one position of the first window."""
        return len(self.points) // len(self.positions[0])

    def region_points(self, position: int) -> range:
        """Return the numbers of the points that have this position of the first window."""
        return range(position * self.points_per_region, (position + 1) * self.points_per_region)
