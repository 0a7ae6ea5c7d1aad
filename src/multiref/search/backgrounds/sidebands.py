"""The background `sidebands`: whatever changes smoothly across a window and its two sidebands.

For weights or a cut, only the share of the events that they favour has to be smooth, so the shape
of the spectrum drops out. For the uncut spectrum, its logarithm is a polynomial.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.backgrounds import sideband_checks
from multiref.search.backgrounds.background import Background, KeptOut, RegionBackground, Scope
from multiref.search.backgrounds.categorising import Categories
from multiref.search.backgrounds.leftovers import roughness, with_noise_of_decorrelation
from multiref.search.backgrounds.peak_fit import FittedPeak, fit_peak_to_masses
from multiref.search.backgrounds.trial_weights import Selection, Weights
from multiref.search.config import tuning
from multiref.search.config.methods import WeightKind
from multiref.search.data.grading import Check
from multiref.search.data.region import Region
from multiref.search.stats.channel import Channel
from multiref.search.stats.goodness import sideband_p_values
from multiref.search.stats.model import Model
from multiref.search.stats.polynomials import legendre, smooth_share, smooth_spectrum
from multiref.search.stats.signal import Signal
from multiref.search.stats.weighted import WeightedTest


class BetweenSidebands(RegionBackground):
    """The smooth background of one window. A limit's decorrelation has not seen `kept_out`."""

    def __init__(self, region: Region, kept_out: KeptOut | None = None) -> None:
        self._kept_out = kept_out or KeptOut()
        super().__init__(region)

    def spectrum(self, counts: Floats | Ints) -> Channel:
        """Return the uncut spectrum, the logarithm of whose density is a polynomial."""
        region = self.region
        polynomials = legendre(region.bin_centres - region.centre, region.width)
        return smooth_spectrum(counts, region.lengths, polynomials)

    def share(self, passing: Floats | Ints) -> Channel:
        """Return the events that fail and pass a cut, whose log odds are a polynomial."""
        region, settings = self.region, self.region.settings
        # A classifier on raw features, with no other window, meets whatever bends there are.
        is_flexible = settings.method.is_counting and len(settings.scan.ranges) == 1
        bends = tuning.STRONG_BENDS if is_flexible else tuning.GENTLE_BENDS
        return smooth_share(passing, region.totals, region.polynomials, bends)

    def graded(self, categories: Categories, signal: Signal | None) -> Channel:
        """Return categories whose shares bend together, as far as decorrelation has left any."""
        assert categories.weights is not None
        if signal is None:
            return self.test.channel(categories.weights, categories.counts, merging=True)
        region = self.region
        test = WeightedTest.for_signal(signal, region.totals, region.polynomials)
        channel = test.channel(categories.weights, categories.counts)
        unseen = self._kept_out.bins(region) & ~region.signal_bins
        return with_noise_of_decorrelation(channel, categories, region, unseen).with_signal(signal)

    def expecting(self, totals: Floats) -> "BetweenSidebands":
        """Return the background of the same region and decorrelation, with other totals."""
        return BetweenSidebands(self.region.expecting(totals), self._kept_out)

    def sought(self, background: Channel) -> Signal:
        """Return a signal that raises the window's bins alike, which makes the test a count."""
        return Signal.fixed(background.in_last_category(self.region.signal_bins), "log")

    def trial_model(self, weights: Weights) -> Model:
        """Return a trial's model. That of a count needs no correction for few events."""
        model = self.model(Categories.of_weights(weights, self.region))
        return model.settled() if weights.kind is WeightKind.GRADED else model

    @cached_property
    def test(self) -> WeightedTest:
        """The test of graded weights, with bends as wide as decorrelation's leftovers demand."""
        plain = super().test
        return replace(plain, roughness=roughness(self.region, plain.peak))

    def sideband_summaries(self, categories: Categories) -> Floats | float:
        """Return each cut's events in the sidebands and its two p-values there, in a scan."""
        if not self.region.settings.scan.moves:
            return np.nan
        inside, passing = self.region.signal_bins, np.atleast_2d(categories.passing)
        p_values = sideband_p_values(self.of_selected(categories.kind, passing), inside)
        return np.column_stack([passing[:, ~inside].sum(axis=1), *p_values])

    def fit_peak(self, selection: Selection, z_local: float) -> FittedPeak:
        """Fit the selected events' masses, or all events' if the uncut spectrum shows the peak."""
        region, sample = self.region, self.region.sample
        mass = sample.mass[region.members]
        shape = fit_peak_to_masses(region, mass[selection.members])
        reach, is_plain = shape.reach, len(selection.members) == len(mass)
        if not is_plain and (plain := plain_peak(region, z_local)):
            uncut_shape = fit_peak_to_masses(plain, sample.mass[plain.members])
            if not uncut_shape.is_step:
                shape, is_plain = uncut_shape, True
        # A step that all events have is none in the selected share, which is what was tested.
        if not is_plain and shape.is_step and fit_peak_to_masses(region, mass).is_step:
            shape = replace(shape, flaw=None, is_step=False)
        return FittedPeak(shape, reach.joined(shape.reach), is_plain, counts_all_events=is_plain)

    def checks(self, selection: Selection, peaks: Sequence[Window]) -> list[Check]:
        """Check that the sidebands of each cut are smooth, and that a count has enough events."""
        region, kind = self.region, selection.weights.kind
        counts = np.array([region.histogram(members) for members in selection.passing.values()])
        # A bin that another peak reaches into was cut short before the counting.
        taken = [region.overlaps(peak) for peak in peaks if peak not in region.sample.left_out]
        channel = self.of_selected(kind, counts).in_bins(~np.any(taken, axis=0))
        checks = sideband_checks.check_one_point(sideband_p_values(channel, region.signal_bins))
        if kind is not WeightKind.GRADED:
            n_events = (~region.in_signal_region[selection.members]).sum()
            checks.append(sideband_checks.check_the_size(n_events))
        return checks


