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

# The names of the nuisance parameters. This one is for the simulations' disagreement.
SPREAD = "simulation_spread"
# This one is for the uncertainty that the user has stated.
STATED = "simulation_uncertainty"
# Those for the noise of the simulated events begin so, and end in their category and bin.
NOISE = "simulation_size"
# Those for the bends of the correction begin so.
_BEND = "correction"


@dataclass(frozen=True)
class Blend:
    """How the simulations around one window are mixed.

    Its methods take arrays whose first axis runs over the simulations, and sum over that axis.
    """

    # Each simulation's share of the mixture. They add up to 1.
    shares: Floats
    # The correlation of each two simulations' noise. It is 1 for variations of the same events.
    correlations: Floats
    # The relative uncertainty that the user has stated, of whatever in them is not smooth.
    uncertainty: float

    def mean(self, values: Floats) -> Floats:
        """Return the mean of the simulations' values, each counted with its share."""
        return np.tensordot(self.shares, values, 1)

    def variance_of_mean(self, noise: Floats) -> Floats:
        """Return the variance of `mean`, given each simulation's standard deviation σ.

        That is Σᵢⱼ sᵢ sⱼ ρᵢⱼ σᵢ σⱼ, with the shares s and the correlations ρ.
        """
        coefficients = np.outer(self.shares, self.shares) * self.correlations
        return (np.tensordot(coefficients, noise, 1) * noise).sum(axis=0)

    def spread(self, values: Floats, noise: Floats) -> Floats:
        """Return the variance among the simulations' values, less what their noise explains.

        `noise` has the standard deviation of each value. The result is never negative.
        """
        by_chance = self.mean(np.square(noise)) - self.variance_of_mean(noise)
        return np.maximum(self.mean(np.square(values - self.mean(values))) - by_chance, 0)


@dataclass(frozen=True)
class SimulatedCounts:
    """The simulated events in the cells of one channel."""

    # The sums of their event weights, and of the squares, as simulations × categories × bins.
    sums: Floats
    squares: Floats
    blend: Blend
    # For each bin: its distance from the window's centre in the polynomials' unit, and whether a
    # correction is fitted to it.
    places: Floats
    sidebands: Bools

    @property
    def effective(self) -> Floats:
        """The rough number of unweighted events that the mixture is worth in each category."""
        sums, squares = self.sums.sum(axis=2), self.squares.sum(axis=2)
        scales = 1 / np.maximum(sums.sum(axis=1, keepdims=True), 1e-100)
        variance = self.blend.variance_of_mean(np.sqrt(squares) * scales)
        return np.square(self.blend.mean(sums * scales)) / (variance + 1e-200)

    def merged(self, members: Bools) -> Self:
        """Return the counts in coarser categories. `members` is a mask of new × old categories."""
        return replace(self, sums=members @ self.sums, squares=members @ self.squares)


@dataclass(frozen=True)
class Mixture:
    """The simulations in the cells of one channel, each corrected to the data's sidebands."""

    # The data's counts under a smooth background, which is free to bend as a correction is.
    smooth: Channel
    blend: Blend
    # The events that are predicted, as simulations × categories × bins: only scaled to the data,
    # and then corrected. `noise` is the standard deviation of the latter.
    scaled: Floats
    corrected: Floats
    noise: Floats
    # For each nuisance parameter of `smooth`: its mean over the corrections, or 0 for a factor.
    bends: Floats
    # The bins to which the corrections were fitted.
    sidebands: Bools

    @classmethod
    def fit(cls, flat: Channel, strengths: Floats, simulations: SimulatedCounts) -> Self:
        """Fit each simulation's correction to the data's sidebands, and return their mixture.

        `flat` has the data's counts, and a background with only free factors. `strengths` say how
        far a bend moves each category.
        """
        if flat.free_bins:
            flat = flat.in_bins(flat.observed.sum(axis=0) > 0)
        smooth = _with_corrections(flat, strengths, simulations.places)
        sums, squares = _never_empty(simulations.sums, simulations.squares)
        sidebands = simulations.sidebands & flat.used
        blend = simulations.blend
        # One fit for each simulation, all to the same data.
        counts = np.broadcast_to(flat.observed, sums.shape)
        scaled = _scaled(sums, flat.observed, sidebands)
        offsets = _offset(scaled, flat.free_bins)
        fit = Model.of(replace(smooth.with_counts(counts), offset=offsets, used=sidebands)).null
        corrected = np.maximum(fit.at.only.expected, 1e-30)
        noise = corrected * np.sqrt(squares) / sums
        is_bend = np.array([nuisance.kind is not Kind.FACTOR for nuisance in smooth.nuisances])
        bends = blend.mean(fit.values) * is_bend
        return cls(smooth, blend, scaled, corrected, noise, bends, sidebands)

    @cached_property
    def expected(self) -> Floats:
        """The events that the corrected simulations predict together, as categories × bins."""
        return self.blend.mean(self.corrected)

    def standing_in(self, bins: Bools | bool) -> Self:
        """Return the mixture with its own prediction in place of the data in these bins."""
        counts = np.where(bins, self.expected, self.smooth.observed)
        return replace(self, smooth=self.smooth.with_counts(counts))

    @cached_property
    def background(self) -> Channel:
        """The channel without signal, which has the bends and a parameter for each cell's noise."""
        smooth = self.smooth
        # Without the bends, whose constraints are centred on the simulations as they came.
        unbent = self.expected * np.exp(-np.tensordot(self.bends, smooth.design, 1))
        offset = _offset(_scaled(unbent, smooth.observed, smooth.used), smooth.free_bins)
        relative_noise = np.sqrt(self.blend.variance_of_mean(self.noise)) / self.expected
        cells = np.argwhere(np.broadcast_to(smooth.used, relative_noise.shape))
        nuisances = [
            Parameter(f"{NOISE}_{row}_{column}", Kind.CELL_NOISE, 0, relative_noise[row, column])
            for row, column in cells
        ]
        design = np.zeros((len(cells), *relative_noise.shape))
        design[np.arange(len(cells)), *cells.T] = 1
        return replace(smooth, offset=offset, start=self.bends).with_nuisances(nuisances, design)

    def channel(self, signal: Signal) -> Channel:
        """Return `background` with this signal, of which the simulations' flaws may fake some.

        `SPREAD` is how much the simulations differ in the amount that each would fake, beyond their
        noise. `STATED` is the user's uncertainty times the amount that `structure` would be taken
        for. The bends are as free as `with_needed_freedom` makes them.
        """
        model = with_needed_freedom(self.background.with_signal(signal))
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
        """Return a channel that has not seen the data in the bins of the `window`.

        The simulations' flaws may fake a rise of its last category there, which so enters the
        error of its prediction.
        """
        box = Signal.fixed(np.outer(np.eye(len(self.expected))[-1], window), "log")
        return self.standing_in(window).channel(box).in_bins(~window)

    @cached_property
    def structure(self) -> Floats:
        """The events in each cell beyond a smooth curve through the mixture's own sidebands."""
        free = self.smooth.loosened(tuning.CURVE_UNDER_A_STRUCTURE, Kind.BEND)
        curve = without_signal(free.with_counts(self.expected).in_bins(self.sidebands))
        return self.expected - curve.expected


