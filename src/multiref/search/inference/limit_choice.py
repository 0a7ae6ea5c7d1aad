"""The ways to test one signal for a limit, and the choice among them."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.unweighting import resampled, unweighted_values
from multiref.events.windows import Window
from multiref.search.backgrounds.background import RegionBackground
from multiref.search.backgrounds.categorising import Categories
from multiref.search.config import tuning
from multiref.search.config.methods import Pair, WeightKind
from multiref.search.config.uncertainties import Uncertainties
from multiref.search.inference.control_bias import size_ratio
from multiref.search.inference.limit_regions import LimitBackgrounds
from multiref.search.inference.limit_signal import signal_in_categories
from multiref.search.inference.limit_variations import VariedTables
from multiref.search.inference.signal_events import SignalEvents
from multiref.search.stats.bias import Bias, measured_bias
from multiref.search.stats.categories import thresholds_of
from multiref.search.stats.cls import AsymptoticCLs
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import Model, without_signal
from multiref.search.stats.other_peaks import Axis, OtherPeaks, with_other_peaks
from multiref.search.stats.signal import AMOUNT, Signal
from multiref.search.stats.simulated_signal import CategorisedSignal
from multiref.search.weights.weighting import LimitWeights, weighting_type
from multiref.seeding import stream

# The name of the parameter for the signal that other peaks may fake.
MISFIT_OF_PEAKS = "other_peaks_misfit"
# Of every six events of a signal, these aim the weights, compare the weightings, and measure what
# the best one keeps. Events that took part in a choice would flatter it.
_AIMING, _COMPARING, _MEASURING = (0, 2), (4,), (1, 3, 5)
# A limit that has grown by less than this share of its error is taken as it is.
_MOST_ROUNDS, _SETTLED = 4, 0.3
_SLICES = 10
# The purpose of the random numbers that order a signal's equal values.
_TIES = "limit ties"


@dataclass(frozen=True)
class Target:
    """A signal that is to be limited, with the data's backgrounds around its window."""

    backgrounds: LimitBackgrounds
    signal: SignalEvents
    uncertainties: Uncertainties
    _scores: dict[str, Floats] = field(default_factory=dict, init=False)

    @cached_property
    def mass(self) -> Floats:
        """The first mass of each of the signal's events."""
        return self.signal.events[self.signal.window.feature].to_numpy(dtype=np.float64)

    @cached_property
    def quantiles(self) -> list[float]:
        """The signal's median, between the ends of its central 68%."""
        masses = unweighted_values(self.mass, self.signal.weights)
        return np.quantile(masses, [0.16, 0.5, 0.84]).tolist()

    def scores(self, pair: Pair) -> Floats:
        """Return the signal's normal scores, by the decorrelation of a pair's region."""
        if pair.background not in self._scores:
            decorrelated = self.backgrounds.of(pair).region.decorrelated
            table = self.signal.events.to_numpy(float)
            self._scores[pair.background] = decorrelated.scores_of(table, _TIES)
        return self._scores[pair.background]

    def rows(self, part: Sequence[int]) -> Ints:
        """Return the signal's events that have one of these places among every six."""
        return np.flatnonzero(np.isin(np.arange(len(self.mass)) % 6, part))


