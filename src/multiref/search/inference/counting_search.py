"""The search that cuts on a classifier and counts the events that pass."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from multiref.classifiers.portable import Member
from multiref.search.data.grading import Check
from multiref.search.inference import checks
from multiref.search.inference.scan import ModelsOf, Search
from multiref.search.inference.selection import Selection
from multiref.search.stats.background import BackgroundModel
from multiref.search.weights.cut import CountedTrials, count_region, select
from multiref.search.weights.cut_scorer import CountingModel
from multiref.search.weights.training import FoldModels, train_point


class CountingSearch(Search):
    trials_type = CountedTrials

    def train_region(self, fold: int, numbers: Sequence[int]) -> FoldModels:
        points = self.settings.points
        return {n: train_point(self.sample, points[n], fold, self.reference) for n in numbers}

    def test_region(self, numbers: Sequence[int], models_of: ModelsOf) -> CountedTrials:
        return count_region(self.sample, {n: _ensembles(n, models_of) for n in numbers})

    def selection(self, trials: CountedTrials, row: int, models_of: ModelsOf) -> Selection:
        number, cut = int(trials.point[row]), float(trials.cut[row])
        point, own = self.settings.points[number], trials.point == number
        region = self.sample.region(point[0])
        return Selection(
            self.sample,
            region,
            trials.only(np.array([row])),
            self.settings.method,
            point,
            select(self.sample, point, _ensembles(number, models_of))[cut],
            cut,
            trials.cut[own],
            trials.counts[own],
            BackgroundModel.of(region, self.settings),
        )

    def blind_row(self, trials: CountedTrials) -> int:
        return 0

    def checks(self, selection: Selection | None, trials: CountedTrials) -> list[Check]:
        points = self.settings.points
        # A blind scan has no best point, so its middle one stands in.
        point = points[trials.point[len(trials.z) // 2] if selection is None else selection.number]
        region = self.sample.region(point[0])
        found = checks.input_correlations(self.sample, region)
        if len(point) > 1:
            found += checks.vote_independence(region, points if selection is None else [point])
        if selection is None:
            sizes = trials.counts[:, ~region.signal_bins].sum(axis=1)
            found.append(checks.sideband_size(np.median(sizes)))
        if self.settings.is_scan and len(trials.z):
            found += self._scan_checks(trials)
        return found

    def _scan_checks(self, trials: CountedTrials) -> list[Check]:
        regions, parts = trials.point // self.settings.points_per_region, []
        for index in np.unique(regions):
            region = self.sample.region(self.settings.positions[0][index])
            model = BackgroundModel.of(region, self.settings)
            parts.append(checks.sideband_p_values(model, trials.counts[regions == index]))
        bulges, fits = map(np.concatenate, zip(*parts, strict=True))
        return checks.sidebands_of_scan((bulges, fits))

    def model(self, selection: Selection, models_of: ModelsOf) -> CountingModel:
        ensembles = _ensembles(selection.number, models_of)
        if ensembles:
            ensembles[0] = train_point(self.sample, selection.windows, 0, self.reference)
        return CountingModel.assemble(self.sample, selection.windows, ensembles)

    def trial_columns(self, trials: CountedTrials) -> tuple[CountedTrials, dict[str, Any]]:
        return trials, {"cut": trials.cut}


def _ensembles(number: int, models_of: ModelsOf) -> dict[int, list[Member]]:
    return {fold: by_point[number] for fold, by_point in models_of(number).items()}
