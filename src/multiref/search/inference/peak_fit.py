"""A peak on a smooth spectrum, fitted to the first mass of some events."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.region import Region
from multiref.search.inference.records import Estimate
from multiref.search.stats.backgrounds import legendre, spectrum_model
from multiref.search.stats.fitter import Fit, FitError, Parameter, lowest, named
from multiref.search.stats.mixture import Mixture
from multiref.search.stats.model import BinnedModel, Prediction
from multiref.search.stats.peak_shapes import log_full_width, log_step, lopsided_peak
from multiref.search.stats.signal import AMOUNT, Shape, Signal, differentiated

_SPLIT, _FEWEST_EVENTS, _TOLERANCE = 6, 0.1, 1e-3
# The area of a peak whose height and scale are 1, and two tails that are nearly Gaussian.
_AREA, _SHORT = 2.6, (4.5, 4.5)
# After a cut: the share of a peak's events that pass, or of a step's height in those that fail.
_SHARED = Parameter("shared", 0.7, 0.5, 0, 1)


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


class _Spectrum:
    """A model without signal. `nodes` is bins × points in each, in widths from the centre."""

    def __init__(self, model: BinnedModel, nodes: Floats, lengths: Floats, reach: float) -> None:
        self.model, self.nodes, self.lengths = model, nodes, lengths
        self.offsets = nodes.mean(axis=1)
        self.near = np.abs(self.offsets) <= max(reach, *np.sort(np.abs(self.offsets))[:7])
        self._shared = (_SHARED,) * (len(model.counts) - 1)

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

    def fit_peak(self, model: BinnedModel) -> Fit[Prediction]:
        own = (*named(tuning.PEAK), *self._shared)
        inside = np.abs(self.offsets) <= max(0.5, np.abs(self.offsets).min())
        smooth = model.in_bins(~inside).null
        excesses = ((model.counts - smooth.at.expected) * model.used)[-1] * inside
        amount, centres = max(excesses.sum(), 1), [each.centre for each in own]
        starts = [centres]
        if model.is_poor(model.null):
            # From the usual start, a huge peak's tails would take the background's place.
            densities = excesses / np.maximum(self.lengths, 1e-9)
            scale = amount / max(_AREA * densities.max(), amount)
            starts.append([self.offsets[densities.argmax()], np.log(scale), *_SHORT, *centres[4:]])
        model = model.with_signal(Signal(differentiated(self._peak), own))
        fit = partial(model.fit, (_FEWEST_EVENTS, np.inf), tolerance=_TOLERANCE)
        return lowest(partial(fit, np.array([*smooth.values, amount, *each])) for each in starts)

    def fit_step(self, model: BinnedModel, side: int) -> Fit[Prediction]:
        """From a start at one edge of the window."""
        own = (*named(tuning.STEP), *self._shared)
        start = np.array([*model.null.values, 1, -side / 2, side / 2, *(p.centre for p in own[2:])])
        signal = Signal(differentiated(self._step), own, "log")
        return model.with_signal(signal).fit((1, 1), start, _TOLERANCE)

    def step_instead(self, peak: Fit[Prediction]) -> Fit[Prediction] | None:
        """A step, if that describes the window and its sidebands clearly better than a peak."""
        model = self.model.in_bins(self.near)
        peak = peak if self.near.all() else self.fit_peak(model)
        step = min(
            (self.fit_step(model, side) for side in (-1, 1)), key=lambda f: float(f.deviance)
        )
        gain = max(float(model.null.deviance - peak.deviance), 0)
        margin = tuning.STEP_CLEARLY_BETTER + tuning.STEP_BETTER_BY_SHARE * gain
        return step if peak.deviance - step.deviance > margin else None


def fit_peak(region: Region, mass: Floats) -> PeakShape:
    """To these masses, in finer bins than the test's."""
    edges, lengths, centres = region.finer_bins(_SPLIT)
    used = lengths > 0
    counts, lengths = np.histogram(mass, edges)[0][used], lengths[used] / region.width
    offsets = (centres[used] - region.centre) / region.width
    model = spectrum_model(counts, lengths, legendre(offsets, 1))
    return _described(region, _Spectrum(model, offsets[:, None], lengths, np.inf))


def fit_peak_on(region: Region, background: BinnedModel, faked: float = 0) -> PeakShape:
    """On a model in the region's own bins, however wide those are. It may fake so many events."""
    edges = (region.edges - region.centre) / region.width
    nodes = edges[:-1, None] + np.outer(np.diff(edges), np.arange(0.5, _SPLIT) / _SPLIT)
    lengths, reach = region.lengths / region.width, region.settings.sidebands + 0.5
    return _described(region, _Spectrum(background, nodes, lengths, reach), faked)


def fit_peak_over(region: Region, own: Mixture) -> PeakShape:
    """On the simulations' prediction of one category, with what they leave uncertain."""
    model = own.model(Signal.fixed(region.peak))
    assert model.signal is not None
    return fit_peak_on(
        region, replace(model, signal=None), math.hypot(*model.signal.faked.values())
    )


def _described(region: Region, spectrum: _Spectrum, faked: float = 0) -> PeakShape:
    name = region.window.feature
    try:
        fit = spectrum.fit_peak(spectrum.model)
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

    own = len(spectrum.model.nuisances) + 1 + np.arange(len(tuning.PEAK))
    shape, used, per_width = fit.values[own], spectrum.lengths > 0, tuning.BINS_PER_WIDTH
    near = spectrum.offsets[spectrum.near]
    far = np.linspace(2 * near[0], 2 * near[-1], 400)
    densities = fit.at.background.sum(axis=0)[used] / spectrum.lengths[used]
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
        fit.at,
    )


_LOG_WIDTH: Shape = differentiated(log_full_width)
