"""A peak on a smooth spectrum, fitted to the first mass of some events."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.region import Region
from multiref.search.stats.channel import Channel, Prediction
from multiref.search.stats.estimate import Estimate
from multiref.search.stats.fitter import FitError, lowest
from multiref.search.stats.model import Model, ModelFit
from multiref.search.stats.parameters import Kind, Parameter, shape_parameters
from multiref.search.stats.peak_shapes import log_full_width, log_step, lopsided_peak
from multiref.search.stats.polynomials import legendre, smooth_spectrum
from multiref.search.stats.signal import AMOUNT, Shape, Signal, differentiated

_SPLIT, _FEWEST_EVENTS, _TOLERANCE = 6, 0.1, 1e-3
# The area of a peak whose height and scale are 1, and two tails that are nearly Gaussian.
_AREA, _SHORT = 2.6, (4.5, 4.5)
# With this deviance in each cell, a fit without signal is no guide to one with it.
_POOR_FIT = 10
# After a cut: the share of a peak's events that pass, or of a step's height in those that fail.
_SHARED = Parameter("shared", Kind.SHAPE, 0.7, 0.5, 0, 1)


@dataclass(frozen=True)
class PeakShape:
    signal_events: Estimate
    position: Estimate
    scale: float
    # The window, and as far beyond it as the peak's tails matter.
    reach: Window
    # Why it is no peak of the kind that was sought, if it is not.
    flaw: str | None
    is_step: bool = False
    # The full width at half its height, unless that is beyond what the fit allows.
    width: Estimate | None = None
    fitted: Prediction | None = field(default=None, compare=False)


@dataclass(frozen=True)
class FittedPeak:
    """What a background has made of one excess."""

    shape: PeakShape
    # The range that the excess fills, in the selected events or in all.
    reach: Window
    # Whether the uncut spectrum shows it too, so that no selection can have made it.
    is_plain: bool
    # Whether the shape's yield counts all of the signal's events, and not just the selected ones.
    counts_all_events: bool


class _Spectrum:
    """A model without signal. `nodes` is bins × points in each, in widths from the centre."""

    def __init__(self, channel: Channel, nodes: Floats, lengths: Floats, reach: float) -> None:
        self.channel, self.nodes, self.lengths = channel, nodes, lengths
        self.offsets = nodes.mean(axis=1)
        self.near = np.abs(self.offsets) <= max(reach, *np.sort(np.abs(self.offsets))[:7])
        self._shared = (_SHARED,) * (len(channel.observed) - 1)

    def _in_bins(self, curve: Callable[[Floats, Floats], Floats], values: Floats) -> Floats:
        at_nodes = curve(self.nodes.ravel(), values[: len(tuning.PEAK)])
        return at_nodes.reshape(*at_nodes.shape[:-1], *self.nodes.shape).mean(axis=-1)

    def total(self, values: Floats) -> Floats:
        """Of a peak of height 1, within the window and its sidebands."""
        return self._in_bins(lopsided_peak, values) @ (self.lengths * self.near) + 1e-100

    def _peak(self, values: Floats) -> Floats:
        peak = self._in_bins(lopsided_peak, values) * self.lengths / self.total(values)[:, None]
        return np.stack([peak * (1 - values[-1]), peak * values[-1]] if self._shared else [peak], 1)

    def _step(self, values: Floats) -> Floats:
        step = self._in_bins(log_step, values) * self.near
        return np.stack([step * values[-1], step] if self._shared else [step], 1)

    def fit_peak(self, channel: Channel) -> ModelFit:
        own = (*shape_parameters(tuning.PEAK), *self._shared)
        inside = np.abs(self.offsets) <= max(0.5, np.abs(self.offsets).min())
        smooth = Model.of(channel.in_bins(~inside)).null
        excesses = ((channel.observed - smooth.at.only.expected) * channel.used)[-1] * inside
        amount, centres = max(excesses.sum(), 1), [each.centre for each in own]
        starts = [centres]
        if Model.of(channel).null.deviance > _POOR_FIT * channel.observed.size:
            # From the usual start, a huge peak's tails would take the background's place.
            densities = excesses / np.maximum(self.lengths, 1e-9)
            scale = amount / max(_AREA * densities.max(), amount)
            starts.append([self.offsets[densities.argmax()], np.log(scale), *_SHORT, *centres[4:]])
        model = Model.of(channel.with_signal(Signal(differentiated(self._peak), own)))
        fit = partial(model.fit, (_FEWEST_EVENTS, np.inf), tolerance=_TOLERANCE)
        return lowest(partial(fit, np.array([*smooth.values, amount, *each])) for each in starts)

    def fit_step(self, channel: Channel, side: int) -> ModelFit:
        """From a start at one edge of the window."""
        own = (*shape_parameters(tuning.STEP), *self._shared)
        start = np.array(
            [*Model.of(channel).null.values, 1, -side / 2, side / 2, *(p.centre for p in own[2:])]
        )
        signal = Signal(differentiated(self._step), own, "log")
        return Model.of(channel.with_signal(signal)).fit((1, 1), start, _TOLERANCE)

    def step_instead(self, peak: ModelFit) -> ModelFit | None:
        """A step, if that describes the window and its sidebands clearly better than a peak."""
        channel = self.channel.in_bins(self.near)
        peak = peak if self.near.all() else self.fit_peak(channel)
        step = min(
            (self.fit_step(channel, side) for side in (-1, 1)), key=lambda f: float(f.deviance)
        )
        gain = max(float(Model.of(channel).null.deviance - peak.deviance), 0)
        margin = tuning.STEP_CLEARLY_BETTER + tuning.STEP_BETTER_BY_SHARE * gain
        return step if peak.deviance - step.deviance > margin else None


def fit_peak(region: Region, mass: Floats) -> PeakShape:
    """To these masses, in finer bins than the test's."""
    edges, lengths, centres = region.finer_bins(_SPLIT)
    used = lengths > 0
    counts, lengths = np.histogram(mass, edges)[0][used], lengths[used] / region.width
    offsets = (centres[used] - region.centre) / region.width
    channel = smooth_spectrum(counts, lengths, legendre(offsets, 1))
    return _described(region, _Spectrum(channel, offsets[:, None], lengths, np.inf))


