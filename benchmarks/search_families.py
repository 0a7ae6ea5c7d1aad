"""Families of made-up backgrounds, from which problems are drawn at random.

The mass runs from 1 to 10 in some unit. A family of spectra draws a density for it, and a family of
features draws a rule that gives each event some columns from its mass. Each kind comes in two
halves: the search is developed on the first, and the second is only reported on.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr
from search_cases import Background, log_uniform, window_or_scan

from multiref.arrays import Floats
from multiref.events.windows import Window

Random = np.random.Generator
# From events' masses to their features. It gets the mass divided by the window's centre.
Rule = Callable[[Floats, Random], list[Floats]]

_EDGES = np.linspace(1, 10, 45_001)
# The masses at which every density is given.
MASSES = _M = (_EDGES[1:] + _EDGES[:-1]) / 2
# Larger spectra come as histograms, and so do a quarter of the smaller ones.
_MOST_SINGLE_EVENTS = 200_000


def falling(rng: Random) -> Floats:
    return _M ** -rng.uniform(0, 2.5) * np.exp(-rng.uniform(0, 0.5) * _M)


def turn_on(rng: Random) -> Floats:
    return falling(rng) * ndtr((_M - rng.uniform(1.3, 3)) / rng.uniform(0.05, 0.4))


def dip(rng: Random) -> Floats:
    centre = rng.uniform(2, 7)
    shape = np.exp(-0.5 * ((_M / centre - 1) / rng.uniform(0.01, 0.05)) ** 2)
    return falling(rng) * (1 - rng.uniform(0.02, 0.3) * shape)


def empty_tail(rng: Random) -> Floats:
    return np.exp(-_M * rng.uniform(2, 5))


def dijet_like(rng: Random) -> Floats:
    x = _M / rng.uniform(10.5, 14)
    return (1 - x) ** rng.uniform(5, 12) * x ** (-rng.uniform(2, 5) - 0.1 * np.log(x))


def edge(rng: Random) -> Floats:
    """A part of the spectrum ends, as at a cascade's kinematic limit."""
    ending = expit((rng.uniform(2.5, 7) - _M) / log_uniform(rng, 0.01, 0.2))
    return falling(rng) * (1 + log_uniform(rng, 0.05, 2) * ending)


def several_sources(rng: Random) -> Floats:
    hump = np.exp(-0.5 * (np.log(_M / rng.uniform(2, 6)) / rng.uniform(0.25, 0.6)) ** 2) / _M
    parts = [empty_tail(rng), falling(rng), hump]
    return sum(log_uniform(rng, 0.02, 1) * part / part.sum() for part in parts)


def threshold_rise(rng: Random) -> Floats:
    """The spectrum opens as the root of the distance from a threshold."""
    return falling(rng) * np.sqrt(np.maximum(1 - (rng.uniform(1.1, 2.2) / _M) ** 2, 0))


def two_triggers(rng: Random) -> Floats:
    """A prescaled trigger keeps a share of the events, until a second one sets in linearly."""
    start, length = rng.uniform(1.5, 4), log_uniform(rng, 0.02, 0.5)
    return falling(rng) * np.interp(_M, [start, start + length], [log_uniform(rng, 0.01, 0.9), 1])


def knee(rng: Random) -> Floats:
    """A steep source gives way to a flat one, which may have only a few events."""
    return empty_tail(rng) * np.exp(2.0) + log_uniform(rng, 1e-5, 1e-2) * falling(rng)


def crack(rng: Random) -> Floats:
    """A stretch with sharp ends has lost a share of its events."""
    start = rng.uniform(2, 7)
    is_inside = (start < _M) & (start * (1 + log_uniform(rng, 0.01, 0.3)) > _M)
    return falling(rng) * (1 - log_uniform(rng, 0.02, 0.5) * is_inside)


def overflowing(rng: Random) -> Floats:
    """The events beyond the range are put at its very end."""
    density = falling(rng)
    return np.append(density[:-1], density[-1] * log_uniform(rng, 100, 20_000))


