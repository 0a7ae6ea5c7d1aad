"""Peaks beside the signal that is tested, which are sought in the test's own model.

Left to the background, such a peak would lift it, and hide the signal under a false deficit. So a
limit adds each to its model, and a scan that finds one looks again with its excess left out.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel, Prediction
from multiref.search.stats.deviances import skewed_significance
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import ANY_AMOUNT, Model, ModelFit
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.peak_shapes import tailed_peak
from multiref.search.stats.signal import differentiated

# The points at which a peak is averaged over a bin, in its lengths from its centre.
_NODES = np.arange(-3.5, 4) / 8
# The parameters of a peak's shape: its shift in units of its scale, the logarithm of a factor on
# that scale, and its tails. Those of its numbers of events follow them.
_SHAPE = "position", "width", "lower_tail", "upper_tail"
# A tail that is nearly a Gaussian's, as 1 / its degrees of freedom.
_SHORT_TAIL = 0.05


class Axis(NamedTuple):
    """The bins along the first mass, and where the tested signal lies among them."""

    # The centre and the length of the part of each bin that counts.
    centres: Floats
    lengths: Floats
    # The two ends of the signal's core, in which no other peak is sought.
    core: tuple[float, float]

    def peaks(self, position: Floats, scale: Floats, lower: Floats, upper: Floats) -> Floats:
        """Return about the share of some peaks in each bin, as peaks × bins.

        Each argument is a column with a row for each peak. `position` and `scale` are in the unit
        of the mass, and the tails as in `tailed_peak`. The shares are normalised as a Gaussian's.
        """
        nodes = (self.centres[:, None] + np.outer(self.lengths, _NODES)).ravel()
        heights = tailed_peak((nodes - position) / scale, lower, upper) / scale
        means = heights.reshape(*heights.shape[:-1], -1, len(_NODES)).mean(axis=-1)
        return means * self.lengths / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class _Peak:
    """One other peak, at the values on which its constraints are centred."""

    # Both are in the unit of the mass.
    position: float
    scale: float
    # The lower and the upper tail, as in `tailed_peak`.
    tails: Floats
    # A row for each category in which it is free. The row has, in that category's column, the noise
    # of the events that lie under the peak, and 0 in the others.
    units: Floats
    # Its events in each of those categories, in units of that noise.
    amounts: Floats


@dataclass(frozen=True)
class OtherPeaks:
    """The peaks beside a signal, which are fitted with it as its `Signal.beside`.

    Each has a free shape, and a free number of events in the categories that its `units` name.
    """

    axis: Axis
    peaks: tuple[_Peak, ...] = ()

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters of each peak in turn: those of its shape, and then its amounts."""
        return tuple(
            Parameter(f"other_peak_{number}_{name}", Kind.OTHER_PEAK, *constraint)
            for number, peak in enumerate(self.peaks, start=1)
            for name, constraint in self._constraints(peak).items()
        )

    def _constraints(self, peak: _Peak) -> tuning.Constraints:
        """Return the centre, the width and the two bounds of each of one peak's parameters."""
        to_low, to_high = ((end - peak.position) / peak.scale for end in self.axis.core)
        # A peak in the signal's core is taken for the signal, so none may move into it.
        is_below_the_core = to_low + to_high > 0
        shifts = (-3, min(to_low, 3)) if is_below_the_core else (max(to_high, -3), 3)
        length = np.interp(peak.position, self.axis.centres, self.axis.lengths)
        narrowest = min(np.log(tuning.NARROWEST_OTHER_PEAK * length / peak.scale), 0)
        of_position = 0, 2, *shifts
        of_width = 0, 1, narrowest, 1.5
        facing, far = tuning.FACING_TAIL, tuning.FAR_TAIL
        sides = (far, facing) if is_below_the_core else (facing, far)
        of_tails = [(tail, *side) for tail, side in zip(peak.tails, sides, strict=True)]
        constraints: tuning.Constraints = dict(
            zip(_SHAPE, [of_position, of_width, *of_tails], strict=True)
        )
        # No bound lies at a likely truth, where it would spoil the test's distribution.
        for category, amount in zip(peak.units.argmax(axis=1), peak.amounts, strict=True):
            constraints[f"events_{category}"] = amount, 30 + abs(amount), -3, np.inf
        return constraints

    def __call__(self, values: Floats) -> Floats:
        """Return all peaks' events at these values of `parameters`, and the derivative in each.

        The result is a stack of tables of categories × bins, of which the first has the events.
        """
        tables, slopes = [], []
        for peak, its_values in zip(self.peaks, np.split(values, len(self.peaks)), strict=True):
            shape, *shape_slopes = differentiated(partial(self._shape, peak))(its_values[:4])
            events = its_values[4:] @ peak.units
            tables.append(np.outer(events, shape))
            slopes += [np.outer(events, slope) for slope in shape_slopes]
            slopes += [np.outer(row, shape) for row in peak.units]
        return np.array([sum(tables), *slopes])

    def _shape(self, peak: _Peak, values: Floats) -> Floats:
        """Return a peak's share in each bin, for each set of values of its `_SHAPE`."""
        shift, log_scale, lower, upper = values
        position = peak.position + peak.scale * shift
        return self.axis.peaks(position, peak.scale * np.exp(log_scale), lower, upper)

    def as_fitted(self, fit: ModelFit) -> Self:
        """Return the peaks with constraints that centre on a fit, whose last values are theirs.

        The exception is the tail that faces the signal, which can take the signal's events. Centred
        on its own fit it would keep them, and the limit would be too strong. So its centre is long
        only as far as the other tail is too, and as chance does not explain.
        """
        by_peak = np.split(fit.values[-len(self.parameters) :], len(self.peaks))
        peaks = []
        for peak, values in zip(self.peaks, by_peak, strict=True):
            position = peak.position + peak.scale * values[0]
            scale = peak.scale * np.exp(values[1])
            tails = values[2:4].copy()
            facing = 1 if position < np.mean(self.axis.core) else 0
            shorter = max(tails.min(), 0)
            tails[facing] = np.clip(2 * (shorter - tuning.TAIL_BY_CHANCE), 0, shorter)
            peaks.append(_Peak(position, scale, tails, peak.units, values[4:]))
        return replace(self, peaks=tuple(peaks))

    @property
    def are_plausible(self) -> bool:
        """Whether each lies among the bins and is narrow. If not, it only mends a poor curve."""
        centres, lengths, (low, high) = self.axis
        first, last = centres[lengths > 0][[0, -1]]
        widest = max(tuning.WIDEST_STRUCTURE * (last - first), (high - low) * 0.75)
        return all(
            first - peak.scale < peak.position < last + peak.scale and peak.scale < widest
            for peak in self.peaks
        )

    @property
    def positions(self) -> list[float]:
        """The masses at which the peaks lie, in rising order."""
        return sorted(float(peak.position) for peak in self.peaks)

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """The two ends of the range of masses that each peak fills, if its tails are short."""
        reach = np.array([-1, 1]) * tuning.OTHER_PEAK_REACH
        return [tuple((peak.position + peak.scale * reach).tolist()) for peak in self.peaks]

    def events(self, fit: ModelFit) -> Floats:
        """Return their events in each cell, from a fit whose last values are theirs."""
        return self(fit.values[-len(self.parameters) :])[0]


