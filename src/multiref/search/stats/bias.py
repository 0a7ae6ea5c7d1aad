"""A bias, as a control measures it: the excess that the same test finds where no signal can be."""

import math
from typing import NamedTuple, Self

from multiref.search.config import tuning


class Bias(NamedTuple):
    """With its error. Both are in the data's standard deviations."""

    value: float
    error: float

    def of_a_search(self, share: float = 1.0) -> Self:
        """After a Gaussian prior that is as wide as the measurement suggests (empirical Bayes).

        A clear bias is then taken off whole, with the control's whole error, and a quiet control
        costs little however small it is. A deficit never raises a significance. `share` is
        the trial's, of the search's false alarms.
        """
        value = max(self.value, 0)
        by_chance = tuning.BY_CHANCE * min(math.log(1 / share, tuning.BY_CHANCE_FROM), 1)
        beyond_chance = max(value**2 - (by_chance * self.error) ** 2, 0) if value else 0
        prior = tuning.LEAST_BIAS**2 + tuning.BIAS_PRIOR**2 * beyond_chance
        noise = self.error**2 / prior
        return type(self)(value / (1 + noise), math.sqrt(prior * (1 - 1 / (1 + noise))))

    def of_a_limit(self) -> Self:
        """At face value, since a bias of 1σ already spoils a limit. An excess never lowers it."""
        return type(self)(min(self.value, 0), self.error if math.isfinite(self.error) else 0)


UNMEASURED = Bias(0, math.inf)
