"""The anti-kT jets of many events, hardest first."""

from dataclasses import dataclass

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.jets.groups import Groups
from multiref.jets.quantities import SMALLEST_JET_PT
from multiref.jets.substructure import Jets
from multiref.kinematics import four_momenta


@dataclass(frozen=True)
class Clustered:
    """The `jets` of many events, end to end, and their number in each event.

    The number is -1 for an event whose jets are unknown, since one of its particles is.
    """

    jets: Jets
    counts: Ints

    @property
    def owners(self) -> Ints:
        """The event of each jet."""
        return np.repeat(np.arange(len(self.counts)), np.maximum(self.counts, 0))

    def take(self, events: Ints) -> "Clustered":
        """Return the events at these places, which must be in rising order."""
        jets = self.jets.take(np.flatnonzero(np.isin(self.owners, events)))
        return Clustered(jets, self.counts[events])

    def of_rank(self, rank: int) -> tuple[Bools, Jets]:
        """Return which events have a jet of this rank, where 0 is the hardest, and those jets."""
        sizes = np.maximum(self.counts, 0)
        is_there = sizes > rank
        return is_there, self.jets.take((np.cumsum(sizes) - sizes)[is_there] + rank)


def cluster(
    counts: Ints, pt: Floats, eta: Floats, phi: Floats, mass: Floats | None = None, *, radius: float
) -> Clustered:
    """Cluster the particles of many events, which lie end to end and number `counts` in each.

    A particle is padding if its pT is not positive, or if none of pT, η and φ is a number. Any
    other that lacks a value leaves its event's jets unknown, as does a count of -1.
    """
    owners = np.repeat(np.arange(len(counts)), np.maximum(counts, 0))
    is_real = ~((pt <= 0) | (np.isnan(pt) & np.isnan(eta) & np.isnan(phi)))
    given = [each[is_real].astype(np.float64) for each in (pt, eta, phi, mass) if each is not None]
    owners = owners[is_real]
    with np.errstate(all="ignore"):
        momenta = four_momenta(*given)
        is_faulty = ~np.isfinite(np.square(momenta)).all(axis=0)
    is_known = (counts >= 0) & (np.bincount(owners[is_faulty], minlength=len(counts)) == 0)
    sizes = np.bincount(owners, minlength=len(counts))
    filled = np.flatnonzero(is_known & (sizes > 0))
    n_jets = np.where(is_known, 0, -1)
    constituents, n_jets[filled] = _hardest_first(Groups(momenta, sizes).take(filled), radius)
    return Clustered(Jets(constituents), n_jets)


def _hardest_first(events: Groups, radius: float) -> tuple[Groups, Ints]:
    """Return the constituents of all jets, and the number of jets in each of these events."""
    import awkward as ak

    if not len(events.sizes):
        return events, events.sizes
    sequence = events.clustered("antikt", radius)
    jets = Groups.of_awkward(sequence.inclusive_jets(SMALLEST_JET_PT))
    if not jets.sizes.any():
        return events.take(np.zeros(0, np.int64)), jets.sizes
    members = ak.flatten(sequence.constituent_index(SMALLEST_JET_PT))
    sizes = ak.to_numpy(ak.num(members))
    places = ak.to_numpy(ak.flatten(members)) + np.repeat(events.starts[jets.owners], sizes)
    order = np.lexsort((-np.hypot(*jets.momenta[:2]), jets.owners))
    return Groups(events.momenta[:, places], sizes).take(order), jets.sizes
