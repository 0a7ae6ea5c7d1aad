"""A stand-in for the data that has the simulations' structures, for an injection study.

It is drawn from the simulations, and its events are then taken out of them. Left in, they would
predict their own fluctuations.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats
from multiref.errors import InputError
from multiref.reweighting.simulation import Simulation
from multiref.search.backgrounds.simulated_events import correlations_of
from multiref.search.data.inputs import BinnedSimulation, Inputs
from multiref.search.data.sample import Sample
from multiref.seeding import stream

# No event is drawn with a greater chance.
_HIGHEST_CHANCE = 0.7
# At most this share of a simulation's event weight may be lost by that.
_MOST_LOST = 0.02
# Simulations that share more of their events are variations of each other. Values that are stored
# in 32 bits coincide by chance, but in a smaller share of the events.
_MOST_SHARED = 0.2


class DrawnFromSimulations:
    """The source of an injection study's background, if the simulations are the background.

    Only the range that the windows and their sidebands reach is drawn. On average each simulation
    gives as many events, and together they give as many as the data have there.
    """

    def __init__(self, sample: Sample, simulations: Sequence[Simulation]) -> None:
        """Refuse simulations that share events, or that have too few to spare."""
        if any(isinstance(simulation, BinnedSimulation) for simulation in simulations):
            raise InputError(
                "The injection study draws its events from the simulations, and one of those is a "
                "histogram. Give its events, or remove `injection`."
            )
        correlations = correlations_of([simulation.events for simulation in simulations])
        if np.triu(correlations, 1).max() > _MOST_SHARED:
            raise InputError(
                "The injection study draws its events from the simulations, and some of those are "
                "variations of the same events. Give independent ones, or remove `injection`."
            )
        settings = sample.settings

        def is_near(mass: Floats) -> Bools:
            within = (sample.span[0] <= mass) & (mass <= sample.span[1])
            return settings.scan.reach.contains(mass, binned=True) & sample.is_used(mass) & within

        # Each simulation with positive event weights, and the chance that each event is drawn.
        self._simulations: list[Simulation] = []
        self._chances: list[Floats] = []
        n_each = is_near(sample.mass).sum() / len(simulations)
        for number, simulation in enumerate(simulations, start=1):
            positive = simulation.made_positive(f"simulation {number}", settings.seed)
            mass = positive.events[settings.columns[0]].to_numpy()
            event_weights = positive.weights * is_near(mass).astype(np.float64)
            chances = event_weights * n_each / event_weights.sum()
            if np.maximum(chances - _HIGHEST_CHANCE, 0).sum() > _MOST_LOST * n_each:
                raise InputError(
                    f"The injection study draws {n_each:,.0f} events in {settings.scan.reach} from "
                    f"each simulation, and simulation {number} has too few to spare them. "
                    "Simulate more, or remove `injection`."
                )
            self._simulations.append(positive)
            self._chances.append(np.minimum(chances, _HIGHEST_CHANCE))

    def masses(self, seed: int) -> Floats:
        """Draw one sample, and return its first masses."""
        events, _ = self.drawn(seed)
        return events.iloc[:, 0].to_numpy()

    def like(self, inputs: Inputs, seed: int) -> Inputs:
        """Draw one sample, and return these inputs with it and the remaining simulated events."""
        events, simulations = self.drawn(seed)
        return replace(inputs, events=events, simulations=simulations)

    def drawn(self, seed: int) -> tuple[pd.DataFrame, list[Simulation]]:
        """Draw one sample, and return its events and what is left of each simulation.

        The event weights of those that are left are raised, to make up for those that were drawn.
        """
        rng = stream(seed, "simulated data")
        events, left = [], []
        for simulation, chances in zip(self._simulations, self._chances, strict=True):
            kept = rng.random(len(chances)) >= chances
            events.append(simulation.events[~kept])
            event_weights = simulation.weights / (1 - chances)
            left.append(Simulation(simulation.events[kept], event_weights[kept]))
        return pd.concat(events).sample(frac=1, random_state=rng, ignore_index=True), left