class LimitTest:
    """One way to test a signal: in categories of some weights, or in the uncut spectrum.

    `background` and `region` are the data's, and `sizes` has its events in each category.
    """

    def __init__(self, target: Target, weights: LimitWeights, pair: Pair) -> None:
        self.target, self.weights, self.pair = target, weights, pair
        self.background = target.backgrounds.of(pair)
        self.region = self.background.region
        self.sizes = np.maximum(self.region.totals, 0).sum()[None]
        if weights.weigh:
            values = weights.weigh(self.region.decorrelated.scores)
            self._thresholds = thresholds_of(values)
            self._of_data = self._thresholds.searchsorted(values, side="right")
            self.sizes = np.bincount(self._of_data).astype(np.float64)

    def weigh(self, scores: Floats) -> Floats:
        """Return the weights of events with these normal scores. The uncut spectrum has none."""
        assert self.weights.weigh is not None
        return self.weights.weigh(scores)

    def category_of(self, scores: Floats) -> Ints:
        """Return the category of each of those events."""
        return self._thresholds.searchsorted(self.weigh(scores), side="right")

    def _signal(
        self, background: RegionBackground, part: Sequence[int], uncertainties: Uncertainties
    ) -> Signal:
        """Return the signal in a region's cells, without its named uncertainties."""
        _, events = self._categorised(background, part)
        return signal_in_categories(background, self.sizes, events, uncertainties)

    def _categorised(
        self, background: RegionBackground, part: Sequence[int]
    ) -> tuple[Ints, CategorisedSignal]:
        """Return the places and the events of the signal, or of a part if they are weighed."""
        target, signal = self.target, self.target.signal
        if self.weights.weigh:
            rows = target.rows(part)
            categories = self.category_of(target.scores(self.pair)[:, rows])
        else:
            rows, categories = np.arange(len(target.mass)), np.zeros(len(target.mass), dtype=int)
        efficiency = signal.efficiency / background.region.unit
        shares = signal.weights[rows] * efficiency / signal.weights[rows].sum()
        noise = np.broadcast_to(signal.dispersions, len(target.mass))[rows]
        return rows, CategorisedSignal(
            target.mass[rows], shares, categories, len(self.sizes), noise
        )

    def _with_variations(self, signal: Signal, background: RegionBackground) -> Signal:
        """Return the measured signal of a background's region with its named uncertainties."""
        target = self.target
        if not target.uncertainties.named:
            return signal

        def categorise(table: Floats, rows: Ints) -> Ints:
            return self.category_of(self.region.decorrelated.scores_of(table, _TIES)[:, rows])

        tables = VariedTables(
            target.signal,
            *self._categorised(background, _MEASURING),
            background.region,
            categorise if self.weights.weigh else None,
        )
        return tables.added_to(signal, target.uncertainties.named)

    def _categories(
        self, background: RegionBackground, signal: Signal, shuffled: bool = False
    ) -> Categories:
        """Count a region's events. If they are `shuffled`, no category's masses are looked at."""
        region = background.region
        if not self.weights.weigh:
            return Categories.of_cuts(WeightKind.UNCUT, region.totals, region)
        is_data = background is self.background
        of_members = self._of_data if is_data else self.category_of(region.decorrelated.scores)
        of_extra_events = list(map(self.category_of, background.extra_scores()))
        shares = signal.nominal.sum(axis=1)
        return Categories.for_limit(of_members, of_extra_events, shares, region, shuffled)

    def promise(self, part: Sequence[int]) -> float:
        """Return the expected limit, without a look at how the categories lie along the mass."""
        background = self.background
        signal = self._signal(background, part, Uncertainties())
        categories = self._categories(background, signal, shuffled=True)
        return AsymptoticCLs(background.model(categories, signal)).expected()

    def model_expecting(self, counts: Floats) -> Model:
        """Return its model for data that have exactly these counts, as categories × bins."""
        resized, background = copy(self), self.background.expecting(counts.sum(axis=0))
        resized.sizes = counts.sum(axis=1)
        signal = resized._signal(background, _MEASURING, self.target.uncertainties)
        weights = signal.nominal.sum(axis=1) / resized.sizes
        categories = Categories(WeightKind.GRADED, counts, weights, of_members=self._of_data)
        return background.model(categories, resized._with_variations(signal, background))

    def _with_peaks(self, background: RegionBackground, signal: Signal) -> tuple[Model, OtherPeaks]:
        """Return a region's model with the other peaks that it needs, and those peaks."""
        region, (low, _, high) = background.region, self.target.quantiles
        channel = background.model(self._categories(background, signal), signal).only
        axis = Axis(region.bin_centres, region.lengths, (low, high))
        least_z = tuning.PLAIN_TO_SEE if background.is_rough else tuning.OTHER_PEAK_FROM
        visible, peaks = with_other_peaks(channel.in_bins(~region.hidden), axis, least_z)
        if not peaks.peaks:
            return Model.of(channel), peaks
        if region.is_blind:
            counts = np.where(region.hidden, without_signal(visible).expected, channel.observed)
            visible = replace(visible.with_counts(counts), used=channel.used)
        return Model.of(visible), peaks

    @cached_property
    def fitted(self) -> tuple[Model, OtherPeaks]:
        """Its model, and the other peaks in it.

        The named uncertainties take long to work out, and are only in it if it has such a peak.
        """
        signal = self._signal(self.background, _MEASURING, self.target.uncertainties)
        model, peaks = self._with_peaks(self.background, signal)
        if peaks.peaks and self.target.uncertainties.named:
            # What a varied signal leaves beside the nominal one is no other peak.
            signal = self._with_variations(signal, self.background)
            model, peaks = self._with_peaks(self.background, signal)
        if peaks.peaks and len(self.sizes) > 1 and self.background.assumes_smooth_shares:
            model = _with_misfit_of(peaks, model)
        return model, peaks

    @cached_property
    def model(self) -> Model:
        """The model that gives the limit, with all of the signal's uncertainties."""
        model, _ = self.fitted
        (signal,) = model.signals
        if signal.variations or not self.target.uncertainties.named:
            return model
        return Model.of(replace(model.only, signal=self._with_variations(signal, self.background)))

    @property
    def filled(self) -> list[Window]:
        """The ranges that other peaks fill. A background that is too free may have followed one."""
        ranges = self.fitted[1].ranges
        if stiffer := self.background.stiffer():
            with suppress(FitError):
                signal = self._signal(stiffer, _MEASURING, Uncertainties())
                ranges = self._with_peaks(stiffer, signal)[1].ranges or ranges
        return [Window(self.region.window.feature, *ends) for ends in ranges]

    def without_tails(self) -> "LimitTest":
        """Return the test with a decorrelation that has not seen the signal in the sidebands.

        Those events would push the background around them into lower categories, and so hide some
        of the signal. The amount that is allowed for is the limit, which grows as less is hidden.
        The tails of other peaks do the same, and are kept out likewise.
        """
        if not (self.weights.weigh and self.background.assumes_smooth_shares):
            return self
        test, allowed = self, 0.0
        for _ in range(_MOST_ROUNDS):
            model, others = test.fitted
            best = model.best
            error = float(best.error(AMOUNT))
            amount = max(float(best[AMOUNT]), 0) + tuning.TAILS_ALLOWED * error
            if amount < allowed + _SETTLED * error and not others.peaks:
                break
            if len((again := test._thinned(amount)).sizes) < 2:
                break
            test, allowed = again, amount
        return test

    def _thinned(self, amount: float) -> "LimitTest":
        """Leave each event out of the decorrelation with its chance of belonging to a peak."""
        target, region, weigh = self.target, self.region, self.weigh
        of_signal, of_data = weigh(target.scores(self.pair)), weigh(region.decorrelated.scores)
        shares = target.signal.weights
        # Finer than the categories, since signal is not spread evenly within those.
        levels = np.arange(1, _SLICES) / _SLICES
        slices = np.quantile(unweighted_values(of_signal, shares), levels, method="lower")
        shares = shares * amount * target.signal.efficiency / region.unit / shares.sum()
        events = CategorisedSignal(target.mass, shares, slices.searchsorted(of_signal), _SLICES)
        cells = slices.searchsorted(of_data) * len(region.totals) + region.bins
        chances = events.tabulate(region.edges)[:, 1:-1].ravel()[cells] / np.bincount(cells)[cells]
        model, others = self.fitted
        if others.peaks:
            shares = others.events(model.best) / np.maximum(model.only.observed, 1)
            chances = chances + shares[self._of_data, region.bins]
        draws = stream(region.settings.seed, "limit tails").random(len(cells))
        backgrounds = target.backgrounds.keeping_out(tails=draws < chances)
        return LimitTest(replace(target, backgrounds=backgrounds), self.weights, self.pair)

    def bias(self, control: LimitBackgrounds) -> Bias:
        """Return the bias that the same signal shows, fitted to a control with the same weights."""
        background = control.of(self.pair)
        signal = self._signal(background, _MEASURING, Uncertainties())
        model, of_data, of_control = self._with_peaks(background, signal)[0], None, None
        if self.weights.weigh:
            worth = signal.nominal.sum(axis=1) / self.sizes
            of_data = worth[self._of_data]
            of_control = worth[self.category_of(background.region.decorrelated.scores)]
        ratio = size_ratio(self.region, background.region, of_data, of_control)
        return measured_bias(self.fitted[0], model, ratio)


