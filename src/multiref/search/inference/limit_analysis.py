"""The ways to test one signal, and the choice among them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.unweighting import resampled, unweighted_values
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.config.requests import Uncertainties
from multiref.search.data.region import Region
from multiref.search.data.whole_spectrum import WholeRegion
from multiref.search.inference.control_bias import size_ratio
from multiref.search.inference.limit_model import (
    model_in_categories,
    model_on_simulations,
    signal_in_categories,
)
from multiref.search.inference.limit_regions import Regions
from multiref.search.inference.signal_events import SignalEvents
from multiref.search.stats.bias import Bias
from multiref.search.stats.categories import thresholds_of
from multiref.search.stats.cls import AsymptoticCLs
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.other_peaks import Axis, OtherPeaks, with_other_peaks
from multiref.search.stats.signal import AMOUNT, Signal
from multiref.search.stats.simulated_signal import Simulated
from multiref.search.weights.weighting import Aimed, weighting_type
from multiref.seeding import stream

# Of every six events of a signal, these aim the weights, compare the weightings, and measure what
# the best one keeps. Events that took part in a choice would flatter it.
_AIMING, _COMPARING, _MEASURING = (0, 2), (4,), (1, 3, 5)
# A limit that has grown by less than this share of its error is taken as it is.
_MOST_ROUNDS, _SETTLED = 4, 0.3
_SLICES = 10


@dataclass(frozen=True)
class Target:
    data: Regions
    signal: SignalEvents
    uncertainties: Uncertainties

    @cached_property
    def mass(self) -> Floats:
        return self.signal.events[self.signal.window.feature].to_numpy(dtype=np.float64)

    @cached_property
    def quantiles(self) -> list[float]:
        """The signal's median, between the ends of its central 68%."""
        return np.quantile(
            unweighted_values(self.mass, self.signal.weights), [0.16, 0.5, 0.84]
        ).tolist()

    @cached_property
    def scores(self) -> Floats:
        return self.data.local.normal_scores_of(self.signal.events.to_numpy(float), "limit ties")

    def rows(self, part: Sequence[int]) -> Ints:
        return np.flatnonzero(np.isin(np.arange(len(self.mass)) % 6, part))


