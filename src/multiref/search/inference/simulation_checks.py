"""What the simulations say of an excess, and what the sidebands say of the simulations."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from multiref.arrays import Bools, Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.grading import Check, graded
from multiref.search.data.inputs import Inputs
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample
from multiref.search.data.simulated_events import SimulatedEvents
from multiref.search.inference.trial import Trial
from multiref.search.stats.backgrounds import share_model
from multiref.search.stats.fitter import FitError
from multiref.search.stats.mixture import Mixture, widened
from multiref.search.stats.model import BinnedModel, skewed_significance
from multiref.search.stats.signal import Signal
from multiref.search.stats.weighted import peak_over_spectrum

_SHOWN, _CLOSURE = "simulated_structure", "simulation_closure"
_CURE = "Set `background: simulations` to look for a signal on top of it."
_MOST_FEATURES = 6
# In bins.
_TAIL = 5


def shown_by_simulations(excesses: Sequence[Trial], inputs: Inputs) -> list[Check]:
    """For a search against its sidebands: whether the simulations have each excess too."""
    checks = []
    for trial in excesses if inputs.simulations else ():
        sample = copy(trial.region.sample)
        sample.simulated = SimulatedEvents.of(inputs.simulations, sample.settings)
        region = Region(sample, trial.region.window)
        with suppress(FitError):
            passing, simulated = _selected_alike(trial, region)
            if trial.weighting.needs_smooth_spectrum:
                own = region.spectrum_model(passing), region.simulated_spectrum(passing, simulated)
                checks.append(_shown(region, *own))
                continue
            smooth = share_model(passing, region.totals, region.polynomials, tuning.GENTLE_BENDS)
            checks.append(_shown(region, smooth, region.simulated_share(passing, simulated)))
            totals = region.totals
            uncut = _shown(region, region.spectrum_model(totals), region.simulated_spectrum(totals))
            if checks[-1].grade == "ok" != uncut.grade:
                finding = (
                    f"The simulations have a structure in the uncut spectrum at {region.window}. "
                    "It does not explain the significance, but may be in the fitted signal."
                )
                checks.append(replace(uncut, grade="warn", finding=finding, advice=_CURE))
    return checks


def _shown(region: Region, smooth: BinnedModel, mixture: Mixture) -> Check:
    edges = (region.edges - region.centre) / region.width
    peak = peak_over_spectrum(edges, region.lengths / np.diff(region.edges), region.totals)
    model = smooth.with_signal(Signal.fixed(np.eye(len(smooth.counts))[:, -1:] * peak, "log"))
    influence, without = model.influence * model.used, model.null.at.expected
    ours, theirs = (((x - without) * influence).sum() for x in (model.counts, mixture.expected))
    noise = np.sqrt((mixture.blend.variance_of_mean(mixture.noise) * influence**2).sum())
    scale = max(ours, float(model.error))
    share, error = theirs / scale, noise / scale
    limits = zip(tuning.SHOWN_SHARES, tuning.SHOWN_SIGNIFICANCES, strict=True)
    return graded(
        _SHOWN,
        sum(share > max(least, sigmas * error) for least, sigmas in limits),
        (0, 1),
        f"The simulations have {share:z.0%} ± {error:.0%} of the excess at {region.window}.",
        f"It looks like a known structure, which the sidebands cannot predict. {_CURE}",
    )


def _selected_alike(trial: Trial, region: Region) -> tuple[Floats, Bools]:
    """The data's counts, and the simulated events, past the cut that is most like the trial."""
    assert region.simulated is not None
    simulated = region.simulated.events.table
    kept = len(trial.members) / len(trial.region.members)
    if kept == 1:
        return region.totals, np.ones(len(simulated), dtype=bool)
    scorer = trial.weighting.scorer(trial.row.point.item(), trial.row.choice[0])
    columns = [region.settings.columns.index(name) for name in scorer.columns]
    tables = region.sample.table(region.members), simulated
    ours, theirs = (scorer.score([*table.T[columns]], None) for table in tables)
    # A loose cut keeps another share of the whole spectrum than of these bins.
    least = ours.max() if trial.whole else np.quantile(ours, 1 - kept, method="higher")
    passing = (
        region.histogram(ours >= least) if trial.whole else trial.region.histogram(trial.members)
    )
    return passing.astype(np.float64), theirs >= least


