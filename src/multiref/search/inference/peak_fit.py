"""A peak on a smooth spectrum, fitted to the first mass of some events."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, xlogy

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.region import Region
from multiref.search.inference.records import Estimate
from multiref.search.stats.background import STRONG_BENDS, legendre
from multiref.search.stats.weighted_test import PEAK_SCALE

_SPLIT = 6
# Each parameter's mean, constraint and bounds. Positions and scales are in window widths.
_PEAK = np.array(
    [
        [0, 100, -2, 25],  # The logarithm of the yield.
        [0, 0.5, -1, 1],
        [np.log(PEAK_SCALE), 0.5, np.log(0.03), 0],
        [np.log(6), 0.9, 0, 5],  # The logarithm of the lower tail's degrees of freedom.
        [np.log(6), 0.9, 0, 5],
    ]
)
# The logarithm of its height, its position, the logarithm of its length, and the change of slope.
_STEP = np.array([[0, 10, -20, 20], [0, 1.5, -2, 2], [-2.3, 1, -4.6, 0], [0, 1, -5, 5]])
_SMOOTH = np.array([[0, width, -np.inf, np.inf] for width in STRONG_BENDS])
# A tail is left out where it adds more than this many standard deviations to a bin.
_NEGLIGIBLE = 0.5
# By how much in deviance a step must beat the peak, and the scale of the widest peak.
_CLEARLY_BETTER, _WIDEST = 8.0, 0.65


@dataclass(frozen=True)
class PeakShape:
    signal_events: Estimate
    position: Estimate
    scale: float
    # The window, and as far beyond it as the peak's tails matter.
    reach: Window
    # Why it is no peak of the kind that was sought, if it is not.
    flaw: str | None
    is_step: bool


class _Spectrum:
    """Finer bins than the test's, at `offsets` window widths from the centre."""

    def __init__(self, region: Region, mass: Floats) -> None:
        edges = np.linspace(region.edges[0], region.edges[-1], _SPLIT * len(region.totals) + 1)
        lengths, centres = region.sample.coverage(edges)
        used = lengths > 0
        self.counts, self.lengths = np.histogram(mass, edges)[0][used], lengths[used] / region.width
        self.offsets = (centres[used] - region.centre) / region.width
        self._design = legendre(self.offsets, 1)
        outside = np.abs(self.offsets) > 0.5
        self.level = (self.counts[outside].sum() + 1) / max(self.lengths[outside].sum(), 1e-9)

    def smooth(self, parameters: Floats) -> Floats:
        return np.exp(np.minimum(self._design @ parameters[-len(_SMOOTH) :], 40))

    def peak(self, parameters: Floats, at: Floats) -> Floats:
        """Student's t, with a tail of its own on each side."""

        def shape(at: Floats) -> Floats:
            distance = (at - parameters[1]) / np.exp(parameters[2])
            freedom = np.exp(np.where(distance < 0, parameters[3], parameters[4]))
            return (1 + distance**2 / freedom) ** (-(freedom + 1) / 2)

        return np.exp(parameters[0]) * shape(at) / (shape(self.offsets) @ self.lengths + 1e-100)

    def with_peak(self, parameters: Floats) -> Floats:
        return self.smooth(parameters) + self.peak(parameters, self.offsets)

    def with_step(self, parameters: Floats) -> Floats:
        distance = self.offsets - parameters[1]
        rise = expit(distance / np.exp(parameters[2])) - 0.5
        return self.smooth(parameters) * np.exp((parameters[0] + parameters[3] * distance) * rise)

    def fit(self, density: Callable[[Floats], Floats], own: Floats, start: list[float]) -> Any:
        # Imported here: only a search that finds something waits for it.
        from scipy.optimize import least_squares

        means, widths, *bounds = np.vstack([own, _SMOOTH]).T

        def residuals(parameters: Floats) -> Floats:
            counts, expected = self.counts, density(parameters) * self.lengths + 1e-12
            deviance = 2 * (xlogy(counts, counts / expected) - counts + expected)
            misfit = np.sign(expected - counts) * np.sqrt(np.maximum(deviance, 0))
            return np.append(misfit, (parameters - means) / widths)

        first = means.copy()
        first[: len(start)], first[len(own)] = start, np.log(self.level)
        return least_squares(residuals, first, bounds=bounds, x_scale="jac", max_nfev=100)


def fit_peak(region: Region, mass: Floats) -> PeakShape:
    spectrum = _Spectrum(region, mass)
    offsets, inside = spectrum.offsets, np.abs(spectrum.offsets) <= 0.5
    excess = (spectrum.counts - spectrum.level * spectrum.lengths)[inside].sum()
    fit = spectrum.fit(spectrum.with_peak, _PEAK, [np.log(max(excess, spectrum.level**0.5, 1))])
    errors = np.sqrt(np.linalg.pinv(fit.jac.T @ fit.jac, hermitian=True).diagonal())

    def in_units(offset: float) -> float:
        return float(region.centre + region.width * offset)

    name, flaw = region.window.feature, None
    steps = (spectrum.fit(spectrum.with_step, _STEP, [-side / 2, side / 2]) for side in (-1, 1))
    step = min(steps, key=lambda each: each.cost)
    if is_step := bool(2 * (fit.cost - step.cost) > _CLEARLY_BETTER):
        flaw = f"The spectrum has a step or a kink near {name} = {in_units(step.x[1]):.4g}."
    elif np.exp(fit.x[2] - errors[2]) > _WIDEST:
        flaw = f"The excess near {name} = {in_units(fit.x[1]):.4g} is much wider than its window."

    far = np.linspace(2 * offsets[0], 2 * offsets[-1], 400)
    noise = np.sqrt(np.interp(far, offsets, spectrum.smooth(fit.x)) / tuning.BINS_PER_WIDTH + 1)
    matters = [
        -0.5,
        0.5,
        *far[spectrum.peak(fit.x, far) / tuning.BINS_PER_WIDTH > _NEGLIGIBLE * noise],
    ]
    return PeakShape(
        Estimate.positive(np.exp(fit.x[0]), np.exp(fit.x[0]) * errors[0]),
        Estimate.symmetric(in_units(fit.x[1]), region.width * errors[1]),
        float(region.width * np.exp(fit.x[2])),
        region.window if flaw else Window(name, in_units(min(matters)), in_units(max(matters))),
        flaw,
        is_step,
    )