class Sidebands(Background):
    """Each window's background comes from its own sidebands."""

    def around(
        self, window: Window, *, unblinded: bool = False, variant: int = 0
    ) -> BetweenSidebands:
        """Return the background of a window with its sidebands."""
        return BetweenSidebands(Region(self.sample, window, unblinded=unblinded))

    def for_limit(self, window: Window, kept_out: KeptOut) -> BetweenSidebands:
        """Return the same, with a decorrelation that no signal or other peak has shaped."""
        return BetweenSidebands(kept_out.applied_to(Region(self.sample, window)), kept_out)

    def checks(self, scope: Scope) -> list[Check]:
        """Check that the columns cannot carve a bump: as they are, or once decorrelated."""
        settings = self.sample.settings
        if not settings.method.is_counting:
            return sideband_checks.check_leftovers(self.sample, scope.windows, scope.may_be_carved)
        region = Region(self.sample, settings.scan.points[scope.point][0])
        point = scope.point if scope.is_reported else None
        return sideband_checks.check_counting(region, point, scope.trials)


BACKGROUND = Sidebands


def plain_peak(region: Region, z_selected: float) -> Region | None:
    """Return the region in which the uncut spectrum shows a region's excess, if it does.

    A strong peak distorts the selections beside it, so it may lie outside the trial's window. It
    must then be more significant than the selected events, which have `z_selected`.
    """
    sample = region.sample

    def significance(window: Window) -> float:
        near = BetweenSidebands(Region(sample, window))
        uncut = Categories.of_cuts(WeightKind.UNCUT, near.region.totals, near.region)
        return float(near.model(uncut).significance())

    nearby = [w for w in sample.settings.scan.positions[0] if region.extent.contains(w.centre)]
    found = {w: significance(w) for w, why in sample.obstacles(nearby).items() if not why}
    best = max(found, key=found.__getitem__, default=region.window)
    least = tuning.PLAIN_TO_SEE if best.overlap(region.window) > best.width / 2 else z_selected
    return Region(sample, best) if found.get(best, 0) > max(least, tuning.PLAIN_TO_SEE) else None
