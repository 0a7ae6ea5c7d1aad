"""Check that the sidebands lie within what the simulations span, if those are the background.

A *probe* is something that the simulations predict along the mass: the uncut spectrum, or the share
of the events in one tail of a feature. In each, bumps, steps and tails are sought that the data
have beyond every simulation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from multiref.arrays import Bools, Floats, Ints
from multiref.events.windows import Window
from multiref.search.backgrounds.simulated_events import ExtraEvents, PooledEvents
from multiref.search.config import tuning
from multiref.search.data.grading import Check, graded
from multiref.search.data.region import Region, with_margin
from multiref.search.data.sample import Sample
from multiref.search.stats.channel import Channel
from multiref.search.stats.deviances import skewed_significance
from multiref.search.stats.mixture import Mixture, with_needed_freedom
from multiref.search.stats.model import Model
from multiref.search.stats.signal import Signal

# The name of the check.
_CLOSURE = "simulation_closure"
# At most this many columns are probed, besides the first mass.
_MOST_FEATURES = 6
# Unless a region has more events than this, only its uncut spectrum is probed.
_FEWEST_TO_DECORRELATE = 200
# A tail beside the window falls by a factor of e over this many bins.
_TAIL = 5


class _Departure(NamedTuple):
    """How far the data lie beyond all simulations, in one shape of one probe."""

    # The p-values under the usual correction of the simulations, and under one as free as the data
    # need. Each pays for the probe's other shapes.
    p_usual: float
    p_freer: float
    # What sentences call the probe, and the first mass at which the shape lies.
    probe: str
    mass: float


def closure_checks(sample: Sample, pooled: PooledEvents, windows: Sequence[Window]) -> list[Check]:
    """Check that the simulations span the sidebands of these windows, and have enough events.

    Each window is left out of its region, so that none of its events moves the outcome there. If no
    window has enough of its sidebands left, there is only a warning that says so.
    """
    departures: list[_Departure] = []
    n_probes = 0
    # The largest variance of the mixture's noise, in units of the data's.
    variance = 0.0
    for window in windows:
        region = Region(sample.without([with_margin(window)]), window)
        if np.count_nonzero(region.lengths) < tuning.FEWEST_CLEAR_BINS or not len(region.members):
            continue
        simulated = ExtraEvents.in_region(pooled, region)
        variance = max(variance, float(simulated.blend.variance_of_mean(simulated.noise)))
        for probe, mixture in _probes(region, simulated):
            n_probes += 1
            departures += _departures(probe, mixture, region)
    if not departures:
        finding = "Too little of the sidebands lies clear of the peaks and vetoes to be checked."
        return [Check(_CLOSURE, "warn", finding, "Look at the spectrum, or raise `sidebands`.")]
    return [
        _largest_departure(departures, n_probes, windows[0].feature),
        graded(
            "effective_sample_size",
            variance,
            (tuning.NOISY_SIMULATIONS, np.inf),
            f"Together the simulations are worth {1 / variance:.2g} times the data's events.",
            "Their noise is allowed for, but costs much sensitivity: simulate more events.",
        ),
    ]


def _largest_departure(departures: Sequence[_Departure], n_probes: int, mass_name: str) -> Check:
    """Grade the least p-value of all departures, times the number of probes (Bonferroni)."""
    warn, fail = tuning.P_LIMITS
    largest = min(departures, key=lambda departure: departure.p_freer)
    if largest.p_freer * n_probes < fail:
        p, limits = largest.p_freer, (warn, fail)
    else:
        # What a freer correction can follow is allowed for, so that only warns.
        largest = min(departures, key=lambda departure: departure.p_usual)
        p, limits = largest.p_usual, (warn, -1)
    p = min(p * n_probes, 1)
    return graded(
        _CLOSURE,
        p,
        limits,
        f"The sidebands' largest departure from all that the simulations span has p = {p:.2g}. "
        f"It is in {largest.probe}, near {mass_name} = {largest.mass:.4g}.",
        "The truth may lie outside the simulations in the window too, and then fakes an "
        "excess. Add a simulation that covers it, or raise `simulation_uncertainty`.",
    )


def _probes(region: Region, simulated: ExtraEvents) -> Iterator[tuple[str, Mixture]]:
    """Yield what sentences call each probe, and the mixture that is fitted to it."""
    yield "the uncut spectrum", simulated.mixed_spectrum(region.totals)
    names = region.settings.columns[1 : 1 + _MOST_FEATURES]
    if not names or len(region.members) <= _FEWEST_TO_DECORRELATE:
        return
    data_scores = region.decorrelated.scores
    simulated_scores = region.decorrelated.scores_of_extra_events(simulated.events.table)
    for column, name in enumerate(names):
        for side, word in ((-1, "low"), (1, "high")):
            passing = region.histogram(side * data_scores[column] > tuning.CHECKED_CORNER)
            alike = side * simulated_scores[column] > tuning.CHECKED_CORNER
            mixture = simulated.mixed_share(passing, region.totals, alike)
            yield f"the share with {word} {name}", mixture


def _departures(probe: str, mixture: Mixture, region: Region) -> list[_Departure]:
    """Return how far the data lie beyond all simulations, in each shape of one probe."""
    channel = mixture.background
    profiles, bins, costs = _profiles(region.signal_bins, channel.used)
    # Each profile changes the last category alone.
    shapes = np.eye(len(channel.observed))[:, -1:] * profiles[:, None, :]
    z_usual = _beyond(mixture, channel, shapes)
    worst = Signal.fixed(shapes[np.argmax(z_usual)], "log")
    freer = replace(with_needed_freedom(channel.with_signal(worst)).only, signal=None)
    z_freer = _beyond(mixture, freer, shapes)
    # A departure may have either sign.
    usual_p_values, freer_p_values = (2 * costs * ndtr(-np.array([z_usual, z_freer]))).tolist()
    rows = zip(usual_p_values, freer_p_values, region.bin_centres[bins], strict=True)
    return [_Departure(p_usual, p_freer, probe, mass) for p_usual, p_freer, mass in rows]


def _profiles(signal_bins: Bools, used: Bools) -> tuple[Floats, Ints, Ints]:
    """Return the shapes that are sought as shapes × bins, and each one's bin and trials factor.

    Half of the false alarms go to the three shapes at the window, and half to the bumps and steps
    at each of the `used` bins.
    """
    bins = np.arange(len(signal_bins))
    first, last = np.flatnonzero(signal_bins)[[0, -1]]
    # A structure in the window shows as a step across it, or as a tail on one side.
    tails = [(out > 0) * np.exp(-np.abs(out) / _TAIL) for out in (first - bins, bins - last)]
    at_window = [bins > last, *tails]
    centres = np.flatnonzero(used)
    distances = bins - centres[:, None]
    bumps = np.exp(-np.square(distances) / 2)
    steps = (distances >= 0)[1:]
    profiles = np.vstack([*at_window, bumps, steps])
    places = np.concatenate([[last, first, last], centres, centres[1:]])
    group_sizes = [len(at_window), len(bumps) + len(steps)]
    return profiles, places, 2 * np.repeat(group_sizes, group_sizes)


def _beyond(mixture: Mixture, channel: Channel, shapes: Floats) -> Floats:
    """Return by how many standard deviations the data lie beyond all simulations, in each shape.

    `shapes` is shapes × categories × bins. This is a score test: the data's score is
    Σ shape · (observed - expected), after a fit of the channel without signal. What counts is its
    distance from the range of the scores that the corrected simulations have.
    """
    fit = Model.of(channel).null
    fitted = fit.at.only
    expected = fitted.expected * channel.used
    if channel.free_bins:
        shares = fitted.expected / (fitted.expected.sum(axis=0) + 1e-100)
        shapes = shapes - (shapes * shares).sum(axis=1, keepdims=True)
    # What one more event in a cell adds to each score, once the fit has followed it.
    overlaps = np.tensordot(shapes * expected, fitted.slopes, ((1, 2), (1, 2)))
    influence = (shapes - np.tensordot(overlaps @ fit.covariance, fitted.slopes, 1)) * channel.used

    def score(table: Floats) -> Floats:
        return np.tensordot(table, influence, ((-2, -1), (1, 2)))

    of_data = np.tensordot(shapes, (channel.observed - fitted.expected) * channel.used, 2)
    of_simulations = score(mixture.corrected - mixture.expected)
    variance = (influence * shapes * expected).sum(axis=(1, 2)) + 1e-9
    variance += np.square(mixture.blend.uncertainty * score(mixture.structure))
    spanned = of_data.clip(of_simulations.min(axis=0), of_simulations.max(axis=0))
    beyond = (of_data - spanned) / np.sqrt(variance)
    skewness = np.abs((influence**3 * expected).sum(axis=(1, 2))) / variance**1.5
    return skewed_significance(np.abs(beyond), skewness)
