"""The weights of the data's events along the first mass: their sums, and how those scatter.

A bin's own weights say too little about that. One that has missed a rare, heavy event by chance
would look both low and precise. So each event takes the weights' spread from its neighbours, and
from ever more of them the rarer the heavy ones are.
"""

from typing import NamedTuple, Self

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.io.histogram import Histogram
from multiref.search.config import tuning
from multiref.search.stats.counts import Noise

# Neighbouring events are pooled in at most so many blocks of equal size.
_MOST_BLOCKS = 4000


class Moments(NamedTuple):
    """The extent of each event, bin or block, and Σw, Σ|w|, Σw², Σw³ and Σw⁴ over its events."""

    # Its number of events. A histogram does not know that, and gives its length instead.
    extent: Floats
    sums: Floats
    sizes: Floats
    squares: Floats
    cubes: Floats
    fourths: Floats

    @property
    def padded_sums(self) -> Floats:
        """The sums with their pedestal, which is what negative weights are taken to subtract.

        It gives a Poisson count the variance and the skewness of each sum. So it does not move with
        the sum's own fluctuation, as Σ|w| - Σw would.
        """
        most = tuning.LARGEST_PEDESTAL * self.sizes
        squared = np.square(self.squares)
        return np.maximum(squared / np.maximum(self.cubes, squared / most), self.sums)


def _added_up(values: Floats, starts: Ints) -> Floats:
    """Return the sums along the last axis from each of the `starts` to the next.

    Differences of a running sum would lose small weights beside large ones.
    """
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
    return np.add.reduceat(padded, starts, axis=-1)[..., :-1] * (np.diff(starts) > 0)


class EventWeights:
    """The `moments` of some events or bins, which lie at these rising masses.

    Those in the `hidden` range play no part in how any sum is taken to scatter.
    """

    def __init__(self, mass: Floats, moments: Moments, hidden: Window | None = None) -> None:
        self._mass, self._moments = mass, np.array(moments)
        self._hidden = hidden
        is_seen = ~hidden.contains(self._mass, binned=True) if hidden else slice(None)
        seen = self._moments[:, is_seen]
        starts = np.unique(np.linspace(0, seen.shape[1], _MOST_BLOCKS + 1).astype(np.intp))
        pooled, self.n_ruling = _pooled(Moments(*_added_up(seen, starts)))
        padded = pooled.padded_sums
        per_extent = np.array([padded, pooled.squares, padded - pooled.sums])
        self._seen_mass = self._mass[is_seen]
        # The padded sum, Σw² and the pedestal that its neighbours foretell of each event or bin.
        self._typical = (per_extent / pooled.extent).repeat(np.diff(starts), axis=1) * seen[0]
        self._has_negatives = bool((moments.sizes > moments.sums + 1e-9 * moments.sizes).any())

    @classmethod
    def of_events(cls, mass: Floats, weights: Floats, hidden: Window | None = None) -> Self:
        """Return the weights of single events, in any order."""
        order = np.argsort(mass, kind="stable")
        order = order[weights[order] != 0]
        own = weights[order]
        moments = Moments(np.ones(len(own)), own, np.abs(own), own**2, own**3, own**4)
        return cls(mass[order], moments, hidden)

    @classmethod
    def of_histogram(cls, histogram: Histogram, hidden: Window | None = None) -> Self:
        """Return the weights of a histogram with variances.

        Σw⁴ is the variance of Σw². So it is what equal weights would give, or what the variances
        scatter by from bin to bin, if that is more. Σw³ takes any negative weights to be the
        smaller ones, as sWeights are.
        """
        assert histogram.variances is not None
        n_events, squares = histogram.n_events, histogram.variances
        sizes = np.maximum(np.sqrt(n_events * squares), np.abs(histogram.counts))
        lengths = np.diff(histogram.edges)
        bends = np.diff(np.pad(squares / lengths, 1, mode="edge"), 2) * lengths
        fourths = np.maximum(np.square(squares) / np.maximum(n_events, 1), np.square(bends) / 6)
        cubes = np.square(squares / np.maximum(sizes, 1e-300)) * (sizes + histogram.counts) / 2
        moments = Moments(lengths, histogram.counts, sizes, squares, cubes, fourths)
        return cls((histogram.edges[1:] + histogram.edges[:-1]) / 2, moments, hidden)

    def between(self, edges: Floats) -> Moments:
        """Return the moments between each two of these edges."""
        return Moments(*_added_up(self._moments, self._mass.searchsorted(edges)))

    def noise(self, edges: Floats) -> Noise:
        """Return the noise of the sums between these edges. An empty bin's is the nearest's."""
        centres, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        sizes, squares, pedestal = _added_up(self._typical, self._seen_mass.searchsorted(edges))
        # The lesser of the two neighbours', since a gap may lie between unlike prescales.
        above = self._seen_mass.searchsorted(centres)
        neighbours = np.clip([above - 1, above], 0, len(self._seen_mass) - 1)
        nearest = (self._typical[0, neighbours] / self._typical[1, neighbours]).min(axis=0)
        precision = np.divide(sizes, squares, out=nearest, where=squares > 0)
        if not self._has_negatives:
            return Noise(precision)
        pedestal = np.maximum(pedestal, -self.between(edges).sums)
        if self._hidden:
            is_hidden = (edges[1:] > self._hidden.low) & (edges[:-1] < self._hidden.high)
            densities = pedestal[~is_hidden] / lengths[~is_hidden]
            pedestal = np.where(
                is_hidden, np.interp(centres, centres[~is_hidden], densities) * lengths, pedestal
            )
        return Noise(precision, pedestal)


def _pooled(blocks: Moments) -> tuple[Moments, float]:
    """Return the moments of each block's neighbourhood, and the events that rule all the variance.

    A neighbourhood shrinks to its middle third as long as enough events rule its variance that this
    third would have its share of them, or as long as those few plainly lie in one place.
    """
    places = np.linspace(0, 1, len(blocks.extent))
    level = np.array([*blocks, blocks.squares * places, blocks.squares * places**2])
    levels, reach, n_blocks = [level], 1, len(places)
    # A third of a neighbourhood may have its middle beyond the blocks, and yet hold some of them.
    level = np.pad(level, [(0, 0), (n_blocks, n_blocks)])
    while reach < 2 * n_blocks:
        padded = np.pad(level, [(0, 0), (reach, reach)])
        level = padded[:, : -2 * reach] + level + padded[:, 2 * reach :]
        levels.append(level[:, n_blocks:-n_blocks])
        reach *= 3
    chosen, may_shrink = levels[-1], np.ones(n_blocks, dtype=bool)
    n_ruling_all = 0.0
    for narrower in levels[-2::-1]:
        *_, squares, _, fourths, first, second = chosen
        n_ruling = np.square(squares) / fourths
        n_ruling_all = n_ruling_all or float(n_ruling[0])
        spread = np.sqrt(np.abs(second / squares - np.square(first / squares)))
        is_narrow = spread < tuning.HEAVY_IN_ONE_PLACE * min(reach / n_blocks, 1)
        may_shrink &= Moments(*narrower[:-2]).squares > 0
        may_shrink &= (n_ruling > tuning.FEWEST_RULING) | (is_narrow & (n_ruling > 3.5))
        chosen = np.where(may_shrink, narrower, chosen)
        reach //= 3
    return Moments(*chosen[:-2]), n_ruling_all
