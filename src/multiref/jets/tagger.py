"""The tagger: a small network that tells a jet with several prongs from an ordinary one.

It was taught with both kinds at equal jet masses, so its output is the log of their likelihood
ratio at the jet's own mass. `studies/tagger.py` makes its numbers.
"""

import json
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from multiref.arrays import Floats
from multiref.dense import relu_network_logits
from multiref.jets.quantities import BETAS, TAU_OFFSET

if TYPE_CHECKING:
    from multiref.jets.substructure import Jets

NUMBERS = Path(__file__).with_name("tagger.json")

_MOST_AXES = 6
# It counts the constituents with more than these shares of the jet's pT.
_SHARES = (0.001, 0.004, 0.015)
# It also counts those beyond these distances from one, two and four subjets. A decay without colour
# leaves few of them.
_SUBJETS, _DISTANCES = (1, 2, 4), (0.05, 0.15, 0.4)
# In GeV. It keeps the logarithm of a single particle's mass finite.
_MASS_OFFSET = 5.0


def inputs_of(jets: "Jets") -> Floats:
    """Return what the network sees, as jets × inputs."""
    pt = jets["pt"]
    taus = [jets[f"tau{n}{beta}"] for beta in BETAS for n in range(1, _MOST_AXES + 1)]
    counts = [
        jets["nconst"],
        *(jets.count_harder_than(share) for share in _SHARES),
        *(jets.count_farther_than(distance, n) for n in _SUBJETS for distance in _DISTANCES),
    ]
    return np.column_stack(
        [
            np.log((jets["m"] + _MASS_OFFSET) / pt),
            np.log(pt),
            jets["ptd"],
            *(np.log(tau / pt + TAU_OFFSET) for tau in taus),
            *np.log1p(counts),
        ]
    )


def log_odds(jets: "Jets") -> Floats:
    """Return the output for each jet, which is higher the more it looks like a decay."""
    return relu_network_logits(inputs_of(jets), *_layers())


@cache
def _layers() -> tuple[list[Floats], list[Floats]]:
    numbers = json.loads(NUMBERS.read_bytes())
    return list(map(np.array, numbers["kernels"])), list(map(np.array, numbers["biases"]))
