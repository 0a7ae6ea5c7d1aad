"""`cut_and_fit`: loose cuts on one or two features, and a fit to the whole spectrum that passes.

Nothing is decorrelated, so no signal is absorbed. The share of the events that pass gets a smooth
curve of its own instead, and a cut is dropped where none fits or its feature follows the mass.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations, product

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.region import n_slots_of
from multiref.search.data.sample import Sample
from multiref.search.data.whole_spectrum import Spectrum, edges_of
from multiref.search.stats.curves import Curve, Shares, approximate
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.trials import Trials, merit
from multiref.search.weights.cut import CutScorer
from multiref.search.weights.weighting import Aimed, Weights
from multiref.search.weights.whole import WholeWeighting, by_range

# A cut is a window that ends here on its open side.
_FAR = 1e300
_FEWEST_EVENTS, _ENOUGH_EVENTS = 25, 200_000
# Cuts × windows that are judged at once.
_BLOCK = 4000


def loose_cuts(sample: Sample) -> list[Window]:
    """For each feature: the cuts that keep low values, and then those that keep high ones."""
    near = np.flatnonzero(sample.settings.reach.contains(sample.mass))
    x, kept = sample.x[near[:: 1 + len(near) // _ENOUGH_EVENTS]], np.array(tuning.LOOSE_CUTS)
    cuts = []
    for name, values in zip(sample.settings.features, x.T, strict=True):
        lows, highs = np.quantile(values, [kept, 1 - kept], method="nearest").tolist()
        cuts += [Window(name, -_FAR, edge) for edge in lows]
        cuts += [Window(name, edge, _FAR) for edge in highs]
    return cuts


class CutAndFit(WholeWeighting):
    """A choice is one or two places in `loose_cuts`, from 1."""

    @classmethod
    def ranked(cls, number: int, spectrum: Spectrum, shares: Mapping[int, float]) -> Trials:
        """Each window's best cut gets a row, which pays for all as if they were independent."""
        sample, points = spectrum.sample, list(shares)
        choices, parts, passing = _counted(spectrum)
        windows = [sample.settings.points[point][0] for point in points]
        found, no_vector = {}, np.zeros((1, n_slots_of(sample.settings)))
        for span, rows, peaks in by_range(spectrum, windows):
            if span.is_smooth and (curve := spectrum.ranges.curve(span)):
                z = _significances(curve, passing[:, span.bins], peaks)
                singles = passing[np.count_nonzero(choices, axis=1) == 1, span.bins]
                own_edges = edges_of([windows[row] for row in rows])
                steep = _steepness(curve, singles, spectrum.edges[span.edges], own_edges)
                z[np.pad(steep, [(1, 0), (0, 0)])[choices].max(axis=1) > tuning.STEEPEST_CUT] = (
                    np.nan
                )
                for row, own in zip(rows, z.T, strict=True):
                    tried, share = np.flatnonzero(np.isfinite(own)), shares[points[row]]
                    if len(tried):
                        best = tried[[np.argmax(merit(own[tried], parts[tried]))]]
                        trial = choices[best], own[best], share * parts[best], no_vector
                        untried = len(choices), share * parts[tried].sum()
                        found[row] = Trials.of(number, points[row], *trial, untried=untried)
        return Trials.join([found[row] for row in sorted(found)])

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
        return Weights(1.0 * passes, description, cut=kept, passing=passing, columns=read)

    def background(self, counts: Ints) -> BinnedModel:
        region = self.region
        shares = Shares(region.curve, counts.ravel().astype(np.float64))
        spectrum = region.spectrum_model(region.totals)
        model = shares.model(spectrum, shares.judge(region.peak).stiffness[0])
        return model.with_counts(np.stack([region.totals - counts, counts], axis=-2))

    def scorer(self, point: int, choice: Ints) -> CutScorer:
        cuts = self._chosen(choice)
        return CutScorer((self.region.window, *cuts), [(0, 0)] * len(cuts), 0, [], [])

    def aimed(self, signal: Floats) -> list[Aimed]:
        """None: weights that are aimed at a signal do better than any cut."""
        return []


WEIGHTING = CutAndFit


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


def _steepness(curve: Curve, singles: Floats, edges: Floats, windows: Floats) -> Floats:
    """Single cuts × windows: the most that any cut on that feature changes across the window."""
    centres, log_odds = (edges[1:] + edges[:-1]) / 2, Shares(curve, singles).log_odds
    changes = np.abs([np.diff(np.interp(windows, centres, each))[:, 0] for each in log_odds])
    # The share of a cut that nearly all events pass, or fail, is only noise.
    sizes = singles.sum(axis=1, keepdims=True)
    changes *= np.minimum(sizes, curve.counts.sum() - sizes) >= _FEWEST_EVENTS
    per_feature = 2 * len(tuning.LOOSE_CUTS)
    return changes.reshape(-1, per_feature, len(windows)).max(axis=1).repeat(per_feature, axis=0)


def _significances(curve: Curve, passing: Floats, peaks: Floats) -> Floats:
    """Cuts × windows, approximately; NaN if too few events pass or fail, or no curve fits."""
    z, uncut = np.full((len(passing), len(peaks)), np.nan), curve.judge(peaks)
    sizes = passing.sum(axis=1)
    fewest = np.minimum(sizes, curve.counts.sum() - sizes)
    usable = np.flatnonzero(fewest >= _FEWEST_EVENTS)
    size = max(min(_BLOCK // len(peaks), 10 * _BLOCK // len(curve.counts)), 8)
    for rows in (usable[at : at + size] for at in range(0, len(usable), size)):
        shares = Shares(curve, passing[rows])
        own = shares.judge(peaks)
        sums = uncut.score + own.score, uncut.information + own.information
        is_smooth = own.free_terms <= tuning.MOST_FREE_TERMS_OF_A_SHARE
        z[rows] = np.where(is_smooth, approximate(*sums, peaks, shares.rises), np.nan)
    return z
