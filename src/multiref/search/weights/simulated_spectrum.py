"""`simulated_spectrum`: a peak in the uncut spectrum, over the mixture of the simulations."""

from collections.abc import Sequence

import numpy as np

from multiref.search.stats.model import BinnedModel
from multiref.search.stats.signal import Signal
from multiref.search.stats.trials import Trials
from multiref.search.weights.uncut import Uncut
from multiref.search.weights.weighting import Weights


class SimulatedSpectrum(Uncut):
    def model(self, weights: Weights) -> BinnedModel:
        region = self.region
        return region.simulated_spectrum(region.totals).model(Signal.fixed(region.peak)).settled()

    def trials(self, points: Sequence[int], share: float) -> Trials:
        choice = np.zeros((1, 0), dtype=int)
        model = self.model(self.weights(points[0], choice))
        vector = self.region.sketch(model.influence[0, self.region.bins])
        z = model.significance()[None]
        return Trials.of(self.number, points[0], choice, z, share, vector[None], cut=1)


WEIGHTING = SimulatedSpectrum
