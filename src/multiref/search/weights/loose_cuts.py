"""The weighting of `cut_and_fit`: loose cuts on one or two features, all along the spectrum.

Nothing is decorrelated, so no signal is absorbed. The share of the events that pass gets a smooth
curve of its own instead, and a cut is dropped where none fits or its feature follows the mass.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations, product

import numpy as np

from multiref.arrays import Floats, Ints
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

# A cut is a window that ends here on its open side.
_FAR = 1e300
_ENOUGH_EVENTS = 200_000


def loose_cuts(sample: Sample) -> list[Window]:
    """For each feature: the cuts that keep low values, and then those that keep high ones."""
    near = np.flatnonzero(sample.settings.scan.reach.contains(sample.mass))
    x, kept = sample.x[near[:: 1 + len(near) // _ENOUGH_EVENTS]], np.array(tuning.LOOSE_CUTS)
    cuts = []
    for name, values in zip(sample.settings.features, x.T, strict=True):
        lows, highs = np.quantile(values, [kept, 1 - kept], method="nearest").tolist()
        cuts += [Window(name, -_FAR, edge) for edge in lows]
        cuts += [Window(name, edge, _FAR) for edge in highs]
    return cuts


class LooseCuts(Weighting):
    """A choice is one or two places in `loose_cuts`, from 1."""

    scorer_type = CutScorer

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        """Return the first window alone."""
        return [0]

    @classmethod
    def cuts_in(cls, spectrum: Spectrum) -> CountedCuts:
        """Count the events that pass each cut, and each pair of cuts, in a spectrum's bins."""
        return CountedCuts(*_counted(spectrum), per_feature=2 * len(tuning.LOOSE_CUTS))

    @cached_property
    def _cuts(self) -> list[Window]:
        return loose_cuts(self.region.sample)

    def _chosen(self, choice: Ints) -> list[Window]:
        return [self._cuts[at - 1] for at in choice if at]

    def weights(self, point: int, choice: Ints) -> Weights:
        region, cuts = self.region, self._chosen(choice)
        passes = np.ones(len(region.members), dtype=bool)
        for cut in cuts:
            column = self.settings.features.index(cut.feature)
            passes &= cut.contains(region.sample.x[region.members, column])
        description = " and ".join(
            f"{cut.feature} < {cut.high:.3g}"
            if cut.low == -_FAR
            else f"{cut.feature} > {cut.low:.3g}"
            for cut in cuts
        )
        kept = float(passes.mean())
        passing, read = {kept: np.flatnonzero(passes)}, [cut.feature for cut in cuts]
        return Weights(
            1.0 * passes, description, kind=WeightKind.CUT, cut=kept, passing=passing, columns=read
        )

    def scorer(self, point: int, choice: Ints) -> CutScorer:
        cuts = self._chosen(choice)
        return CutScorer((self.region.window, *cuts), [(0, 0)] * len(cuts), 0, [], [])


WEIGHTING = LooseCuts


def _counted(spectrum: Spectrum) -> tuple[Ints, Floats, Floats]:
    """Every choice, its part of the share, and the events that pass it in each bin."""
    sample, n_bins, cuts = spectrum.sample, len(spectrum.counts), loose_cuts(spectrum.sample)
    bins = spectrum.edges.searchsorted(sample.mass, side="right")
    by_feature = np.arange(len(cuts)).reshape(sample.x.shape[1], -1)
    # The cuts of a feature divide it into a few classes, so a pair needs one histogram.
    classes, passes = [], []
    for values, own in zip(sample.x.T, by_feature, strict=True):
        codes = np.zeros(len(values), dtype=np.intp)
        for bit, at in enumerate(own):
            codes += cuts[at].contains(values) << bit
        present = np.bincount(codes) > 0
        classes.append((np.cumsum(present, dtype=np.int8) - 1)[codes])
        passes.append(np.flatnonzero(present) >> np.arange(len(own))[:, None] & 1)

    def count(columns: Sequence[int]) -> Floats:
        cells, table = bins, np.ones((1, 1))
        for column in columns:
            cells = cells * passes[column].shape[1] + classes[column]
            table = np.kron(table, passes[column])
        counts = np.bincount(cells, minlength=(n_bins + 2) * table.shape[1])
        return table @ counts.reshape(n_bins + 2, -1)[1:-1].T * spectrum.used

    columns = range(len(by_feature))
    groups: list[tuple[int, ...]] = [(column,) for column in columns]
    if len(columns) <= tuning.MOST_FEATURES_IN_PAIRS:
        groups += combinations(columns, 2)
    choices = [[*each, 0][:2] for own in groups for each in product(*by_feature[list(own)] + 1)]
    n_pairs, single = len(choices) - len(cuts), tuning.SHARE_OF_SINGLE_CUTS
    parts = np.repeat([single / len(cuts), (1 - single) / max(n_pairs, 1)], [len(cuts), n_pairs])
    return np.array(choices), parts / parts.sum(), np.vstack(list(map(count, groups)))
