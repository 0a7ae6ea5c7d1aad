"""The binned model of weighted events, and a quick approximation to it that ranks many weights.

Events are sorted into categories by their weight w. A category expects in each bin

    a · f · exp[h(w) · (θ₁P₁ + θ₂P₂ + … + θ₈P₈) + μ log(1 + κ w r)].

a is free in every category and f in every bin, so only the first mass is tested, given each event's
weight. r is a signal's peak divided by the spectrum, and κ the amount of it that would just be a
discovery, so μ = 1 is such a signal. The bends θ allow for a smooth dependence of the weights on
the mass, and h levels off with w as the signal does. Neither κ nor h knows any event's mass.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.stats.categories import categorise
from multiref.search.stats.channel import Channel
from multiref.search.stats.deviances import skewed_significance
from multiref.search.stats.mixture import Blend, Mixture, SimulatedCounts
from multiref.search.stats.peak_shapes import peak_in_bins
from multiref.search.stats.polynomials import flat_shares
from multiref.search.stats.roughness import Bends, slack
from multiref.search.stats.signal import Signal

_STRENGTHS = np.geomspace(1e-4, 30, 12)


def peak_over_spectrum(edges: Floats, covered: Floats, totals: Floats) -> Floats:
    """r, with a largest value of 1. `edges` are in widths from the window's centre."""
    signal = peak_in_bins(edges / tuning.PEAK_SCALE, tuning.PEAK_FREEDOM) * covered
    ratio = signal / (totals + 1 + tuning.PEAK_FLOOR * signal @ totals) * (totals > 0)
    return ratio / max(ratio.max(), 1e-300)


def _joined(members: Bools, counts: Floats, *terms: Floats) -> list[Floats]:
    """In merged categories: the sums of the counts, and each term's mean over the events."""
    sizes = counts.sum(axis=1)
    means = members * sizes / (members @ sizes)[:, None]
    return [members @ counts, *(means @ each for each in terms)]


