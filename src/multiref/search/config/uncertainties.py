"""The uncertainties of a signal, as `limits.uncertainties` states them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from multiref.errors import InputError, suggest
from multiref.events.expressions.parsing import parse

# The uncertainties that are stated by one number.
_BY_SIZE = ("signal_yield", "mass_scale", "resolution")
# Matches the names that a limit's model gives its own parameters.
_TAKEN = (
    r"mu|minus_one|spurious_signal(_\d+)?|.*signal_(sample_size|tails)|(curve|other_peaks)_misfit"
    r"|simulation_(spread|uncertainty|size.*)|category|level|log_odds"
    r"|(bin|bend|share_bend|category|level|correction(_of)?|other_peak|step|dip|turn_on)_\d+(_.*)?"
)


@dataclass(frozen=True)
class Variation:
    """What is different about a signal if one uncertainty is off by a standard deviation."""

    # The name of that uncertainty.
    uncertainty: str
    # A factor on the weights of all its events.
    factor: float = 1.0
    # An expression that takes the place of its `weight`, and one for each column that changes.
    weight: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    @property
    def needs_events(self) -> bool:
        """Whether it changes single events, which a histogram or a Gaussian peak does not have."""
        return bool(self.weight or self.columns)


@dataclass(frozen=True)
class Uncertainties:
    """All that is uncertain about a signal."""

    # The relative standard deviations of its yield, and of its first mass's scale and width.
    signal_yield: float = 0.0
    mass_scale: float = 0.0
    resolution: float = 0.0
    # By name, the variation upwards and the one downwards. A single one is mirrored.
    named: Mapping[str, tuple[Variation, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> Self:
        """Parse `uncertainties`, once they have passed the schema."""
        sizes, named = {}, {}
        for name, stated in entry.items():
            if isinstance(stated, Mapping):
                named[str(name)] = _variations(str(name), stated)
            elif name in _BY_SIZE:
                sizes[name] = stated
            else:
                raise InputError(
                    f"`uncertainties` has a bare number for {name!r}. For an uncertainty of the "
                    f"yield, write {name}: {{yield: {stated}}}. Only three take a bare number. "
                    f"{suggest(str(name), _BY_SIZE)}"
                )
        return cls(**sizes, named=named)

    @property
    def of_events(self) -> tuple[Variation, ...]:
        """The variations that change single events."""
        return tuple(each for sides in self.named.values() for each in sides if each.needs_events)

    def by_size(self) -> Self:
        """Return only those that are stated as numbers, and so apply to a signal without events."""
        named = {name: sides for name, sides in self.named.items() if not sides[0].needs_events}
        return replace(self, named=named)


def _variations(name: str, entry: Mapping[str, Any]) -> tuple[Variation, ...]:
    """Parse one named uncertainty."""
    if re.fullmatch(_TAKEN, name):
        raise InputError(f"The fit has its own parameter {name!r}. Rename that uncertainty.")
    weights = _sides(entry.get("weight", ()))
    columns = {str(column): _sides(sides) for column, sides in entry.get("columns", {}).items()}
    size = entry.get("yield", 0)
    given = [weights, *columns.values(), size if isinstance(size, list) else ()]
    n_sides = {len(sides) for sides in given if sides}
    if len(n_sides) > 1:
        raise InputError(
            f"The uncertainty {name!r} has one side in some of its parts, and two in others. Give "
            "[up, down] in each, or only the one variation in each."
        )
    for text in (*weights, *(text for sides in columns.values() for text in sides)):
        parse(f"uncertainties.{name}", text)
    factors = _factors(size)
    return tuple(
        Variation(
            name,
            factors[side],
            weights[side] if weights else None,
            {column: sides[side] for column, sides in columns.items()},
        )
        for side in range(max(n_sides, default=1))
    )


def _sides(given: Any) -> list[str]:
    return [text.strip() for text in ([given] if isinstance(given, str) else given)]


def _factors(size: float | Sequence[float]) -> tuple[float, float]:
    """Return the factors on the yield upwards and downwards, from one relative size or from two.

    The two sides always go opposite ways, so [0.1, 0.05] means what [0.1, -0.05] does.
    """
    if not isinstance(size, Sequence):
        return 1 + size, 1 / (1 + size)
    up, down = size
    return 1 + up, 1 - abs(down) if up >= 0 else 1 + abs(down)
