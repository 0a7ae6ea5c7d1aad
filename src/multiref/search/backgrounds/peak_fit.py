"""The fit that measures an excess: its position, its width and its number of events.

A lopsided peak is fitted on a background, to the first mass of some events. A step is fitted too,
since a trigger or a cut may have made one, which a search would take for an excess.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import expit

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.region import Region
from multiref.search.stats.channel import Channel, Prediction
from multiref.search.stats.estimate import Estimate
from multiref.search.stats.fitter import FitError, lowest
from multiref.search.stats.model import Model, ModelFit
from multiref.search.stats.parameters import Kind, Parameter, shape_parameters
from multiref.search.stats.peak_shapes import log_full_width, lopsided_peak
from multiref.search.stats.polynomials import legendre, smooth_spectrum
from multiref.search.stats.signal import AMOUNT, Shape, Signal, differentiated

# Each of a region's bins is split into this many parts, since a peak may be narrower than a bin.
_SPLIT = 6
# The lower bound on a fitted peak's number of events.
_FEWEST_EVENTS = 0.1
# The fits end within this much of the least deviance.
_TOLERANCE = 1e-3
# The area of a peak whose height and scale are 1.
_AREA = 2.6
# Two tails that are nearly Gaussian, as the logarithms of their degrees of freedom.
_SHORT_TAILS = (4.5, 4.5)
# With this deviance in each cell, a fit without signal is no guide to one with it.
_POOR_FIT = 10
# After a cut: the share of a peak's events that pass, or of a step's height in those that fail.
_SHARED = Parameter("shared", Kind.SHAPE, 0.7, 0.5, 0, 1)
# The logarithm of a peak's full width at half its height, with its derivatives.
_LOG_WIDTH: Shape = differentiated(log_full_width)


@dataclass(frozen=True)
class PeakShape:
    """The peak that was fitted to an excess. Its lengths are in the unit of the first mass."""

    # Its events in the window and the sidebands, summed over the categories that were fitted.
    signal_events: Estimate
    # The mass at which it is highest.
    position: Estimate
    # The scale of Student's t, which would be the standard deviation if the tails were Gaussian.
    scale: float
    # The window, and as far beyond it as the peak's tails matter.
    reach: Window
    # A sentence on why it is no peak of the kind that was sought, if it is not.
    flaw: str | None
    # Whether a step or a kink describes the excess clearly better.
    is_step: bool = False
    # The full width at half its height, unless that is beyond what the fit allows.
    width: Estimate | None = None
    # What the fit expects in its own bins, unless it failed.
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


def _step_with_a_kink(offsets: Floats, values: Floats) -> Floats:
    """Return the log of the factor by which a step changes a spectrum, from its middle.

    `values` are the logarithm of its height, its position, the logarithm of the length over which
    it rises, and the change of the logarithm's slope across it.
    """
    log_height, position, log_length, kink = values
    distance = offsets - position
    return (log_height + kink * distance) * (expit(distance / np.exp(log_length)) - 0.5)


class _Spectrum:
    """A `channel` without signal, on which a peak or a step is fitted.

    The channel has one category, or the two that fail and pass a cut. Positions and lengths are in
    widths, from the window's centre. `nodes` has the points at which a shape is averaged, as bins ×
    points, and `offsets` their mean in each bin. `lengths` has the part of each bin that counts.
    `near` marks the bins of the window and its sidebands.
    """

    def __init__(self, channel: Channel, nodes: Floats, lengths: Floats, reach: float) -> None:
        """Take the bins within `reach` of the centre as `near`, and at least the nearest seven."""
        self.channel, self.nodes, self.lengths = channel, nodes, lengths
        self.offsets = nodes.mean(axis=1)
        self.near = np.abs(self.offsets) <= max(reach, *np.sort(np.abs(self.offsets))[:7])
        self._shared = (_SHARED,) if len(channel.observed) > 1 else ()

    def _in_bins(self, curve: Callable[[Floats, Floats], Floats], values: Floats) -> Floats:
        """Return the mean of a peak or a step in each bin, at these values of its parameters."""
        at_nodes = curve(self.nodes.ravel(), values[: len(tuning.PEAK)])
        return at_nodes.reshape(*at_nodes.shape[:-1], *self.nodes.shape).mean(axis=-1)

    def total(self, values: Floats) -> Floats:
        """Return the area of a peak of height 1, within the window and its sidebands."""
        return self._in_bins(lopsided_peak, values) @ (self.lengths * self.near) + 1e-100

    def _peak(self, values: Floats) -> Floats:
        """Return a peak's share in each cell, as sets of values × categories × bins."""
        peak = self._in_bins(lopsided_peak, values) * self.lengths / self.total(values)[:, None]
        return np.stack([peak * (1 - values[-1]), peak * values[-1]] if self._shared else [peak], 1)

    def _step(self, values: Floats) -> Floats:
        """Return the logarithm of a step's factor on each cell, in the same form as `_peak`."""
        step = self._in_bins(_step_with_a_kink, values) * self.near
        return np.stack([step * values[-1], step] if self._shared else [step], 1)

    def fit_peak(self, channel: Channel) -> ModelFit:
        """Fit a peak on this channel, which is the spectrum's in all or in some of its bins."""
        parameters = (*shape_parameters(tuning.PEAK), *self._shared)
        inside = np.abs(self.offsets) <= max(0.5, np.abs(self.offsets).min())
        smooth = Model.of(channel.in_bins(~inside)).null
        excesses = ((channel.observed - smooth.at.only.expected) * channel.used)[-1] * inside
        one = float(np.min(1 / channel.counts.precision))
        amount = max(excesses.sum(), one)
        centres = [parameter.centre for parameter in parameters]
        first_shapes = [centres]
        if Model.of(channel).null.deviance > _POOR_FIT * channel.observed.size:
            # From the usual start, a huge peak's tails would take the background's place.
            densities = excesses / np.maximum(self.lengths, 1e-9)
            position = self.offsets[densities.argmax()]
            scale = amount / max(_AREA * densities.max(), amount)
            first_shapes.append([position, np.log(scale), *_SHORT_TAILS, *centres[4:]])
        model = Model.of(channel.with_signal(Signal(differentiated(self._peak), parameters)))
        fit_from = partial(model.fit, (_FEWEST_EVENTS * one, np.inf), tolerance=_TOLERANCE)
        starts = [np.array([*smooth.values, amount, *shape]) for shape in first_shapes]
        return lowest(partial(fit_from, start) for start in starts)

    def fit_step(self, channel: Channel, side: int) -> ModelFit:
        """Fit a step, from a rise at the window's lower edge (`side` -1) or a fall at its upper."""
        parameters = (*shape_parameters(tuning.STEP), *self._shared)
        log_height = -side / 2
        position = side / 2
        others = [parameter.centre for parameter in parameters[2:]]
        # The amount is fixed at 1, since the step's height is a parameter of its shape.
        start = np.array([*Model.of(channel).null.values, 1, log_height, position, *others])
        signal = Signal(differentiated(self._step), parameters, "log")
        return Model.of(channel.with_signal(signal)).fit((1, 1), start, _TOLERANCE)

    def step_instead(self, peak: ModelFit) -> ModelFit | None:
        """Return a step's fit, if it describes the `near` bins clearly better than a peak does."""
        channel = self.channel.in_bins(self.near)
        peak = peak if self.near.all() else self.fit_peak(channel)
        steps = [self.fit_step(channel, side) for side in (-1, 1)]
        step = min(steps, key=lambda fit: float(fit.deviance))
        gain = max(float(Model.of(channel).null.deviance - peak.deviance), 0)
        margin = tuning.STEP_CLEARLY_BETTER + tuning.STEP_BETTER_BY_SHARE * gain
        return step if peak.deviance - step.deviance > margin else None


