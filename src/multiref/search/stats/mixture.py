"""A background from simulations: each is corrected smoothly to the sidebands, and they are mixed.

The mixture takes the place of a smooth model's flat offset, so that the model's bends now describe
the ratio of the data to the simulations. Each cell gets a nuisance parameter for the simulations'
noise. Their disagreement and the user's uncertainty become amounts of signal that the background
may fake. As shapes of their own, they would be pinned by their noise, which the data do not share.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial.legendre import legvander

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel
from multiref.search.stats.model import Model, without_signal
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.signal import Signal

SPREAD, STATED, NOISE = "simulation_spread", "simulation_uncertainty", "simulation_size"
_BEND = "correction"


@dataclass(frozen=True)
class Blend:
    """How the simulations around one window are mixed."""

    shares: Floats
    # Between each two's noise. It is 1 for variations of the same events.
    correlations: Floats
    # Relative, of whatever in them is not smooth.
    uncertainty: float

    def mean(self, values: Floats) -> Floats:
        return np.tensordot(self.shares, values, 1)

    def variance_of_mean(self, noise: Floats) -> Floats:
        """From each simulation's standard deviation."""
        both = np.outer(self.shares, self.shares) * self.correlations
        return (np.tensordot(both, noise, 1) * noise).sum(axis=0)

    def spread(self, values: Floats, noise: Floats) -> Floats:
        """The variance among the simulations, less what their noise explains."""
        by_chance = self.mean(np.square(noise)) - self.variance_of_mean(noise)
        return np.maximum(self.mean(np.square(values - self.mean(values))) - by_chance, 0)


@dataclass(frozen=True)
class SimulatedCounts:
    """In the cells of one model."""

    # Of their weights, in simulations × categories × bins.
    sums: Floats
    squares: Floats
    blend: Blend
    # For each bin: its distance from the window's centre in the polynomials' unit, and whether a
    # correction is fitted to it.
    places: Floats
    sidebands: Bools

    @property
    def effective(self) -> Floats:
        """About the number of unweighted events that the mixture is worth in each category."""
        sums, squares = self.sums.sum(axis=2), self.squares.sum(axis=2)
        scales = 1 / np.maximum(sums.sum(axis=1, keepdims=True), 1e-100)
        variance = self.blend.variance_of_mean(np.sqrt(squares) * scales)
        return np.square(self.blend.mean(sums * scales)) / (variance + 1e-200)

    def merged(self, members: Bools) -> Self:
        return replace(self, sums=members @ self.sums, squares=members @ self.squares)


