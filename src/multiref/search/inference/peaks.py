"""Every significant excess of a search.

The largest is found, fitted and left out as far as its tails matter, and the positions that it
touched are tested again. That repeats until nothing significant is left. Each excess is then tested
once more with all the others left out, so that a neighbour neither hides it nor makes it.
`looks.py` has the price of these further looks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.data.grading import Check
from multiref.search.data.region import Region
from multiref.search.inference.control_bias import Control
from multiref.search.inference.curve_checks import misfit_beside
from multiref.search.inference.excess import fit_excess
from multiref.search.inference.looks import looks_again, of_first_look, of_further_look
from multiref.search.inference.peak_fit import PeakShape, fit_peak, fit_peak_on, fit_peak_over
from multiref.search.inference.records import Peak
from multiref.search.inference.scan import Search, TrainedAt
from multiref.search.inference.trial import Trial
from multiref.search.stats.backgrounds import sideband_p_values
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import Prediction
from multiref.search.stats.trials import GlobalP, Trials
from multiref.search.weights.factors import soft_vote
from multiref.search.weights.weighting import weighting_type

_MOST_ROUNDS = 60
_ONLY_THE_MASS = (
    "Its position and yield come from the first mass alone, so the yield may hold only the "
    "selected events. The significance does not use this fit."
)
_NO_PEAK = (
    "It is not listed as a peak. If a trigger or a cut made it, leave it out with `select` or "
    "`veto`; if it may be a wide resonance, widen the window."
)


@dataclass(frozen=True)
class Excess:
    trial: Trial
    overall: GlobalP
    # The range that it fills: its window, and as far beyond as a fit has found its tails to matter.
    reach: Window
    # Whether the uncut spectrum shows it too, so that no selection can have made it.
    is_plain: bool

    @property
    def fitted(self) -> Prediction:
        """The trial's bins, with the signal that was sought."""
        return self.trial.model.best.at


@dataclass(frozen=True)
class _Found(Excess):
    shape: PeakShape
    # Whether `shape` describes all events, and not just the selected ones.
    uncut: bool

    @property
    def fitted(self) -> Prediction:
        """With the peak's own shape, if that was fitted to these bins."""
        own = self.trial.whole and not self.shape.flaw and self.shape.fitted
        return own or super().fitted


@dataclass(frozen=True)
class Excesses:
    # The largest, significant or not.
    largest: Excess
    peaks: Sequence[Peak]
    # The ranges that the peaks fill, and the trials with those left out.
    reaches: Sequence[Window]
    remaining: Trials
    checks: Sequence[Check]
    # Of every significant excess, be it a peak or not.
    significant: Sequence[Excess] = ()
    # Those that the verdict names as significant: the peaks, or else the largest excess.
    listed: Sequence[Excess] = ()


def find_excesses(
    search: Search, trials: Trials, trained_at: TrainedAt, control: Control | None
) -> Excesses:
    """`trials` allow for the control's bias already."""
    finder = _Finder(search, trials, trained_at, control)
    largest = finder.best(search, trials)
    finder.first = largest.overall
    found: list[_Found] = []
    excess, remaining, scans = largest, trials, looks_again(search.settings)
    if _is_significant(largest) or (scans and _may_be_hidden(largest.trial)):
        for _ in range(_MOST_ROUNDS):
            changed = _add(found, _fitted(excess))
            if not scans:
                break
            masked = search.without([each.reach for each in found])
            remaining = finder.retested(masked, remaining, changed)
            if not len(remaining.z) or remaining.z[remaining.best()] < tuning.SIGNIFICANT:
                break
            if not _is_significant(excess := finder.best(masked, remaining)):
                break
    confirmed = [finder.alone(each, found) for each in found]
    kept = sorted(filter(_is_significant, confirmed), key=lambda each: -each.overall.z)
    peaks = [each for each in kept if not each.shape.flaw]
    flaws = [*finder.steps.values(), *(each.shape.flaw for each in kept if each.shape.flaw)]
    checks = [Check("peak_shape", "ok", "Each excess has the shape of a peak.", "Nothing to do.")]
    if flaws:
        # It fails only if the reported significance comes from it.
        grade = "fail" if kept and not peaks else "warn"
        checks = [Check("peak_shape", grade, " ".join(dict.fromkeys(flaws)), _NO_PEAK)]
    if not kept:
        return Excesses(largest, [], [], trials, checks if flaws else [])
    reaches, records = [each.reach for each in found], [_peak(each, checks) for each in peaks]
    listed = peaks or kept[:1]
    return Excesses(listed[0], records, reaches, remaining, checks, kept, listed)