class Analysis:
    """One way to test a signal: in categories of some weights, or in the uncut spectrum."""

    def __init__(self, target: Target, aimed: Aimed, weighting: str) -> None:
        self.target, self.aimed, self.weighting = target, aimed, weighting
        self.data = target.data.of(weighting)
        self.sizes = self.data.totals.sum()[None]
        if aimed.weigh:
            weights = aimed.weigh(self.data.normal_scores)
            self._thresholds = thresholds_of(weights)
            self._of_data = self._thresholds.searchsorted(weights, side="right")
            self.sizes = np.bincount(self._of_data).astype(np.float64)

    def _categories(self, scores: Floats) -> Ints:
        assert self.aimed.weigh is not None
        return self._thresholds.searchsorted(self.aimed.weigh(scores), side="right")

    def _signal(self, region: Region, part: Sequence[int], uncertainties: Uncertainties) -> Signal:
        target, weigh = self.target, self.aimed.weigh
        rows = target.rows(part if weigh else range(6))
        own = self._categories(target.scores[:, rows]) if weigh else np.zeros(len(rows), dtype=int)
        shares = (
            target.signal.weights[rows]
            * target.signal.efficiency
            / target.signal.weights[rows].sum()
        )
        events = Simulated(target.mass[rows], shares, own, len(self.sizes))
        return signal_in_categories(region, self.sizes, events, uncertainties)

    def _model(self, region: Region, signal: Signal, shuffled: bool = False) -> BinnedModel:
        if not self.aimed.weigh and region.simulated:
            return region.simulated_spectrum(region.totals).model(signal)
        if not self.aimed.weigh:
            return region.spectrum_model(region.totals).with_signal(signal)
        own = self._of_data if region is self.data else self._categories(region.normal_scores)
        if region.simulated:
            theirs = self._categories(region.simulated_scores)
            return model_on_simulations(region, own, theirs, signal, shuffled)
        aside = self.target.data.unseen(region) & ~region.signal_bins
        return model_in_categories(region, own, signal, aside, shuffled)

    def promise(self, part: Sequence[int]) -> float:
        """The expected limit, without a look at how the categories are spread over the mass."""
        signal = self._signal(self.data, part, Uncertainties())
        return AsymptoticCLs(self._model(self.data, signal, shuffled=True)).expected()

    def _with_peaks(self, region: Region, signal: Signal) -> tuple[BinnedModel, OtherPeaks]:
        model, (low, _, high) = self._model(region, signal), self.target.quantiles
        axis = Axis(region.bin_centres, region.lengths, (low, high))
        if not region.is_blind:
            return with_other_peaks(model, axis)
        visible, peaks = with_other_peaks(model.in_bins(~region.hidden), axis)
        if peaks.peaks:
            counts = np.where(region.hidden, visible.null.at.expected, model.counts)
            model = replace(visible, used=model.used, counts=counts)
        return model, peaks

    @cached_property
    def fitted(self) -> tuple[BinnedModel, OtherPeaks]:
        return self._with_peaks(
            self.data, self._signal(self.data, _MEASURING, self.target.uncertainties)
        )

    @property
    def filled(self) -> list[Window]:
        """By other peaks. A curve that is too free may have followed one, unlike a stiff one."""
        ranges, data = self.fitted[1].ranges, self.data
        if isinstance(data, WholeRegion) and (data.is_narrowed or not data.is_smooth):
            stiff = WholeRegion(data.spectrum, data.window, stiff=True)
            with suppress(FitError):
                signal = self._signal(stiff, _MEASURING, Uncertainties())
                ranges = self._with_peaks(stiff, signal)[1].ranges or ranges
        return [Window(data.window.feature, *ends) for ends in ranges]

    def without_tails(self) -> "Analysis":
        """With a decorrelation that has not seen the signal's events in the sidebands.

        Those would push the background around them into lower categories, and so hide some of the
        signal. The amount that is allowed for is the limit, which grows as less is hidden.
        """
        analysis, allowed = self, 0.0
        # Simulated events would be pushed alike, so nothing is hidden.
        for _ in range(_MOST_ROUNDS if self.aimed.weigh and not self.data.simulated else 0):
            best = analysis.fitted[0].best
            error = float(best.error(AMOUNT))
            amount = max(float(best[AMOUNT]), 0) + tuning.TAILS_ALLOWED * error
            if amount < allowed + _SETTLED * error:
                break
            if len((again := analysis._thinned(amount)).sizes) < 2:
                break
            analysis, allowed = again, amount
        return analysis

    def _thinned(self, amount: float) -> "Analysis":
        """Each event is left out of the decorrelation with its chance of being signal."""
        target, region, weigh = self.target, self.data, self.aimed.weigh
        assert weigh is not None
        theirs, ours, shares = (
            weigh(target.scores),
            weigh(region.normal_scores),
            target.signal.weights,
        )
        # Finer than the categories, since signal is not spread evenly within those.
        slices = np.quantile(
            unweighted_values(theirs, shares), np.arange(1, _SLICES) / _SLICES, method="lower"
        )
        shares = shares * amount * target.signal.efficiency / shares.sum()
        events = Simulated(target.mass, shares, slices.searchsorted(theirs), _SLICES)
        cells = slices.searchsorted(ours) * len(region.totals) + region.bins
        chances = events.tabulate(region.edges)[:, 1:-1].ravel()[cells] / np.bincount(cells)[cells]
        draws = stream(region.settings.seed, "limit tails").random(len(cells))
        data = replace(target.data, tails=draws < chances)
        return Analysis(replace(target, data=data), self.aimed, self.weighting)

    def bias(self, control: Regions) -> Bias:
        """From the same signal, fitted to the control with the same weights."""
        quiet, data = control.of(self.weighting), self.data
        signal = self._signal(quiet, _MEASURING, Uncertainties())
        model, ours, theirs = self._with_peaks(quiet, signal)[0], None, None
        if self.aimed.weigh:
            worth = signal.nominal.sum(axis=1) / self.sizes
            ours, theirs = worth[self._of_data], worth[self._categories(quiet.normal_scores)]
        return self.fitted[0].bias_shown_by(model, size_ratio(data, quiet, ours, theirs))


def analyses_of(target: Target, name: str) -> list[Analysis]:
    """A weighting's best, unless the events are too few for two categories."""
    data = target.data.of(name)
    weighting = weighting_type(name)(name, data)
    if not WEIGHTINGS[name].reads_features:
        return [Analysis(target, aimed, name) for aimed in weighting.aimed(np.empty((0, 0)))]
    if np.count_nonzero(~data.in_signal_region) < 2 * tuning.FEWEST_IN_A_CATEGORY:
        return []
    rows = target.rows(_AIMING)
    rows = rows[data.window.contains(target.mass[rows])]
    scores = target.scores[:, rows[resampled(target.signal.weights[rows])]]
    analyses = (Analysis(target, aimed, name) for aimed in weighting.aimed(scores))
    return best_of([each for each in analyses if len(each.sizes) > 1], _AIMING + _COMPARING)


def best_of(analyses: list[Analysis], part: Sequence[int] = _COMPARING) -> list[Analysis]:
    """A list of the one with the lowest expected limit, if there is any."""
    return analyses if len(analyses) < 2 else [min(analyses, key=lambda each: each.promise(part))]