@dataclass(frozen=True)
class Mixture:
    # The data's counts under a smooth background, which is free to bend as a correction is.
    smooth: Channel
    blend: Blend
    # Simulations × categories × bins: only scaled, then corrected, and the noise of that.
    scaled: Floats
    corrected: Floats
    noise: Floats
    # The mean of the corrections' bends.
    bends: Floats
    sidebands: Bools

    @classmethod
    def fit(cls, flat: Channel, strengths: Floats, simulations: SimulatedCounts) -> Self:
        """`flat` has only free factors. `strengths` say how far a bend moves each category."""
        if flat.free_bins:
            flat = flat.in_bins(flat.observed.sum(axis=0) > 0)
        shapes = legvander(simulations.places, len(tuning.CORRECTION_BENDS))[:, 1:]
        smooth = flat.with_bends(strengths, shapes, tuning.CORRECTION_BENDS, _BEND)
        for at, own in enumerate(np.eye(len(strengths)) if len(strengths) > 2 else ()):
            smooth = smooth.with_bends(
                own, shapes[:, :1], [tuning.OWN_SLOPE], f"{_BEND}_of_{at}", Kind.CATEGORY_BEND
            )
        sums, squares = _never_empty(simulations.sums, simulations.squares)
        sidebands, blend = simulations.sidebands & flat.used, simulations.blend
        counts = np.broadcast_to(flat.observed, sums.shape)
        scaled = _scaled(sums, flat.observed, sidebands)
        offsets = _offset(scaled, flat.free_bins)
        fit = Model.of(replace(smooth.with_counts(counts), offset=offsets, used=sidebands)).null
        corrected = np.maximum(fit.at.only.expected, 1e-30)
        is_bend = np.array([each.kind is not Kind.FACTOR for each in smooth.nuisances])
        noise, bends = corrected * np.sqrt(squares) / sums, blend.mean(fit.values) * is_bend
        return cls(smooth, blend, scaled, corrected, noise, bends, sidebands)

    @cached_property
    def expected(self) -> Floats:
        return self.blend.mean(self.corrected)

    def standing_in(self, bins: Bools | bool) -> Self:
        """With its own prediction in place of the data in these bins."""
        counts = np.where(bins, self.expected, self.smooth.observed)
        return replace(self, smooth=self.smooth.with_counts(counts))

    @cached_property
    def background(self) -> Channel:
        smooth = self.smooth
        # Without the bends, whose constraints are centred on the simulations as they came.
        unbent = self.expected * np.exp(-np.tensordot(self.bends, smooth.design, 1))
        offset = _offset(_scaled(unbent, smooth.observed, smooth.used), smooth.free_bins)
        relative = np.sqrt(self.blend.variance_of_mean(self.noise)) / self.expected
        cells = np.argwhere(np.broadcast_to(smooth.used, relative.shape))
        noise = [
            Parameter(f"{NOISE}_{row}_{at}", Kind.CELL_NOISE, 0, relative[row, at])
            for row, at in cells
        ]
        design = np.zeros((len(cells), *relative.shape))
        design[np.arange(len(cells)), *cells.T] = 1
        return replace(smooth, offset=offset, start=self.bends).with_nuisances(noise, design)

    def channel(self, signal: Signal) -> Channel:
        model = widened(self.background.with_signal(signal))
        null, channel = model.null, model.only
        # How far the fitted amount moves if a cell's expectation changes by one event.
        influence = model.influences[0] * channel.used * null.at.only.expected / self.expected
        amounts = np.tensordot(self.corrected, influence, 2)
        noise = np.sqrt(np.tensordot(np.square(self.noise), np.square(influence), 2))
        faked = {SPREAD: float(np.sqrt(self.blend.spread(amounts, noise)))}
        if self.blend.uncertainty:
            faked[STATED] = self.blend.uncertainty * abs(float((self.structure * influence).sum()))
        signal = replace(signal, faked={name: size for name, size in faked.items() if size > 0})
        return replace(channel, signal=signal, start=null.values[: len(channel.nuisances)])

    def from_sidebands(self, window: Bools) -> Channel:
        """A model that has not seen the window, and may fake a rise of its last category."""
        box = Signal.fixed(np.outer(np.eye(len(self.expected))[-1], window), "log")
        return self.standing_in(window).channel(box).in_bins(~window)

    @cached_property
    def structure(self) -> Floats:
        """What it has beyond a smooth curve through its own sidebands."""
        free = self.smooth.loosened(tuning.CURVE_UNDER_A_STRUCTURE, Kind.BEND)
        return (
            self.expected
            - without_signal(free.with_counts(self.expected).in_bins(self.sidebands)).expected
        )


def widened(channel: Channel) -> Model:
    """With as free a correction as the marginal likelihood demands, even with a signal."""
    model = Model.of(channel)
    places = [at for at, each in enumerate(channel.nuisances) if each.kind is Kind.BEND]
    fit, widths = model.best, np.array([channel.nuisances[at].width for at in places])
    variances, modes = np.linalg.eigh(
        fit.covariance[np.ix_(places, places)] / np.outer(widths, widths)
    )
    precision = 1 / variances.clip(1e-12, 1)
    pulls = precision * (fit.values[places] / widths @ modes)
    factors = np.geomspace(1, tuning.MOST_OWN_SLACK, 25)[:, None]
    wider = precision - 1 + factors**-2
    deviances = (np.log(wider * factors**2) - np.square(pulls) / wider).sum(axis=1)
    deviances[0] -= tuning.BENT_BY_CHANCE
    best = int(np.argmin(deviances))
    return Model.of(channel.loosened(factors[best].item(), Kind.BEND)) if best else model


def _never_empty(sums: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """With a fraction of an event more in every cell, of the weight that is typical in its bin."""
    total, spread = np.abs(sums).sum(axis=1, keepdims=True), squares.sum(axis=1, keepdims=True)
    overall = (spread.sum(axis=2, keepdims=True) + 1e-200) / (
        total.sum(axis=2, keepdims=True) + 1e-100
    )
    typical, added = (spread + overall**2) / (total + overall), tuning.UNSEEN_EVENTS / len(sums)
    return np.maximum(sums, 0) + added * typical, squares + added * typical**2


def _scaled(tables: Floats, counts: Floats, bins: Bools) -> Floats:
    """Each category to the data's events in these bins."""
    ours, theirs = counts[:, bins].sum(axis=-1) + 0.5, tables[..., bins].sum(axis=-1) + 1e-200
    return tables * (ours / theirs)[..., None]


def _offset(tables: Floats, as_shares: bool) -> Floats:
    return np.log(tables / tables.sum(axis=-2, keepdims=True) if as_shares else tables)
