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
from multiref.search.stats.channel import Channel
from multiref.search.stats.deviances import skewed_significance
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import ANY_AMOUNT, Model, ModelFit
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.peak_shapes import tailed_peak
from multiref.search.stats.signal import differentiated

_NODES = np.arange(-3.5, 4) / 8
_SHAPE = "position", "width", "lower_tail", "upper_tail"
_SHORT_TAIL = 0.05


class Axis(NamedTuple):
    """The centre and the length of the part of each bin that counts, and the signal's core."""

    centres: Floats
    lengths: Floats
    core: tuple[float, float]

    def peaks(self, position: Floats, scale: Floats, lower: Floats, upper: Floats) -> Floats:
        """Columns of values give rows of about each peak's share in each bin."""
        nodes = (self.centres[:, None] + np.outer(self.lengths, _NODES)).ravel()
        heights = tailed_peak((nodes - position) / scale, lower, upper) / scale
        means = heights.reshape(*heights.shape[:-1], -1, len(_NODES)).mean(axis=-1)
        return means * self.lengths / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class _Peak:
    position: float
    scale: float
    tails: Floats
    # A row for each category in which it is free, with the noise of the events that lie under it.
    units: Floats
    amounts: Floats


@dataclass(frozen=True)
class OtherPeaks:
    """Each has a free shape, and a free number of events in each category."""

    axis: Axis
    peaks: tuple[_Peak, ...] = ()

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        found = []
        for number, peak in enumerate(self.peaks, start=1):
            below, above = ((end - peak.position) / peak.scale for end in self.axis.core)
            # A peak in the signal's core is taken for the signal.
            moves = (-3, min(below, 3)) if below + above > 0 else (max(above, -3), 3)
            length = np.interp(peak.position, self.axis.centres, self.axis.lengths)
            narrowest = min(np.log(tuning.NARROWEST_OTHER_PEAK * length / peak.scale), 0)
            shape = [(0, 2, *moves), (0, 1, narrowest, 1.5)]
            shape += [(tail, *tuning.OTHER_PEAK_TAIL) for tail in peak.tails]
            own = dict(zip(_SHAPE, shape, strict=True))
            # No bound lies at a likely truth, where it would spoil the test's distribution.
            for at, events in zip(peak.units.argmax(axis=1), peak.amounts, strict=True):
                own[f"events_{at}"] = events, 30 + abs(events), -3, np.inf
            found += [
                Parameter(f"other_peak_{number}_{name}", Kind.OTHER_PEAK, *each)
                for name, each in own.items()
            ]
        return tuple(found)

    def __call__(self, values: Floats) -> Floats:
        tables, slopes = [], []
        for peak, own in zip(self.peaks, np.split(values, len(self.peaks)), strict=True):
            shape, *moves = differentiated(partial(self._shape, peak))(own[:4])
            events = own[4:] @ peak.units
            tables.append(np.outer(events, shape))
            slopes += [np.outer(events, move) for move in moves]
            slopes += [np.outer(row, shape) for row in peak.units]
        return np.array([sum(tables), *slopes])

    def _shape(self, peak: _Peak, values: Floats) -> Floats:
        shift, log_scale, *tails = values
        return self.axis.peaks(
            peak.position + peak.scale * shift, peak.scale * np.exp(log_scale), *tails
        )

    def as_fitted(self, fit: ModelFit) -> Self:
        """With their constraints centred on the fit, except for the tail that faces the signal.

        That tail can take the signal's events. Centred on its own fit it would keep them, and the
        limit would be too strong. So its centre is long only as far as the other tail is too.
        """
        own, peaks = np.split(fit.values[-len(self.parameters) :], len(self.peaks)), []
        for peak, values in zip(self.peaks, own, strict=True):
            position, scale = peak.position + peak.scale * values[0], peak.scale * np.exp(values[1])
            tails, facing = values[2:4].copy(), int(position < np.mean(self.axis.core))
            tails[facing] = max(tails.min(), _SHORT_TAIL)
            peaks.append(_Peak(position, scale, tails, peak.units, values[4:]))
        return replace(self, peaks=tuple(peaks))

    @property
    def positions(self) -> list[float]:
        return sorted(float(peak.position) for peak in self.peaks)

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """That each fills, if its tails are short."""
        reach = np.array([-1, 1]) * tuning.OTHER_PEAK_REACH
        return [tuple((p.position + p.scale * reach).tolist()) for p in self.peaks]


