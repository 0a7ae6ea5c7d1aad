"""Finding every significant excess of a search, and telling its peaks from steps and humps.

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

# The most times that a scan leaves out an excess and looks again.
_MOST_ROUNDS = 60
# The advice if an excess does not have the shape of a peak.
_NO_PEAK = (
    "It is not listed as a peak. If a trigger or a cut made it, leave it out with `select` or "
    "`veto`; if it may be a wide resonance, widen the window."
)


@dataclass(frozen=True)
class Excess:
    """The best trial of one look at the events, which need not be significant."""

    trial: Trial
    # Its global p-value and significance.
    overall: GlobalP
    # The range that it fills: its window, and as far beyond as a fit has found its tails to matter.
    reach: Window
    # Whether the uncut spectrum shows it too, so that no selection can have made it.
    is_plain: bool

    @property
    def fitted(self) -> Prediction:
        """The best fit to the trial's bins, with the signal that was sought."""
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

    # The one that is reported: the first of `listed`, or the best trial if none is significant.
    largest: Excess
    # The significant ones that have the shape of a peak, from the largest.
    peaks: Sequence[ShapedExcess]
    # The ranges that the excesses fill. In a scan, `remaining` has the trials with those left out,
    # and otherwise all trials.
    reaches: Sequence[Window]
    remaining: Trials
    # The result of the check `peak_shape`, if there was any shape to check.
    checks: Sequence[Check]
    # Every significant excess, be it a peak or not, from the largest.
    significant: Sequence[Excess] = ()
    # Those that the verdict names as significant: the peaks, or else the largest excess.
    listed: Sequence[Excess] = ()


def find_excesses(
    search: Search, trials: Trials, trained_at: TrainedAt, control: Control | None
) -> Excesses:
    """Find the largest excess among a search's trials, and fit every significant one.

    `trials` must allow for the control's bias already, and those that are made here allow for it
    too. `trained_at` gives the classifiers with which positions are tested again.
    """
    finder = _Finder(search, trials, trained_at, control)
    largest = finder.best(search, trials)
    finder.first = largest.overall
    candidates, remaining = finder.one_after_another(largest)
    retested = [finder.alone(candidate, candidates) for candidate in candidates]
    significant = sorted(filter(_is_significant, retested), key=lambda excess: -excess.overall.z)
    peaks = [excess for excess in significant if not excess.peak.shape.flaw]
    flaws = [
        *finder.steps.values(),
        *(excess.peak.shape.flaw for excess in significant if excess.peak.shape.flaw),
    ]
    checks = [Check("peak_shape", "ok", "Each excess has the shape of a peak.", "Nothing to do.")]
    if flaws:
        # It fails only if the reported significance comes from it.
        grade = "fail" if significant and not peaks else "warn"
        checks = [Check("peak_shape", grade, " ".join(dict.fromkeys(flaws)), _NO_PEAK)]
    if not significant:
        return Excesses(
            largest, peaks=[], reaches=[], remaining=trials, checks=checks if flaws else []
        )
    listed = peaks or significant[:1]
    return Excesses(
        largest=listed[0],
        peaks=peaks,
        reaches=[candidate.reach for candidate in candidates],
        remaining=remaining,
        checks=checks,
        significant=significant,
        listed=listed,
    )


def _is_significant(excess: Excess) -> bool:
    """Return whether an excess has the global significance from which it is listed."""
    return excess.overall.z >= tuning.SIGNIFICANT


def _may_be_hidden(trial: Trial) -> bool:
    """Return whether a trial would be significant by itself, and may lie beside a second peak."""
    return trial.z_local > tuning.SIGNIFICANT and trial.background.may_hide_a_peak(trial.weights)


