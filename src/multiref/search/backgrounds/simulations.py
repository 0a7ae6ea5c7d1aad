"""The background `simulations`: a mixture of simulations, each corrected smoothly to the sidebands.

It can have a peak, an edge or a threshold under the window, which no smooth background can. The
simulated events are weighted as the data's are, and so predict every category.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.backgrounds.background import (
    Background,
    KeptOut,
    RegionBackground,
    Scope,
    StandIn,
)
from multiref.search.backgrounds.categorising import Categories
from multiref.search.backgrounds.peak_fit import FittedPeak, fit_peak_on
from multiref.search.backgrounds.simulated_data import DrawnFromSimulations
from multiref.search.backgrounds.simulated_events import ExtraEvents, PooledEvents
from multiref.search.backgrounds.simulation_closure import closure_checks
from multiref.search.backgrounds.simulation_table import simulations_table
from multiref.search.backgrounds.trial_weights import Selection
from multiref.search.config.methods import WeightKind
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Inputs
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample
from multiref.search.stats.channel import Channel
from multiref.search.stats.mixture import Mixture
from multiref.search.stats.signal import Signal
from multiref.search.stats.weighted import WeightedTest


class OverSimulations(RegionBackground):
    """The mixture of the simulations in one window and its sidebands."""

    # The simulated events have whatever decorrelation leaves, or a signal does to it.
    assumes_smooth_shares = False

    def __init__(self, region: Region, pooled: PooledEvents) -> None:
        self._simulated = ExtraEvents.in_region(pooled, region)
        self.extra_events = (self._simulated,)
        super().__init__(region)

    def spectrum(self, counts: Floats | Ints) -> Channel:
        """Return the uncut spectrum, with the simulations' noise but not yet their disagreement."""
        return self._simulated.mixed_spectrum(counts).background

    def channel(self, categories: Categories, signal: Signal | None) -> Channel:
        """Return the channel of a model, in which the simulations' flaws may fake some signal."""
        if categories.kind is WeightKind.GRADED:
            return self.graded(categories, signal)
        mixture = self._simulated.mixed_spectrum(categories.passing)
        return mixture.channel(signal or Signal.fixed(self.peak))

    def graded(self, categories: Categories, signal: Signal | None) -> Channel:
        """Return categories whose shares follow those of the simulated events."""
        assert categories.weights is not None
        weights, counts, region = categories.weights, categories.counts, self.region
        simulated = self._simulated.in_categories(categories.of_extra_events[0], len(counts))
        if signal is None:
            mixture, sought = self.test.mixture(weights, counts, simulated, merging=True)
            return mixture.channel(sought)
        test = WeightedTest.for_signal(signal, region.totals, region.polynomials)
        mixture = test.mixture(weights, counts, simulated)[0]
        return mixture.standing_in(categories.unseen).channel(signal)

    @cached_property
    def peak(self) -> Floats:
        """One row, with the share of the sought peak in the part of each bin that counts."""
        return super().peak * self.region.lengths / np.diff(self.region.edges)

    def approximate(self, sums: Floats, squares: Floats, of_extra: Sequence[Floats]) -> Floats:
        """Return significances to rank by, less what the simulations predict of each."""
        simulated, (in_cells,) = self._simulated, of_extra
        by_simulation = in_cells.reshape(len(simulated.noise), -1, *in_cells.shape[1:])
        predicted = np.moveaxis(by_simulation, 1, -1), simulated.noise, simulated.blend
        return self.test.approximate(sums, squares, predicted)

    def predicted_totals(self) -> Floats:
        """Return the mixture's uncut spectrum in each bin."""
        return self._simulated.mixed_spectrum(self.region.totals).expected[0]

    def _mixture_of(self, selection: Selection) -> Mixture:
        """Return the simulations' prediction of the selected events."""
        counts = self.region.histogram(selection.members)
        if selection.weights.kind is WeightKind.UNCUT:
            return self._simulated.mixed_spectrum(counts)
        return self._simulated.mixed_share(counts, self.region.totals, *selection.of_extra_events)

    def from_sidebands(self, selection: Selection, counts: Ints) -> Channel:
        """Return the selected events' mixture, which has not seen the data in the window."""
        return self._mixture_of(selection).from_sidebands(self.region.signal_bins)

    def sums_from_sidebands(self, sums: Floats, of_extra_events: Sequence[Floats]) -> Channel:
        """Return the like for each bin's sum of weights."""
        mixture = self._simulated.mixed_share(sums, self.region.totals, *of_extra_events)
        return mixture.from_sidebands(self.region.signal_bins)

    def fit_peak(self, selection: Selection, z_local: float) -> FittedPeak:
        """Fit a peak to the selected events, whose yield is uncertain by what may be faked."""
        counts = self.region.histogram(selection.members)
        mixture = self._simulated.mixed_spectrum(counts, *selection.of_extra_events)
        channel = mixture.channel(Signal.fixed(self.peak))
        assert channel.signal is not None
        faked = math.hypot(*channel.signal.faked.values())
        shape = fit_peak_on(self.region, replace(channel, signal=None), faked)
        is_uncut = selection.weights.kind is WeightKind.UNCUT
        return FittedPeak(shape, shape.reach, is_plain=is_uncut, counts_all_events=is_uncut)

    def checks(self, selection: Selection, peaks: Sequence[Window]) -> list[Check]:
        """Return no check, since the closure of the simulations is checked for all trials."""
        return []

    def sources_table(self, selection: Selection) -> pd.DataFrame:
        """Return each simulation before and after its correction, for all and selected events."""
        mixtures = {"all": self._simulated.mixed_spectrum(self.region.histogram(slice(None)))}
        if selection.weights.kind is not WeightKind.UNCUT:
            mixtures["selected"] = self._mixture_of(selection)
        return simulations_table(mixtures, self.region)


class Simulations(Background):
    """The entry's `simulations`, pooled once for all regions."""

    def __init__(self, sample: Sample, inputs: Inputs) -> None:
        super().__init__(sample, inputs)
        self._pooled = PooledEvents.of(inputs.simulations, sample.settings)

    def on(self, sample: Sample) -> Self:
        """Return the background with more ranges left out, without pooling the events again."""
        masked = copy(self)
        masked.sample = sample
        return masked

    def around(
        self, window: Window, *, unblinded: bool = False, variant: int = 0
    ) -> OverSimulations:
        """Return the mixture in a window and its sidebands."""
        return OverSimulations(Region(self.sample, window, unblinded=unblinded), self._pooled)

    def for_limit(self, window: Window, kept_out: KeptOut) -> OverSimulations:
        """Return the same, with a decorrelation that no signal or other peak has shaped."""
        return OverSimulations(kept_out.applied_to(Region(self.sample, window)), self._pooled)

    def checks(self, scope: Scope) -> list[Check]:
        """Check that the sidebands lie within what the simulations span."""
        return closure_checks(self.sample, self._pooled, scope.windows)

    def signal_free(self) -> StandIn:
        """Return events that are drawn from the simulations, and so have their structures."""
        return DrawnFromSimulations(self.sample, self.inputs.simulations)


BACKGROUND = Simulations
