"""Sorting events into classes by the resolution that each has in the first mass."""

from itertools import combinations, pairwise

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.errors import InputError
from multiref.io.reading.loaded import LoadedEvents
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.config.sources import ResolutionClass
from multiref.seeding import stream

# Boundaries between classes are tried at the quantiles that divide the events into so many parts.
_QUANTILES = 40


def resolutions_of(loaded: LoadedEvents, column: str) -> Floats:
    """Return each row's resolution, or refuse a column that is not always positive."""
    resolutions = loaded.events[column].to_numpy(dtype=np.float64)
    if n_faulty := np.count_nonzero(resolutions <= 0):
        raise InputError(
            f"The `resolution` {column!r} is 0 or negative in {n_faulty:,} rows of "
            f"{loaded.source}. Repair it, or leave those out with `select` or `missing_values`."
        )
    return resolutions


def without_trend(resolutions: Floats, mass: Floats, power: float) -> Floats:
    """Return log(resolution / mass^power) for each event."""
    return np.log(resolutions) - (power and power * np.log(np.maximum(mass, 1e-300)))


def blur_of(loaded: LoadedEvents, seed: int) -> Floats:
    """Return the noise with which each row is sorted. It depends on no other row."""
    rows = loaded.events.index.to_numpy()
    noise = stream(seed, "resolution classes").standard_normal(rows.max() + 1)
    return tuning.BLUR_OF_CLASSES * noise[rows]


def is_in_class(loaded: LoadedEvents, wanted: ResolutionClass, settings: Settings) -> Bools:
    """Return which rows belong to one class."""
    mass = loaded.events[settings.columns[0]].to_numpy(dtype=np.float64)
    levels = without_trend(resolutions_of(loaded, wanted.column), mass, wanted.power)
    levels += blur_of(loaded, settings.seed)
    low = -np.inf if wanted.low is None else wanted.low
    high = np.inf if wanted.high is None else wanted.high
    return (low <= levels) & (levels < high)


def trend_of(resolutions: Floats, mass: Floats) -> float:
    """Return the power of the mass that the resolution follows, or 0 if a mass is not positive."""
    if mass.min() <= 0 or not np.ptp(mass):
        return 0.0
    return float(np.polyfit(np.log(mass), np.log(resolutions), 1)[0])


def best_boundaries(levels: Floats, blurred: Floats) -> list[float]:
    """Return the values of `blurred` at which to divide events, whose resolutions are e^`levels`.

    For a signal that divides as the background does, the square of a significance grows as the sum
    over the classes of their events divided by their root-mean-square resolution.
    """
    order = np.argsort(blurred)
    ends = np.linspace(0, len(order), _QUANTILES + 1).astype(int)
    squares = np.append(0, np.cumsum(np.exp(2 * (levels[order] - levels.mean()))))
    fewest = max(tuning.SMALLEST_CLASS * len(order), tuning.FEWEST_IN_A_CLASS)

    def significance(inner: tuple[int, ...]) -> float:
        classes = list(pairwise([0, *inner, len(order)]))
        if inner and any(stop - start < fewest for start, stop in classes):
            return 0
        return sum((b - a) ** 1.5 / (squares[b] - squares[a]) ** 0.5 for a, b in classes) ** 0.5

    chosen: tuple[int, ...] = ()
    for n_boundaries in range(1, tuning.MOST_CLASSES):
        best = max(combinations(ends[1:-1].tolist(), n_boundaries), key=significance)
        if significance(best) < (1 + tuning.GAIN_OF_A_CLASS) * significance(chosen):
            break
        chosen = best
    return blurred[order][list(chosen)].tolist()
