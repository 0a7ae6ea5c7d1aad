"""The factors that templates are products of, and the scorer in which a product is saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
from scipy.special import expit

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.decorrelation import Decorrelation, rows_by_bin
from multiref.search.data.marginals import Marginal
from multiref.search.data.region import Region
from multiref.search.stats.peak_shapes import log_peak
from multiref.search.weights.training import FoldScorer, as_inputs, squeezed_output

# No tilt or peak falls below this, which keeps the square of their product within a 32-bit float.
_FLOOR = 1e-4
# A centre that is no farther from 0, in its feature's units, is described as 0.
_SPECK = 1e-50


@dataclass(frozen=True)
class Factor:
    """A function of one normal score, or of the sum or the difference of two, that is at most 1.

    With d = (x - centre) / scale, a `tilt` is the smooth step 1 / (1 + exp(-d)). A `box` is 1 where
    |d| < 1, and 0 elsewhere. Every other kind is Student's peak in d, with a height of 1.

    For a `window` and a `box`, x is the value that has the event's score at the first window's
    centre, in the column's own units. For a `tilt` and a `peak`, it is the normal score. A ridge
    is a peak in the `sum` or the `difference` of its column's score and its partner's.
    """

    # The place of the column that it reads, among those after the first.
    column: int
    kind: Literal["tilt", "peak", "window", "box", "sum", "difference"]
    # Both are in the units of x. The scale is negative for a tilt towards low values.
    centre: float
    scale: float
    # The second column of a ridge.
    partner: int | None = None

    def along(self, scores: Floats) -> Floats:
        """Return the score that it is a function of, from normal scores as columns × events."""
        if self.partner is None:
            return scores[self.column]
        combine = np.add if self.kind == "sum" else np.subtract
        return combine(scores[self.column], scores[self.partner])

    def distance(self, scores: Floats, decorrelation: Decorrelation) -> Floats:
        """Return d, the signed distance from the centre in scales, at scores that `along` gave."""
        in_units = self.kind in ("window", "box")
        x = decorrelation.value_at_centre(self.column, scores) if in_units else scores
        return np.clip((x - self.centre) / self.scale, -1e6, 1e6)

    def __call__(self, scores: Floats, decorrelation: Decorrelation) -> Floats:
        """Return its value at each of some scores that `along` gave."""
        distance = self.distance(scores, decorrelation)
        if self.kind == "box":
            return (np.abs(distance) < 1).astype(np.float64)
        if self.kind == "tilt":
            return np.maximum(expit(distance), _FLOOR)
        return np.maximum(np.exp(log_peak(distance, tuning.PEAK_FREEDOM)), _FLOOR)

    def describe(self, names: Sequence[str], decorrelation: Decorrelation) -> str:
        """Return what it favours in words, given the names of the columns after the first."""
        name = names[self.column]
        if self.partner is not None:
            verb = "falling" if self.kind == "sum" else "rising"
            return f"{names[self.partner]} {verb} in step with {name}"
        if self.kind == "tilt":
            side = "high" if self.scale > 0 else "low"
            return f"fairly {side} {name}" if abs(self.centre) < 1 else f"{side} {name}"
        centre = self.centre
        if self.kind == "peak":
            centre = decorrelation.value_at_centre(self.column, np.array(centre)).item()
            # Interpolation between repeated values can leave a speck in place of 0.
            centre = centre if abs(centre) > _SPECK else 0.0
        return f"{name} near {centre:.3g}"


def weigh(factors: Sequence[Factor], decorrelation: Decorrelation, scores: Floats) -> Floats:
    """Return the product of the factors at each event, from normal scores as columns × events."""
    weights = np.ones(scores.shape[1])
    for factor in factors:
        rows = np.flatnonzero(weights)
        weights[rows] *= factor(factor.along(scores).take(rows), decorrelation)
    return weights


def describe(factors: Sequence[Factor], region: Region) -> str:
    """Return what these factors favour in words, such as "high tau21, mj1 near 0.5"."""
    names = region.settings.columns[1:]
    return ", ".join(factor.describe(names, region.decorrelated.mapping) for factor in factors)


def soft_vote(column: int, window: Window) -> Factor:
    """Return a peak at the centre of one of the other windows, which lies in this column."""
    return Factor(column, "window", window.centre, tuning.PEAK_SCALE * window.width)


def hard_vote(column: int, window: Window) -> Factor:
    """Return the factor that is 1 inside one of the other windows, and 0 outside it."""
    return Factor(column, "box", window.centre, window.width / 2)


def feature_factors(
    column: int, with_peaks: bool, finest: float = 0, *, is_tagger: bool = False
) -> dict[Factor, float]:
    """Return what a signal may look like in a feature, as factors with priors that add up to 1.

    A search with one window asks for them `with_peaks`. It gets tilts, and peaks whose scale is at
    least `finest` normal scores. Any other search gets only tilts. Those go in both directions.
    A tagger also gets tilts far out in its upper tail, which have most of its prior.
    """
    tilts = tuning.TILTS_WITHOUT if with_peaks else tuning.TILTS_WITH_WINDOWS
    priors = {
        Factor(column, "tilt", side * middle, side * scale): share / 2
        for side in (-1, 1)
        for middle, scale, share in tilts
    }
    if is_tagger:
        for middle, scale, share in tuning.TILTS_OF_A_TAGGER:
            priors[Factor(column, "tilt", middle, scale)] = share
    if with_peaks:
        for scale, step, last, share in tuning.PEAK_GRIDS:
            centres = np.linspace(-last, last, round(2 * last / step) + 1).round(3).tolist()
            for centre in centres:
                priors[Factor(column, "peak", centre, max(scale, finest))] = share / len(centres)
    total = sum(priors.values())
    return {factor: prior / total for factor, prior in priors.items()}


@dataclass(frozen=True)
class FactorScorer:
    """The saved form of weights that see normal scores.

    An event's score is the product of the factors, and of any classifiers' output squeezed between
    0 and 1.
    """

    kind: ClassVar[str] = "weighted"

    # The names of all the search's columns, of which the first is the first mass.
    columns: Sequence[str]
    # The edges of the first mass's bins, and the two fields of the `Decorrelation` in those.
    edges: Floats
    marginals: Sequence[Marginal]
    mixing: Sequence[Floats]
    factors: Sequence[Factor]
    # The places, among the columns after the first, of those that the classifiers see.
    inputs: Sequence[int]
    # Each fold's ensemble. A template has none.
    folds: Sequence[FoldScorer]

    @classmethod
    def of(cls, region: Region, factors: Sequence[Factor], *folds: FoldScorer) -> Self:
        """Return the scorer of these factors and ensembles, with a region's decorrelation."""
        decorrelation = region.decorrelated.mapping
        return cls(
            columns=region.settings.columns,
            edges=region.edges,
            marginals=decorrelation.marginals,
            mixing=decorrelation.mixing,
            factors=factors,
            inputs=region.settings.classifier_inputs if folds else [],
            folds=folds,
        )

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        """Return a score for each event, given an array for each of `columns`.

        An event beyond the `edges` is decorrelated as in the nearest bin. `folds` is as in
        `squeezed_output`.
        """
        decorrelation = Decorrelation(self.marginals, self.mixing)
        normal_scores = decorrelation.scores(columns[1:], rows_by_bin(self.edges, columns[0]))
        weights = weigh(self.factors, decorrelation, normal_scores)
        if self.folds:
            rows = np.flatnonzero(weights)
            x = as_inputs(normal_scores, rows, self.inputs)
            weights[rows] *= squeezed_output(self.folds, x, None if folds is None else folds[rows])
        return weights
