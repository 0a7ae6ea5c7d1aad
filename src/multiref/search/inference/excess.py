"""How many events an excess has, and where it peaks, from the mass given the other features.

The odds w that an event is signal are a product: a peak in each resonant feature, and a Gaussian in
the normal score of each other one. Signal has a peak in the first mass, and background the smooth
rest of the spectrum. The yield is Σ w / (1 + w) over the events within one window width of each
other peak. Signal farther out looks like background, and no fit could count it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.config import tuning
from multiref.search.data.decorrelation import group_rows
from multiref.search.data.region import Region
from multiref.search.stats.estimate import Estimate
from multiref.search.stats.fitter import FitError, minimise
from multiref.search.stats.parameters import Kind, Parameter, shape_parameters
from multiref.search.stats.peak_shapes import log_peak, peak_in_bins
from multiref.search.stats.polynomials import legendre
from multiref.search.weights.factors import Factor
from multiref.seeding import stream

_ROUNDS = 3
_SPLIT, _MOST_GAUSSIANS, _LARGEST_SCORE = 2, 6, 3.5
_TOLERANCE, _BLOCK = 0.01, 6000
# The first parameters: the logarithm of the odds' scale, the mass peak's position and the logarithm
# of its scale, two bends, and the logarithm of all the peaks' degrees of freedom. Each feature
# that peaks then has a position, a log scale and a skew, and each other one a tilt and a curvature.
_SHARED, _STEP = 6, 1e-5


@dataclass(frozen=True)
class FittedExcess:
    signal_events: Estimate
    position: dict[str, Estimate]


@dataclass(frozen=True)
class _Evaluation:
    likelihood: "_Likelihood"
    values: Floats
    deviance: Floats
    # As `_spectra` takes them.
    sums: Floats
    odds: Floats
    # The chance that each event is signal, given its mass too.
    signal: Floats
    # The derivative of the logarithm of its density in its bin's bend.
    bendable: Floats

    def derivatives(self) -> tuple[Floats, Floats]:
        return self.likelihood.derivatives(self)

    def reach(self, step: Floats) -> Floats:
        return np.abs(step).max()


def fit_excess(region: Region, peaks: Sequence[Factor], weights: Floats) -> FittedExcess:
    """`peaks` say where features peak or form ridges, roughly. `weights` are what found it."""
    lots, set_aside = stream(region.settings.seed, "signal set aside").random(len(weights)), None
    for _ in range(_ROUNDS):
        region = region if set_aside is None else region.setting_aside(set_aside)
        model = _Likelihood(region, peaks, weights)
        fit = minimise(model.evaluate, model.parameters, model.start(), _TOLERANCE)
        # The decorrelation flattens part of a strong signal, unless it is fitted without it.
        set_aside = lots < fit.at.signal
    best, now, covariance = fit.values, fit.at, fit.covariance
    centre, error = region.centre + region.width * best[1], region.width * covariance[1, 1] ** 0.5
    position = {region.window.feature: Estimate.symmetric(centre, error)}
    chances, in_peak = now.odds / (1 + now.odds), np.ones(len(now.odds))
    for peak, values, start in zip(peaks, model.peaked, best[_SHARED::3], strict=False):
        centre, influence = _location(values, chances, start)
        in_peak *= np.abs(values - centre) < 1 / tuning.PEAK_SCALE
        if peak.partner is not None:
            # A ridge has no position in either of its features.
            continue
        slope = model.slope_of_sum(best, chances * (1 - chances) * influence)
        error = np.sqrt(slope @ covariance @ slope + tuning.UNMODELLED_SHIFT**2)
        edges = peak.centre + peak.scale * (centre + error * np.array([0, -1, 1]))
        if peak.kind == "peak":
            edges = region.decorrelated.mapping.value_at_centre(peak.column, edges)
        position[region.settings.columns[1 + peak.column]] = Estimate(*edges.tolist())
    slope = model.slope_of_sum(best, chances * (1 - chances) * in_peak)
    n_events, variance = float(chances @ in_peak), float(slope @ covariance @ slope)
    if n_events < max(variance**0.5, 1):
        # It has lost the excess, whose features are nothing like its model.
        raise FitError
    return FittedExcess(Estimate.positive(n_events, variance**0.5), position)


def _location(values: Floats, weights: Floats, centre: float) -> tuple[float, Floats]:
    """The fitted signal's peak, and how each event's weight moves it.

    The peak of the odds would not do: it lies aside, where the background is thinner.
    """
    for _ in range(20):
        kernel = np.exp(-np.square(np.clip(values - centre, -30, 30)) / 2)
        shift = (weights * kernel) @ (values - centre) / max(weights @ kernel, 1e-300)
        centre += shift
        if abs(shift) < 1e-3:
            break
    distance = values - centre
    curvature = max(weights @ (kernel * (1 - distance**2)), 0.1 * weights @ kernel, 1e-300)
    return centre, kernel * distance / curvature


def _scale(distance: Floats, log_scale: float, skew: float) -> Floats:
    below, above = np.exp(np.clip([log_scale - skew, log_scale + skew], -5, 5))
    return np.where(distance < 0, below, above)


class _Likelihood:
    def __init__(self, region: Region, peaks: Sequence[Factor], weights: Floats) -> None:
        edges, lengths, centres = region.finer_bins(_SPLIT)
        self.covered, self.edges = lengths / np.diff(edges), (edges - region.centre) / region.width
        self.bins = np.searchsorted(edges[1:-1], region.sample.mass[region.members], side="right")
        # Some of one bin's events.
        self._blocks = [
            (mass_bin, rows[at : at + _BLOCK])
            for mass_bin, rows in enumerate(group_rows(self.bins.astype(np.int16), len(lengths)))
            for at in range(0, len(rows), _BLOCK)
        ]
        self.totals = np.bincount(self.bins, minlength=len(lengths))
        self.polynomials = legendre(centres - region.centre, region.width)[:, 1:3]

        self.peaked = [
            peak.distance(peak.along(region.decorrelated.scores), region.decorrelated.mapping)
            for peak in peaks
        ]
        shifts = region.decorrelated.scores @ weights / weights.sum()
        shifts[[peak.column for peak in peaks if peak.partner is None]] = np.nan
        others = [at for at in np.argsort(-np.abs(shifts)) if not np.isnan(shifts[at])]
        others = others[:_MOST_GAUSSIANS]
        self.others = np.clip(region.decorrelated.scores[others], -_LARGEST_SCORE, _LARGEST_SCORE)
        self.parameters = [
            Parameter("log_odds", Kind.AMOUNT),
            Parameter("position", Kind.SHAPE, *tuning.PEAK["position"][:2]),
            Parameter(
                "log_scale", Kind.SHAPE, np.log(tuning.PEAK_SCALE), tuning.EXCESS_LOG_SCALE, -5, 5
            ),
            Parameter("bend_1", Kind.SLOPE, 0, tuning.LEFTOVER_BENDS[0]),
            Parameter("bend_2", Kind.BEND, 0, tuning.LEFTOVER_BENDS[1]),
            Parameter("tails", Kind.SHAPE, np.log(tuning.PEAK_FREEDOM), tuning.EXCESS_TAILS, 0, 5),
            *(
                each
                for at in range(len(peaks))
                for each in shape_parameters(tuning.EXCESS_PEAK, f"_{at}")
            ),
            *(
                each
                for column in others
                for each in shape_parameters(tuning.EXCESS_GAUSSIAN, f"_{column}")
            ),
        ]
        self._start = np.array([parameter.centre for parameter in self.parameters])
        self._start[_SHARED + 3 * len(peaks) :: 2] = shifts[others]
        # Not from `weights`, which may rest on another decorrelation and then know of the mass.
        odds = self._odds(self._start)
        self.levelled = np.minimum(odds * odds.sum() / np.square(odds).sum(), 1)

    def start(self) -> Floats:
        total, least = self._odds(self._start).sum(), None
        for n_events in np.geomspace(10, max(len(self.bins) / 3, 30), 7):
            now = self.evaluate(np.append(np.log(n_events / total), self._start[1:]))
            if least and now.deviance > least.deviance:
                break
            least = now
        return (least or now).values

    def _by_feature(self, parameters: Floats) -> tuple[Floats, Floats]:
        of_peaks, of_others = np.split(parameters[_SHARED:], [3 * len(self.peaked)])
        return of_peaks.reshape(-1, 3), of_others.reshape(-1, 2)

    def _odds(self, parameters: Floats) -> Floats:
        (of_peaks, of_others), freedom = self._by_feature(parameters), np.exp(parameters[5])
        logs = parameters[0] + of_others[:, 0] @ self.others - of_others[:, 1] @ self.others**2 / 2
        for values, (centre, *shape) in zip(self.peaked, of_peaks, strict=True):
            logs += log_peak((values - centre) / _scale(values - centre, *shape), freedom)
        return np.exp(np.minimum(logs, 30))

    def _spectra(self, parameters: Floats) -> Floats:
        """In each bin: the logarithms of the signal's and of the background's share, and the bend.

        After the parameters come the number of signal events, and the background's Σ `levelled`.
        """
        distances = (self.edges - parameters[1]) * np.exp(-parameters[2])
        signal = peak_in_bins(distances, np.exp(parameters[5])) * self.covered + 1e-12
        signal, mean = signal / signal.sum(), parameters[-1] / (len(self.bins) - parameters[-2])
        rest = np.maximum(self.totals - parameters[-2] * signal, 0.02 * self.totals + 1e-12)
        # The bends neither add background nor change the sum of all events in any bin.
        bend = self.polynomials @ parameters[3:5]
        rest /= np.maximum(1 + mean * (bend - np.average(bend, weights=rest)), 0.05)
        bend -= np.average(bend, weights=rest)
        return np.array([np.log(signal), np.log(rest / rest.sum()), bend])

    def evaluate(self, parameters: Floats) -> _Evaluation:
        odds = self._odds(parameters)
        sums = np.array([(odds / (1 + odds)).sum(), self.levelled @ (1 / (1 + odds))])
        *logs, bend = self._spectra(np.append(parameters, sums))
        signal, background = np.exp(logs).take(self.bins, axis=1)
        bent = np.maximum(1 + self.levelled * bend[self.bins], 0.05)
        density = signal * odds + background * bent
        deviance, chances = -2 * np.log(density / (1 + odds)).sum(), signal * odds / density
        bendable = background * self.levelled * (bent > 0.05) / density
        return _Evaluation(self, parameters, deviance, sums, odds, chances, bendable)

    def derivatives(self, now: _Evaluation) -> tuple[Floats, Floats]:
        """The likelihood's slope, and its information with the spectrum free in every bin."""
        values, size, prior = now.values, len(now.values), now.odds / (1 + now.odds)
        spread = prior * (1 - prior)
        terms = np.array([now.signal - prior, spread, -self.levelled * spread])
        # In each bin, the products of what an event's score is a sum of; and last, their sums.
        slopes, moments = np.zeros((size, 3)), np.zeros((len(self.totals), size + 3, size + 3))
        for mass_bin, rows in self._blocks:
            of_odds, own = self._of_log_odds(values, rows), terms.take(rows, axis=1)
            slopes += of_odds @ own.T
            parts = np.vstack([of_odds, now.signal[rows], now.bendable[rows], np.ones(len(rows))])
            parts[:size] *= own[0]
            moments[mass_bin] += parts @ parts.T
        direct, *of_sums = slopes.T
        at, steps = np.append(values, now.sums), _STEP * np.c_[np.eye(size), *of_sums]
        moves = np.array([self._spectra(at + h) - self._spectra(at - h) for h in steps]) / _STEP / 2
        signal, bendable = moments[:, -1, size:-1].T
        # From those parts to the scores.
        maps = np.tile(np.eye(size, size + 3), (len(self.totals), 1, 1))
        maps[:, :_SHARED, size] = moves[:_SHARED, 0].T
        maps[:, 3:5] = 0
        maps[:, 3:5, size + 1] = moves[3:5, 2].T
        means = moments[:, -1] / np.maximum(self.totals, 1)[:, None]
        centred = moments - moments[:, -1, :, None] * means[:, None, :]
        pulls = np.array([signal, self.totals - signal, bendable])
        return direct + np.tensordot(moves, pulls), (maps @ centred @ maps.mT).sum(axis=0)

    def slope_of_sum(self, parameters: Floats, terms: Floats) -> Floats:
        """How Σ term × log odds changes with the parameters."""
        return np.sum([self._of_log_odds(parameters, at) @ terms[at] for _, at in self._blocks], 0)

    def _of_log_odds(self, parameters: Floats, rows: Ints) -> Floats:
        """Parameters × events."""
        slopes = np.zeros((len(parameters), len(rows)))
        slopes[0], freedom = 1, np.exp(parameters[5])
        for at, (centre, *shape) in enumerate(self._by_feature(parameters)[0]):
            distance = self.peaked[at][rows] - centre
            spread = freedom * np.square(_scale(distance, *shape))
            pull, own = (freedom + 1) * distance / (spread + distance**2), _SHARED + 3 * at
            slopes[own : own + 3] = pull, pull * distance, pull * np.abs(distance)
            slopes[5] += (pull * distance - freedom * np.log1p(distance**2 / spread)) / 2
        first = _SHARED + 3 * len(self.peaked)
        slopes[first::2] = others = self.others.take(rows, axis=1)
        slopes[first + 1 :: 2] = -(others**2) / 2
        return slopes
