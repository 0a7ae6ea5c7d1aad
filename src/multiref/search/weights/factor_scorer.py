"""The saved form of weights on decorrelated features.

An event's score is the product of the template's factors and of any classifier's
output squeezed between 0 and 1. Nothing in it rewards lying in the first window.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.search.data.decorrelation import Decorrelation, rows_by_bin
from multiref.search.data.marginals import Marginal
from multiref.search.data.region import Region
from multiref.search.weights.factors import Factor, product
from multiref.search.weights.training import FoldScorer, as_inputs, squeezed_output


@dataclass(frozen=True)
class FactorScorer:
    kind: ClassVar[str] = "weighted"

    columns: Sequence[str]
    # Of the first column's bins.
    edges: Sequence[float]
    decorrelation: Decorrelation
    factors: Sequence[Factor]
    # Of the columns after the first, those that the classifiers see.
    inputs: Sequence[int] = ()
    folds: Sequence[FoldScorer] = ()

    @classmethod
    def of(
        cls, region: Region, factors: Sequence[Factor], folds: Sequence[FoldScorer] = ()
    ) -> Self:
        settings, edges = region.settings, region.edges.tolist()
        inputs = settings.classifier_inputs if folds else []
        return cls(settings.columns, edges, region.decorrelation, factors, inputs, folds)

    def score(self, columns: Sequence[Floats], folds: Ints | None) -> Floats:
        scores = self.decorrelation.scores(columns[1:], rows_by_bin(self.edges, columns[0]))
        weights = product(self.factors, self.decorrelation, scores)
        if self.folds:
            rows = np.flatnonzero(weights)
            x = as_inputs(scores, rows, self.inputs)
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
            list(map(FoldScorer.from_json, content["folds"])),
        )
