"""The tagger: a small network that tells a jet with several prongs from an ordinary one.

It was taught with both kinds at equal jet masses and pT. Its output is then shifted and stretched,
so that at any mass and pT half of the ordinary jets lie below 0, and 95% below 1. That keeps it
from revealing the mass of the event. `studies/tagger.py` makes its numbers.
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
# The ordinary jets' quantiles that become 0 and 1 are kept on a grid of so many masses and pT.
QUANTILES, GRID_SHAPE = (0.5, 0.95), (11, 5)

# The grid's lowest mass and pT in GeV, and the factors from one to the next.
_GRID_STARTS, _GRID_RATIOS = (28.0, 1000.0), (1.4, 1.2)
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


def place_on_grid(mass: Floats, pt: Floats) -> Floats:
    """Return where jets lie on the grid of `GRID_SHAPE`, as two rows, in units of its spacings."""
    places = np.log([mass + _MASS_OFFSET, pt]).T - np.log(_GRID_STARTS)
    return (places / np.log(_GRID_RATIOS)).T


def tag(jets: "Jets") -> Floats:
    """Return the output for each jet, which is higher the more it looks like a decay."""
    # Imported here: no other quantity waits for it.
    from scipy.ndimage import map_coordinates

    numbers = _numbers()
    log_odds = relu_network_logits(inputs_of(jets), numbers["kernels"], numbers["biases"])
    places = place_on_grid(jets["m"], jets["pt"])
    at_0, at_1 = (
        map_coordinates(table, places, order=1, mode="nearest") for table in numbers["quantiles"]
    )
    return (log_odds - at_0) / (at_1 - at_0)


@cache
def _numbers() -> dict[str, list[Floats]]:
    content = json.loads(NUMBERS.read_bytes())
    return {name: list(map(np.array, arrays)) for name, arrays in content.items()}