def _is_significant(excess: Excess) -> bool:
    return excess.overall.z >= tuning.SIGNIFICANT


def _may_be_hidden(trial: Trial) -> bool:
    if trial.region.simulated:
        return False
    if trial.whole:
        # A second peak makes the curve bend, or its range shrink.
        is_bent = trial.whole.is_narrowed or not trial.whole.is_smooth
        is_large = trial.z_local > tuning.SIGNIFICANT
        return is_large and (is_bent or misfit_beside(trial) < tuning.SUSPICIOUS_P)
    model = trial.weighting.background(trial.region.histogram(trial.members)[None])
    return bool(sideband_p_values(model, trial.region.signal_bins)[1, 0] < tuning.SUSPICIOUS_P)


@dataclass
class _Finder:
    search: Search
    trials: Trials
    trained_at: TrainedAt
    control: Control | None
    # The windows in which the uncut spectrum has a step, and what was found there.
    steps: dict[Window, str] = field(default_factory=dict)
    # The best of the first look, once that is known.
    first: GlobalP | None = None

    def best(self, search: Search, trials: Trials) -> Excess:
        """Its global p-value pays for all that the whole search tried.

        A step in the spectrum, as from a trigger, misleads only the test of the uncut spectrum.
        The other weightings go on without that one.
        """
        settings = search.settings
        while True:
            trials = self._clear_of_steps(trials)
            trial = search.trial(trials, trials.best(), self.trained_at)
            if self.control:
                trial = self.control.with_bias(search, trial, self.trained_at)
            overall = self.trials.overall(trial.z_local, trial.row.share.item(), settings.seed)
            if self.first:
                overall = of_further_look(overall, self.first, settings)
            else:
                overall = of_first_look(overall, settings)
            excess = Excess(trial, overall, trial.region.window, is_plain=not trial.columns)
            is_optional = trial.weighting.needs_smooth_spectrum and len(settings.weightings) > 1
            if not (is_optional and _is_significant(excess)) or trial.region.window in self.steps:
                return excess
            shape = _fitted(excess).shape
            if not shape.is_step:
                return excess
            self.steps[trial.region.window] = str(shape.flaw)

    def _clear_of_steps(self, trials: Trials) -> Trials:
        if not self.steps:
            return trials
        near = self._touching(list(self.steps))
        misled = [weighting_type(n).needs_smooth_spectrum for n in self.search.settings.weightings]
        clear = ~(np.isin(trials.point, near) & np.array(misled)[trials.weighting])
        return trials.only(clear) if trials.exact[clear].any() else trials

    def _touching(self, ranges: Sequence[Window]) -> list[int]:
        """The points whose window or sidebands reach into one of these."""
        settings = self.search.settings
        extents = enumerate(window.widened(settings.sidebands) for window in settings.positions[0])
        return self._points([at for at, extent in extents if any(map(extent.overlap, ranges))])

    def _points(self, regions: Sequence[int]) -> list[int]:
        return [number for at in regions for number in self.search.settings.region_points(at)]

    def _test(self, masked: Search, points: Sequence[int], everywhere: bool = False) -> Trials:
        whole = masked.test_whole(None if everywhere else points)
        trials = Trials.join([whole, masked.test(points, self.trained_at)])
        return (
            self.control.allowing_for(masked, trials, self.trained_at) if self.control else trials
        )

    def retested(self, masked: Search, trials: Trials, changed: Window) -> Trials:
        """A fit to the whole spectrum changes wherever a range is left out."""
        touched = self._touching([changed])
        is_whole = np.array([WEIGHTINGS[name].is_whole for name in masked.settings.weightings])
        untouched = trials.only(~np.isin(trials.point, touched) & ~is_whole[trials.weighting])
        return Trials.join([untouched, self._test(masked, touched, everywhere=True)])

    def alone(self, excess: _Found, found: Sequence[_Found]) -> _Found:
        others = [each.reach for each in found if each is not excess]
        region, before = excess.trial.region, excess.trial.region.sample.left_out
        position = excess.shape.position.value
        disturbed = any(reach not in before and reach.overlap(region.extent) for reach in others)
        if not disturbed and (region.window.contains(position) or not excess.uncut):
            return excess
        masked = self.search.without(others)
        windows = masked.settings.positions[0]
        near = [at for at, w in enumerate(windows) if w.contains(position)]
        trials = self._test(masked, self._points(near))
        if not len(trials.z):
            return excess
        return replace(_fitted(self.best(masked, trials)), reach=excess.reach)


