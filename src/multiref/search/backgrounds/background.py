"""The interface of every background. Each is a module here, and a row in `config/methods.py`.

A `Background` belongs to a whole sample. It picks the region around a window, and hands out a
`RegionBackground` for it. That builds the channel in which weights are tested, fits a peak, and has
the checks of its own assumptions. The rest of the search knows only these two types.

The defaults describe a smooth spectrum. So a new function of the mass needs only `around`,
`spectrum`, and, if it fits the whole spectrum, `scan`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats, Ints
from multiref.events.windows import Window
from multiref.search.backgrounds.categorising import Categories
from multiref.search.backgrounds.curve_checks import residual_check
from multiref.search.backgrounds.peak_fit import FittedPeak, fit_peak_on
from multiref.search.backgrounds.simulated_events import ExtraEvents
from multiref.search.backgrounds.trial_weights import Selection, Weights
from multiref.search.config import tuning
from multiref.search.config.methods import BACKGROUNDS, WeightKind
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Inputs
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample
from multiref.search.data.signal_free import SignalFree
from multiref.search.data.whole_spectrum import Spectrum
from multiref.search.stats.channel import Channel
from multiref.search.stats.curves import peaks_in
from multiref.search.stats.fitter import fitting
from multiref.search.stats.goodness import p_of_a_fit
from multiref.search.stats.model import Model, without_signal
from multiref.search.stats.other_peaks import Axis, has_other_peak
from multiref.search.stats.polynomials import smooth_share
from multiref.search.stats.signal import Signal
from multiref.search.stats.trials import Trials
from multiref.search.stats.weighted import WeightedTest, peak_over_spectrum


class RegionBackground(ABC):
    """A background in one region."""

    # Whether the share of the events that any weights favour is taken to change smoothly with the
    # mass. Decorrelation must then have worked, and a signal must not have distorted it.
    assumes_smooth_shares: ClassVar[bool] = True

    # Events besides the data's from which it predicts, and which every weighting must weigh too.
    extra_events: Sequence[ExtraEvents] = ()
    # The range over which it fits the whole spectrum, if it does. A result reports it.
    fit_range: Window | None = None

    def __init__(self, region: Region) -> None:
        """Call this last in a subclass, since a blind region's totals are predicted here."""
        self.region = region
        if region.is_blind:
            with fitting(f"the sidebands of {region.window}"):
                self.region = region.standing_in(self.predicted_totals())

    # What a background defines

    @abstractmethod
    def spectrum(self, counts: Floats | Ints) -> Channel:
        """Return a channel without signal for the uncut spectrum, given its counts in each bin."""

    def share(self, passing: Floats | Ints) -> Channel:
        """Return a channel without signal for the events that fail and that pass a cut."""
        raise NotImplementedError("This background's row lists a kind that it does not model.")

    def graded(self, categories: Categories, signal: Signal | None) -> Channel:
        """Return the channel of graded weights. `signal` is as in `model`."""
        raise NotImplementedError("This background's row lists a kind that it does not model.")

    def expecting(self, totals: Floats) -> "RegionBackground":
        """Return the background of graded weights, for data with these events in each bin."""
        raise NotImplementedError("A forecast cannot rest on this background.")

    def sought(self, background: Channel) -> Signal:
        """Return the signal that a search seeks in one of `spectrum` and `share`."""
        return Signal.fixed(background.in_last_category(self.peak[0]))

    # The one way to a model

    def model(self, categories: Categories, signal: Signal | None = None) -> Model:
        """Return the model of events in these categories, for a discovery, a limit or a control.

        A limit gives its `signal`. Without one, the signal is the peak that a search seeks.
        """
        return Model.of(self.channel(categories, signal))

    def p_of_fit(self, model: Model, allowance: float = 0) -> float:
        """Return the p-value of such a model's best fit, in the window and its sidebands.

        `allowance` is taken off the χ² first.
        """
        bins = model.only.used & self.region.overlaps(self.region.near)
        return p_of_a_fit(model.best.at.only, bins, allowance)

    def channel(self, categories: Categories, signal: Signal | None) -> Channel:
        """Return the channel of the model that `model` gives."""
        if categories.kind is WeightKind.GRADED:
            return self.graded(categories, signal)
        background = self.of_selected(categories.kind, categories.passing)
        return background.with_signal(signal or self.sought(background))

    def of_selected(self, kind: WeightKind, counts: Floats | Ints) -> Channel:
        """Return a channel without signal for the events that weights of this kind select."""
        return self.spectrum(counts) if kind is WeightKind.UNCUT else self.share(counts)

    def trial_model(self, weights: Weights) -> Model:
        """Return the model whose significance is that of a trial with these weights."""
        return self.model(Categories.of_weights(weights, self.region)).settled()

    # Ranking many weights

    @cached_property
    def peak(self) -> Floats:
        """One row, with the share of the sought peak in each bin."""
        window = self.region.window
        return peaks_in(self.region.edges, np.array([[window.low, window.high]]))

    @property
    def relative_peak(self) -> Floats:
        """The peak that graded weights seek in each bin, divided by the spectrum."""
        region = self.region
        edges, covered = region.edges - region.centre, region.lengths / np.diff(region.edges)
        return peak_over_spectrum(edges / region.width, covered, region.totals)

    @cached_property
    def test(self) -> WeightedTest:
        """The test of graded weights, which also says what each event adds to a significance."""
        return WeightedTest(self.region.totals, self.region.polynomials, self.relative_peak)

    def extra_scores(self, region: Region | None = None) -> list[Floats]:
        """Return the normal scores of each set of `extra_events`, by a region's decorrelation."""
        decorrelated = (region or self.region).decorrelated
        return [decorrelated.scores_of_extra_events(x.events.table) for x in self.extra_events]

    def approximate(self, sums: Floats, squares: Floats, of_extra: Sequence[Floats]) -> Floats:
        """Return significances that suffice to rank many graded weights.

        They come from each weight's sum in every bin, and the sum of its squares. `of_extra` has
        the same sums for each set of `extra_events`, in the cells that it names.
        """
        return self.test.approximate(sums, squares)

    def sideband_summaries(self, categories: Categories) -> Floats | float:
        """Return what `Trials.sidebands` holds for these cuts, if its checks need anything."""
        return np.nan

    # Describing and checking a trial

    def predicted_totals(self) -> Floats:
        """Return the uncut spectrum in each bin, as the bins that are not hidden predict it."""
        region = self.region
        return without_signal(self.spectrum(region.totals).in_bins(~region.hidden)).expected[0]

    def from_sidebands(self, selection: Selection, counts: Ints) -> Channel:
        """Return a channel for a selection's counts that is fitted outside the window alone."""
        return self.of_selected(selection.weights.kind, counts).in_bins(~self.region.signal_bins)

    def sums_from_sidebands(self, sums: Floats, of_extra_events: Sequence[Floats]) -> Channel:
        """Return the like for each bin's sum of weights, given those of the extra events."""
        region = self.region
        channel = smooth_share(sums, region.totals, region.polynomials, tuning.LEFTOVER_BENDS)
        return channel.in_bins(~region.signal_bins)

    def under(self, selection: Selection) -> Channel:
        """Return a channel without signal for a selection's events."""
        return self.of_selected(selection.weights.kind, self.region.histogram(selection.members))

    def fit_peak(self, selection: Selection, z_local: float) -> FittedPeak:
        """Fit the position, the width and the yield of an excess that has this significance."""
        shape = fit_peak_on(self.region, self.under(selection))
        is_uncut = selection.weights.kind is WeightKind.UNCUT
        return FittedPeak(shape, shape.reach, is_plain=is_uncut, counts_all_events=True)

    def is_a_step(self, model: Model) -> bool:
        """Return whether the excess in a trial's model is only a step's or a turn-on's corner."""
        return False

    def may_hide_a_peak(self, weights: Weights) -> bool:
        """Return whether a second peak nearby may keep a trial from being significant."""
        region = self.region
        axis = Axis(region.bin_centres, region.lengths, (region.window.low, region.window.high))
        return has_other_peak(self.trial_model(weights), axis)

    def checks(self, selection: Selection, peaks: Sequence[Window]) -> list[Check]:
        """Check the reported trial, without a look into its window or into these `peaks`."""
        return [residual_check(self.under(selection), self.region, peaks)]

    def sources_table(self, selection: Selection) -> pd.DataFrame | None:
        """Return the table that shows what its prediction is made from, if it has one."""
        return None

    @property
    def is_rough(self) -> bool:
        """Whether it may be off by about its own error, and so leave bumps that are no peaks."""
        return False

    def stiffer(self) -> "RegionBackground | None":
        """Return a background that cannot have followed a peak, if this one may have."""
        return None


