"""What is computed of a jet's constituents. Nothing is, until it is asked for."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.jets import tagger
from multiref.jets.groups import Groups
from multiref.jets.quantities import REFINED_TAUS, SUBJET_TAUS, TAU_OFFSET, TAU_RATIOS
from multiref.jets.soft_drop import groomed_momenta
from multiref.kinematics import mass_of, pseudorapidity

# Clustered again with this radius, all constituents of a jet end in one.
_WHOLE_JET = 10.0


class Jets:
    """Many jets. `jets[name]` gives a quantity of `quantities.py` for each."""

    def __init__(self, constituents: Groups) -> None:
        self._constituents = constituents
        self._known: dict[str, Floats] = {}
        self._subjets: dict[int, Floats] = {}
        self._distances: dict[int, Floats] = {}

    def __len__(self) -> int:
        return len(self._constituents.sizes)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._known:
            self._known[name] = self._compute(name) if len(self) else np.zeros(0)
        return self._known[name]

    def take(self, chosen: Ints) -> "Jets":
        """Return the jets at these places."""
        return Jets(self._constituents.take(chosen))

    def table(self, names: Iterable[str]) -> dict[str, Floats]:
        """Return several quantities, which is quicker than asking for one after the other."""
        wanted = list(names)
        self._refine([tau for name in wanted for tau in TAU_RATIOS.get(name, [name])])
        return {name: self[name] for name in wanted}

    @cached_property
    def momenta(self) -> Floats:
        """The rows px, py, pz and E."""
        return self._constituents.sums(self._constituents.momenta)

    def subjets(self, n_subjets: int) -> Floats:
        """Return the exclusive kT subjets, hardest first, as components × jets × subjets.

        A jet with too few constituents gets zeros for those that it lacks.
        """
        if n_subjets not in self._subjets:
            with _any_algorithm():
                found = Groups.of_awkward(self._by_kt.exclusive_jets_up_to(n_subjets))
            order = np.lexsort((-np.hypot(*found.momenta[:2]), found.owners))
            ranks = np.arange(len(order)) - found.starts[found.owners]
            self._subjets[n_subjets] = np.zeros((4, len(self), n_subjets))
            self._subjets[n_subjets][:, found.owners, ranks] = found.momenta[:, order]
        return self._subjets[n_subjets]

    def count_harder_than(self, share: float) -> Floats:
        """Return the number of constituents that have more than this share of their jet's pT."""
        least = np.repeat(share * self["pt"], self._constituents.sizes)
        return self._constituents.sums((self._pt > least).astype(np.float64))

    def count_farther_than(self, distance: float, n_subjets: int) -> Floats:
        """Return the number of constituents beyond this ΔR from each of so many subjets."""
        is_far = self._to_nearest_subjet(n_subjets) > distance
        return self._constituents.sums(is_far.astype(np.float64))

    def _compute(self, name: str) -> Floats:
        """Work out one quantity of at least one jet."""
        sums, (px, py, pz, _) = self._constituents.sums, self.momenta
        if name in TAU_RATIOS:
            above, below = self.table(TAU_RATIOS[name]).values()
            return above / (below + TAU_OFFSET)
        if name in REFINED_TAUS:
            return self.table([name])[name]
        if name in SUBJET_TAUS:
            n_axes, beta = SUBJET_TAUS[name]
            return sums(self._pt * self._to_nearest_subjet(n_axes) ** beta)
        formulas = {
            "px": lambda: px,
            "py": lambda: py,
            "pz": lambda: pz,
            "m": lambda: mass_of(self.momenta),
            "pt": lambda: np.hypot(px, py),
            "eta": lambda: pseudorapidity(px, py, pz),
            "phi": lambda: np.arctan2(py, px),
            "nconst": lambda: self._constituents.sizes.astype(np.float64),
            "ptd": lambda: np.sqrt(sums(self._pt**2)) / sums(self._pt),
            "msd": self._soft_drop_mass,
            "tagger": lambda: tagger.tag(self),
        }
        return formulas[name]()

    @cached_property
    def _pt(self) -> Floats:
        """The transverse momentum of each constituent."""
        return np.hypot(*self._constituents.momenta[:2])

    @cached_property
    def _directions(self) -> Floats:
        """The rapidity and the azimuth of each constituent."""
        return directions_of(self._constituents.momenta)

    @cached_property
    def _by_kt(self) -> Any:
        """The constituents, clustered again by the kT algorithm."""
        return self._constituents.clustered("kt", _WHOLE_JET)

    def _refine(self, names: Iterable[str]) -> None:
        """Have FastJet work out those of the names that are new `REFINED_TAUS`, all at once."""
        new = [name for name in REFINED_TAUS if name in names and name not in self._known]
        if not (new and len(self)):
            return
        # FastJet offers N-subjettiness only on a clustering, of which it uses just the inputs.
        taus = self._by_kt.njettiness(
            measure_definition="UnnormalizedMeasure",
            axes_definition="OnePass_KT_Axes",
            njets=[REFINED_TAUS[name] for name in new],
            beta=1.0,
        )
        self._known |= dict(zip(new, np.asarray(taus).T, strict=True))

    def _to_nearest_subjet(self, n_subjets: int) -> Floats:
        """Return each constituent's ΔR to the nearest of so many subjets, which all β share."""
        if n_subjets not in self._distances:
            sizes = self._constituents.sizes
            nearest = np.full(sizes.sum(), np.inf)
            for axis in np.moveaxis(directions_of(self.subjets(n_subjets)), -1, 0):
                of_constituents = np.repeat(axis, sizes, axis=1)
                nearest = np.fmin(nearest, squared_distance(self._directions, of_constituents))
            # Where every constituent is a subjet of its own, only rounding would be left.
            nearest[np.repeat(sizes <= n_subjets, sizes)] = 0
            self._distances[n_subjets] = np.sqrt(nearest)
        return self._distances[n_subjets]

    def _soft_drop_mass(self) -> Floats:
        sequence = self._constituents.clustered("cambridge", _WHOLE_JET)
        return mass_of(groomed_momenta(sequence, self._constituents.sizes))


def directions_of(momenta: Floats) -> Floats:
    """Return the rapidities and the azimuths of four-momenta. Zeros have the rapidity NaN."""
    px, py, pz, energy = momenta
    with np.errstate(all="ignore"):
        return np.stack([np.arctanh(pz / energy), np.arctan2(py, px)])


def squared_distance(first: Floats, second: Floats) -> Floats:
    """Return ΔR² between what `directions_of` gave."""
    turn = np.abs(first[1] - second[1])
    return np.square(first[0] - second[0]) + np.square(np.minimum(turn, 2 * np.pi - turn))


@contextmanager
def _any_algorithm() -> Iterator[None]:
    """Silence FastJet's warning that exclusive jets need the kT algorithm, which they have."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "dcut and exclusive jets")
        yield