def _fitted(excess: Excess) -> _Found:
    trial = excess.trial
    sample, region = trial.region.sample, trial.region
    if trial.whole:
        shape = fit_peak_on(region, trial.weighting.background(region.histogram(trial.members)))
        is_plain = excess.is_plain or bool(_plain_peak(Region(sample, region.window), np.inf))
        return _Found(trial, excess.overall, shape.reach, is_plain, shape, uncut=True)
    if region.simulated:
        counts = region.histogram(trial.members)
        shape = fit_peak_over(region, region.simulated_spectrum(counts, trial.simulated_members))
        uncut = trial.simulated_members is None
        return _Found(trial, excess.overall, shape.reach, uncut, shape, uncut)
    mass = sample.mass[region.members]
    shape = fit_peak(region, mass[trial.members])
    reach, uncut = shape.reach, len(trial.members) == len(mass)
    if not uncut and (plain := _plain_peak(region, trial.z_local)):
        whole = fit_peak(plain, sample.mass[plain.members])
        if not whole.is_step:
            shape, uncut = whole, True
    # A step that all events have is none in the selected share, which is what was tested.
    if not uncut and shape.is_step and fit_peak(region, mass).is_step:
        shape = replace(shape, flaw=None, is_step=False)
    return _Found(trial, excess.overall, reach.joined(shape.reach), uncut, shape, uncut)


def _plain_peak(region: Region, z_selected: float) -> Region | None:
    """Where the uncut spectrum shows the excess, if it does.

    A strong peak distorts the selections beside it, so it may lie outside the trial's window.
    """
    sample = region.sample

    def significance(window: Window) -> float:
        near = Region(sample, window)
        return float(near.spectrum_model(near.totals).with_box(near.signal_bins).significance())

    nearby = [w for w in sample.settings.positions[0] if region.extent.contains(w.centre)]
    found = {w: significance(w) for w, why in sample.obstacles(nearby).items() if not why}
    best = max(found, key=found.__getitem__, default=region.window)
    least = tuning.PLAIN_TO_SEE if best.overlap(region.window) > best.width / 2 else z_selected
    return Region(sample, best) if found.get(best, 0) > max(least, tuning.PLAIN_TO_SEE) else None


def _add(found: list[_Found], new: _Found) -> Window:
    """List an excess, and return the range that is newly left out.

    One that rises right up to a known peak is that peak's tail, and only extends its reach.
    """
    position, window = new.shape.position.value, new.trial.region.window
    margin = min(new.shape.scale, window.width / 4)
    for at, known in enumerate(found):
        if known.reach.low - margin < position < known.reach.high + margin:
            found[at] = replace(known, reach=known.reach.joined(window))
            return found[at].reach
    found.append(new)
    return new.reach


def _peak(excess: _Found, checks: list[Check]) -> Peak:
    """A fit that fails is added to `checks`."""
    trial = excess.trial
    region, signal_events = trial.region, excess.shape.signal_events
    position = {region.window.feature: excess.shape.position}
    columns = region.settings.columns[1:]
    peaks = [soft_vote(columns.index(w.feature), w) for w in trial.windows[1:]]
    peaks += [
        factor for factor in trial.weights.factors if factor.kind in ("peak", "sum", "difference")
    ]
    # That fit takes all other events for a smooth background.
    if (peaks or not excess.uncut) and not region.simulated:
        try:
            fitted = fit_excess(region, peaks, trial.weights.values)
            position = fitted.position | (position if excess.uncut else {})
            signal_events = signal_events if excess.uncut else fitted.signal_events
        except FitError:
            finding = f"The fit to the features of the excess at {region.window} did not converge."
            checks.append(Check("peak_shape", "warn", finding, _ONLY_THE_MASS))
    significances, width = (trial.z_local, excess.overall.z, excess.overall.p), excess.shape.width
    return Peak(trial.windows, trial.found_by, *significances, signal_events, position, width)