class KeptOut(NamedTuple):
    """What must not shape the background of a limit, besides the events in its window."""

    # The ranges that other peaks fill, and those beside the window in which the signal is high.
    peaks: Sequence[Window] = ()
    shoulders: Sequence[Window] = ()
    # Of the members of the window and its sidebands, those that stand for the signal's tails.
    tails: Bools | bool = False

    def bins(self, region: Region) -> Bools:
        """Return the bins that a region's decorrelation is not fitted to."""
        return region.window_and([*self.peaks, *self.shoulders])

    def applied_to(self, region: Region) -> Region:
        """Return the region with a decorrelation that has seen none of this."""
        return region.setting_aside(self.bins(region)[region.bins] | self.tails)


class CountedCuts(NamedTuple):
    """Cuts that are the same all along the spectrum, with the events that pass them."""

    # For each cut: its `Trials.choice`, its part of the false alarms, and its events in each bin.
    choices: Ints
    parts: Floats
    passing: Floats
    # The cuts on a single feature come first, so many for each. A choice names one or two of those.
    per_feature: int


@dataclass(frozen=True)
class ScanRequest:
    """One weighting, as a background that tests all positions at once needs it."""

    # The pair's place among the method's, and the share of the false alarms of each tested point.
    pair: int
    shares: Mapping[int, float]
    # Gives its cuts in a spectrum's bins, or None if it keeps all events.
    cuts_in: Callable[[Spectrum], CountedCuts | None]
    # Gives its weights in one region, for a point and a choice.
    weights_in: Callable[[RegionBackground, int, Ints], Weights]


