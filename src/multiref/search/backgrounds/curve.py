"""The background `curve`: one smooth curve through as much of the spectrum as it describes.

The data choose the curve's range and its freedom, as `stats/ranges.py` and `stats/freedom.py` say.
After a cut, the share of the events that pass gets a smooth curve of its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.backgrounds import curve_scan
from multiref.search.backgrounds.background import (
    Background,
    KeptOut,
    RegionBackground,
    ScanRequest,
    Scope,
)
from multiref.search.backgrounds.categorising import Categories
from multiref.search.backgrounds.curve_checks import hiding_checks, range_check, rival_checks
from multiref.search.backgrounds.curve_overview import whole_spectrum_table
from multiref.search.backgrounds.peak_fit import FittedPeak
from multiref.search.backgrounds.sidebands import plain_peak
from multiref.search.backgrounds.trial_weights import Selection, Weights
from multiref.search.config import tuning
from multiref.search.data.grading import Check
from multiref.search.data.region import Region, with_margin
from multiref.search.data.whole_spectrum import Spectrum, edges_of
from multiref.search.stats.channel import Channel
from multiref.search.stats.curves import Curve, curve_under, towering
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import Model
from multiref.search.stats.plateaus import continues_a_side
from multiref.search.stats.rival_search import against_rivals, with_rivals
from multiref.search.stats.share_curves import Shares
from multiref.search.stats.signal import Signal
from multiref.search.stats.trials import Trials, merit

# Of the trials that beat their neighbours, this many get the likelihood ratio at most. Beside the
# best, only those do that come within this factor of its p-value, or that may be significant.
_MOST_EXACT, _NEARLY_BEST = 6, 2.0
# A peak that towers shows its shape in bins that are this many times finer.
_FINER_IF_STIFF = 3
# In widths, how far beyond its window a lonely peak is hidden from the first fit.
_SPILL = 0.5
# The least degree of the polynomial under a peak's fitted shape.
_BENT = 2


class UnderACurve(RegionBackground):
    """The curve under one window.

    The `peaks` play no part in choosing the range and the curve's freedom, and nor does a blind
    window. If it is `cautious`, the window only counts towards that freedom where it asks for more.
    If it is `stiff`, it has only the window's sidebands, under a polynomial of fixed degree.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        window: Window,
        *,
        unblinded: bool = False,
        cautious: bool = False,
        peaks: Sequence[Window] = (),
        stiff: bool = False,
    ) -> None:
        self._spectrum, self._is_stiff, self._peaks = spectrum, stiff, peaks
        settings = spectrum.sample.settings
        self._is_cautious = cautious
        is_blind = settings.blind and not unblinded
        self._is_lonely = not (stiff or is_blind) and spectrum.is_lonely(window)
        (self._window_edges,) = edges_of([window])
        ends: Floats
        if stiff:
            (bins,) = spectrum.ranges.around(edges_of([window]), settings.scan.sidebands)
            ends, self.is_smooth = spectrum.edges[bins], False
        else:
            if self._is_lonely:
                self._peaks = [*peaks, window.widened(_SPILL)]
            ends, self.is_smooth = spectrum.range_of(window, [window] * is_blind + [*self._peaks])
            if not (self.is_smooth or is_blind):
                ends = spectrum.with_whole_steps(ends)
        per_width = tuning.FINE_BINS_PER_WIDTH * (_FINER_IF_STIFF if stiff else 1)
        binning = spectrum.binning(window, ends, per_width)
        region = Region(spectrum.sample, window, binning, unblinded=unblinded)
        self.fit_range = region.extent
        self.is_narrowed = bool((region.edges[[0, -1]] != spectrum.edges[[0, -1]]).any())
        super().__init__(region)

    @cached_property
    def curve(self) -> Curve:
        """The first fit, around which the curve's terms are expanded."""
        region = self.region
        counts, used = region.histogram(slice(None)).astype(np.float64), region.lengths > 0
        beside = used & ~region.window_and(self._peaks)
        fitted = partial(Curve, region.edges, counts, used, noise=region.noise)
        if self._is_stiff or self._is_lonely or region.is_blind:
            # With the window out of view, a step in it could only be guessed at.
            curve = with_rivals(fitted(beside), self.peak)
            hidden = with_margin(region.window)
            outside = [each for each in curve.rivals if not hidden.contains(each.position)]
            return curve if len(outside) == len(curve.rivals) else curve.with_rivals(outside)
        known = beside | (used & region.signal_bins)
        visible = curve_under(fitted(known), self._window_edges)
        if self._is_cautious:
            # A step in the place of a true signal would take its events from the limit.
            visible = with_rivals(visible, self.peak, may_replace=False)
            without = fitted(beside, visible.rivals)
            # The window may hold a bend of the background, of which the other bins show little.
            seen, unseen = (each.judge(self.peak).free_terms.item() for each in (visible, without))
            return visible if seen > unseen + tuning.TERMS_IN_THE_WINDOW else without
        return against_rivals(visible, self.peak)

    def is_a_step(self, model: Model) -> bool:
        """Return whether a side foretells a significant excess that the curve may have made."""
        if len(model.only.observed) > 1 or model.significance() < tuning.SIGNIFICANT:
            return False
        if self._is_stiff_across_a_step(model):
            return True
        is_foretold = continues_a_side(model, self.region.edges, self._window_edges)
        return is_foretold and self._may_miss_a_step(model)

    def _fits_badly(self, model: Model) -> bool:
        """Return whether a trial's fit leaves more unexplained than a true peak's would."""
        allowance = tuning.MISFIT_BESIDE_A_STEP * float(model.significance()) ** 2
        return not self.p_of_fit(model, allowance) > tuning.P_LIMITS[1]

    def _is_stiff_across_a_step(self, model: Model) -> bool:
        """Return whether a stiff curve must leave a window beside a step to a free one.

        It must if it fits badly, or if a small excess or a gap in its sidebands would hide that.
        So it must at the step's foot, where it has to follow a rise by powers of ten. A peak that
        stands far above both its sides is no corner, however badly it is fitted.
        """
        ranges = self._spectrum.ranges
        if not self._is_stiff or ranges.stands_above(self._window_edges, tuning.ABOVE_ANY_CORNER):
            return False
        nearby = self.region.near
        has_gaps = any(map(nearby.overlap, self.region.sample.left_out))
        is_small = bool(model.significance() < tuning.SHOWS_ITS_SHAPE)
        is_at_the_foot = not ranges.stands_above(self._window_edges, tuning.FOOT_OF_A_TURN_ON)
        is_doubtful = has_gaps or is_small or is_at_the_foot or self._fits_badly(model)
        return is_doubtful and self._spectrum.has_a_rival_in(nearby)

    def _may_miss_a_step(self, model: Model) -> bool:
        """Return whether the curve of a trial's model may have failed to follow a step.

        It may if it fits badly, or is stiff and has no free curve to bear it out. It also may if
        the spectrum has a step nearby that this curve lacks, or describes only with many terms or
        several rivals. A curve that follows a step with a few terms alone is believed only if it
        leaves a large excess.
        """
        region, nearby = self.region, self.region.near
        if self._fits_badly(model):
            return True
        if self._is_stiff:
            return self._spectrum.has_a_rival_in(nearby) or not self._shows_under_a_free_curve()
        n_own = sum(rival.reaches(nearby.low, nearby.high) for rival in self.curve.rivals)
        is_small = bool(model.significance() < tuning.SHOWS_ITS_SHAPE)
        if self.is_rough or n_own > 1 or (not self.is_smooth and (n_own or is_small)):
            return self._spectrum.has_a_rival_in(nearby)
        has_one = any(rival.reaches(*self._window_edges) for rival in self.curve.rivals)
        may_lack_one = is_small and self.is_narrowed and not has_one
        return may_lack_one and self._spectrum.has_a_rival_in(region.window)

    def _shows_under_a_free_curve(self) -> bool:
        """Return whether a free curve leaves a plain excess in the window that is no step."""
        free = UnderACurve(self._spectrum, self.region.window, unblinded=True)
        model = free.curve.with_peak(free.peak)
        return bool(model.significance() >= tuning.PLAIN_TO_SEE) and not free.is_a_step(model)

    @cached_property
    def stiffness(self) -> Floats:
        """The stiffness of each term: 0 if it is free, and 1 if it is held at zero."""
        if self._is_stiff:
            return self.curve.stiff_beyond(self._spectrum.ranges.stiff_degree(self._window_edges))
        return self.curve.judge(self.peak).stiffness[0]

    @property
    def free_terms(self) -> float:
        """The effective number of free terms, without the constant."""
        return float((1 - self.stiffness[1:]).sum())

    @property
    def is_rough(self) -> bool:
        """Whether it needs so many terms that it converges slowly."""
        return not self._is_stiff and self.free_terms > tuning.MOST_FREE_TERMS

    def spectrum(self, counts: Floats | Ints) -> Channel:
        """Return the uncut spectrum under the curve."""
        return self.curve.channel(self.stiffness).with_counts(counts[..., None, :])

    def share(self, passing: Floats | Ints) -> Channel:
        """Return the events that fail and pass one cut, with a second curve for the log odds."""
        totals, passing = self.region.totals, passing.astype(np.float64)
        shares = Shares(self.curve, passing.ravel())
        channel = shares.channel(self.spectrum(totals), shares.judge(self.peak).stiffness[0])
        return channel.with_counts(np.stack([totals - passing, passing], axis=-2))

    def channel(self, categories: Categories, signal: Signal | None) -> Channel:
        """Return a trial's or a limit's channel.

        A rough curve is off by up to about the signal's own error. A limit allows for that much
        faked signal.
        """
        channel = super().channel(categories, signal)
        if signal is None or not self.is_rough:
            return channel
        return channel.with_faked("curve_misfit", float(Model.of(channel).error))

    def sought(self, background: Channel) -> Signal:
        """Return a peak that passes any cut whole. Over a stiff curve it multiplies the curve."""
        if self._is_stiff:
            return towering(background.in_last_category(self.peak[0]), self.region.lengths)
        return super().sought(background)

    def under(self, selection: Selection) -> Channel:
        """Return the background on which a peak's shape is fitted, and whose residuals are checked.

        A straight line serves to test a peak, but a spectrum's bend would be counted in its yield.
        """
        if not self._is_stiff or self._spectrum.is_lonely(self.region.window):
            return super().under(selection)
        return self.curve.channel(np.minimum(self.stiffness, self.curve.stiff_beyond(_BENT)))

    def fit_peak(self, selection: Selection, z_local: float) -> FittedPeak:
        """Fit a peak on the curve, and say whether the uncut spectrum shows it too."""
        fitted = super().fit_peak(selection, z_local)
        if fitted.is_plain:
            return fitted
        with_sidebands = Region(self.region.sample, self.region.window)
        return replace(fitted, is_plain=plain_peak(with_sidebands, np.inf) is not None)

    def may_hide_a_peak(self, weights: Weights) -> bool:
        """Return whether the curve may have followed a second peak, or has left one standing."""
        return self._may_follow_a_peak or super().may_hide_a_peak(weights)

    @property
    def _may_follow_a_peak(self) -> bool:
        """Whether the range has shrunk or the curve is not smooth, as a second peak makes them."""
        return self.is_narrowed or not self.is_smooth

    def checks(self, selection: Selection, peaks: Sequence[Window]) -> list[Check]:
        """Check the residuals, and say how far and how freely the curve was fitted."""
        narrowed_from = self._spectrum.edges[[0, -1]] if self.is_narrowed else None
        of_range = range_check(
            self.region.extent, self.free_terms, narrowed_from, self.is_smooth, bool(peaks)
        )
        return [*super().checks(selection, peaks), of_range]

    def stiffer(self) -> RegionBackground | None:
        """Return a stiff curve through the sidebands, if this one may have followed a peak."""
        if not self._may_follow_a_peak:
            return None
        return UnderACurve(self._spectrum, self.region.window, stiff=True)


