"""A channel: one table of counts, with the background and the signal that are expected in it.

A cell is one category of events in one bin of the first mass. It expects
    exp(offset + Σ θ · design)
events of background, where the θ are named nuisance parameters. A search's signal multiplies that,
since it is known only as a contrast. A limit's signal adds a number of events. A channel only
describes all this, and a `Model` fits it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.stats.counts import Counts
from multiref.search.stats.deviances import TINY, deviances
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.signal import Signal

_LARGEST_LOG = 150


@dataclass(frozen=True)
class Channel:
    """Counts in categories × bins, and what is expected of them."""

    counts: Counts
    # The bins that are fitted. The others are only predicted.
    used: Bools
    # The logarithm of each cell's background while every nuisance parameter is 0.
    offset: Floats
    # The background's nuisance parameters, and for each a table of what it adds to that logarithm.
    nuisances: tuple[Parameter, ...]
    design: Floats
    # Whether each bin also has a free factor. Its best value makes the bin's sum the observed one.
    free_bins: bool = False
    signal: Signal | None = None
    # Where fits start the first parameters, if not at their constraints' centres.
    start: Floats | None = None
    # What tells it from a model's other channels. A channel that stands alone needs none.
    name: str = ""

    @property
    def observed(self) -> Floats:
        """The sum of the events' weights in each cell, which without weights is their number."""
        return self.counts.sums

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The background's parameters, then the amount of signal, then the signal's others."""
        return *self.nuisances, *(self.signal.parameters if self.signal else ())

    def named(self, name: str) -> Self:
        """Return the channel under this name, with a background that no other channel shares.

        The amount of signal and its stated uncertainties keep their names, and so are shared.
        """
        channel = self.with_bin_factors()
        private = tuple(each.of_channel(name) for each in channel.nuisances)
        signal = self.signal and self.signal.private_to(name)
        return replace(channel, name=name, nuisances=private, signal=signal)

    def with_counts(self, observed: Floats | Ints) -> Self:
        """Return the channel with other sums in its cells."""
        return replace(self, counts=self.counts.with_sums(observed))

    def in_bins(self, bins: Bools) -> Self:
        """Return the channel in which, of the bins that were fitted, only these still are."""
        return replace(self, used=self.used & bins)

    def with_nuisances(self, nuisances: Sequence[Parameter], design: Floats) -> Self:
        """Return the channel with further nuisance parameters, each with its row of `design`."""
        extended = np.concatenate([self.design, design])
        return replace(self, nuisances=(*self.nuisances, *nuisances), design=extended)

    def with_bends(
        self,
        strengths: Floats,
        shapes: Floats,
        widths: Sequence[float],
        name: str = "bend",
        kind: Kind | None = None,
    ) -> Self:
        """Return the channel with a background that may change smoothly along the mass.

        `shapes` has a column for each change, of which the first is a slope, and `widths` their
        constraints. `strengths` say how far they move each category. Unless a `kind` is given for
        all, they are a `SLOPE` and then `BEND`s.
        """
        bends = [
            Parameter(f"{name}_{order}", kind or (Kind.BEND if order > 1 else Kind.SLOPE), 0, width)
            for order, width in enumerate(widths, start=1)
        ]
        return self.with_nuisances(bends, shapes.T[:, None, :] * strengths[:, None])

    def loosened(self, factor: float, *kinds: Kind) -> Self:
        """Return the channel with constraints that are wider by this factor, on these kinds."""
        nuisances = (
            each._replace(width=each.width * factor) if each.kind in kinds else each
            for each in self.nuisances
        )
        return replace(self, nuisances=tuple(nuisances))

    def with_bin_factors(self) -> Self:
        """Return the same channel, with the bins' free factors as ordinary nuisance parameters."""
        if not self.free_bins:
            return self
        totals = self.observed.sum(axis=0)
        used, offset = self.used & (totals > 0), self.offset + np.log(totals + TINY)
        design = np.eye(len(used))[used, None].repeat(len(self.observed), axis=1)
        factors = [Parameter(f"bin_{at}", Kind.FACTOR) for at in np.flatnonzero(used)]
        channel = replace(self, used=used, offset=offset, free_bins=False)
        return channel.with_nuisances(factors, design)

    def with_signal(self, signal: Signal) -> Self:
        """Return the channel with this signal, in place of any other."""
        # A number of events, unlike a relative rise, does not scale with its bin's factor.
        return replace(self.with_bin_factors() if signal.unit == "events" else self, signal=signal)

    def with_faked(self, name: str, size: float) -> Self:
        """Return the channel with a further amount of its signal that the background may fake.

        That amount is a nuisance parameter of this name, and `size` is its standard deviation.
        """
        assert self.signal is not None
        return replace(self, signal=replace(self.signal, faked={**self.signal.faked, name: size}))

    def with_box(self, bins: Bools) -> Self:
        """Return the channel with a signal that raises its last category alike in these bins."""
        return self.with_signal(Signal.fixed(self.in_last_category(bins), "log"))

    def in_last_category(self, shape: Floats | Bools) -> Floats:
        """Return a table that has this shape in its last category, and 0 in the others."""
        return np.outer(np.eye(self.observed.shape[-2])[-1], shape)


