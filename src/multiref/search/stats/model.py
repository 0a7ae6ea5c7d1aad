"""The binned model: Poisson counts in categories × bins of the first mass.

Discovery, limits, the control, the checks and the export all ask this one model. A cell expects

    exp(offset + Σ θ · design)

events of background, where the θ are named nuisance parameters. A search's signal multiplies that,
since it is known only as a contrast. A limit's signal adds a number of events.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Self

import numpy as np
from scipy.special import xlogy

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.stats.bias import Bias
from multiref.search.stats.fitter import Fit, Parameter, minimise, root_of
from multiref.search.stats.signal import AMOUNT, Signal

_LARGEST_LOG, _TINY = 150, 1e-200
# A significance under which the amount is in proportion to it.
_LINEAR_BELOW = 0.1


@dataclass(frozen=True)
class BinnedModel:
    # Categories × bins. Further axes in front stand for as many separate models.
    counts: Floats
    # The bins that are fitted. The others are only predicted.
    used: Bools
    offset: Floats
    # The background's nuisance parameters, each with a table of categories × bins.
    nuisances: tuple[Parameter, ...]
    design: Floats
    # Whether each bin also has a free factor. Its best value makes the bin's sum the observed one.
    free_bins: bool = False
    signal: Signal | None = None
    # Where all constraints are centred, if not where their parameters say.
    centres: Floats | None = None
    # What is taken off a positive significance, since few events make the asymptotic one too high.
    correction: float = 0.0
    # Where fits start the first parameters, if not at their constraints' centres.
    start: Floats | None = None

    def with_counts(self, counts: Floats | Ints) -> Self:
        return replace(self, counts=counts.astype(np.float64))

    def with_nuisances(self, nuisances: Sequence[Parameter], design: Floats) -> Self:
        more = np.concatenate([self.design, design])
        return replace(self, nuisances=(*self.nuisances, *nuisances), design=more)

    def with_bends(
        self, strengths: Floats, shapes: Floats, widths: Sequence[float], name: str = "bend"
    ) -> Self:
        """Smooth changes along the mass: `shapes` is bins × bends, `strengths` one per category."""
        bends = [Parameter(f"{name}_{at}", 0, width) for at, width in enumerate(widths, start=1)]
        return self.with_nuisances(bends, shapes.T[:, None, :] * strengths[:, None])

    def with_bin_factors(self) -> Self:
        """The same model, with the bins' free factors as ordinary nuisance parameters."""
        if not self.free_bins:
            return self
        totals = self.counts.sum(axis=0)
        used, offset = self.used & (totals > 0), self.offset + np.log(totals + _TINY)
        design = np.eye(len(used))[used, None].repeat(len(self.counts), axis=1)
        model = replace(self, used=used, offset=offset, free_bins=False)
        return model.with_nuisances([Parameter(f"bin_{at}") for at in np.flatnonzero(used)], design)

    def with_signal(self, signal: Signal) -> Self:
        # A number of events, unlike a relative rise, does not scale with its bin's factor.
        return replace(self.with_bin_factors() if signal.unit == "events" else self, signal=signal)

    def with_box(self, bins: Bools) -> Self:
        """With a signal that raises the last category alike in each of these bins."""
        table = np.outer(np.eye(self.counts.shape[-2])[-1], bins)
        return self.with_signal(Signal.fixed(table, "log"))

    def in_bins(self, bins: Bools) -> Self:
        return replace(self, used=self.used & bins)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The background's, then the amount of signal, then the signal's nuisance parameters."""
        own = (*self.nuisances, *(self.signal.parameters if self.signal else ()))
        if self.centres is None:
            return own
        pairs = zip(own, self.centres.tolist(), strict=True)
        return tuple(p._replace(centre=centre) for p, centre in pairs)

    @property
    def first_values(self) -> Floats:
        centres = [parameter.centre for parameter in self.parameters]
        given = np.zeros(0) if self.start is None else self.start
        return np.array([*given, *centres[len(given) :]])

    def fit(
        self, amounts: tuple[float, float], start: Floats | None = None, tolerance: float = 1e-4
    ) -> Fit["Prediction"]:
        """With the amount of signal between these bounds."""
        (low, high), own = amounts, self.parameters
        parameters = [p._replace(low=low, high=high) if p.name == AMOUNT else p for p in own]
        if start is None:
            start = np.tile(self.first_values, (*self.counts.shape[:-2], 1))
        # Of a copy: a cached fit that held its own model would outlive it.
        return minimise(partial(Prediction, replace(self)), parameters, start, tolerance)

    @cached_property
    def null(self) -> Fit["Prediction"]:
        """The fit without signal."""
        return self.fit((0, 0))

    @cached_property
    def best(self) -> Fit["Prediction"]:
        return self.fit((-np.inf, np.inf), self.null.values)

    def is_poor(self, fit: Fit["Prediction"]) -> bool:
        """Whether a fit is so far from the counts that it may be no more than a local minimum."""
        return bool(fit.deviance > 10 * self.counts.size)

    def significance(self) -> Floats:
        """The signed root of q₀ (Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727, eq. 12)."""
        ratio = np.maximum(self.null.deviance - self.best.deviance, 0)
        root = np.sign(self.best[AMOUNT]) * np.sqrt(ratio)
        return root - np.clip(root, 0, self.correction)

    @cached_property
    def covariances(self) -> Floats:
        """Of each parameter with the amount of signal, around no signal."""
        return np.linalg.inv(self.null.information)[..., len(self.nuisances)]

    @property
    def error(self) -> Floats:
        """The standard deviation of the fitted amount, if there is no signal."""
        return np.sqrt(np.abs(self.covariances[..., len(self.nuisances)]))

    @property
    def influence(self) -> Floats:
        """How far one more event in each cell moves the fitted amount, around no signal."""
        return np.einsum("...p,...pcb->...cb", self.covariances, self.null.at.slopes)

    def expectation(self, groups: Bools) -> tuple[Floats, Floats]:
        """The last category's background in each group of bins, and its standard deviation."""
        fit = self.null
        expected = fit.at.expected[..., -1, :]
        slopes = (expected[..., None, :] * fit.at.slopes[..., -1, :]) @ groups.T
        return expected @ groups.T, np.sqrt(((fit.covariance @ slopes) * slopes).sum(axis=-2))

    def asimov(self, values: Floats) -> Self:
        """With the data that these values predict exactly, also for the constraints."""
        return replace(self, counts=Prediction(self, values).expected, centres=values, start=None)

    def linear(self) -> Self:
        """With a signal that adds, and is the fitted one at an amount of 1.

        If less is fitted, one standard deviation takes its place.
        """
        if not self.signal or self.signal.unit != "log":
            return self
        amount = max(float(self.best[AMOUNT]), float(self.error))
        shares = np.expm1(np.minimum(amount * self.signal.nominal, 30))
        faked = {name: size / amount for name, size in self.signal.faked.items()}
        return self.with_signal(replace(Signal.fixed(shares, "share"), faked=faked))

    def settled(self) -> Self:
        """With the signal's shape as fitted, and the correction for few events.

        That is Barndorff-Nielsen's r*, within limits, since its expansion fails if a fit runs away.
        """
        root, correction = float(self.significance()), 0.0
        if root > tuning.CORRECTED_FROM:
            others = np.arange(len(self.parameters)) != len(self.nuisances)
            curvatures = self.best.information, self.null.information[others][:, others]
            volume = np.subtract(*(np.linalg.slogdet(each)[1] for each in curvatures))
            correction = -(np.log(self.best[AMOUNT] / root) + volume / 2) / root
        return replace(self.linear(), correction=np.clip(correction, 0, tuning.LARGEST_CORRECTION))

    def bias_shown_by(self, control: Self, size_ratio: float) -> Bias:
        """`control` is the same test of events without signal, which are so many times fewer.

        A bias is a share of the background. Its significance so grows as the root of the number of
        events, less what the background's freedom takes.
        """
        error = float(np.sqrt(size_ratio) * control._dilution / self._dilution)
        return Bias(float(control.significance()) * error, error)

    @property
    def _dilution(self) -> Floats:
        at = len(self.nuisances)
        return self.error * np.sqrt(self.null.information[at, at])

    def allowing_for(self, bias: Bias) -> Self:
        """With a spurious signal: the amount that would alone have the bias's significance."""
        if not bias.error:
            return self
        model = self.linear()
        assert model.signal is not None

        @cache
        def significance(amount: float) -> float:
            values = model.best.values.copy()
            values[len(model.nuisances)] = amount
            # A few events cannot be so significant, whatever their share.
            is_all = model.free_bins and amount > 1e4
            return np.inf if is_all else float(model.asimov(values).significance())

        def amount(z: float) -> float:
            if z < _LINEAR_BELOW:
                return z * float(model.error)
            return root_of(lambda each: min(significance(each) - z, z), z * float(model.error))

        # With few events, an excess also widens the error with which it is measured.
        excess = max(bias.value, 0)
        error = max(amount(excess + bias.error) - amount(excess), bias.error * float(model.error))
        return replace(model, signal=replace(model.signal, bias=amount(bias.value), spurious=error))


