"""The weights of a weighted search, as plain numbers.

An event's score is the product of the template's factors and, for `learned`, of the classifier's
output squeezed between 0 and 1. Nothing in it rewards lying in the first window.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.data.decorrelation import Decorrelation, group_rows
from multiref.search.data.marginals import Marginal
from multiref.search.weights.factors import Factor
from multiref.search.weights.fold_model import FoldModel, squeezed_output


@dataclass(frozen=True)
class WeightedModel:
    columns: Sequence[str]
    # Of the first column's bins. An event beyond them is treated as one of the nearest bin.
    edges: Sequence[float]
    decorrelation: Decorrelation
    factors: Sequence[Factor]
    # Of the columns after the first, those that the classifiers see.
    inputs: Sequence[int] = ()
    folds: Sequence[FoldModel] = ()

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        bins = np.searchsorted(self.edges[1:-1], columns[0], side="right").astype(np.int8)
        scores = self.decorrelation.scores(columns[1:], group_rows(bins, len(self.edges) - 1))
        weights = np.ones(len(bins))
        for factor in self.factors:
            weights *= factor(scores[factor.column], self.decorrelation)
        if self.folds:
            rows = np.flatnonzero(weights)
            x = scores.take(rows, axis=1)[list(self.inputs)].T.astype(np.float64)
            weights[rows] *= squeezed_output(self.folds, x, None if folds is None else folds[rows])
        return weights

    def to_json(self) -> dict[str, Any]:
        marginals = self.decorrelation.marginals
        return {
            "columns": list(self.columns),
            "edges": list(self.edges),
            "marginals": [{key: a.tolist() for key, a in vars(each).items()} for each in marginals],
            "mixing": [matrix.tolist() for matrix in self.decorrelation.mixing],
            "factors": list(map(asdict, self.factors)),
            "inputs": list(self.inputs),
            "folds": [fold.to_json() for fold in self.folds],
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        marginals = [
            Marginal(**{key: np.array(rows, dtype=np.float64) for key, rows in each.items()})
            for each in content["marginals"]
        ]
        return cls(
            content["columns"],
            content["edges"],
            Decorrelation(marginals, [np.array(m, dtype=np.float64) for m in content["mixing"]]),
            [Factor(**factor) for factor in content["factors"]],
            content["inputs"],
            list(map(FoldModel.from_json, content["folds"])),
        )
