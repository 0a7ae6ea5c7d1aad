"""The weighting of the methods that count, such as `cwola` and `multi_window`.

An event has the weight 1 if it lies inside the other windows and passes a cut on a classifier's
output, and otherwise 0. The classifier sees the features as they are, without decorrelation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output
from multiref.search.backgrounds.categorising import Categories
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config import tuning
from multiref.search.config.methods import WeightKind
from multiref.search.config.scan import Point
from multiref.search.data.drift import inside_tilted
from multiref.search.stats.trials import Trials
from multiref.search.weights.learned import taught
from multiref.search.weights.training import FoldScorer, fit_fold, squeezed_output
from multiref.search.weights.weighting import LimitWeights, Weighting


@dataclass(frozen=True)
class CutScorer:
    """The saved form of cuts.

    An event's score is the number of other windows that hold it, plus the classifiers' output
    squeezed between 0 and 1. Without classifiers, that output is a half.
    """

    kind: ClassVar[str] = "counting"

    # The first window, and then the others.
    windows: Point
    # For each other window, the slopes of its two edges against the first mass.
    slopes: Sequence[tuple[float, float]]
    # The distance from the first window's centre, in its units, beyond which the edges stay put.
    reach: float
    # The columns that the classifiers see, and each fold's ensemble.
    features: Sequence[str]
    folds: Sequence[FoldScorer]

    @property
    def columns(self) -> list[str]:
        """The names of the columns that it reads: each window's, and then the features."""
        return [*(window.feature for window in self.windows), *self.features]

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        """Return a score for each event, given an array for each of `columns`.

        `folds` is as in `squeezed_output`.
        """
        mass, *others = columns[: len(self.windows)]
        x = np.column_stack([np.empty((len(mass), 0)), *columns[len(self.windows) :]])
        offsets = np.clip(mass - self.windows[0].centre, -self.reach, self.reach)
        scores = squeezed_output(self.folds, x, folds)
        for values, window, slopes in zip(others, self.windows[1:], self.slopes, strict=True):
            scores += inside_tilted(values, offsets, window, slopes)
        return scores


