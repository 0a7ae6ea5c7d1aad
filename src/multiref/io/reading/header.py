"""A table's columns by name."""

from collections import defaultdict
from collections.abc import Sequence

from multiref.errors import InputError, suggest
from multiref.io.reading.names import fold


class ColumnError(InputError):
    """A fault of one column, which spares the others. `stored` are the table's, if it lacks it."""

    def __init__(self, message: str, stored: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.stored = stored


class Header:
    """Finds a file's columns by name, whatever their case and stray spaces."""

    def __init__(self, source: str, stored: Sequence[str]) -> None:
        self.source, self.names = source, [name.strip() for name in stored]
        self._positions: dict[str, list[int]] = defaultdict(list)
        for position, name in enumerate(stored):
            self._positions[fold(name)].append(position)

    def has(self, name: str) -> bool:
        return fold(name) in self._positions

    def has_exactly(self, name: str) -> bool:
        return any(self.names[at] == name.strip() for at in self._positions.get(fold(name), ()))

    def position(self, name: str) -> int:
        if len(found := self._candidates(name)) != 1:
            raise ColumnError(self.fault(name))
        return found[0]

    def nearest(self, name: str) -> str:
        """A question that names the nearest column, or nothing if none is near."""
        return advice if (advice := suggest(name, self.names)).endswith("?") else ""

    def fault(self, name: str, also: Sequence[str] = ()) -> str:
        """Why the name has no position. `also` are further names to suggest."""
        if found := self._candidates(name):
            twins = " and ".join(repr(self.names[at]) for at in found[:5])
            return (
                f"{self.source} has {len(found)} columns that could be {name!r}: {twins}. "
                "Give the exact spelling or, if they are spelt alike, rename one in the file."
            )
        advice = suggest(name, [*self.names, *also])
        if not name.isascii():
            advice += " If the file is text and its names look garbled, save it as UTF-8."
        return f"{self.source} has no column {name!r}. {advice}"

    def _candidates(self, name: str) -> list[int]:
        alike = self._positions.get(fold(name), [])
        # Physics tells M from m, so the exact spelling wins.
        return [at for at in alike if self.names[at] == name.strip()] or alike