class WholeCurve(Background):
    """All windows share the bins of the whole spectrum, and a few fitted ranges."""

    @cached_property
    def spectrum(self) -> Spectrum:
        """The whole spectrum, in bins that are fine enough for every window."""
        return Spectrum(self.sample)

    @classmethod
    def window_of(cls, window: Window, variant: int) -> Window:
        """Return the window, or the wider one in which a peak that towers is also tested."""
        return curve_scan.window_of(window, variant)

    def around(self, window: Window, *, unblinded: bool = False, variant: int = 0) -> UnderACurve:
        """Return the curve under a window. Every variant but 0 is stiff."""
        tested = self.window_of(window, variant)
        return UnderACurve(self.spectrum, tested, unblinded=unblinded, stiff=bool(variant))

    def for_limit(self, window: Window, kept_out: KeptOut) -> UnderACurve:
        """Return a cautious curve, whose range and freedom no other peak has chosen."""
        return UnderACurve(self.spectrum, window, cautious=True, peaks=kept_out.peaks)

    def has_a_step_near(self, window: Window) -> bool:
        """Return whether one of the spectrum's rivals reaches into the window or its sidebands."""
        return self.spectrum.has_a_rival_in(window.widened(self.sample.settings.scan.sidebands))

    def checks(self, scope: Scope) -> list[Check]:
        """Name the steps, turn-ons and dips, and where the curve may hide a peak, unless blind."""
        settings = self.sample.settings
        if settings.blind:
            return []
        of_rivals = rival_checks(self.spectrum.rivals, settings.scan.reach, self.sample.left_out)
        return [*of_rivals, *hiding_checks(curve_scan.hiding_places(self.spectrum))]

    def whole_spectrum(self, peaks: Sequence[Window]) -> pd.DataFrame:
        """Return all events and the curves through them, or what of those is not blind."""
        return whole_spectrum_table(self.spectrum, peaks)

    def scan(self, request: ScanRequest) -> Trials:
        """Rank all positions by an approximation, and give the best few the likelihood ratio."""
        trials = curve_scan.ranked(self.spectrum, request)
        is_uncut = not trials.choice.any()
        promised = curve_scan.promise_of(self.spectrum, trials) if is_uncut else trials.z
        z, merits = trials.z.copy(), merit(promised, trials.share)
        is_exact = np.zeros(len(z), dtype=bool)
        # The windows whose exact significance has borne out the approximate one.
        borne_out: list[Window] = []
        best, is_lost = -np.inf, False
        for row in np.argsort(-merits, kind="stable").tolist():
            is_far_behind = merits[row] < best - np.log(_NEARLY_BEST)
            is_quiet = is_far_behind and promised[row] < tuning.SIGNIFICANT
            if len(borne_out) == _MOST_EXACT or is_quiet:
                break
            point, variant = int(trials.point[row]), int(trials.variant[row])
            position = self.sample.settings.scan.points[point][0]
            window = self.window_of(position, variant)
            if is_far_behind and any(map(window.overlap, borne_out)):
                continue
            try:
                background = self.around(position, unblinded=True, variant=variant)
                weights = request.weights_in(background, point, trials.choice[row])
                model = background.trial_model(weights)
                z[row] = 0 if background.is_a_step(model) else model.significance()
            except FitError:
                # Beside a huge peak the fit may fail. That peak's own window has it.
                is_lost, z[row] = is_lost or promised[row] > tuning.SIGNIFICANT, 0
                continue
            is_exact[row] = True
            best = max(best, float(merit(z[row], trials.share[row])))
            if z[row] > min(promised[row] - 1, tuning.TOWERING):
                borne_out.append(window)
        if len(z) and (not is_exact.any() or (is_lost and z[is_exact].max() < tuning.TOWERING)):
            raise FitError
        return replace(trials, z=z, exact=is_exact)


BACKGROUND = WholeCurve
