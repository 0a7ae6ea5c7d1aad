"""A forecast: the limits that a simulation leads one to expect, and the signal needed for 5σ.

The simulation is scaled to each luminosity, and chooses its tests of each signal as data would.
`expected_data.py` then takes its fluctuations out, and puts the data's in their place.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from multiref.search.config import tuning
from multiref.search.config.requests import GaussianPeaks, SignalSample
from multiref.search.config.settings import Settings
from multiref.search.inference.combined_limits import LimitChannel, choices_in_channels
from multiref.search.inference.expected_data import ExpectedData, Prospect
from multiref.search.inference.limit_row import (
    Choice,
    Limit,
    events_per_fb,
    joined_model,
    listed,
    place_of,
    theory_of,
)
from multiref.search.inference.limits import choices_on, place_in_words
from multiref.search.inference.looks import of_first_look
from multiref.search.inference.search import Search
from multiref.search.stats.cls import BANDS, cls_for
from multiref.search.stats.divisions import Divisions
from multiref.search.stats.fitter import FitError, fitting, root_of
from multiref.search.stats.trials import GlobalP, p_value

# The columns that hold amounts of signal. Each has a twin in fb, if that can be worked out.
_AMOUNTS = (*BANDS, "for_5_sigma")
# The global significance of a discovery, and how nearly an amount of signal must give it.
_DISCOVERY, _NEAR_ENOUGH = 5, 0.03
# In expected limits: the first guess at that amount, and the most that is tried.
_FIRST_GUESS, _MOST_TRIED = 2.7, 1000


def forecast_on(search: Search, task: SignalSample | GaussianPeaks) -> list[Limit]:
    """Return the rows of forecast.csv for one signal, or for Gaussian peaks of one width."""
    rows = []
    for luminosity, scale in _scales(search.settings):
        for choice in choices_on(_scaled(search, scale), task):
            rows.append(_row([choice], search.settings, task, luminosity))
    return [Limit(row, [], None) for row in rows]


def combined_forecast_on(
    settings: Settings, channels: Sequence[LimitChannel], task: SignalSample | GaussianPeaks
) -> list[Limit]:
    """Return what `forecast_on` does, for a search with these settings and channels."""
    rows = []
    for luminosity, scale in _scales(settings):
        scaled = [each._replace(search=_scaled(each.search, scale)) for each in channels]
        for choices, left_out in choices_in_channels(settings, scaled, task):
            of_channels = {"channels": listed(x.name for x in choices), "left_out": left_out}
            rows.append(_row(choices, settings, task, luminosity) | of_channels)
    return [Limit(row, [], None) for row in rows]


def _scales(settings: Settings) -> Iterator[tuple[float, float]]:
    """Yield each luminosity of a forecast, with the factor on the simulation's weights."""
    assert settings.limits is not None
    assert settings.limits.luminosity is not None
    for luminosity in settings.luminosities:
        yield luminosity, luminosity / settings.limits.luminosity


def _scaled(search: Search, factor: float) -> Search:
    """Return the search of the whole simulation, window and all, with weights times this factor."""
    inputs, histogram = search.inputs, search.inputs.histogram
    if histogram:
        variances = histogram.counts if histogram.variances is None else histogram.variances
        scaled = replace(
            histogram, counts=histogram.counts * factor, variances=variances * factor**2
        )
        inputs = replace(inputs, histogram=scaled)
    else:
        weights = np.ones(len(inputs.events)) if inputs.weights is None else inputs.weights
        inputs = replace(inputs, weights=weights * factor)
    return Search(search.settings.changed(blind=False), inputs)


def _row(
    choices: Sequence[Choice],
    settings: Settings,
    task: SignalSample | GaussianPeaks,
    luminosity: float,
) -> dict[str, Any]:
    """Return the forecast for one signal, from the tests that the simulation has chosen."""
    with fitting(place_in_words(task, choices[0].best.target.signal)):
        channels = [ExpectedData(choice, task) for choice in choices]
        tested = [channel.for_limit for channel in channels]
        cls = cls_for(joined_model(choices, [each.model for each in tested], settings))
        amounts = {name: cls.expected(z) for name, z in BANDS.items()}
    amounts["for_5_sigma"] = _needed_for_discovery(channels, settings, amounts["expected"])
    # The order of the keys is that of the columns.
    row: dict[str, Any] = {"signal": task.name, "luminosity": luminosity, **amounts}
    if per_fb := events_per_fb(task, luminosity):
        row |= {f"{name}_fb": amounts[name] / per_fb for name in _AMOUNTS}
    uncertainty = max(each.uncertainty for each in tested)
    ratios = [_data_per_simulated(channel) for channel in channels]
    is_large_enough = all(
        ratio <= tuning.MOST_PER_SIMULATED[channel.has_weights]
        for ratio, channel in zip(ratios, channels, strict=True)
    )
    return row | {
        "weighting": listed(each.test.weights.name for each in tested),
        **place_of([each.test for each in tested], task),
        "relative_width": task.relative_width if isinstance(task, GaussianPeaks) else math.nan,
        "background": sum(channel.spectrum.background for channel in channels),
        "uncertainty": uncertainty,
        "data_per_simulated": max(ratios),
        "is_trusted": is_large_enough and uncertainty < tuning.MOST_UNCERTAIN_FORECAST,
        **theory_of([each.test for each in tested], task),
    }


def _data_per_simulated(channel: ExpectedData) -> float:
    """Return the events that the data will have for each effective simulated one, near a signal."""
    region = channel.spectrum.test.region
    return region.noise.typical_weight(region.overlaps(region.near))


def _needed_for_discovery(
    channels: Sequence[ExpectedData], settings: Settings, expected_limit: float
) -> float:
    """Return the amount of signal that gives a global 5σ, or NaN if none can be found that does."""

    def beyond_discovery(amount: float) -> float:
        if amount > _MOST_TRIED * expected_limit:
            raise FitError
        z, share = max(_prospects(channels, settings, amount), key=lambda each: each.merit)
        overall = GlobalP(p_value(z), z, is_bound=True, n_toys=0).times(1 / share)
        excess = of_first_look(overall, settings).z - _DISCOVERY
        return excess if abs(excess) > _NEAR_ENOUGH else 0

    with suppress(FitError):
        return root_of(cache(beyond_discovery), _FIRST_GUESS * expected_limit)
    return math.nan


def _prospects(
    channels: Sequence[ExpectedData], settings: Settings, amount: float
) -> Iterator[Prospect]:
    """Yield the best trials with this amount of signal: of each channel alone, and of all."""
    uncut, best = zip(*(channel.prospects(amount) for channel in channels), strict=True)
    if len(channels) == 1:
        yield best[0]
        return
    for z, share in best:
        yield Prospect(z, share * (1 - tuning.SHARE_OF_TOGETHER) / len(channels))
    backgrounds = np.array([channel.spectrum.background + 1 for channel in channels])
    widths = np.array([channel.spectrum.test.region.width for channel in channels])
    divisions = Divisions.of(backgrounds / widths, np.sqrt(backgrounds), widths > 0)
    for parts in (uncut, best):
        significances, shares = np.transpose(parts)
        share = shares.min() * tuning.SHARE_OF_TOGETHER
        for factors, part in zip(divisions.factors, divisions.parts, strict=True):
            if part:
                yield Prospect(float(factors @ significances), share * part)