@dataclass(frozen=True)
class Scope:
    """What a search has tested, as a background needs it for its checks."""

    trials: Trials
    # The reported trial's first window and its point. In a blind scan, a few windows from all over
    # it stand in, and its middle point.
    windows: Sequence[Window]
    point: int
    is_reported: bool
    # Whether what weights might have carved could explain the reported excess.
    may_be_carved: bool


class StandIn(Protocol):
    """A source of events like the data's that hold no signal, for an injection study."""

    def masses(self, seed: int) -> Floats:
        """Draw the first masses of one sample."""

    def like(self, inputs: Inputs, seed: int) -> Inputs:
        """Draw one sample, and return these inputs with it in the data's place."""


class Background(ABC):
    """One way to model the background of a sample."""

    def __init__(self, sample: Sample, inputs: Inputs) -> None:
        self.sample, self.inputs = sample, inputs

    def on(self, sample: Sample) -> Self:
        """Return the background of the same events, once more ranges are left out of them."""
        return type(self)(sample, self.inputs)

    @abstractmethod
    def around(
        self, window: Window, *, unblinded: bool = False, variant: int = 0
    ) -> RegionBackground:
        """Pick the region of one position of the first window, and return the background there.

        `unblinded` is as in `Region`, and `variant` as in `Trials`.
        """

    def for_limit(self, window: Window, kept_out: KeptOut) -> RegionBackground:
        """Return the background of a limit, whose region and freedom no peak has shaped."""
        return self.around(window)

    @classmethod
    def window_of(cls, window: Window, variant: int) -> Window:
        """Return the window that a trial of this variant tests, at one position of the scan."""
        return window

    def scan(self, request: ScanRequest) -> Trials:
        """Test all positions at once. Only a background that fits the whole spectrum is asked."""
        raise NotImplementedError("This background's row says that it fits the whole spectrum.")

    def has_a_step_near(self, window: Window) -> bool:
        """Return whether a step, a turn-on or a dip in the spectrum may mislead it in a window."""
        return False

    def checks(self, scope: Scope) -> list[Check]:
        """Check what it assumes of all trials, whichever background the reported one has."""
        return []

    def whole_spectrum(self, peaks: Sequence[Window]) -> pd.DataFrame:
        """Return whole_spectrum.csv, fitted without these peaks. It is empty without such a fit."""
        return pd.DataFrame(columns=["low", "high", "observed", "background"])

    def signal_free(self) -> StandIn:
        """Return the source of the background events of an injection study."""
        return SignalFree(self.sample)


def background_type(name: str) -> type[Background]:
    """Return the class that a key of `BACKGROUNDS` stands for."""
    return import_module(BACKGROUNDS[name].module).BACKGROUND
