"""The weighting of the methods that count: 1 inside the other windows and past a cut, else 0."""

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
    """The number of other windows that hold an event, plus the classifier's squeezed output."""

    kind: ClassVar[str] = "counting"

    windows: Point
    # The slopes of each other window's edges against the first feature, within `reach` of centre.
    slopes: Sequence[tuple[float, float]]
    reach: float
    features: Sequence[str]
    folds: Sequence[FoldScorer]

    @property
    def columns(self) -> list[str]:
        return [*(window.feature for window in self.windows), *self.features]

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        first, *others = columns[: len(self.windows)]
        x = np.column_stack([np.empty((len(first), 0)), *columns[len(self.windows) :]])
        offsets = np.clip(first - self.windows[0].centre, -self.reach, self.reach)
        scores = squeezed_output(self.folds, x, folds)
        for values, window, slopes in zip(others, self.windows[1:], self.slopes, strict=True):
            scores += inside_tilted(values, offsets, window, slopes)
        return scores


class Cut(Weighting):
    """A choice is a place in `settings.method.cuts`, from 1."""

    scorer_type = CutScorer

    def train(self, fold: int, points: Sequence[int]) -> dict[int, list[Member]]:
        """Tell the signal region from its reference, among events inside the other windows."""
        region, found = self.region, {}
        for point in points:
            rows, x = self._training(point, fold)
            windows = self.settings.scan.points[point]
            simulated = self.reference.events(region, windows, fold) if self.reference else None
            labels, weights = region.in_signal_region[rows], self.balance[region.bins[rows]]
            found[point] = fit_fold(self.settings, fold, x, labels, weights, simulated)
        return found

    def _training(self, point: int, fold: int) -> tuple[Ints, Floats]:
        region = self.region
        rows = region.training(region.votes.candidates(self.settings.scan.points[point]), fold)
        return rows, region.sample.x.take(region.members[rows], axis=0)

    @cached_property
    def balance(self) -> Floats:
        """Training weights by bin, which give the sidebands the signal region's mean offset.

        Whatever changes linearly with the first feature then looks the same in both classes.
        """
        region, weights = self.region, np.ones(len(self.region.totals))
        inside = region.totals * region.signal_bins
        target = inside @ region.bin_offsets / max(inside.sum(), 1)
        leverage = region.totals * (region.bin_offsets - target) * ~region.signal_bins
        above, below = leverage[leverage > 0].sum(), -leverage[leverage < 0].sum()
        if above and below:
            weights[leverage > 0] = below / above
        return weights

    def passing(self, point: int) -> dict[float, Ints]:
        """For each cut, the region's members that pass it.

        A cut keeps the top of each fold's scores, sidebands and signal region together, so it knows
        nothing of where the events lie. Tied scores fail together: a file may be sorted by mass.
        """
        region = self.region
        candidates = region.votes.candidates(self.settings.scan.points[point])
        starts = candidates.searchsorted(region.fold_starts)
        passing = {
            cut: [candidates if cut == 1 else candidates[:0]] for cut in self.settings.method.cuts
        }
        for fold, members in self.trained(point).items():
            chosen = candidates[starts[fold] : starts[fold + 1]]
            if not len(chosen):
                continue
            scores = ensemble_output(members, region.sample.x.take(region.members[chosen], axis=0))
            descending = np.sort(scores)[::-1]
            for cut, parts in passing.items():
                if cut < 1:
                    threshold = descending[min(round(cut * len(chosen)), len(chosen) - 1)]
                    parts.append(chosen[scores > threshold])
        return {cut: np.concatenate(parts) for cut, parts in passing.items()}

    def _can_test(self, chosen: Ints) -> bool:
        n_in_sidebands = np.count_nonzero(~self.region.in_signal_region[chosen])
        return bool(n_in_sidebands >= tuning.FEWEST_SELECTED_IN_SIDEBANDS)

    def weights(self, point: int, choice: Ints) -> Weights:
        cut, passing = self.settings.method.cuts[choice[0] - 1], self.passing(point)
        values = np.bincount(passing[cut], minlength=len(self.region.members)).astype(np.float64)
        shown = {at: rows for at, rows in passing.items() if at == cut or self._can_test(rows)}
        return Weights(values, kind=WeightKind.CUT, cut=cut, passing=shown)

    def trials(self, points: Sequence[int], share: float) -> Trials:
        """As the other weightings do, but with all of the region's cuts in one fit."""
        region, settings = self.region, self.settings
        rows = [
            (point, choice, cut, chosen)
            for point in points
            for choice, (cut, chosen) in enumerate(self.passing(point).items(), start=1)
            if self._can_test(chosen)
        ]
        if not rows:
            return Trials.join([])
        *about, selections = zip(*rows, strict=True)
        tested, choices, cuts = map(np.array, about)
        counts = np.array([region.histogram(chosen) for chosen in selections])
        categories = Categories.of_cuts(WeightKind.CUT, counts, region)
        model = self.background.model(categories)
        z, vectors = (
            model.significance(),
            self._sketch(selections, *model.influences[0].swapaxes(0, 1)),
        )
        each = share / (settings.scan.points_per_region * len(settings.method.cuts))
        row = tested, choices[:, None], z, each, vectors
        return Trials.of(
            self.place_of_pair,
            *row,
            cut=cuts,
            sidebands=self.background.sideband_summaries(categories),
        )

    def _sketch(self, selections: Sequence[Ints], failing: Floats, passing: Floats) -> Floats:
        """From what an event adds in each bin. Most fail, so those are summed only once."""
        region, (slots, signs) = self.region, self.region.slots.with_signs
        places = region.bins.astype(np.int32) * region.slots.size + slots
        everyone = np.bincount(places, signs, len(region.totals) * region.slots.size)
        vectors = failing @ everyone.reshape(len(region.totals), -1)
        for vector, chosen, by_bin in zip(vectors, selections, passing - failing, strict=True):
            vector += region.slots.sketch(by_bin[region.bins[chosen]], chosen)
        return vectors

    def scorer(self, point: int, choice: Ints) -> CutScorer:
        region, windows, folds = self.region, self.settings.scan.points[point], []
        if ensembles := self.trained(point):
            ensembles = {0: self.train(0, [point])[point]} | dict(ensembles)
            folds = [FoldScorer.of(e, self._training(point, at)[1]) for at, e in ensembles.items()]
        slopes = [region.votes.slopes(window) for window in windows[1:]]
        reach = float(region.edges[-1] - region.centre)
        return CutScorer(windows, slopes, reach, self.settings.features, folds)

    def for_limit(self, signal: Floats) -> list[LimitWeights]:
        return [taught(self.region, signal)]


WEIGHTING = Cut
