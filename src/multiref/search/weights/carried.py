"""The weights that one channel has chosen, given to the events of another."""

from collections.abc import Sequence
from dataclasses import replace

from multiref.arrays import Ints
from multiref.search.backgrounds.trial_weights import Weights
from multiref.search.weights.factors import Factor
from multiref.search.weights.weighting import Scorer, Weighting


class Carried(Weighting):
    """A weighting in the region of `twin`, whose choices mean what they do to `origin`."""

    def __init__(self, origin: Weighting, twin: Weighting) -> None:
        super().__init__(twin.pair, twin.background)
        self._origin, self._twin = origin, twin

    def weights(self, point: int, choice: Ints) -> Weights:
        """Return the origin's weights for this region's members, under the same description."""
        own = self._origin.weights(point, choice)
        carried = self.carried_to(self._twin, point, choice)
        return replace(carried, description=own.description, columns=own.columns)

    def carried_to(self, twin: Weighting, point: int, choice: Ints) -> Weights:
        """Return the origin's weights for any other region, such as this channel's control."""
        return self._origin.carried_to(twin, point, choice)

    def factors(self, point: int, choice: Ints) -> Sequence[Factor]:
        """Return the origin's factors."""
        return self._origin.factors(point, choice)

    def scorer(self, point: int, choice: Ints) -> Scorer:
        """Return the origin's scorer."""
        return self._origin.scorer(point, choice)
