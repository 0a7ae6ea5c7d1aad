"""Apply the folds' classifiers, count the selected events and test each selection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output
from multiref.search.config.settings import Point, Settings
from multiref.search.data.coverage import FEWEST_IN_BOTH
from multiref.search.data.sample import BINS_PER_WIDTH, Sample
from multiref.search.stats.background import BackgroundModel
from multiref.search.stats.trials import N_CELLS, Sketcher, Trials

# A selection with fewer sideband events is not tested: its likelihood ratio is not yet Gaussian.
FEWEST_IN_SIDEBANDS = 15


@dataclass(frozen=True)
class CountedTrials(Trials):
    """One row for each selection tested: a scan point with a cut."""

    cut: Floats
    counts: Ints

    @classmethod
    def none(cls, settings: Settings) -> Self:
        n_bins = 2 * round(settings.sidebands * BINS_PER_WIDTH) + BINS_PER_WIDTH
        vectors, counts = np.empty((0, N_CELLS), np.float32), np.empty((0, n_bins), np.int64)
        return cls(np.empty(0, np.int64), np.empty(0), vectors, np.empty(0), counts)


def select(
    sample: Sample, point: Point, ensembles: Mapping[int, Sequence[Member]]
) -> dict[float, Ints]:
    """For each cut, the region's members that pass it.

    A cut keeps the top of each fold's scores, sidebands and signal region together, so it knows
    nothing of where the events lie. Tied scores fail together, since a file may be sorted by mass.
    """
    region = sample.region(point[0])
    candidates = region.candidates(point)
    starts = candidates.searchsorted(region.fold_starts)
    passing = {cut: [candidates if cut == 1 else candidates[:0]] for cut in sample.settings.cuts}
    for fold, members in ensembles.items():
        chosen = candidates[starts[fold] : starts[fold + 1]]
        if not len(chosen):
            continue
        scores = ensemble_output(members, sample.x.take(region.members[chosen], axis=0))
        descending = np.sort(scores)[::-1]
        for cut, parts in passing.items():
            if cut < 1:
                threshold = descending[min(round(cut * len(chosen)), len(chosen) - 1)]
                parts.append(chosen[scores > threshold])
    return {cut: np.concatenate(parts) for cut, parts in passing.items()}


def count_region(
    sample: Sample, by_point: Mapping[int, Mapping[int, Sequence[Member]]]
) -> CountedTrials:
    """Test every cut at points that share their first window, given each fold's ensemble there."""
    points = sample.settings.points
    region = sample.region(points[min(by_point)][0])
    fewest = FEWEST_IN_BOTH if sample.settings.method == "inclusive" else FEWEST_IN_SIDEBANDS
    tested, cuts, selections = [], [], []
    for number, ensembles in by_point.items():
        for cut, chosen in select(sample, points[number], ensembles).items():
            if np.count_nonzero(~region.in_signal_region[chosen]) >= fewest:
                tested.append(number)
                cuts.append(cut)
                selections.append(chosen)
    if not selections:
        return CountedTrials.none(sample.settings)
    counts = np.array([region.histogram(chosen) for chosen in selections], dtype=np.int64)
    model = BackgroundModel.of(region, sample.settings)
    null = model.fit(counts)
    z = model.significance(counts, null, model.signal_bins)
    shares = null.expected / np.maximum(model.totals, 1)
    vectors = Sketcher(sample, region).vectors(selections, model.influence(null), shares)
    return CountedTrials(np.array(tested, dtype=np.int64), z, vectors, np.array(cuts), counts)
