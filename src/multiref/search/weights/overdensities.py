"""The learner `kernels`, which finds where in the normal scores the events favour the peak.

Each event has a residual, which is positive if its mass lies under the peak. In each set of a few
features, the residuals are summed under Gaussian kernels of several sizes, which maps their
significance. Most of a map is noise, so each is judged as a mixture of empty places and a few with
signal (empirical Bayes). The best maps are kept, with their noise shrunk away.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import log_ndtr, softmax

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Grid, Grids, Member
from multiref.search.config import tuning
from multiref.search.stats.deviances import skewed_significance

# A map spans ± this many normal scores. Its outermost cells also hold all that lies beyond.
_REACH = 3.2
# The number of directions in which a long kernel is laid.
_DIRECTIONS = 8
# The maps' heights are saved as whole numbers from 0 to this.
_LEVELS = 255
# Nothing is learnt from fewer events of the data.
_FEWEST_EVENTS = 20
# For its evidence, a map's significances are rounded to this step.
_Z_STEP = 0.02
# The places among the inputs of the columns that one map covers.
_Columns = tuple[int, ...]


class _Map(NamedTuple):
    """What one kernel shows in one set of columns."""

    # The logarithm of its posterior probability, up to a constant.
    evidence: float
    columns: _Columns
    # Works out how much it favours each cell, with an axis for each column. Few maps are asked.
    heights: Callable[[], Floats]


def fit_overdensities(x: Floats, residuals: Floats, weights: Floats, n_data: int) -> list[Member]:
    """Return an ensemble of one member, whose output is high where the residuals are.

    `x` has normal scores, as events × inputs. Its first `n_data` rows are the data's, whose
    training `weights` are 1. Any further rows are simulated, and have training weights that
    subtract them. The ensemble is empty if the data are too few, or their residuals all alike.
    """
    of_data = residuals[:n_data]
    if n_data < _FEWEST_EVENTS or not np.ptp(of_data):
        return []
    residuals = (residuals - of_data.mean()) / of_data.std()
    terms = residuals * weights
    variances = np.square(weights)
    skewness = max(np.sum(terms**3) / variances.sum(), 0)
    n_inputs = x.shape[1]
    best: list[_Map] = []
    # The sets of columns of the previous size, the best first.
    smaller: list[_Columns] = [()]
    for size, n_cells, kernels in tuning.KERNELS[:n_inputs]:
        places = ((x.T / _REACH + 1) * (n_cells / 2)).clip(0, n_cells - 1).astype(np.int32)
        # Each size has the same prior, which its sets of columns share.
        log_prior = -math.log(math.comb(n_inputs, size))
        evidences = {}
        for columns in _subsets(n_inputs, size, smaller):
            sums, sum_variances = _tabulated(places[list(columns)], n_cells, terms, variances)
            maps = []
            for kernel in kernels:
                judged = _judged(sums, sum_variances, skewness, kernel, columns)
                maps.append(judged._replace(evidence=judged.evidence + log_prior))
            evidences[columns] = max(each.evidence for each in maps)
            best = sorted([*best, *maps], key=lambda each: -each.evidence)[: tuning.MAPS_KEPT]
        smaller = sorted(evidences, key=lambda columns: -evidences[columns])
    return [_as_member(best)]


def _subsets(n_columns: int, size: int, smaller: Sequence[_Columns]) -> Iterator[_Columns]:
    """Return the sets of `size` columns that are to be mapped.

    That is all of them, if they are few enough. Otherwise it is the first of the `smaller` sets,
    each with any one more column.
    """
    most = max(tuning.MOST_MAPS[size - 1], n_columns)
    if math.comb(n_columns, size) <= most:
        return combinations(range(n_columns), size)
    larger = {
        tuple(sorted([*columns, added]))
        for columns, added in product(smaller[: most // n_columns], range(n_columns))
        if added not in columns
    }
    return iter(sorted(larger))


def _tabulated(places: Ints, n_cells: int, *quantities: Floats) -> list[Floats]:
    """Sum each quantity over the events in each cell of a grid with `n_cells` along every axis.

    `places` has each event's cell along each axis, as axes × events.
    """
    shape = (n_cells,) * len(places)
    cells = places[0]
    for further in places[1:]:
        cells = cells * n_cells + further
    return [
        np.bincount(cells, values, math.prod(shape)).reshape(shape).astype(np.float32)
        for values in quantities
    ]


@cache
def _kernel(shape: tuple[int, ...], width: float, length: float) -> tuple[int, Floats, float]:
    """Prepare a Gaussian kernel, whose `width` and `length` are in normal scores, for a grid.

    Return the number of cells to which each axis is padded; the Fourier transforms of the kernel
    and of its square, as 2 × directions × frequencies; and the number of cells that it covers, in
    all directions together. A round kernel has one direction. A long one needs two axes.
    """
    step = 2 * _REACH / shape[0]
    size = fft.next_fast_len(shape[0] + int(2.5 * length / step) + 1, real=True)
    offsets = np.stack(np.meshgrid(*[fft.fftfreq(size) * size * step] * len(shape)), axis=-1)
    squared_distances = np.square(offsets / width).sum(axis=-1)[None]
    if length > width:
        angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
        along = np.moveaxis(offsets @ [np.cos(angles), np.sin(angles)], -1, 0)
        squared_distances = squared_distances - np.square(along) * (width**-2 - length**-2)
    kernels = np.exp(-np.array([squared_distances / 2, squared_distances])).astype(np.float32)
    return size, fft.rfftn(kernels, axes=range(2, len(shape) + 2)), float(kernels[0].sum())


def _judged(
    sums: Floats, variances: Floats, skewness: float, kernel: tuple[float, float], columns: _Columns
) -> _Map:
    """Return the map that a kernel of this width and length makes of the cells' sums of residuals.

    `variances` are those of the sums, and `skewness` is that of one event's residual. A cell's
    height grows with its significance, and with the chance that it holds signal.
    """
    size, transforms, overlap = _kernel(sums.shape, *kernel)
    padded = [size] * sums.ndim
    inside = (..., *map(slice, sums.shape))
    # From here on, both are under the kernel, and have a first axis for its directions.
    sums, variances = (
        fft.irfftn(fft.rfftn(table, padded) * transform, padded)[inside]
        for table, transform in zip((sums, variances), transforms, strict=True)
    )
    filled = variances > 0.25
    if not filled.any():
        return _Map(-np.inf, columns, lambda: np.zeros(sums.shape[1:]))
    noise = np.sqrt(variances[filled].astype(np.float64) + 0.5)
    # A Gaussian kernel K in d dimensions has ΣK³ / ΣK² = (2/3)^(d/2).
    z = skewed_significance(sums[filled] / noise, skewness * (2 / 3) ** (len(columns) / 2) / noise)
    evidence, prior, shrinkage = _best_mixture(z, overlap)

    def heights() -> Floats:
        odds = prior * _bayes_factors(z, shrinkage)
        chance = odds / (1 - prior + odds)
        strength = np.square(np.maximum(z + tuning.BENEFIT_OF_THE_DOUBT, 0))
        damping = np.sqrt(noise**2 + tuning.FEW_UNDER_A_KERNEL)
        by_direction = np.zeros(filled.shape)
        by_direction[filled] = chance * shrinkage * strength / damping
        return by_direction.mean(axis=0)

    return _Map(tuning.EVIDENCE_FACTOR * evidence, columns, heights)


def _bayes_factors(z: Floats, shrinkage: Floats | float) -> Floats:
    """Return B of `_best_mixture`, for these significances and this k."""
    logs = shrinkage * z**2 / 2 + log_ndtr(z * shrinkage**0.5)
    return np.exp(np.minimum(logs + np.log(2 * (1 - shrinkage) ** 0.5), 600))


def _best_mixture(z: Floats, overlap: float) -> tuple[float, float, float]:
    """Explain the cells' significances as a mixture of empty places and a few with signal.

    A share p of the places hold signal, whose true significances are half-normal with the scale τ.
    With the shrinkage k = τ² / (1 + τ²), a cell's Bayes factor for signal is
        B = 2 √(1 - k) · exp(k z² / 2) · Φ(z √k).
    The evidence is Σ log[1 + p (B - 1)] / overlap. Neighbouring cells share their events, so
    `overlap` of them count as one place.

    Return the largest evidence of a few p and τ, with that p and that k.
    """
    priors = np.minimum(np.array(tuning.PLACES_WITH_SIGNAL) * overlap / len(z), 0.5)
    variances = np.square(tuning.TYPICAL_SIGNIFICANCES)
    shrinkages = variances / (1 + variances)
    # A map has thousands of cells, but only a few hundred rounded significances.
    lowest = z.min()
    n_cells = np.bincount(((z - lowest) / _Z_STEP + 0.5).astype(np.intp))
    steps = np.flatnonzero(n_cells)
    factors = _bayes_factors(lowest + steps * _Z_STEP, shrinkages[:, None])
    evidences = np.log1p(priors[:, None] * (factors[:, None] - 1)) @ n_cells[steps] / overlap
    row, column = np.unravel_index(evidences.argmax(), evidences.shape)
    return float(evidences[row, column]), float(priors[column]), float(shrinkages[row])


def _as_member(maps: Sequence[_Map]) -> Member:
    """Return the sum of these maps, each times its posterior probability, in whole numbers."""
    shares = softmax([max(each.evidence, -1e9) for each in maps])
    tables = [share * each.heights() for share, each in zip(shares, maps, strict=True)]
    unit = max(1e-100, *(table.max() for table in tables)) / _LEVELS
    grids = []
    for each, table in zip(maps, tables, strict=True):
        levels = np.rint(table.ravel() / unit).astype(int)
        cells = np.flatnonzero(levels)
        if len(cells):
            grids.append(Grid([*each.columns], len(table), cells.tolist(), levels[cells].tolist()))
    return Grids(_REACH, grids)
