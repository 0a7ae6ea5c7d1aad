"""Families of made-up searches with channels, for the judge of confident wrong answers.

Their spectra and features are those of search_families.py, as are the two halves.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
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
from multiref.events.windows import Window

_MOST_EVENTS = 1e6


def _listed(scales: Floats) -> dict[str, list[dict[str, object]]]:
    channels = [
        {"name": f"c{at}", "select": f"cat == {at}", "width_scale": float(scale)}
        for at, scale in enumerate(scales)
    ]
    return {"channels": channels}


def _stretched(masses: Floats, place: Window, scales: Floats) -> Floats:
    return place.centre + (masses - place.centre) * scales


def _in_channels(
    family: str, densities: list[Floats], sizes: Floats, shares: Floats, scales: Floats, rng: Random
) -> Background:
    """Channels with these spectra and sizes. A signal divides by `shares`, and is `scales` wide."""
    place = random_place(rng, log_uniform(rng, 1.8, 7))
    parts = [
        pd.DataFrame({"m": masses_from(density, int(size), rng), "cat": at})
        for at, (density, size) in enumerate(zip(densities, sizes, strict=True))
    ]

    def more_at(masses: Floats, rng: Random) -> pd.DataFrame:
        cat = rng.choice(len(shares), len(masses), p=shares)
        return pd.DataFrame({"m": _stretched(masses, place, scales[cat]), "cat": cat})

    under = [each[place.contains(MASSES)].sum() / each.sum() for each in densities] * sizes * scales
    # One channel with this background would be about as sensitive.
    expected = 1 / (np.square(shares) / np.maximum(under, 1e-3)).sum()
    events, scan = pd.concat(parts, ignore_index=True), [scan_for(place)]
    keys = _listed(scales)
    return Background(family, events, scan, place, expected, more_at, keys, unsearched=("cat",))


def periods(half: int | None, rng: Random) -> Background:
    """Every channel has the same spectrum, so what one curve misses of it, all of them do."""
    n_channels = rng.integers(2, 7)
    density, shares = pick(SPECTRA, half, rng)(rng), rng.dirichlet(np.full(n_channels, 5.0))
    sizes = shares * log_uniform(rng, 1e4, _MOST_EVENTS)
    return _in_channels("periods", [density] * n_channels, sizes, shares, np.ones(n_channels), rng)


def categories(half: int | None, rng: Random) -> Background:
    """Each channel has its own spectrum, size, resolution and share of a signal."""
    n_channels = rng.integers(2, 5)
    densities = [pick(SPECTRA, half, rng)(rng) for _ in range(n_channels)]
    sizes = np.array([log_uniform(rng, 2e3, _MOST_EVENTS / 3) for _ in densities])
    shares, scales = rng.dirichlet(np.full(n_channels, 4.0)), rng.uniform(0.6, 2, n_channels)
    return _in_channels("categories", densities, sizes, shares, scales, rng)


def resolutions(half: int | None, rng: Random) -> Background:
    """Each event has its own resolution, which follows a power of the mass."""
    density, size = pick(SPECTRA, half, rng)(rng), int(log_uniform(rng, 1e4, _MOST_EVENTS))
    place = random_place(rng, log_uniform(rng, 1.8, 7))
    power, spread = rng.uniform(0.7, 1.3), rng.uniform(0.2, 0.6)

    def with_resolution(masses: Floats, rng: Random, is_signal: bool = True) -> pd.DataFrame:
        scales = np.exp(spread * rng.standard_normal(len(masses)) - spread**2)
        masses = _stretched(masses, place, scales) if is_signal else masses
        trend = place.width / 4 * np.abs(masses / place.centre) ** power
        return pd.DataFrame({"m": masses, "sigma": trend * scales})

    events = with_resolution(masses_from(density, size, rng), rng, is_signal=False)
    expected = size * density[place.contains(MASSES)].sum() / density.sum()
    keys, scan = {"resolution": "sigma"}, [scan_for(place)]
    return Background(
        "resolutions", events, scan, place, expected, with_resolution, keys, unsearched=("sigma",)
    )


def periods_with_features(half: int | None, rng: Random) -> Background:
    """A search with odd features, whose events are dealt into channels."""
    while (whole := odd_features(half, rng)).size > _MOST_EVENTS / 10 or whole.size < 5000:
        pass
    n_channels = rng.integers(2, 4)

    def dealt(events: pd.DataFrame, rng: Random) -> pd.DataFrame:
        return events.assign(cat=rng.integers(n_channels, size=len(events)))

    return replace(
        whole,
        family="periods with features",
        events=dealt(whole.events, rng),
        more_at=lambda masses, rng: dealt(whole.more_at(masses, rng), rng),
        keys=_listed(np.ones(n_channels)),
        unsearched=("cat",),
    )


def odd_channels(half: int | None, rng: Random) -> Background:
    families = periods, categories, resolutions, periods_with_features
    return families[rng.choice(len(families), p=[0.35, 0.3, 0.2, 0.15])](half, rng)
