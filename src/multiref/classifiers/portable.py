"""Trained classifiers as plain numbers, which outlive the library that trained them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from multiref.arrays import Floats
from multiref.dense import relu_network_logits
from multiref.errors import InputError

# A leaf's value, or [feature, threshold, tree at or below it, tree above it].
Tree = Any

# Blocks of this many events stay in the processor's cache through all trees.
_BLOCK = 16_384


class NotPortableError(InputError):
    """A fitted classifier cannot be written as plain numbers."""


class Member(Protocol):
    """One fitted member of an ensemble: it scores events, and writes itself for JSON."""

    def __call__(self, x: Floats) -> Floats: ...

    def to_json(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Network:
    """Dense ReLU layers with one linear output. With one layer, a linear model."""

    kernels: Sequence[Floats]
    biases: Sequence[Floats]

    def __call__(self, x: Floats) -> Floats:
        if len(self.kernels) == 1:
            return x @ self.kernels[0][:, 0] + self.biases[0][0]
        return relu_network_logits(x, self.kernels, self.biases)

    def to_json(self) -> dict[str, Any]:
        return {
            "kernels": [kernel.tolist() for kernel in self.kernels],
            "biases": [bias.tolist() for bias in self.biases],
        }


@dataclass(frozen=True)
class Forest:
    """The sum of decision trees."""

    trees: Sequence[Tree]

    def __call__(self, x: Floats) -> Floats:
        total = np.zeros(len(x))
        for start in range(0, len(x), _BLOCK):
            columns = np.ascontiguousarray(x[start : start + _BLOCK].T)
            for tree in self.trees:
                total[start : start + _BLOCK] += _descend(tree, columns)
        return total

    def to_json(self) -> dict[str, Any]:
        return {"trees": list(self.trees)}


@dataclass(frozen=True)
class Grid:
    """Values in `size` cells along each of some columns. The cells that it does not list hold 0."""

    columns: Sequence[int]
    size: int
    cells: Sequence[int]
    values: Sequence[float]


@dataclass(frozen=True)
class Grids:
    """The sum of grids that span ±`reach`, each interpolated between its cells' centres."""

    reach: float
    grids: Sequence[Grid]

    def __call__(self, x: Floats) -> Floats:
        # Imported here: no other member waits for it.
        from scipy.ndimage import map_coordinates

        total = np.zeros(len(x))
        for grid in self.grids:
            table = np.zeros([grid.size] * len(grid.columns))
            table.flat[list(grid.cells)] = grid.values
            places = (x[:, grid.columns].T / self.reach + 1) * (grid.size / 2) - 0.5
            total += map_coordinates(table, places, order=1, mode="nearest")
        return total

    def to_json(self) -> dict[str, Any]:
        return {"reach": self.reach, "grids": [vars(grid) for grid in self.grids]}


def _descend(tree: Tree, columns: Floats) -> Any:
    if not isinstance(tree, list):
        return tree
    feature, threshold, below, above = tree
    return np.where(
        columns[feature] <= threshold, _descend(below, columns), _descend(above, columns)
    )


def ensemble_output(members: Sequence[Member], x: Floats) -> Floats:
    """The members' mean output. An empty ensemble has learnt nothing and gives zero."""
    if not members:
        return np.zeros(len(x))
    total = members[0](x)
    for member in members[1:]:
        total += member(x)
    return total / len(members)


def member_from_json(content: Mapping[str, Any]) -> Member:
    if "grids" in content:
        return Grids(content["reach"], [Grid(**grid) for grid in content["grids"]])
    if "trees" in content:
        return Forest(content["trees"])
    return Network(
        [np.array(kernel, dtype=np.float64) for kernel in content["kernels"]],
        [np.array(bias, dtype=np.float64) for bias in content["biases"]],
    )