def with_other_peaks(channel: Channel, axis: Axis, least_z: float) -> tuple[Channel, OtherPeaks]:
    """Return the channel with every peak that it clearly needs beside its signal, and those peaks.

    Peaks are added one at a time, as long as each lowers the deviance by `least_z`².
    """
    signal = channel.signal
    assert signal is not None
    accepted = OtherPeaks(axis)
    fit = Model.of(channel).fit(ANY_AMOUNT)
    for _ in range(tuning.MOST_OTHER_PEAKS):
        candidate = _most_promising(fit, axis)
        if candidate is None:
            break
        proposed = replace(accepted, peaks=(*accepted.peaks, candidate))
        new_fit = None
        with suppress(FitError):
            # Its first guess may be far off, so the second fit starts around the first.
            for _ in range(2):
                extended = replace(channel, signal=replace(signal, beside=proposed))
                new_fit = Model.of(extended).fit(ANY_AMOUNT)
                proposed = proposed.as_fitted(new_fit)
        if new_fit is None or fit.deviance - new_fit.deviance < least_z**2:
            break
        if not proposed.are_plausible:
            break
        accepted, fit = proposed, new_fit
        start = fit.values[: len(channel.nuisances)]
        channel = replace(channel, signal=replace(signal, beside=accepted), start=start)
    return channel, accepted