def fit_peak_to_masses(region: Region, mass: Floats) -> PeakShape:
    """Fit a peak on a smooth spectrum to these first masses, in finer bins than the region's."""
    edges, lengths, centres = region.finer_bins(_SPLIT)
    used = lengths > 0
    counts = np.histogram(mass, edges)[0][used]
    lengths = lengths[used] / region.width
    offsets = (centres[used] - region.centre) / region.width
    channel = smooth_spectrum(counts, lengths, legendre(offsets, 1))
    return _fitted_shape(region, _Spectrum(channel, offsets[:, None], lengths, reach=np.inf))


def fit_peak_on(region: Region, background: Channel, faked: float = 0) -> PeakShape:
    """Fit a peak on a channel without signal, in the region's own bins, however wide those are.

    `faked` is the standard deviation of the number of events that the background may fake. It is
    added in quadrature to the error of the peak's yield.
    """
    edges = (region.edges - region.centre) / region.width
    nodes = edges[:-1, None] + np.outer(np.diff(edges), np.arange(0.5, _SPLIT) / _SPLIT)
    lengths = region.lengths / region.width
    reach = region.settings.scan.sidebands + 0.5
    return _fitted_shape(region, _Spectrum(background, nodes, lengths, reach), faked)


def _fitted_shape(region: Region, spectrum: _Spectrum, faked: float = 0) -> PeakShape:
    """Fit a peak and a step, and describe the peak. If a fit fails, that is the peak's flaw."""
    try:
        fit = spectrum.fit_peak(spectrum.channel)
        step = spectrum.step_instead(fit)
    except FitError:
        return PeakShape(
            signal_events=Estimate.symmetric(0, np.inf),
            position=Estimate.symmetric(region.centre, region.width / 2),
            scale=region.width / 2,
            reach=region.window,
            flaw=f"The fit of the excess at {region.window} did not converge.",
        )
    # The shape's parameters follow the background's and the amount.
    places = len(spectrum.channel.nuisances) + 1 + np.arange(len(tuning.PEAK))
    flaw = _flaw(region, fit, step)
    position = _mass_at(region, fit["position"])
    n_events = Estimate.positive(float(fit[AMOUNT]), math.hypot(fit.error(AMOUNT), faked))
    return PeakShape(
        signal_events=n_events.times(region.unit),
        position=Estimate.symmetric(position, float(region.width * fit.error("position"))),
        scale=float(region.width * np.exp(fit["log_scale"])),
        reach=region.window if flaw else _reach(region, spectrum, fit, places),
        flaw=flaw,
        is_step=step is not None,
        width=_full_width(region, fit, places),
        fitted=fit.at.only,
    )


