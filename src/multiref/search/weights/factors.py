"""The factors that templates are products of. Each is a function of one feature, at most 1."""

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

# It keeps the square of a product of factors within a 32-bit float.
_FLOOR = 1e-4


@dataclass(frozen=True)
class Factor:
    """`window` and `box` are in the feature's own units, `tilt` and `peak` in normal scores."""

    column: int
    kind: Literal["tilt", "peak", "window", "box"]
    centre: float
    # Negative for a tilt towards low values.
    scale: float

    def distance(self, scores: Floats, decorrelation: Decorrelation) -> Floats:
        """From the centre, in units of the scale, at these scores of its feature."""
        in_units = self.kind in ("window", "box")
        x = decorrelation.value_at_centre(self.column, scores) if in_units else scores
        return np.clip((x - self.centre) / self.scale, -1e6, 1e6)

    def __call__(self, scores: Floats, decorrelation: Decorrelation) -> Floats:
        distance = self.distance(scores, decorrelation)
        if self.kind == "box":
            return (np.abs(distance) < 1).astype(np.float64)
        if self.kind == "tilt":
            return np.maximum(expit(distance), _FLOOR)
        return np.maximum(np.exp(log_peak(distance, tuning.PEAK_FREEDOM)), _FLOOR)

    def describe(self, name: str, decorrelation: Decorrelation) -> str:
        if self.kind == "tilt":
            return f"{'high' if self.scale > 0 else 'low'} {name}"
        centre = self.centre
        if self.kind == "peak":
            centre = decorrelation.value_at_centre(self.column, np.array(centre)).item()
        return f"{name} near {centre:.3g}"


def weigh(factors: Sequence[Factor], decorrelation: Decorrelation, scores: Floats) -> Floats:
    """A template's weights, from events' normal scores."""
    weights = np.ones(scores.shape[1])
    for factor in factors:
        rows = np.flatnonzero(weights)
        weights[rows] *= factor(scores[factor.column].take(rows), decorrelation)
    return weights


def describe(factors: Sequence[Factor], region: Region) -> str:
    names = region.settings.columns[1:]
    return ", ".join(f.describe(names[f.column], region.decorrelation) for f in factors)


def soft_vote(column: int, window: Window) -> Factor:
    return Factor(column, "window", window.centre, tuning.PEAK_SCALE * window.width)


def hard_vote(column: int, window: Window) -> Factor:
    return Factor(column, "box", window.centre, window.width / 2)


def feature_factors(column: int, with_peaks: bool) -> dict[Factor, float]:
    """What a signal may look like in a feature without a window, and the prior share of each."""
    middle, scale = tuning.TILT_MIDDLE, tuning.TILT_SCALE
    groups = [[Factor(column, "tilt", side * middle, side * scale)] for side in (-1, 1)]
    for scale, step, last in tuning.PEAK_GRIDS if with_peaks else ():
        centres = np.linspace(-last, last, round(2 * last / step) + 1)
        groups.append([Factor(column, "peak", round(float(c), 3), scale) for c in centres])
    return {factor: 1 / (len(groups) * len(group)) for group in groups for factor in group}


@dataclass(frozen=True)
class FactorScorer:
    """The product of the factors, and of any classifier's output squeezed between 0 and 1."""

    kind: ClassVar[str] = "weighted"

    columns: Sequence[str]
    # Of the first column's bins, and the decorrelation in those.
    edges: Floats
    marginals: Sequence[Marginal]
    mixing: Sequence[Floats]
    factors: Sequence[Factor]
    # Of the columns after the first, those that the classifiers see.
    inputs: Sequence[int]
    folds: Sequence[FoldScorer]

    @classmethod
    def of(cls, region: Region, factors: Sequence[Factor], *folds: FoldScorer) -> Self:
        settings, fitted = region.settings, region.decorrelation
        maps = fitted.marginals, fitted.mixing
        inputs = settings.classifier_inputs if folds else []
        return cls(settings.columns, region.edges, *maps, factors, inputs, folds)

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        decorrelation = Decorrelation(self.marginals, self.mixing)
        scores = decorrelation.scores(columns[1:], rows_by_bin(self.edges, columns[0]))
        weights = weigh(self.factors, decorrelation, scores)
        if self.folds:
            rows = np.flatnonzero(weights)
            x = as_inputs(scores, rows, self.inputs)
            weights[rows] *= squeezed_output(self.folds, x, None if folds is None else folds[rows])
        return weights
