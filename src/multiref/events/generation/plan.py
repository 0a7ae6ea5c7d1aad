"""The shards that make up a sample. The Snakefile reads this, so it imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from multiref.events.generation.recipe import ShardRecipe

# In the order of their labels.
PROCESSES = ("background", "signal")


@dataclass(frozen=True)
class SamplePlan:
    name: str
    seed: int
    # Both by process, for those that the sample has.
    events: Mapping[str, int]
    recipes: Mapping[str, ShardRecipe]

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `asdict`."""
        recipes = {name: ShardRecipe.from_plain(each) for name, each in plain["recipes"].items()}
        return cls(plain["name"], plain["seed"], plain["events"], recipes)

    @property
    def has_particles(self) -> bool:
        return any(recipe.particles for recipe in self.recipes.values())

    def n_shards(self, process: str) -> int:
        return -(-self.events[process] // self.recipes[process].size)

    @property
    def shards(self) -> list[tuple[str, int]]:
        """The process and the index of each."""
        return [(each, index) for each in self.events for index in range(self.n_shards(each))]