def _mass_at(region: Region, offset: Floats | float) -> float:
    """Return the mass that lies this many widths from the window's centre."""
    return float(region.centre + region.width * offset)


def _flaw(region: Region, peak: ModelFit, step: ModelFit | None) -> str | None:
    """Return why an excess is no peak of the kind that was sought, or None if it is one."""
    name = region.window.feature
    if step:
        position = _mass_at(region, step["position"])
        return f"The spectrum has a step or a kink near {name} = {position:.4g}."
    if np.exp(peak["log_scale"] - peak.error("log_scale")) > tuning.WIDEST_PEAK:
        position = _mass_at(region, peak["position"])
        return f"The excess near {name} = {position:.4g} is much wider than its window."
    return None


def _reach(region: Region, spectrum: _Spectrum, fit: ModelFit, places: Ints) -> Window:
    """Return the window, widened as far as the peak stands out from the background's noise.

    `places` says where the parameters of the peak's shape stand among the fit's.
    """
    shape = fit.values[places]
    used = spectrum.lengths > 0
    near = spectrum.offsets[spectrum.near]
    offsets = np.linspace(2 * near[0], 2 * near[-1], 400)
    noise = spectrum.channel.counts.noise
    densities = noise.variance(fit.at.only.background.sum(axis=0))[used] / spectrum.lengths[used]
    # The background's variance and the peak's events, in a bin of the usual length at each offset.
    per_width = tuning.BINS_PER_WIDTH
    variances = np.interp(offsets, spectrum.offsets[used], densities) / per_width
    errors = np.sqrt(variances + np.max(noise.precision) ** -2.0)
    peak = fit[AMOUNT] * lopsided_peak(offsets, shape) / spectrum.total(shape) / per_width
    filled = [-0.5, 0.5, *offsets[peak > tuning.NEGLIGIBLE_TAIL * errors]]
    low, high = _mass_at(region, min(filled)), _mass_at(region, max(filled))
    return Window(region.window.feature, low, high)


def _full_width(region: Region, fit: ModelFit, places: Ints) -> Estimate | None:
    """Return the peak's full width at half its height, or None if its scale is at a bound.

    `places` is as in `_reach`. The interval is symmetric in the logarithm.
    """
    narrowest, widest = tuning.PEAK["log_scale"][2:]
    if not narrowest + 0.01 < fit["log_scale"] < widest - 0.01:
        return None
    log_width, *slopes = _LOG_WIDTH(fit.values[places]).ravel()
    log_error = np.sqrt(slopes @ fit.covariance[np.ix_(places, places)] @ slopes)
    widths = region.width * np.exp(log_width + log_error * np.array([0, -1, 1]))
    value, low, high = widths.tolist()
    return Estimate(value, low, high)
