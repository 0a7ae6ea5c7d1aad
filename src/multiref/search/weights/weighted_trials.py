"""The trials of a weighted search, and their one global p-value."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.config.settings import Settings
from multiref.search.data.freed import N_CELLS
from multiref.search.stats.trials import GlobalP, Trials, global_p

# A template has a factor for each other window, and for this many features at most.
MOST_FEATURES = 4


@dataclass(frozen=True)
class WeightedTrials(Trials):
    """One row for each weight that was tested."""

    # Its place in WEIGHTINGS.
    weighting: Ints
    # Which of that weighting's choices: a template's factors on the features, padded with 0.
    choice: Ints
    # Whether `z` is the likelihood ratio itself, and not the approximation that ranks templates.
    exact: Bools
    # Its share of the search's false-alarm rate, fixed before the masses are seen.
    share: Floats
    # The best few of a bank that was too large to try whole have no vector. They divide that
    # bank's number of templates and its share among them.
    untried: Floats

    @classmethod
    def of(
        cls,
        weighting: str,
        point: Ints | int,
        choice: Ints,
        z: Floats,
        share: Floats | float,
        vectors: Floats | None = None,
        exact: Bools | bool = True,
        untried: tuple[float, float] = (0, 0),
    ) -> Self:
        n_rows = len(z)
        padded = np.zeros((n_rows, MOST_FEATURES), dtype=np.int32)
        padded[:, : choice.shape[1]] = choice
        vectors = np.zeros((n_rows, N_CELLS)) if vectors is None else vectors
        lengths = np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)
        return cls(
            np.full(n_rows, point, dtype=np.int64),
            np.asarray(z, dtype=np.float64),
            (vectors / lengths).astype(np.float32),
            np.full(n_rows, list(WEIGHTINGS).index(weighting), dtype=np.int8),
            padded,
            np.full(n_rows, exact, dtype=bool),
            np.full(n_rows, share, dtype=np.float64),
            np.full((n_rows, 2), untried) / max(n_rows, 1),
        )

    @classmethod
    def none(cls, settings: Settings) -> Self:
        return cls.of("matched", 0, np.zeros((0, 0), dtype=int), np.zeros(0), 0.0)

    @property
    def n_trials(self) -> int:
        return round(self.vectors.any(axis=1).sum() + self.untried[:, 0].sum())

    def is_from(self, weighting: str) -> Bools:
        return self.weighting == list(WEIGHTINGS).index(weighting)

    def weighting_of(self, trial: int) -> str:
        return list(WEIGHTINGS)[self.weighting[trial]]

    def best(self) -> int:
        """The trial whose p-value is smallest for its share."""
        return int(np.argmax(np.where(self.exact, merit(self.z, self.share), -np.inf)))

    def overall(self, best: Self, seed: int) -> GlobalP:
        tried, share = self.vectors.any(axis=1), best.share.item()
        shares, untried = self.share[tried] / share, self.untried[:, 1].sum() / share
        return global_p(best.z.item(), self.vectors[tried], seed, shares, untried)


def merit(z: Floats, share: Floats) -> Floats:
    """The logarithm of share / p."""
    return np.log(share) - log_ndtr(-z)
