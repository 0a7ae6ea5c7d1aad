"""What a user may state of a text file. The Snakefile reads this, so it imports nothing heavy."""

import codecs
from dataclasses import dataclass

from multiref.errors import InputError


@dataclass(frozen=True)
class TextOptions:
    """The keys `decimal` and `encoding`. Whichever is None is worked out from the file."""

    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"`decimal` is {self.decimal!r}. Give the decimal mark, '.' or ','.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"There is no `encoding` {self.encoding!r}. Give one such as utf-8 or cp1252."
            ) from None


UNSTATED = TextOptions()
