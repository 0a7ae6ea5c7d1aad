"""The selection of a search that counts, as plain numbers.

An event's score is the number of other windows that it lies in, plus the classifier's output
squeezed between 0 and 1. Nothing in it rewards lying in the first window.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member
from multiref.events.windows import as_windows
from multiref.search.config.settings import Point
from multiref.search.data.drift import inside_tilted
from multiref.search.data.sample import Sample
from multiref.search.weights.fold_model import FoldModel, squeezed_output


@dataclass(frozen=True)
class CountingModel:
    windows: Point
    # The slopes of each other window's edges against the first feature, within `reach` of centre.
    slopes: Sequence[tuple[float, float]]
    reach: float
    features: Sequence[str]
    folds: Sequence[FoldModel]

    @classmethod
    def assemble(
        cls, sample: Sample, point: Point, ensembles: Mapping[int, Sequence[Member]]
    ) -> Self:
        """`ensembles` has every fold, or none if the search trains nothing."""
        region = sample.region(point[0])
        candidates = region.candidates(point)
        folds = []
        for fold, members in sorted(ensembles.items()):
            training = candidates[slice(*candidates.searchsorted(region.training_range(fold)))]
            folds.append(FoldModel.of(members, sample.x[region.members[training]]))
        slopes = [region.slopes(window) for window in point[1:]]
        reach = float(region.edges[-1] - region.centre)
        return cls(point, slopes, reach, sample.settings.features, folds)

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

    def to_json(self) -> dict[str, Any]:
        folds = [fold.to_json() for fold in self.folds]
        return {**vars(self), "windows": list(map(asdict, self.windows)), "folds": folds}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        folds = list(map(FoldModel.from_json, content["folds"]))
        windows = as_windows(content["windows"])
        return cls(windows, content["slopes"], content["reach"], content["features"], folds)
