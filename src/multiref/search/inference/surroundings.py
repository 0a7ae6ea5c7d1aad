"""The events around one signal region, sorted into levels of weight and counted."""

from copy import copy
from functools import cached_property

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.data.decorrelation import Decorrelation, group_rows
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample
from multiref.search.inference.scan import Search
from multiref.search.stats.background import legendre
from multiref.search.stats.likelihood import Likelihood
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.signal_shapes import FixedShape, Template
from multiref.search.stats.weighted_test import BENDS, WeightedTest
from multiref.seeding import stream

# In normal scores: the ranges of a feature among which its share of a level is measured.
_SLICES = np.arange(-2.5, 3, 0.5)
# A level's own bends are this many times as wide as the noise that decorrelation puts into them.
_ALLOWANCE = 3.0


class Surroundings:
    """In a blind search, the signal region's events are removed before anything else is done."""

    def __init__(self, search: Search, window: Window) -> None:
        self.sample, self.settings = search.sample, search.settings
        # Only its bins' edges and lengths are used.
        self.layout = Region(self.sample, window)
        self._visible, self.region = self.sample, self.layout
        if self.settings.blind:
            events = search.inputs.events
            outside = events[~window.contains(events[window.feature].to_numpy(float), binned=True)]
            self._visible = Sample(outside, self.settings, [*search.inputs.holes, window])
            self.region = Region(self._visible, window)
            self._centre_signal_bins(self.region)

    def _centre_signal_bins(self, region: Region) -> None:
        """A bin without events has no mean mass of its own."""
        hidden = region.signal_bins
        region.bin_offsets[hidden] = self.layout.bin_centres[hidden] - region.centre

    @cached_property
    def sidebands(self) -> Region:
        """Fitted to the signal region too, as in a search, it would flatten part of a signal."""
        region = Region(self._visible.without([self.region.window]), self.region.window)
        self._centre_signal_bins(region)
        aside = copy(self.region)
        table = self._visible.table(self.region.members)
        aside._decorrelated = region.decorrelation, region.normal_scores_of(table, "limit ties")
        return aside

    @property
    def decorrelation(self) -> Decorrelation:
        return self.sidebands.decorrelation

    @cached_property
    def scores(self) -> Floats:
        """Of the region's members, with a row for each column but the first."""
        return self.scores_of(self._visible.table(self.region.members))

    @property
    def n_in_sidebands(self) -> int:
        return int(self.region.totals[~self.region.signal_bins].sum())

    @cached_property
    def totals(self) -> Floats:
        """Each bin's events. The sidebands' fit stands in for those that are hidden."""
        totals = self.region.totals.astype(np.float64)
        if not self.settings.blind:
            return totals
        sidebands = BinnedModel.of_spectrum(self.region, totals)
        null = Likelihood.of(sidebands, Template(FixedShape(0 * totals[None]))).null
        design = legendre(self.layout.bin_centres - self.layout.centre, self.layout.width)
        density = totals.sum() / self.region.lengths.sum()
        fitted = density * self.layout.lengths * np.exp(design @ null.parameters[: design.shape[1]])
        return np.where(self.region.signal_bins, fitted, totals)

    def scores_of(self, table: Floats) -> Floats:
        """From all of `settings.columns`. Beyond the region, its outermost bins' map is used."""
        (mass, *columns), edges = table.T, self.region.edges
        by_bin = group_rows(edges[1:-1].searchsorted(mass, side="right"), len(edges) - 1)
        rng = stream(self.settings.seed, "limit ties")
        return self.decorrelation.scores(columns, by_bin, rng)

    def uncut(self) -> BinnedModel:
        return BinnedModel.of_spectrum(self.layout, self.totals)

    def in_levels(self, levels: Ints, signal: Floats, shuffled: bool = False) -> BinnedModel:
        """The model for the members' `levels`, given a signal's table of levels × bins.

        If `shuffled`, and in a blind search, each level is spread over the bins as all events are.
        """
        totals, n_levels = self.totals, len(signal)
        counts = np.bincount(levels * len(totals) + self.region.bins, minlength=signal.size)
        table = counts.reshape(signal.shape).astype(np.float64)
        if shuffled or self.settings.blind:
            table = np.outer(table.sum(axis=1) / len(levels), totals)
        model, sizes = BinnedModel.of_levels(table), np.maximum(table.sum(axis=1), 0.5)

        polynomials = legendre(self.region.bin_offsets, self.region.width)
        peak = signal.sum(axis=0) / (totals + 1)
        test = WeightedTest(totals, polynomials[:, 1:], peak / peak.max())
        weights = signal.sum(axis=1) / sizes
        weights *= (sizes @ weights) / (sizes @ weights**2)
        strengths = test.bend_strengths(test.signal_term(weights, sizes), sizes)
        model = model.with_bends("bend", strengths, test.bends[model.used], BENDS)

        # The noise of the decorrelation's fit, and a signal's tails in it, bend each level's share.
        roots = np.sqrt(totals[model.used] / totals.sum())[:, None]
        modes = (np.linalg.qr(roots * polynomials[model.used])[0] / roots)[:, 1:]
        noise = np.sqrt(self._share_in_single_features(levels, n_levels) / sizes)
        for level, own in enumerate(np.eye(n_levels)):
            widths = np.full(modes.shape[1], _ALLOWANCE * noise[level])
            model = model.with_bends(f"level_{level}_bend", own, modes, widths)
        return model

    def _share_in_single_features(self, levels: Ints, n_levels: int) -> Floats:
        """How much of the variance of being in each level the features explain one at a time."""
        shares = np.bincount(levels, minlength=n_levels) / len(levels)
        explained = np.zeros(n_levels)
        for slices in self._slices:
            joint = np.bincount(slices * n_levels + levels, minlength=(len(_SLICES) + 1) * n_levels)
            table = joint.reshape(-1, n_levels) / len(levels)
            margin = np.maximum(table.sum(axis=1, keepdims=True), 1e-12)
            explained += (np.square(table - margin * shares) / margin).sum(axis=0)
        return np.clip(explained / np.maximum(shares * (1 - shares), 1e-12), 1e-6, 1)

    @cached_property
    def _slices(self) -> Ints:
        return _SLICES.searchsorted(self.scores)
