"""The weighting of `cut_and_fit`: loose cuts on one or two features, all along the spectrum.

Nothing is decorrelated, so no signal is absorbed. The share of the events that pass gets a smooth
curve of its own instead, and a cut is dropped where none fits or its feature follows the mass.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations, product

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.unweighting import resampled
from multiref.events.windows import Window
from multiref.search.backgrounds.background import CountedCuts
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.config import tuning
from multiref.search.config.methods import WeightKind
from multiref.search.config.settings import Settings
from multiref.search.data.sample import Sample
from multiref.search.data.whole_spectrum import Spectrum
from multiref.search.weights.cut import CutScorer
from multiref.search.weights.weighting import Weighting

# A cut is a window that ends at plus or minus this value on its open side.
_FAR = 1e300
# The quantiles at which the cuts lie are measured on at most this many events.
_ENOUGH_EVENTS = 200_000
# Each feature has a cut on both sides, for each share that is kept.
_PER_FEATURE = 2 * len(tuning.LOOSE_CUTS)


def loose_cuts(sample: Sample) -> list[Window]:
    """Return the cuts on one feature after the other, each as a window that is open on one side.

    A feature's first cuts keep its low values, and the others its high ones. They keep the shares
    in `LOOSE_CUTS` of the events that some window or sideband of the scan covers.
    """
    near = np.flatnonzero(sample.settings.scan.reach.contains(sample.mass))
    if sample.weights is not None:
        near = near[resampled(sample.weights[near])]
    x = sample.x[near[:: 1 + len(near) // _ENOUGH_EVENTS]]
    kept = np.array(tuning.LOOSE_CUTS)
    cuts = []
    for name, values in zip(sample.settings.features, x.T, strict=True):
        lows, highs = np.quantile(values, [kept, 1 - kept], method="nearest").tolist()
        cuts += [Window(name, -_FAR, edge) for edge in lows]
        cuts += [Window(name, edge, _FAR) for edge in highs]
    return cuts


def _groups(n_features: int) -> list[tuple[int, ...]]:
    """Return the features that are cut on together: each alone, and each two unless too many."""
    groups: list[tuple[int, ...]] = [(feature,) for feature in range(n_features)]
    if n_features <= tuning.MOST_FEATURES_IN_PAIRS:
        groups += combinations(range(n_features), 2)
    return groups


def choices_and_parts(n_features: int) -> tuple[Ints, Floats]:
    """Return a row for each choice, padded with 0, and each one's part of the false alarms."""
    n_cuts = n_features * _PER_FEATURE
    by_feature = np.arange(1, n_cuts + 1).reshape(n_features, -1)
    choices = [
        [*numbers, 0][:2]
        for group in _groups(n_features)
        for numbers in product(*by_feature[list(group)])
    ]
    return np.array(choices), _parts(n_singles=n_cuts, n_pairs=len(choices) - n_cuts)


class LooseCuts(Weighting):
    """Cuts on the features' own values, which are the same at every position of the window.

    A choice is one or two places in what `loose_cuts` returns, counted from 1.
    """

    scorer_type = CutScorer

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        """Return the first window alone."""
        return [0]

    @classmethod
    def cuts_in(cls, spectrum: Spectrum) -> CountedCuts:
        """Count the events that pass each cut, and each pair of cuts, in a spectrum's bins."""
        cuts = loose_cuts(spectrum.sample)
        n_features = spectrum.sample.x.shape[1]
        by_feature = np.arange(len(cuts)).reshape(n_features, -1)
        passing = _passing(spectrum, cuts, by_feature, _groups(n_features))
        return CountedCuts(*choices_and_parts(n_features), passing, _PER_FEATURE)

    @cached_property
    def _cuts(self) -> list[Window]:
        return loose_cuts(self.region.sample)

    def _chosen(self, choice: Ints) -> list[Window]:
        """Return the one or two cuts that a choice names."""
        return [self._cuts[number - 1] for number in choice if number]

    def weights(self, point: int, choice: Ints) -> Weights:
        """Return 1 for each member that passes all chosen cuts, and 0 for the others."""
        region = self.region
        cuts = self._chosen(choice)
        passes = np.ones(len(region.members), dtype=bool)
        for cut in cuts:
            column = self.settings.features.index(cut.feature)
            passes &= cut.contains(region.sample.x[region.members, column])
        kept = float(passes.mean())
        return Weights(
            passes.astype(np.float64),
            description=" and ".join(map(_in_words, cuts)),
            kind=WeightKind.CUT,
            cut=kept,
            passing={kept: np.flatnonzero(passes)},
            columns=[cut.feature for cut in cuts],
        )

    def scorer(self, point: int, choice: Ints) -> CutScorer:
        """Return a scorer that counts the chosen cuts that an event passes, as fixed windows."""
        cuts = self._chosen(choice)
        windows = (self.region.window, *cuts)
        return CutScorer(windows, slopes=[(0, 0)] * len(cuts), reach=0, features=[], folds=[])


WEIGHTING = LooseCuts


def _in_words(cut: Window) -> str:
    """Return a cut as an inequality, such as "tau21 < 0.3"."""
    if cut.low == -_FAR:
        return f"{cut.feature} < {cut.high:.3g}"
    return f"{cut.feature} > {cut.low:.3g}"


def _parts(n_singles: int, n_pairs: int) -> Floats:
    """Return the part of the false alarms of each single cut, and then of each pair of cuts."""
    of_singles = tuning.SHARE_OF_SINGLE_CUTS
    of_one = [of_singles / n_singles, (1 - of_singles) / max(n_pairs, 1)]
    parts = np.repeat(of_one, [n_singles, n_pairs])
    return parts / parts.sum()


def _passing(
    spectrum: Spectrum, cuts: Sequence[Window], by_feature: Ints, groups: Sequence[Sequence[int]]
) -> Floats:
    """Return the events that pass, as choices × bins. Bins that are not used have none.

    `by_feature` has a row for each feature, with the places of its `cuts`. Each group of one or two
    features has a choice for each way to take one cut on each of them.
    """
    sample = spectrum.sample
    n_bins = len(spectrum.counts)
    # Here the first and the last bin hold the events beyond the spectrum's ends.
    bins = spectrum.edges.searchsorted(sample.mass, side="right")
    # The cuts of a feature divide it into a few classes, so a pair needs one histogram.
    classified = [
        _classify(values, [cuts[place] for place in places])
        for values, places in zip(sample.x.T, by_feature, strict=True)
    ]

    def count(group: Sequence[int]) -> Floats:
        cells = bins
        # Which combinations of classes pass, with a row for each combination of cuts.
        table: Floats = np.ones((1, 1))
        for feature in group:
            classes, passes = classified[feature]
            cells = cells * passes.shape[1] + classes
            table = np.kron(table, passes)
        counts = np.bincount(cells, minlength=(n_bins + 2) * table.shape[1])
        return table @ counts.reshape(n_bins + 2, -1)[1:-1].T * spectrum.used

    return np.vstack(list(map(count, groups)))


def _classify(values: Floats, cuts: Sequence[Window]) -> tuple[Ints, Ints]:
    """Sort one feature's values into classes whose events pass the same cuts.

    Return each event's class, and a table of cuts × classes that has 1 where a class passes.
    """
    codes = np.zeros(len(values), dtype=np.intp)
    for bit, cut in enumerate(cuts):
        codes += cut.contains(values) << bit
    is_present = np.bincount(codes) > 0
    classes = (np.cumsum(is_present, dtype=np.int8) - 1)[codes]
    passes = (np.flatnonzero(is_present) >> np.arange(len(cuts))[:, None]) & 1
    return classes, passes
