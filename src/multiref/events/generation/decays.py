"""The signals that can be generated. The Snakefile reads this, so it imports nothing heavy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from multiref.errors import InputError, suggest

GEV_PER_TEV = 1000.0
DEFAULT_DECAY = "xy_qq"

_WIDTH_GEV = 0.1
_W_PRIME = "NewGaugeBoson:ffbar2Wprime = on"
# The modes leave out the interference with the photon and the Z, and with the gluon.
_Z_PRIME = ("NewGaugeBoson:ffbar2gmZZprime = on", "Zprime:gmZmode = 3")
_HEAVY_GLUON = ("ExtraDimensionsG*:qqbar2KKgluon* = on", "ExtraDimensionsG*:KKintMode = 2")
_SECOND_DOUBLET = "Higgs:useBSM = on"
# u, d and s. Every hadronic decay of the W has one of them.
_TO_QUARKS = "onIfAny = 1 2 3"


@dataclass(frozen=True)
class SignalMasses:
    """In TeV: the resonance, and its daughters X and Y if the decay has them."""

    resonance: float
    heavy: float | None = None
    light: float | None = None


def _narrow(particle: int, mass: float, channel: str) -> list[str]:
    gev = mass * GEV_PER_TEV
    return [
        f"{particle}:m0 = {gev:g}",
        f"{particle}:mMin = {0.95 * gev:g}",
        f"{particle}:mMax = {1.05 * gev:g}",
        f"{particle}:mWidth = {_WIDTH_GEV}",
        f"{particle}:doForceWidth = on",
        *_only(particle, channel),
    ]


def _only(particle: int, channel: str) -> list[str]:
    return [f"{particle}:onMode = off", f"{particle}:{channel}"]


def _forced(*products: int) -> str:
    """A channel of our own. Mode 100 keeps Pythia from recomputing its branching ratio."""
    return f"oneChannel = 1 1 100 {' '.join(map(str, products))}"


def _made_from(particle: int, *partons: int) -> str:
    """Open the decay back to the colliding partons a little, or Pythia cannot make the particle."""
    return f"{particle}:addChannel = 1 1e-6 100 {' '.join(map(str, partons))}"


def _two_prongs(resonance: float, heavy: float, light: float) -> list[str]:
    """The Z (23) and the W (24) stand in for X and Y."""
    return [
        _W_PRIME,
        "Wprime:coup2WZ = 1",
        *_narrow(34, resonance, "onIfMatch = 23 24"),
        *_narrow(23, heavy, _TO_QUARKS),
        *_narrow(24, light, _TO_QUARKS),
    ]


def _three_prongs(resonance: float, heavy: float, light: float) -> list[str]:
    """H⁺ (37) and H (35) stand in for X → uud and Y → udd, which violate baryon number."""
    return [
        _W_PRIME,
        _SECOND_DOUBLET,
        *_narrow(34, resonance, _forced(37, 35)),
        *_narrow(37, heavy, _forced(2, 2, 1)),
        *_narrow(35, light, _forced(2, 1, 1)),
    ]


def _four_prongs(resonance: float, heavy: float, light: float) -> list[str]:
    """X and Y are Higgs bosons of a second doublet: H⁺ (37) → W Z and H (35) → W W."""
    return [
        _W_PRIME,
        _SECOND_DOUBLET,
        *_narrow(34, resonance, _forced(37, 35)),
        *_narrow(37, heavy, _forced(24, 23)),
        *_narrow(35, light, _forced(24, -24)),
        *_only(23, _TO_QUARKS),
        *_only(24, _TO_QUARKS),
    ]


def _excited_quark(resonance: float) -> list[str]:
    """d* (4000001) and u* (4000002), with the W of the Standard Model."""
    return [
        "ExcitedFermion:dg2dStar = on",
        "ExcitedFermion:ug2uStar = on",
        f"ExcitedFermion:Lambda = {resonance * GEV_PER_TEV:g}",
        *_narrow(4000001, resonance, "onIfMatch = 24 2"),
        *_narrow(4000002, resonance, "onIfMatch = 24 1"),
        *_only(24, _TO_QUARKS),
    ]


def _gluons(resonance: float) -> list[str]:
    """A heavy Higgs boson (35), made from two gluons."""
    return [
        _SECOND_DOUBLET,
        "HiggsBSM:gg2H2 = on",
        *_narrow(35, resonance, "onIfMatch = 21 21"),
    ]


def _scalar_pair(resonance: float, heavy: float, light: float, products: str) -> list[str]:
    """Two gluons make an A (36), which decays to the neutral X (35) and Y (25)."""
    return [
        _SECOND_DOUBLET,
        "HiggsBSM:gg2A3 = on",
        *_narrow(36, resonance, _forced(35, 25)),
        _made_from(36, 21, 21),
        *_narrow(35, heavy, products),
        *_narrow(25, light, products),
        *_only(24, _TO_QUARKS),
    ]


def _tops(resonance: float) -> list[str]:
    """A Z′ (32) decays to two top quarks, and each of those to three quarks."""
    return [*_Z_PRIME, *_narrow(32, resonance, "onIfAny = 6"), *_only(24, _TO_QUARKS)]


def _quarks(resonance: float) -> list[str]:
    """A heavy copy of the gluon (5100021) decays to two light quarks."""
    return [*_HEAVY_GLUON, *_narrow(5100021, resonance, _TO_QUARKS)]


def _three_gluons(resonance: float, heavy: float) -> list[str]:
    """The heavy gluon decays to a gluon and a radion X (35), which gives two more."""
    return [
        *_HEAVY_GLUON,
        _SECOND_DOUBLET,
        *_narrow(5100021, resonance, _forced(21, 35)),
        _made_from(5100021, 1, -1),
        *_narrow(35, heavy, _forced(21, 21)),
    ]


@dataclass(frozen=True)
class _Decay:
    # Takes the resonance's mass, then those of its daughters.
    commands: Callable[..., list[str]]
    # The keys of `masses` that it needs beside `resonance`.
    daughters: tuple[str, ...] = ()
    # In TeV. X and Y, or else the resonance, need room for the heavy particles they decay to.
    lightest: float = 0.0


_X_AND_Y = ("heavy", "light")
DECAYS = {
    DEFAULT_DECAY: _Decay(_two_prongs, _X_AND_Y),
    "xy_qqq": _Decay(_three_prongs, _X_AND_Y),
    "xy_qqqq": _Decay(_four_prongs, _X_AND_Y, lightest=0.2),
    "xy_gg": _Decay(partial(_scalar_pair, products=_forced(21, 21)), _X_AND_Y),
    "xy_tt": _Decay(partial(_scalar_pair, products=_forced(6, -6)), _X_AND_Y, lightest=0.4),
    "qw": _Decay(_excited_quark, lightest=0.1),
    "tt": _Decay(_tops, lightest=0.4),
    "gg": _Decay(_gluons),
    "qq": _Decay(_quarks),
    "gx_ggg": _Decay(_three_gluons, ("heavy",)),
}


def signal_commands(decay: str, masses: SignalMasses) -> list[str]:
    """Pythia's settings for this signal. Refuses masses that do not suit the decay."""
    if decay not in DECAYS:
        raise InputError(f"`decay` cannot be {decay!r}. {suggest(decay, DECAYS)}")
    row = DECAYS[decay]
    given = {key: mass for key in _X_AND_Y if (mass := getattr(masses, key)) is not None}
    needed = " and ".join(f"`{key}`" for key in row.daughters)
    if set(row.daughters) - set(given):
        raise InputError(f"the decay {decay!r} needs {needed} in `masses`. Add what is missing.")
    if given and not row.daughters:
        raise InputError(f"the decay {decay!r} has no X or Y. Keep only `resonance` in `masses`.")
    if set(given) - set(row.daughters):
        raise InputError(f"the decay {decay!r} has no Y. Remove `light` from `masses`.")
    daughters = list(given.values())
    if daughters and not (daughters[-1] <= daughters[0] and sum(daughters) < masses.resonance):
        raise InputError(
            "this decay cannot happen. "
            "Choose masses with light <= heavy and light + heavy < resonance."
        )
    if min([masses.resonance, *daughters]) < row.lightest:
        raise InputError(
            f"the decay {decay!r} goes through real W bosons or top quarks. "
            f"Choose masses of at least {row.lightest:g} TeV."
        )
    return row.commands(masses.resonance, *daughters)
