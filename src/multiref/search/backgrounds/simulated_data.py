"""A stand-in for the data that has the simulations' structures, for an injection study.

It is drawn from the simulations, and its events are then taken out of them. Left in, they would
predict their own fluctuations.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.reweighting.simulation import Simulation
from multiref.search.backgrounds.simulated_events import correlations_of
from multiref.search.data.inputs import Inputs
from multiref.search.data.sample import Sample
from multiref.seeding import stream

# No event is drawn with a greater chance, and at most this share of the weight is lost by that.
_HIGHEST_CHANCE, _MOST_LOST = 0.7, 0.02
# Values that are stored in 32 bits coincide by chance, but in fewer events than this.
_SHARED = 0.2


class DrawnFromSimulations:
    """Each simulation gives as many events, and together they give as many as the data have."""

    def __init__(self, sample: Sample, simulations: Sequence[Simulation]) -> None:
        settings, self._simulations, self._chances = sample.settings, [], []
        if np.triu(correlations_of([each.events for each in simulations]), 1).max() > _SHARED:
            raise InputError(
                "The injection study draws its events from the simulations, and some of those are "
                "variations of the same events. Give independent ones, or remove `injection`."
            )

        def is_near(mass: Floats) -> Floats:
            within = (sample.span[0] <= mass) & (mass <= sample.span[1])
            return 1.0 * (
                settings.scan.reach.contains(mass, binned=True) & sample.is_used(mass) & within
            )

        n_each = is_near(sample.mass).sum() / len(simulations)
        for number, simulation in enumerate(simulations, start=1):
            positive = simulation.made_positive(f"simulation {number}", settings.seed)
            weights = positive.weights * is_near(positive.events[settings.columns[0]].to_numpy())
            chances = weights * n_each / weights.sum()
            if np.maximum(chances - _HIGHEST_CHANCE, 0).sum() > _MOST_LOST * n_each:
                raise InputError(
                    f"The injection study draws {n_each:,.0f} events in {settings.scan.reach} from "
                    f"each simulation, and simulation {number} has too few to spare them. "
                    "Simulate more, or remove `injection`."
                )
            self._simulations.append(positive)
            self._chances.append(np.minimum(chances, _HIGHEST_CHANCE))

    def masses(self, seed: int) -> Floats:
        return self.drawn(seed)[0].iloc[:, 0].to_numpy()

    def like(self, inputs: Inputs, seed: int) -> Inputs:
        """Draw one sample, and return these inputs with it and the remaining simulated events."""
        events, simulations = self.drawn(seed)
        return replace(inputs, events=events, simulations=simulations)

    def drawn(self, seed: int) -> tuple[pd.DataFrame, list[Simulation]]:
        """The events, and what is left of each simulation."""
        rng, events, left = stream(seed, "simulated data"), [], []
        for simulation, chances in zip(self._simulations, self._chances, strict=True):
            kept = rng.random(len(chances)) >= chances
            events.append(simulation.events[~kept])
            weights = simulation.weights / (1 - chances)
            left.append(Simulation(simulation.events[kept], weights[kept]))
        return pd.concat(events).sample(frac=1, random_state=rng, ignore_index=True), left
