"""The checks of the data's event weights: one that is not used, and a few that rule an excess."""

import re

import numpy as np
import pandas as pd

from multiref.errors import InputError
from multiref.search.config import tuning
from multiref.search.config.needs import WEIGHT_OF_DATA
from multiref.search.config.settings import Settings
from multiref.search.data.event_weights import EventWeights
from multiref.search.data.grading import Check
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample
from multiref.search.data.signal_checks import is_unused_event_weight

# The name of these checks in a result.
NAME = "event_weights"


def unused_weights(further: pd.DataFrame, settings: Settings, source: str) -> list[Check]:
    """Warn of those `further` columns of unweighted data that look like event weights and vary."""
    if settings.sources.data.weight:
        return []
    names = []
    for name, column in further.items():
        values = column.dropna().to_numpy(dtype=np.float64)
        is_named_so = re.fullmatch(WEIGHT_OF_DATA, str(name), re.IGNORECASE)
        is_searched = str(name).casefold() in map(str.casefold, settings.named_columns)
        if is_named_so and not is_searched and is_unused_event_weight(values, np.ones(len(values))):
            names.append(str(name))
    if not names:
        return []
    finding = (
        f"In {source}, what looks like an event weight varies and is not used: {', '.join(names)}."
    )
    advice = (
        f"If it is one, the significances and limits are wrong. Give the data `weight: {names[0]}`."
    )
    return [Check(NAME, "warn", finding, advice)]


def require_usable(weights: "pd.Series[float]", settings: Settings, source: str) -> None:
    """Refuse event weights that leave no events in all, or by which none can be drawn."""
    if settings.method.pairs_by_region and not settings.is_a_forecast and weights.min() < 0:
        raise InputError(
            f"The `weight` {weights.name!r} is negative in {(weights < 0).sum():,} events of "
            f"{source}. Only the fit to the whole spectrum takes such weights. Remove `features`, "
            "`method` and every window but the first, or search the events without `weight`."
        )
    if not 1e-9 * weights.abs().sum() < weights.sum():
        raise InputError(
            f"The `weight` {weights.name!r} sums to {weights.sum():.4g} over the {len(weights):,} "
            f"events of {source}, but must leave a positive total. Check that it is the weight."
        )


def spread_check(weights: EventWeights) -> Check:
    """Check that enough events share the variance of the whole spectrum to tell how large it is."""
    finding = f"In effect, {weights.n_ruling:,.0f} events make up the variance of the weights."
    if weights.n_ruling > tuning.FEWEST_RULING:
        return Check(NAME, "ok", finding, "Nothing to do.")
    advice = (
        "Bins without one may be taken to scatter as if they could have it, which costs "
        "sensitivity. If the heaviest come from one trigger or sample, leave that out."
    )
    return Check(NAME, "warn", finding, advice)


def drawing_checks(sample: Sample) -> list[Check]:
    """Warn if drawing the events by weight costs the features most of them, at some position."""
    settings = sample.settings
    if sample.weights is None or settings.is_a_forecast or not settings.method.pairs_by_region:
        return []
    kept = {}
    for window in settings.scan.positions[0]:
        is_near = sample.in_range(window.widened(settings.scan.sidebands))
        weights = sample.weights[is_near & ~window.contains(sample.mass)]
        if weights.any():
            # Σw / max w events are drawn, of (Σw)² / Σw² effective ones.
            kept[window] = np.square(weights).sum() / (weights.max() * weights.sum())
    worst = min(kept, key=kept.__getitem__, default=None)
    if worst is None or kept[worst] > tuning.LEAST_DRAWN:
        return []
    finding = (
        f"Features are searched in events that are drawn by weight, which around {worst} are only "
        f"{kept[worst]:.1%} of the effective events."
    )
    advice = "That costs sensitivity only. To regain it, make each trigger one of the `channels`."
    return [Check(NAME, "warn", finding, advice)]


def heavy_events(region: Region, background: float) -> list[Check]:
    """Fail an excess over this `background` if it is no more than a few unusually heavy events.

    By the variance that its own events show, k such events can have no more than √k σ.
    """
    weights, window, near = region.sample.event_weights, region.counted, region.near
    if weights is None:
        return []
    moments = weights.between(np.array([near.low, window.low, window.high, near.high]))
    sizes, squares = moments.sizes + 1e-300, moments.squares
    z = (moments.sums[1] - background) / np.sqrt(squares[1] + 1e-300)
    assumed = region.noise.typical_weight(region.signal_bins)
    usual = min(assumed, squares[::2].sum() / sizes[::2].sum() or np.inf)
    is_heavy = squares[1] / sizes[1] > tuning.UNUSUALLY_HEAVY * usual
    if z >= tuning.SIGNIFICANT or not is_heavy:
        return []
    finding = (
        f"A few heavy events make the excess at {window}. By the scatter of their own weights, it "
        f"has only {z:z.1f}σ."
    )
    advice = "Look at those events, and search without their trigger or sample."
    return [Check(NAME, "fail", finding, advice)]
