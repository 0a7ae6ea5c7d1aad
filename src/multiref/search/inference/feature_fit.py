"""The fit with features, which measures how many events an excess has and where it peaks.

The odds w that an event is signal are a product: a peak in each resonant feature, and a Gaussian in
the normal score of each other one. Signal has a peak in the first mass, and background the smooth
rest of the spectrum. The yield is Σ w / (1 + w) over the events within one window width of each
other peak. Signal farther out looks like background, and no fit could count it.

Given its other features, an event lies in a bin of the mass with the chance (s·w + b) / (1 + w).
Here s and b are the shares of the signal and of the background in that bin, and b may bend a little
with the event's features. The likelihood is the product of these chances.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.config import tuning
from multiref.search.data.decorrelation import group_rows
from multiref.search.data.region import Region
from multiref.search.stats.estimate import Estimate
from multiref.search.stats.fitter import Fit, FitError, minimise
from multiref.search.stats.parameters import Kind, Parameter, shape_parameters
from multiref.search.stats.peak_shapes import log_peak, peak_in_bins
from multiref.search.stats.polynomials import legendre
from multiref.search.weights.factors import Factor
from multiref.seeding import stream

# The number of fits. Each but the first has a decorrelation without the signal of the one before.
_ROUNDS = 3
# Each of the region's bins is split into this many.
_SPLIT = 2
# The most features that get a Gaussian. Those that the trial's weights shift most are taken.
_MOST_GAUSSIANS = 6
# Their normal scores are clipped at plus and minus this value.
_LARGEST_SCORE = 3.5
# The tolerance of each fit, as `minimise` takes it.
_TOLERANCE = 0.01
# The most events whose derivatives are held in memory at once.
_BLOCK = 6000
# The step of numerical derivatives, in each parameter's own unit.
_STEP = 1e-5
# The number of parameters that every fit has. They come first, in this order:
#   0     the logarithm of the odds' scale
#   1, 2  the mass peak's position and the logarithm of its scale, in widths
#   3, 4  two bends of the background
#   5     the logarithm of all the peaks' degrees of freedom
# Each feature that peaks then has a position, a log scale and a skew, and each other one a tilt and
# a curvature.
_SHARED = 6


@dataclass(frozen=True)
class FittedExcess:
    """What the fit with features has measured of an excess."""

    # The number of its events, whether a selection keeps them or not.
    signal_events: Estimate
    # Its centre in the first mass and in each feature that peaks, by name and in their own units.
    position: dict[str, Estimate]


@dataclass(frozen=True)
class _Evaluation:
    """The likelihood at some values of its parameters, as `minimise` needs it."""

    likelihood: "_Likelihood"
    values: Floats
    # This is -2 log L, without the constraints.
    deviance: Floats
    # The number of signal events, and the sum of `levelled` over the background events.
    sums: Floats
    # The odds that each event is signal, given all its features but the first mass.
    odds: Floats
    # The chance that each event is signal, given its mass too.
    signal: Floats
    # The derivative of the logarithm of each event's density with respect to its bin's bend.
    bendable: Floats

    def derivatives(self) -> tuple[Floats, Floats]:
        """Return the slope of the log likelihood, and its information."""
        return self.likelihood.derivatives(self)

    def reach(self, step: Floats) -> Floats:
        """Return the size of a step, which is the most that it changes any parameter."""
        return np.abs(step).max()


def fit_excess(region: Region, peaks: Sequence[Factor], weights: Floats) -> FittedExcess:
    """Fit the yield of an excess in this region, and its position in each feature that peaks.

    `peaks` say roughly where features peak or form ridges. `weights` has, for each of the region's
    members, the weight that found the excess. It raises `FitError` if a fit does not converge, or
    if the yield is below its own error or below one event.
    """
    draws = stream(region.settings.seed, "signal set aside").random(len(weights))
    set_aside = None
    for _ in range(_ROUNDS):
        if set_aside is not None:
            region = region.setting_aside(set_aside)
        likelihood = _Likelihood(region, peaks, weights)
        fit = minimise(likelihood.evaluate, likelihood.parameters, likelihood.start(), _TOLERANCE)
        # The decorrelation flattens part of a strong signal, unless it is fitted without it.
        set_aside = draws < fit.at.signal
    return _measured(region, peaks, fit)


def _measured(region: Region, peaks: Sequence[Factor], fit: Fit[_Evaluation]) -> FittedExcess:
    """Work out the positions and the yield from a fit, and propagate its errors to them."""
    likelihood = fit.at.likelihood
    best, covariance = fit.values, fit.covariance
    mass = region.centre + region.width * best[1]
    mass_error = region.width * covariance[1, 1] ** 0.5
    position = {region.window.feature: Estimate.symmetric(mass, mass_error)}
    chances = fit.at.odds / (1 + fit.at.odds)
    in_peak = np.ones(len(chances))
    for peak, values, start in zip(peaks, likelihood.peaked, best[_SHARED::3], strict=False):
        centre, influence = _location(values, chances, start)
        in_peak *= np.abs(values - centre) < 1 / tuning.PEAK_SCALE
        if peak.partner is not None:
            # A ridge has no position in either of its features.
            continue
        slope = likelihood.slope_of_sum(best, chances * (1 - chances) * influence)
        error = np.sqrt(slope @ covariance @ slope + tuning.UNMODELLED_SHIFT**2)
        # The centre, and the lower and the upper end of its interval.
        interval = peak.centre + peak.scale * (centre + error * np.array([0, -1, 1]))
        if peak.kind == "peak":
            interval = region.decorrelated.mapping.value_at_centre(peak.column, interval)
        position[region.settings.columns[1 + peak.column]] = Estimate(*interval.tolist())
    slope = likelihood.slope_of_sum(best, chances * (1 - chances) * in_peak)
    n_events = float(chances @ in_peak)
    variance = float(slope @ covariance @ slope)
    if n_events < max(variance**0.5, 1):
        # It has lost the excess, whose features are nothing like its model.
        raise FitError
    return FittedExcess(Estimate.positive(n_events, variance**0.5).times(region.unit), position)


def _location(values: Floats, chances: Floats, centre: float) -> tuple[float, Floats]:
    """Return where the fitted signal peaks in a feature, and how each event's chance moves that.

    Each event counts with its chance of being signal. The peak is found by mean shift from
    `centre`, with a Gaussian kernel of width 1 in the unit of `values`. The peak of the odds would
    not do: it lies aside, where the background is thinner.
    """
    for _ in range(20):
        kernel = np.exp(-np.square(np.clip(values - centre, -30, 30)) / 2)
        shift = (chances * kernel) @ (values - centre) / max(chances @ kernel, 1e-300)
        centre += shift
        if abs(shift) < 1e-3:
            break
    distance = values - centre
    curvature = max(chances @ (kernel * (1 - distance**2)), 0.1 * chances @ kernel, 1e-300)
    return centre, kernel * distance / curvature


def _scale(distance: Floats, log_scale: float, skew: float) -> Floats:
    """Return a skewed peak's scale at each distance from its centre. Each side has its own."""
    below, above = np.exp(np.clip([log_scale - skew, log_scale + skew], -5, 5))
    return np.where(distance < 0, below, above)