class Prediction:
    """What a channel expects at some values of its parameters, and how well that fits.

    `expected` has the events in each cell, `background` those without the signal, and `logs` the
    logarithm that the background came from. `deviance` is -2 log L, without the constraints.
    """

    def __init__(self, channel: Channel, values: Floats) -> None:
        self.channel, n_nuisances = channel, len(channel.nuisances)
        observed, precision = channel.observed, channel.counts.precision
        self._unit = channel.signal and channel.signal.unit
        bent = values[..., :n_nuisances] @ channel.design.reshape(n_nuisances, -1)
        self.logs = channel.offset + bent.reshape(observed.shape)
        if channel.signal:
            signal, self._of_signal = channel.signal(values[..., n_nuisances:])
            self.logs += signal * (self._unit == "log")
        self.background = expected = np.exp(self.logs.clip(-_LARGEST_LOG, _LARGEST_LOG))
        if self._unit in ("events", "share"):
            scale = self.background if self._unit == "events" else 1
            # A negative signal takes events away, but beyond a half ever more slowly.
            self._ratio = ratio = signal / scale
            self._rise = np.maximum(1 + ratio, -ratio)
            expected = expected * np.where(ratio > -0.5, self._rise, 0.25 / self._rise)
            self._of_signal = self._of_signal / (scale * self._rise)
        if channel.free_bins:
            shares = expected / (expected * precision).sum(axis=-2, keepdims=True)
            self._shares = shares * precision
            expected = shares * (observed * precision).sum(axis=-2, keepdims=True)
        self.expected = expected
        pedestal = channel.counts.noise.pedestal
        # Rounding may leave a sum that the pedestal just cancels below zero.
        by_cell = deviances(np.maximum(observed + pedestal, 0), expected + pedestal)
        if self.logs.min(initial=0) < -_LARGEST_LOG:
            # What the floor on the background hid, unless a signal fills that cell.
            hidden = np.maximum(-_LARGEST_LOG - self.logs, 0) * (expected + pedestal < 1e-30)
            by_cell += 2 * observed * hidden
        self.deviance = (by_cell * precision @ channel.used.astype(np.float64)).sum(axis=-1)
        self._slopes: Floats | None = None

    @property
    def slopes(self) -> Floats:
        """The derivatives of the logarithm of `expected`, as parameters × categories × bins."""
        if self._slopes is None:
            design = self.channel.design
            slopes = np.broadcast_to(design, (*self.logs.shape[:-2], *design.shape))
            if self._unit == "events":
                slopes = slopes * (1 - self._ratio / self._rise)
            if self._unit:
                slopes = np.concatenate([slopes, self._of_signal], axis=-3)
            if self.channel.free_bins:
                means = np.einsum("...pcb,...cb->...pb", slopes, self._shares)
                slopes = slopes - means[..., None, :]
            self._slopes = slopes
        return self._slopes

    @property
    def leverage(self) -> Floats | float:
        """Each cell's expected sum divided by its variance, which is 1 without event weights."""
        noise = self.channel.counts.noise
        return noise.precision * noise.purity(self.expected)

    def derivatives(self) -> tuple[Floats, Floats]:
        """Return the slope of the log likelihood, and Fisher's information."""
        channel, slopes = self.channel, _flattened(self.slopes)
        counted = channel.used * self.leverage
        expected = _flattened(self.expected * counted)
        excess = _flattened(channel.observed * counted) - expected
        information = (slopes * expected[..., None, :]) @ slopes.mT
        if self._unit == "events":
            # Under too large a signal, the background curves far more than its share suggests.
            design, share = _flattened(channel.design), _flattened(1 / self._rise)
            further = np.maximum(-excess, 0) * share * np.maximum(1 - share, 0)
            information[: len(design), : len(design)] += (design * further) @ design.T
        return (slopes @ excess[..., None])[..., 0], information

    def reach(self, step: Floats) -> Floats:
        """Return the most that a step changes the logarithm of an expectation, to first order."""
        changes = (step[..., None, :] @ _flattened(self.slopes))[..., 0, :]
        # A cell that is all but empty may fall as far as it likes.
        sums = (self.expected + np.abs(self.channel.observed)) * self.leverage
        matters = _flattened(sums * self.channel.used) > 1e-3
        return np.abs(changes * matters).max(axis=-1)


def _flattened(tables: Floats) -> Floats:
    """Return tables of categories × bins as rows of cells."""
    return tables.reshape(*tables.shape[:-2], tables.shape[-2] * tables.shape[-1])
