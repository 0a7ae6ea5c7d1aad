"""A parsed expression, and how a mistake in one is shown."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from multiref.errors import InputError

_SHOWN_CHARACTERS = 90


@dataclass(frozen=True)
class Place:
    """A stretch of the expression `text`, which the user gave under `key`."""

    key: str
    text: str
    start: int
    end: int

    @property
    def words(self) -> str:
        return re.sub(r"\s*\n\s*", " ", self.text[self.start : self.end])

    def mistake(self, cause: str) -> InputError:
        """The cause, then the expression with carets under this place."""
        first = max(min(self.start - 30, len(self.text) - _SHOWN_CHARACTERS), 0)
        last = first + _SHOWN_CHARACTERS
        shown = "".join(c if c.isprintable() else " " for c in self.text[first:last]).rstrip()
        before, after = "..." * (first > 0), "..." * (last < len(self.text))
        indent = " " * (len(before) + self.start - first)
        carets = "^" * max(min(self.end, last) - self.start, 1)
        return InputError(f"{self.key}: {cause}\n    {before}{shown}{after}\n    {indent}{carets}")


@dataclass(frozen=True)
class Constant:
    place: Place
    value: bool | int | float


@dataclass(frozen=True)
class Quotation:
    """Text to compare a column with."""

    place: Place
    text: str


@dataclass(frozen=True)
class Name:
    """A column."""

    place: Place
    name: str
    # Whether it stands where only a list can, as in len(x).
    as_list: bool = False
    # Whether it stands where the user has provided for missing values, as in fill_missing(x, 0).
    may_be_absent: bool = False


@dataclass(frozen=True)
class Operation:
    """An operator or a function, under its one name in `operations.py`."""

    place: Place
    name: str
    operands: tuple["Node", ...]


@dataclass(frozen=True)
class Comparison:
    """A chain, with one operator between each two operands."""

    place: Place
    operators: tuple[str, ...]
    operands: tuple["Node", ...]


Node = Constant | Quotation | Name | Operation | Comparison


def nodes_in(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, Operation | Comparison):
        for operand in node.operands:
            yield from nodes_in(operand)


def names_in(node: Node) -> Iterator[Name]:
    return (each for each in nodes_in(node) if isinstance(each, Name))


def terms_of(node: Node) -> tuple[Node, ...]:
    """The conditions that the outermost `and` joins."""
    return node.operands if isinstance(node, Operation) and node.name == "and" else (node,)