def with_other_peaks(channel: Channel, axis: Axis) -> tuple[Channel, OtherPeaks]:
    """The model with every peak that it clearly needs besides its signal, and those peaks."""
    signal, found = channel.signal, OtherPeaks(axis)
    assert signal is not None
    fit = Model.of(channel).fit(ANY_AMOUNT)
    for _ in range(tuning.MOST_OTHER_PEAKS):
        if (candidate := _most_promising(fit, axis)) is None:
            break
        better = None
        with suppress(FitError):
            more = replace(found, peaks=(*found.peaks, candidate))
            # Its first guess may be far off, so the second fit starts around the first.
            for _ in range(2):
                better = Model.of(replace(channel, signal=replace(signal, beside=more))).fit(
                    ANY_AMOUNT
                )
                more = more.as_fitted(better)
        if better is None or fit.deviance - better.deviance < tuning.OTHER_PEAK_FROM**2:
            break
        found, fit = more, better
        start = fit.values[: len(channel.nuisances)]
        channel = replace(channel, signal=replace(signal, beside=found), start=start)
    return channel, found


def has_other_peak(model: Model, axis: Axis) -> bool:
    """Return whether the counts of a model's one channel show a peak beside its signal."""
    return _most_promising(model.best, axis) is not None


def _most_promising(fit: ModelFit, axis: Axis) -> _Peak | None:
    """By a score test of Gaussians in one category, or shared out as the signal is."""
    fitted, (low, high) = fit.at.only, axis.core
    channel = fitted.channel
    assert channel.signal is not None
    places = np.flatnonzero(channel.used & ((axis.centres < low) | (axis.centres > high)))
    scales = np.maximum(
        np.multiply.outer(tuning.OTHER_PEAK_SCALES, (high - low) / 2)[:, None],
        axis.lengths[places] / 2,
    )
    positions, scales = np.tile(axis.centres[places], len(scales)), scales.ravel()
    shapes = (
        axis.peaks(positions[:, None], scales[:, None], np.zeros(1), np.zeros(1)) * channel.used
    )
    unit = 1 if channel.signal.unit == "events" else fitted.background
    like_signal = (channel.signal.nominal * unit).sum(axis=1)
    shares = np.vstack([np.eye(len(like_signal)), like_signal / max(like_signal.sum(), 1e-300)])

    expected = np.maximum(fitted.expected, 0.1)
    score = shares @ ((channel.observed - fitted.expected) / expected) @ shapes.T
    second, third = (shares**k @ expected ** (1 - k) @ (shapes**k).T + 1e-100 for k in (2, 3))
    shared = shares @ (fitted.slopes * fitted.expected / expected) @ shapes.T
    absorbed = np.einsum("pcs,pcs->cs", shared, np.tensordot(fit.covariance, shared, 1))
    variance = np.maximum(second - absorbed, 1e-4 * second)
    z = skewed_significance(score / np.sqrt(variance), third / second**1.5)
    if not z.size or z.max() < tuning.OTHER_PEAK_FROM:
        return None
    # A large peak is wider than the skewed test takes it to be, and so is sought without that.
    best = np.argmax(np.where(z >= tuning.OTHER_PEAK_FROM, score / np.sqrt(second), -np.inf))
    at = np.unravel_index(best, z.shape)[1]
    shape = shapes[at] / (shapes[at] @ shapes[at])
    excess, background = (channel.observed - fitted.expected) @ shape, expected @ shape
    noise = np.sqrt((channel.observed + 1) @ np.square(shape))
    free = np.arange(len(excess))
    if len(free) > 1:
        # Each bin has a free factor, so only the contrast with the least raised category counts.
        least = np.argmin((excess + 2 * noise) / background)
        free = np.delete(free, least)
    amounts = np.maximum(excess / noise, 0)[free]
    return _Peak(positions[at], scales[at], np.full(2, _SHORT_TAIL), np.diag(noise)[free], amounts)
