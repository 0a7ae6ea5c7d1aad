"""The binned model of weighted events, and a quick approximation to it that ranks many weights.

Events are sorted into categories by their weight w. A category expects in each bin

    a · f · exp[h(w) · (θ₁P₁ + θ₂P₂ + … + θ₈P₈) + μ log(1 + κ w r)].

a is free in every category and f in every bin, so only the first mass is tested, given each event's
weight. r is a signal's peak divided by the spectrum, and κ the amount of it that would just be a
discovery, so μ = 1 is such a signal. The bends θ allow for a smooth dependence of the weights on
the mass, and h levels off with w as the signal does. Neither κ nor h knows any event's mass.

The code calls r the `peak`, and h(w) a category's `strength`.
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

# The values of κ between which that of a discovery is interpolated, for a typical weight of 1.
_KAPPAS = np.geomspace(1e-4, 30, 12)


def peak_over_spectrum(edges: Floats, covered: Floats, totals: Floats) -> Floats:
    """Return r in each bin: the sought peak divided by the spectrum, with a largest value of 1.

    `edges` are in widths from the window's centre. `covered` has the share of each bin's length
    that counts, and `totals` its events.
    """
    signal = peak_in_bins(edges / tuning.PEAK_SCALE, tuning.PEAK_FREEDOM) * covered
    ratio = signal / (totals + 1) * (totals > 0)
    return ratio / max(ratio.max(), 1e-300)


def _merged(
    members: Bools, counts: Floats, signal: Floats, strengths: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the counts, the signal and the strengths of merged categories.

    `members` has a row for each of those, which says what it holds. The counts are summed, and the
    other two are averaged over the events.
    """
    sizes = counts.sum(axis=1)
    parts = members * sizes / (members @ sizes)[:, None]
    return members @ counts, parts @ signal, parts @ strengths


