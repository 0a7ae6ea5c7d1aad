"""HEPData's three layouts of a table: the submitted YAML, and the site's JSON and CSV."""

import csv
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.io.reading.text import decoded
from multiref.io.reading.text_cells import is_number


@dataclass(frozen=True)
class Axis:
    # With its unit in brackets, as HEPData shows it.
    label: str
    # Each has a `low` and a `high`, a `value`, or all three.
    entries: Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Variable:
    """A dependent variable, with the independent ones."""

    label: str
    qualifiers: Sequence[tuple[str, str]]
    values: Floats
    axes: Sequence[Axis]


def numbers(cells: Sequence[Any]) -> Floats:
    """NaN for what is no number, such as the dash of a missing value."""

    def number(cell: Any) -> float:
        try:
            return float(cell)
        except (TypeError, ValueError):
            return np.nan

    return np.array(list(map(number, cells)), dtype=np.float64)


def read_variables(path: Path) -> list[Variable]:
    with decoded(path) as stream:
        text = stream.read().strip()
    if text.lstrip('"').startswith("#:"):
        return list(_from_csv(text))
    if re.match(r'\{\s*"', text):
        documents = [json.loads(text)]
    else:
        documents = list(yaml.load_all(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    tables = [each for each in documents if {"dependent_variables", "x_count"} & {*(each or ())}]
    if len(tables) != 1:
        raise InputError(f"{path} holds {len(tables)} HEPData tables. Download just one of them.")
    return list(_from_json(tables[0]) if "x_count" in tables[0] else _from_yaml(tables[0]))


def _from_yaml(table: Mapping[str, Any]) -> Iterator[Variable]:
    def label(variable: Mapping[str, Any]) -> str:
        name, units = variable["header"]["name"], variable["header"].get("units")
        return f"{name} [{units}]" if units else str(name)

    axes = [Axis(label(each), each["values"]) for each in table["independent_variables"]]
    for each in table["dependent_variables"]:
        qualifiers = [(str(q["name"]), str(q["value"])) for q in each.get("qualifiers") or ()]
        values = numbers([entry["value"] for entry in each["values"]])
        yield Variable(label(each), qualifiers, values, axes)


def _from_json(table: Mapping[str, Any]) -> Iterator[Variable]:
    """Headers and qualifiers that neighbouring variables share are merged, as in a web table."""
    labels = [each["name"] for each in table["headers"] for _ in range(each["colspan"])]
    rows, n_axes = table["values"], table["x_count"]
    axes = [Axis(labels[at], [row["x"][at] for row in rows]) for at in range(n_axes)]
    for group, label in enumerate(labels[n_axes:]):
        qualifiers = [
            (each["type"], str(each["value"]))
            for merged in table["qualifiers"].values()
            for each in merged
            if each["group"] <= group < each["group"] + each["colspan"]
        ]
        cells = [next((y["value"] for y in row["y"] if y["group"] == group), None) for row in rows]
        yield Variable(label, qualifiers, numbers(cells), axes)


def _from_csv(text: str) -> Iterator[Variable]:
    """Each variable has a block of its own: qualifiers in comments, a header, and rows."""
    lines = [_cells(line) for line in text.splitlines()]
    above: list[list[str]] = []
    for is_row, block in groupby(filter(None, lines), _is_row):
        if not is_row:
            above = list(block)
            continue
        *comments, header = above
        rows = [row + [""] * (len(header) - len(row)) for row in block]
        # Errors follow the values.
        last = max(at for at, name in enumerate(header) if not name.endswith((" +", " -")))
        axes: dict[str, list[dict[str, str]]] = {}
        for at, name in enumerate(header[:last]):
            label, _, end = name.rpartition(" ")
            label, part = (label, end.lower()) if end in ("LOW", "HIGH") else (name, "value")
            for entry, row in zip(axes.setdefault(label, [{} for _ in rows]), rows, strict=True):
                entry[part] = row[at]
        qualifiers = [
            (cells[0].removeprefix("#:").strip(), cells[-1])
            for cells in comments
            if len(cells) > 1 and re.fullmatch(r"#: (?!\w+( \w+)?: ).*", cells[0])
        ]
        values = numbers([row[last] for row in rows])
        yield Variable(header[last], qualifiers, values, [Axis(*axis) for axis in axes.items()])


def _cells(line: str) -> list[str]:
    cells = [cell.strip() for cell in next(csv.reader([line]), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_row(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and not cells[0].startswith("#") and any(map(is_number, cells[:3]))