def has_other_peak(model: Model, axis: Axis) -> bool:
    """Return whether the counts of a model's one channel show a peak beside its signal."""
    return _most_promising(model.best, axis) is not None


def _most_promising(fit: ModelFit, axis: Axis) -> _Peak | None:
    """Return a first guess at the clearest peak in a fit's residuals, or None if none counts.

    Gaussians of a few scales are tried at every fitted bin outside the signal's core.
    """
    fitted = fit.at.only
    used = fitted.channel.used
    low, high = axis.core
    places = np.flatnonzero(used & ((axis.centres < low) | (axis.centres > high)))
    scales_by_place = np.maximum(
        np.multiply.outer(tuning.OTHER_PEAK_SCALES, (high - low) / 2)[:, None],
        axis.lengths[places] / 2,
    )
    positions = np.tile(axis.centres[places], len(scales_by_place))
    scales = scales_by_place.ravel()
    shapes = axis.peaks(positions[:, None], scales[:, None], np.zeros(1), np.zeros(1)) * used

    noise = fitted.channel.counts.noise
    expected = np.maximum(noise.effective(fitted.expected), 0.1)
    z, plain_z = _score_tests(fit, expected, shapes)
    if not z.size or z.max() < tuning.OTHER_PEAK_FROM:
        return None
    # A large peak is wider than the skewed test takes it to be, and so is sought without that.
    best_test = np.argmax(np.where(z >= tuning.OTHER_PEAK_FROM, plain_z, -np.inf))
    best = np.unravel_index(best_test, z.shape)[1]
    units, amounts = _first_amounts(fitted, expected, shapes[best])
    return _Peak(positions[best], scales[best], np.full(2, _SHORT_TAIL), units, amounts)


def _score_tests(fit: ModelFit, expected: Floats, shapes: Floats) -> tuple[Floats, Floats]:
    """Test a fit's residuals for each of the shapes × bins, and return two significances.

    Both have a column for each shape. They have a row for a peak in each category alone, and a last
    for one that is shared out as the signal is. The score is Σ s (n - b) / b over the cells, for a
    peak s and the `expected` effective events b. The first significance allows for the score's
    skewness, and for what the fit's parameters absorb. The second is just score / √(Σ s² / b).
    """
    fitted = fit.at.only
    channel, precision = fitted.channel, fitted.channel.counts.precision
    assert channel.signal is not None
    unit = 1 if channel.signal.unit == "events" else fitted.background
    like_signal = (channel.signal.nominal * unit).sum(axis=1)
    shares = np.vstack([np.eye(len(like_signal)), like_signal / max(like_signal.sum(), 1e-300)])

    def moment(order: int) -> Floats:
        by_cell = precision**order * expected ** (1 - order)
        return shares**order @ by_cell @ (shapes**order).T + 1e-100

    variances = expected / precision**2
    score = shares @ ((channel.observed - fitted.expected) / variances) @ shapes.T
    second, third = moment(2), moment(3)
    overlaps = shares @ (fitted.slopes * fitted.expected / variances) @ shapes.T
    absorbed = np.einsum("pcs,pcs->cs", overlaps, np.tensordot(fit.covariance, overlaps, 1))
    variance = np.maximum(second - absorbed, 1e-4 * second)
    z = skewed_significance(score / np.sqrt(variance), third / second**1.5)
    return z, score / np.sqrt(second)


def _first_amounts(fitted: Prediction, expected: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """Return the `units` and `amounts` of a `_Peak` of this shape, by least squares."""
    observed = fitted.channel.observed
    projection = shape / (shape @ shape)
    excess = (observed - fitted.expected) @ projection
    background = expected @ projection
    of_cells = fitted.channel.counts.noise
    noise = np.sqrt(of_cells.variance(observed + 1 / of_cells.precision) @ np.square(projection))
    free = np.arange(len(excess))
    if len(free) > 1:
        # Each bin has a free factor, so only the contrast with the least raised category counts.
        least_raised = np.argmin((excess + 2 * noise) / background)
        free = np.delete(free, least_raised)
    return np.diag(noise)[free], np.maximum(excess / noise, 0)[free]