def fit_peak_on(region: Region, background: Channel, faked: float = 0) -> PeakShape:
    """On a model in the region's own bins, however wide those are. It may fake so many events."""
    edges = (region.edges - region.centre) / region.width
    nodes = edges[:-1, None] + np.outer(np.diff(edges), np.arange(0.5, _SPLIT) / _SPLIT)
    lengths, reach = region.lengths / region.width, region.settings.scan.sidebands + 0.5
    return _described(region, _Spectrum(background, nodes, lengths, reach), faked)


def _described(region: Region, spectrum: _Spectrum, faked: float = 0) -> PeakShape:
    name = region.window.feature
    try:
        fit = spectrum.fit_peak(spectrum.channel)
        step = spectrum.step_instead(fit)
    except FitError:
        unknown = Estimate.symmetric(0, np.inf), Estimate.symmetric(region.centre, region.width / 2)
        failure = f"The fit of the excess at {region.window} did not converge."
        return PeakShape(*unknown, region.width / 2, region.window, failure)

    def in_units(offset: Floats | float) -> float:
        return float(region.centre + region.width * offset)

    flaw, position = None, in_units(fit["position"])
    if step:
        flaw = f"The spectrum has a step or a kink near {name} = {in_units(step['position']):.4g}."
    elif np.exp(fit["log_scale"] - fit.error("log_scale")) > tuning.WIDEST_PEAK:
        flaw = f"The excess near {name} = {position:.4g} is much wider than its window."

    own = len(spectrum.channel.nuisances) + 1 + np.arange(len(tuning.PEAK))
    shape, used, per_width = fit.values[own], spectrum.lengths > 0, tuning.BINS_PER_WIDTH
    near = spectrum.offsets[spectrum.near]
    far = np.linspace(2 * near[0], 2 * near[-1], 400)
    densities = fit.at.only.background.sum(axis=0)[used] / spectrum.lengths[used]
    background = np.interp(far, spectrum.offsets[used], densities) / per_width
    tails = fit[AMOUNT] * lopsided_peak(far, shape) / spectrum.total(shape) / per_width
    matters = [-0.5, 0.5, *far[tails > tuning.NEGLIGIBLE_TAIL * np.sqrt(background + 1)]]
    narrowest, widest = tuning.PEAK["log_scale"][2:]
    is_measured = narrowest + 0.01 < fit["log_scale"] < widest - 0.01
    log_width, *slopes = _LOG_WIDTH(shape).ravel()
    spread = np.sqrt(slopes @ fit.covariance[np.ix_(own, own)] @ slopes) * np.array([0, -1, 1])
    return PeakShape(
        Estimate.positive(float(fit[AMOUNT]), math.hypot(fit.error(AMOUNT), faked)),
        Estimate.symmetric(position, float(region.width * fit.error("position"))),
        float(region.width * np.exp(fit["log_scale"])),
        region.window if flaw else Window(name, in_units(min(matters)), in_units(max(matters))),
        flaw,
        step is not None,
        Estimate(*(region.width * np.exp(log_width + spread)).tolist()) if is_measured else None,
        fit.at.only,
    )


_LOG_WIDTH: Shape = differentiated(log_full_width)
