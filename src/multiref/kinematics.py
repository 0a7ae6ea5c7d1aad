"""Four-vectors, and the masses and angles that follow from them.

*Momenta* are four arrays, or the four rows of one: px, py, pz and the energy. Angles are in
radians.
"""

from collections.abc import Callable, Sequence

import numpy as np

from multiref.arrays import Floats


def four_momenta(pt: Floats, eta: Floats, phi: Floats, mass: Floats | None = None) -> Floats:
    """Return the momenta of particles, which without a `mass` are massless."""
    px, py, pz, momentum = (pt * x for x in (np.cos(phi), np.sin(phi), np.sinh(eta), np.cosh(eta)))
    energy = momentum if mass is None else np.hypot(momentum, mass)
    return np.stack(np.broadcast_arrays(px, py, pz, energy))


def energy_of(mass: Floats, *components: Floats) -> Floats:
    """Return the energy, given a momentum's components. A negative mass is a spacelike vector's."""
    return np.sqrt(np.maximum(sum(map(np.square, components), mass * np.abs(mass)), 0))


def signed_mass(energy: Floats, *components: Floats) -> Floats:
    """Return the mass, given a momentum's components. As in ROOT, its sign is its square's."""
    square = energy**2
    for component in components:
        square = square - component**2
    return np.copysign(np.sqrt(np.abs(square)), square)


def mass_of(momenta: Floats | Sequence[Floats]) -> Floats:
    """Return the masses of some momenta. One that rounding has made imaginary is 0."""
    return np.maximum(signed_mass(momenta[3], *momenta[:3]), 0)


def mass_e_px_py_pz(*components: Floats) -> Floats:
    """Return the `signed_mass` of several particles together, given these four arrays for each."""
    return signed_mass(*(sum(components[at + 4 :: 4], components[at]) for at in range(4)))


def mass_pt_eta_phi_m(*coordinates: Floats) -> Floats:
    """Return the `signed_mass` of several particles together, given these four arrays for each."""
    components: list[Floats] = []
    for first in range(0, len(coordinates), 4):
        *momentum, energy = four_momenta(*coordinates[first : first + 4])
        components += [energy, *momentum]
    return mass_e_px_py_pz(*components)


def pseudorapidity(px: Floats, py: Floats, pz: Floats) -> Floats:
    """Return η, which is not finite without a transverse momentum."""
    return np.arcsinh(pz / np.hypot(px, py))


def pseudorapidity_of_any(pt: Floats, pz: Floats) -> Floats:
    """Return η, which as in ROOT is 0 for a vector of zeros, such as that of a missing jet."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(pz == 0, 0.0, np.arcsinh(pz / pt))


def wrap_phi(phi: Floats) -> Floats:
    """Return the same angle, from -π to π."""
    return (phi + np.pi) % (2 * np.pi) - np.pi


def delta_phi(phi1: Floats, phi2: Floats) -> Floats:
    """Return φ₁ - φ₂, from -π to π."""
    return wrap_phi(phi1 - phi2)


def delta_r(eta1: Floats, phi1: Floats, eta2: Floats, phi2: Floats) -> Floats:
    """Return the distance √(Δη² + Δφ²) between two directions."""
    return np.hypot(eta1 - eta2, delta_phi(phi1, phi2))


# Each coordinate from others. Whichever of ROOT's systems is stored, following them ends there.
CONVERSIONS: dict[str, tuple[tuple[str, ...], Callable[..., Floats]]] = {
    "pt": (("px", "py"), np.hypot),
    "eta": (("pt", "pz"), pseudorapidity_of_any),
    "phi": (("py", "px"), np.arctan2),
    "mass": (("energy", "pt", "pz"), signed_mass),
    "px": (("pt", "phi"), lambda pt, phi: pt * np.cos(phi)),
    "py": (("pt", "phi"), lambda pt, phi: pt * np.sin(phi)),
    "pz": (("pt", "eta"), lambda pt, eta: pt * np.sinh(eta)),
    "energy": (("mass", "pt", "pz"), energy_of),
}