def drifting(rng: Random) -> Rule:
    slope, widening = rng.normal(0, 1.5), rng.normal(0, 0.5)
    return lambda m, rng: [slope * np.log(m) + m**widening * rng.standard_normal(len(m))]


def capped(rng: Random) -> Rule:
    cap, shape = rng.uniform(0.7, 1.1), rng.uniform(2, 8)
    return lambda m, rng: [np.minimum(m * rng.beta(shape, 2, len(m)), cap)]


def periodic(rng: Random) -> Rule:
    speed, sharpness = log_uniform(rng, 1, 15), log_uniform(rng, 0.3, 5)
    return lambda m, rng: [rng.vonmises(speed * m, sharpness)]


def summands(rng: Random) -> Rule:
    """Two or three columns that add up to about the mass."""
    n_parts, resolution = rng.integers(2, 4), log_uniform(rng, 0.01, 0.3)

    def rule(m: Floats, rng: Random) -> list[Floats]:
        total = m * np.exp(resolution * rng.standard_normal(len(m)))
        return list(total * rng.dirichlet(np.full(n_parts, 2.0), len(m)).T)

    return rule


def back_to_back(rng: Random) -> Rule:
    """Two azimuths that nearly fix each other, and that know nothing of the mass."""
    spread = log_uniform(rng, 0.03, 0.5)

    def rule(m: Floats, rng: Random) -> list[Floats]:
        first = rng.uniform(0, 2 * np.pi, len(m))
        return [first, rng.normal(first + np.pi, spread) % (2 * np.pi)]

    return rule


def thresholded(rng: Random) -> Rule:
    """Its upper edge follows the mass, and a trigger keeps its lower one fixed."""
    threshold, crowding = rng.uniform(0.2, 0.85), rng.uniform(0.3, 1.5)

    def rule(m: Floats, rng: Random) -> list[Floats]:
        room = np.maximum(m - threshold, 0.02)
        inside = threshold + room * rng.beta(1, crowding, len(m))
        beyond = threshold + rng.exponential(0.4, len(m))
        return [np.where(rng.random(len(m)) < 0.7, inside, beyond)]

    return rule


def point_mass(rng: Random) -> Rule:
    """It is 0 where nothing was measured, which happens ever less at larger masses."""
    onset, length = rng.uniform(0.7, 1.3), log_uniform(rng, 0.05, 0.5)

    def rule(m: Floats, rng: Random) -> list[Floats]:
        is_measured = rng.random(len(m)) < 0.1 + 0.8 * expit((m - onset) / length)
        return [is_measured * m * rng.gamma(3, 1, len(m))]

    return rule


def counted(rng: Random) -> Rule:
    mean, noise = log_uniform(rng, 2, 30), log_uniform(rng, 0.05, 0.5)
    return lambda m, rng: [np.floor(mean * m * np.exp(noise * rng.standard_normal(len(m))))]


def with_its_ratio(rng: Random) -> Rule:
    """A momentum, and a coarser measurement of it divided by the mass."""
    resolution, growth = log_uniform(rng, 0.01, 0.4), rng.uniform(0, 1)

    def rule(m: Floats, rng: Random) -> list[Floats]:
        momentum = m**growth * rng.gamma(3, 1, len(m))
        return [momentum, momentum / m * np.exp(resolution * rng.standard_normal(len(m)))]

    return rule


def two_sources(rng: Random) -> Rule:
    """A narrow band that follows the mass lies on a broad one that does not."""
    share, narrowness = log_uniform(rng, 0.02, 0.5), log_uniform(rng, 0.02, 0.2)

    def rule(m: Floats, rng: Random) -> list[Floats]:
        band = m * (1 + narrowness * rng.standard_normal(len(m)))
        return [np.where(rng.random(len(m)) < share, band, rng.gamma(4, 0.25, len(m)))]

    return rule