def _parameters(n_peaks: int, gaussian_columns: Sequence[int]) -> list[Parameter]:
    """Return the parameters of a fit with their constraints, in the order given at `_SHARED`."""
    parameters = [
        Parameter("log_odds", Kind.AMOUNT),
        Parameter("position", Kind.SHAPE, *tuning.PEAK["position"][:2]),
        Parameter(
            "log_scale", Kind.SHAPE, np.log(tuning.PEAK_SCALE), tuning.EXCESS_LOG_SCALE, -5, 5
        ),
        Parameter("bend_1", Kind.SLOPE, 0, tuning.LEFTOVER_BENDS[0]),
        Parameter("bend_2", Kind.BEND, 0, tuning.LEFTOVER_BENDS[1]),
        Parameter("tails", Kind.SHAPE, np.log(tuning.PEAK_FREEDOM), tuning.EXCESS_TAILS, 0, 5),
    ]
    for number in range(n_peaks):
        parameters += shape_parameters(tuning.EXCESS_PEAK, f"_{number}")
    for column in gaussian_columns:
        parameters += shape_parameters(tuning.EXCESS_GAUSSIAN, f"_{column}")
    return parameters


class _Likelihood:
    """The likelihood of each member's bin in the first mass, given its other features.

    - `edges` are those of the bins, in widths from the region's centre.
    - For each bin, `covered` is the share of its length that is not left out, `totals` has its
      events, and `polynomials` has P₁ and P₂.
    - `bins` has each event's bin.
    - `peaked` has, for each feature that peaks, each event's distance from that `Factor`'s centre
      in units of its scale.
    - `others` has the normal scores of the features that get a Gaussian, as features × events.
    - `levelled` says how far the background's bends act on each event, from 0 to 1. It is in
      proportion to the odds at the start of the fit, and levels off at 1.
    - `parameters` are in the order given at `_SHARED`.
    """

    def __init__(self, region: Region, peaks: Sequence[Factor], weights: Floats) -> None:
        edges, lengths, centres = region.finer_bins(_SPLIT)
        self.covered = lengths / np.diff(edges)
        self.edges = (edges - region.centre) / region.width
        self.bins = np.searchsorted(edges[1:-1], region.sample.mass[region.members], side="right")
        # Each block is a bin, and some of its events.
        self._blocks = [
            (mass_bin, rows[first : first + _BLOCK])
            for mass_bin, rows in enumerate(group_rows(self.bins.astype(np.int16), len(lengths)))
            for first in range(0, len(rows), _BLOCK)
        ]
        self.totals = np.bincount(self.bins, minlength=len(lengths))
        self.polynomials = legendre(centres - region.centre, region.width)[:, 1:3]

        scores = region.decorrelated.scores
        self.peaked = [
            peak.distance(peak.along(scores), region.decorrelated.mapping) for peak in peaks
        ]
        # Each feature's weighted mean score, or NaN if it has a peak of its own.
        shifts = scores @ weights / weights.sum()
        shifts[[peak.column for peak in peaks if peak.partner is None]] = np.nan
        others = [column for column in np.argsort(-np.abs(shifts)) if not np.isnan(shifts[column])]
        others = others[:_MOST_GAUSSIANS]
        self.others = np.clip(scores[others], -_LARGEST_SCORE, _LARGEST_SCORE)
        self.parameters = _parameters(len(peaks), others)
        self._start = np.array([parameter.centre for parameter in self.parameters])
        self._start[_SHARED + 3 * len(peaks) :: 2] = shifts[others]
        # Not from `weights`, which may rest on another decorrelation and then know of the mass.
        odds = self._odds(self._start)
        self.levelled = np.minimum(odds * odds.sum() / np.square(odds).sum(), 1)

    def start(self) -> Floats:
        """Return the values at which a fit starts, with the yield raised until it fits worse."""
        total_odds = self._odds(self._start).sum()
        best = None
        for n_events in np.geomspace(10, max(len(self.bins) / 3, 30), 7):
            tried = self.evaluate(np.append(np.log(n_events / total_odds), self._start[1:]))
            if best and tried.deviance > best.deviance:
                break
            best = tried
        return (best or tried).values

    def _by_feature(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the features' parameters: a row of 3 for each peak, and of 2 for each Gaussian."""
        of_peaks, of_others = np.split(values[_SHARED:], [3 * len(self.peaked)])
        return of_peaks.reshape(-1, 3), of_others.reshape(-1, 2)

    def _odds(self, values: Floats) -> Floats:
        """Return the odds that each event is signal, given all its features but the first mass."""
        of_peaks, of_others = self._by_feature(values)
        tilts, curvatures = of_others.T
        freedom = np.exp(values[5])
        logs = values[0] + tilts @ self.others - curvatures @ self.others**2 / 2
        for feature, (centre, log_scale, skew) in zip(self.peaked, of_peaks, strict=True):
            distance = feature - centre
            logs += log_peak(distance / _scale(distance, log_scale, skew), freedom)
        return np.exp(np.minimum(logs, 30))

    def _spectra(self, values_and_sums: Floats) -> Floats:
        """Return the log of the signal's share, that of the background's and the bend, as 3 × bins.

        It takes the parameters' values, followed by the two `sums` of an `_Evaluation`.
        """
        values = values_and_sums[:-2]
        n_signal, levelled_sum = values_and_sums[-2:]
        distances = (self.edges - values[1]) * np.exp(-values[2])
        signal = peak_in_bins(distances, np.exp(values[5])) * self.covered + 1e-12
        signal = signal / signal.sum()
        mean_levelled = levelled_sum / (len(self.bins) - n_signal)
        rest = np.maximum(self.totals - n_signal * signal, 0.02 * self.totals + 1e-12)
        # The bends neither add background nor change the sum of all events in any bin.
        bend = self.polynomials @ values[3:5]
        rest /= np.maximum(1 + mean_levelled * (bend - np.average(bend, weights=rest)), 0.05)
        bend -= np.average(bend, weights=rest)
        return np.array([np.log(signal), np.log(rest / rest.sum()), bend])

    def evaluate(self, values: Floats) -> _Evaluation:
        """Return the likelihood at these values of the parameters."""
        odds = self._odds(values)
        sums = np.array([(odds / (1 + odds)).sum(), self.levelled @ (1 / (1 + odds))])
        *logs, bend = self._spectra(np.append(values, sums))
        signal, background = np.exp(logs).take(self.bins, axis=1)
        bent = np.maximum(1 + self.levelled * bend[self.bins], 0.05)
        density = signal * odds + background * bent
        deviance = -2 * np.log(density / (1 + odds)).sum()
        chances = signal * odds / density
        bendable = background * self.levelled * (bent > 0.05) / density
        return _Evaluation(self, values, deviance, sums, odds, chances, bendable)

    def derivatives(self, now: _Evaluation) -> tuple[Floats, Floats]:
        """Return the log likelihood's slope, and its information.

        An event's gradient is the slope of its own term of the log likelihood. The information
        sums the gradients' products about each bin's mean, which leaves the spectrum free in every
        bin.
        """
        size = len(now.values)
        slopes, moments = self._summed_over_events(now)
        direct, *of_sums = slopes.T
        # How `_spectra` changes with each parameter, also by way of the two sums.
        point = np.append(now.values, now.sums)
        steps = _STEP * np.c_[np.eye(size), *of_sums]
        differences = [self._spectra(point + step) - self._spectra(point - step) for step in steps]
        moves = np.array(differences) / _STEP / 2
        # How the log likelihood changes with each entry of `_spectra`.
        signal, bendable = moments[:, -1, size:-1].T
        pulls = np.array([signal, self.totals - signal, bendable])
        # In each bin, the matrix that turns an event's parts into its gradient.
        maps = np.tile(np.eye(size, size + 3), (len(self.totals), 1, 1))
        maps[:, :_SHARED, size] = moves[:_SHARED, 0].T
        maps[:, 3:5] = 0
        maps[:, 3:5, size + 1] = moves[3:5, 2].T
        means = moments[:, -1] / np.maximum(self.totals, 1)[:, None]
        centred = moments - moments[:, -1, :, None] * means[:, None, :]
        return direct + np.tensordot(moves, pulls), (maps @ centred @ maps.mT).sum(axis=0)

    def _summed_over_events(self, now: _Evaluation) -> tuple[Floats, Floats]:
        """Return the slopes and the moments from which `derivatives` is worked out.

        The slopes are parameters × 3: those of the log likelihood at fixed spectra, and of the two
        `sums`. The moments are bins × parts × parts, and sum the products of the parts of an
        event's gradient. Those are its slope in each parameter at fixed spectra, its `signal`, its
        `bendable`, and 1. So a bin's last row has the parts' plain sums.
        """
        size = len(now.values)
        prior = now.odds / (1 + now.odds)
        spread = prior * (1 - prior)
        # How the log likelihood and the two sums change with each event's log odds.
        terms = np.array([now.signal - prior, spread, -self.levelled * spread])
        slopes = np.zeros((size, 3))
        moments = np.zeros((len(self.totals), size + 3, size + 3))
        for mass_bin, rows in self._blocks:
            of_odds = self._slopes_of_log_odds(now.values, rows)
            block_terms = terms.take(rows, axis=1)
            slopes += of_odds @ block_terms.T
            parts = np.vstack([of_odds, now.signal[rows], now.bendable[rows], np.ones(len(rows))])
            parts[:size] *= block_terms[0]
            moments[mass_bin] += parts @ parts.T
        return slopes, moments

    def slope_of_sum(self, values: Floats, terms: Floats) -> Floats:
        """Return how Σ term × log odds changes with each parameter, given each event's term."""
        slopes = [self._slopes_of_log_odds(values, rows) @ terms[rows] for _, rows in self._blocks]
        return np.sum(slopes, axis=0)

    def _slopes_of_log_odds(self, values: Floats, rows: Ints) -> Floats:
        """Return the derivatives of these events' log odds, as parameters × events."""
        slopes = np.zeros((len(values), len(rows)))
        slopes[0] = 1
        freedom = np.exp(values[5])
        of_peaks, _ = self._by_feature(values)
        for number, (centre, log_scale, skew) in enumerate(of_peaks):
            distance = self.peaked[number][rows] - centre
            spread = freedom * np.square(_scale(distance, log_scale, skew))
            pull = (freedom + 1) * distance / (spread + distance**2)
            first = _SHARED + 3 * number
            slopes[first : first + 3] = pull, pull * distance, pull * np.abs(distance)
            slopes[5] += (pull * distance - freedom * np.log1p(distance**2 / spread)) / 2
        first_tilt = _SHARED + 3 * len(self.peaked)
        others = self.others.take(rows, axis=1)
        slopes[first_tilt::2] = others
        slopes[first_tilt + 1 :: 2] = -(others**2) / 2
        return slopes