def tests_of(target: Target, pair: Pair) -> list[LimitTest]:
    """Return a pair's best test of a signal, or none if the events are too few for categories."""
    return best_of(all_tests_of(target, pair), _AIMING + _COMPARING)


def all_tests_of(target: Target, pair: Pair) -> list[LimitTest]:
    """Return every test of a signal that a pair has to offer."""
    background = target.backgrounds.of(pair)
    weighting, region = weighting_type(pair)(pair, background), background.region
    if not pair.weighting.reads_features:
        return [LimitTest(target, each, pair) for each in weighting.for_limit(np.empty((0, 0)))]
    is_sparse = np.count_nonzero(~region.in_signal_region) < 2 * tuning.FEWEST_IN_A_CATEGORY
    if is_sparse or region.sample.obstacles([region.window], [pair])[region.window]:
        return []
    rows = target.rows(_AIMING)
    rows = rows[region.window.contains(target.mass[rows])]
    scores = target.scores(pair)[:, rows[resampled(target.signal.weights[rows])]]
    tests = (LimitTest(target, weights, pair) for weights in weighting.for_limit(scores))
    return [each for each in tests if len(each.sizes) > 1]


def best_of(tests: list[LimitTest], part: Sequence[int] = _COMPARING) -> list[LimitTest]:
    """Return a list of the one test with the lowest expected limit, if there is any."""
    return tests if len(tests) < 2 else [min(tests, key=lambda each: each.promise(part))]


def _with_misfit_of(peaks: OtherPeaks, model: Model) -> Model:
    """Return the model, once it allows for the signal that these other peaks may fake or hide.

    What their fitted shapes miss stays in the decorrelation, which then misplaces some signal.
    """
    n_events = float(np.abs(peaks.events(model.best)).sum())
    misfit = min(tuning.MISFIT_OF_OTHER_PEAKS * n_events, float(model.error))
    return Model.of(model.only.with_faked(MISFIT_OF_PEAKS, misfit))