def with_needed_freedom(channel: Channel) -> Model:
    """Return the model of a channel, with bends as free as the marginal likelihood demands.

    The constraints of all `BEND`s widen by one factor, if that gains more than chance would. The
    channel's signal is fitted too, so only what the signal cannot explain widens them.
    """
    model = Model.of(channel)
    fit = model.best
    places = [place for place, each in enumerate(channel.nuisances) if each.kind is Kind.BEND]
    widths = np.array([channel.nuisances[place].width for place in places])
    # In units of the constraints, and along these modes, the fitted bends are independent.
    variances, modes = np.linalg.eigh(
        fit.covariance[np.ix_(places, places)] / np.outer(widths, widths)
    )
    precision = 1 / variances.clip(1e-12, 1)
    scores = precision * (fit.values[places] / widths @ modes)
    factors = np.geomspace(1, tuning.MOST_OWN_SLACK, 25)[:, None]
    new_precision = precision - 1 + factors**-2
    # For each factor, -2 log of the marginal likelihood, in the Gaussian approximation.
    deviances = (np.log(new_precision * factors**2) - np.square(scores) / new_precision).sum(axis=1)
    deviances[0] -= tuning.BENT_BY_CHANCE
    best = int(np.argmin(deviances))
    return Model.of(channel.loosened(factors[best].item(), Kind.BEND)) if best else model


def _with_corrections(flat: Channel, strengths: Floats, places: Floats) -> Channel:
    """Return the channel with the bends of a correction. `places` is as in `SimulatedCounts`.

    If there are more than two categories, each also gets a slope of its own.
    """
    shapes = legvander(places, len(tuning.CORRECTION_BENDS))[:, 1:]
    smooth = flat.with_bends(strengths, shapes, tuning.CORRECTION_BENDS, _BEND)
    if len(strengths) > 2:
        for category, alone in enumerate(np.eye(len(strengths))):
            name = f"{_BEND}_of_{category}"
            smooth = smooth.with_bends(
                alone, shapes[:, :1], [tuning.OWN_SLOPE], name, Kind.CATEGORY_BEND
            )
    return smooth


def _never_empty(sums: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """Return the sums and squares of `SimulatedCounts`, with a fraction of an event more per cell.

    That event has the event weight that is typical in its bin. A negative sum counts as 0.
    """
    bin_sums = np.abs(sums).sum(axis=1, keepdims=True)
    bin_squares = squares.sum(axis=1, keepdims=True)
    typical_overall = (bin_squares.sum(axis=2, keepdims=True) + 1e-200) / (
        bin_sums.sum(axis=2, keepdims=True) + 1e-100
    )
    typical = (bin_squares + typical_overall**2) / (bin_sums + typical_overall)
    added = tuning.UNSEEN_EVENTS / len(sums)
    return np.maximum(sums, 0) + added * typical, squares + added * typical**2


def _scaled(tables: Floats, counts: Floats, bins: Bools) -> Floats:
    """Return the tables with each category scaled to the data's `counts` in these bins."""
    observed = counts[:, bins].sum(axis=-1) + 0.5
    simulated = tables[..., bins].sum(axis=-1) + 1e-200
    return tables * (observed / simulated)[..., None]


def _offset(tables: Floats, as_shares: bool) -> Floats:
    """Return a channel's offset: the log of each cell's events, or of its share of its bin."""
    return np.log(tables / tables.sum(axis=-2, keepdims=True) if as_shares else tables)
