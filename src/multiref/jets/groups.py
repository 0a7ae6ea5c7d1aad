"""Groups of particles, such as events or jets, and how FastJet is given many of them at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.extras import require

_COMPONENTS = ("px", "py", "pz", "E")


@dataclass(frozen=True)
class Groups:
    """The particles of many groups, end to end."""

    # The rows are px, py, pz and E.
    momenta: Floats
    # The number of particles in each group.
    sizes: Ints

    @classmethod
    def of_awkward(cls, lists: Any) -> Self:
        """Convert the lists of four-vectors that FastJet returns."""
        import awkward as ak

        flat = ak.flatten(lists)
        momenta = np.stack([ak.to_numpy(flat[name]) for name in _COMPONENTS])
        return cls(momenta, ak.to_numpy(ak.num(lists)))

    @cached_property
    def starts(self) -> Ints:
        """The place of each group's first particle."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def owners(self) -> Ints:
        """The group of each particle."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def take(self, chosen: Ints) -> "Groups":
        """Return the groups at these places, in that order."""
        sizes = self.sizes[chosen]
        shifts = self.starts[chosen] - (np.cumsum(sizes) - sizes)
        return Groups(self.momenta[:, np.repeat(shifts, sizes) + np.arange(sizes.sum())], sizes)

    def sums(self, values: Floats) -> Floats:
        """Add up the particles' values along the last axis. No group may be empty."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def clustered(self, algorithm: str, radius: float) -> Any:
        """Return FastJet's clustering of every group, by "antikt", "kt" or "cambridge"."""
        import awkward as ak

        fastjet = require("fastjet")
        columns = dict(zip(_COMPONENTS, np.ascontiguousarray(self.momenta), strict=True))
        definition = fastjet.JetDefinition(getattr(fastjet, f"{algorithm}_algorithm"), radius)
        return fastjet.ClusterSequence(ak.unflatten(ak.zip(columns), self.sizes), definition)
