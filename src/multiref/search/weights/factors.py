"""The factors that templates are products of. Each is a function of one score, at most 1."""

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
_SPECK = 1e-50


@dataclass(frozen=True)
class Factor:
    """`window` and `box` are in the feature's own units, and the others in normal scores.

    A ridge is a peak in the `sum` or the `difference` of its column's score and its partner's.
    """

    column: int
    kind: Literal["tilt", "peak", "window", "box", "sum", "difference"]
    centre: float
    # Negative for a tilt towards low values.
    scale: float
    partner: int | None = None

    def along(self, scores: Floats) -> Floats:
        """The score that it is a function of, from a row for each column."""
        if self.partner is None:
            return scores[self.column]
        combine = np.add if self.kind == "sum" else np.subtract
        return combine(scores[self.column], scores[self.partner])

    def distance(self, scores: Floats, decorrelation: Decorrelation) -> Floats:
        """From the centre, in units of the scale, at these values of its score."""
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

    def describe(self, names: Sequence[str], decorrelation: Decorrelation) -> str:
        name = names[self.column]
        if self.partner is not None:
            verb = "falling" if self.kind == "sum" else "rising"
            return f"{names[self.partner]} {verb} in step with {name}"
        if self.kind == "tilt":
            fairly = "fairly " * (abs(self.centre) < 1)
            return f"{fairly}{'high' if self.scale > 0 else 'low'} {name}"
        centre = self.centre
        if self.kind == "peak":
            centre = decorrelation.value_at_centre(self.column, np.array(centre)).item()
            # Interpolation between repeated values can leave a speck in place of 0.
            centre = centre if abs(centre) > _SPECK else 0.0
        return f"{name} near {centre:.3g}"


def weigh(factors: Sequence[Factor], decorrelation: Decorrelation, scores: Floats) -> Floats:
    """A template's weights, from events' normal scores."""
    weights = np.ones(scores.shape[1])
    for factor in factors:
        rows = np.flatnonzero(weights)
        weights[rows] *= factor(factor.along(scores).take(rows), decorrelation)
    return weights


def describe(factors: Sequence[Factor], region: Region) -> str:
    names = region.settings.columns[1:]
    return ", ".join(f.describe(names, region.decorrelated.mapping) for f in factors)


def soft_vote(column: int, window: Window) -> Factor:
    return Factor(column, "window", window.centre, tuning.PEAK_SCALE * window.width)


def hard_vote(column: int, window: Window) -> Factor:
    return Factor(column, "box", window.centre, window.width / 2)


def feature_factors(
    column: int,
    with_peaks: bool,
    finest: float = 0,
    tilts: Sequence[tuple[float, float, float]] = tuning.TILTS_WITHOUT,
) -> dict[Factor, float]:
    """What a signal may look like in a feature without a window, and the prior share of each.

    No peak has a smaller scale than `finest`.
    """
    priors = {
        Factor(column, "tilt", side * middle, side * scale): share / 2
        for side in (-1, 1)
        for middle, scale, share in (tilts if with_peaks else tuning.TILTS_WITH_WINDOWS)
    }
    for scale, step, last, share in tuning.PEAK_GRIDS if with_peaks else ():
        centres = np.linspace(-last, last, round(2 * last / step) + 1).round(3).tolist()
        scale = max(scale, finest)
        priors |= {Factor(column, "peak", at, scale): share / len(centres) for at in centres}
    total = sum(priors.values())
    return {factor: prior / total for factor, prior in priors.items()}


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
        settings, fitted = region.settings, region.decorrelated.mapping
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
