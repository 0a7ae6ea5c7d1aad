"""A peak on a smooth spectrum, fitted to the first mass of some events."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.region import Region
from multiref.search.inference.records import Estimate
from multiref.search.stats.backgrounds import legendre, spectrum_model
from multiref.search.stats.fitter import Fit, FitError, named
from multiref.search.stats.model import Prediction
from multiref.search.stats.peak_shapes import log_step, lopsided_peak
from multiref.search.stats.signal import AMOUNT, Signal, differentiated

_SPLIT, _FEWEST_EVENTS, _TOLERANCE = 6, 0.1, 1e-3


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


class _Spectrum:
    """Finer bins than the test's, at `offsets` window widths from the centre."""

    def __init__(self, region: Region, mass: Floats) -> None:
        edges, lengths, centres = region.finer_bins(_SPLIT)
        used = lengths > 0
        self.counts, self.lengths = np.histogram(mass, edges)[0][used], lengths[used] / region.width
        self.offsets = (centres[used] - region.centre) / region.width
        self.model = spectrum_model(self.counts, self.lengths, legendre(self.offsets, 1))

    def peak(self, values: Floats, at: Floats) -> Floats:
        """The density of one event in all."""
        total = lopsided_peak(self.offsets, values) @ self.lengths + 1e-100
        return lopsided_peak(at, values) / total[..., None]

    def fit_peak(self) -> Fit[Prediction]:
        own = named(tuning.PEAK)
        shape = differentiated(lambda values: self.peak(values, self.offsets) * self.lengths)
        inside = np.abs(self.offsets) <= 0.5
        smooth = self.model.in_bins(~inside).null
        excess = (self.counts - smooth.at.expected[0])[inside].sum()
        start = np.array([*smooth.values, max(excess, 1), *(each.centre for each in own)])
        model = self.model.with_signal(Signal(shape, own))
        return model.fit((_FEWEST_EVENTS, np.inf), start, _TOLERANCE)

    def fit_step(self, side: int) -> Fit[Prediction]:
        """From a start at one edge of the window."""
        own, shape = named(tuning.STEP), differentiated(partial(log_step, self.offsets))
        model = self.model.with_signal(Signal(shape, own, "log"))
        start = np.array([*self.model.null.values, 1, -side / 2, side / 2, own[2].centre, 0])
        return model.fit((1, 1), start, _TOLERANCE)


def fit_peak(region: Region, mass: Floats) -> PeakShape:
    spectrum, name = _Spectrum(region, mass), region.window.feature
    try:
        fit = spectrum.fit_peak()
        step = min(map(spectrum.fit_step, (-1, 1)), key=lambda each: float(each.deviance))
    except FitError:
        unknown = Estimate.symmetric(0, np.inf), Estimate.symmetric(region.centre, region.width / 2)
        failure = f"The fit of the excess at {region.window} did not converge."
        return PeakShape(*unknown, region.width / 2, region.window, failure)

    def in_units(offset: Floats | float) -> float:
        return float(region.centre + region.width * offset)

    flaw, position = None, in_units(fit["position"])
    if is_step := bool(fit.deviance - step.deviance > tuning.STEP_CLEARLY_BETTER):
        flaw = f"The spectrum has a step or a kink near {name} = {in_units(step['position']):.4g}."
    elif np.exp(fit["log_scale"] - fit.error("log_scale")) > tuning.WIDEST_PEAK:
        flaw = f"The excess near {name} = {position:.4g} is much wider than its window."

    offsets, per_width = spectrum.offsets, tuning.BINS_PER_WIDTH
    far = np.linspace(2 * offsets[0], 2 * offsets[-1], 400)
    background = np.interp(far, offsets, fit.at.background[0] / spectrum.lengths) / per_width
    tails = fit[AMOUNT] * spectrum.peak(fit.values[-len(tuning.PEAK) :], far) / per_width
    matters = [-0.5, 0.5, *far[tails > tuning.NEGLIGIBLE_TAIL * np.sqrt(background + 1)]]
    return PeakShape(
        Estimate.positive(float(fit[AMOUNT]), float(fit.error(AMOUNT))),
        Estimate.symmetric(position, float(region.width * fit.error("position"))),
        float(region.width * np.exp(fit["log_scale"])),
        region.window if flaw else Window(name, in_units(min(matters)), in_units(max(matters))),
        flaw,
        is_step,
    )
