"""Whether the sidebands lie within what the simulations span, if those are the background."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from multiref.arrays import Bools, Floats
from multiref.events.windows import Window
from multiref.search.backgrounds.simulated_events import ExtraEvents, PooledEvents
from multiref.search.config import tuning
from multiref.search.data.grading import Check, graded
from multiref.search.data.region import Region, with_margin
from multiref.search.data.sample import Sample
from multiref.search.stats.channel import Channel
from multiref.search.stats.deviances import skewed_significance
from multiref.search.stats.mixture import Mixture, widened
from multiref.search.stats.model import Model
from multiref.search.stats.signal import Signal

_CLOSURE = "simulation_closure"
_MOST_FEATURES, _FEWEST_TO_DECORRELATE = 6, 200
# In bins.
_TAIL = 5


def closure_checks(sample: Sample, pooled: PooledEvents, windows: Sequence[Window]) -> list[Check]:
    """No event of a window moves them."""
    found: list[tuple[float, float, str, float]] = []
    noise, n_probes = 0.0, 0
    for window in windows:
        region = Region(sample.without([with_margin(window)]), window)
        if np.count_nonzero(region.lengths) < tuning.FEWEST_CLEAR_BINS or not len(region.members):
            continue
        simulated = ExtraEvents.in_region(pooled, region)
        noise = max(noise, float(simulated.blend.variance_of_mean(simulated.noise)))
        for what, mixture in _probes(region, simulated):
            n_probes += 1
            found += [
                (p, q, what, region.bin_centres[at])
                for p, q, at in _departures(mixture, region.signal_bins)
            ]
    if not found:
        finding = "Too little of the sidebands lies clear of the peaks and vetoes to be checked."
        return [Check(_CLOSURE, "warn", finding, "Look at the spectrum, or raise `sidebands`.")]
    # What a freer correction can follow is allowed for, so that only warns.
    is_abrupt = min(each[1] for each in found) * n_probes < tuning.P_LIMITS[1]
    *both, what, place = min(found, key=lambda each: each[is_abrupt])
    p = min(both[is_abrupt] * n_probes, 1)
    return [
        graded(
            _CLOSURE,
            p,
            (tuning.P_LIMITS[0], tuning.P_LIMITS[1] if is_abrupt else -1),
            f"The sidebands' largest departure from all that the simulations span has p = {p:.2g}. "
            f"It is in {what}, near {windows[0].feature} = {place:.4g}.",
            "The truth may lie outside the simulations in the window too, and then fakes an "
            "excess. Add a simulation that covers it, or raise `simulation_uncertainty`.",
        ),
        graded(
            "effective_sample_size",
            noise,
            (tuning.NOISY_SIMULATIONS, np.inf),
            f"Together the simulations are worth {1 / noise:.2g} times the data's events.",
            "Their noise is allowed for, but costs much sensitivity: simulate more events.",
        ),
    ]


def _probes(region: Region, simulated: ExtraEvents) -> Iterator[tuple[str, Mixture]]:
    yield "the uncut spectrum", simulated.mixed_spectrum(region.totals)
    names = region.settings.columns[1 : 1 + _MOST_FEATURES]
    for column, name in enumerate(names if len(region.members) > _FEWEST_TO_DECORRELATE else ()):
        for side, word in ((-1, "low"), (1, "high")):
            ours, theirs = (
                side * scores[column] > tuning.CHECKED_CORNER
                for scores in (
                    region.decorrelated.scores,
                    region.decorrelated.scores_of_extra_events(simulated.events.table),
                )
            )
            yield (
                f"the share with {word} {name}",
                simulated.mixed_share(region.histogram(ours), region.totals, theirs),
            )


def _departures(mixture: Mixture, window: Bools) -> list[tuple[float, float, int]]:
    """For bumps, steps and tails, how far the data lie beyond all simulations, and at which bin.

    The first p-value is under the usual correction, and the second under the one that they need.
    Each pays for the other shapes.
    """
    channel = mixture.background
    at, used = np.arange(len(window)), np.flatnonzero(channel.used)
    first, last = np.flatnonzero(window)[[0, -1]]
    # A structure in the window shows as a step across it, or as a tail on one side.
    own = [at > last, *((d > 0) * np.exp(-np.abs(d) / _TAIL) for d in (first - at, at - last))]
    distances, places = at - used[:, None], np.concatenate([[last, first, last], used, used[1:]])
    shapes = np.vstack([*own, np.exp(-np.square(distances) / 2), (distances >= 0)[1:]])
    costs = 2 * np.where(np.arange(len(shapes)) < len(own), len(own), len(shapes) - len(own))
    shapes = np.eye(len(channel.observed))[:, -1:] * shapes[:, None, :]
    z = _beyond(mixture, channel, shapes)
    worst = Signal.fixed(shapes[np.argmax(z)], "log")
    freer = _beyond(mixture, replace(widened(channel.with_signal(worst)).only, signal=None), shapes)
    return list(
        zip(*(2 * costs * ndtr(-np.array([z, freer]))).tolist(), places.tolist(), strict=True)
    )


def _beyond(mixture: Mixture, channel: Channel, shapes: Floats) -> Floats:
    """In standard deviations, by a score test of each shape."""
    fit = Model.of(channel).null
    fitted = fit.at.only
    expected, slopes = fitted.expected * channel.used, fitted.slopes
    if channel.free_bins:
        shares = fitted.expected / (fitted.expected.sum(axis=0) + 1e-100)
        shapes = shapes - (shapes * shares).sum(axis=1, keepdims=True)
    overlaps = np.tensordot(shapes * expected, slopes, ((1, 2), (1, 2)))
    influence = (shapes - np.tensordot(overlaps @ fit.covariance, slopes, 1)) * channel.used

    def score(table: Floats) -> Floats:
        return np.tensordot(table, influence, ((-2, -1), (1, 2)))

    ours = np.tensordot(shapes, (channel.observed - fitted.expected) * channel.used, 2)
    theirs = score(mixture.corrected - mixture.expected)
    variance = (influence * shapes * expected).sum(axis=(1, 2)) + 1e-9
    variance += np.square(mixture.blend.uncertainty * score(mixture.structure))
    beyond = (ours - ours.clip(theirs.min(axis=0), theirs.max(axis=0))) / np.sqrt(variance)
    skewness = np.abs((influence**3 * expected).sum(axis=(1, 2))) / variance**1.5
    return skewed_significance(np.abs(beyond), skewness)