SPECTRA = (
    (falling, turn_on, dip, empty_tail, dijet_like, edge, several_sources, threshold_rise),
    (two_triggers, knee, crack, overflowing),
)
FEATURES = (
    (drifting, capped, periodic, summands, back_to_back),
    (thresholded, point_mass, counted, with_its_ratio, two_sources),
)


def pick(halves: tuple[tuple[Callable, ...], ...], half: int | None, rng: Random) -> Callable:
    families = halves[0] + halves[1] if half is None else halves[half]
    return families[rng.integers(len(families))]


def masses_from(density: Floats, size: int, rng: Random) -> Floats:
    lows = np.repeat(_EDGES[:-1], rng.multinomial(size, density / density.sum()))
    return rng.permutation(lows + (_EDGES[1] - _EDGES[0]) * rng.random(size))


def random_place(rng: Random, centre: float) -> Window:
    width = centre * rng.uniform(0.04, 0.14)
    return Window("m", centre - width / 2, centre + width / 2)


def scan_for(place: Window) -> dict[str, Any]:
    """An entry of `windows` that scans most of the spectrum, with the width of this place."""
    return {"feature": "m", "low": 1.3, "high": 9.0, "relative_width": place.width / place.centre}


def _with_features(rules: list[Rule], centre: float, masses: Floats, rng: Random) -> pd.DataFrame:
    columns = [column for rule in rules for column in rule(masses / centre, rng)]
    return pd.DataFrame({"m": masses} | {f"x{at}": x for at, x in enumerate(columns, start=1)})


def odd_features(
    half: int | None, rng: Random, sizes: tuple[float, float] | None = None
) -> Background:
    """One or two rules of one family and some smooth features, on a smooth spectrum."""
    family, density = pick(FEATURES, half, rng), falling(rng)
    rules = [family(rng) for _ in range(rng.integers(1, 3))]
    rules += [drifting(rng) for _ in range(rng.integers(0, 4))]
    # A search of millions takes minutes, so those are rare.
    size = int(log_uniform(rng, *(sizes or (1e3, 1e7 if rng.random() < 0.1 else 5e5))))
    place = random_place(rng, rng.uniform(2, 4.5))
    draw = partial(_with_features, rules, place.centre)
    expected = size * density[place.contains(_M)].sum() / density.sum()
    events, windows = draw(masses_from(density, size, rng), rng), [window_or_scan(rng, place)]
    return Background(family.__name__, events, windows, place, expected, draw)


def scanned_widths(half: int | None, rng: Random) -> Background:
    """The same in a scan over a two- to sixfold range of widths, anywhere in which a signal is."""
    background = odd_features(half, rng, sizes=(3e3, 1e5))
    place, ratio = background.place, log_uniform(rng, 2, 6)
    least = place.width / ratio ** rng.random()
    reach = max(place.width, least * ratio) * rng.uniform(0.6, 1.2, 2)
    low, high = (place.centre + reach * [-1, 1]).tolist()
    window = {"feature": "m", "low": low, "high": high, "width": [least, least * ratio]}
    return replace(background, windows=[window])


def odd_spectrum(half: int | None, rng: Random) -> Background:
    """The mass alone, scanned over most of its range. A signal may lie anywhere in the scan."""
    family, size = pick(SPECTRA, half, rng), int(log_uniform(rng, 1e3, 1e7))
    density, place = family(rng), random_place(rng, log_uniform(rng, 1.5, 8.3))
    scan = scan_for(place)
    draw = partial(_with_features, [], place.centre)
    expected = size * density[place.contains(_M)].sum() / density.sum()
    if size < _MOST_SINGLE_EVENTS and rng.random() < 0.75:
        events = draw(masses_from(density, size, rng), rng)
        return Background(family.__name__, events, [scan], place, expected, draw)
    merged = rng.choice([25, 50, 100])
    counts = rng.multinomial(size, density.reshape(-1, merged).sum(axis=1) / density.sum())
    no_events, histogram = draw(np.zeros(0), rng), (counts, _EDGES[::merged])
    return Background(
        family.__name__, no_events, [scan], place, expected, draw, histogram=histogram
    )
