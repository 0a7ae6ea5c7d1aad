"""Columns of text, from the ways in which formats store strings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from multiref.io.reading.table import Text, Values

# NumPy's kinds of array that hold strings of a fixed width.
STRING_KINDS = "SU"


def text_of(strings: Sequence[str | bytes | None], *, is_padded: bool = False) -> Text:
    """Strings of a fixed width are padded, with zero bytes or with spaces."""

    def word(stored: str | bytes | None) -> str | None:
        if stored is None:
            return None
        text = stored.decode(errors="replace") if isinstance(stored, bytes) else str(stored)
        return text.rstrip("\0 ") if is_padded else text

    # Labels repeat, so each is decoded and kept in memory once.
    words = {stored: word(stored) for stored in set(strings)}
    return Text(np.fromiter(map(words.__getitem__, strings), object, len(strings)))


def array_text(values: Values) -> Text:
    return text_of(values.tolist(), is_padded=values.dtype.kind in STRING_KINDS)


def coded_text(codes: Values, categories: Text) -> Text:
    """The code of a missing word is -1, which picks the None at the end."""
    return Text(np.append(categories.words, np.array([None]))[codes])


def arrow_codes(strings: Any) -> tuple[Values, list[Any]]:
    """The codes of an Arrow array, whole or in chunks, and its distinct strings."""
    whole = strings.combine_chunks() if hasattr(strings, "chunks") else strings
    encoded = whole.dictionary_encode()
    return encoded.indices.fill_null(-1).to_numpy(), encoded.dictionary.to_pylist()