@dataclass
class _Finder:
    """The looks that one search takes at its events, and what it remembers between them.

    A `masked` search is this `search` with further ranges of the first mass left out.
    """

    # These four are the arguments of `find_excesses`.
    search: Search
    trials: Trials
    trained_at: TrainedAt
    control: Control | None
    # The windows in which the uncut spectrum has a step, and the sentence that describes each.
    steps: dict[Window, str] = field(default_factory=dict)
    # The global p-value of the first look's best excess, once that is known.
    first: GlobalP | None = None

    def best(self, search: Search, trials: Trials) -> Excess:
        """Return the largest excess among these trials of a search, which may be masked.

        Its global p-value pays for all that the whole search tried.

        A step in the spectrum, as from a trigger, misleads only the tests that rest on the
        spectrum's shape. It is noted in `steps`, and the other weightings go on without those.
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
            shape = with_shape(excess).peak.shape
            if not shape.is_step:
                return excess
            self.steps[trial.region.window] = str(shape.flaw)

    def one_after_another(self, largest: Excess) -> tuple[list[ShapedExcess], Trials]:
        """Fit the largest excess, leave it out, and go on until nothing significant is left.

        It returns the excesses, and the trials with their ranges left out. A search with one
        position takes no further look, and keeps its trials.
        """
        candidates: list[ShapedExcess] = []
        remaining = self.trials
        is_scan = looks_again(self.search.settings)
        if not (_is_significant(largest) or (is_scan and _may_be_hidden(largest.trial))):
            return candidates, remaining
        excess = largest
        for _ in range(_MOST_ROUNDS):
            changed = _add(candidates, with_shape(excess))
            if not is_scan:
                break
            masked = self.search.without([candidate.reach for candidate in candidates])
            remaining = self._retested(masked, remaining, changed)
            if not len(remaining.z) or remaining.z[remaining.best()] < tuning.SIGNIFICANT:
                break
            excess = self.best(masked, remaining)
            if not _is_significant(excess):
                break
        return candidates, remaining

    def alone(self, excess: ShapedExcess, candidates: Sequence[ShapedExcess]) -> ShapedExcess:
        """Test an excess again where it peaks, with the other `candidates` left out.

        That is done if its region holds another one that was not left out before, or if a fit that
        counts all its events has put it outside its window. It keeps its reach in any case.
        """
        others = [candidate.reach for candidate in candidates if candidate is not excess]
        region = excess.trial.region
        position = excess.peak.shape.position.value
        is_disturbed = any(
            reach not in region.sample.left_out and reach.overlap(region.extent) for reach in others
        )
        has_moved = excess.peak.counts_all_events and not region.window.contains(position)
        # With its own centre left out, what remained of it would give a wrong position and yield.
        is_covered = any(reach.contains(position) for reach in others)
        if is_covered or not (is_disturbed or has_moved):
            return excess
        masked = self.search.without(others)
        windows = masked.settings.scan.positions[0]
        near = [number for number, window in enumerate(windows) if window.contains(position)]
        trials = self._test(masked, self._points(near))
        if not len(trials.z):
            return excess
        return replace(with_shape(self.best(masked, trials)), reach=excess.reach)

    def _clear_of_steps(self, trials: Trials) -> Trials:
        """Drop the trials that a known step misleads, unless no exact one would be left."""
        if not self.steps:
            return trials
        near = self._touching(list(self.steps))
        misled = [pair.rests_on_the_spectrum for pair in self.search.settings.method.pairs]
        clear = ~(np.isin(trials.point, near) & np.array(misled)[trials.pair])
        return trials.only(clear) if trials.exact[clear].any() else trials

    def _touching(self, ranges: Sequence[Window]) -> list[int]:
        """Return the points whose first window or its sidebands reach into one of these ranges."""
        scan = self.search.settings.scan
        extents = [window.widened(scan.sidebands) for window in scan.positions[0]]
        return self._points(
            [number for number, extent in enumerate(extents) if any(map(extent.overlap, ranges))]
        )

    def _points(self, positions: Sequence[int]) -> list[int]:
        """Return all the scan's points that have one of these positions of the first window."""
        scan = self.search.settings.scan
        return [point for position in positions for point in scan.region_points(position)]

    def _test(self, masked: Search, points: Sequence[int], everywhere: bool = False) -> Trials:
        """Return a masked search's trials at these points, with the control's bias allowed for.

        With `everywhere`, the pairs that fit the whole spectrum are tested at all points.
        """
        at_once = masked.test_at_once(None if everywhere else points)
        trials = Trials.join([at_once, masked.test(points, self.trained_at)])
        if self.control:
            return self.control.allowing_for(masked, trials, self.trained_at)
        return trials

    def _retested(self, masked: Search, trials: Trials, changed: Window) -> Trials:
        """Return the trials, with those made anew that leaving out the range `changed` affects.

        These are the trials whose regions touch it, and all fits to the whole spectrum, since those
        change wherever a range is left out.
        """
        touched = self._touching([changed])
        at_once = masked.settings.method.pairs_at_once
        is_stale = np.array([pair in at_once for pair in masked.settings.method.pairs])
        untouched = trials.only(~np.isin(trials.point, touched) & ~is_stale[trials.pair])
        return Trials.join([untouched, self._test(masked, touched, everywhere=True)])


def with_shape(excess: Excess) -> ShapedExcess:
    """Fit the position, the width and the yield of an excess, on its trial's background."""
    trial = excess.trial
    peak = trial.background.fit_peak(trial.selection, trial.z_local)
    return ShapedExcess(trial, excess.overall, peak.reach, peak.is_plain, peak)


def _add(candidates: list[ShapedExcess], new: ShapedExcess) -> Window:
    """Add an excess to the list of candidates, and return the range that is newly left out.

    One that rises right up to a known peak is that peak's tail, and only extends its reach.
    """
    position = new.peak.shape.position.value
    window = new.trial.region.window
    margin = min(new.peak.shape.scale, window.width / 4)
    for place, known in enumerate(candidates):
        if known.reach.low - margin < position < known.reach.high + margin:
            candidates[place] = replace(known, reach=known.reach.joined(window))
            return candidates[place].reach
    candidates.append(new)
    return new.reach
