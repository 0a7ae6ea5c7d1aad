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
from multiref.search.backgrounds.peak_fit import FittedPeak
from multiref.search.config import tuning
from multiref.search.data.grading import Check
from multiref.search.inference.control_bias import Control
from multiref.search.inference.looks import looks_again, of_first_look, of_further_look
from multiref.search.inference.search import Search, TrainedAt
from multiref.search.inference.trial import Trial
from multiref.search.stats.channel import Prediction
from multiref.search.stats.trials import GlobalP, Trials

_MOST_ROUNDS = 60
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
        return self.trial.model.best.at.only


@dataclass(frozen=True)
class ShapedExcess(Excess):
    """An excess whose own position, width and yield have been fitted."""

    peak: FittedPeak

    @property
    def fitted(self) -> Prediction:
        """The fit with the peak's own shape, unless that has a flaw."""
        shape = self.peak.shape
        return shape.fitted if shape.fitted and not shape.flaw else super().fitted


@dataclass(frozen=True)
class Excesses:
    """All that one round of a search has found."""

    # The largest, significant or not.
    largest: Excess
    # The significant ones that have the shape of a peak, from the largest.
    peaks: Sequence[ShapedExcess]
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
    found: list[ShapedExcess] = []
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
    peaks = [each for each in kept if not each.peak.shape.flaw]
    flaws = [
        *finder.steps.values(),
        *(each.peak.shape.flaw for each in kept if each.peak.shape.flaw),
    ]
    checks = [Check("peak_shape", "ok", "Each excess has the shape of a peak.", "Nothing to do.")]
    if flaws:
        # It fails only if the reported significance comes from it.
        grade = "fail" if kept and not peaks else "warn"
        checks = [Check("peak_shape", grade, " ".join(dict.fromkeys(flaws)), _NO_PEAK)]
    if not kept:
        return Excesses(largest, [], [], trials, checks if flaws else [])
    reaches, listed = [each.reach for each in found], peaks or kept[:1]
    return Excesses(listed[0], peaks, reaches, remaining, checks, kept, listed)


def _is_significant(excess: Excess) -> bool:
    return excess.overall.z >= tuning.SIGNIFICANT


def _may_be_hidden(trial: Trial) -> bool:
    """Return whether a trial would be significant by itself, and may lie beside a second peak."""
    return trial.z_local > tuning.SIGNIFICANT and trial.background.may_hide_a_peak(trial.weights)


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
            is_optional = trial.pair.rests_on_the_spectrum and len(settings.method.pairs) > 1
            if not (is_optional and _is_significant(excess)) or trial.region.window in self.steps:
                return excess
            shape = _fitted(excess).peak.shape
            if not shape.is_step:
                return excess
            self.steps[trial.region.window] = str(shape.flaw)

    def _clear_of_steps(self, trials: Trials) -> Trials:
        if not self.steps:
            return trials
        near = self._touching(list(self.steps))
        misled = [pair.rests_on_the_spectrum for pair in self.search.settings.method.pairs]
        clear = ~(np.isin(trials.point, near) & np.array(misled)[trials.pair])
        return trials.only(clear) if trials.exact[clear].any() else trials

    def _touching(self, ranges: Sequence[Window]) -> list[int]:
        """The points whose window or sidebands reach into one of these."""
        settings = self.search.settings
        extents = enumerate(
            window.widened(settings.scan.sidebands) for window in settings.scan.positions[0]
        )
        return self._points([at for at, extent in extents if any(map(extent.overlap, ranges))])

    def _points(self, regions: Sequence[int]) -> list[int]:
        return [number for at in regions for number in self.search.settings.scan.region_points(at)]

    def _test(self, masked: Search, points: Sequence[int], everywhere: bool = False) -> Trials:
        at_once = masked.test_at_once(None if everywhere else points)
        trials = Trials.join([at_once, masked.test(points, self.trained_at)])
        return (
            self.control.allowing_for(masked, trials, self.trained_at) if self.control else trials
        )

    def retested(self, masked: Search, trials: Trials, changed: Window) -> Trials:
        """A fit to the whole spectrum changes wherever a range is left out."""
        touched = self._touching([changed])
        at_once = masked.settings.method.pairs_at_once
        is_stale = np.array([pair in at_once for pair in masked.settings.method.pairs])
        untouched = trials.only(~np.isin(trials.point, touched) & ~is_stale[trials.pair])
        return Trials.join([untouched, self._test(masked, touched, everywhere=True)])

    def alone(self, excess: ShapedExcess, found: Sequence[ShapedExcess]) -> ShapedExcess:
        others = [each.reach for each in found if each is not excess]
        region, before = excess.trial.region, excess.trial.region.sample.left_out
        position = excess.peak.shape.position.value
        disturbed = any(reach not in before and reach.overlap(region.extent) for reach in others)
        if not disturbed and (
            region.window.contains(position) or not excess.peak.counts_all_events
        ):
            return excess
        masked = self.search.without(others)
        windows = masked.settings.scan.positions[0]
        near = [at for at, w in enumerate(windows) if w.contains(position)]
        trials = self._test(masked, self._points(near))
        if not len(trials.z):
            return excess
        return replace(_fitted(self.best(masked, trials)), reach=excess.reach)


def _fitted(excess: Excess) -> ShapedExcess:
    trial = excess.trial
    peak = trial.background.fit_peak(trial.selection, trial.z_local)
    return ShapedExcess(trial, excess.overall, peak.reach, peak.is_plain, peak)


def _add(found: list[ShapedExcess], new: ShapedExcess) -> Window:
    """List an excess, and return the range that is newly left out.

    One that rises right up to a known peak is that peak's tail, and only extends its reach.
    """
    position, window = new.peak.shape.position.value, new.trial.region.window
    margin = min(new.peak.shape.scale, window.width / 4)
    for at, known in enumerate(found):
        if known.reach.low - margin < position < known.reach.high + margin:
            found[at] = replace(known, reach=known.reach.joined(window))
            return found[at].reach
    found.append(new)
    return new.reach
