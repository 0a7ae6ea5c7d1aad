"""The learner `kernels`: where in the normal scores the events favour the peak.

Each event has a residual, which is positive if its mass lies under the peak. In every few features,
the residuals are summed under Gaussian kernels of several sizes, which maps their
significance. Most of a map is noise, so each is judged as a mixture of empty places and a few with
signal (empirical Bayes). The best maps are kept, with their noise shrunk away.
"""

import math
from collections.abc import Iterator, Sequence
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

# In normal scores. The outermost cells also hold all that lies beyond.
_REACH = 3.2
_DIRECTIONS, _LEVELS, _FEWEST_EVENTS = 8, 255, 20
_Columns = tuple[int, ...]


class _Map(NamedTuple):
    # The logarithm of its posterior probability, up to a constant.
    evidence: float
    columns: _Columns
    heights: Floats


def fit_overdensities(x: Floats, residuals: Floats, weights: Floats, n_data: int) -> list[Member]:
    """`x` is events × normal scores. Any after the data's are simulated, and weigh against them."""
    if n_data < _FEWEST_EVENTS or not np.ptp(own := residuals[:n_data]):
        return []
    residuals = (residuals - own.mean()) / own.std()
    terms, variances = residuals * weights, np.square(weights)
    skewness = max(np.sum(terms**3) / variances.sum(), 0)
    best: list[_Map] = []
    smaller: list[_Columns] = [()]
    for size, n_cells, kernels in tuning.KERNELS[: x.shape[1]]:
        places = ((x.T / _REACH + 1) * (n_cells / 2)).clip(0, n_cells - 1).astype(np.int32)
        prior, evidences = -math.log(math.comb(x.shape[1], size)), {}
        for columns in _subsets(x.shape[1], size, smaller):
            sums, noise = _tabulated(places[list(columns)], n_cells, terms, variances)
            maps = [_judged(sums, noise, skewness, kernel, columns) for kernel in kernels]
            maps = [each._replace(evidence=each.evidence + prior) for each in maps]
            evidences[columns] = max(each.evidence for each in maps)
            best = sorted([*best, *maps], key=lambda each: -each.evidence)[: tuning.MAPS_KEPT]
        smaller = sorted(evidences, key=lambda columns: -evidences[columns])
    return [_as_member(best)]


def _subsets(n_columns: int, size: int, smaller: Sequence[_Columns]) -> Iterator[_Columns]:
    """All, if they are few enough. Otherwise the best smaller ones, each with one more column."""
    most = max(tuning.MOST_MAPS[size - 1], n_columns)
    if math.comb(n_columns, size) <= most:
        return combinations(range(n_columns), size)
    larger = product(smaller[: most // n_columns], range(n_columns))
    return iter(sorted({(*sorted([*own, more]),) for own, more in larger if more not in own}))


def _tabulated(places: Ints, n_cells: int, *values: Floats) -> list[Floats]:
    cells, shape = places[0], (n_cells,) * len(places)
    for further in places[1:]:
        cells = cells * n_cells + further
    return [
        np.bincount(cells, v, math.prod(shape)).reshape(shape).astype(np.float32) for v in values
    ]


@cache
def _kernel(shape: tuple[int, ...], width: float, length: float) -> tuple[int, Floats, float]:
    """The padded size, the transforms of it and its square in each direction, and its cells."""
    step, axes = 2 * _REACH / shape[0], range(2, len(shape) + 2)
    size = fft.next_fast_len(shape[0] + int(2.5 * length / step) + 1, real=True)
    offsets = np.stack(np.meshgrid(*[fft.fftfreq(size) * size * step] * len(shape)), axis=-1)
    distances = np.square(offsets / width).sum(axis=-1)[None]
    if length > width:
        angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
        along = np.moveaxis(offsets @ [np.cos(angles), np.sin(angles)], -1, 0)
        distances = distances - np.square(along) * (width**-2 - length**-2)
    kernels = np.exp(-np.array([distances / 2, distances])).astype(np.float32)
    return size, fft.rfftn(kernels, axes=axes), float(kernels[0].sum())


def _judged(
    sums: Floats, variances: Floats, skewness: float, kernel: tuple[float, float], columns: _Columns
) -> _Map:
    size, transforms, overlap = _kernel(sums.shape, *kernel)
    padded, inside = [size] * sums.ndim, (..., *map(slice, sums.shape))
    sums, variances = (
        fft.irfftn(fft.rfftn(table, padded) * transform, padded)[inside]
        for table, transform in zip((sums, variances), transforms, strict=True)
    )
    filled = variances > 0.25
    if not filled.any():
        return _Map(-np.inf, columns, np.zeros(sums.shape[1:]))
    noise = np.sqrt(variances[filled].astype(np.float64) + 0.5)
    z = skewed_significance(sums[filled] / noise, skewness * (2 / 3) ** (len(columns) / 2) / noise)
    # Neighbouring cells share their events, so `overlap` of them count as one place.
    priors = np.minimum(np.array(tuning.PLACES_WITH_SIGNAL) * overlap / len(z), 0.5)
    options = []
    for typical in tuning.TYPICAL_SIGNIFICANCES:
        kept = typical**2 / (1 + typical**2)
        logs = kept * z**2 / 2 + log_ndtr(z * kept**0.5) + np.log(2 * (1 - kept) ** 0.5)
        odds = np.exp(np.minimum(logs, 600))
        for prior in priors:
            options.append((np.log1p(prior * (odds - 1)).sum() / overlap, prior, odds, kept))
    evidence, prior, odds, kept = max(options, key=lambda option: option[0])
    chance, heights = prior * odds / (1 - prior + prior * odds), np.zeros(filled.shape)
    strength = np.square(np.maximum(z + tuning.BENEFIT_OF_THE_DOUBT, 0))
    heights[filled] = chance * kept * strength / np.sqrt(noise**2 + tuning.FEW_UNDER_A_KERNEL)
    return _Map(tuning.EVIDENCE_FACTOR * float(evidence), columns, heights.mean(axis=0))


def _as_member(maps: Sequence[_Map]) -> Member:
    shares = softmax([max(each.evidence, -1e9) for each in maps])
    heights = [share * each.heights for share, each in zip(shares, maps, strict=True)]
    unit, grids = max(1e-100, *(each.max() for each in heights)) / _LEVELS, []
    for each, table in zip(maps, heights, strict=True):
        levels = np.rint(table.ravel() / unit).astype(int)
        if len(cells := np.flatnonzero(levels)):
            grids.append(Grid([*each.columns], len(table), cells.tolist(), levels[cells].tolist()))
    return Grids(_REACH, grids)
