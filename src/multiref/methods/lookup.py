"""From a method's name to its builder. Light enough for the Snakefile to import."""

import re
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from multiref.errors import InputError, suggest
from multiref.methods.table import METHODS


@dataclass(frozen=True)
class Method:
    module: str
    builder: str
    # Index of the only simulation that the method sees; None if it sees all.
    simulation: int | None = None

    def build(self, setup: Any) -> Any:
        return getattr(import_module(self.module), self.builder)(setup)


def method_names(family: str, n_simulations: int = 2) -> list[str]:
    names = (
        row.replace("<i>", str(number))
        for row in METHODS[family]
        for number in range(1, n_simulations + 1)
    )
    return list(dict.fromkeys(names))


def find_method(family: str, name: str) -> Method:
    numbered = re.fullmatch(r"(.+_)([1-9]\d*)", name)
    row = f"{numbered[1]}<i>" if numbered else name
    if row not in METHODS[family]:
        raise InputError(
            f"There is no {family} method {name!r}. {suggest(name, method_names(family))}"
        )
    module, builder = METHODS[family][row].split(":")
    return Method(f"multiref.methods.{module}", builder, int(numbered[2]) - 1 if numbered else None)
