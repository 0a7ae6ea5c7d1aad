"""The binned model: Poisson counts in categories × bins of the first mass.

Discovery, limits, the control, the checks and the export all ask this one model. A cell expects

    exp(offset + Σ θ · design) · exp(μ · relative signal) + μ · signal + α · spurious signal

events, where μ is the amount of signal, and α and the θ are named nuisance parameters. A search's
signal is relative, since it is known only as a contrast. That of a limit is a number of events.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Self

import numpy as np
from scipy.special import xlogy

from multiref.arrays import Bools, Floats
from multiref.search.stats.fitter import Fit, Parameter, crossing_of, minimise
from multiref.search.stats.signal import AMOUNT, Signal

SPURIOUS = "spurious_signal"

_LARGEST_LOG, _TINY = 150, 1e-200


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
    # What the background fakes at one standard deviation: a share of it, if the signal is relative.
    spurious: Floats | None = None
    # Where all constraints are centred, if not where their parameters say.
    centres: Floats | None = None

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
        return replace(self if signal.is_relative else self.with_bin_factors(), signal=signal)

    def in_bins(self, bins: Bools) -> Self:
        return replace(self, used=self.used & bins)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The background's, then the amount of signal, its nuisance parameters, and α."""
        own = (*self.nuisances, *(self.signal.parameters if self.signal else ()))
        own += () if self.spurious is None else (Parameter(SPURIOUS, 0, 1),)
        if self.centres is None:
            return own
        pairs = zip(own, self.centres.tolist(), strict=True)
        return tuple(Parameter(p.name, centre, p.width, p.low, p.high) for p, centre in pairs)

    def fit(
        self,
        least: float = -np.inf,
        most: float = np.inf,
        start: Floats | None = None,
        tolerance: float = 1e-6,
    ) -> Fit["Prediction"]:
        """With the amount of signal between these bounds."""
        parameters = [
            replace(p, low=least, high=most) if p.name == AMOUNT else p for p in self.parameters
        ]
        if start is None:
            start = np.tile([p.centre for p in parameters], (*self.counts.shape[:-2], 1))
        return minimise(partial(Prediction, self), parameters, start, tolerance)

    @cached_property
    def null(self) -> Fit["Prediction"]:
        """The fit without signal."""
        return self.fit(0, 0)

    @cached_property
    def best(self) -> Fit["Prediction"]:
        return self.fit(start=self.null.values)

    def significance(self) -> Floats:
        """The signed root of q₀ (Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727, eq. 12)."""
        ratio = np.maximum(self.null.deviance - self.best.deviance, 0)
        return np.sign(self.best[AMOUNT]) * np.sqrt(ratio)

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
        return replace(self, counts=Prediction(self, values).expected, centres=values)

    def amount_for(self, significance: float) -> float:
        """The amount of signal that would give so much, on the background that fits best."""

        @cache
        def surplus(amount: float) -> float:
            values = self.best.values.copy()
            values[len(self.nuisances)] = amount
            return float(self.asimov(values).significance()) - significance

        return significance and crossing_of(surplus, significance * float(self.error))

    def with_spurious(self, amount: float) -> Self:
        """Allowing that the background fakes a signal, with this amount as standard deviation."""
        if not (amount and self.signal):
            return self
        table = amount * self.signal.nominal
        return replace(self, spurious=np.expm1(table) if self.signal.is_relative else table)


class Prediction:
    """A model at some values of its parameters."""

    def __init__(self, model: BinnedModel, values: Floats) -> None:
        self.model, signal, size = model, model.signal, len(model.nuisances)
        bent = values[..., :size] @ model.design.reshape(size, -1)
        self.logs = model.offset + bent.reshape(model.counts.shape)
        # The derivatives of the logarithm, and what is added to the background with its own.
        self._of_logs = [np.broadcast_to(model.design, (*values.shape[:-1], *model.design.shape))]
        added, self._of_added = [], []
        self._in_events = bool(signal and not signal.is_relative)
        if signal:
            table, slopes = signal(values[..., size : size + len(signal.parameters)])
            if signal.is_relative:
                self.logs, self._of_logs = self.logs + table, [*self._of_logs, slopes]
            else:
                added, self._of_added = [table], [slopes]
        if model.spurious is not None:
            added.append(values[-1] * model.spurious)
            self._of_added.append(model.spurious[None])
        self.background = expected = np.exp(np.clip(self.logs, -_LARGEST_LOG, _LARGEST_LOG))
        if added:
            self._unit = self.background if self._in_events else 1.0
            self._ratio = np.sum(added, axis=0) / self._unit
            # What is negative takes events away, but never all of them.
            self._rise = 1 + np.maximum(self._ratio, 0)
            expected = expected * self._rise * np.exp(np.clip(self._ratio, -_LARGEST_LOG, 0))
        if model.free_bins:
            self._shares = expected / expected.sum(axis=-2, keepdims=True)
            expected = self._shares * model.counts.sum(axis=-2, keepdims=True)
        self.expected = expected
        self.deviance = deviances(model.counts, expected).sum(axis=-2) @ model.used
        self._slopes: Floats | None = None

    @property
    def slopes(self) -> Floats:
        """Of the logarithm of `expected`: parameters × categories × bins."""
        if self._slopes is None:
            parts = [*self._of_logs, *(each / (self._unit * self._rise) for each in self._of_added)]
            if self._in_events:
                parts[0] = parts[0] * (1 - self._ratio / self._rise)
            slopes = np.concatenate(parts, axis=-3)
            if self.model.free_bins:
                means = np.einsum("...pcb,...cb->...pb", slopes, self._shares)
                slopes = slopes - means[..., None, :]
            self._slopes = slopes
        return self._slopes

    def derivatives(self) -> tuple[Floats, Floats]:
        model, slopes = self.model, _cells(self.slopes)
        excess, expected = (
            _cells(x * model.used) for x in (model.counts - self.expected, self.expected)
        )
        information = (slopes * expected[..., None, :]) @ slopes.mT
        if self._in_events:
            # Under too large a signal, the background curves far more than its share suggests.
            size, design, share = len(model.nuisances), _cells(model.design), _cells(1 / self._rise)
            further = np.maximum(-excess, 0) * share * (1 - share)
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


def _cells(tables: Floats) -> Floats:
    return tables.reshape(*tables.shape[:-2], -1)