@dataclass(frozen=True)
class WeightedTest:
    totals: Floats
    # P₀ to P₄ in each bin.
    polynomials: Floats
    peak: Floats
    # As `Bends.of_many` measures it. With None, no event's mass moves the constraints.
    roughness: float | None = None

    @classmethod
    def for_signal(cls, signal: Signal, totals: Floats, polynomials: Floats) -> Self:
        """Return the test that seeks this signal's peak, and whose constraints no mass moves."""
        peak = signal.nominal.sum(axis=0) / (totals + 1)
        return cls(totals, polynomials, peak / peak.max())

    def channel(self, weights: Floats, counts: Floats, *, merging: bool = False) -> Channel:
        """`counts` has a row for each of the categories' mean `weights`."""
        sizes = counts.sum(axis=1)
        signal, strengths = self._terms(weights, sizes)
        information = self.information(sizes @ strengths, sizes @ np.square(strengths))
        widening = float(self._slack(information))
        if self.roughness is not None:
            widening = self._bends.of_one(strengths @ counts, information, widening)
        strengths = strengths * widening
        if merging:
            members = categorise(strengths, sizes, tuning.MOST_CATEGORIES)
            counts, signal, strengths = _joined(members, counts, signal, strengths)
        bends = strengths, *self._bends_felt(strengths, counts.sum(axis=1))
        return flat_shares(counts).with_bends(*bends).with_signal(Signal.fixed(signal, "log"))

    def mixture(
        self,
        weights: Floats,
        counts: Floats,
        simulations: SimulatedCounts,
        *,
        merging: bool = False,
    ) -> tuple[Mixture, Signal]:
        """The shares follow the simulations', which also have what decorrelation leaves."""
        sizes = counts.sum(axis=1)
        signal, strengths = self._terms(weights, sizes)
        if merging:
            most, fewest = tuning.MOST_SIMULATED_CATEGORIES, tuning.FEWEST_SIMULATED
            members = categorise(strengths, sizes, most, fewest, simulations.effective)
            counts, signal, strengths = _joined(members, counts, signal, strengths)
            simulations = simulations.merged(members)
        mixture = Mixture.fit(flat_shares(counts), strengths, simulations)
        return mixture, Signal.fixed(signal, "log")

    def _slack(self, information: Floats) -> Floats:
        return slack(information, self.totals.sum(), self.roughness or 1.0)

    def _bends_felt(self, strengths: Floats, sizes: Floats) -> tuple[Floats, list[float]]:
        """Without the further bends that so few events could not tell from none."""
        shapes, widths = self._bends.shapes, self._bends.widths
        information = sizes @ np.square(strengths - np.average(strengths, weights=sizes))
        felt = information * (self._shares @ np.square(shapes * widths)) > tuning.NEGLIGIBLE_BEND
        order = np.flatnonzero(felt).max(initial=len(tuning.LEFTOVER_BENDS) - 1) + 1
        return shapes[:, :order], widths[:order].tolist()

    def _terms(self, weights: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """log(1 + κ w r), with κ from the expected counts' likelihood ratio; and h(w)."""
        typical = (sizes @ np.square(weights) + 1e-300) / (sizes @ weights + 1e-300)
        shape = np.outer(weights / typical, self.peak)
        ratio = 1 + _STRENGTHS[:, None, None] * shape
        ratio /= (ratio @ self._shares)[:, :, None]
        expected = 2 * ((ratio * np.log(ratio)) @ self._shares) @ sizes
        logs = np.log(tuning.DISCOVERY**2), np.log(np.maximum(expected, 1e-300))
        signal = np.log1p(np.exp(np.interp(*logs, np.log(_STRENGTHS))) * shape)
        levelled = signal @ (self._shares * self.peak)
        total, squares = sizes @ levelled, np.maximum(sizes @ levelled**2, 1e-300)
        return signal, levelled * total / squares

    @cached_property
    def _shares(self) -> Floats:
        return self.totals / self.totals.sum()

    @cached_property
    def _bends(self) -> Bends:
        return Bends(self.totals, self.polynomials, self.peak)

    @cached_property
    def _modes(self) -> tuple[Floats, Floats]:
        """Bends that are independent in the data and in the constraints, with their variances."""
        bends, widths = self._bends.shapes, self._bends.widths
        scaled = (bends - self._shares @ bends) * widths
        variances, rotation = np.linalg.eigh((scaled.T * self._shares) @ scaled)
        return scaled @ rotation, np.maximum(variances, 0)

    def influence(self, information: Floats) -> Floats:
        """What an event in each bin adds to the score: the peak, less what bends can mimic."""
        modes, variances = self._modes
        peak = self.peak - self._shares @ self.peak
        freedom = information * np.square(self._slack(information))
        absorbed = ((self._shares * peak) @ modes) / (variances + 1 / freedom[..., None])
        return peak - absorbed @ modes.T

    def information(self, total: Floats, squares: Floats) -> Floats:
        """The weights' variance summed over the events, in units of the typical weight."""
        effective = np.square(total) / np.maximum(squares, 1e-300)
        return np.maximum(effective * (1 - effective / self.totals.sum()), 1e-6)

    def approximate(
        self, sums: Floats, squares: Floats, simulated: tuple[Floats, Floats, Blend] | None = None
    ) -> Floats:
        """Significances from each bin's Σw and all bins' Σw², which suffice to rank the weights.

        `simulated` has each simulation's prediction of those sums, and its noise in the data's.
        """
        total = sums.sum(axis=-1)
        information = self.information(total, squares)
        influence = self.influence(information)
        variance = np.maximum((influence * self.peak) @ self._shares, 1e-12)
        unit = total / np.maximum(squares, 1e-300) / np.sqrt(information * variance)
        z = (sums * influence).sum(axis=-1) * unit
        if simulated:
            predicted, noise, blend = simulated
            predicted = predicted * (total / np.maximum(predicted.sum(axis=-1), 1e-300))[..., None]
            # A structure under the peak brings fluctuations of its own.
            own = (blend.mean(predicted) * influence**2).sum(axis=-1)
            own = np.sqrt(np.maximum(own / (total * (influence**2 @ self._shares) + 1e-300), 1))
            shown, noise = (
                (predicted * influence).sum(axis=-1) * unit,
                np.multiply.outer(noise, own),
            )
            uncertain = blend.spread(shown, noise) + np.square(
                blend.uncertainty * blend.mean(shown)
            )
            z = (z - blend.mean(shown)) / np.sqrt(
                own**2 + blend.variance_of_mean(noise) + uncertain
            )
        skewness = 1.2 * (influence**2 * influence) @ self._shares / variance**1.5
        return skewed_significance(z, skewness / np.sqrt(information))
