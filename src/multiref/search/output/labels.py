"""What figures and tables call the user's columns.

A label may end with a unit in square brackets, and may hold formulae between dollar signs.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

# The key of `labels` that stands for the `mass` which signals state.
SIGNAL_MASS = "mass"


def split_unit(label: str) -> tuple[str, str]:
    """Return a label without the unit at its end, and that unit or else empty text."""
    parts = re.fullmatch(r"(.*\S)\s+\[([^\[\]]+)\]\s*", label, re.DOTALL)
    return (parts[1], parts[2]) if parts else (label, "")


@dataclass(frozen=True)
class Labels:
    """The entry's `labels`, by column. A column without one goes by its name."""

    given: Mapping[str, str] = field(default_factory=dict)

    def of(self, column: str) -> str:
        """Return a column's label with its unit."""
        return self.given.get(column) or column

    def name_and_unit(self, column: str) -> tuple[str, str]:
        """Return a column's label without its unit, and that unit or else empty text."""
        return split_unit(self.given[column]) if self.given.get(column) else (column, "")

    def qualified(self, column: str, words: str) -> str:
        """Return the label of some quantity of a column, such as its "Median"."""
        if not self.given.get(column):
            return f"{words} {column}"
        name, unit = self.name_and_unit(column)
        quantity = words.removesuffix(" in").lower()
        return f"{name}, {quantity}" + f" [{unit}]" * bool(unit)


# The labels of a search that has given none.
UNLABELLED = Labels()
