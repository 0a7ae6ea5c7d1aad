"""One seeded shard of events: collisions, then the detector, then jets."""

import numpy as np
import pandas as pd

from multiref.errors import InputError
from multiref.events.features import LABEL
from multiref.events.generation.decays import GEV_PER_TEV
from multiref.events.generation.detector import detect
from multiref.events.generation.jets import TRIGGER_PT, leading_jets
from multiref.events.generation.pythia import LARGEST_SEED, Collider, Veto, process_commands
from multiref.events.generation.raw_layout import PARTICLES, particles_of
from multiref.events.generation.recipe import ShardRecipe
from multiref.events.windows import Window
from multiref.seeding import derive_seed, stream

_BATCH = 400
# How far below the trigger and the mjj range the veto stays: room for the detector's resolution.
_VETO_MARGIN = 0.1
_COLLISIONS_BEFORE_GIVING_UP = 2000


def pythia_seed(recipe: ShardRecipe, index: int) -> int:
    """Consecutive from a derived start, so that no two shards of a process share a seed."""
    return (derive_seed(recipe.seed, recipe.stream) + index) % LARGEST_SEED + 1


def pythia_commands(recipe: ShardRecipe) -> list[str]:
    return [*process_commands(recipe.masses, recipe.decay), *recipe.pythia]


def early_veto(recipe: ShardRecipe) -> Veto | None:
    """None for the signal, of which most events pass anyway."""
    if recipe.masses is not None or not recipe.veto:
        return None
    slack = (1 - _VETO_MARGIN) / recipe.detector.energy_scale
    third_jet_pt = recipe.third_jet and slack * recipe.third_jet * GEV_PER_TEV
    return Veto(slack * TRIGGER_PT, slack * recipe.mjj.low * GEV_PER_TEV, third_jet_pt)


def generate_shard(recipe: ShardRecipe, index: int) -> pd.DataFrame:
    """`recipe.size` selected events: the 14 jet columns in GeV, any particles, and `label`."""
    collider = Collider(pythia_commands(recipe), pythia_seed(recipe, index), early_veto(recipe))
    rng = stream(recipe.seed, f"{recipe.stream}/detector", index)
    in_gev = Window("mjj", recipe.mjj.low * GEV_PER_TEV, recipe.mjj.high * GEV_PER_TEV)
    third_jet_pt = recipe.third_jet and recipe.third_jet * GEV_PER_TEV
    batch = min(_BATCH, recipe.size)
    batches: list[pd.DataFrame] = []
    while (selected := sum(map(len, batches))) < recipe.size:
        if selected == 0 and len(batches) * batch >= _COLLISIONS_BEFORE_GIVING_UP:
            raise InputError(
                f"{recipe.stream}: none of {len(batches) * batch} collisions gave a jet above "
                f"{TRIGGER_PT:g} GeV and {recipe.mjj} TeV. "
                "Change generate.mjj, the sample's masses or its simulator."
            )
        deposits = detect(collider.collide(batch), recipe.detector, rng)
        jets = leading_jets(deposits, in_gev, third_jet_pt).astype(np.float32)
        if recipe.particles:
            listed = particles_of(deposits, jets.index.to_numpy())
            jets[PARTICLES] = pd.Series(listed, jets.index, dtype=object)
        batches.append(jets)
    events = pd.concat(batches, ignore_index=True).head(recipe.size)
    events[LABEL] = np.int8(recipe.masses is not None)
    return events
