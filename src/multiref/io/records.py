"""Dataclasses as plain data for JSON, and back."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np
from cattrs import Converter

from multiref.arrays import Floats

Record = TypeVar("Record")

READER = Converter(detailed_validation=False)
READER.register_structure_hook_func(
    lambda kind: kind == Floats, lambda rows, _: np.array(rows, dtype=np.float64)
)
# A count stays whole, and a sum of weights does not.
READER.register_structure_hook_func(
    lambda kind: kind in (int | float, int | float | None), lambda number, _: number
)


def as_plain(value: Any) -> Any:
    """Dicts, lists and numbers. An object with a `to_json` method is asked for its own."""
    if hasattr(value, "to_json") and is_dataclass(value):
        return value.to_json()  # type: ignore[union-attr]
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(map(as_plain, value)) if isinstance(value, tuple | list) else value


def from_plain(kind: type[Record], content: Any) -> Record:
    """By the fields' annotations. Further keys are ignored, and missing ones take defaults."""
    return READER.structure(content, kind)
