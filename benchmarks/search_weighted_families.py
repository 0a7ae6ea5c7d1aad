"""Families of made-up searches of weighted data, for the judge of confident wrong answers.

Their true spectra are those of search_families.py, as are the two halves. Each is recorded only
once any signal has been added, so that the signal is prescaled or sWeighted too.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import norm
from search_cases import Background, log_uniform
from search_families import (
    MASSES,
    SPECTRA,
    Random,
    masses_from,
    odd_features,
    pick,
    random_place,
    scan_for,
)

from multiref.arrays import Floats

# From the true masses to those that are recorded, with their weights.
Recording = Callable[[Floats], tuple[Floats, Floats]]
# These hold the recorded events as a histogram with errors, in so many bins.
_SHARE_OF_HISTOGRAMS, _BINS = 0.25, 450


def _weighted(
    family: str, density: Floats, size: int, record: Recording, variance: Floats, rng: Random
) -> Background:
    """`variance` is what the weights make of one true event's, at each of `MASSES`."""
    place, is_binned = (
        random_place(rng, log_uniform(rng, 1.6, 7.5)),
        rng.random() < _SHARE_OF_HISTOGRAMS,
    )
    inside = place.contains(MASSES)
    # Unweighted, a background of this size would hide a signal about as well.
    under = size * (density * variance)[inside].sum() / density.sum()

    def recorded(events: pd.DataFrame, is_data: bool) -> pd.DataFrame | dict[str, object]:
        if not is_data:
            return events
        mass, weights = record(events["m"].to_numpy())
        if not is_binned:
            return {"path": pd.DataFrame({"m": mass, "w": weights}), "weight": "w"}
        edges = np.linspace(1, 10, _BINS + 1)
        sums, squares = (np.histogram(mass, edges, weights=x)[0] for x in (weights, weights**2))
        errors = np.sqrt(np.abs(squares))
        return pd.DataFrame({"low": edges[:-1], "high": edges[1:], "sum": sums, "error": errors})

    columns = {"count": "sum", "low": "low", "high": "high", "error": "error"}
    events = pd.DataFrame({"m": masses_from(density, size, rng)})
    background = Background(
        family, events, [scan_for(place)], place, under, lambda m, _: pd.DataFrame({"m": m})
    )
    return replace(background, keys={"histogram": columns} if is_binned else {}, recorded=recorded)


def prescaled(half: int | None, rng: Random) -> Background:
    """Triggers keep one in so many events, and ever more of them at larger masses.

    They cut on the mass itself, on something that follows it loosely, or on something else.
    """
    density, size = pick(SPECTRA, half, rng)(rng), int(log_uniform(rng, 3e4, 3e6))
    n_steps, largest = rng.integers(1, 4), log_uniform(rng, 3, 1000)
    prescales = np.round(largest ** np.linspace(1, 0, n_steps + 1))
    thresholds = np.sort(np.log(rng.uniform(1.3, 5, n_steps)))
    family, blur = [("sharp", 1e-9), ("blurred", 0.1), ("mixed", 1.0)][rng.integers(3)]

    def record(mass: Floats) -> tuple[Floats, Floats]:
        weights = prescales[thresholds.searchsorted(rng.normal(np.log(mass), blur))]
        is_kept = rng.random(len(mass)) * weights < 1
        return mass[is_kept], weights[is_kept]

    passing = norm.cdf((np.log(MASSES)[:, None] - thresholds) / blur)
    variance = prescales[0] + passing @ np.diff(prescales)
    weighted = _weighted(f"{family} prescales", density, size, record, variance, rng)
    return replace(weighted, unit=float(variance[weighted.place.contains(MASSES)].mean()))


def prescaled_features(half: int | None, rng: Random) -> Background:
    """Events with features, of which a trigger prescales those under a threshold.

    It lies in the mass, near the window, or in the last feature, which may be a signal's tag.
    """
    background = odd_features(half, rng, sizes=(2e4, 3e5))
    prescale, place = round(log_uniform(rng, 2, 30)), background.place
    family = ["mass", "low feature", "high feature"][rng.integers(3)]
    shift, level = rng.uniform(-2, 2), rng.uniform(0.1, 0.9)

    def recorded(events: pd.DataFrame, is_data: bool) -> pd.DataFrame | dict[str, object]:
        if not is_data:
            return events
        last = events.iloc[:, -1]
        is_prescaled = {
            "mass": events["m"] < place.centre + shift * place.width,
            "low feature": last < last.quantile(level),
            "high feature": last > last.quantile(level),
        }[family]
        weighted = events.assign(w=np.where(is_prescaled, prescale, 1))
        return {"path": weighted[rng.random(len(events)) * weighted["w"] < 1], "weight": "w"}

    return replace(
        background,
        family=f"prescaled by {family}",
        recorded=recorded,
        expected=background.expected * prescale,
        unit=prescale,
    )


def s_weighted(half: int | None, rng: Random) -> Background:
    """sWeights from a fit in another variable remove a second source, which may have a peak."""
    density, size = pick(SPECTRA, half, rng)(rng), int(log_uniform(rng, 3e3, 3e5))
    other = pick(SPECTRA, half, rng)(rng)
    other = other / other.sum()
    has_peak = rng.random() < 0.5
    if has_peak:
        centre = rng.uniform(2, 7)
        peak = norm.pdf(MASSES, centre, centre * rng.uniform(0.01, 0.04))
        other = other + log_uniform(rng, 0.01, 0.3) * peak / peak.sum()
    n_other, width = int(size * log_uniform(rng, 0.2, 5)), rng.uniform(0.03, 0.15)
    # In that variable, the wanted source is a Gaussian around 0, and the other flat within ±1.
    grid = np.linspace(-1, 1, 2001)

    def shapes(y: Floats) -> Floats:
        return np.array([norm.pdf(y, 0, width), np.full(len(y), 0.5)])

    def s_weights(y: Floats, fitted: Floats, sizes: Floats, steps: float = 1) -> Floats:
        """Eq. 14 of Pivk and Le Diberder, arXiv:physics/0402083, with the yields known."""
        scaled = shapes(fitted) / (sizes @ shapes(fitted))
        covariance = np.linalg.inv(scaled * steps @ scaled.T)
        return covariance[0] @ shapes(y) / (sizes @ shapes(y))

    def record(mass: Floats) -> tuple[Floats, Floats]:
        y = np.append(rng.normal(0, width, len(mass)), rng.uniform(-1, 1, n_other))
        weights = s_weights(y, y, np.array([len(mass), n_other]))
        return np.append(mass, masses_from(other, n_other, rng)), weights

    sizes = np.array([size, n_other])
    squares = np.square(s_weights(grid, grid, sizes, sizes @ shapes(grid) * 0.001))
    of_wanted, of_other = shapes(grid) @ squares * 0.001
    ratio = n_other * other / other.sum() / np.maximum(size * density / density.sum(), 1e-200)
    family = f"sWeights {'with' if has_peak else 'without'} a peak"
    return _weighted(
        family,
        np.maximum(density, 1e-200 * density.sum()),
        size,
        record,
        of_wanted + of_other * ratio,
        rng,
    )