@dataclass(frozen=True)
class WeightedTest:
    """The test of graded weights for one peak in one region, whichever the weights are."""

    # The number of all events in each bin.
    totals: Floats
    # P₀ to P₄, as bins × polynomials.
    polynomials: Floats
    # r in each bin, with a largest value of 1.
    peak: Floats
    # The factor that `Bends.of_many` has measured. With None, no event's mass moves a constraint.
    roughness: float | None = None

    @classmethod
    def for_signal(cls, signal: Signal, totals: Floats, polynomials: Floats) -> Self:
        """Return the test that seeks this signal's peak, and whose constraints no mass moves."""
        peak = signal.nominal.sum(axis=0) / (totals + 1)
        return cls(totals, polynomials, peak / peak.max())

    def channel(self, weights: Floats, counts: Floats, *, merging: bool = False) -> Channel:
        """Return the channel of the model above, with its signal.

        `counts` is categories × bins, and `weights` has each category's mean weight. With
        `merging`, neighbouring categories are joined until few are left.
        """
        sizes = counts.sum(axis=1)
        signal, strengths = self._signal_and_strengths(weights, sizes)
        information = self.information(sizes @ strengths, sizes @ np.square(strengths))
        widening = float(self._slack(information))
        if self.roughness is not None:
            widening = self._bends.of_one(strengths @ counts, information, widening)
        strengths = strengths * widening
        if merging:
            members = categorise(strengths, sizes, tuning.MOST_CATEGORIES)
            counts, signal, strengths = _merged(members, counts, signal, strengths)
        shapes, widths = self._bends_felt(strengths, counts.sum(axis=1))
        background = flat_shares(counts).with_bends(strengths, shapes, widths)
        return background.with_signal(Signal.fixed(signal, "log"))

    def mixture(
        self,
        weights: Floats,
        counts: Floats,
        simulations: SimulatedCounts,
        *,
        merging: bool = False,
    ) -> tuple[Mixture, Signal]:
        """Return a background whose shares follow the simulations', and the signal that is sought.

        The simulations also have whatever decorrelation leaves. They must be counted in the same
        cells as `counts`. The other arguments are as in `channel`.
        """
        sizes = counts.sum(axis=1)
        signal, strengths = self._signal_and_strengths(weights, sizes)
        if merging:
            members = categorise(
                strengths,
                sizes,
                most=tuning.MOST_SIMULATED_CATEGORIES,
                fewest=tuning.FEWEST_SIMULATED,
                held=simulations.effective,
            )
            counts, signal, strengths = _merged(members, counts, signal, strengths)
            simulations = simulations.merged(members)
        mixture = Mixture.fit(flat_shares(counts), strengths, simulations)
        return mixture, Signal.fixed(signal, "log")

    def _slack(self, information: Floats) -> Floats:
        """Return the factor on the bends' constraints, for weights with this information."""
        return slack(information, self.totals.sum(), self.roughness or 1.0)

    def _bends_felt(self, strengths: Floats, sizes: Floats) -> tuple[Floats, list[float]]:
        """Return the bends' shapes and constraints, for categories with these numbers of events.

        Those beyond P₄ are left out if so few events could not tell them from none.
        """
        shapes, widths = self._bends.shapes, self._bends.widths
        information = sizes @ np.square(strengths - np.average(strengths, weights=sizes))
        is_felt = information * (self._shares @ np.square(shapes * widths)) > tuning.NEGLIGIBLE_BEND
        order = np.flatnonzero(is_felt).max(initial=len(tuning.LEFTOVER_BENDS) - 1) + 1
        return shapes[:, :order], widths[:order].tolist()

    def _signal_and_strengths(self, weights: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Return log(1 + κ w r) as categories × bins, and h(w) for each category.

        The categories have these mean weights and numbers of events. κ is such that the likelihood
        ratio of the expected counts is a discovery's. h is the signal's mean under the peak, scaled
        so that Σh = Σh² over the events.
        """
        typical = (sizes @ np.square(weights) + 1e-300) / (sizes @ weights + 1e-300)
        shape = np.outer(weights / typical, self.peak)
        # For each κ: the factor on each cell, if every category keeps its number of events.
        ratio = 1 + _KAPPAS[:, None, None] * shape
        ratio /= (ratio @ self._shares)[:, :, None]
        expected_q0 = 2 * ((ratio * np.log(ratio)) @ self._shares) @ sizes
        log_q0 = np.log(np.maximum(expected_q0, 1e-300))
        kappa = np.exp(np.interp(np.log(tuning.DISCOVERY**2), log_q0, np.log(_KAPPAS)))
        signal = np.log1p(kappa * shape)

        levelled = signal @ (self._shares * self.peak)
        total = sizes @ levelled
        squares = np.maximum(sizes @ levelled**2, 1e-300)
        return signal, levelled * total / squares

    @cached_property
    def _shares(self) -> Floats:
        """Each bin's share of all events."""
        return self.totals / self.totals.sum()

    @cached_property
    def _bends(self) -> Bends:
        """The bends that a share of these events may have."""
        return Bends(self.totals, self.polynomials, self.peak)

    @cached_property
    def _modes(self) -> tuple[Floats, Floats]:
        """The bends that are independent both in the data and in the constraints.

        They are bins × modes, each as large as its constraint, and their variances over the events.
        """
        shapes, widths = self._bends.shapes, self._bends.widths
        scaled = (shapes - self._shares @ shapes) * widths
        variances, rotation = np.linalg.eigh((scaled.T * self._shares) @ scaled)
        return scaled @ rotation, np.maximum(variances, 0)

    def influence(self, information: Floats) -> Floats:
        """Return what a unit of weight in each bin adds to the score of the signal.

        That is the peak, less its mean and less what the bends can mimic, which grows with the
        weights' `information`. The result has the shape of that, and a last axis for the bins.
        """
        modes, variances = self._modes
        peak = self.peak - self._shares @ self.peak
        freedom = information * np.square(self._slack(information))
        absorbed = ((self._shares * peak) @ modes) / (variances + 1 / freedom[..., None])
        return peak - absorbed @ modes.T

    def information(self, total: Floats, squares: Floats) -> Floats:
        """Return n (1 - n / N) for weights whose Σw is `total` and whose Σw² is `squares`.

        n = (Σw)² / Σw² is the number of effective events, and N that of all events. This is the
        weights' variance summed over the events, in units of the typical weight Σw² / Σw.
        """
        effective = np.square(total) / np.maximum(squares, 1e-300)
        return np.maximum(effective * (1 - effective / self.totals.sum()), 1e-6)

    def approximate(
        self, sums: Floats, squares: Floats, simulated: tuple[Floats, Floats, Blend] | None = None
    ) -> Floats:
        """Return significances that suffice to rank many weights, without a fit.

        `sums` has each weight's Σw in every bin, along the last axis, and `squares` its Σw² over
        all bins. The score Σ sums · influence is divided by its standard deviation, and corrected
        for the skewness of few events.

        `simulated` has each simulation's prediction of `sums`, along a further first axis; its
        noise, in units of the data's; and how they are blended. Their score is then taken off.
        """
        total = sums.sum(axis=-1)
        information = self.information(total, squares)
        influence = self.influence(information)
        variance = np.maximum((influence * self.peak) @ self._shares, 1e-12)
        sigmas_per_score = total / np.maximum(squares, 1e-300) / np.sqrt(information * variance)
        z = (sums * influence).sum(axis=-1) * sigmas_per_score
        if simulated:
            predicted, relative_noise, blend = simulated
            predicted = predicted * (total / np.maximum(predicted.sum(axis=-1), 1e-300))[..., None]
            # A structure under the peak brings fluctuations of its own.
            with_structure = (blend.mean(predicted) * influence**2).sum(axis=-1)
            if_smooth = total * (influence**2 @ self._shares) + 1e-300
            data_noise = np.sqrt(np.maximum(with_structure / if_smooth, 1))
            simulated_z = (predicted * influence).sum(axis=-1) * sigmas_per_score
            simulated_noise = np.multiply.outer(relative_noise, data_noise)
            mean_z = blend.mean(simulated_z)
            disagreement = blend.spread(simulated_z, simulated_noise)
            systematic = disagreement + np.square(blend.uncertainty * mean_z)
            statistical = data_noise**2 + blend.variance_of_mean(simulated_noise)
            z = (z - mean_z) / np.sqrt(statistical + systematic)
        skewness = (influence**2 * influence) @ self._shares / variance**1.5
        return skewed_significance(z, skewness / np.sqrt(information))