class Prediction:
    """A model at some values of its parameters."""

    def __init__(self, model: BinnedModel, values: Floats) -> None:
        self.model, size = model, len(model.nuisances)
        self._unit = model.signal and model.signal.unit
        bent = values[..., :size] @ model.design.reshape(size, -1)
        self.logs = model.offset + bent.reshape(model.counts.shape)
        if model.signal:
            signal, self._of_signal = model.signal(values[..., size:])
            self.logs += signal * (self._unit == "log")
        self.background = expected = np.exp(self.logs.clip(-_LARGEST_LOG, _LARGEST_LOG))
        if self._unit in ("events", "share"):
            scale = self.background if self._unit == "events" else 1
            # A negative signal takes events away, but beyond a half ever more slowly.
            self._ratio = ratio = signal / scale
            self._rise = np.maximum(1 + ratio, -ratio)
            expected = expected * np.where(ratio > -0.5, self._rise, 0.25 / self._rise)
            self._of_signal = self._of_signal / (scale * self._rise)
        if model.free_bins:
            self._shares = expected / expected.sum(axis=-2, keepdims=True)
            expected = self._shares * model.counts.sum(axis=-2, keepdims=True)
        self.expected = expected
        by_cell = deviances(model.counts, expected)
        if self.logs.min(initial=0) < -_LARGEST_LOG:
            # What the floor on the background hid, unless a signal fills that cell.
            hidden = np.maximum(-_LARGEST_LOG - self.logs, 0) * (expected < 1e-30)
            by_cell += 2 * model.counts * hidden
        self.deviance = (by_cell @ model.used.astype(np.float64)).sum(axis=-1)
        self._slopes: Floats | None = None

    @property
    def slopes(self) -> Floats:
        """Of the logarithm of `expected`: parameters × categories × bins."""
        if self._slopes is None:
            design = self.model.design
            slopes = np.broadcast_to(design, (*self.logs.shape[:-2], *design.shape))
            if self._unit == "events":
                slopes = slopes * (1 - self._ratio / self._rise)
            if self._unit:
                slopes = np.concatenate([slopes, self._of_signal], axis=-3)
            if self.model.free_bins:
                means = np.einsum("...pcb,...cb->...pb", slopes, self._shares)
                slopes = slopes - means[..., None, :]
            self._slopes = slopes
        return self._slopes

    def derivatives(self) -> tuple[Floats, Floats]:
        model, slopes = self.model, _cells(self.slopes)
        expected = _cells(self.expected * model.used)
        excess = _cells(model.counts * model.used) - expected
        information = (slopes * expected[..., None, :]) @ slopes.mT
        if self._unit == "events":
            # Under too large a signal, the background curves far more than its share suggests.
            size, design, share = len(model.nuisances), _cells(model.design), _cells(1 / self._rise)
            further = np.maximum(-excess, 0) * share * np.maximum(1 - share, 0)
            information[:size, :size] += (design * further) @ design.T
        return (slopes @ excess[..., None])[..., 0], information

    def reach(self, step: Floats) -> Floats:
        changes = (step[..., None, :] @ _cells(self.slopes))[..., 0, :]
        # A cell that is all but empty may fall as far as it likes.
        matters = _cells((self.expected + self.model.counts) * self.model.used) > 1e-3
        return np.abs(changes * matters).max(axis=-1)


def deviances(counts: Floats, expected: Floats) -> Floats:
    """Each count's Poisson deviance, which unlike (n - b)² / b holds for a few events."""
    return 2 * (xlogy(counts, counts / (expected + _TINY)) - counts + expected)


def misfits(counts: Floats, expected: Floats) -> Floats:
    """The lesser of Pearson's χ² and the deviance, which alone has no long tail in sparse bins."""
    expected = np.maximum(expected, 1e-12)
    return np.minimum(np.square(counts - expected) / expected, deviances(counts, expected))


def skewed_significance(z: Floats, skewness: Floats) -> Floats:
    """From a score in standard deviations, the likelihood ratio of an equally skewed count."""
    skewness = np.maximum(skewness, 1e-4)
    ratio = np.maximum(1 + skewness * z, 0)
    return np.sign(z) * np.sqrt(2 * np.maximum(xlogy(ratio, ratio) - ratio + 1, 0)) / skewness


def _cells(tables: Floats) -> Floats:
    return tables.reshape(*tables.shape[:-2], tables.shape[-2] * tables.shape[-1])
