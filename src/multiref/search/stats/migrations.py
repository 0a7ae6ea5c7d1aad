"""What a variation changes in a signal's table, without the noise of its simulated events.

A few events that happen to cross an edge would let the fit reshape the signal at will. The nominal
and the varied signal are the same events, so the noise of their difference is known. That
difference is split into smooth modes and a rest, and only what stands out of its noise is kept.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import ndtri

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.stats.simulated_signal import CategorisedSignal

# The highest order of the modes along the mass: they move the peak, widen it, skew it and lift its
# tails.
_ORDER = 4
# In standard deviations of the peak. Farther out, the modes grow no more.
_FARTHEST = 3.0


class Migrations:
    """The changes that variations make to one nominal signal, in the cells between some edges."""

    def __init__(self, nominal: CategorisedSignal, edges: Floats) -> None:
        self._nominal, self._edges = nominal, edges
        self._cells = nominal.cells(edges)
        table = np.maximum(nominal.tabulate(edges), 0)
        self._shape = table.shape
        self._shares = table.ravel() / table.sum()
        self._modes = _modes_of(table / table.sum())

    def change_by(self, varied: CategorisedSignal) -> Floats:
        """Return what a variation adds to each cell of `CategorisedSignal.tabulate`.

        Its events begin with the nominal ones, in their order, and a lost one has a share of 0. Any
        that follow are selected only in this variation.
        """
        n_new, n_cells = len(varied.mass) - len(self._cells), len(self._shares)
        nominal, after = self._nominal, varied.shares
        has_stayed = varied.mass is nominal.mass and varied.categories is nominal.categories
        to_cells = self._cells if has_stayed else varied.cells(self._edges)
        before = np.append(nominal.shares, np.zeros(n_new))
        from_cells = np.append(self._cells, to_cells[len(self._cells) :])
        change = np.bincount(to_cells, after, n_cells) - np.bincount(from_cells, before, n_cells)

        moves = from_cells != to_cells
        arriving = np.where(moves, after, after - before)
        variances: Floats = np.bincount(to_cells, np.square(arriving), n_cells).astype(np.float64)
        variances += np.bincount(from_cells[moves], np.square(before[moves]), n_cells)
        # What an event takes from one cell it gives to another, which cancels in a smooth mode.
        pairs, of_pair = np.unique(
            from_cells[moves] * n_cells + to_cells[moves], return_inverse=True
        )
        products = np.bincount(of_pair, (before * after)[moves], len(pairs))
        cancelled = 2 * products @ (self._modes[pairs // n_cells] * self._modes[pairs % n_cells])

        sizes = change @ self._modes
        noise = variances @ np.square(self._modes) - cancelled
        is_real = np.square(sizes) > tuning.REAL_VARIATION**2 * noise
        rest = change - self._shares * (self._modes @ sizes)
        smooth = self._shares * (self._modes @ (sizes * is_real))
        return (smooth + _real_share(rest, variances) * rest).reshape(self._shape)


def _modes_of(shares: Floats) -> Floats:
    """Return relative changes of a signal that has these shares in its cells, as cells × modes.

    The first changes its yield, the next its peak, and the others how it divides among the
    categories, from the highest down. They are orthonormal over the signal's events.
    """
    n_categories, n_bins = shares.shape
    by_bin = shares.sum(axis=0)
    below_the_middle = (np.cumsum(by_bin) - by_bin / 2).clip(0, 1)
    scores = np.tile(ndtri(below_the_middle).clip(-_FARTHEST, _FARTHEST), n_categories)
    categories = np.arange(n_categories).repeat(n_bins)
    candidates = [*hermevander(scores, _ORDER).T]
    candidates += [1.0 * (categories >= lowest) for lowest in range(n_categories - 1, 0, -1)]
    modes: list[Floats] = []
    for candidate in candidates:
        mode = candidate - sum(each * (shares.ravel() @ (each * candidate)) for each in modes)
        size = np.sqrt(shares.ravel() @ np.square(mode))
        # A signal in few cells has fewer modes.
        if size > 1e-3:
            modes.append(mode / size)
    return np.column_stack(modes)


def _real_share(rest: Floats, variances: Floats) -> float:
    """Return the share of some cells' changes that is not noise, or 0 if noise could give all."""
    is_noisy = variances > 0
    n_cells = np.count_nonzero(is_noisy)
    chi_square = float((np.square(rest[is_noisy]) / variances[is_noisy]).sum())
    # Neighbouring cells exchange events, which doubles the variance of this sum.
    by_chance = n_cells + tuning.REAL_VARIATION * np.sqrt(4 * n_cells)
    return 1 - n_cells / chi_square if chi_square > by_chance else 0.0
