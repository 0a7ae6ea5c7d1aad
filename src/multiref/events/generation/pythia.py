"""Pythia 8, set up as for the LHC Olympics: 13 TeV, no multi-parton interactions, no pile-up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import awkward as ak
import numpy as np

from multiref.errors import InputError
from multiref.events.generation.decays import DEFAULT_DECAY, SignalMasses, signal_commands
from multiref.events.generation.detector import Particles
from multiref.extras import require
from multiref.jets.quantities import OLYMPICS_RADIUS

LARGEST_SEED = 900_000_000
# Far below the trigger, since recoil against initial-state radiation lifts a jet's pT.
HARD_PROCESS_PT = 850

_COMMON = (
    "Print:quiet = on",
    "Beams:eCM = 13000",
    "PartonLevel:MPI = off",
    # With a single interaction there is nothing to reconnect.
    "ColourReconnection:reconnect = off",
)
_BACKGROUND = ("HardQCD:all = on", f"PhaseSpace:pTHatMin = {HARD_PROCESS_PT}")
_VETO_SCALE_GEV = 30.0
_VETO_JET_PT_GEV = 100.0
_MOST_VETOES_IN_A_ROW = 200_000


@dataclass(frozen=True)
class Veto:
    """Give up an event whose jets, early in the shower, are below either value (in GeV)."""

    leading_pt: float
    pair_mass: float
    # A third jet above this pT adds to the pair's mass.
    third_jet_pt: float | None = None

    def rejects(self, leading_pt: float, pair_mass: float) -> bool:
        return leading_pt < self.leading_pt or pair_mass < self.pair_mass


def process_commands(signal: SignalMasses | None, decay: str = DEFAULT_DECAY) -> list[str]:
    """Pythia's settings for the signal with these masses, or for the QCD background."""
    return [*_COMMON, *(_BACKGROUND if signal is None else signal_commands(decay, signal))]


class Collider:
    """A seeded stream of events."""

    def __init__(self, commands: Sequence[str], seed: int, veto: Veto | None = None) -> None:
        self.pythia = require("pythia8mc").Pythia("", False)
        for command in (*commands, "Random:setSeed = on", f"Random:seed = {seed}"):
            if not self.pythia.readString(command):
                raise InputError(
                    f"Pythia does not understand {command!r} in generate.simulators. "
                    "Check its spelling against the Pythia 8 manual."
                )
        # Pythia does not keep the Python half of a hook alive.
        self._hook = None if veto is None else _veto_hook(veto)
        if self._hook is not None:
            self.pythia.setUserHooksPtr(self._hook)
        if not self.pythia.init():
            raise InputError(
                "Pythia could not start. Check the masses in generate.samples and the `pythia` "
                "lines in generate.simulators; add 'Print:quiet = off' there to see its reason."
            )

    def collide(self, n_events: int) -> Particles:
        """The stable particles of the next events. The rare event that Pythia fails is left out."""
        batch = self.pythia.nextBatch(n_events)
        record = batch["prt"]
        if not ak.any(record["status"] > 0):
            raise InputError(
                "Pythia gave no particles. Check the `pythia` lines in generate.simulators."
            )
        if ak.any(batch["info", "weights"][:, 0] != 1):
            raise InputError(
                "Pythia gave weighted events, but a sample has no weights. "
                "Remove the line in generate.simulators that asks for them."
            )

        def flat(column: Any) -> Any:
            return ak.to_numpy(ak.flatten(column))

        stable = flat(record["status"]) > 0
        event = np.repeat(np.arange(len(record)), ak.to_numpy(ak.num(record)))[stable]
        px, py, pz = (flat(record["p"][axis])[stable] for axis in ("px", "py", "pz"))
        pdg_id = flat(record["id"])[stable]
        table = self.pythia.particleData
        charged = np.isin(pdg_id, [kind for kind in np.unique(pdg_id) if table.chargeType(kind)])
        pt = np.maximum(np.hypot(px, py), 1e-9)
        return Particles(event, pt, np.arcsinh(pz / pt), np.arctan2(py, px), pdg_id, charged)


def _veto_hook(veto: Veto) -> Any:
    """The soft end of the shower takes most of the time and hardly moves a jet's momentum."""
    pythia8 = require("pythia8mc")
    anti_kt, any_eta, all_particles, true_masses = -1, 25.0, 1, 2
    jets = pythia8.SlowJet(
        anti_kt, OLYMPICS_RADIUS, _VETO_JET_PT_GEV, any_eta, all_particles, true_masses, None, False
    )

    def hopeless(partons: Any) -> bool:
        jets.analyze(partons)
        if jets.sizeJet() < 2 or veto.rejects(jets.pT(0), math.inf):
            return True
        # A third jet may yet overtake the second.
        rivals = [jets.p(jet) for jet in range(jets.sizeJet()) if jets.pT(jet) > 0.7 * jets.pT(1)]
        mass = max((a + b).mCalc() for a, b in combinations(rivals, 2))
        if veto.third_jet_pt and jets.sizeJet() > 2 and jets.pT(2) > veto.third_jet_pt:
            mass = max(mass, (jets.p(0) + jets.p(1) + jets.p(2)).mCalc())
        return veto.rejects(jets.pT(0), mass)

    class Hook(pythia8.UserHooks):  # type: ignore[name-defined]
        in_a_row = 0

        def canVetoPT(self) -> bool:
            return True

        def scaleVetoPT(self) -> float:
            return _VETO_SCALE_GEV

        def doVetoPT(self, _position: int, partons: Any) -> bool:
            self.in_a_row = self.in_a_row + 1 if hopeless(partons) else 0
            if self.in_a_row > _MOST_VETOES_IN_A_ROW:
                raise InputError(
                    f"No background collision in {_MOST_VETOES_IN_A_ROW} came near generate.mjj. "
                    "Lower that range, or give the simulator a 'PhaseSpace:mHatMin' line."
                )
            return self.in_a_row > 0

    return Hook()
