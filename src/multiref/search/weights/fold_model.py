"""The folds' classifiers as one score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member, ensemble_output, member_from_json


@dataclass(frozen=True)
class FoldModel:
    """One fold's ensemble, with what puts its output on the scale of the other folds'."""

    members: Sequence[Member]
    mean: float
    spread: float
    n_training: int

    @classmethod
    def of(cls, members: Sequence[Member], training: Floats) -> Self:
        output = ensemble_output(members, training) if members and len(training) else np.zeros(1)
        return cls(members, float(output.mean()), float(output.std()) or 1.0, len(training))

    def standardised(self, x: Floats) -> Floats:
        return (ensemble_output(self.members, x) - self.mean) / self.spread

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "members": [member.to_json() for member in self.members]}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        return cls(**{**content, "members": list(map(member_from_json, content["members"]))})


def squeezed_output(models: Sequence[FoldModel], x: Floats, folds: Ints | None) -> Floats:
    """Between 0 and 1. An event of the search gets its own fold's ensemble, which has not seen it.

    New events have no `folds`. They get the mean, with each fold counted by its training events.
    """
    output = np.zeros(len(x))
    n_training = max(sum(model.n_training for model in models), 1)
    for fold, model in enumerate(models):
        if folds is None:
            output += model.standardised(x) * (model.n_training / n_training)
        else:
            output[folds == fold] = model.standardised(x[folds == fold])
    return 0.5 + np.arctan(output) / np.pi