class Cut(Weighting):
    """Cuts on a classifier's output, among the events inside a point's other windows.

    A cut is named by the share of those events that it keeps. A choice is a place in
    `settings.method.cuts`, counted from 1.
    """

    scorer_type = CutScorer

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        """Train a fold's ensemble at each of these points, and return the ensembles by point.

        Each tells the signal region from its reference, among events inside the other windows. The
        reference is the sidebands, or the reweighted simulations if the weighting has them.
        """
        region = self.region
        ensembles = {}
        for point in points:
            rows, x = self._training(point, fold)
            windows = self.settings.scan.points[point]
            simulated = self.reference.events(region, windows, fold) if self.reference else None
            labels = region.in_signal_region[rows]
            training_weights = self.balance[region.bins[rows]]
            ensembles[point] = fit_fold(self.settings, fold, x, labels, training_weights, simulated)
        return ensembles

    def _training(self, point: int, fold: int) -> tuple[Ints, Floats]:
        """Return the members that a fold learns from at a point, and their events × features."""
        region = self.region
        rows = region.training(region.votes.candidates(self.settings.scan.points[point]), fold)
        return rows, region.sample.x.take(region.members[rows], axis=0)

    @cached_property
    def balance(self) -> Floats:
        """A training weight for each bin, which gives the sidebands the signal region's mean mass.

        Whatever changes linearly with the first mass then looks the same in both classes.
        """
        region = self.region
        inside = region.totals * region.signal_bins
        mean_offset = inside @ region.bin_offsets / max(inside.sum(), 1)
        leverage = region.totals * (region.bin_offsets - mean_offset) * ~region.signal_bins
        above = leverage[leverage > 0].sum()
        below = -leverage[leverage < 0].sum()
        training_weights = np.ones(len(region.totals))
        if above and below:
            training_weights[leverage > 0] = below / above
        return training_weights

    def passing(self, point: int) -> dict[float, Ints]:
        """Return, for each cut, the places of the region's members that pass it at this point.

        A cut keeps the top of each fold's scores, sidebands and signal region together, so it knows
        nothing of where the events lie. Tied scores fail together: a file may be sorted by mass.
        Fold 0 has no classifier, so its events pass only the cut of 1.
        """
        region = self.region
        candidates = region.votes.candidates(self.settings.scan.points[point])
        starts = candidates.searchsorted(region.fold_starts)
        passing = {
            cut: [candidates if cut == 1 else candidates[:0]] for cut in self.settings.method.cuts
        }
        for fold, ensemble in self.trained(point).items():
            rows = candidates[starts[fold] : starts[fold + 1]]
            if not len(rows):
                continue
            scores = ensemble_output(ensemble, region.sample.x.take(region.members[rows], axis=0))
            descending = np.sort(scores)[::-1]
            for cut, parts in passing.items():
                if cut < 1:
                    threshold = descending[min(round(cut * len(rows)), len(rows) - 1)]
                    parts.append(rows[scores > threshold])
        return {cut: np.concatenate(parts) for cut, parts in passing.items()}

    def _can_test(self, selected: Ints) -> bool:
        """Return whether enough of these members lie in the sidebands to predict a background."""
        n_in_sidebands = np.count_nonzero(~self.region.in_signal_region[selected])
        return bool(n_in_sidebands >= tuning.FEWEST_SELECTED_IN_SIDEBANDS)

    def weights(self, point: int, choice: Ints) -> Weights:
        """Return 1 for each member that passes the chosen cut, and 0 for the others.

        The result also lists the members that pass each other cut that can be tested.
        """
        chosen = self.settings.method.cuts[choice[0] - 1]
        passing = self.passing(point)
        values = np.bincount(passing[chosen], minlength=len(self.region.members)).astype(np.float64)
        shown = {
            cut: rows for cut, rows in passing.items() if cut == chosen or self._can_test(rows)
        }
        return Weights(values, kind=WeightKind.CUT, cut=chosen, passing=shown)

    def trials(self, points: Sequence[int], share: float) -> Trials:
        """Test each cut that keeps enough events at each of these points, all in one batch of fits.

        The region's `share` of the false alarms is divided equally among all its points and cuts.
        """
        region, settings = self.region, self.settings
        testable = [
            (point, choice, cut, selected)
            for point in points
            for choice, (cut, selected) in enumerate(self.passing(point).items(), start=1)
            if self._can_test(selected)
        ]
        if not testable:
            return Trials.join([])
        tested_points, choices, cuts, selections = zip(*testable, strict=True)
        counts = np.array([region.histogram(selected) for selected in selections])
        categories = Categories.of_cuts(WeightKind.CUT, counts, region)
        model = self.background.model(categories)
        z = model.significance()
        of_failing, of_passing = model.influences[0].swapaxes(0, 1)
        return Trials.of(
            self.place_of_pair,
            point=np.array(tested_points),
            choice=np.array(choices)[:, None],
            z=z,
            share=share / (settings.scan.points_per_region * len(settings.method.cuts)),
            vectors=self._sketch(selections, of_failing, of_passing),
            cut=np.array(cuts),
            sidebands=self.background.sideband_summaries(categories),
        )

    def _sketch(self, selections: Sequence[Ints], of_failing: Floats, of_passing: Floats) -> Floats:
        """Return each selection's vector for the pseudo-experiments, as selections × slots.

        The two tables are selections × bins, with the influence of an event that fails and of one
        that passes. Most events fail, so all are summed once as if they did, and then corrected.
        """
        region = self.region
        slots, signs = region.slots.with_signs
        cells = region.bins.astype(np.int32) * region.slots.size + slots
        everyone = np.bincount(cells, signs, len(region.totals) * region.slots.size)
        vectors = of_failing @ everyone.reshape(len(region.totals), -1)
        corrections = of_passing - of_failing
        for vector, selected, by_bin in zip(vectors, selections, corrections, strict=True):
            vector += region.slots.sketch(by_bin[region.bins[selected]], selected)
        return vectors

    def scorer(self, point: int, choice: Ints) -> CutScorer:
        """Return the point's windows with each fold's classifiers, whichever cut is chosen.

        Fold 0's classifiers enter no test, so they are trained only now.
        """
        region = self.region
        windows = self.settings.scan.points[point]
        folds = []
        if tested := self.trained(point):
            ensembles = {0: self.train(0, [point])[point]} | dict(tested)
            for fold, ensemble in ensembles.items():
                _, x = self._training(point, fold)
                folds.append(FoldScorer.of(ensemble, x))
        slopes = [region.votes.slopes(window) for window in windows[1:]]
        reach = float(region.edges[-1] - region.centre)
        return CutScorer(windows, slopes, reach, self.settings.features, folds)

    def for_limit(self, signal: Floats) -> list[LimitWeights]:
        """Return the weights of a classifier that is taught the signal with these normal scores."""
        return [taught(self.region, signal)]


WEIGHTING = Cut