def closure_checks(sample: Sample, windows: Sequence[Window]) -> list[Check]:
    """For `background: simulations`. No event of a window moves them."""
    found: list[tuple[float, float, str, float]] = []
    noise, n_probes = 0.0, 0
    for window in windows:
        # A real signal spills into the bin on each side.
        region = Region(sample.without([window.widened(1 / tuning.BINS_PER_WIDTH)]), window)
        assert region.simulated is not None
        if np.count_nonzero(region.lengths) < tuning.FEWEST_CLEAR_BINS or not len(region.members):
            continue
        noise = max(noise, float(region.simulated.blend.variance_of_mean(region.simulated.noise)))
        for what, mixture in _probes(region):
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


def _probes(region: Region) -> Iterator[tuple[str, Mixture]]:
    yield "the uncut spectrum", region.simulated_spectrum(region.totals)
    names = region.settings.columns[1 : 1 + _MOST_FEATURES]
    for column, name in enumerate(names if len(region.members) > 200 else ()):
        for side, word in ((-1, "low"), (1, "high")):
            ours, theirs = (
                side * scores[column] > tuning.CHECKED_CORNER
                for scores in (region.normal_scores, region.simulated_scores)
            )
            yield (
                f"the share with {word} {name}",
                region.simulated_share(region.histogram(ours), theirs),
            )


def _departures(mixture: Mixture, window: Bools) -> list[tuple[float, float, int]]:
    """For bumps, steps and tails, how far the data lie beyond all simulations, and at which bin.

    The first p-value is under the usual correction, and the second under the one that they need.
    Each pays for the other shapes.
    """
    model = mixture.background
    at, used, (first, last) = (
        np.arange(len(window)),
        np.flatnonzero(model.used),
        np.flatnonzero(window)[[0, -1]],
    )
    # A structure in the window shows as a step across it, or as a tail on one side.
    own = [at > last, *((d > 0) * np.exp(-np.abs(d) / _TAIL) for d in (first - at, at - last))]
    distances, places = at - used[:, None], np.concatenate([[last, first, last], used, used[1:]])
    shapes = np.vstack([*own, np.exp(-np.square(distances) / 2), (distances >= 0)[1:]])
    costs = 2 * np.where(np.arange(len(shapes)) < len(own), len(own), len(shapes) - len(own))
    shapes = np.eye(len(model.counts))[:, -1:] * shapes[:, None, :]
    z = _beyond(mixture, model, shapes)
    worst = Signal.fixed(shapes[np.argmax(z)], "log")
    freer = _beyond(mixture, replace(widened(model.with_signal(worst)), signal=None), shapes)
    return list(
        zip(*(2 * costs * ndtr(-np.array([z, freer]))).tolist(), places.tolist(), strict=True)
    )


def _beyond(mixture: Mixture, model: BinnedModel, shapes: Floats) -> Floats:
    """In standard deviations, by a score test of each shape."""
    fit = model.null
    expected, slopes = fit.at.expected * model.used, fit.at.slopes
    if model.free_bins:
        shares = fit.at.expected / (fit.at.expected.sum(axis=0) + 1e-100)
        shapes = shapes - (shapes * shares).sum(axis=1, keepdims=True)
    overlaps = np.tensordot(shapes * expected, slopes, ((1, 2), (1, 2)))
    influence = (shapes - np.tensordot(overlaps @ fit.covariance, slopes, 1)) * model.used

    def score(table: Floats) -> Floats:
        return np.tensordot(table, influence, ((-2, -1), (1, 2)))

    ours = np.tensordot(shapes, (model.counts - fit.at.expected) * model.used, 2)
    theirs = score(mixture.corrected - mixture.expected)
    variance = (influence * shapes * expected).sum(axis=(1, 2)) + 1e-9
    variance += np.square(mixture.blend.uncertainty * score(mixture.structure))
    beyond = (ours - ours.clip(theirs.min(axis=0), theirs.max(axis=0))) / np.sqrt(variance)
    skewness = np.abs((influence**3 * expected).sum(axis=(1, 2))) / variance**1.5
    return skewed_significance(np.abs(beyond), skewness)
