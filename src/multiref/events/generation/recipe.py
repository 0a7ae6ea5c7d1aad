"""What decides a shard's events. The Snakefile reads this, so it imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from multiref.events.generation.decays import DEFAULT_DECAY, SignalMasses
from multiref.events.windows import Window

ANY_MASS_ABOVE_3_TEV = Window("mjj", 3.0, 13.0)


@dataclass(frozen=True)
class Detector:
    """A resolution is a pair of terms added in quadrature, with energies in GeV."""

    track_efficiency: float = 0.88
    # σ/pT = a ⊕ b·pT
    track_resolution: tuple[float, float] = (0.08, 0.0015)
    # Towers are this wide in η and, as nearly as fits a circle, in φ.
    ecal_tower: float = 0.0174
    hcal_tower: float = 0.1
    # σ/E = a ⊕ b/√E
    ecal_resolution: tuple[float, float] = (0.03, 0.15)
    hcal_resolution: tuple[float, float] = (0.07, 1.5)
    energy_scale: float = 1.0

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """From a simulator's `detector` in the config, where a pair is a list."""
        terms: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in plain.items()
        }
        return cls(**terms)


@dataclass(frozen=True)
class ShardRecipe:
    """All but the shard's index.

    The number of events asked for is not part of it, so asking for more only adds shards.
    """

    seed: int
    # The purpose of its random streams.
    stream: str
    size: int
    # In TeV.
    mjj: Window
    # None for the background.
    masses: SignalMasses | None
    pythia: tuple[str, ...]
    detector: Detector
    veto: bool
    # A name in `decays.DECAYS`. The background ignores it.
    decay: str = DEFAULT_DECAY
    # Whether it keeps each event's particles, beside its jets.
    particles: bool = False
    # In TeV. With a third jet above this pT, it is enough that three jets' mass is in range.
    third_jet: float | None = None

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `asdict`."""
        records = {
            "mjj": Window(**plain["mjj"]),
            "masses": plain["masses"] and SignalMasses(**plain["masses"]),
            "detector": Detector.from_plain(plain["detector"]),
        }
        return cls(**{**plain, **records})
